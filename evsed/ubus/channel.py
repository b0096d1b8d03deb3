"""Whole ubus messages over one socket, read straight from the event loop."""

import asyncio
import socket
from collections.abc import Callable

from evsed.ubus.blobmsg import BlobError
from evsed.ubus.message import HEADER, body_size

OnMessage = Callable[[int, int, int, bytes], None]  # kind, sequence, peer, body


class Channel:
    """Nothing here blocks, and memory stays bounded when the other end stops reading.

    While `congested`, no further request is read, and the owner must drop what it would send unasked.
    """

    backlog_limit_bytes = 256 * 1024
    # Of two ends that both waited for their output to drain, neither would ever read again.
    reads_while_congested = False

    def __init__(self, sock: socket.socket, on_message: OnMessage, on_closed: Callable[[str], None]) -> None:
        sock.setblocking(False)
        self._socket = sock
        self._on_message = on_message
        self._on_closed = on_closed
        self._loop = asyncio.get_running_loop()
        self._input = bytearray()
        self._output = bytearray()
        self._reading = True
        self.closed = False
        self._loop.add_reader(sock.fileno(), self._read)

    @property
    def backlog_bytes(self) -> int:
        return len(self._output)

    @property
    def congested(self) -> bool:
        return len(self._output) > self.backlog_limit_bytes

    def send(self, data: bytes) -> None:
        if self.closed:
            return
        if not self._output:
            try:
                sent = self._socket.send(data, socket.MSG_NOSIGNAL)
            except OSError:
                sent = 0  # _write finds out why, so the owner is never called back from inside its own send
            if sent == len(data):
                return
            data = data[sent:]
            self._loop.add_writer(self._socket.fileno(), self._write)
        self._output += data
        if self._reading and self.congested and not self.reads_while_congested:
            self._reading = False
            self._loop.remove_reader(self._socket.fileno())

    def close(self, reason: str = "closed") -> None:
        if self.closed:
            return
        self.closed, self._reading = True, False
        self._loop.remove_reader(self._socket.fileno())
        self._loop.remove_writer(self._socket.fileno())
        self._socket.close()
        self._output.clear()
        self._on_closed(reason)

    def _write(self) -> None:
        try:
            del self._output[: self._socket.send(self._output, socket.MSG_NOSIGNAL)]
        except BlockingIOError:
            return
        except OSError as error:
            self.close(error.strerror or str(error))
            return
        if self._output:
            return
        self._loop.remove_writer(self._socket.fileno())
        if not self._reading:
            self._reading = True
            self._loop.add_reader(self._socket.fileno(), self._read)
            self._deliver()

    def _read(self) -> None:
        try:
            data = self._socket.recv(16384)
            if not self._input and len(data) >= 12:
                kind, sequence, peer, length = HEADER.unpack_from(data)
                if length + 8 == len(data):  # nearly always: exactly one message
                    self._on_message(kind, sequence, peer, data[12:])
                    return
        except BlockingIOError:
            return
        except (OSError, BlobError) as error:
            self.close(getattr(error, "strerror", None) or str(error))
            return
        if data:
            self._input += data
            self._deliver()
        else:
            self.close("the other end hung up")

    def _deliver(self) -> None:
        pending = self._input
        try:
            while self._reading and len(pending) >= 12:
                kind, sequence, peer, length = HEADER.unpack_from(pending)
                end = 12 + body_size(length)
                if end > len(pending):
                    return
                body = bytes(pending[12:end])
                del pending[:end]
                self._on_message(kind, sequence, peer, body)
        except BlobError as error:
            self.close(str(error))
