"""Keeps two sections from storing their state under one name."""

from weakref import WeakKeyDictionary

from evsed.component import Context
from evsed.config.schema import BadOption
from evsed.station.station import Station

_taken: WeakKeyDictionary[Station, set[tuple[str, str]]] = WeakKeyDictionary()


def reserve(context: Context, option: str, identity: str) -> None:
    """Whichever brokers they use: a corner and an outbox are named by the identity alone."""
    taken = _taken.setdefault(context.station, set())
    if (context.kind, identity) in taken:
        raise BadOption(option, f"another {context.kind} section is already '{identity}'")
    taken.add((context.kind, identity))
