"""Local cards: those that the station accepts by itself."""

from dataclasses import dataclass

from evsed.component import Component, Context
from evsed.config.schema import BadOption, list_option, option, port_number, text
from evsed.station.cards import normalise_uid
from evsed.station.errors import BadValue


def _uid(given: str) -> str:
    try:
        return normalise_uid(given)
    except BadValue as error:
        raise ValueError(f"is not a UID; {str(error).removeprefix('uid: ')}") from None


@dataclass(frozen=True, kw_only=True)
class CardConfig:
    uid: str = option(_uid, "The card's UID; case and separators do not matter.")
    name: str = option(text(longest=64), "Whose it is; by default the section's name.", default="")
    ports: tuple[int, ...] = list_option(port_number, "Where it works; by default on all.", name="port")


class LocalCard(Component):
    Config = CardConfig

    def __init__(self, config: CardConfig, context: Context) -> None:
        ports = context.ports(config.ports)
        if not config.ports:
            # If no port can wait for a card, the first one gives the reason.
            ports = tuple(port for port in ports if port.capabilities.can_pause) or ports
        name = config.name or ("" if context.name.startswith("@") else context.name)
        for port in ports:
            if config.uid in port.cards:
                raise BadOption("uid", f"is listed twice for port {port.number}")
            port.add_card(config.uid, name)
