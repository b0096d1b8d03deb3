"""Declares a section as a frozen dataclass, so that each option is typed and described once.

@dataclass(frozen=True, kw_only=True)
class LampConfig:
    pin: str = option(text(), "The output that drives the lamp.")
    delay_s: float = option(number(0, 60), "How long it stays on.", default=5.0, name="delay")
"""

import dataclasses
import re
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from evsed.config.uci import Section, near_miss

T = TypeVar("T")
# Turns an option's text into its value, or raises ValueError with what was expected.
Parser = Callable[[str], T]

_TRUE = ("1", "on", "true", "yes", "enabled")
_FALSE = ("0", "off", "false", "no", "disabled")
_DECIMAL = re.compile(r"[-+]?(\d{1,15}(\.\d*)?|\.\d+)", re.ASCII)


class BadOption(Exception):
    """Raised by a section's `__post_init__` or its component. The loader adds the file and line."""

    def __init__(self, option: str | None, message: str) -> None:
        super().__init__(message)
        self.option = option


class Option(NamedTuple):
    name: str  # in UCI
    attribute: str
    parse: Parser[Any]
    help: str
    default: Any  # dataclasses.MISSING where the option is required
    is_list: bool
    secret: bool


def option(
    parse: Parser[T], help: str, *, default: Any = dataclasses.MISSING, name: str = "", secret: bool = False
) -> T:
    """One value. `name` is the UCI name, where the attribute's differs by a unit."""
    metadata = {"name": name, "parse": parse, "help": help, "is_list": False, "secret": secret}
    field: T = dataclasses.field(default=default, repr=not secret, metadata=metadata)
    return field


def list_option(parse: Parser[T], help: str, *, name: str = "", required: bool = False) -> tuple[T, ...]:
    """`list` lines, or one `option` whose values are separated by spaces."""
    metadata = {"name": name, "parse": parse, "help": help, "is_list": True, "secret": False}
    default: Any = dataclasses.MISSING if required else ()
    field: tuple[T, ...] = dataclasses.field(default=default, metadata=metadata)
    return field


def options_of(schema: type[Any]) -> list[Option]:
    return [
        Option(**{**f.metadata, "name": f.metadata["name"] or f.name}, attribute=f.name, default=f.default)
        for f in dataclasses.fields(schema)
    ]


def is_enabled(section: Section) -> bool:
    if "enabled" not in section.entries:
        return True
    return bool(_value(section, Option("enabled", "", boolean, "", True, False, False)))


def load(schema: type[T], section: Section) -> T:
    known = {spec.name: spec for spec in options_of(schema)}
    for name in section.entries:
        if name not in known and name != "enabled":
            raise section.error(name, f"unknown option; {near_miss(name, [*known, 'enabled'])}")
    values = {}
    for name, spec in known.items():
        if name in section.entries:
            values[spec.attribute] = _value(section, spec)
        elif spec.default is dataclasses.MISSING:
            raise section.error(name, f"is missing. {spec.help}")
    try:
        return schema(**values)
    except BadOption as error:
        raise section.error(error.option, str(error)) from error


def _value(section: Section, spec: Option) -> Any:
    entry = section.entries[spec.name]
    if len(entry.values) > 1 and not spec.is_list:
        raise section.error(spec.name, "takes one value; write 'option', not 'list'")
    texts = entry.values[0].split() if spec.is_list and not entry.is_list else entry.values
    values = []
    for given in texts:
        try:
            if given[:1] in ("\u2018", "\u2019", "\u201c", "\u201d") and not spec.secret:
                raise ValueError("has typographic quotes; use plain ones")
            values.append(spec.parse(given if spec.secret else given.strip()))
        except ValueError as error:
            # A URL may carry a password.
            shown = "the value" if spec.secret or "@" in given else repr(given[:80])
            raise section.error(spec.name, f"{shown} {error}") from None
    return tuple(values) if spec.is_list else values[0]


def boolean(given: str) -> bool:
    if given.lower() not in _TRUE + _FALSE:
        raise ValueError(f"is not a boolean; {near_miss(given, _TRUE + _FALSE)}")
    return given.lower() in _TRUE


def number(low: float, high: float) -> Parser[float]:
    def parse(given: str) -> float:
        if not _DECIMAL.fullmatch(given):
            raise ValueError("is not a number; write digits with a decimal point and no unit")
        if not low <= float(given) <= high:
            raise ValueError(f"is not between {low:.15g} and {high:.15g}")
        return float(given)

    return parse


def integer(low: int, high: int) -> Parser[int]:
    def parse(given: str) -> int:
        value = number(low, high)(given)
        if not value.is_integer():
            raise ValueError("is not a whole number")
        return int(value)

    return parse


def text(pattern: str = r"[^\x00-\x1f\x7f]*", expected: str = "one line", longest: int = 255) -> Parser[str]:
    def parse(given: str) -> str:
        if len(given) > longest:
            raise ValueError(f"is longer than {longest} characters")
        if not re.fullmatch(pattern, given):
            raise ValueError(f"is not {expected}")
        return given

    return parse


def choice(*choices: str) -> Parser[str]:
    def parse(given: str) -> str:
        if given.lower() not in choices:
            raise ValueError(f"is not known; {near_miss(given, choices)}")
        return given.lower()

    return parse


path = text(r"[^\x00-\x1f\x7f]+", "a path", longest=1024)
section_name = text(r"[A-Za-z0-9_]+", "the name of a section")
port_number = integer(1, 16)


def missing_package(error: ImportError, package: str, extra: str = "") -> str:
    """The message for a feature that is switched on but not installed."""
    with_pip = f"; with pip, the extra [{extra}]" if extra else ""
    return f"needs the package {package}, since {error.name or error} cannot be imported{with_pip}"
