"""The options of `config site`."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from evsed.config.schema import BadOption, choice, integer, list_option, number, option, port_number
from evsed.station.board import MIN_CURRENT_A


class Wiring(NamedTuple):
    port: int
    phases: tuple[int, ...]  # the site's, counted from 0, in the order of the port's own


def _wiring(given: str) -> Wiring:
    found = re.fullmatch(r"([0-9]{1,2}):((?:L[123]){1,3})", given.upper())
    if not found:
        raise ValueError("is not a port and its phases, such as 1:L2 or 2:L3L1L2")
    phases = tuple(int(digit) - 1 for digit in found[2][1::2])
    if len(set(phases)) < len(phases):
        raise ValueError("names a phase twice")
    return Wiring(port_number(found[1]), phases)


@dataclass(frozen=True, kw_only=True)
class SiteConfig:
    max_current_a: float = option(
        number(MIN_CURRENT_A, 2000), "The most amperes on any phase of the supply.", name="max_current"
    )
    phases: int = option(integer(1, 3), "How many phases the supply has.", default=3)
    wiring: tuple[Wiring, ...] = list_option(
        _wiring, "A port and the supply's phases that feed it, such as 1:L2 or 2:L3L1L2."
    )
    meter: str = option(
        choice("none", "currents", "power"), "The grid reading that shows the house's load.", default="none"
    )
    safe_current_a: float = option(
        number(0, 2000),
        "Amperes for all ports together while the meter is silent.",
        default=MIN_CURRENT_A,
        name="safe_current",
    )
    meter_lag_s: float = option(
        number(0, 120), "The most seconds by which a reading is late.", default=10.0, name="meter_lag"
    )
    turn_s: float = option(
        number(120, 86400), "Seconds that a car charges while others wait.", default=900.0, name="turn"
    )

    def __post_init__(self) -> None:
        if self.safe_current_a > self.max_current_a:
            raise BadOption("safe_current", f"must not be above max_current, {self.max_current_a:g} A")
        if self.meter == "power" and self.phases > 1:
            raise BadOption(
                "meter", "a total cannot show the load on one phase; use 'currents', or phases '1'"
            )
        ports = [port for port, _ in self.wiring]
        for port, phases in self.wiring:
            if ports.count(port) > 1:
                raise BadOption("wiring", f"port {port} is listed twice")
            if max(phases) >= self.phases:
                raise BadOption("wiring", f"the supply has {self.phases} phase(s), so no L{max(phases) + 1}")
