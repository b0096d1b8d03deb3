"""Local cards: those that the station accepts by itself."""

from dataclasses import dataclass

from evsed.component import Component, Context
from evsed.config.schema import BadOption, described, list_option, option, port_number, text
from evsed.station.cards import normalise_uid
from evsed.station.errors import BadValue


def _uid(given: str) -> str:
    try:
        return normalise_uid(given)
    except BadValue as error:
        raise ValueError(f"is not a UID; {str(error).removeprefix('uid: ')}") from None


@dataclass(frozen=True, kw_only=True)
class CardConfig:
    """The options of a card section."""

    name: str = option(
        text(longest=64),
        "Whose card it is. Its sessions record this as their user.",
        default="",
        label="Holder",
        example="Guest",
        unset="The section's name",
        column=True,
    )
    uid: str = option(
        described(_uid, like=text(r"[\s:._-]*([0-9A-Za-z][\s:._-]*){1,32}", "up to 32 letters or digits")),
        "The card's UID. Case and separators do not matter.",
        label="UID",
        example="04:A1:B2:C3",
        column=True,
    )
    ports: tuple[int, ...] = list_option(
        port_number,
        "Where the card works.",
        name="port",
        label="Ports",
        unset="All that can pause",
        column=True,
    )


class LocalCard(Component):
    """A card that its ports accept without asking a back end."""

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
