"""MQTT 3.1.1 through paho-mqtt 1.6.1 or 2.x.

paho connects by blocking, so a thread does that and then ends. From there on the loop drives the socket.
"""

import asyncio
import contextlib
import threading
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

from paho.mqtt import client as mqtt

from evsed.bridges.broker.config import BrokerConfig
from evsed.bridges.broker.transport import MAX_PAYLOAD_BYTES, TransportListener, Will
from evsed.system.tls import explain_tls

_READ_BYTES = 4096
_READS_PER_TURN = 20
_KEPT_BYTES = MAX_PAYLOAD_BYTES + 65540  # with the longest topic, its length and the packet's id
_MAX_WEBSOCKET_BYTES = 1 << 20
_MESSAGE_COST_BYTES = 1024  # roughly what paho allocates beside the payload
_SUBSCRIPTION_REFUSED = 0x80
_CLOSED = "the broker closed the connection"


class _TooLong(Exception):
    """The error for an oversized message. It is no OSError, whose text paho 2 would swallow."""


class _NeverRaised(Exception):
    """A stand-in for the exceptions of the missing ssl module."""


# paho imports without the ssl module, but then fails on these names whenever a socket would block.
if vars(mqtt)["ssl"] is None:
    vars(mqtt)["ssl"] = SimpleNamespace(SSLWantReadError=_NeverRaised, SSLWantWriteError=_NeverRaised)


class _Client(mqtt.Client):
    """paho's client with a limit on a message's size, which it would otherwise hold up to 256 MB."""

    def _sock_recv(self, bufsize: int) -> bytes:
        # A WebSocket frame is gathered whole, out of reach, so there the link has to go.
        if self._transport == "websockets" and bufsize > _MAX_WEBSOCKET_BYTES:
            raise _TooLong(f"the broker sent a message of more than {_MAX_WEBSOCKET_BYTES} bytes")
        del self._in_packet["packet"][_KEPT_BYTES:]
        return super()._sock_recv(min(bufsize, _READ_BYTES))


