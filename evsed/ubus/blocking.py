"""A ubus client without asyncio, whose import would take most of a short command's time on a router."""

import socket
import time
from collections.abc import Mapping

from evsed.ubus import message
from evsed.ubus.blobmsg import BlobError, Table
from evsed.ubus.message import HEADER, Attr, Attributes, BusError, Outcome, Status, attribute, frame


class BlockingClient:
    """One connection, which makes one request at a time. Every failure is a BusError."""

    def __init__(self, socket_path: str, timeout_s: float = 30.0) -> None:
        self._timeout_s = timeout_s
        self._sequence = 0
        self._socket = socket.socket(socket.AF_UNIX)
        try:
            self._greet(socket_path)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._socket.close()

    def lookup(self, pattern: str | None = None) -> list[Attributes]:
        """Every object, or those that match a name, which may end in `*`."""
        status, replies = self.request(message.LOOKUP, 0, attribute(Attr.PATH, pattern) if pattern else b"")
        if status not in (Status.OK, Status.NOT_FOUND):
            raise BusError(status)
        return replies

    def call(self, path: str, method: str, arguments: Mapping[str, object] | None = None) -> Table:
        object_id = message.found_id(path, self.request(message.LOOKUP, 0, attribute(Attr.PATH, path)))
        body = message.call_body(object_id, method, arguments)
        return message.call_result(self.request(message.INVOKE, object_id, body))

    def request(self, kind: int, peer: int, body: bytes) -> Outcome:
        self._sequence = self._sequence % 0xFFFF + 1
        deadline = time.monotonic() + self._timeout_s
        replies: list[Attributes] = []
        try:
            self._socket.settimeout(self._timeout_s)
            self._socket.sendall(frame(kind, self._sequence, peer, body))
            while True:
                kind, sequence, attributes = self._receive(deadline)
                if sequence == self._sequence and kind == message.STATUS:
                    return attributes.number(Attr.STATUS), replies
                if sequence == self._sequence and kind == message.DATA:
                    replies.append(attributes)
        except TimeoutError:
            raise message.no_answer(self._timeout_s) from None
        except (OSError, BlobError) as error:
            raise _lost(error) from None

    def _greet(self, socket_path: str) -> None:
        self._socket.settimeout(self._timeout_s)
        try:
            self._socket.connect(socket_path)
        except OSError as error:
            raise message.cannot_connect(socket_path, error) from error
        try:
            self._receive(time.monotonic() + self._timeout_s)
        except TimeoutError:
            raise BusError(Status.TIMEOUT, f"no ubusd answers on {socket_path}") from None
        except (OSError, BlobError) as error:
            raise _lost(error) from None

    def _receive(self, deadline: float) -> tuple[int, int, Attributes]:
        kind, sequence, _, length = HEADER.unpack(self._read(HEADER.size, deadline))
        return kind, sequence, Attributes(self._read(message.body_size(length), deadline))

    def _read(self, count: int, deadline: float) -> bytes:
        data = bytearray()
        while len(data) < count:
            if (left_s := deadline - time.monotonic()) <= 0:
                raise TimeoutError
            self._socket.settimeout(left_s)
            if not (piece := self._socket.recv(count - len(data))):
                raise ConnectionError("the other end hung up")
            data += piece
        return bytes(data)


def _lost(error: Exception) -> BusError:
    return BusError(Status.CONNECTION_FAILED, f"lost the bus: {getattr(error, 'strerror', None) or error}")
