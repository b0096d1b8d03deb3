"""A small HTTP client that never blocks the loop, with limits of size and time.

The standard library's client blocks, has no limit for a whole exchange, and needs more packages on OpenWrt.
This one makes a connection for each request, verifies TLS, and follows no redirect.
"""

import asyncio
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

from evsed import __version__
from evsed.system import network
from evsed.system.network import Endpoint, Failure, PeerError
from evsed.system.tls import tls_context

if TYPE_CHECKING:
    from ssl import SSLContext

MAX_HEAD_BYTES = 16384

_URL = re.compile(r"(?P<scheme>https?)://(?P<host>[^/?#]+)(?P<target>[/?][!-\"$-~]*)?", re.ASCII | re.I)
_STATUS_LINE = re.compile(r"HTTP/1\.[01] ([1-5]\d\d)(?: .*)?", re.ASCII)


class HttpError(PeerError):
    """No whole HTTP reply was received."""


class Url(NamedTuple):
    """An http or https address."""

    tls: bool
    endpoint: Endpoint
    target: str  # the path and the query

    @classmethod
    def parse(cls, given: str) -> "Url":
        """Raises ValueError, with a text that suits an option."""
        match = _URL.fullmatch(given) if len(given) <= 2048 else None
        if match is None or "@" in match["host"]:
            raise ValueError("is not an address like https://host/path, without a login")
        target = "/" + (match["target"] or "").removeprefix("/")
        return cls(match["scheme"].lower() == "https", Endpoint.parse(match["host"]), target)


class Response(NamedTuple):
    """A whole reply."""

    status: int
    headers: dict[str, str]  # the names are in lower case
    body: bytes

    @property
    def text(self) -> str:
        return self.body.decode("utf-8-sig", "replace")


class HttpClient:
    """Sends requests. It reads the certificate authorities once, at its first `https` request."""

    def __init__(self, timeout_s: float = 30.0, max_bytes: int = 1 << 20, ca_file: str = "") -> None:
        self._timeout_s = timeout_s  # for everything from the name look-up to the last byte
        self._max_bytes = max_bytes
        self._ca_file = ca_file
        self._tls: SSLContext | None = None

    async def get(self, url: str, headers: Mapping[str, str] | None = None) -> Response:
        return await self.request("GET", url, headers or {})

    async def request(self, method: str, url: str, headers: Mapping[str, str], body: bytes = b"") -> Response:
        """Returns the reply whatever its status. Raises HttpError."""
        try:
            address = Url.parse(url)
        except ValueError as error:
            raise HttpError(Failure.UNREACHABLE, f"the URL {error}") from None
        try:
            async with asyncio.timeout(self._timeout_s):
                return await self._exchange(address, _head(method, address, headers, len(body)) + body)
        except TimeoutError:
            raise HttpError(Failure.SILENT, f"no whole reply came within {self._timeout_s:g} s") from None
        except OSError as error:
            raise HttpError(Failure.UNREACHABLE, network.explain(error)) from None

    async def _exchange(self, url: Url, request: bytes) -> Response:
        if url.tls and self._tls is None:
            self._tls = await network.in_thread(lambda: tls_context(self._ca_file))
        endpoint = url.endpoint.with_default_port(443 if url.tls else 80)
        reader, writer = await network.open_stream(endpoint, self._tls if url.tls else None, MAX_HEAD_BYTES)
        try:
            writer.write(request)
            return await read_response(reader, self._max_bytes)
        finally:
            writer.transport.abort()


def _head(method: str, url: Url, headers: Mapping[str, str], length: int) -> bytes:
    fields = {
        "Host": str(url.endpoint),
        "User-Agent": f"evsed/{__version__}",
        "Accept": "application/json, */*",
        "Accept-Encoding": "identity",
        "Connection": "close",
        **({} if method == "GET" else {"Content-Length": str(length)}),
        **headers,
    }
    lines = [f"{method} {url.target} HTTP/1.1", *(f"{name}: {value}" for name, value in fields.items())]
    if not all(line.isprintable() for line in lines):
        raise HttpError(Failure.UNREACHABLE, "a header of the request holds a control character")
    return "\r\n".join([*lines, "", ""]).encode()


async def read_response(reader: asyncio.StreamReader, max_bytes: int) -> Response:
    """Raises HttpError."""
    try:
        status, headers = await _read_head(reader)
        if status in (204, 304):
            return Response(status, headers, b"")
        if headers.get("content-encoding", "identity").lower() != "identity":
            raise _malformed("is compressed, which was not asked for")
        return Response(status, headers, await _read_body(reader, headers, max_bytes))
    except asyncio.IncompleteReadError:
        raise HttpError(Failure.UNREACHABLE, "the connection ended before the reply was whole") from None
    except asyncio.LimitOverrunError:
        raise _malformed("has a line that is too long") from None


async def _read_line(reader: asyncio.StreamReader) -> str:
    return (await reader.readuntil(b"\n")).decode("latin-1").rstrip("\r\n")


async def _read_head(reader: asyncio.StreamReader) -> tuple[int, dict[str, str]]:
    room, status = MAX_HEAD_BYTES, 100
    headers: dict[str, str] = {}
    while status < 200:  # interim replies come before the real one
        line = await _read_line(reader)
        if not (match := _STATUS_LINE.fullmatch(line)):
            raise _malformed("is not HTTP")
        status, headers = int(match[1]), {}
        while line:
            room -= len(line) + 2
            if room < 0:
                raise _malformed(f"has more than {MAX_HEAD_BYTES} bytes of headers")
            if line := await _read_line(reader):
                name, _, value = line.partition(":")
                headers.setdefault(name.strip().lower(), value.strip())
    return status, headers


async def _read_body(reader: asyncio.StreamReader, headers: dict[str, str], max_bytes: int) -> bytes:
    too_long = _malformed(f"is longer than {max_bytes} bytes")
    body = bytearray()
    if "chunked" in headers.get("transfer-encoding", "").lower():
        while size := _length((await _read_line(reader)).partition(";")[0], "[0-9A-Fa-f]", 16):
            if len(body) + size > max_bytes:
                raise too_long
            body += await reader.readexactly(size)
            if await _read_line(reader):
                raise _malformed("has a chunk of the wrong length")
            await asyncio.sleep(0)  # a buffer full of tiny chunks must not hold up the loop
    elif "content-length" in headers:
        if (size := _length(headers["content-length"], "[0-9]", 10)) > max_bytes:
            raise too_long
        return await reader.readexactly(size)
    else:
        while data := await reader.read(16384):
            body += data
            if len(body) > max_bytes:
                raise too_long
    return bytes(body)


def _length(text: str, digit: str, base: int) -> int:
    if not re.fullmatch(f"{digit}{{1,18}}", text.strip()):
        raise _malformed("has a length that is no number")
    return int(text, base)


def _malformed(problem: str) -> HttpError:
    return HttpError(Failure.BAD_FRAME, f"the reply {problem}")
