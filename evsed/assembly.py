"""Turns the configuration into a station and its components, without touching a device or a socket."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from evsed import registry
from evsed.component import Component, Context, SupportReport, no_report
from evsed.config import schema
from evsed.config.main import MainConfig
from evsed.config.schema import BadOption
from evsed.config.uci import ConfigError, Section, near_miss
from evsed.drivers.base import Driver
from evsed.energy.controller import StrategyController
from evsed.station.board import Board
from evsed.station.clock import Clock
from evsed.station.errors import Refused
from evsed.station.faults import Fault
from evsed.station.station import MAX_PORTS, Station
from evsed.store.store import Store

HOLDER = "configuration"  # the name of the limit and of the owner while the ports are held


class ConfiguredSection(NamedTuple):
    """A section that is switched on, with its options checked."""

    name: str
    section: Section
    build: Any  # the class
    config: Any


class Plan(NamedTuple):
    """A whole configuration with its options checked, from which a station can be built."""

    main: MainConfig
    main_section: Section
    controllers: list[ConfiguredSection]
    parts: list[ConfiguredSection]  # the other sections, in the registry's order
    switched_off: list[Section]
    holds_ports: bool = False  # the other sections could not be built, so no car may charge

    def drivers(self) -> list[Driver]:
        drivers = []
        for part in self.controllers:
            with blaming(part.section):
                drivers.append(part.build(part.config))
        return drivers


@contextlib.contextmanager
def blaming(section: Section) -> Iterator[None]:
    """Gives a refusal the file and line of its section."""
    try:
        yield
    except BadOption as error:
        raise section.error(error.option, str(error)) from error
    except Refused as error:
        raise section.error(None, str(error)) from error


def make_plan(sections: Sequence[Section], path: str) -> Plan:
    """Raises ConfigError."""
    kinds = ["evsed", "controller", *registry.SECTIONS]
    enabled: dict[str, list[tuple[str, Section]]] = {kind: [] for kind in kinds}
    switched_off = []
    seen: Counter[str] = Counter()
    for section in sections:
        if not schema.is_enabled(section) and section.type != "evsed":
            switched_off.append(section)
        elif section.type in enabled:
            enabled[section.type].append((section.name or f"@{section.type}[{seen[section.type]}]", section))
        else:
            raise section.error(None, f"unknown kind of section; {near_miss(section.type, kinds)}")
        seen[section.type] += 1

    _at_most(1, enabled["evsed"])
    _at_most(MAX_PORTS, enabled["controller"])
    for kind, entry in registry.SECTIONS.items():
        _at_most(1 if entry.single else entry.most, enabled[kind])
    main_section = enabled["evsed"][0][1] if enabled["evsed"] else Section(path, 1, "evsed", "", {})
    main = schema.load(MainConfig, main_section)
    controllers = [_configure(name, section, registry.CONTROLLER) for name, section in enabled["controller"]]
    parts = []
    for kind, entry in registry.SECTIONS.items():
        if entry.implied and not seen[kind]:
            enabled[kind].append((f"@{kind}[0]", Section(path, 1, kind, "", {})))
        parts += [_configure(name, section, entry) for name, section in enabled[kind]]
    _check_devices([*controllers, *parts])
    if not controllers:
        raise ConfigError(f"{path}: no 'config controller' section is switched on, so there is no port")
    return Plan(main, main_section, controllers, parts, switched_off)


def _at_most(most: int, sections: list[tuple[str, Section]]) -> None:
    if len(sections) > most:
        raise sections[most][1].error(None, f"there can be at most {most} of these")


def _configure(name: str, section: Section, entry: registry.Entry) -> ConfiguredSection:
    entry = registry.resolve(entry, section)
    try:
        build = registry.load(entry)
    except ImportError as error:
        raise section.error(None, schema.missing_package(error, entry.package, entry.extra)) from error
    return ConfiguredSection(name, section, build, schema.load(build.Config, section))


def _check_devices(parts: list[ConfiguredSection]) -> None:
    users = [part for part in parts if any(getattr(part.config, name, None) for name in ("device", "host"))]
    for earlier, later in itertools.combinations(users, 2):
        if conflict := _conflict(later.config, earlier.config):
            option, problem = conflict
            raise later.section.error(option, f"{problem} on line {earlier.section.line}")


def _conflict(config: Any, other: Any) -> tuple[str, str] | None:
    """The option to blame, and the problem. Options that can share a device, as on Modbus, judge that."""
    for judge, judged in ((config, other), (other, config)):
        if hasattr(judge, "conflict_with"):
            found: tuple[str, str] | None = judge.conflict_with(judged)
            return found
    device = getattr(config, "device", None)
    is_shared = device and device == getattr(other, "device", None)
    return ("device", f"{device} is already used") if is_shared else None


class Assembly:
    """The station and its components. It raises ConfigError where the sections do not fit together."""

    def __init__(
        self,
        plan: Plan,
        boards: Sequence[Board],
        clock: Clock,
        store: Store,
        support_report: SupportReport = no_report,
    ) -> None:
        self._plan = plan
        self.station = Station(boards, clock, store, store.settings_lost, plan.main.authorisation_timeout_s)
        store.on_problem = lambda: self.station.set_fault(
            store, Fault.STORE_UNWRITABLE if store.problem else 0
        )
        self.components: dict[str, tuple[ConfiguredSection, Component]] = {}
        for port, controller in zip(self.station.ports, plan.controllers, strict=False):
            port.name = getattr(controller.config, "name", "")
        # Plans and costs need the strategy even where no section does.
        common: dict[object, Any] = {StrategyController: StrategyController(self.station)}
        for part in plan.parts:
            context = Context(
                part.section.type,
                part.name,
                self.station,
                store,
                self._find,
                common,
                plan.main.ubus_socket,
                support_report,
            )
            with blaming(part.section):
                self.components[part.name] = (part, part.build(part.config, context))
        if plan.holds_ports:
            for port in self.station.ports:
                port.limits.slot(HOLDER).set(0)
                if port.capabilities.can_pause:
                    port.claim(HOLDER)  # or autostart would open a session that outlasts the repair

    def _find(self, kind: str, name: str, option: str) -> Component:
        """Finds only what comes earlier in the registry."""
        known = {
            part.name: component for part, component in self.components.values() if part.section.type == kind
        }
        if name in known:
            return known[name]
        if any((section.type, section.name) == (kind, name) for section in self._plan.switched_off):
            raise BadOption(option, f"config {kind} '{name}' is switched off")
        raise BadOption(option, f"there is no config {kind} '{name}'; {near_miss(name, known)}")
