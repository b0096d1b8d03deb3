"""Checks payloads. A validator takes a value and its name, and returns it cleaned or raises CallError."""

from collections.abc import Callable
from typing import Any

from evsed.bridges.ocpp.dates import parse_date
from evsed.bridges.ocpp.frames import CallError, Code, Payload

Validator = Callable[[Any, str], Any]


def _typed(value: Any, name: str, kinds: tuple[type, ...], expected: str) -> None:
    if type(value) not in kinds:  # not isinstance: true is no integer
        raise CallError(Code.TYPE, f"{name} is not {expected}")


def integer(low: int = -(2**63)) -> Validator:
    def check(value: Any, name: str) -> Any:
        _typed(value, name, (int,), "an integer")
        if not low <= value < 2**63:
            raise CallError(Code.PROPERTY, f"{name} is out of range")
        return value

    return check


def amount(value: Any, name: str) -> Any:
    _typed(value, name, (int, float), "a number")
    if value < 0:
        raise CallError(Code.PROPERTY, f"{name} is negative")
    return value


def text(value: Any, name: str) -> Any:
    _typed(value, name, (str,), "a string")
    return value


def string(longest: int) -> Validator:
    """The standard's CiString types."""

    def check(value: Any, name: str) -> Any:
        if len(text(value, name)) > longest or not (value.isascii() and value.isprintable()):
            raise CallError(Code.PROPERTY, f"{name} is not printable ASCII of at most {longest} characters")
        return value

    return check


def one_of(*choices: str) -> Validator:
    def check(value: Any, name: str) -> Any:
        if text(value, name) not in choices:
            raise CallError(Code.PROPERTY, f"{name} is not one of {', '.join(choices)}")
        return value

    return check


def date(value: Any, name: str) -> int:
    """Becomes Unix time."""
    try:
        return parse_date(text(value, name))
    except ValueError:
        raise CallError(Code.PROPERTY, f"{name} is not an ISO 8601 date") from None


def list_of(validator: Validator, least: int = 0) -> Validator:
    def check(value: Any, name: str) -> list[Any]:
        _typed(value, name, (list,), "a list")
        if len(value) < least:
            raise CallError(Code.OCCURRENCE, f"{name} needs at least {least} element(s)")
        return [validator(element, f"{name}[{index}]") for index, element in enumerate(value)]

    return check


def record(
    required: dict[str, Validator] | None = None,
    optional: dict[str, Validator] | None = None,
    lenient: bool = False,
) -> Validator:
    """A field that is null counts as absent. `lenient` drops unknown fields, and bad optional ones."""
    needed = required or {}
    known = needed | (optional or {})

    def check(value: Any, name: str) -> Payload:
        _typed(value, name, (dict,), "an object")
        for field in () if lenient else value:
            if field not in known:
                raise CallError(Code.FORMATION, f"{name} has no field {field[:40]!a}")
        cleaned = {}
        for field, validator in known.items():
            if value.get(field) is not None:
                try:
                    cleaned[field] = validator(value[field], f"{name}.{field}")
                except CallError:
                    if field in needed or not lenient:
                        raise
            elif field in needed:
                raise CallError(Code.INCOMPLETE, f"{name}.{field} is missing")
        return cleaned

    return check
