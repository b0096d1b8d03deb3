"""The central system behind a real WebSocket server, on either version of the library."""

import base64
import contextlib
from http import HTTPStatus

import websockets
from websockets.exceptions import ConnectionClosed

from tests.bridges.ocpp.central import Central
from tests.support.programs import free_port


class Server(Central):
    def __init__(self):
        super().__init__()
        self.port = free_port()
        self.url = f"ws://127.0.0.1:{self.port}/ocpp"
        self.login = None  # the one that it insists on
        self.redirect = None
        self.handshakes = []  # each one's path and login
        self._server = None

    async def start(self, subprotocols=("ocpp1.6",), **options):
        self._server = await websockets.serve(
            self._handle,
            "127.0.0.1",
            self.port,
            subprotocols=subprotocols,
            process_request=self._check,
            close_timeout=0.1,
            **options,
        )

    async def stop(self):
        if self._server:
            self._server.close()
            await self._server.wait_closed()

    async def _handle(self, connection):
        with contextlib.suppress(ConnectionClosed):
            await self.serve(connection)

    async def _check(self, first, second):
        old = isinstance(first, str)  # version 11 passes the path and the headers
        path, headers = (first, second) if old else (second.path, second.headers)
        login = base64.b64decode(headers.get("Authorization", "").removeprefix("Basic "))
        self.handshakes.append((path, login))
        if not self.redirect and self.login in (None, login):
            return None
        status, more = (302, {"Location": self.redirect}) if self.redirect else (401, {})
        if old:
            return HTTPStatus(status), more, b""
        response = first.respond(status, "")
        response.headers.update(more)
        return response
