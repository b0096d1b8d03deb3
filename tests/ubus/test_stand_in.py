"""OpenWrt's own clients cannot tell the stand-in bus from ubusd."""

import contextlib
import json
import os
import re
import socket
import stat

import pytest

from evsed.sim.bus import StandInBus
from evsed.ubus.client import BusError, Status
from tests.support.wait import until
from tests.ubus.echo import published


async def test_ubus_calls_and_lists(any_bus):
    async with published(any_bus.path) as echo:
        await until(lambda: echo.publications)
        table = {"text": "é", "list": [1, 2.5, None, False]}
        called = await (await any_bus.ubus("call", echo.path, "echo", table)).finish()
        assert (called.returncode, json.loads(called.stdout)) == (0, table)
        listed = await (await any_bus.ubus("-v", "list")).finish()
        assert re.sub("@[0-9a-f]{8}", "@id", listed.stdout).splitlines() == [
            "'test.echo' @id",
            '\t"echo":{"text":"String","count":"Integer","flag":"Boolean"}',
            '\t"later":{}',
            '\t"standing":{}',
        ]
        assert (await (await any_bus.ubus("-S", "call", "other", "echo")).finish()).returncode == 4


async def test_ubus_waits_for_an_object_then_subscribes_to_it(any_bus):
    waiting = await any_bus.ubus("wait_for", "test.echo")
    assert (await (await any_bus.ubus("list")).finish()).stdout == ""
    assert waiting.process.returncode is None
    async with published(any_bus.path) as echo:
        assert (await waiting.finish()).returncode == 0
        subscriber = await any_bus.ubus("subscribe", echo.path)
        await until(lambda: echo.publisher.has_subscribers)
        echo.publisher.notify("news", {"n": 1})
        assert json.loads(await subscriber.line()) == {"news": {"n": 1}}


async def test_ubus_sends_and_listens(any_bus):
    heard = await any_bus.listen("from.*")
    assert (await (await any_bus.ubus("send", "from.shell", {"n": 1})).finish()).returncode == 0
    assert await heard.next("from.shell") == {"n": 1}
    listener = await any_bus.ubus("listen", "to.*")
    client = await any_bus.client()
    line = await listener.hears(lambda: client.send("to.shell", {"n": 2}))
    assert json.loads(line) == {"to.shell": {"n": 2}}


async def test_a_lua_object_is_called_and_its_notifications_are_heard(any_bus):
    await any_bus.lua("""
        objects = {lua = {double = {function(request, arguments)
            bus:notify(objects.lua.__ubusobj, "doubled", arguments)
            bus:reply(request, {n = arguments.n * 2})
        end, {n = ubus.INT32}}}}
        bus:add(objects)
        uloop.run()
    """)
    heard = await any_bus.subscribe("lua")
    assert await (await any_bus.client()).call("lua", "double", {"n": 21}) == {"n": 42}
    assert await heard.next("doubled") == {"n": 21}


async def test_objects_are_announced_and_only_the_bus_may_do_that(any_bus):
    heard = await any_bus.listen("ubus.object.*")
    async with published(any_bus.path) as echo:
        added = await heard.next("ubus.object.add", path=echo.path)
    assert await heard.next("ubus.object.remove") == added
    with pytest.raises(BusError) as failure:
        await (await any_bus.client()).send("ubus.object.add", added)
    assert failure.value.status == Status.PERMISSION_DENIED


async def test_a_client_that_sends_nonsense_is_dropped_alone(bus):
    good = await bus.client()
    with socket.socket(socket.AF_UNIX) as bad:
        bad.connect(bus.path)
        bad.send(b"\xff" * 64)
        bad.setblocking(False)

        def hung_up():
            with contextlib.suppress(BlockingIOError):
                return bad.recv(100) == b""

        await until(hung_up)
    assert await good.lookup() == []


async def test_the_stand_in_replaces_only_a_dead_socket_and_keeps_others_out(bus_path):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(bus_path)
    first = StandInBus(bus_path)
    first.start()
    assert stat.S_IMODE(os.stat(bus_path).st_mode) == 0o600
    with pytest.raises(OSError, match="in use"):
        StandInBus(bus_path).start()
    first.stop()
    with open(bus_path, "w") as file:
        file.write("kept")
    with pytest.raises(OSError, match="in use"):
        first.start()
    assert os.path.getsize(bus_path) == 4
