"""One number in a meter's messages."""

import math
from dataclasses import dataclass
from typing import Any

from evsed.bridges.grid.config import GridConfig
from evsed.station.grid import MAX_CURRENT_A, MAX_POWER_W
from evsed.system.payloads import BadMessage, parse_number

_RANGES = {"current": (-MAX_CURRENT_A, MAX_CURRENT_A), "battery_soc": (0, 100)}
_ABSENT = object()


class FieldAbsent(BadMessage):
    """A message without the field. Unlike a null value, it is about something else."""


@dataclass(eq=False)
class Source:
    """Where one number is found, and its last value."""

    quantity: str
    name: str  # in the log and the diagnostics
    topic: str
    field: str
    scale: float
    on_change: bool  # the meter sends it only when it changes
    value: float = 0.0
    unchanged: bool = False  # it is sent on change, and no change can have been missed
    read_at: float = -math.inf
    logged_at: float = -math.inf
    problem: str = ""

    def pick(self, document: Any) -> float:
        """From the parsed JSON, or from the message's text if there is no field. Raises BadMessage."""
        found = _find(document, self.field) if self.field else document
        what = f"the field {self.field}" if self.field else "it"
        if found is None or found is _ABSENT:
            raise (BadMessage if found is None else FieldAbsent)(f"{what} is missing or null")
        try:
            if type(found) not in (str, int, float):
                raise BadMessage
            value = parse_number(str(found)) * self.scale
        except BadMessage:
            raise BadMessage(f"{what} is not a finite number") from None
        low, high = _RANGES.get(self.quantity, (-MAX_POWER_W, MAX_POWER_W))
        if not low <= value <= high:
            raise BadMessage(f"{what} gives {value:g}, which cannot be a reading")
        return value


def sources_of(config: GridConfig, quantity: str) -> list[Source]:
    places, on_change = config.places(quantity), quantity in config.sent_on_change
    numbered = f"{quantity} {{}}" if len(places) > 1 else quantity
    name = {"current": "L{}", "sign": "L{} power"}.get(quantity, numbered)
    return [
        Source(quantity, name.format(number), topic, field, config.scale(quantity), on_change)
        for number, (topic, field) in enumerate(places, 1)
    ]


def _find(document: Any, path: str) -> Any:
    """Dots lead into objects and lists, unless they are part of a key, as in OBIS codes such as 16.7.0."""
    if isinstance(document, list):
        document = {str(index): item for index, item in enumerate(document)}
    if not isinstance(document, dict):
        return _ABSENT
    if path in document:
        return document[path]
    key = max((key for key in document if path.startswith(f"{key}.")), key=len, default=None)
    return _ABSENT if key is None else _find(document[key], path[len(key) + 1 :])
