"""The `mqtt` section."""

from dataclasses import dataclass

from evsed.bridges.options import broker_option, mqtt_topic
from evsed.config.schema import BadOption, boolean, list_option, number, option, port_number, text
from evsed.station.board import MAX_CURRENT_A
from evsed.station.limits import BUILT_IN

EVCC_LIMIT = "evcc"

_current = number(0, MAX_CURRENT_A)


def _prefix(given: str) -> str:
    """The Prism's manual writes its base topic with a slash at the end."""
    return mqtt_topic(given.removesuffix("/"))


def _ttl(given: str) -> float:
    if 0 < (ttl_s := number(0, 86400)(given)) < 1:
        raise ValueError("is neither 0 nor at least 1")
    return ttl_s


@dataclass(frozen=True, kw_only=True)
class MqttConfig:
    broker: str = broker_option()
    base_topic: str = option(
        _prefix, "How every topic begins. Each station on a broker needs its own.", default="prism"
    )
    ports: tuple[int, ...] = list_option(
        port_number, "The ports to publish; all if none is given.", name="port"
    )
    interval_s: float = option(
        number(0, 3600),
        "The fewest seconds between two updates of the measurements. A change of state goes out at once.",
        default=1.0,
        name="interval",
    )
    refresh_s: float = option(
        number(1, 3600), "Seconds after which unchanged values are repeated.", default=60.0, name="refresh"
    )
    publish_cards: bool = option(
        boolean,
        "Put card UIDs and their holders into events. Whoever reads a UID can copy it.",
        default=False,
    )

    commands: bool = option(
        boolean, "Obey commands. They never reach the installer's settings.", default=True
    )
    limit_name: str = option(
        text(r"[a-z0-9][a-z0-9_.-]*", "a name of lower-case letters, digits, _ . and -", longest=32),
        "The name of the limit that set_current_limit sets. A second mqtt section needs another.",
        default="mqtt",
    )
    limit_ttl_s: float = option(
        _ttl,
        "Seconds within which set_current_limit must be repeated; 0 for ever.",
        default=0.0,
        name="limit_ttl",
    )
    limit_fallback_a: float = option(
        _current, "The A that hold when it is not repeated in time.", default=6.0, name="limit_fallback"
    )

    discovery: bool = option(boolean, "Announce the station to Home Assistant.", default=True)
    discovery_prefix: str = option(_prefix, "Home Assistant's discovery prefix.", default="homeassistant")
    device_name: str = option(
        text(r"[^\x00-\x1f\x7f]+", "a name", longest=64),
        "The station's name in Home Assistant.",
        default="EVSEsd",
    )

    evcc: bool = option(
        boolean, "Let evcc run the ports. A car then waits until evcc allows it.", default=False
    )
    evcc_ttl_s: float = option(
        _ttl, "Seconds within which evcc must repeat a command; 0 for ever.", default=0.0, name="evcc_ttl"
    )
    evcc_fallback_a: float = option(
        _current, "The A that hold when evcc falls silent; 0 pauses.", default=0.0, name="evcc_fallback"
    )

    def __post_init__(self) -> None:
        if self.limit_name in (*BUILT_IN, EVCC_LIMIT):
            raise BadOption("limit_name", f"'{self.limit_name}' is one of the daemon's own limits")
        if self.evcc and not self.commands:
            raise BadOption("evcc", "needs commands, which are switched off")
