"""A blocking ubus client that does as little as it can, so that it adds little to what it times."""

import socket
from collections.abc import Mapping
from typing import Self

from evsed.ubus import blobmsg, message
from evsed.ubus.message import Attr, Attributes, attribute, frame


class Caller:
    def __init__(self, socket_path: str) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.connect(socket_path)
        self._input = self._socket.makefile("rb")
        self.receive()  # the greeting

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._input.close()
        self._socket.close()

    def receive(self) -> tuple[int, bytes]:
        kind, _, _, length = message.HEADER.unpack(self._input.read(message.HEADER.size))
        return kind, self._input.read((length & 0xFFFFFF) - 4)

    def find(self, path: str) -> int:
        """The object's id, or 0."""
        self._socket.sendall(frame(message.LOOKUP, 1, 0, attribute(Attr.PATH, path)))
        return Attributes(self._answer()[0]).number(Attr.OBJECT)

    def prepare(self, path: str, method: str, arguments: Mapping[str, object] | None = None) -> bytes:
        target = self.find(path)
        return frame(
            message.INVOKE, 1, target, message.invocation(target, method, blobmsg.encode(arguments or {}))
        )

    def call(self, request: bytes) -> bytes:
        """The body of the reply. A refusal is an error, since it would be timed as an answer."""
        self._socket.sendall(request)
        data, status = self._answer()
        if status:
            raise RuntimeError(f"the call failed: {message.status_text(status)}")
        return data

    def subscribe(self, path: str) -> None:
        target = attribute(Attr.TARGET, self.find(path))
        handle = Attributes(self.call(frame(message.ADD_OBJECT, 1, 0))).number(Attr.OBJECT)
        self.call(frame(message.SUBSCRIBE, 1, 0, attribute(Attr.OBJECT, handle) + target))

    def _answer(self) -> tuple[bytes, int]:
        data = b""
        while True:
            kind, body = self.receive()
            if kind == message.DATA:
                data = body
            elif kind == message.STATUS:
                return data, int.from_bytes(body[4:8])  # the status is its first attribute


def table_of(body: bytes) -> blobmsg.Table:
    return blobmsg.decode(Attributes(body)[Attr.DATA])