class PahoTransport:
    """One MQTT connection."""

    MAX_UNSENT_BYTES = 2 << 20
    GOODBYE_S = 1.0

    def __init__(
        self, config: BrokerConfig, client_id: str, will: Will | None, listener: TransportListener
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._config = config
        self._listener: TransportListener | None = listener
        self._client = self._new_client(client_id, will)
        self._socket: Any = None
        self._fd = -1
        self._accepted = False
        self._reason = ""
        self._ended = asyncio.Event()
        self._watch: asyncio.TimerHandle | None = None
        self._write_due = False
        self._awaits_room = False
        self._unsent: dict[int, int] = {}  # bytes by packet id, until written or, with QoS 1, acknowledged
        self._unsent_bytes = 0
        self._subscribing: dict[int, str] = {}
        # paho holds locks while it calls back, so the listener is told afterwards.
        self._news: list[Callable[[TransportListener], None]] = []
        # Not the loop's executor: the interpreter would wait for that at exit, however long a look-up hangs.
        threading.Thread(target=self._dial, name="broker", daemon=True).start()

    def subscribe(self, topic: str) -> None:
        self._subscribing[self._client.subscribe(topic, qos=1)[1]] = topic
        self._write_soon()

    def unsubscribe(self, topic: str) -> None:
        self._client.unsubscribe(topic)
        self._write_soon()

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool, reply_to: str) -> bool:
        if self._unsent_bytes > self.MAX_UNSENT_BYTES:
            # A new link starts with the present state, where this one would carry on with a gap.
            self._loop.call_soon(self._end, "the broker does not take what is sent to it")
            return False
        cost_bytes = len(topic) + len(payload) + _MESSAGE_COST_BYTES
        self._unsent[self._client.publish(topic, payload, qos, retain).mid] = cost_bytes
        self._unsent_bytes += cost_bytes
        self._write_soon()
        return True

    async def close(self) -> None:
        self._listener = None
        try:
            if self._accepted and not self._ended.is_set():
                self._say_goodbye_when_done()
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._ended.wait(), self.GOODBYE_S)
        finally:
            self._end("")

    def _new_client(self, client_id: str, will: Will | None) -> Any:
        config = self._config
        versions = getattr(mqtt, "CallbackAPIVersion", None)
        client: Any = _Client(
            *([versions.VERSION2] if versions else []),
            client_id=client_id,  # type: ignore[misc]
            clean_session=True,
            transport="websockets" if config.url.websocket else "tcp",
            reconnect_on_failure=False,  # it would dial again by itself, on the loop, to try MQTT 3.1
        )
        client.max_inflight_messages_set(0)  # or QoS 0 would overtake a waiting QoS 1
        client.ws_set_options(config.url.path)
        if config.username:
            client.username_pw_set(config.username, config.password or None)
        if will is not None:
            client.will_set(will.topic, will.text, qos=1, retain=will.retain)
        client.on_socket_register_write = lambda *_: None  # keeps paho from writing inside `publish`
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message
        return client

    def _dial(self) -> None:
        config, problem = self._config, ""
        try:
            if config.url.tls:
                self._client.tls_set_context(config.tls_context())
            self._client.connect(config.url.host, config.url.port, config.keepalive_s)
        except Exception as error:
            problem = _explain(error)
        with contextlib.suppress(RuntimeError):  # the loop has ended meanwhile
            self._loop.call_soon_threadsafe(self._dialled, problem)

    def _dialled(self, problem: str) -> None:
        if problem:
            self._end(problem)
        elif self._ended.is_set():
            self._client.socket().close()
        else:
            self._socket = self._client.socket()
            self._fd = self._socket.fileno()
            self._client.on_socket_close = lambda *_: self._forget_socket()
            self._loop.add_reader(self._fd, self._read)
            self._write()
            self._keep_alive()

    def _keep_alive(self) -> None:
        """Pings when it is time, and gives up on a login or a ping that gets no answer."""
        if self._drive(self._client.loop_misc, "the broker does not answer"):
            self._watch = self._loop.call_later(self._config.keepalive_s / 4, self._keep_alive)

    def _read(self) -> None:
        for _ in range(_READS_PER_TURN):
            # What TLS has already decrypted does not make the socket readable again.
            if not (self._drive(self._client.loop_read) and self._config.url.tls and self._socket.pending()):
                return
        self._loop.call_soon(self._read)

    def _write_soon(self) -> None:
        if not (self._write_due or self._awaits_room):
            self._write_due = True
            self._loop.call_soon(self._write)

    def _write(self) -> None:
        self._write_due = True
        if self._drive(self._client.loop_write) and self._awaits_room != self._client.want_write():
            self._awaits_room = not self._awaits_room
            if self._awaits_room:
                self._loop.add_writer(self._fd, self._write)
            else:
                self._loop.remove_writer(self._fd)
        self._write_due = False
        if self._client.want_write() and not self._ended.is_set():
            self._write_soon()

    def _drive(self, step: Callable[[], int], reason: str = _CLOSED) -> bool:
        """Returns whether the link still stands."""
        if self._ended.is_set():
            return False
        try:
            failed = step() != mqtt.MQTT_ERR_SUCCESS or self._fd < 0
        except Exception as error:  # paho lets TLS errors and malformed packets through as they come
            failed, reason = True, _explain(error)
        news, self._news = self._news, []
        for tell in news:
            if self._listener is not None:
                tell(self._listener)
        if failed:
            self._end(self._reason or reason)
        elif self._client.want_write():
            self._write_soon()
        return not self._ended.is_set()

    def _say_goodbye_when_done(self) -> None:
        """Closing with an acknowledgement unread would reset the link, and could lose the last messages."""
        if self._listener is None and not self._unsent:
            self._client.disconnect()
            self._write_soon()

    def _forget_socket(self) -> None:
        if self._fd >= 0:
            self._loop.remove_reader(self._fd)
            self._loop.remove_writer(self._fd)
            self._fd = -1

    def _end(self, reason: str) -> None:
        self._ended.set()
        self._forget_socket()
        if self._watch is not None:
            self._watch.cancel()
        if self._socket is not None:
            self._client.on_socket_close = None
            self._socket.close()
        listener, self._listener = self._listener, None
        if listener is not None:
            listener.transport_down(reason)

    # From paho. Version 2 adds arguments at the end, and gives objects where 1.6 gives numbers.

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, code: Any, *_: Any) -> None:
        if code != 0:
            words = mqtt.connack_string(code) if isinstance(code, int) else str(code)
            self._reason = f"the broker refused the login: {words.removeprefix('Connection Refused: ')}"
        elif not self._accepted:
            self._accepted = True
            self._news.append(lambda listener: listener.transport_up())

    def _on_subscribe(self, _client: Any, _data: Any, packet_id: int, codes: Any, *_: Any) -> None:
        topic = self._subscribing.pop(packet_id, "")
        if codes[0] == _SUBSCRIPTION_REFUSED:
            self._news.append(lambda listener: listener.transport_refused(topic))

    def _on_publish(self, _client: Any, _data: Any, packet_id: int, *_: Any) -> None:
        self._unsent_bytes -= self._unsent.pop(packet_id, 0)
        self._say_goodbye_when_done()

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        self._news.append(partial(_deliver, message.topic, message.payload, bool(message.retain)))


def _deliver(topic: str, payload: bytes, retained: bool, listener: TransportListener) -> None:
    listener.transport_received(topic, payload, retained)


def _explain(error: Exception) -> str:
    if tls_problem := explain_tls(error):
        return tls_problem
    if isinstance(error, TimeoutError):
        return "the broker does not answer"
    if isinstance(error, OSError | _TooLong | mqtt.WebsocketConnectionError):
        return getattr(error, "strerror", None) or str(error)
    return f"what it sends is not MQTT ({type(error).__name__})"
