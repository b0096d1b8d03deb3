"""A Modbus server for simulated wallboxes and meters, on TCP, on a pseudo-terminal, or in memory.

It has its own framing, so that a mistake in the daemon's use of pymodbus is not mirrored here.
"""

import asyncio
import contextlib
import os
import random
import struct
import tty
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from evsed.modbus.line import Line
from evsed.system.channel import OnData, OnLost

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE = 1, 2, 3


class ExceptionReply(Exception):
    """Raised by a unit to answer with this exception code."""

    def __init__(self, code: int) -> None:
        self.code = code


class NoReply(Exception):
    """Raised by a unit to leave the request unanswered."""


class DropConnection(Exception):
    """Raised by a unit to close the client's connection. On a serial line it only stays silent."""


class SimUnit:
    """One device at one address. `function` is 3 or 4 for a read, and 6 or 16 for a write."""

    def read(self, function: int, address: int, count: int) -> list[int]:
        raise ExceptionReply(ILLEGAL_FUNCTION)

    def write(self, function: int, address: int, values: list[int]) -> None:
        raise ExceptionReply(ILLEGAL_FUNCTION)


def read_table(table: Mapping[int, Sequence[int]], address: int, count: int) -> list[int]:
    """Reads from values of one or more words, by their first address. A gap is an illegal address."""
    words = {start + offset: word for start, value in table.items() for offset, word in enumerate(value)}
    try:
        return [words[each] for each in range(address, address + count)]
    except KeyError:
        raise ExceptionReply(ILLEGAL_ADDRESS) from None


class SeenRequest(NamedTuple):
    """A request as the server has received it, for observers."""

    time: float  # of the loop
    unit: int
    function: int
    address: int
    words: int
    values: list[int]


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0xA001 if value & 1 else 0)
    return value.to_bytes(2, "little")


class ModbusServer:
    """The units on one line or behind one TCP port, and the ways in which that can misbehave."""

    def __init__(self, units: Mapping[int, SimUnit], seed: int = 0) -> None:
        self.units = dict(units)
        self.silent = False
        self.unplugged = False  # new connections are refused; see `unplug`
        self.noise = 0.0  # the chance, for each byte of an RTU reply, of being changed
        self.delay_s = 0.0
        self.max_clients = 8
        self.requests: deque[SeenRequest] = deque(maxlen=10_000)
        self.clients: list[_Client] = []
        self._random = random.Random(seed)
        self._listener: asyncio.Server | None = None
        self._pty: tuple[int, int, str] | None = None

    async def listen_tcp(self, port: int = 0, rtu: bool = False) -> str:
        """On loopback. Returns host:port."""

        async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            with contextlib.suppress(OSError):
                client = self._accept(rtu, writer.write, writer.transport.abort)
                with contextlib.closing(client):
                    while data := await reader.read(1024):
                        client.receive(data)
            writer.transport.abort()

        self._listener = await asyncio.start_server(serve, "127.0.0.1", port)
        return f"127.0.0.1:{self._listener.sockets[0].getsockname()[1]}"

    def open_pty(self, path: str) -> None:
        """`path` becomes a symbolic link to the terminal."""
        master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path)
        os.symlink(os.ttyname(slave), path)
        self._pty = master, slave, path

        def send(data: bytes) -> None:
            with contextlib.suppress(BlockingIOError):
                if self._pty is not None:
                    os.write(self._pty[0], data)

        client = _Client(self, True, send, None)
        asyncio.get_running_loop().add_reader(master, lambda: client.receive(os.read(master, 1024)))

    def line(self, rtu: bool = False) -> Line:
        """A line to this server that needs no socket, for simulated time. `rtu` must equal the link's."""
        return Line(lambda on_data, on_lost: _MemoryChannel(self, rtu, on_data, on_lost))

    def drop_connections(self) -> None:
        for client in list(self.clients):
            client.drop()

    def unplug(self) -> None:
        """Until `unplugged` is cleared."""
        self.unplugged = True
        self.drop_connections()

    def close(self) -> None:
        self.drop_connections()
        if self._listener is not None:
            self._listener.close()
        if self._pty is not None:
            master, slave, path = self._pty
            asyncio.get_running_loop().remove_reader(master)
            with contextlib.suppress(FileNotFoundError):
                os.unlink(path)
            os.close(master)
            os.close(slave)
        self._listener = self._pty = None

    def answer(self, unit: int, request: bytes) -> bytes:
        """The reply to a request without its frame. Raises NoReply or DropConnection."""
        if self.silent or self.unplugged or unit not in self.units:
            raise NoReply
        try:
            return request[:1] + self._carry_out(unit, request)
        except ExceptionReply as refusal:
            return bytes([request[0] | 0x80, refusal.code])
        except struct.error:
            return bytes([request[0] | 0x80, ILLEGAL_VALUE])

    def garble(self, data: bytes) -> bytes:
        draw = self._random
        return bytes(byte ^ 1 << draw.randrange(8) if draw.random() < self.noise else byte for byte in data)

    def _carry_out(self, unit: int, request: bytes) -> bytes:
        function = request[0]
        if function not in (3, 4, 6, 16):
            raise ExceptionReply(ILLEGAL_FUNCTION)
        address, count = struct.unpack_from(">HH", request, 1)
        values = []
        if function == 6:
            count, values = 1, [count]
        elif function == 16:
            values = list(struct.unpack_from(f">{count}H", request, 6))
        now = asyncio.get_running_loop().time()
        self.requests.append(SeenRequest(now, unit, function, address, count, values))
        if not 1 <= count <= 125:
            raise ExceptionReply(ILLEGAL_VALUE)
        if values:
            self.units[unit].write(function, address, values)
            return request[1:5]
        words = self.units[unit].read(function, address, count)
        return struct.pack(f">B{len(words)}H", 2 * len(words), *words)

    def _accept(self, rtu: bool, send: OnData, hang_up: Callable[[], None]) -> "_Client":
        if self.unplugged or len(self.clients) >= self.max_clients:
            raise ConnectionRefusedError("Connection refused")
        self.clients.append(_Client(self, rtu, send, hang_up))
        return self.clients[-1]


