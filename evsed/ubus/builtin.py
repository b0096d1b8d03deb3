"""The binding with which the daemon serves the bus itself."""

import os
import socket

from evsed.ubus.message import BusError, Status
from evsed.ubus.server import BusServer


class BuiltIn:
    """The route to a bus in this process, which is started with the first connection."""

    def __init__(self, socket_path: str) -> None:
        self._server = BusServer(socket_path)

    async def connect(self) -> socket.socket:
        if not self._server.running:
            path = self._server.socket_path
            try:
                os.makedirs(os.path.dirname(path) or ".", 0o750, exist_ok=True)
                self._server.start()
            except OSError as error:
                reason = f"cannot serve the bus on {path}: {error.strerror or error}"
                raise BusError(Status.CONNECTION_FAILED, reason) from None
        return self._server.attach()

    async def close(self) -> None:
        self._server.stop()
