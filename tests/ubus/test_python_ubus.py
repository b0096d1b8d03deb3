"""The same service behind python3-ubus, on the real ubusd."""

import asyncio
import importlib.util
import os
import signal
import sys

import pytest

from evsed.station.faults import Fault
from evsed.ubus.binding import open_binding
from evsed.ubus.client import BusError, Status
from evsed.ubus.methods import METHODS
from evsed.ubus.publisher import Publisher
from tests.support.bus import OBJECT
from tests.support.wait import until
from tests.ubus.served import Served, serving


@pytest.fixture
async def served(real_bus, tmp_path, monkeypatch, capfd):
    if directory := os.environ.get("EVSED_PYTHON_UBUS"):
        monkeypatch.syspath_prepend(directory)
    found = importlib.util.find_spec("ubus")
    if not (found and found.has_location):
        pytest.skip("needs python3-ubus, installed or in the directory $EVSED_PYTHON_UBUS")
    monkeypatch.setattr(Publisher, "longest_retry_s", 0.05)
    async with serving(real_bus, tmp_path, "python3-ubus") as running:
        await until(lambda: running.binding.diagnostics()["connected"])
        yield running
        child = relay_pid(running)
    assert not os.path.exists(f"/proc/{child}")
    assert "Traceback" not in capfd.readouterr().err


def relay_pid(served):
    return served.binding._route._process.pid


async def test_the_five_methods_and_three_events_pass_through_ubusd(real_bus, served):
    events = await real_bus.listen()
    info = {"port": 1, "current_max_limit": 15.9, "opt_autostart": True, "opt_singlephase": False}
    assert (await served.call("set_port_info", **info))["current_limit"] == 15.9
    for current in (8, 9.6, "12"):
        assert (await served.call("set_current", port=1, current_max=current))["current_max"] == float(
            current
        )
        assert await events.next("port_current_max_changed", port=1, current_max=float(current))
    served.board.car.plug()
    assert await served.call("reload") == {}
    assert await events.next("port_connected_change") == {"port": 1, "connected": True}
    served.board.temperature_c = 45
    assert await served.call("read_temperatures") == {}
    served.board.fault = Fault.LEAKAGE
    served.board.report()
    assert await events.next("error_change") == {"port": 1, "error": 0x51}
    status = await served.call("get_status")
    assert status["temperatures"] == [45, 35, None, None]
    assert (
        repr([status["ports"][0][name] for name in ("status", "current_max", "error")])
        == "['error', 12.0, 81]"
    )


async def test_other_methods_need_every_argument_and_take_null_for_none(served):
    (found,) = await served.client.lookup(OBJECT)
    assert list(found.methods) == [method.name for method in METHODS]
    limit = {"port": 2, "name": "roof", "current": 10}
    with pytest.raises(BusError) as failure:
        await served.client.call(OBJECT, "set_limit", limit)
    assert (failure.value.status, failure.value.reply) == (Status.INVALID_ARGUMENT, None)
    assert (await served.call("set_limit", **limit, ttl=None, fallback=None))["limited_by"] == "roof"
    status, text = await served.refusal("set_current", port=1, current_max=5)
    assert (status, text) == (Status.UNKNOWN_ERROR, "current_max: 5 is not between 6 and 80 A")


async def test_a_released_method_still_takes_exactly_its_released_arguments(served):
    assert (
        await served.call("report_grid", power=5, currents=None, solar=None, house=None, max_age=None) == {}
    )


async def test_calls_that_cross_events_are_all_answered(real_bus, served):
    events = await real_bus.listen("port_current_max_changed")
    currents = [6 + n / 4 for n in range(60)]
    results = await asyncio.gather(
        *(served.call("set_current", port=1, current_max=each) for each in currents)
    )
    assert [result["current_max"] for result in results] == currents
    await until(lambda: len(events) == len(currents))


async def test_a_stalled_ubusd_stalls_neither_the_station_nor_its_end(real_bus, served):
    real_bus.process.send_signal(signal.SIGSTOP)
    os.waitpid(real_bus.process.pid, os.WUNTRACED)
    for current in (8, 9, 10):
        served.ports[1].set_current(current)
        await asyncio.sleep(0)
        served.advance(1)
        assert served.boards[1].pilot_a == current


async def test_the_object_comes_back_after_ubusd_or_the_bindings_process_ends(real_bus, served):
    await real_bus.stop()
    await until(lambda: "cannot connect" in (served.binding.diagnostics()["problem"] or ""))
    await real_bus.start()
    await until(lambda: served.binding.diagnostics()["connections"] == 2)
    os.kill(relay_pid(served), signal.SIGKILL)
    await until(lambda: served.binding.diagnostics()["connections"] == 3)
    served.client = await real_bus.client()
    assert (await served.record(1))["status"] == "idle"


async def test_a_name_that_is_taken_is_reported(real_bus, served):
    second = open_binding("python3-ubus", real_bus.path, served)
    second.start()
    problem = await until(lambda: second.diagnostics()["problem"])
    await second.stop()
    assert problem == "another program has published evse.control"


async def test_a_missing_binding_is_reported_before_anything_starts(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ubus", None)
    monkeypatch.delitem(sys.modules, "evsed.ubus.relay_process", raising=False)
    station = Served(tmp_path)
    with pytest.raises(ImportError) as failure:
        open_binding("python3-ubus", "unused", station)
    station.database.close()
    assert failure.value.name == "ubus"


async def test_calls_are_answered_again_after_a_long_stall_of_ubusd(real_bus, served):
    real_bus.process.send_signal(signal.SIGSTOP)
    os.waitpid(real_bus.process.pid, os.WUNTRACED)
    while not served.binding.diagnostics()["dropped_events"]:
        served.binding._publisher.send_event("flood", {})
    real_bus.process.send_signal(signal.SIGCONT)
    assert (await served.record(1))["status"] == "idle"
