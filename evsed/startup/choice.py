"""Chooses the configuration to run on. Without the daemon a board charges anyone, so it falls back twice:

1. the given file;
2. if that is refused, the last good copy;
3. if that cannot run either, as when a package is gone, its controllers alone with every port held.
"""

import asyncio
from typing import NamedTuple

from evsed import daemon
from evsed.assembly import Plan, make_plan
from evsed.config import uci
from evsed.config.uci import ConfigError, Section
from evsed.startup.last_good import LastGood


class Choice(NamedTuple):
    """A configuration to run on."""

    plan: Plan
    sections: list[Section]
    warning: str = ""  # why it is not the given file
    keep_in: LastGood | None = None  # where it is to be copied once it runs
    remarks: tuple[str, ...] = ()  # where OpenWrt's uci would read the file differently


def given_file(path: str) -> Choice:
    """Raises ConfigError."""
    remarks: list[str] = []
    sections = uci.read(path, remarks.append)
    return Choice(make_plan(sections, path), sections, remarks=tuple(remarks))


def given_or_last_good(path: str, last_good: LastGood | None = None) -> Choice:
    """Without `last_good` the copy is in the state directory. Raises ConfigError if there is none."""
    try:
        choice = given_file(path)
        last_good = last_good or LastGood.in_state_dir(choice.plan.main.state_dir)
        if last_good.exists and not last_good.holds(choice.sections):
            # Sections that do not fit together must be refused before they touch the stored state.
            asyncio.run(daemon.check(choice.plan))
        return choice._replace(keep_in=last_good)
    except ConfigError as refusal:
        last_good = last_good or LastGood.of_refused_file(path)
        if last_good is None or not last_good.exists:
            raise
        try:
            return last_good_copy(last_good.path, f": {refusal}")
        except ConfigError:
            raise refusal from None


def last_good_copy(path: str, cause: str = "") -> Choice:
    """`cause` ends the warning. Raises ConfigError."""
    sections = uci.read(path)
    warning = f"The configuration is refused, so the station runs on the last good one{cause}"
    try:
        return Choice(make_plan(sections, path), sections, warning)
    except ConfigError as problem:
        return ports_held(sections, path, problem)


def ports_held(sections: list[Section], path: str, problem: Exception) -> Choice:
    """The controllers alone. Raises ConfigError if even they cannot be built."""
    essential = [section for section in sections if section.type in ("evsed", "controller")]
    plan = make_plan(essential, path)._replace(parts=[], holds_ports=True)
    return Choice(plan, essential, f"No configuration can be run, so no car may charge: {problem}")
