"""The daemon as its own bus."""

import asyncio
import contextlib
import errno
import json
import os
import socket
import stat

import pytest

from evsed.ubus import message, server
from evsed.ubus.binding import open_binding
from evsed.ubus.client import BusError, Client, Status
from evsed.ubus.message import Attr, attribute, frame
from evsed.ubus.publisher import Publisher
from evsed.ubus.server import BusServer
from tests.support.bus import OBJECT, Bus
from tests.support.wait import until
from tests.ubus.served import Served


class NoBus(Bus):
    """Only the clients: the daemon brings the server."""

    async def start(self):
        pass


@contextlib.asynccontextmanager
async def bound(path, directory):
    served = Served(directory)
    served.advance(1)
    served.binding = open_binding("builtin", path, served)
    served.binding.start()
    try:
        yield served
    finally:
        await served.binding.stop()
        served.database.close()


@pytest.fixture
async def own(bus_path, tmp_path):
    path = os.path.join(os.path.dirname(bus_path), "run", "ubus.sock")
    async with NoBus(path) as clients, bound(path, tmp_path) as served:
        await until(lambda: served.binding.diagnostics()["connected"])
        served.bus, served.client = clients, await clients.client()
        yield served
    assert not os.path.exists(path)


async def status_of(request):
    with pytest.raises(BusError) as failure:
        await request
    return failure.value.status


async def test_calls_events_and_notifications_pass_on_a_socket_closed_to_other_users(own):
    assert stat.S_IMODE(os.stat(own.bus.path).st_mode) == 0o660
    events, notifications = await own.bus.listen(), await own.bus.subscribe()
    await own.call("set_port_info", port=2, current_max_limit=16)
    await own.call("set_current", port=2, current_max=10)
    assert await events.next("port_current_max_changed", current_max=10.0)
    assert await notifications.next("port_status", current_max=10.0, current_limit=16.0)


async def test_the_real_ubus_client_works_on_it(own):
    called = await (await own.bus.ubus("call", OBJECT, "get_status")).finish()
    assert json.loads(called.stdout)["result"] == await own.call("get_status")
    assert (await (await own.bus.ubus("-S", "call", OBJECT, "stop", {"port": 9})).finish()).returncode == 4
    assert '"set_current"' in (await (await own.bus.ubus("-v", "list")).finish()).stdout


async def test_a_socket_that_is_in_use_is_left_alone_and_taken_once_it_is_free(bus, tmp_path, monkeypatch):
    monkeypatch.setattr(Publisher, "longest_retry_s", 0.02)
    async with bound(bus.path, tmp_path) as served:
        problem = await until(lambda: served.binding.diagnostics()["problem"])
        assert problem == f"cannot serve the bus on {bus.path}: {os.strerror(errno.EADDRINUSE)}"
        assert await (await bus.client()).lookup() == []
        await bus.stop()
        await until(lambda: served.binding.diagnostics()["connected"])
        assert await (await bus.client()).lookup(OBJECT)


async def test_a_client_too_many_is_turned_away_until_another_leaves(own, caplog):
    others = [await own.bus.client() for _ in range(BusServer.max_clients - 2)]
    for _ in range(2):
        assert await status_of(Client.connect(own.bus.path)) == Status.CONNECTION_FAILED
    assert caplog.text.count("turns away") == 1
    others[0].close()
    await own.call("get_status")
    assert await (await own.bus.client()).lookup(OBJECT)


async def test_one_client_cannot_fill_the_memory_with_objects_or_patterns(own):
    def hear(*_):
        pass

    client = await own.bus.client()
    assert await status_of(client.listen("x" * 256, hear)) == Status.INVALID_ARGUMENT
    assert await status_of(client.listen(["x"] * (server.MAX_PATTERNS + 1), hear)) == Status.NO_MEMORY
    for _ in range(server.MAX_OBJECTS - 2):
        await client.listen("x", hear)
    assert await status_of(client.listen("x", hear)) == Status.NO_MEMORY
    await own.client.listen("x", hear)


async def test_a_client_that_stops_reading_has_a_bounded_queue_and_holds_up_nobody(own):
    with socket.socket(socket.AF_UNIX) as deaf:
        deaf.connect(own.bus.path)
        deaf.sendall(frame(message.ADD_OBJECT, 1, 0, attribute(Attr.PATH, "deaf")))
        await own.client.wait_for("deaf")
        calls = [own.client.call("deaf", "take", {"text": "x" * 100_000}, 0.001) for _ in range(30)]
        for call in calls:
            await status_of(call)
        await until(lambda: is_refused(own.client))
        peers = own.binding._route._server._clients.values()
        assert max(peer.backlog_bytes for peer in peers) < 1.2 * 2**20
        assert await own.call("get_status")


async def is_refused(client):
    return await status_of(client.call("deaf", "take", {"text": "x" * 100_000}, 0.05)) == Status.NO_MEMORY


async def test_with_no_file_descriptor_left_it_waits_and_then_accepts_again(own, monkeypatch):
    attempts = []

    def exhausted(_):
        attempts.append(None)
        raise OSError(errno.EMFILE, "no more files")

    monkeypatch.setattr(server, "ACCEPT_RETRY_S", 0.2)
    with monkeypatch.context() as patch:
        patch.setattr(socket.socket, "accept", exhausted)
        connecting = asyncio.create_task(own.bus.client())
        await until(lambda: attempts)
        for _ in range(50):
            await asyncio.sleep(0)
    assert len(attempts) < 10
    assert await (await connecting).lookup(OBJECT)
