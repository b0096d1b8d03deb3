"""blobmsg, the messages on ubusd's socket, the built-in bus, the methods' arguments, and the pages' HTTP."""

import asyncio
import contextlib
import inspect
import itertools
import json
import socket

from evsed.sim.web import WebServer
from evsed.ubus import blobmsg, message
from evsed.ubus.connection import Connection
from evsed.ubus.message import Attr, Status
from evsed.ubus.server import BusServer
from evsed.ubus.service import Service
from evsed.web import server
from tests.fuzz.stand import CARD, Stand, plan_of
from tests.fuzz.target import in_pieces, target, text_of

PLAN = plan_of(f"config card\n option uid {CARD}\n list port 1\n")
CALLS = {
    "get_status": {"ubus_rpc_session": "0" * 32},
    "get_diagnostics": {},
    "get_sessions": {"limit": 5, "before": 9, "port": 1, "card": CARD, "user": "u", "since": 0, "until": 2e9},
    "set_current": {"port": 1, "current_max": "15.9"},
    "set_mode": {"port": 1, "mode": "solar"},
    "start": {"port": 1},
    "stop": {"port": 1},
    "set_target": {"port": 1, "energy": 10.5, "duration": 5},
    "set_limit": {"port": 1, "name": "oven", "current": 10, "ttl": 5, "fallback": 6},
    "clear_limit": {"port": 1, "name": "oven"},
    "present_card": {"port": 1, "uid": "3b:a3:99:8a"},
    "report_grid": {
        "power": -4000,
        "currents": [1, 2.5, "3"],
        "solar": 5,
        "battery": 1,
        "battery_soc": 50,
        "max_age": 9,
    },
    "set_port_info": {"port": 1, "current_max_limit": 16, "opt_autostart": "on", "opt_singlephase": True},
    "set_plan": {"port": 1, "energy": 2000, "by": "7:00", "days": ["mon-wed", "sun"]},
    "boost": {"port": 1, "on": 1},
    "report_prices": {"start": 1.8e9, "step": 900, "prices": [0.3, None, "-0.1"]},
    "get_prices": {},
    "get_trace": {"port": 1},
    "set_dimming": {"active": True},
    "get_sessions_csv": {"limit": 5, "separator": ";", "all_columns": True, "zone": [0, 3600, 2e9, 7200]},
    "get_driver_status": {},
    "get_cards": {},
    "get_report": {},
    "set_card": {"uid": "aa:01", "name": "Ann", "ports": [1]},
    "revoke_card": {"uid": CARD},
    "get_checklist": {},
    "wiring_test": {"port": 1, "cancel": False},
    "get_wiring_test": {},
    "run_action": {"section": "a", "action": "b"},
}


@target(*map(blobmsg.encode, CALLS.values()), blobmsg.encode({"a": {"b": [None, 2**40, {"": "\u00e9"}]}}))
def blobmsg_tables(data):
    try:
        table = blobmsg.decode(data)
    except blobmsg.BlobError:
        return
    encoded = blobmsg.encode(table)
    assert blobmsg.encode(blobmsg.decode(encoded)) == encoded


def _invocation(method):
    return message.frame(message.INVOKE, 7, 9, message.invocation(5, method, blobmsg.encode(CALLS[method])))


@target(
    *map(_invocation, CALLS),
    message.frame(
        message.NOTIFY, 0, 0, message.attribute(Attr.OBJECT, 5) + message.attribute(Attr.ACTIVE, True)
    )
    + _invocation("set_current")
    + _invocation("get_status") * 2
    + message.frame(message.STATUS, 0, 0, message.attribute(Attr.STATUS, 6)),
)
async def ubus_messages(data):
    """The input plays ubusd. The service may hang up, but then it must come back."""
    ours, theirs = socket.socketpair()
    connections = []

    async def connect():
        connections.append(theirs)
        return theirs if len(connections) == 1 else await asyncio.Future()

    stand = Stand(PLAN)
    publisher = Service(stand, connect).publisher
    publisher.first_retry_s = 0
    publisher.start()
    added = message.frame(message.STATUS, 1, 0, message.attribute(Attr.STATUS, 0))
    with ours, contextlib.suppress(ConnectionError):
        ours.setblocking(False)
        for piece in (message.frame(message.HELLO, 0, 0), added, *in_pieces(data[:40]), data[40:]):
            ours.send(piece)
            for _ in range(4):
                await asyncio.sleep(0)
    for _ in range(20):
        await asyncio.sleep(0)
    came_back = len(connections) == 2
    await publisher.stop()
    assert came_back
    stand.check(installer_a=None)


