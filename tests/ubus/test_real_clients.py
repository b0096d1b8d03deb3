"""evse.control as OpenWrt's `ubus` program and Lua binding see it."""

import json

import pytest

from evsed.ubus.methods import METHODS
from tests.support.bus import OBJECT
from tests.support.wait import until
from tests.ubus.served import serving


@pytest.fixture
async def served(any_bus, tmp_path):
    async with serving(any_bus, tmp_path) as running:
        yield running


async def test_the_shell_calls_the_documents_methods(any_bus, served):
    async def call(*words):
        done = await (await any_bus.ubus("call", OBJECT, *words)).finish()
        assert (done.returncode, json.loads(done.stdout)["status"]) == (0, "success")
        return done.stdout

    info = {"port": 1, "current_max_limit": 15.9, "opt_autostart": True, "opt_singlephase": False}
    await call("set_port_info", info)
    await call("set_current", {"port": 2, "current_max": 22.5})
    await call("reload")
    await call("read_temperatures")
    printed = await call("get_status")
    assert '"current_limit": 15.900000,' in printed
    assert '"current_max": 22.500000,' in printed
    assert json.loads(printed)["result"] == await served.call("get_status")


async def test_the_shell_gets_a_refusals_message_and_status(any_bus, served):
    done = await (await any_bus.ubus("-S", "call", OBJECT, "set_current", {"port": 1})).finish()
    assert done.returncode == 2
    assert json.loads(done.stdout) == {"status": "error", "message": "current_max: is missing"}


async def test_the_shell_lists_the_signatures(any_bus, served):
    lines = (await (await any_bus.ubus("-v", "list", OBJECT)).finish()).stdout.splitlines()
    listed = json.loads("{" + ",".join(lines[1:]) + "}")
    assert list(listed) == [method.name for method in METHODS]
    assert listed["clear_limit"] == {"port": "Integer", "name": "String"}


async def test_the_shell_listens_and_subscribes(any_bus, served):
    async def replug():
        served.plug()
        served.unplug()

    subscriber = await any_bus.ubus("subscribe", OBJECT)
    await until(lambda: served.binding.diagnostics()["subscribers"])
    await served.call("set_current", port=1, current_max=8)
    assert json.loads(await subscriber.line()) == {"port_current_max_changed": {"port": 1, "current_max": 8}}
    assert json.loads(await subscriber.line()) == {"port_status": await served.record(1)}
    listener = await any_bus.ubus("listen", "port_connected_change")
    assert json.loads(await listener.hears(replug))["port_connected_change"]["port"] == 1


async def test_lua_calls_and_lists(any_bus, served):
    script = await any_bus.lua("""
        local function call(method, arguments) return bus:call("evse.control", method, arguments) end
        print(call("set_current", {port = 1, current_max = 16}).result.current_max)
        print(call("port_current_max_change", {port = 1, current_max = "12.6"}).result.current_max)
        print(call("set_mode", {port = 2, mode = 3}).status, call("set_mode", {port = 1, mode = 3}))
        local status = call("get_status", {}).result
        print(status.ports[1].current_max, status.ports[2].limits.pause, status.temperatures[3])
        print(bus:signatures("evse.control").set_mode.mode == ubus.INT32)
    """)
    lines = (await script.finish()).stdout.splitlines()
    assert lines == ["16", "12.6", "success\tnil\t8", "12.6\t0\tnil", "true"]


async def test_lua_listens_and_subscribes(any_bus, served):
    script = await any_bus.lua("""
        bus:listen({port_connected_change = function(event) print("event", event.connected) end})
        bus:subscribe("evse.control", {notify = function(record, name) print(name, record.voltage_now) end})
        uloop.run()
    """)
    await until(lambda: served.binding.diagnostics()["subscribers"])
    served.plug()
    lines = [await script.line() for _ in range(3)]
    assert lines == ["port_connected_change\tnil", "event\ttrue", "port_status\t230"]
