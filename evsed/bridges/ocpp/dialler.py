"""Keeps a connection to the central system, for ever."""

import asyncio
import logging
import time
from collections.abc import Coroutine
from typing import TYPE_CHECKING

from evsed.bridges.backoff import Backoff
from evsed.bridges.ocpp import websocket
from evsed.bridges.ocpp.config import OcppConfig
from evsed.bridges.ocpp.keys import Keys
from evsed.bridges.ocpp.rpc import Endpoint, Handler, LinkDown
from evsed.bridges.ocpp.sender import Sender
from evsed.system.network import in_thread
from evsed.system.tls import tls_context

if TYPE_CHECKING:
    from ssl import SSLContext

log = logging.getLogger(__name__)


class Dialler:
    """Connects to the central system, and again after each loss, with growing pauses."""

    FIRST_WAIT_S = 1.0
    LONGEST_WAIT_S = 60.0
    STEADY_AFTER_S = 30.0  # a connection that ends sooner does not shorten the wait

    def __init__(self, config: OcppConfig, keys: Keys, sender: Sender, handler: Handler) -> None:
        self.problem = "not started"  # why there is no connection
        self.connections = 0
        self.malformed = 0
        self._config = config
        self._keys = keys
        self._sender = sender
        self._handler = handler
        self._tls: SSLContext | None = None
        self._redial = asyncio.Event()

    def redial(self) -> None:
        """Ends the connection, once the request in hand is answered, and makes a new one at once."""
        self._tls = None
        self._redial.set()

    async def run(self) -> None:
        backoff = Backoff(self.FIRST_WAIT_S, self.LONGEST_WAIT_S)
        while True:
            self._redial.clear()
            began = time.monotonic()
            try:
                await self._connect()
            except LinkDown as error:
                if not self.problem and time.monotonic() - began > self.STEADY_AFTER_S:
                    backoff.reset()
                if str(error) != self.problem:
                    log.warning("OCPP: no connection to %s: %s", self._config.host, error)
                self.problem = str(error)
            except Exception as error:
                log.exception("OCPP: the connection has failed")
                self.problem = type(error).__name__
            else:
                self.problem = "reconnecting"
                continue
            await _first_of(self._redial.wait(), asyncio.sleep(backoff.next_s()))

    async def _connect(self) -> None:
        config = self._config
        tls = await self._tls_context() if config.secure else None
        async with websocket.opened(config.endpoint, config.station_id, self._keys.password, tls) as socket:
            log.info("OCPP: connected to %s as %s", config.host, config.station_id)
            self.problem = ""
            self.connections += 1
            endpoint = Endpoint(socket, self._handler, self._count_malformed)
            await _first_of(
                endpoint.read(),
                endpoint.serve(),
                self._sender.run(endpoint),
                socket.keep_alive(lambda: self._keys["WebSocketPingInterval"]),
                self._asked_to_redial(endpoint),
            )

    async def _asked_to_redial(self, endpoint: Endpoint) -> None:
        await self._redial.wait()
        await endpoint.answered_all()

    async def _tls_context(self) -> "SSLContext":
        """Reading the authorities takes a router seconds, so it is done aside, and once."""
        if self._tls is None:
            files = (self._config.ca_file, self._config.cert_file, self._config.key_file)
            try:
                self._tls = await in_thread(lambda: tls_context(*files))
            except OSError as error:
                raise LinkDown(str(error)) from None
        return self._tls

    def _count_malformed(self) -> None:
        self.malformed += 1


async def _first_of(*work: Coroutine[None, None, object]) -> None:
    """Ends as the first one does, once the others are cancelled."""
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    next(task for task in tasks if task in done).result()
