"""The service commands. Each station here has harmless programs in place of the real ones."""

import json
import sys
from pathlib import Path

import pytest

from evsed.bridges.delfast import service
from evsed.bridges.delfast.config import DEFAULT_REBOOT
from evsed.config.uci import ConfigError
from tests.bridges.delfast.app import ALL, KEY, App
from tests.support.rig import NOT_PAUSING
from tests.support.wait import until

ROOT = Path(__file__).parents[3]


@pytest.fixture(autouse=True)
def harmless(monkeypatch):
    monkeypatch.setattr(service, "DEFAULT_REBOOT", ("/bin/echo",))
    monkeypatch.setattr(service.Service, "POLL_S", 0.01)


def command(option, *arguments):
    return "".join(f" list {option}_command '{argument}'\n" for argument in arguments)


@pytest.fixture
def ran(tmp_path):
    """Each line is the arguments of one run."""
    path = tmp_path / "ran"
    path.touch()
    return path


@pytest.fixture
def programs(ran):
    note = f'import sys, json; print(json.dumps(sys.argv[1:]), file=open("{ran}", "a"))'
    program = (sys.executable, "-S", "-c", note)
    return command("reboot", *program, "reboot") + command("fwupdate", *program, "$HOME; a b")


@pytest.fixture
async def app(tmp_path, memory_broker, programs):
    return await App.open(
        tmp_path, memory_broker, f" option service_key {KEY}\n option owner_only 1\n{programs}"
    )


def runs(ran):
    return [json.loads(line) for line in ran.read_text().splitlines()]


async def finished(app):
    return await until(lambda: app.diagnostics["service_result"])


async def test_a_bad_service_command_does_nothing_and_the_key_is_never_shown(app, caplog):
    caplog.set_level("DEBUG")
    app.charge()
    for text, problem in (
        ("reboot", "needs the service key"),
        ("reinit", "needs the service key"),
        ("fwupdate:v2", "needs the service key"),
        (f"{KEY}x:reboot", "key is wrong"),
        (f"{KEY[:-1]}é:reinit", "key is wrong"),
        (":reboot", "key is wrong"),
        (KEY, "not a known command"),
        (f"{KEY}:reboot:now", "takes no argument"),
        *((f"{KEY}:fwupdate:{name}", "needs a name") for name in ("", "-f", "../a", "a;b", "a b", "a:b")),
    ):
        caplog.clear()
        app.send(text)
        app.rig.advance(2)
        assert (app.board.charging, app.diagnostics["service_waiting"]) == (True, None), text
        assert problem in caplog.text, text
        assert KEY[:12] not in f"{caplog.text} {app.diagnostics} {app.broker.heard}"


async def test_without_a_key_there_are_no_service_commands(tmp_path, memory_broker, programs, caplog):
    app = await App.open(tmp_path, memory_broker, programs)
    app.send(":reboot", ":reinit", ":fwupdate:v2")
    assert (caplog.text.count("service_key is not set"), app.states) == (3, ["ready"])


@pytest.mark.parametrize(("verb", "reinitialisations"), [("reinit", 1), ("break", 0)])
async def test_the_key_frees_the_station(app, verb, reinitialisations):
    app.charge()
    app.send(f"{KEY}:{verb}")
    app.rig.advance(1)
    assert (app.state, app.board.charging, app.board.reinitialisations) == ("ready", False, reinitialisations)


async def test_a_reboot_first_stops_the_car_and_runs_once(app, ran):
    app.charge()
    app.send(f"{KEY}:reboot", f"{KEY}:reboot")
    assert (app.state, app.diagnostics["service_waiting"]) == ("charging", "reboot")
    app.rig.advance(1)
    app.send(f"{KEY}:reboot", "connect:bob")
    assert await finished(app) == "reboot succeeded"
    assert (app.states[-3:], runs(ran)) == (["done", "maintenance", "ready"], [["reboot"]])


async def test_report_only_reboots_without_claiming_a_stop(tmp_path, memory_broker, programs):
    options = f" option service_key {KEY}\n option report_only 1\n{programs}"
    app = await App.open(tmp_path, memory_broker, options, boards=[NOT_PAUSING])
    app.charge()
    app.send(f"{KEY}:reboot")
    assert await finished(app) == "reboot succeeded"
    assert "done" not in app.states


async def test_only_an_update_may_go_to_all_stations_and_it_waits_for_the_rider(app, ran):
    app.charge()
    app.send(f"{KEY}:reboot", f"{KEY}:reinit", f"{KEY}:fwupdate:evsed-2.1+b", topic=ALL)
    app.rig.advance(60)
    assert (app.board.charging, app.diagnostics["service_waiting"]) == (True, "fwupdate")
    app.send("stop:ann")
    app.rig.advance(10)
    assert {
        "status": "maintenance",
        "event": "fwupdate",
        "message": "evsed-2.1+b",
    }.items() <= app.latest.items()
    await finished(app)
    assert (runs(ran), app.state) == ([["$HOME; a b", "evsed-2.1+b"]], "ready")


@pytest.mark.parametrize(
    ("program", "longest_s", "result"),
    [
        ("/bin/false", 60, "fwupdate failed with status 1"),
        ("/none/update", 60, "fwupdate cannot be run: No such file or directory"),
        ("/bin/sleep", 0.05, "fwupdate was killed after 0.05 s"),
    ],
)
async def test_a_program_that_fails_leaves_the_station_ready(
    tmp_path, memory_broker, monkeypatch, program, longest_s, result
):
    monkeypatch.setattr(service.Service, "LONGEST_S", longest_s)
    app = await App.open(
        tmp_path, memory_broker, f" option service_key {KEY}\n{command('fwupdate', program)}"
    )
    app.send(f"{KEY}:fwupdate:60")
    assert (await finished(app), app.state) == (result, "ready")


async def test_reboot_has_a_default_and_fwupdate_none(tmp_path, memory_broker, caplog):
    app = await App.open(tmp_path, memory_broker, f" option service_key {KEY}")
    app.send(f"{KEY}:fwupdate:v2", f"{KEY}:reboot")
    await finished(app)
    assert "fwupdate_command is not set" in caplog.text
    assert "reboot runs /bin/echo" in caplog.text


def test_the_package_allows_what_the_default_reboot_calls():
    (acl,) = (ROOT / "files/evsed-delfast").rglob("*.json")
    *_, target, method = DEFAULT_REBOOT
    assert method in json.loads(acl.read_text())["access"][target]["methods"]


@pytest.mark.parametrize(
    ("option", "problem"),
    [("option service_key short", "16 or more"), ("option reboot_command true", "full path")],
)
async def test_a_weak_key_and_a_bare_program_are_refused(tmp_path, memory_broker, option, problem):
    with pytest.raises(ConfigError, match=problem):
        await App.open(tmp_path, memory_broker, option)
