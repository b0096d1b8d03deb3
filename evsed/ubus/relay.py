"""The process that holds python3-ubus. To the daemon, on its standard input, it plays a small ubusd.

A thread would not do. The binding's loop lets go of the GIL, but `connect`, `add` and `send` keep it while
they wait for ubusd without a timeout, and libubox takes over SIGINT and SIGTERM.
"""

import os
import select
import socket
import stat
import sys
from functools import partial
from types import TracebackType
from typing import Any

import ubus

from evsed.ubus import blobmsg, message
from evsed.ubus.message import Attr, Attributes, Status, attribute, frame


class _CallFailed(Exception):
    """Raising is the binding's only way to a status other than 0. It is always 9."""


class _Relay:
    """The child's side, which passes calls from python3-ubus to the daemon, and events back."""

    def __init__(self, socket_path: str) -> None:
        self._daemon = socket.socket(fileno=0)
        self._input = bytearray()
        ubus.connect(socket_path)
        # The binding does not give its socket away, but this process has opened no other.
        self._bus = socket.socket(fileno=os.dup(next(filter(_is_socket, range(3, 64)))))

    def run(self) -> None:
        """Returns when the bus has gone: the binding would not notice, and cannot come back."""
        self._send(frame(message.HELLO, 0, 0))
        while self._bus_alive():
            if self._input or self._daemon in select.select([self._bus, self._daemon], [], [])[0]:
                self._serve(*self._receive())
            ubus.loop(0)  # also takes the calls that libubus put aside while it waited in `send`

    def _send(self, data: bytes) -> None:
        """A daemon with a backlog reads nothing until that is taken, so just waiting would be for ever."""
        while data:
            try:
                data = data[self._daemon.send(data, socket.MSG_DONTWAIT) :]
            except BlockingIOError:
                if select.select([self._daemon], [self._daemon], [])[0]:
                    self._fill()

    def _fill(self) -> None:
        if not (data := self._daemon.recv(16384)):
            os._exit(0)  # the daemon has gone, and this may be deep inside the binding's C code
        self._input += data

    def _read(self, count: int) -> bytes:
        while len(self._input) < count:
            self._fill()
        data = bytes(self._input[:count])
        del self._input[:count]
        return data

    def _receive(self) -> tuple[int, int, Attributes]:
        kind, sequence, _, length = message.HEADER.unpack(self._read(12))
        return kind, sequence, Attributes(self._read(length - 4))

    def _serve(self, kind: int, sequence: int, attributes: Attributes) -> None:
        try:
            if kind == message.ADD_OBJECT:
                self._add(attributes.text(Attr.PATH), blobmsg.decode(attributes[Attr.SIGNATURE]))
                done = True
            elif kind == message.LOOKUP:
                done = bool(ubus.objects(attributes.text(Attr.PATH)))
            else:
                event = blobmsg.decode(attributes[Attr.DATA])
                done = ubus.send(event["id"], event["data"])
        except RuntimeError:
            done = False
        status = Status.OK if done else Status.PERMISSION_DENIED
        if not done and not self._bus_alive():
            os._exit(0)
        self._send(frame(message.STATUS, sequence, 0, attribute(Attr.STATUS, status)))

    def _bus_alive(self) -> bool:
        try:
            return bool(self._bus.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT))
        except OSError as error:
            return isinstance(error, BlockingIOError)

    def _add(self, path: str, signature: blobmsg.Table) -> None:
        # Untyped, because the binding would refuse 16 for a double, and null for an argument left out.
        methods = {
            name: {"method": partial(self._call, name), "signature": dict.fromkeys(arguments, blobmsg.NULL)}
            for name, arguments in signature.items()
        }
        ubus.add(path, methods)

    def _call(self, method: str, caller: Any, arguments: blobmsg.Table) -> None:
        """The binding cannot defer a reply, so other callers wait meanwhile. Events still go out."""
        try:
            request = frame(message.INVOKE, 1, 1, message.invocation(1, method, blobmsg.encode(arguments)))
        except blobmsg.BlobError as error:
            caller.reply({"status": "error", "message": str(error)})
            raise _CallFailed from None
        self._send(request)
        while True:
            kind, sequence, attributes = self._receive()
            if kind == message.DATA:
                caller.reply(blobmsg.decode(attributes[Attr.DATA]))
            elif kind != message.STATUS:
                self._serve(kind, sequence, attributes)
            elif attributes.number(Attr.STATUS) == Status.OK:
                return
            else:
                raise _CallFailed


def _is_socket(descriptor: int) -> bool:
    try:
        return stat.S_ISSOCK(os.fstat(descriptor).st_mode)
    except OSError:
        return False


def _print_if_unforeseen(
    kind: type[BaseException], error: BaseException, trace: TracebackType | None
) -> None:
    """The binding prints whatever a method raises. A hang-up is the daemon's to log, once."""
    if not isinstance(error, (_CallFailed, OSError)):
        sys.__excepthook__(kind, error, trace)


if __name__ == "__main__":
    sys.excepthook = _print_if_unforeseen
    _Relay(sys.argv[1]).run()
