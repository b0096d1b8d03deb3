"""A session's fields as a table. The store's columns, ubus, MQTT, evsectl and LuCI all follow from it."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, get_type_hints

from evsed.station.sessions import Field, Kind, Session

__all__ = ["SESSION_FIELDS", "Kind", "SessionField"]

_PUBLISHED_AS: dict[Kind, Callable[[Any], float | str]] = {
    Kind.NUMBER: int,
    Kind.TIME: math.floor,
    Kind.DURATION: round,
    Kind.ENERGY: lambda energy_wh: float(round(energy_wh)),
    Kind.MONEY: lambda amount: round(float(amount), 4),
    Kind.FLAG: bool,
    Kind.TEXT: str,
}


class SessionField(NamedTuple):
    """One field of a session: a `Field`, together with the attribute that it describes."""

    attribute: str
    name: str
    kind: Kind
    label: str
    private: bool
    since: int

    @property
    def csv(self) -> str:
        """The column's heading in a CSV file, which carries the unit."""
        return self.attribute

    def value(self, session: Session) -> float | str | None:
        """The value as it is published. Its type depends on the kind alone, and None means unknown."""
        value = getattr(session, self.attribute)
        return None if value is None else _PUBLISHED_AS[self.kind](value)


def _fields() -> Iterator[SessionField]:
    for attribute, hint in get_type_hints(Session, include_extras=True).items():
        if attribute == "meter_start_wh":
            yield SessionField("energy_wh", *Field("energy", Kind.ENERGY, "Energy"))  # derived, not stored
        yield SessionField(attribute, *hint.__metadata__[0])


SESSION_FIELDS = tuple(_fields())
