"""What load management shows of itself in the station's status."""

from enum import StrEnum
from typing import NamedTuple


class MeterState(StrEnum):
    """How far the site limit can rely on the grid meter."""

    NONE = "none"  # none is configured
    OK = "ok"
    SILENT = "silent"
    DISTRUSTED = "distrusted"


class SiteStatus(NamedTuple):
    """The supply beside its fuse."""

    max_current_a: float
    currents_a: tuple[float, ...] | None = None  # from L1 on, import positive; None if unknown
    meter: MeterState = MeterState.NONE
    dimmed: bool = False  # by the grid operator
    dimmed_power_w: float | None = None
    room_a: tuple[float, ...] = ()  # on each phase, what all ports together may have now
    port_phases: tuple[tuple[int, ...], ...] = ()  # for each port, the phases (from 0) that it is counted on
    port_wiring: tuple[tuple[int, ...], ...] = ()  # for each port, those and any that its car could add
    port_most_a: tuple[float, ...] = ()  # for each port, the most that the grid operator's rules allow it
