"""Describes the Python interface and the options as lines of text, so that two versions can be compared.

At a release, write a new list:  python -m tests.released.interface > tests/released/interface_VERSION.txt
"""

import enum
import functools
import importlib
import inspect
import re

from evsed import registry
from evsed.config.main import MainConfig
from evsed.config.schema import options_of

# As docs/architecture.md lists them. The registry's classes are public too.
MODULES = """
    component registry config.schema config.uci drivers.base store.outbox system.serial_line sim.board sim.car
    station.board station.books station.cards station.clock station.errors station.events station.faults
    station.grid station.limits station.memory station.pins station.port station.sessions station.settings
    station.station station.status station.session_log station.reasons station.storage bridges.broker sim.web
    cli.evsectl cli.evsed
"""
OTHERS = ("evsed.store.store:Corner", "evsed.store.store:Namespace", "evsed.sim.demo.ports:BOARDS")
# The daemon builds these and hands them out, so their constructors are not offered.
HANDED_OUT = """
    Context Station Port Limits Slot LastingSlot Settings Books Grid Fresh Events Corner Outbox Connection
    SessionLog Namespace
"""


def find(name):
    module, _, path = name.partition(":")
    found = importlib.import_module(module)
    for part in path.split("."):
        found = getattr(found, part)
    return found


@functools.cache
def attributes(kind):
    """The public attributes that a class declares, or that its methods set."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("evsed"):
            names |= {*vars(base), *inspect.get_annotations(base)}
            targets = re.findall(r"^\s*(self\.\w+[^=\n(]*(?:= self\.\w+ )?)= ", inspect.getsource(base), re.M)
            names |= set(re.findall(r"self\.(\w+)", " ".join(targets)))
    return sorted(name for name in names if not name.startswith("_"))


def parameters(function):
    """`*` marks one that is given by name only, and `=` one that has a default."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def section_options(kind):
    """Each option's name, and its default where that is a plain value."""
    entry = registry.DRIVERS.get(kind) or registry.SECTIONS.get(kind)
    return {
        option.name: _default(option)
        for option in options_of(registry.load(entry).Config if entry else MainConfig)
    }


def _default(option):
    """An option that must know whether it was given has no default value, and states the number as text."""
    if option.default is None and (stated := re.search(r"\d+", option.shown.get("unset", ""))):
        return repr(option.parse(stated[0]))
    is_plain = isinstance(option.default, str | int | float) and option.default != ""
    return repr(option.default) if is_plain else ""


def _describe(name):
    found = find(name)
    if isinstance(found, enum.Enum):
        yield f"value {name} {found.value}"
    elif inspect.isfunction(found):
        yield " ".join(["call", name, *parameters(found)])
    elif (
        inspect.isclass(found) and found.__module__.startswith("evsed") and "." not in name.partition(":")[2]
    ):
        is_built = issubclass(found, tuple) or inspect.isfunction(found.__init__)
        is_offered = found.__name__ not in HANDED_OUT.split() and not getattr(found, "_is_protocol", False)
        if is_built and is_offered and not issubclass(found, enum.Enum):
            yield " ".join(["call", name, *parameters(found)])
        yield f"name {name}"
        for attribute in attributes(found):
            member = getattr(found, attribute, None)
            if inspect.isfunction(member) or isinstance(member, enum.Enum):
                yield from _describe(f"{name}.{attribute}")
            else:
                yield f"attribute {name} {attribute}"
    else:
        yield f"name {name}"


def _public_names():
    for short in MODULES.split():
        module = importlib.import_module(f"evsed.{short}")
        own = re.findall(
            r"^(?:class |def |async def )?([A-Za-z]\w*)(?:[(:]| = )", inspect.getsource(module), re.M
        )
        names = getattr(module, "__all__", [name for name in own if hasattr(module, name)])
        yield from (f"{module.__name__}:{name}" for name in names if name not in ("log", "T"))
    yield from (entry.target for entry in (*registry.DRIVERS.values(), *registry.SECTIONS.values()))
    yield from OTHERS


if __name__ == "__main__":
    for public in dict.fromkeys(_public_names()):
        print(*_describe(public), sep="\n")
    for section in ("evsed", *registry.DRIVERS, *registry.SECTIONS):
        for option_name, default in section_options(section).items():
            print(f"option {section} {option_name} {default}".rstrip())
