"""The types that an option's value can have. Each parses text, and says what it accepts as plain data."""

import re
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from evsed.config.hints import near_miss

T = TypeVar("T")
# Turns an option's text into its value, or raises ValueError with what was expected.
Parser = Callable[[str], T]

_TRUE = ("1", "on", "true", "yes", "enabled")
_FALSE = ("0", "off", "false", "no", "disabled")
_DECIMAL = re.compile(r"[-+]?(\d{1,15}(\.\d*)?|\.\d+)", re.ASCII)
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
DAYS = tuple(name[:3] for name in _DAY_NAMES)
ONE_LINE = r"[^\x00-\x1f\x7f]*"


class ValueType(Generic[T]):
    """A parser, together with the facts that a form or a table needs about what it accepts.

    `kind` is boolean, number, integer, port, choice, weekday, reference or text.
    """

    __slots__ = ("_parse", "choices", "expected", "kind", "longest", "pattern", "range", "section")

    def __init__(
        self,
        parse: Parser[T],
        kind: str,
        *,
        range: tuple[float, float] | None = None,
        choices: Mapping[str, str] | None = None,
        pattern: str = "",
        expected: str = "",
        longest: int = 0,
        section: str = "",
    ) -> None:
        self._parse = parse
        self.kind = kind
        self.range = range
        self.choices = choices  # from each value to its label
        self.pattern = pattern
        self.expected = expected  # what the pattern stands for, in words
        self.longest = longest
        self.section = section  # the kind of section whose name a reference holds

    def __call__(self, given: str) -> T:
        return self._parse(given)


def described(parse: Parser[T], like: ValueType[Any]) -> ValueType[T]:
    """Gives a plain parser function the form field and the table cell of `like`. Only `parse` decides."""
    facts = {name: getattr(like, name) for name in ValueType.__slots__ if name != "_parse"}
    return ValueType(parse, **facts)


def _boolean(given: str) -> bool:
    if given.lower() not in _TRUE + _FALSE:
        # No near miss is offered: "of" is as close to "on" as it is to "off".
        raise ValueError("is not a boolean; write '1' for on or '0' for off")
    return given.lower() in _TRUE


def number(low: float, high: float) -> ValueType[float]:
    def parse(given: str) -> float:
        if not _DECIMAL.fullmatch(given):
            raise ValueError("is not a number; write digits with a decimal point and no unit")
        if not low <= float(given) <= high:
            raise ValueError(f"is not between {low:.15g} and {high:.15g}")
        return float(given)

    return ValueType(parse, "number", range=(low, high))


def integer(low: int, high: int) -> ValueType[int]:
    def parse(given: str) -> int:
        value = number(low, high)(given)
        if not value.is_integer():
            raise ValueError("is not a whole number")
        return int(value)

    return ValueType(parse, "integer", range=(low, high))


def text(pattern: str = ONE_LINE, expected: str = "one line", longest: int = 255) -> ValueType[str]:
    """The forms check `pattern` too, so it must mean the same in JavaScript. A leading (?i) is allowed."""

    def parse(given: str) -> str:
        if len(given) > longest:
            raise ValueError(f"is longer than {longest} characters")
        if not re.fullmatch(pattern, given):
            raise ValueError(f"is not {expected}")
        return given

    return ValueType(parse, "text", pattern=pattern, expected=expected, longest=longest)


def choice(*choices: str, labels: Mapping[str, str] | None = None) -> ValueType[str]:
    """One of some words, in any case. `labels` has what a form shows for each, and may replace `choices`."""
    known = {value: (labels or {}).get(value, value) for value in choices or labels or ()}

    def parse(given: str) -> str:
        if given.lower() not in known:
            raise ValueError(f"is not known; {near_miss(given, known)}")
        return given.lower()

    return ValueType(parse, "choice", choices=known)


def reference(section: str) -> ValueType[str]:
    """The name of a section of this kind. A form offers those that exist."""
    return ValueType(section_name, "reference", section=section)


def _weekday(given: str) -> str:
    word = given.lower()
    for name in _DAY_NAMES:
        if len(word) >= 2 and name.startswith(word):
            return name[:3]
    raise ValueError(f"is not a day; write {', '.join(DAYS)}, or a range such as mon-fri")


def weekdays(given: str) -> tuple[str, ...]:
    """The days that a text such as 'Mon-Fri, sun' names, each once. A range may pass the end of the week."""
    days: list[str] = []
    joined = re.sub(" ?[-\u2013] ?", "-", " ".join(given.split()))
    for word in dict.fromkeys(joined.replace(",", " ").split()):
        first, dash, last = word.partition("-")
        start = DAYS.index(_weekday(first))
        length = (DAYS.index(_weekday(last)) - start) % 7 if dash else 0
        days += (DAYS[(start + step) % 7] for step in range(length + 1))
    if not days:
        raise ValueError("names no day")
    return tuple(dict.fromkeys(days))


boolean = ValueType(_boolean, "boolean")
path = text(r"[^\x00-\x1f\x7f]+", "a path", longest=1024)
section_name = text(r"[A-Za-z0-9_]+", "the name of a section")
port_number = ValueType(integer(1, 16), "port", range=(1, 16))
# In a list option it also takes ranges.
weekday = ValueType(_weekday, "weekday", choices={day: day.capitalize() for day in DAYS})
