"""Serves the pages and their gateway on loopback, and to no other site that a browser has open."""

import asyncio
import contextlib
import http.client
import io
import re
import socket
from collections.abc import Callable, Collection, Mapping
from http import HTTPStatus
from typing import NamedTuple

from evsed.web.gateway import Gateway
from evsed.web.site import File

MAX_HEAD_BYTES = 32 * 1024  # localhost's cookies, of any other program, come along
MAX_BODY_BYTES = 8 * 1024
MAX_CONNECTIONS = 64

# Any port, since a tunnel may change it. A name that another site's DNS points here is not among these.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?")
_HEADERS = {
    "Cache-Control": "no-store",
    "Connection": "close",
    # LuCI's modules are function bodies, which only eval can load.
    "Content-Security-Policy": "default-src 'self'; script-src 'self' 'unsafe-eval'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class Response(NamedTuple):
    """An HTTP response."""

    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK

    def encode(self) -> bytes:
        lines = [
            f"HTTP/1.1 {self.status.value} {self.status.phrase}",
            f"Content-Type: {self.content_type}",
            f"Content-Length: {len(self.body)}",
            *(f"{name}: {value}" for name, value in _HEADERS.items()),
        ]
        return "\r\n".join([*lines, "", ""]).encode() + self.body


class Refusal(Exception):
    """A request that is answered with an error status and its reason."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.response = Response(f"{reason}\n".encode(), "text/plain; charset=utf-8", status)


class PageServer:
    """An HTTP server on 127.0.0.1. Port 0 takes any free one.

    `origins` are the addresses, besides localhost, under which a reverse proxy offers it.
    """

    request_timeout_s = 30.0

    def __init__(
        self,
        port: int,
        gateway: Gateway,
        read_files: Callable[[], Mapping[str, File]],
        origins: Collection[str] = (),
    ) -> None:
        self._port = port
        self._gateway = gateway
        self._read_files = read_files
        self._origins = origins
        self._files: Mapping[str, File] = {}
        self._starting: asyncio.Task[asyncio.Server] | None = None
        self._connections: set[asyncio.Task[None]] = set()

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self._port}/"

    def listen(self) -> None:
        """Raises OSError if the port is taken."""
        self._files = self._files or self._read_files()
        listener = socket.create_server(("127.0.0.1", self._port))
        self._port = listener.getsockname()[1]
        self._starting = asyncio.create_task(
            asyncio.start_server(self._accept, sock=listener, limit=MAX_HEAD_BYTES)
        )

    async def stop(self) -> None:
        if self._starting:
            (await self._starting).close()
        for connection in self._connections:
            connection.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)
        self._gateway.close()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._connections) >= MAX_CONNECTIONS:
            writer.close()
            return
        connection = asyncio.create_task(self._serve(reader, writer))
        self._connections.add(connection)
        connection.add_done_callback(self._connections.discard)
        connection.add_done_callback(lambda _: writer.close())

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError, EOFError):  # the browser left, or never finished its request
            async with asyncio.timeout(self.request_timeout_s):
                try:
                    response = await self._respond(reader)
                except Refusal as refusal:
                    response = refusal.response
                writer.write(response.encode())
                writer.write_eof()
                # Closing on an unread request would reset the connection, and lose the refusal.
                while await reader.read(MAX_BODY_BYTES):
                    pass

    async def _respond(self, reader: asyncio.StreamReader) -> Response:
        method, path, headers = await _read_head(reader)
        _check_site(headers, self._origins)
        if path == "/ubus":
            if method != "POST":
                raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, "/ubus takes POST")
            body = await reader.readexactly(_json_length(headers))
            return Response(await self._gateway.answer(body), "application/json")
        if path not in self._files:
            raise Refusal(HTTPStatus.NOT_FOUND, "There is no such page")
        if method != "GET":
            raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, "A page takes GET")
        return Response(*self._files[path])


async def _read_head(reader: asyncio.StreamReader) -> tuple[str, str, http.client.HTTPMessage]:
    try:
        first, _, rest = (await reader.readuntil(b"\r\n\r\n")).partition(b"\r\n")
        headers = http.client.parse_headers(io.BytesIO(rest))
    except (asyncio.LimitOverrunError, http.client.HTTPException):
        reason = f"The headers are over {MAX_HEAD_BYTES} bytes, or too many"
        raise Refusal(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, reason) from None
    match first.decode("latin-1").split(" "):
        case [method, target, "HTTP/1.0" | "HTTP/1.1"]:
            return method, target.partition("?")[0], headers
    raise Refusal(HTTPStatus.BAD_REQUEST, "This is not an HTTP/1 request")


def _check_site(headers: http.client.HTTPMessage, origins: Collection[str]) -> None:
    """A proxy may pass its own name on as the host, or put the address of this server there."""
    host = str(headers.get("Host", "")).lower()
    local = _OWN_HOST.fullmatch(host)
    if not local and not any(origin.partition("://")[2] == host for origin in origins):
        reason = (
            "Host: open the pages as 127.0.0.1 or localhost, or list the address as an origin in config web"
        )
        raise Refusal(HTTPStatus.FORBIDDEN, reason)
    if headers.get("Origin") not in (None, *origins, *([f"http://{host}"] if local else [])):
        raise Refusal(HTTPStatus.FORBIDDEN, "Origin: another site's page may not use these; see config web")


def _json_length(headers: http.client.HTTPMessage) -> int:
    # A form cannot send this type, and another site's script must first ask, which is refused.
    if headers.get_content_type() != "application/json":
        raise Refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "Content-Type: send application/json")
    length = str(headers.get("Content-Length", ""))
    if not re.fullmatch(r"[0-9]{1,18}", length):
        raise Refusal(HTTPStatus.LENGTH_REQUIRED, "Content-Length: is missing, or not a number")
    if int(length) > MAX_BODY_BYTES:
        raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"The body is over {MAX_BODY_BYTES} bytes")
    return int(length)
