"""One bridge's link to a broker, whichever protocol that speaks."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from evsed.bridges.backoff import Backoff
from evsed.bridges.broker.config import BrokerConfig
from evsed.bridges.broker.transport import MAX_PAYLOAD_BYTES, SYNTAXES, Message, Transport, Will
from evsed.station.clock import Alarm, Clock
from evsed.station.errors import Refused
from evsed.system.payloads import BadMessage

log = logging.getLogger(__name__)

Handler = Callable[[Message], object]


class _Subscription(NamedTuple):
    """A topic's handler, and whether it takes retained messages."""

    handler: Handler
    retained: bool


class Connection:
    """A link to a broker, which reconnects for ever and subscribes again.

    Nothing is kept for later, in either direction: an old command must not arrive as a new one. A bridge
    says in `on_connected` what is true by then, and keeps what must not be lost in its outbox.
    """

    FIRST_WAIT_S = 1.0
    LONGEST_WAIT_S = 30.0
    STEADY_S = 30.0  # a link that is lost sooner counts as a failed attempt

    def __init__(
        self,
        name: str,
        config: BrokerConfig,
        transport: type[Transport],
        clock: Clock,
        client_id: str,
        will: Will | None,
    ) -> None:
        self.syntax = SYNTAXES[config.url.protocol]
        self.connected = False
        self.on_connected: Callable[[], object] = lambda: None  # the subscriptions are already on their way
        self._name = name
        self._config = config
        self._clock = clock
        self._will = will
        self._client_id = client_id
        self._new_transport = transport
        self._transport: Transport | None = None
        self._subscriptions: dict[str, _Subscription] = {}
        self._backoff = Backoff(self.FIRST_WAIT_S, self.LONGEST_WAIT_S)
        self._retry = Alarm(clock, self.start)
        self._connected_at = 0.0
        self._problem = ""
        self._counts = dict.fromkeys(("connects", "sent", "unsent", "received", "dropped"), 0)

    def start(self) -> None:
        """Returns at once."""
        self._transport = self._new_transport(self._config, self._client_id, self._will, self)

    async def stop(self) -> None:
        """Publishes the will itself, since a broker discards it at an orderly goodbye."""
        self._retry.cancel()
        if self._will is not None:
            self.publish(self._will.topic, self._will.text, qos=1, retain=self._will.retain)
        transport, self._transport, self.connected = self._transport, None, False
        if transport is not None:
            await transport.close()

    def subscribe(self, topic: str, handler: Handler, *, retained: bool = False) -> None:
        """At any time, and for good. Retained messages reach the handler only if it asks for them.

        A handler that raises BadMessage or Refused has the message dropped, with that text in the log.
        """
        self._subscriptions[topic] = _Subscription(handler, retained)
        if self._transport and self.connected:
            self._transport.subscribe(topic)

    def unsubscribe(self, topic: str) -> None:
        if self._subscriptions.pop(topic, None) and self._transport and self.connected:
            self._transport.unsubscribe(topic)

    def listens_to(self, topic: str) -> bool:
        return any(self.syntax.matches(pattern, topic) for pattern in self._subscriptions)

    def publish(
        self, topic: str, text: str, *, qos: int = 0, retain: bool = False, reply_to: str = ""
    ) -> bool:
        """Whether it is on its way, which is no proof that it arrives. It is never sent a second time.

        `qos` and `retain` are for MQTT, `reply_to` for NATS; the other protocol ignores them.
        """
        transport = self._transport if self.connected else None
        sent = bool(transport and transport.publish(topic, text.encode(), qos, retain, reply_to))
        self._counts["sent" if sent else "unsent"] += 1
        return sent

    def diagnostics(self) -> dict[str, object]:
        return {
            "broker": str(self._config.url),
            "connected": self.connected,
            "problem": None if self.connected else self._problem or None,
            **self._counts,
        }

    # From the transport

    def transport_up(self) -> None:
        assert self._transport is not None
        log.info("%s: connected to %s", self._name, self._config.url)
        self.connected, self._connected_at, self._problem = True, self._clock.monotonic(), ""
        self._counts["connects"] += 1
        for topic in self._subscriptions:
            self._transport.subscribe(topic)
        try:
            self.on_connected()
        except Exception:
            log.exception("%s: failed on connecting", self._name)

    def transport_down(self, reason: str) -> None:
        if reason != self._problem:
            what = "lost" if self.connected else "cannot connect to"
            log.warning("%s: %s %s, and keeps trying: %s", self._name, what, self._config.url, reason)
        if self.connected and self._clock.monotonic() - self._connected_at >= self.STEADY_S:
            self._backoff.reset()
        self._transport, self.connected, self._problem = None, False, reason
        self._retry.set(self._backoff.next_s())

    def transport_received(self, topic: str, payload: bytes, retained: bool) -> None:
        self._counts["received"] += 1
        for pattern, subscription in list(self._subscriptions.items()):
            if not self.syntax.matches(pattern, topic):
                continue
            try:
                if retained and not subscription.retained:
                    raise BadMessage("it is retained, so its age is unknown")
                subscription.handler(Message(topic, _decode(payload), retained))
            except (BadMessage, Refused) as error:
                self._counts["dropped"] += 1
                log.warning("%s: dropped a message on %.200s: %s", self._name, topic, error)
            except Exception:
                log.exception("%s: failed on a message on %.200s", self._name, topic)

    def transport_refused(self, topic: str) -> None:
        log.warning("%s: the broker does not allow a subscription to %s", self._name, topic)


def _decode(payload: bytes) -> str:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise BadMessage(f"it is longer than {MAX_PAYLOAD_BYTES} bytes")
    try:
        return payload.decode()
    except UnicodeDecodeError:
        raise BadMessage("it is not UTF-8") from None