class _Client:
    """The server's end of one connection or serial line."""

    def __init__(
        self, server: ModbusServer, rtu: bool, send: OnData, hang_up: Callable[[], None] | None
    ) -> None:
        self._server = server
        self._rtu = rtu
        self._send = send
        self._hang_up = hang_up
        self._buffer = b""
        self._closed = False

    def receive(self, data: bytes) -> None:
        self._buffer += data
        while len(self._buffer) >= 8 and len(self._buffer) >= (length := self._frame_length()):
            frame, self._buffer = self._buffer[:length], self._buffer[length:]
            try:
                reply = self._answer(frame)
            except NoReply:
                continue
            except DropConnection:
                self.drop()
                return
            asyncio.get_running_loop().call_later(self._server.delay_s, self._reply, reply)

    def drop(self) -> None:
        if self._hang_up is not None:
            self.close()
            self._hang_up()

    def close(self) -> None:
        self._closed = True
        if self in self._server.clients:
            self._server.clients.remove(self)

    def _frame_length(self) -> int:
        if self._rtu:
            return 9 + self._buffer[6] if self._buffer[1] == 16 else 8
        return max(8, 6 + int.from_bytes(self._buffer[4:6]))

    def _answer(self, frame: bytes) -> bytes:
        if not self._rtu:
            reply = self._server.answer(frame[6], frame[7:])
            return frame[:4] + struct.pack(">HB", len(reply) + 1, frame[6]) + reply
        if crc(frame[:-2]) != frame[-2:]:
            self._buffer = b""
            raise NoReply
        reply = frame[:1] + self._server.answer(frame[0], frame[1:-2])
        return self._server.garble(reply + crc(reply))

    def _reply(self, reply: bytes) -> None:
        if not self._closed:
            self._send(reply)


class _MemoryChannel:
    """The daemon's end of a connection that has no socket."""

    def __init__(self, server: ModbusServer, rtu: bool, on_data: OnData, on_lost: OnLost) -> None:
        self._server = server
        self._rtu = rtu
        self._on_data = on_data
        self._on_lost = on_lost
        self._client: _Client | None = None

    @property
    def is_open(self) -> bool:
        return self._client is not None

    async def connect(self) -> None:
        self._client = self._server._accept(self._rtu, self._on_data, self._hang_up)

    def write(self, data: bytes) -> None:
        if self._client is not None:
            self._client.receive(data)

    def replaced(self) -> bool:
        return not self._rtu

    def close(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client = None

    def _hang_up(self) -> None:
        self._client = None
        self._on_lost("the connection was closed")
