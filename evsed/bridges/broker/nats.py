"""Core NATS through nats-py. The connection above does the reconnecting, so the library's own is off."""

import asyncio
import contextlib
import logging
import re
import socket
import ssl
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from nats import errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from evsed.bridges.broker.config import BrokerConfig
from evsed.bridges.broker.transport import TransportListener, Will
from evsed.system.network import in_thread
from evsed.system.tls import explain_tls

log = logging.getLogger(__name__)

_MESSAGE_COST_BYTES = 512
_LIBRARY_UNSENT_BYTES = 65536  # beyond this, its `publish` waits and our queue grows
_UNREAD_MESSAGES = 8192
_UNREAD_BYTES = 2 << 20
_NO_RESPONDERS = "503"
_DENIED = re.compile(r'permissions violation for (publish|subscription) to "(.*?)"')


class _Route(NamedTuple):
    """The server's addresses, and the TLS context for them."""

    urls: list[str]
    tls: ssl.SSLContext | None


class _Job(NamedTuple):
    """A queued call into the library, and the memory that it holds until then."""

    run: Callable[[], Awaitable[object]]
    cost_bytes: int = 0


class NatsTransport:
    """One NATS connection."""

    MAX_UNSENT_BYTES = 2 << 20
    CONNECT_S = 20
    GOODBYE_S = 1.0

    def __init__(
        self, config: BrokerConfig, client_id: str, will: Will | None, listener: TransportListener
    ) -> None:
        self._config = config
        self._listener: TransportListener | None = listener
        self._client = Client()
        self._subscriptions: dict[str, Subscription] = {}
        self._jobs: asyncio.Queue[_Job] = asyncio.Queue()
        self._unsent_bytes = 0
        self._error: Exception | None = None
        self._ended: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._life = asyncio.create_task(self._live(client_id))

    def subscribe(self, topic: str) -> None:
        async def run() -> None:
            if topic not in self._subscriptions:
                self._subscriptions[topic] = await self._client.subscribe(
                    topic,
                    cb=self._on_message,
                    pending_msgs_limit=_UNREAD_MESSAGES,
                    pending_bytes_limit=_UNREAD_BYTES,
                )

        self._jobs.put_nowait(_Job(run))

    def unsubscribe(self, topic: str) -> None:
        self._jobs.put_nowait(_Job(lambda: self._subscriptions.pop(topic).unsubscribe()))

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool, reply_to: str) -> bool:
        # Early releases of Python 3.12 and 3.13 never make the library wait, and buffer without end.
        wire = self._wire()
        if self._unsent_bytes + (wire.get_write_buffer_size() if wire else 0) > self.MAX_UNSENT_BYTES:
            self._end("the broker does not take what is sent to it")
        if self._ended.done() or len(payload) > self._client.max_payload:
            return False
        cost_bytes = len(payload) + _MESSAGE_COST_BYTES
        self._unsent_bytes += cost_bytes
        self._jobs.put_nowait(_Job(lambda: self._client.publish(topic, payload, reply_to), cost_bytes))
        return True

    async def close(self) -> None:
        self._listener = None
        try:
            if self._client.is_connected:
                self._jobs.put_nowait(_Job(self._client.close))
                await asyncio.wait([self._ended], timeout=self.GOODBYE_S)
        finally:
            self._end("")
        await asyncio.wait([self._life])

    async def _live(self, client_id: str) -> None:
        work = asyncio.create_task(self._work(client_id))
        try:
            # The library says that it has closed only once its last bytes are out, which may be never.
            while not (self._ended.done() or self._client.is_closed):
                await asyncio.wait([self._ended], timeout=self._config.keepalive_s / 2)
            await self._on_closed()
        finally:
            work.cancel()
            await self._let_go()
        listener, self._listener = self._listener, None
        if listener is not None:
            listener.transport_down(self._ended.result())

    async def _work(self, client_id: str) -> None:
        try:
            await self._connect(client_id, await in_thread(lambda: _find_route(self._config)))
            if self._listener is not None and not self._ended.done():
                self._listener.transport_up()
            while not self._ended.done():  # the library swallows some cancellations
                job = await self._jobs.get()
                await job.run()
                self._unsent_bytes -= job.cost_bytes
        except (errors.NoServersError, errors.ConnectionClosedError) as error:
            self._end(_explain(self._error or self._client.last_error or error))
        except Exception as error:
            self._end(_explain(error))

    async def _connect(self, client_id: str, route: _Route) -> None:
        config = self._config
        login: dict[str, Any] = {"token": config.password or None}
        if config.username:
            login = {"user": config.username, "password": config.password}
        await self._client.connect(
            route.urls,
            name=client_id,
            tls=route.tls,
            tls_hostname=config.url.host,
            allow_reconnect=False,
            dont_randomize=True,
            max_reconnect_attempts=1,  # of the first dialling; 0 would mean for ever
            reconnect_time_wait=0,
            connect_timeout=min(self.CONNECT_S, config.keepalive_s),
            ping_interval=config.keepalive_s,
            max_outstanding_pings=1,
            pending_size=_LIBRARY_UNSENT_BYTES,
            error_cb=self._on_error,
            closed_cb=self._on_closed,
            **login,
        )
        self._error = None
        if not self._client.is_connected:
            raise errors.UnexpectedEOF

    def _end(self, reason: str) -> None:
        if not self._ended.done():
            self._ended.set_result(reason)

    def _wire(self) -> asyncio.WriteTransport | None:
        writer = getattr(self._client._transport, "_bare_io_writer", None)
        return writer.transport if writer else None

    async def _let_go(self) -> None:
        # An orderly close would keep the socket for as long as the broker does not read.
        if wire := self._wire():
            wire.abort()
        with contextlib.suppress(Exception):
            await asyncio.wait_for(self._client.close(), self.GOODBYE_S)
        for subscription in self._subscriptions.values():
            subscription._stop_processing()  # the library's close skips this if its last write fails

    # From nats-py

    async def _on_message(self, message: Msg) -> None:
        # The server itself answers a request that nobody listens to.
        unheard = not message.data and (message.headers or {}).get("Status") == _NO_RESPONDERS
        if self._listener is not None and not unheard:
            self._listener.transport_received(message.subject, message.data, False)

    async def _on_error(self, error: Exception) -> None:
        url = self._config.url
        if isinstance(error, errors.SlowConsumerError):
            log.warning("%s: dropped a message on %.200s: too much waits to be read", url, error.subject)
        elif not (denied := _DENIED.search(str(error))):
            self._error = error
        elif denied[1] == "publish":
            log.warning("%s does not allow publishing to %.200s", url, denied[2])
        elif self._listener is not None:
            # The library has put the server's words into lower case.
            topics = (topic for topic in self._subscriptions if topic.lower() == denied[2])
            self._listener.transport_refused(next(topics, denied[2]))

    async def _on_closed(self) -> None:
        self._end(_explain(self._client.last_error or errors.UnexpectedEOF()))


def _find_route(config: BrokerConfig) -> _Route:
    """Blocks while it reads the certificates and looks the host up."""
    tls = config.tls_context() if config.url.tls else None
    addresses = socket.getaddrinfo(config.url.host, config.url.port, type=socket.SOCK_STREAM)
    hosts = dict.fromkeys(str(address[4][0]) for address in addresses)
    plain = config.url._replace(scheme="nats")
    return _Route([str(plain._replace(host=host)) for host in hosts], tls)


def _explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLError):
        return explain_tls(error)
    if isinstance(error, errors.SecureConnWantedError):
        return "the broker does not offer TLS"
    if isinstance(error, errors.UnexpectedEOF | errors.ConnectionClosedError | ConnectionResetError):
        return "the broker closed the connection"
    if isinstance(error, TimeoutError | errors.StaleConnectionError):
        return "the broker does not answer"
    if isinstance(error, ConnectionRefusedError):
        return "Connection refused"
    if isinstance(error, OSError):
        return error.strerror or str(error)
    if "authorization" in str(error).lower():
        return "the broker refused the login"
    if isinstance(error, errors.Error):
        return str(error).removeprefix("nats: ")[:200]
    return f"what it sends is not NATS ({type(error).__name__})"
