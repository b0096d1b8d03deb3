"""One connection to the bus, from ubusd's greeting until either side hangs up."""

import asyncio
import socket
from collections.abc import Mapping

from evsed.ubus.blobmsg import Table
from evsed.ubus.channel import Channel, OnMessage
from evsed.ubus.message import (
    DATA,
    HELLO,
    INVOKE,
    LOOKUP,
    STATUS,
    Attr,
    Attributes,
    BusError,
    Outcome,
    Status,
    attribute,
    call_body,
    call_result,
    cannot_connect,
    found_id,
    frame,
    no_answer,
)

UNAWAITED = 0  # the sequence number of every message whose answer nobody waits for


def dial(socket_path: str) -> socket.socket:
    """Connecting to a Unix socket never has to wait: it succeeds or raises BusError."""
    sock = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
    try:
        sock.connect(socket_path)
    except OSError as error:
        sock.close()
        raise cannot_connect(socket_path, error) from error
    return sock


class Connection:
    """Matches answers with their requests.

    `on_message` sees every message first, so that a call reaches its handler by the shortest way.
    It passes those that it has no use for to `settle`.
    """

    def __init__(self, sock: socket.socket, on_message: OnMessage) -> None:
        self.channel = Channel(sock, on_message, self._closed)
        self._sequence = UNAWAITED
        self._waiting: dict[int, tuple[asyncio.Future[int], list[Attributes]]] = {}
        self._greeted = asyncio.Event()
        self._ended = asyncio.Event()
        self._reason = ""

    async def wait_greeted(self) -> None:
        await self._greeted.wait()
        self._require_open()

    async def wait_closed(self) -> str:
        """Returns the reason."""
        await self._ended.wait()
        return self._reason

    async def request(self, kind: int, peer: int, body: bytes) -> Outcome:
        """Raises BusError only if the connection fails."""
        self._require_open()
        if self.channel.congested or len(self._waiting) >= 0xFFFF:
            raise BusError(Status.NO_MEMORY, "the bus is not taking requests")
        sequence = self._sequence % 0xFFFF + 1
        while sequence in self._waiting:
            sequence = sequence % 0xFFFF + 1
        self._sequence = sequence
        self.channel.send(frame(kind, sequence, peer, body))
        status, replies = self._waiting[sequence] = asyncio.get_running_loop().create_future(), []
        try:
            return await status, replies
        finally:
            del self._waiting[sequence]

    async def request_within(self, timeout_s: float, kind: int, peer: int, body: bytes) -> Outcome:
        try:
            async with asyncio.timeout(timeout_s):
                return await self.request(kind, peer, body)
        except TimeoutError:
            raise no_answer(timeout_s) from None

    async def find(self, path: str, timeout_s: float) -> int:
        return found_id(path, await self.request_within(timeout_s, LOOKUP, 0, attribute(Attr.PATH, path)))

    async def call(
        self, target: str | int, method: str, arguments: Mapping[str, object] | None, timeout_s: float
    ) -> Table:
        """Calls an object by name or id. Raises BusError."""
        object_id = target if isinstance(target, int) else await self.find(target, timeout_s)
        body = call_body(object_id, method, arguments)
        return call_result(await self.request_within(timeout_s, INVOKE, object_id, body))

    def settle(self, kind: int, sequence: int, body: bytes) -> None:
        if kind == HELLO:
            self._greeted.set()
        elif kind in (DATA, STATUS) and sequence in self._waiting:
            status, replies = self._waiting[sequence]
            if kind == DATA:
                replies.append(Attributes(body))
            elif not status.done():
                status.set_result(Attributes(body).number(Attr.STATUS))

    def _require_open(self) -> None:
        if self.channel.closed:
            raise self._lost()

    def _lost(self) -> BusError:
        return BusError(Status.CONNECTION_FAILED, f"lost the bus: {self._reason}")

    def _closed(self, reason: str) -> None:
        self._reason = reason
        self._greeted.set()
        self._ended.set()
        for status, _ in self._waiting.values():
            if not status.done():
                status.set_exception(self._lost())
