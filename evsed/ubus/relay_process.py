"""Starts and ends the process that holds python3-ubus."""

import asyncio
import contextlib
import os
import signal
import socket
import sys

import ubus  # noqa: F401 (so that a missing or broken binding is reported once, at start-up)

from evsed.ubus.connection import dial
from evsed.ubus.message import BusError, Status


class RelayProcess:
    """The route to the bus through a child process that runs python3-ubus."""

    def __init__(self, socket_path: str) -> None:
        self._socket_path = socket_path
        self._process: asyncio.subprocess.Process | None = None

    async def connect(self) -> socket.socket:
        """A socket that behaves like one to ubusd. Raises BusError."""
        await self.close()
        dial(self._socket_path).close()  # starting an interpreter for each failed attempt would be dear
        ours, theirs = socket.socketpair()
        try:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "evsed.ubus.relay", self._socket_path),
                stdin=theirs.fileno(),
                env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                start_new_session=True,
            )
        except BaseException as error:
            ours.close()
            if isinstance(error, OSError):
                raise BusError(Status.SYSTEM_ERROR, f"cannot start python3-ubus: {error}") from None
            raise
        finally:
            theirs.close()
        return ours

    async def close(self) -> None:
        if self._process is None:
            return
        # It may be waiting for a stalled ubusd, deaf to SIGTERM. Process.kill would reap it behind the back
        # of asyncio's watcher, which then logs a warning.
        if self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self._process.pid, signal.SIGKILL)
        await self._process.wait()
        self._process = None
