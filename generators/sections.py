"""The registry and the declared options, in the one shape that the forms, the example and the docs read."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from evsed import registry
from evsed.config import schema
from evsed.config.schema import Option, ValueType
from evsed.registry import Entry

MAIN = Entry(
    "evsed.config.main:MainConfig",
    single=True,
    implied=True,
    title="Service",
    summary="The daemon itself.",
    page="station",
)
# What most users of a page come for stands first on it. The rest keeps the registry's order.
_FIRST = ("controller", "site", "meter", "card", "reader", "broker", "mqtt", "ocpp")
_FREE_TEXT = ValueType(str, "text")


class DeclarationError(Exception):
    """An option, a registry entry or a marker in the docs lacks something that a generator needs."""


@dataclass(frozen=True)
class Field:
    """An option as users see it."""

    option: Option
    variants: tuple[str, ...] = ()  # the boards, meters or sources that have it; none means all

    @property
    def name(self) -> str:
        return self.option.name

    @property
    def type(self) -> ValueType[Any]:
        return self.option.parse if isinstance(self.option.parse, ValueType) else _FREE_TEXT

    @property
    def shown(self) -> schema.Presentation:
        return self.option.shown

    @property
    def required(self) -> bool:
        return self.option.default is dataclasses.MISSING

    @property
    def label(self) -> str:
        return self.shown.get("label") or self.name.replace("_", " ").capitalize()

    @property
    def default(self) -> str:
        """As it is written in UCI, or empty where there is none."""
        value = self.option.default
        if isinstance(value, bool):
            return str(int(value))
        if isinstance(value, float):
            return digits(value)
        return "" if self.required or value in (None, ()) else str(value)

    @property
    def example(self) -> str:
        """A valid value, or empty where none is declared and the type suggests none."""
        kind = self.type.kind
        if "example" in self.shown:
            return self.shown["example"]
        if kind == "reference":
            return registry.SECTIONS[self.type.section].named
        return "1" if kind in ("port", "boolean") else next(iter(self.type.choices or ()), "")

    @property
    def conditions(self) -> dict[str, tuple[str, ...]]:
        """The values that other options must have for this one to apply."""
        when = self.shown.get("when", {})
        return {
            name: (values,) if isinstance(values, str) else tuple(values) for name, values in when.items()
        }


@dataclass(frozen=True)
class SectionKind:
    """One kind of section. An option that differs between its variants has a field for each form of it."""

    name: str
    entry: Entry
    fields: tuple[Field, ...]

    def fields_of(self, variant: str) -> list[Field]:
        return [field for field in self.fields if not field.variants or variant in field.variants]


def digits(value: float) -> str:
    return f"{value:f}".rstrip("0").rstrip(".")


def all_sections() -> list[SectionKind]:
    entries = {"controller": registry.CONTROLLER, **registry.SECTIONS, "evsed": MAIN}
    names = [*(name for name in _FIRST if name in entries), *(name for name in entries if name not in _FIRST)]
    return [SectionKind(name, entries[name], tuple(_fields(entries[name]))) for name in names]


def _options(entry: Entry) -> list[Option]:
    target = registry.load(entry)
    return schema.options_of(getattr(target, "Config", target))


def _fields(entry: Entry) -> Iterator[Field]:
    if not entry.variants:
        yield from map(Field, _options(entry))
        return
    # The empty name stands for the section without a variant, where it can do without one.
    variants = {"": entry, **entry.variants} if entry.target else dict(entry.variants)
    found: list[tuple[Option, list[str]]] = []
    for name, variant in variants.items():
        for option in _options(variant):
            if option.name == entry.chosen_by:
                option = _selector(entry, option)  # noqa: PLW2901
            twin = next((users for known, users in found if _facts(known) == _facts(option)), None)
            if twin is None:
                found.append((option, [name]))
            elif name not in twin:
                twin.append(name)
    yield from (Field(option, () if len(users) == len(variants) else tuple(users)) for option, users in found)


def _selector(entry: Entry, option: Option) -> Option:
    """The option that chooses the variant offers what the registry has."""
    labels = {name: variant.title or name for name, variant in entry.variants.items()}
    return option._replace(parse=schema.choice(labels=labels), default="" if entry.target else option.default)


def _facts(option: Option) -> tuple[object, ...]:
    """Two variants that declare an option alike share its field, although each has its own parser."""
    value_type = Field(option).type
    described = [getattr(value_type, name) for name in ValueType.__slots__ if name != "_parse"]
    return (option.name, option.help, option.default, option.is_list, option.shown, *described)
