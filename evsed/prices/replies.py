"""Takes typed values out of a price service's or a broker's JSON. Each function raises BadMessage."""

from datetime import datetime
from typing import Any

from evsed.station.prices import LATEST_TIME, PriceSlot
from evsed.system.payloads import BadMessage


def member(document: Any, name: str) -> Any:
    """None if it is missing."""
    if not isinstance(document, dict):
        raise BadMessage(f"{name}: is not inside a JSON object")
    return document.get(name)


def items(document: Any, name: str) -> list[Any]:
    found = member(document, name)
    if not isinstance(found, list):
        raise BadMessage(f"{name}: is missing, or is no list")
    return found


def number_or_gap(value: Any, name: str) -> float | None:
    if value is not None and type(value) not in (int, float):
        raise BadMessage(f"{name}: is not a number")
    return None if value is None else float(value)


def unix_time(value: Any, name: str) -> float:
    """From a number, or from an ISO 8601 date with its offset from UTC."""
    if isinstance(value, str):
        try:
            date = datetime.fromisoformat(value)
            value = date.timestamp() if date.tzinfo else None
        except ValueError:
            value = None
    if type(value) not in (int, float) or not 0 <= value < LATEST_TIME:
        raise BadMessage(f"{name}: is neither a Unix time in seconds nor a date like 2027-01-31T23:00:00Z")
    return float(value)


def listed_slots(entries: list[Any]) -> list[PriceSlot]:
    """From objects with `start`, `end`, and `price` or `value`."""
    slots = []
    for entry in entries:
        start, end = (unix_time(member(entry, name), name) for name in ("start", "end"))
        if "price" not in entry and "value" not in entry:
            raise BadMessage("price: is missing")
        if (price := number_or_gap(entry.get("price", entry.get("value")), "price")) is not None:
            slots.append(PriceSlot(start, end, price))
    return slots
