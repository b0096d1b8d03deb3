"""evsectl as a process: beside the real `ubus`, live, and into pipes."""

import asyncio
import itertools
import json
import os
import signal
import subprocess
import sys

from evsed.ubus.message import Status
from tests.support.bus import bus, bus_path, real_bus  # noqa: F401
from tests.support.evsectl import evsectl, served  # noqa: F401
from tests.support.wait import until
from tests.ubus.served import serving

# ruff: noqa: F811

BUFFERED = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}


def command(bus, *arguments):
    return [sys.executable, "-m", "evsed.cli.evsectl", "-s", bus.path, *arguments]


async def test_call_and_list_print_what_the_real_ubus_prints(real_bus, tmp_path, evsectl):
    async def real(*arguments):
        return await (await real_bus.ubus(*arguments)).finish()

    async with serving(real_bus, tmp_path):
        ours = await evsectl("call evse.control get_status")
        assert json.loads(ours) == json.loads((await real("call", "evse.control", "get_status")).stdout)
        theirs = (await real("-v", "list")).stdout
        assert (await evsectl("-v list")).replace('"Double"', '"(unknown)"') == theirs
        code, output, _ = await evsectl.run("""call evse.control stop '{"port": 9}'""")
        assert code == Status.NOT_FOUND
        assert output == (await real("call", "evse.control", "stop", {"port": 9})).stdout


async def test_listen_prints_events_until_ctrl_c(served, bus):
    currents = itertools.cycle([6, 7])
    listening = await bus.spawn(*command(bus, "listen", "port_current_max_changed"), env=BUFFERED)

    async def change():
        await served.call("set_current", port=1, current_max=next(currents))
        await asyncio.sleep(0.1)

    assert json.loads(await listening.hears(change))["port_current_max_changed"]["port"] == 1
    listening.process.send_signal(signal.SIGINT)
    ended = await listening.finish()
    assert (ended.returncode, ended.stderr) == (130, "")


async def test_watch_follows_changes_through_a_restart_of_the_bus(served, bus):
    watching = await bus.spawn(*command(bus, "watch"), env=BUFFERED)

    async def says(words):
        while words not in (line := await watching.line()):
            assert line, "it has ended"

    await says("port 2  idle")
    served.plug(2)
    await says("waits for a card")
    await bus.stop()
    assert b"still trying" in await watching.process.stderr.readline()
    served.ports[1].start()
    served.advance(10)
    await bus.start()
    await says("port 2  charging")


async def test_watch_ends_with_its_reader_though_nothing_happens(served, bus):
    reading, writing = os.pipe()
    process = await asyncio.create_subprocess_exec(
        *command(bus, "watch"), stdout=writing, stderr=subprocess.PIPE, env=BUFFERED
    )
    os.close(writing)
    try:
        with open(reading) as pipe:
            assert "port 1" in await asyncio.to_thread(pipe.readline)
        await until(lambda: process.returncode is not None)
    finally:
        if process.returncode is None:
            process.kill()
    assert (await process.wait(), await process.stderr.read()) == (0, b"")


async def test_a_timeout_ends_listening_in_good_order(served, evsectl):
    assert await evsectl("listen -t 0.05") == ""


async def test_output_that_is_lost_is_a_failure_unless_nobody_wanted_it(served, evsectl, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", full)
        code, _, errors = await evsectl.run("sessions --csv")
    assert (code, "No space left" in errors) == (Status.SYSTEM_ERROR, True)

    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as broken, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", broken)
        await evsectl("set-current 1 10")
    assert (await served.record(1))["current_max"] == 10


async def test_closed_streams_are_no_crash_and_errors_stay_out_of_the_output(served, evsectl, monkeypatch):
    for name, arguments, code in [("stdout", "status", 0), ("stderr", "status 9", Status.NOT_FOUND)]:
        with monkeypatch.context() as patch:
            patch.setattr(sys, name, None)
            assert await evsectl.run(arguments) == (code, "", "")
            getattr(sys, name).close()
