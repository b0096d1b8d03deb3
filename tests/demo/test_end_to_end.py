"""The demo's stories. Each starts the real programs, so each checks several things."""

import asyncio
import csv
import json
import os
import signal
import subprocess
import urllib.request

from evsed.cli.demo import main
from evsed.cli.evsectl import demo_record
from evsed.sim.demo.bridges import CARD
from tests.demo.processes import children_of, is_running
from tests.support.programs import debian_program
from tests.support.wait import until


async def until_port(evsectl, number, **fields):
    async def matches():
        await asyncio.sleep(0.1)
        return fields.items() <= json.loads(await evsectl(f"status {number} --json")).items()

    await until(matches, timeout=60)


async def until_booked(evsectl):
    async def booked():
        await asyncio.sleep(0.1)
        return list(csv.DictReader((await evsectl("sessions --csv")).splitlines()))

    return await until(booked, timeout=60)


async def take(step, evsectl):
    if step[0] == "mosquitto_pub":
        await asyncio.to_thread(subprocess.run, step, check=True)
    else:
        start = next(index for index, word in enumerate(step) if word.endswith("evsectl"))
        await evsectl(" ".join(step[start + 1 :]))


async def test_port_2_charges_for_a_card_pauses_and_stops_at_its_target(start_demo, evsectl):
    demo = await start_demo("--speed", "10", "--no-history")
    await demo.says("Skysense +127.0.0.1:")
    await until_port(evsectl, 1, status="charging", current_limit=32)
    await until_port(evsectl, 2, status="waiting", limited_by="authorisation", energy_total=0)
    reply = json.loads(await evsectl("call evse.control get_status"))
    assert (reply["status"], len(reply["result"]["ports"])) == ("success", 2)
    assert reply["result"]["grid"]["solar"] > 0

    await evsectl(f"card 2 {CARD}")
    await until_port(evsectl, 2, status="charging")
    await evsectl("mode 2 pause")
    await until_port(evsectl, 2, status="waiting", limited_by="pause")
    target_wh = json.loads(await evsectl("status 2 --json"))["energy_session"] + 10
    await evsectl(f"target 2 {target_wh}Wh")
    await evsectl("mode 2 normal")
    [session] = await until_booked(evsectl)
    assert {"port": "2", "card": CARD, "user": "Guest", "end_reason": "target"}.items() <= session.items()
    assert int(session["energy_wh"]) >= target_wh
    await demo.says("Port 1 charging")

    await evsectl("sim fault 1 leakage")
    await until_port(evsectl, 1, status="error")
    await evsectl("sim plug 2 --battery 97.5%")
    _, prism, openevse = (line.split() for line in (await evsectl("sim")).splitlines()[:3])
    assert (prism[4], openevse[2]) == ("leakage", "97.5%")

    record, children = demo_record.find(), children_of(demo.child.process.pid)
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with await asyncio.to_thread(direct.open, record.url) as page:
        assert b"EVSEsd" in page.read()
    assert await demo.child.stop(signal.SIGINT) == 0
    assert children
    assert not any(map(is_running, children))
    assert not os.path.exists(os.path.dirname(record.socket))
    assert "Traceback" not in "\n".join(demo.lines)


async def test_a_bridge_s_steps_work_and_a_kill_leaves_no_process(start_demo, evsectl, tmp_path, capsys):
    debian_program("mosquitto")
    debian_program("mosquitto_pub", "mosquitto-clients")
    demo = await start_demo("--boards", "openevse", "--bridge", "mechi", "--speed", "10", "--no-history")
    wakeup, card, start, stop = await demo.steps("For the mechi bridge")

    async def registered():
        await take(wakeup, evsectl)
        await asyncio.sleep(0.1)
        return any("it is chargepoint" in line for line in demo.lines)

    await until(registered)
    await until_port(evsectl, 1, connected=True)
    await take(card, evsectl)
    await take(start, evsectl)
    await until_port(evsectl, 1, status="charging")
    await take(stop, evsectl)
    assert [session["started_by"] for session in await until_booked(evsectl)] == ["mechi"]

    record, children = demo_record.find(), children_of(demo.child.process.pid)
    assert main(["--any-ports"]) == 1
    assert f"already running, as process {record.pid} at {record.url}" in capsys.readouterr().err

    await demo.child.stop(signal.SIGKILL)
    assert len(children) >= 2
    await until(lambda: not any(map(is_running, children)))
    assert "no demo is running" in (await evsectl.run("status"))[2]

    # The next demo clears up after it, even one that fails.
    added = tmp_path / "added.conf"
    added.write_text("config solar\nconfig site\n option max_curent 20\n")
    failing = await start_demo("--add", str(added))
    assert await failing.child.wait() == 1
    assert f"{added}:3: config site, option max_curent" in failing.lines[1]
    assert not os.path.exists(os.path.dirname(record.socket))


async def test_wallboxes_charge_under_a_meter_that_the_daemon_reads(start_demo, evsectl):
    demo = await start_demo("--boards", "heidelberg,alfen")
    await demo.says("Grid meter +Eastron SDM630")
    await evsectl(f"card 2 {CARD}")
    await until_port(evsectl, 1, status="charging")
    await until_port(evsectl, 2, status="charging")
    status = json.loads(await evsectl("status --json"))
    assert (status["site"]["meter"], status["currency"], status["warnings"]) == ("ok", "EUR", [])
    assert status["ports"][1]["plan"]["feasible"]
    assert len(await until_booked(evsectl)) > 30


async def test_with_ocpp_a_session_starts_by_itself(start_demo, evsectl):
    demo = await start_demo("--boards", "openevse", "--bridge", "ocpp", "--speed", "10")
    await demo.says("central system: transaction 1 starts")
    await until_port(evsectl, 1, status="charging", limited_by="ocpp", current_offered=16)
    await take((await demo.steps("For the ocpp bridge"))[0], evsectl)
    await demo.says("central system: transaction 1 ends")
