"""Serves the page and its gateway on loopback, to this machine's browser and to no other site in it."""

import asyncio
import contextlib
import http.client
import io
import re
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple

from evsed.sim.web.gateway import Gateway

MAX_HEAD_BYTES = 32 * 1024  # localhost's cookies, of any other program, come along
MAX_BODY_BYTES = 8 * 1024
MAX_CONNECTIONS = 64

_HERE = Path(__file__).parent
# `resources` is a link to the LuCI app's files. A wheel holds copies of them.
_FOLDERS = {"/": _HERE / "page", "/luci-static/resources/": _HERE / "resources"}
_PAGES = ("/", "/overview", "/sessions")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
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
    body: bytes
    content_type: str
    status: HTTPStatus = HTTPStatus.OK

    def encode(self) -> bytes:
        lines = [
            f"HTTP/1.1 {self.status.value} {self.status.phrase}",
            f"Content-Type: {self.content_type}; charset=utf-8",
            f"Content-Length: {len(self.body)}",
            *(f"{name}: {value}" for name, value in _HEADERS.items()),
        ]
        return "\r\n".join([*lines, "", ""]).encode() + self.body


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.response = Response(f"{reason}\n".encode(), "text/plain", status)


class WebServer:
    """Port 0 takes any free one. `start` raises OSError if the port is taken."""

    request_timeout_s = 30.0

    def __init__(self, ubus_socket: str, port: int) -> None:
        self._port = port
        self._gateway = Gateway(ubus_socket)
        self._files: dict[str, Response] = {}
        self._server: asyncio.Server | None = None
        self._connections: set[asyncio.Task[None]] = set()

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self._port}/"

    async def start(self) -> None:
        self._files = _read_files()
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", self._port, limit=MAX_HEAD_BYTES)
        self._port = self._server.sockets[0].getsockname()[1]

    async def stop(self) -> None:
        if self._server:
            self._server.close()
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
        _check_site(headers)
        if path == "/ubus":
            if method != "POST":
                raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, "/ubus takes POST")
            body = await reader.readexactly(_json_length(headers))
            return Response(await self._gateway.answer(body), "application/json")
        if path not in self._files:
            raise Refusal(HTTPStatus.NOT_FOUND, "There is no such page")
        if method != "GET":
            raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, "A page takes GET")
        return self._files[path]


def _read_files() -> dict[str, Response]:
    """Everything that is served, so that no request names a path on the disk."""
    files = {
        prefix + file.relative_to(folder).as_posix(): Response(file.read_bytes(), _TYPES[file.suffix])
        for prefix, folder in _FOLDERS.items()
        for file in folder.rglob("*")
        if file.suffix in _TYPES
    }
    index = files.pop("/index.html")
    return files | dict.fromkeys(_PAGES, index)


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


def _check_site(headers: http.client.HTTPMessage) -> None:
    host = headers.get("Host", "")
    if not _OWN_HOST.fullmatch(str(host)):
        raise Refusal(HTTPStatus.FORBIDDEN, "Host: open the demo as 127.0.0.1 or localhost")
    if headers.get("Origin") not in (None, f"http://{host}"):
        raise Refusal(HTTPStatus.FORBIDDEN, "Origin: another site's page may not use the demo")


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
