"""The options of `config site`."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from evsed.config.schema import (
    BadOption,
    choice,
    described,
    integer,
    list_option,
    number,
    option,
    port_number,
    reference,
    text,
)
from evsed.station.board import MIN_CURRENT_A

_WIRING = r"([0-9]{1,2}):((?:L[123]){1,3})"
_WIRING_IN_WORDS = "a port and its phases, such as 1:L2 or 2:L3L1L2"


class Wiring(NamedTuple):
    """Which of the supply's phases feed a port."""

    port: int
    phases: tuple[int, ...]  # the supply's, counted from 0, in the order of the port's own


def _wiring(given: str) -> Wiring:
    found = re.fullmatch(_WIRING, given.upper())
    if not found:
        raise ValueError(f"is not {_WIRING_IN_WORDS}")
    phases = tuple(int(digit) - 1 for digit in found[2][1::2])
    if len(set(phases)) < len(phases):
        raise ValueError("names a phase twice")
    return Wiring(port_number(found[1]), phases)


@dataclass(frozen=True, kw_only=True)
class SiteConfig:
    """The supply, its meter and the grid operator's rules."""

    max_current_a: float = option(
        number(MIN_CURRENT_A, 2000),
        "The most current on any phase of the supply, usually the rating of the main fuse.",
        name="max_current",
        label="Maximum current",
        unit="A",
        example="25",
    )
    phases: int = option(
        integer(1, 3), "How many phases the supply has.", default=3, label="Phases of the supply"
    )
    wiring: tuple[Wiring, ...] = list_option(
        described(_wiring, like=text("(?i)" + _WIRING, _WIRING_IN_WORDS)),
        "A port and the phases that feed it, in the order of the port's own, such as 1:L2 or 2:L3L1L2. "
        "With a meter, list each port that is not wired from L1 on.",
        commas=True,
        label="Wiring",
        example="1:L2",
        unset="Each port counts on every phase",
    )
    meter: str = option(
        choice(
            labels={
                "none": "Is not measured",
                "currents": "From the grid's currents",
                "power": "From the grid's power (one phase)",
            }
        ),
        "The grid reading that shows the house's load. The power serves only on a single-phase supply.",
        default="none",
        label="The house's load",
    )
    safe_current_a: float = option(
        number(0, 2000),
        "The current for all ports together while the meter is silent or distrusted.",
        default=MIN_CURRENT_A,
        name="safe_current",
        label="Safe current",
        unit="A",
    )
    meter_lag_s: float = option(
        number(0, 120),
        "The longest time from a change of current until the meter has reported it.",
        default=10.0,
        name="meter_lag",
        label="Meter lag",
        unit="s",
    )
    turn_s: float = option(
        number(120, 86400),
        "How long a car charges while others wait.",
        default=900.0,
        name="turn",
        label="Length of a turn",
        unit="s",
    )
    max_imbalance_a: float | None = option(
        number(MIN_CURRENT_A, 2000),
        "The most by which the ports may load one phase more than another.",
        default=None,
        name="max_imbalance",
        label="Maximum imbalance",
        unit="A",
        example="20",
        unset="No cap",
    )
    dim_power_w: float | None = option(
        number(0, 1_000_000),
        "The power for all ports together while the grid operator dims the site.",
        default=None,
        name="dim_power",
        label="Dimmed power",
        unit="W",
        example="4200",
        unset="No dimming",
    )
    dim_input: str = option(
        reference("input"),
        "The input that is active while the grid operator dims the site.",
        default="",
        label="Dimming input",
        unset="Only by command",
    )

    def __post_init__(self) -> None:
        if self.safe_current_a > self.max_current_a:
            raise BadOption("safe_current", f"must not be above max_current, {self.max_current_a:g} A")
        if self.meter == "power" and self.phases > 1:
            raise BadOption(
                "meter", "a total cannot show the load on one phase; use 'currents', or phases '1'"
            )
        if self.max_imbalance_a is not None and self.phases == 1:
            raise BadOption("max_imbalance", "needs more than one phase; on one, lower max_current")
        if self.dim_input and self.dim_power_w is None:
            raise BadOption("dim_power", "is missing. It says to how many watts dim_input dims the ports")
        ports = [port for port, _ in self.wiring]
        for port, phases in self.wiring:
            if ports.count(port) > 1:
                raise BadOption("wiring", f"port {port} is listed twice")
            if max(phases) >= self.phases:
                raise BadOption("wiring", f"the supply has {self.phases} phase(s), so no L{max(phases) + 1}")
