"""A stream of bytes to a device, on a serial line or a TCP connection."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple, Protocol, cast

from evsed.system import network
from evsed.system.network import Endpoint
from evsed.system.serial_line import SerialLine

OnData = Callable[[bytes], None]
OnLost = Callable[[str], None]


class Channel(Protocol):
    """What SerialLine and TcpChannel have in common. It can be connected again after a loss."""

    @property
    def is_open(self) -> bool: ...

    async def connect(self) -> None:
        """Raises OSError, within a few seconds."""

    def write(self, data: bytes) -> None: ...

    def replaced(self) -> bool:
        """Whether the other end may be gone without notice, so that silence is a reason to connect anew."""

    def close(self) -> None: ...


class SerialPort(NamedTuple):
    """A serial device and its character format."""

    path: str
    baud: int
    parity: str = "N"  # or E or O
    stop_bits: int = 1
    data_bits: int = 8

    def __str__(self) -> str:
        return self.path


def new_channel(place: SerialPort | Endpoint, on_data: OnData, on_lost: OnLost) -> Channel:
    if isinstance(place, Endpoint):
        return TcpChannel(place, on_data, on_lost)
    path, baud, parity, stop_bits, data_bits = place
    return SerialLine(path, baud, on_data, on_lost, parity=parity, stop_bits=stop_bits, data_bits=data_bits)


class TcpChannel:
    """A TCP connection with the interface of a serial line."""

    CONNECT_S = 5.0

    def __init__(self, endpoint: Endpoint, on_data: OnData, on_lost: OnLost) -> None:
        self._endpoint = endpoint
        self._on_data = on_data
        self._on_lost = on_lost
        self._connection: _Connection | None = None

    @property
    def is_open(self) -> bool:
        return self._connection is not None and self._connection.transport is not None

    async def connect(self) -> None:
        self.close()
        try:
            async with asyncio.timeout(self.CONNECT_S):
                socket = await network.connect(self._endpoint)
        except TimeoutError:
            raise OSError("it does not answer") from None
        connection = self._connection = _Connection(self._on_data, self._on_lost)
        await asyncio.get_running_loop().create_connection(lambda: connection, sock=socket)

    def write(self, data: bytes) -> None:
        if self._connection is not None and self._connection.transport is not None:
            self._connection.transport.write(data)

    def replaced(self) -> bool:
        return True  # a peer that has rebooted leaves the connection half open

    def close(self) -> None:
        if self._connection is not None and self._connection.transport is not None:
            transport, self._connection.transport = self._connection.transport, None
            transport.abort()


class _Connection(asyncio.Protocol):
    """One for each connection, so that the end of an old one is not taken for the loss of the next."""

    def __init__(self, on_data: OnData, on_lost: OnLost) -> None:
        self.transport: asyncio.Transport | None = None
        self._on_data = on_data
        self._on_lost = on_lost

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._on_data(data)

    def connection_lost(self, error: Exception | None) -> None:
        if self.transport is not None:
            self.transport = None
            self._on_lost("the connection was closed")
