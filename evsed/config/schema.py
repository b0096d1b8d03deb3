"""Declares a section as a frozen dataclass. The forms, the example file and the docs are generated from it.

@dataclass(frozen=True, kw_only=True)
class LampConfig:
    pin: str = option(reference("output"), "The output that drives the lamp.", label="Pin", example="lamp")
    delay_s: float = option(
        number(0, 60), "How long it stays on.", default=5.0, name="delay", label="Delay", unit="s"
    )
"""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypedDict, TypeVar, Unpack

from evsed.config.uci import Entry, Section, near_miss
from evsed.config.values import (
    DAYS,
    Parser,
    ValueType,
    boolean,
    choice,
    described,
    integer,
    number,
    path,
    port_number,
    reference,
    section_name,
    text,
    weekday,
    weekdays,
)

__all__ = [
    "DAYS",
    "BadOption",
    "Option",
    "Parser",
    "Presentation",
    "ValueType",
    "boolean",
    "choice",
    "described",
    "integer",
    "is_enabled",
    "list_option",
    "load",
    "missing_package",
    "number",
    "option",
    "options_of",
    "path",
    "port_number",
    "reference",
    "section_name",
    "text",
    "value_of",
    "weekday",
    "weekdays",
]

T = TypeVar("T")

_TYPOGRAPHIC_QUOTES = ("\u2018", "\u2019", "\u201c", "\u201d")


class BadOption(Exception):
    """Raised by a section's `__post_init__` or its component. The loader adds the file and line."""

    def __init__(self, option: str | None, message: str) -> None:
        super().__init__(message)
        self.option = option


class Presentation(TypedDict, total=False):
    """How the form, the example configuration and the docs show an option. The daemon ignores all of it."""

    label: str  # the field's title, without the unit
    unit: str  # A, W, s, °C
    example: str  # a valid value, for an option without a default
    unset: str  # what holds while an option without a default is left out, such as "All ports"
    group: str  # the title of the form's tab, if not the first
    typical: bool  # the example configuration sets it, as it does required options
    column: bool  # it also shows in the form's table of sections, as required options do unless this is false
    when: Mapping[str, str | tuple[str, ...]]  # it applies only while these options have one of these values


class Option(NamedTuple):
    """One declared option."""

    name: str  # in UCI
    attribute: str
    parse: Parser[Any]
    help: str
    default: Any  # dataclasses.MISSING where the option is required
    is_list: bool
    secret: bool
    split: Callable[[str], list[str]] = str.split
    commas: bool = False
    shown: Presentation = Presentation()


def option(
    parse: Parser[T],
    help: str,
    *,
    default: Any = dataclasses.MISSING,
    name: str = "",
    secret: bool = False,
    **shown: Unpack[Presentation],
) -> T:
    """One value. `name` is the UCI name, where the attribute's differs by a unit."""
    declared = Option(name, "", parse, help, default, False, secret, shown=shown)
    field: T = dataclasses.field(default=default, repr=not secret, metadata={"option": declared})
    return field


def list_option(
    parse: Parser[T],
    help: str,
    *,
    name: str = "",
    required: bool = False,
    split: Callable[[str], list[str]] = str.split,
    commas: bool = False,
    **shown: Unpack[Presentation],
) -> tuple[T, ...]:
    """`list` lines, or one `option` whose values are separated by spaces.

    `split` turns an `option` line into values, for those that may hold spaces; a `list` line is one value.
    With `commas`, no value holds a comma or a space, so both separate values on every line. Numbers, ports,
    choices and references imply it.
    """
    default: Any = dataclasses.MISSING if required else ()
    commas = commas or (isinstance(parse, ValueType) and parse.kind != "text")
    declared = Option(name, "", parse, help, default, True, False, split, commas, shown)
    field: tuple[T, ...] = dataclasses.field(default=default, metadata={"option": declared})
    return field


def options_of(schema: type[Any]) -> list[Option]:
    declared = ((field.name, field.metadata["option"]) for field in dataclasses.fields(schema))
    return [spec._replace(name=spec.name or attribute, attribute=attribute) for attribute, spec in declared]


def is_enabled(section: Section) -> bool:
    if "enabled" not in section.entries:
        return True
    return bool(value_of(section, Option("enabled", "", boolean, "", True, False, False)))


def load(schema: type[T], section: Section) -> T:
    known = {spec.name: spec for spec in options_of(schema)}
    for name in section.entries:
        if name not in known and name != "enabled":
            raise section.error(name, f"unknown option; {near_miss(name, [*known, 'enabled'])}")
    values = {}
    for name, spec in known.items():
        if name in section.entries:
            values[spec.attribute] = value_of(section, spec)
        elif spec.default is dataclasses.MISSING:
            raise section.error(name, f"is missing. {spec.help}")
    try:
        return schema(**values)
    except BadOption as error:
        raise section.error(error.option, str(error)) from error


def value_of(section: Section, spec: Option) -> Any:
    entry = section.entries[spec.name]
    if len(entry.values) > 1 and not spec.is_list:
        raise section.error(spec.name, "takes one value; write 'option', not 'list'")
    values: list[Any] = []
    for given in _texts(entry, spec):
        try:
            if given.startswith(_TYPOGRAPHIC_QUOTES) and not spec.secret:
                raise ValueError("has typographic quotes; use plain ones")
            if spec.is_list and spec.parse is weekday:
                values += (day for day in weekdays(given) if day not in values)
            else:
                values.append(spec.parse(given if spec.secret else given.strip()))
        except ValueError as error:
            # A URL may carry a password.
            shown = "the value" if spec.secret or "@" in given else repr(given[:80])
            raise section.error(spec.name, f"{shown} {error}") from None
    return tuple(values) if spec.is_list else values[0]


def _texts(entry: Entry, spec: Option) -> Iterator[str]:
    """The text of each value in the option's lines."""
    for line in entry.values:
        if not spec.is_list or spec.parse is weekday:
            yield line
        elif spec.commas:
            # A line of separators alone is parsed as it is, and so refused: it must not mean "all ports".
            yield from line.replace(",", " ").split() or ([line] if entry.is_list or "," in line else [])
        elif entry.is_list:
            yield line
        else:
            yield from spec.split(line)


def missing_package(error: ImportError, package: str, extra: str = "") -> str:
    """The message for a feature that is switched on but not installed."""
    if not package:
        return "is not part of the OpenWrt packages"
    with_pip = f"; with pip, the extra [{extra}]" if extra else ""
    return f"needs the package {package}, since {error.name or error} cannot be imported{with_pip}"