_OBJECT = 2000  # the first id that the bus below gives to an object


@target(
    message.frame(
        message.ADD_OBJECT, 1, 0, message.attribute(Attr.PATH, "a") + message.attribute(Attr.SIGNATURE, b"")
    )
    + message.frame(message.INVOKE, 2, _OBJECT, message.invocation(_OBJECT, "m", blobmsg.encode({"a": 1})))
    + message.frame(
        message.SUBSCRIBE,
        3,
        0,
        message.attribute(Attr.OBJECT, _OBJECT) + message.attribute(Attr.TARGET, _OBJECT),
    )
    + message.frame(message.NOTIFY, 4, 0, message.attribute(Attr.OBJECT, _OBJECT))
    + message.frame(
        message.INVOKE,
        5,
        1,
        message.invocation(1, "register", blobmsg.encode({"object": _OBJECT, "pattern": "*"})),
    )
    + message.frame(message.REMOVE_OBJECT, 6, 0, message.attribute(Attr.OBJECT, _OBJECT)),
    message.frame(message.INVOKE, 1, 1, message.event("news", {"a": [1]}))
    + message.frame(message.LOOKUP, 2, 0),
)
async def built_in_bus(data):
    """The input plays a client. It may be dropped, but leaves nothing behind, and another is still served."""
    bus = BusServer("unused")
    bus._new_id = itertools.count(_OBJECT - 2).__next__
    other = Connection(bus.attach(), lambda kind, sequence, _, body: other.settle(kind, sequence, body))
    with bus.attach() as client, contextlib.suppress(ConnectionError):
        for piece in (*in_pieces(data[:40]), data[40:]):
            client.send(piece)
            await asyncio.sleep(0)
    while len(bus._clients) > 1:
        await asyncio.sleep(0)
    assert await other.request(message.LOOKUP, 0, b"") == (Status.OK, [])
    other.channel.close()
    for peer in list(bus._clients.values()):
        peer.close()


@target(*(f"P\nC\n{method} {json.dumps(given)}\nW\nR\nW\nU" for method, given in CALLS.items()))
async def method_arguments(data):
    """No call fails with the status for a bug, and each reply is a table that JSON can hold."""
    stand = Stand(PLAN)
    stand.check = lambda check=stand.check: check(installer_a=None)

    async def call(line):
        method, _, given = text_of(line).partition(" ")
        try:
            arguments = blobmsg.encode(dict(json.loads(given)))
        except (ValueError, TypeError, RecursionError):
            arguments = line.partition(b" ")[2]
        reply = Service(stand, None).handle(method, arguments)
        reply = await reply if inspect.iscoroutine(reply) else reply
        status, table = (Status.OK, reply()) if callable(reply) else reply
        assert status not in (Status.UNKNOWN_ERROR, Status.SYSTEM_ERROR), blobmsg.decode(table)
        json.dumps(blobmsg.decode(table), allow_nan=False)

    await stand.play(data, call)


_RPC = '{"id": 1, "method": "call", "params": ["0", "session", "access", {"object": "evse.sim"}]}'


@target(
    "GET /overview?a HTTP/1.1\r\nHost: localhost:8080\r\nOrigin: http://localhost:8080\r\n\r\n",
    "POST /ubus HTTP/1.0\r\nHost: [::1]\r\nContent-Type: application/json; charset=utf-8\r\n"
    f"Content-Length: {len(_RPC)}\r\n\r\n{_RPC}",
    _RPC,
)
async def demo_http(data):
    web, reader = WebServer("/none/ubus.sock", 0), asyncio.StreamReader(server.MAX_HEAD_BYTES)
    reader.feed_data(data)
    reader.feed_eof()
    with contextlib.suppress(server.Refusal, EOFError):
        await web._respond(reader)
    json.loads(await web._gateway.answer(data))
