"""The calling side of ubus, for tools and tests. The daemon does not import it.

async with await Client.connect(socket_path) as bus:
    reply = await bus.call("evse.control", "get_status")
"""

import asyncio
import logging
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

from evsed.ubus import blobmsg
from evsed.ubus.blobmsg import BlobError, Table
from evsed.ubus.connection import Connection, dial
from evsed.ubus.message import (
    ADD_OBJECT,
    EVENT_OBJECT,
    INVOKE,
    LOOKUP,
    REMOVE_OBJECT,
    SUBSCRIBE,
    UNSUBSCRIBE,
    Attr,
    Attributes,
    BusError,
    Outcome,
    Status,
    answer,
    answer_frames,
    attribute,
    decode_reply,
    event,
    invocation,
    signed_id,
    status_text,
)

__all__ = ["BusError", "Client", "Listener", "ObjectInfo", "Status"]

log = logging.getLogger(__name__)

Listener = Callable[[str, Table], object]  # an event's or notification's name and table


class ObjectInfo(NamedTuple):
    """An object on the bus, as a look-up describes it."""

    path: str
    id: int
    methods: dict[str, dict[str, int]]  # the blobmsg type of each argument


class Client:
    """One connection, which is not renewed: see `wait_closed`. Every failure is a BusError."""

    def __init__(self, socket_path: str, timeout_s: float = 30.0) -> None:
        self.timeout_s = timeout_s
        self._connection = Connection(dial(socket_path), self._on_message)
        self._listeners: dict[int, Listener] = {}
        self._on_gone: dict[int, Callable[[], object]] = {}

    @classmethod
    async def connect(cls, socket_path: str, timeout_s: float = 30.0) -> Self:
        """`timeout_s` also bounds each later request."""
        client = cls(socket_path, timeout_s)
        try:
            async with asyncio.timeout(timeout_s):
                await client._connection.wait_greeted()
        except BaseException as error:
            client.close()
            if isinstance(error, TimeoutError):
                raise BusError(Status.TIMEOUT, f"no ubusd answers on {socket_path}") from None
            raise
        return client

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    @property
    def closed(self) -> bool:
        return self._connection.channel.closed

    def close(self) -> None:
        self._connection.channel.close()

    async def wait_closed(self) -> str:
        """Returns the reason."""
        return await self._connection.wait_closed()

    async def lookup(self, pattern: str | None = None) -> list[ObjectInfo]:
        """Every object, or those that match a name, which may end in `*`."""
        status, replies = await self._request(LOOKUP, 0, attribute(Attr.PATH, pattern) if pattern else b"")
        if status not in (Status.OK, Status.NOT_FOUND):
            raise BusError(status)
        return [
            ObjectInfo(found.text(Attr.PATH), found.number(Attr.OBJECT), decode_reply(found[Attr.SIGNATURE]))
            for found in replies
        ]

    async def call(
        self,
        target: str | int,
        method: str,
        arguments: Mapping[str, object] | None = None,
        timeout_s: float | None = None,
    ) -> Table:
        """Calls an object by name or id. The table is empty if the method replied with none."""
        return await self._connection.call(target, method, arguments, timeout_s or self.timeout_s)

    async def send(self, name: str, table: Mapping[str, object] | None = None) -> None:
        """Broadcasts an event, to everyone but this client."""
        try:
            await self._demand(f"send {name}", INVOKE, EVENT_OBJECT, event(name, table or {}))
        except BlobError as error:
            raise BusError(Status.INVALID_ARGUMENT, str(error)) from None

    async def listen(self, patterns: str | list[str], listener: Listener) -> int:
        """Hears events by name, or by a prefix and `*`. Returns a handle for `forget`."""
        handle = await self._add_listener(listener)
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            table = blobmsg.encode({"object": signed_id(handle), "pattern": pattern})
            body = invocation(EVENT_OBJECT, "register", table)
            await self._demand(f"listen for {pattern}", INVOKE, EVENT_OBJECT, body)
        return handle

    async def subscribe(
        self, path: str, listener: Listener, on_gone: Callable[[], object] | None = None
    ) -> int:
        """Hears an object's notifications until it leaves the bus. Returns a handle for `forget`."""
        target = attribute(Attr.TARGET, await self._connection.find(path, self.timeout_s))
        handle = await self._add_listener(listener)
        if on_gone:
            self._on_gone[handle] = on_gone
        await self._demand(f"subscribe to {path}", SUBSCRIBE, 0, attribute(Attr.OBJECT, handle) + target)
        return handle

    async def forget(self, handle: int) -> None:
        self._listeners.pop(handle, None)
        self._on_gone.pop(handle, None)
        await self._request(REMOVE_OBJECT, 0, attribute(Attr.OBJECT, handle))

    async def wait_for(self, path: str, timeout_s: float | None = None) -> None:
        """Returns once the object is on the bus."""
        added = asyncio.Event()

        def check(_: str, new: Table) -> None:
            if new.get("path") == path:
                added.set()

        handle = await self.listen("ubus.object.add", check)
        waits = [asyncio.create_task(added.wait()), asyncio.create_task(self.wait_closed())]
        try:
            if await self.lookup(path):
                added.set()
            await asyncio.wait(waits, timeout=timeout_s or self.timeout_s, return_when="FIRST_COMPLETED")
        finally:
            for wait in waits:
                wait.cancel()
        await self.forget(handle)
        if not added.is_set():
            raise BusError(Status.TIMEOUT, f"{path} did not appear on the bus")

    async def _add_listener(self, listener: Listener) -> int:
        replies = await self._demand("listen", ADD_OBJECT, 0, b"")
        handle = replies[0].number(Attr.OBJECT)
        self._listeners[handle] = listener
        return handle

    async def _demand(self, what: str, kind: int, peer: int, body: bytes) -> list[Attributes]:
        status, replies = await self._request(kind, peer, body)
        if status != Status.OK:
            raise BusError(status, f"cannot {what}: {status_text(status)}")
        return replies

    async def _request(self, kind: int, peer: int, body: bytes) -> Outcome:
        return await self._connection.request_within(self.timeout_s, kind, peer, body)

    def _on_message(self, kind: int, sequence: int, peer: int, body: bytes) -> None:
        if kind == INVOKE:
            self._hear(sequence, peer, Attributes(body))
        elif kind == UNSUBSCRIBE:
            if on_gone := self._on_gone.pop(Attributes(body).number(Attr.OBJECT), None):
                asyncio.get_running_loop().call_soon(on_gone)
        else:
            self._connection.settle(kind, sequence, body)

    def _hear(self, sequence: int, peer: int, attributes: Attributes) -> None:
        handle, name = attributes.number(Attr.OBJECT), attributes.text(Attr.METHOD)
        if peer and not attributes.number(Attr.NO_REPLY):
            self._connection.channel.send(answer_frames(sequence, peer, answer(handle, Status.OK, None)))
        if listener := self._listeners.get(handle):
            try:
                # Called later, so that a listener that raises does not hold up the messages behind this one.
                asyncio.get_running_loop().call_soon(listener, name, blobmsg.decode(attributes[Attr.DATA]))
            except BlobError as error:
                log.warning("%r cannot be read: %s", name, error)
