"""Opens TCP connections without blocking the loop, and names the ways in which a peer can fail."""

import asyncio
import enum
import os
import re
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from evsed.system.tls import explain_tls

if TYPE_CHECKING:
    from ssl import SSLContext

T = TypeVar("T")

_HOST = re.compile(
    r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]{2,45})\]|(?P<host>(?:[\w-]{1,63}\.){0,20}[\w-]{1,63}\.?))"
    r"(?::(?P<port>\d{1,5}))?",
    re.ASCII,
)


class Failure(enum.StrEnum):
    """The ways in which an exchange with a peer fails."""

    UNREACHABLE = "unreachable"  # no connection, a cut connection, or a serial device that cannot be opened
    SILENT = "silent"  # no whole reply in time
    BAD_FRAME = "bad_frame"  # a reply that is malformed, too long, or has a wrong checksum
    REFUSED = "refused"  # a Modbus exception or an HTTP error status


class PeerError(Exception):
    """A failed exchange with a device or a server. Its text is a clause that a user can read."""

    def __init__(self, kind: Failure, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Endpoint(NamedTuple):
    """A host and its TCP port, which is 0 where none was given."""

    host: str
    port: int

    @classmethod
    def parse(cls, given: str) -> "Endpoint":
        """Raises ValueError."""
        match = _HOST.fullmatch(given)
        if match is None:
            raise ValueError("is not a host or host:port, such as 192.168.1.20")
        if match["port"] and not 1 <= int(match["port"]) <= 65535:
            raise ValueError("has a port that is not between 1 and 65535")
        return cls((match["ipv6"] or match["host"]).lower(), int(match["port"] or 0))

    def with_default_port(self, port: int) -> "Endpoint":
        return Endpoint(self.host, self.port or port)

    def __str__(self) -> str:
        return (f"[{self.host}]" if ":" in self.host else self.host) + (f":{self.port}" if self.port else "")


async def in_thread(job: Callable[[], T]) -> T:
    """Not in the loop's executor, whose threads hold up the exit for as long as a look-up hangs."""
    result: Future[T] = Future()
    result.set_running_or_notify_cancel()

    def run() -> None:
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=run, name="network", daemon=True).start()
    return await asyncio.wrap_future(result)


async def connect(endpoint: Endpoint) -> socket.socket:
    """Tries each of the host's addresses in turn. Raises OSError; the caller limits the time."""
    try:
        addresses = socket.getaddrinfo(*endpoint, type=socket.SOCK_STREAM, flags=socket.AI_NUMERICHOST)
    except socket.gaierror:
        addresses = await in_thread(lambda: socket.getaddrinfo(*endpoint, type=socket.SOCK_STREAM))
    problem = OSError("it has no address")
    for family, kind, protocol, _, address in addresses:
        try:
            return await _connect(socket.socket(family, kind, protocol), address)
        except OSError as error:
            problem = error
    raise problem


async def open_stream(
    endpoint: Endpoint, tls: "SSLContext | None", line_bytes: int = 65536
) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """Like `connect`, with the TLS handshake if there is a context."""
    return await asyncio.open_connection(
        sock=await connect(endpoint),
        ssl=tls,
        server_hostname=endpoint.host if tls else None,
        limit=line_bytes,
    )


async def _connect(connection: socket.socket, address: tuple[object, ...]) -> socket.socket:
    try:
        connection.setblocking(False)
        await asyncio.get_running_loop().sock_connect(connection, address)
    except BaseException:
        connection.close()
        raise
    return connection


def explain(error: OSError) -> str:
    """The cause alone, without the addresses that asyncio adds."""
    if error.errno and str(error.strerror).startswith("Connect call failed"):
        return os.strerror(error.errno)
    return explain_tls(error) or error.strerror or str(error) or "the connection was closed"
