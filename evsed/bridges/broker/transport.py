"""What a connection needs of MQTT or NATS."""

from typing import NamedTuple, Protocol

from evsed.bridges.broker.config import BrokerConfig

MAX_PAYLOAD_BYTES = 16384


class Message(NamedTuple):
    """A message that has arrived."""

    topic: str
    text: str
    retained: bool = False  # the broker kept it from some earlier time


class Will(NamedTuple):
    """What the broker says for a station that has gone. NATS has none, so there only a stop sends it."""

    topic: str
    text: str
    retain: bool = True


class Syntax(NamedTuple):
    """How a protocol writes its topics."""

    separator: str
    one_level: str
    all_levels: str

    def matches(self, pattern: str, topic: str) -> bool:
        wanted, levels = pattern.split(self.separator), topic.split(self.separator)
        if wanted[-1] == self.all_levels:
            wanted.pop()
            del levels[len(wanted) :]
        return len(wanted) == len(levels) and all(
            one in (level, self.one_level) for one, level in zip(wanted, levels, strict=True)
        )


SYNTAXES = {"mqtt": Syntax("/", "+", "#"), "nats": Syntax(".", "*", ">")}


class TransportListener(Protocol):
    """The receiver of a transport's news. It is never called from within the transport's own methods."""

    def transport_up(self) -> None:
        """The broker has accepted the login."""

    def transport_down(self, reason: str) -> None:
        """The attempt has failed or the link is lost. The transport has let go of everything."""

    def transport_received(self, topic: str, payload: bytes, retained: bool) -> None:
        """A payload of more than MAX_PAYLOAD_BYTES may have been cut short, but not to that or less."""

    def transport_refused(self, topic: str) -> None:
        """The broker does not allow this subscription."""


class Transport(Protocol):
    """One attempt to connect, and the link that comes of it. The next attempt is a new object.

    Nothing in it blocks. It gives up by itself on a broker that stays silent or stops reading.
    """

    def __init__(
        self, config: BrokerConfig, client_id: str, will: Will | None, listener: TransportListener
    ) -> None:
        """Begins the attempt."""

    def subscribe(self, topic: str) -> None:
        """Like the next two, it is called only while the transport is up. They keep their order."""

    def unsubscribe(self, topic: str) -> None: ...

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool, reply_to: str) -> bool:
        """False if there is no room for it."""

    async def close(self) -> None:
        """At any stage. Sends what it can within a second, and tells the listener nothing more."""
