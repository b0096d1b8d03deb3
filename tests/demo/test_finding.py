"""Which station evsectl talks to. A command that is meant for a demo must never reach a real one."""

import asyncio
import contextlib
import json
import os
import sys

import pytest

from evsed.cli.evsectl import demo_record
from evsed.cli.evsectl.remote import Remote
from evsed.sim.demo.child import Child
from evsed.ubus.message import BusError, Status
from tests.support.bus import Bus
from tests.support.wait import until
from tests.ubus.served import serving

HOLDER = """
import fcntl, sys, time
file = open(sys.argv[1], "a")
fcntl.lockf(file, fcntl.LOCK_EX)
print("locked", flush=True)
time.sleep(600)
"""


def write_record(socket, url):
    with open(demo_record.path(), "w") as file:
        json.dump({"pid": 1, "socket": socket, "url": url}, file)
    os.chmod(demo_record.path(), 0o600)


@pytest.fixture
async def demo(served, evsectl, tmp_path, bus_path):
    """A second station with three ports, and a process that holds the record's lock as its demo would."""
    async with contextlib.AsyncExitStack() as stack:
        bus = await stack.enter_async_context(Bus(f"{bus_path}2"))
        boards = [served.boards[1].capabilities] * 3
        await stack.enter_async_context(serving(bus, tmp_path / "second", boards=boards))
        os.makedirs(os.path.dirname(demo_record.path()))
        write_record(bus.path, "http://127.0.0.1/")
        said = []
        holder = await Child.start([sys.executable, "-S", "-c", HOLDER, demo_record.path()], said.append)
        stack.push_async_callback(holder.stop)
        await until(lambda: said)
        holder.socket = bus.path
        yield holder


async def port_count(evsectl, options=""):
    return len(json.loads(await evsectl(f"{options} status --json"))["ports"])


async def test_a_named_socket_comes_first_then_the_demo_then_the_system(demo, evsectl, bus_path):
    assert await port_count(evsectl, f"-s {bus_path}") == 2
    assert await port_count(evsectl) == 3
    await demo.stop()
    assert await port_count(evsectl) == 2


async def test_a_demo_that_is_starting_is_waited_for(demo, evsectl):
    write_record(demo.socket, "")
    assert "still starting" in (await evsectl.run("-t 0.1 status"))[2]
    asking = asyncio.create_task(Remote(None, None).client())
    await asyncio.sleep(0)
    assert not asking.done()
    write_record(demo.socket, "http://127.0.0.1/")
    (await asking).close()


async def test_whoever_talked_to_a_demo_does_not_go_on_with_the_system(demo):
    remote = Remote(None, None)
    await remote.call("get_status")
    await demo.stop()
    remote.close()
    with pytest.raises(BusError, match="the demo has ended"):
        await remote.call("get_status")


async def test_a_record_that_others_can_write_is_not_believed(demo):
    os.chmod(demo_record.path(), 0o666)
    assert demo_record.find() is None
    with pytest.raises(OSError, match="another user"), demo_record.claim():
        pass


async def test_with_a_named_directory_only_a_demo_will_do(served, evsectl, tmp_path, monkeypatch):
    monkeypatch.setenv(demo_record.VARIABLE, str(tmp_path))
    code, _, errors = await evsectl.run("set-current 1 10")
    assert code == Status.CONNECTION_FAILED
    assert f"no demo is running in {tmp_path}" in errors
    assert (await served.record(1))["current_max"] == 32


async def test_with_no_station_at_all_it_says_how_to_get_one(evsectl):
    code, _, errors = await evsectl.run("status")
    assert code == Status.CONNECTION_FAILED
    assert "'evsed demo'" in errors
