"""A small object for testing the connection apart from the station."""

import asyncio
import contextlib

from evsed.ubus import blobmsg
from evsed.ubus.connection import dial
from evsed.ubus.message import Status
from evsed.ubus.publisher import Publisher


class Echo:
    path = "test.echo"

    def __init__(self):
        self.signature = {
            "echo": {"text": blobmsg.STRING, "count": blobmsg.INT32, "flag": blobmsg.BOOL},
            "later": {},
            "standing": {},
        }
        self.release = asyncio.Event()
        self.table = blobmsg.encode({"value": 1})
        self.handled = []
        self.publications = 0

    def handle(self, method, arguments):
        self.handled.append(method)
        if method == "echo":
            return Status.OK, arguments
        if method == "later":
            return self._later(arguments)
        if method == "standing":
            return lambda: self.table
        return Status.METHOD_NOT_FOUND, blobmsg.encode({"message": f"no {method} here"})

    async def _later(self, arguments):
        await self.release.wait()
        return Status.OK, arguments

    def published(self):
        self.publications += 1


@contextlib.asynccontextmanager
async def published(socket_path, dial=dial):
    async def connect():
        return dial(socket_path)

    echo = Echo()
    echo.publisher = Publisher(echo, connect)
    echo.publisher.first_retry_s, echo.publisher.longest_retry_s = 0.005, 0.02
    echo.publisher.start()
    try:
        yield echo
    finally:
        await echo.publisher.stop()
