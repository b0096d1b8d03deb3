"""The base of the simulated meters that have a TCP server of their own."""

import asyncio
import contextlib
from abc import abstractmethod

from evsed.sim.meters.circuit import Circuit, SimulatedMeter


class ListeningMeter(SimulatedMeter):
    """It runs `serve` for each connection, and closes the connection afterwards."""

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self._server: asyncio.Server | None = None
        self._writers: set[asyncio.StreamWriter] = set()

    @abstractmethod
    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None: ...

    async def start(self, port: int = 0) -> dict[str, str]:
        self._server = await asyncio.start_server(self._connected, "127.0.0.1", port)
        return {"host": f"127.0.0.1:{self._server.sockets[0].getsockname()[1]}"}

    def stop(self) -> None:
        if self._server is not None:
            self._server.close()
        for writer in self._writers:
            writer.transport.abort()

    async def _connected(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        with contextlib.suppress(OSError, EOFError, asyncio.CancelledError), contextlib.closing(writer):
            await self.serve(reader, writer)
        self._writers.discard(writer)
