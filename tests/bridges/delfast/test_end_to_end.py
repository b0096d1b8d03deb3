"""From a real mosquitto through the daemon to a simulated board on a serial line."""

import re
import subprocess
from pathlib import Path

import pytest

from evsed.bridges.delfast import controller
from tests.bridges.delfast.app import ALL, COMMANDS, KEY, SECTION, STATUS, changes
from tests.support.bench import Bench
from tests.support.brokers import broker_section
from tests.support.programs import debian_program
from tests.support.wait import until

pytestmark = pytest.mark.oldlibs

DOCS = Path(__file__).parents[3] / "docs/delfast.md"


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(controller, "DOOR_CLOSED_S", 0.05)
    monkeypatch.setattr(controller, "DONE_S", 0.05)


@pytest.fixture
async def app(mosquitto):
    return await mosquitto.client(STATUS)


async def shown(app, **fields):
    """Waits until the latest report has these fields."""
    await until(lambda: app.last(STATUS) and fields.items() <= app.objects(STATUS)[-1].items())
    return app.objects(STATUS)[-1]


async def rent(bench, app):
    await shown(app, status="ready")
    await app.send(COMMANDS, "connect:ann:B0:U54.6:P7")
    await shown(app, status="busy")
    bench.plug()
    await shown(app, uid="ann", out_active=True)


async def check_done(bench, app):
    done = await until(lambda: next((x for x in app.objects(STATUS) if x["status"] == "done"), None))
    (session,) = (await bench.call("get_sessions"))["sessions"]
    assert (done["uid"], done["energy"]) == ("ann", session["energy"])
    assert not bench.board.contactor_closed


async def test_a_whole_rental_with_a_pause_and_a_restart_of_the_broker(tmp_path, mosquitto, app):
    async with Bench(tmp_path, broker_section(mosquitto.url) + SECTION, speed=20) as bench:
        await rent(bench, app)
        await shown(app, status="charging")
        await app.send(COMMANDS, "pause:ann")
        await shown(app, status="paused")
        assert not bench.board.contactor_closed
        await app.send(COMMANDS, "continue:ann")
        await shown(app, status="charging", out_active=True)
        await mosquitto.restart()
        await mosquitto.subscribed(COMMANDS)
        assert bench.board.contactor_closed
        await app.send(COMMANDS, "stop:ann")
        await check_done(bench, app)
        await shown(app, status="ready")
    await shown(app, status="off")
    assert changes(app.objects(STATUS))[-7:] == [
        "busy",
        "charging",
        "paused",
        "charging",
        "done",
        "ready",
        "off",
    ]


async def test_a_kill_brings_the_last_will_and_the_rental_goes_on(tmp_path, mosquitto, app):
    async with Bench(tmp_path, broker_section(mosquitto.url) + SECTION, process=True) as bench:
        await rent(bench, app)
        await bench.call("get_sessions")  # which waits for the store
        await bench.kill()
        await shown(app, status="off", reason="offline")
        await bench.start()
        await shown(app, uid="ann", out_active=True)
        bench.unplug()
        await check_done(bench, app)
        (section,) = (x for x in (await bench.call("get_diagnostics"))["sections"] if x["type"] == "delfast")
        assert (section["connected"], section["station_id"]) == (True, "garage")


async def test_a_prism_is_reported_and_not_said_to_have_stopped(tmp_path, mosquitto, app):
    config = broker_section(mosquitto.url) + SECTION + " option report_only 1\n"
    async with Bench(tmp_path, config, ["prism"], speed=20) as bench:
        await rent(bench, app)
        await app.send(COMMANDS, "stop:ann")
        await until(lambda: bench.component("delfast").diagnostics()["dropped"])
        assert bench.component("delfast").diagnostics()["state"] in ("busy", "charging")
        bench.unplug()
        await check_done(bench, app)


async def test_the_documented_acls_keep_riders_from_the_key_and_from_each_other(tmp_path, idle_mosquitto):
    broker, acl, logins = idle_mosquitto, tmp_path / "acl", tmp_path / "logins"
    acl.write_text(re.search(r"```acl\n(.*?)```", DOCS.read_text(), re.DOTALL)[1])
    logins.write_text("garage:g\noperator:o\n")
    subprocess.run([debian_program("mosquitto_passwd", "mosquitto"), "-U", logins], check=True)
    broker.settings += f"\nacl_file {acl}\npassword_file {logins}"
    await broker.start()
    rider, other = await broker.client(STATUS), await broker.client("#", COMMANDS, ALL)
    operator = await broker.client(login=("operator", "o"))
    config = broker_section(broker.url) + f" option username garage\n option password g\n{SECTION}"
    config += f" option service_key {KEY}\n list reboot_command /bin/true\n list fwupdate_command /bin/true\n"
    async with Bench(tmp_path, config, speed=20) as bench:
        await shown(rider, status="ready")
        await rider.send(STATUS, '{"status": "forged"}')
        await rider.send(ALL, "hello:everyone")
        await operator.send(ALL, f"{KEY}:fwupdate:v2")
        await until(lambda: bench.component("delfast").diagnostics()["service_result"])
        await rent(bench, rider)
        await rider.send(COMMANDS, "token:secret")
        await operator.send(COMMANDS, f"{KEY}:reinit")
        await check_done(bench, rider)
    for client in (other, operator):
        await shown(client, status="off")
    assert {message.topic for message in other.heard} == {STATUS}
    assert "token:secret" in operator.texts(COMMANDS)
    assert not [message for message in operator.heard if re.search("forged|everyone", message.text)]
