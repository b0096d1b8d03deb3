"""The `mqtt` section."""

from dataclasses import dataclass

from evsed.bridges.options import broker_option, mqtt_topic
from evsed.config.schema import BadOption, boolean, described, list_option, number, option, port_number, text
from evsed.station.board import MAX_CURRENT_A
from evsed.station.limits import BUILT_IN

EVCC_LIMIT = "evcc"

_current = number(0, MAX_CURRENT_A)
_seconds = number(0, 86400)


def _parse_prefix(given: str) -> str:
    """The Prism's manual writes its base topic with a slash at the end."""
    return mqtt_topic(given.removesuffix("/"))


def _parse_ttl(given: str) -> float:
    if 0 < (ttl_s := _seconds(given)) < 1:
        raise ValueError("is neither 0 nor at least 1")
    return ttl_s


_prefix = described(
    _parse_prefix, like=text(f"{mqtt_topic.pattern}/?", mqtt_topic.expected, mqtt_topic.longest)
)
_ttl = described(_parse_ttl, like=_seconds)


@dataclass(frozen=True, kw_only=True)
class MqttConfig:
    """The options of an `mqtt` section."""

    broker: str = broker_option()
    base_topic: str = option(
        _prefix,
        "How every topic begins. Each station on a broker needs its own.",
        default="prism",
        label="Base topic",
        column=True,
    )
    ports: tuple[int, ...] = list_option(
        port_number, "The ports to publish.", name="port", label="Ports", unset="All ports", column=True
    )
    interval_s: float = option(
        number(0, 3600),
        "The least time between two updates of the measurements. A change of state goes out at once.",
        default=1.0,
        name="interval",
        label="Update interval",
        unit="s",
    )
    refresh_s: float = option(
        number(1, 3600),
        "Unchanged values are repeated after this time.",
        default=60.0,
        name="refresh",
        label="Refresh",
        unit="s",
    )
    publish_cards: bool = option(
        boolean,
        "Puts card UIDs, their holders and references into events. Whoever reads a UID can copy the card.",
        default=False,
        label="Publish cards",
    )

    commands: bool = option(
        boolean,
        "Takes commands from the broker. They never reach the installer's settings.",
        default=True,
        label="Obey commands",
        group="Commands",
    )
    limit_name: str = option(
        text(r"[a-z0-9][a-z0-9_.-]*", "a name of lower-case letters, digits, _ . and -", longest=32),
        "The limit that set_current_limit sets. A second mqtt section needs another name.",
        default="mqtt",
        label="Name of the limit",
        group="Commands",
    )
    limit_ttl_s: float = option(
        _ttl,
        "set_current_limit must be repeated within this time. 0 is for ever.",
        default=0.0,
        name="limit_ttl",
        label="The limit lasts",
        unit="s",
        group="Commands",
    )
    limit_fallback_a: float = option(
        _current,
        "Holds when the limit is not repeated in time.",
        default=6.0,
        name="limit_fallback",
        label="Fallback",
        unit="A",
        group="Commands",
    )

    discovery: bool = option(
        boolean,
        "Makes the station appear in Home Assistant, through MQTT discovery.",
        default=True,
        label="Announce the station",
        group="Home Assistant",
    )
    discovery_prefix: str = option(
        _prefix,
        "Home Assistant's discovery prefix.",
        default="homeassistant",
        label="Discovery prefix",
        group="Home Assistant",
    )
    device_name: str = option(
        text(r"[^\x00-\x1f\x7f]+", "a name", longest=64),
        "The station's name in Home Assistant.",
        default="EVSEsd",
        label="Device name",
        group="Home Assistant",
    )

    evcc: bool = option(
        boolean,
        "A car then waits until evcc allows it.",
        default=False,
        label="Let evcc run the ports",
        group="evcc",
    )
    evcc_ttl_s: float = option(
        _ttl,
        "evcc must repeat a command within this time. 0 is for ever.",
        default=0.0,
        name="evcc_ttl",
        label="A command lasts",
        unit="s",
        group="evcc",
    )
    evcc_fallback_a: float = option(
        _current,
        "Holds when evcc falls silent. 0 pauses.",
        default=0.0,
        name="evcc_fallback",
        label="Fallback",
        unit="A",
        group="evcc",
    )

    def __post_init__(self) -> None:
        if self.limit_name in (*BUILT_IN, EVCC_LIMIT):
            raise BadOption("limit_name", f"'{self.limit_name}' is one of the daemon's own limits")
        if self.evcc and not self.commands:
            raise BadOption("evcc", "needs commands, which are switched off")
