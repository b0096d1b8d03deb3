"""Keeps one object on the bus for ever: its calls, notifications and events."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from typing import Any, Protocol

from evsed.ubus import blobmsg
from evsed.ubus.connection import UNAWAITED, Connection
from evsed.ubus.message import (
    ADD_OBJECT,
    DATA,
    EVENT_OBJECT,
    HEADER,
    INVOKE,
    LOOKUP,
    NOTIFY,
    STATUS,
    Attr,
    Attributes,
    BusError,
    Status,
    answer,
    answer_frames,
    attribute,
    event,
    frame,
    invocation,
)

log = logging.getLogger(__name__)

Reply = tuple[int, bytes]  # a status and an encoded table
# Stands for the reply to a call without effects. It returns the same object for as long as that is true.
Standing = Callable[[], bytes]
Handled = Reply | Coroutine[Any, Any, Reply] | Standing

_ACL_HINT = "see /usr/share/acl.d/evsed.json"
_NO_REPLY = attribute(Attr.NO_REPLY, True)


class Served(Protocol):
    """What is published."""

    @property
    def path(self) -> str: ...

    @property
    def signature(self) -> Mapping[str, Mapping[str, int]]:
        """The blobmsg type of each argument of each method."""

    def handle(self, method: str, arguments: bytes, /) -> Handled:
        """Never raises. A coroutine defers the reply."""

    def published(self) -> None:
        """The object has appeared, or come back. Events sent while it was away are lost."""


class _Shortcut:
    """All that is needed to answer the very same request again, without parsing or encoding."""

    __slots__ = ("data", "object_id", "standing", "status", "table")

    def __init__(self, object_id: int, standing: Standing) -> None:
        self.object_id = object_id
        self.standing = standing
        self.table: bytes | None = None
        self.data = self.status = b""

    def frames(self, sequence: int, peer: int) -> bytes:
        table = self.standing()
        if table is not self.table:
            data, self.status = answer(self.object_id, Status.OK, table)
            self.table, self.data = table, data or b""
        pack, data, status = HEADER.pack, self.data, self.status
        return b"".join(
            (pack(DATA, sequence, peer, len(data) + 4), data, pack(STATUS, sequence, peer, 20), status)
        )


class Publisher:
    """The owner of one object on the bus. It connects again whenever the bus is lost."""

    first_retry_s = 0.05
    longest_retry_s = 2.0
    most_shortcuts = 8  # one for each user, and for each LuCI login

    def __init__(self, served: Served, connect: Callable[[], Awaitable[socket.socket]]) -> None:
        self._served = served
        self._connect = connect
        self._connection: Connection  # the latest
        self._online = False
        self._watched_id = 0  # the object's id, while it has subscribers
        self._shortcuts: dict[bytes, _Shortcut] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        self._problem = ""
        self._warned: set[str] = set()
        self._connections = self._calls = self._dropped = 0

    @property
    def has_subscribers(self) -> bool:
        return bool(self._watched_id)

    def start(self) -> None:
        self._spawn(self._run())

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def notify(self, name: str, table: Mapping[str, object] | blobmsg.Encoded) -> None:
        """For `ubus subscribe`."""
        if self._watched_id:
            encoded = table if isinstance(table, bytes) else blobmsg.encode(table)
            self._post(NOTIFY, self._watched_id, invocation(self._watched_id, name, encoded) + _NO_REPLY)

    def send_event(self, name: str, table: Mapping[str, object]) -> None:
        """For `ubus listen`."""
        if self._online:
            self._post(INVOKE, EVENT_OBJECT, event(name, table))

    def diagnostics(self) -> dict[str, object]:
        return {
            "connected": self._online,
            "problem": self._problem or None,
            "connections": self._connections,
            "calls": self._calls,
            "subscribers": self.has_subscribers,
            "backlog_bytes": self._connection.channel.backlog_bytes if self._online else 0,
            "dropped_events": self._dropped,
        }

    def _spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _run(self) -> None:
        delay_s = self.first_retry_s
        loop = asyncio.get_running_loop()
        while True:
            began = loop.time()
            try:
                await self._serve(await self._connect())
            except (BusError, OSError) as error:  # the latter when file descriptors run out
                self._report(str(error))
            lasted = loop.time() - began > self.longest_retry_s
            delay_s = self.first_retry_s if lasted else min(delay_s * 2, self.longest_retry_s)
            await asyncio.sleep(delay_s)

    async def _serve(self, sock: socket.socket) -> None:
        connection = self._connection = Connection(sock, self._on_message)
        try:
            await connection.wait_greeted()
            while not await self._add_object():  # noqa: ASYNC110 (nothing announces the cure)
                await asyncio.sleep(self.longest_retry_s)
            self._online, self._problem = True, ""
            self._connections += 1
            self._warned.clear()
            log.info("%s is on the bus", self._served.path)
            self._served.published()
            self._report(f"lost the bus: {await connection.wait_closed()}")
        finally:
            self._online, self._watched_id = False, 0
            self._shortcuts.clear()
            connection.channel.close()

    async def _add_object(self) -> bool:
        path = attribute(Attr.PATH, self._served.path)
        signature = attribute(Attr.SIGNATURE, blobmsg.encode(self._served.signature))
        status, _ = await self._connection.request(ADD_OBJECT, 0, path + signature)
        if status == Status.OK:
            return True
        # ubusd gives the same status for both causes.
        status, _ = await self._connection.request(LOOKUP, 0, path)
        if status == Status.OK:
            self._report(f"another program has published {self._served.path}")
        else:
            self._report(f"ubusd does not let this user publish {self._served.path} ({_ACL_HINT})")
        return False

    def _report(self, problem: str) -> None:
        self._problem = problem
        self._warn(f"{problem}; still trying")

    def _warn(self, text: str) -> None:
        """Each warning once, until the object is next published."""
        if text not in self._warned:
            self._warned.add(text)
            log.warning("%s", text)

    def _post(self, kind: int, peer: int, body: bytes) -> None:
        channel = self._connection.channel
        if channel.congested:
            self._dropped += 1
            self._warn("the bus is not reading: events are dropped until it does")
        else:
            channel.send(frame(kind, UNAWAITED, peer, body))

    def _on_message(self, kind: int, sequence: int, peer: int, body: bytes) -> None:
        if kind == INVOKE:
            self._calls += 1
            if shortcut := self._shortcuts.get(body):
                self._connection.channel.send(shortcut.frames(sequence, peer))
            else:
                self._invoke(sequence, peer, body)
        elif kind == NOTIFY:
            attributes = Attributes(body)
            self._watched_id = attributes.number(Attr.OBJECT) if attributes.number(Attr.ACTIVE) else 0
        elif kind == STATUS and sequence == UNAWAITED:
            if Attributes(body).number(Attr.STATUS) == Status.PERMISSION_DENIED:
                self._warn(f"ubusd does not let this user send events ({_ACL_HINT})")
        else:
            self._connection.settle(kind, sequence, body)

    def _invoke(self, sequence: int, peer: int, body: bytes) -> None:
        attributes = Attributes(body)
        object_id = attributes.number(Attr.OBJECT)
        # A deferred reply keeps to this channel: on a restarted bus, `peer` would be somebody else.
        channel = self._connection.channel

        def reply(status: int, table: bytes) -> None:
            channel.send(answer_frames(sequence, peer, answer(object_id, status, table)))

        def reply_with(task: asyncio.Task[Reply]) -> None:
            if not task.cancelled():
                reply(*task.result())

        handled = self._served.handle(attributes.text(Attr.METHOD), attributes[Attr.DATA])
        if isinstance(handled, tuple):
            reply(*handled)
        elif callable(handled):
            if len(self._shortcuts) >= self.most_shortcuts:
                self._shortcuts.clear()
            shortcut = self._shortcuts[body] = _Shortcut(object_id, handled)
            channel.send(shortcut.frames(sequence, peer))
        else:
            self._spawn(handled).add_done_callback(reply_with)
