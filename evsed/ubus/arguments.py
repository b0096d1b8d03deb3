"""Checks a call's arguments. Shell and Lua callers cannot always choose a type, so several are taken."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from evsed.config import schema
from evsed.config.uci import near_miss
from evsed.station.errors import BadValue
from evsed.station.status import Mode
from evsed.ubus import blobmsg

T = TypeVar("T")

MAX_BYTES = 4096
MAX_DEPTH = 4
MAX_TEXT = 255

_SESSION = "ubus_rpc_session"  # uhttpd adds it to every call
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MODES = {mode.name.lower(): mode for mode in Mode}


class Kind(NamedTuple):
    """The type of an argument."""

    wire_type: int  # for the signature
    convert: Callable[[Any], object]  # raises ValueError with the rest of the sentence


class Argument(NamedTuple):
    """One named argument of a method."""

    name: str
    kind: Kind
    required: bool = True
    # Added to a method that was already released. python3-ubus refuses a call that leaves out any argument
    # of the signature, so with that binding the method must stay without it.
    added_later: bool = False


def _number(given: object) -> float:
    if isinstance(given, str) and _NUMBER.fullmatch(given.strip()):
        given = float(given)
    if isinstance(given, bool) or not isinstance(given, (int, float)):
        raise ValueError("is not a number")
    if not math.isfinite(given):
        raise ValueError("is not a finite number")
    return float(given)


def _integer(given: object) -> int:
    number = _number(given)
    if not number.is_integer():
        raise ValueError("is not a whole number")
    if abs(number) > 2**53:
        raise ValueError("is too large")
    return int(number)


def _boolean(given: object) -> bool:
    if isinstance(given, str):
        return schema.boolean(given)
    if given not in (0, 1):
        raise ValueError("is not true or false")
    return bool(given)


def _text(given: object) -> str:
    if not isinstance(given, str):
        raise ValueError("is not text; put it in quotes")
    if len(given) > MAX_TEXT:
        raise ValueError(f"is longer than {MAX_TEXT} characters")
    return given


def _each(convert: Callable[[object], T], given: object) -> list[T]:
    try:
        return [convert(item) for item in (given if isinstance(given, list) else [given])]
    except ValueError as error:
        raise ValueError(f"holds something that {error}") from None


def _numbers(given: object) -> list[float]:
    return _each(_number, given)


def _integers(given: object) -> list[int]:
    return _each(_integer, given)


def _prices(given: object) -> list[float | None]:
    """Null stands for a period that has no price."""
    return _each(lambda item: None if item is None else _number(item), given)


def _moment(given: object) -> float | str:
    if isinstance(given, str) and not _NUMBER.fullmatch(given.strip()):
        return _text(given)
    return _number(given)


def _days(given: object) -> tuple[str, ...]:
    names: list[Any] = given if isinstance(given, list) else [given]
    if not all(isinstance(name, str) for name in names):
        raise ValueError("is not days, such as 'mon-fri' or a list of their names")
    return schema.weekdays(_text(" ".join(names))) if any(names) else ()


def _mode(given: object) -> int:
    try:
        return _MODES[given] if isinstance(given, str) and given in _MODES else _integer(given)
    except ValueError:
        raise ValueError("is not 1 (solar), 2 (normal) or 3 (pause)") from None


NUMBER = Kind(blobmsg.DOUBLE, _number)
INTEGER = Kind(blobmsg.INT32, _integer)
BOOLEAN = Kind(blobmsg.BOOL, _boolean)
TEXT = Kind(blobmsg.STRING, _text)
NUMBERS = Kind(blobmsg.ARRAY, _numbers)
INTEGERS = Kind(blobmsg.ARRAY, _integers)
MODE = Kind(blobmsg.INT32, _mode)
PRICES = Kind(blobmsg.ARRAY, _prices)
MOMENT = Kind(blobmsg.STRING, _moment)  # a Unix time, or a local HH:MM
DAYS = Kind(blobmsg.ARRAY, _days)


def read(data: bytes, expected: Sequence[Argument], max_bytes: int = MAX_BYTES) -> dict[str, Any]:
    """The arguments that were given. Null counts as left out. Raises BadValue, which names the field."""
    try:
        given = blobmsg.decode(data, max_bytes, MAX_DEPTH)
    except blobmsg.BlobError as error:
        raise BadValue(str(error)) from None
    given.pop(_SESSION, None)
    names = [argument.name for argument in expected]
    for name in given:
        if name not in names:  # ignoring a mistyped ttl or limit would leave the caller feeling safe
            raise BadValue(f"{name[:40]}: no such argument; {near_miss(name, names)}")
    values = {}
    for name, kind, required, _ in expected:
        if (value := given.get(name)) is not None:
            try:
                values[name] = kind.convert(value)
            except ValueError as error:
                raise BadValue(f"{name}: {_show(value)} {error}") from None
        elif required:
            raise BadValue(f"{name}: is missing")
    return values


def _show(value: object) -> str:
    if isinstance(value, (list, dict)):
        return "the list" if isinstance(value, list) else "the table"
    return repr(value[:40]) if isinstance(value, str) else str(value).lower()
