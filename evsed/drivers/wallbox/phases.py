"""Follows a wallbox through its switches between one and three phases. No I/O."""

import math

from evsed.station.board import Reading

LOAD_A = 1.0  # a phase with less carries no charge


class PhaseSwitch:
    """Knows how many phases are in force, and when another switch may be asked for.

    The wallbox's word is checked against the measured currents. Only one phase can be disproved that way,
    since a car may use one of three.
    """

    MAX_FAILURES = 2  # with one car
    PATIENCE_S = 30.0  # beyond the wallbox's usual time for a switch
    SETTLE_S = 10.0  # the currents may be older than the wallbox's word
    DISPROVED_S = 15.0

    def __init__(self, switch_s: float, gap_s: float) -> None:
        self.phases: int | None = None  # None during a switch, and while it is not known
        self.target: int | None = None  # of the switch under way
        self.problem = ""  # why this car gets no more switches
        self._switch_s = switch_s
        self._gap_s = gap_s
        self._asked_at = -math.inf
        self._failures = 0
        self._three_since: float | None = None  # current has flowed on L2 or L3, against the wallbox's word
        self._disproved = False
        self._had_car = False

    def is_due(self, wanted: int | None, now: float) -> bool:
        free = self.target is None and not self.problem and now >= self._asked_at + self._gap_s
        return free and wanted not in (None, self.phases)

    def begin(self, target: int, now: float) -> None:
        """Comes before the command, which may take effect even if its reply is lost."""
        self.phases, self.target, self._asked_at = None, target, now
        self._three_since, self._disproved = None, False

    def refuse(self, problem: str) -> None:
        self.target, self.problem = None, problem

    def follow(self, reading: Reading, now: float) -> None:
        """`reading.switched_phases` is the wallbox's word."""
        if self._had_car and reading.connected is False:
            self._failures, self.problem = 0, ""
        if reading.connected is not None:
            self._had_car = reading.connected
        if self.target is not None:
            age_s = now - self._asked_at
            if reading.switched_phases != self.target and age_s >= self._switch_s + self.PATIENCE_S:
                self._fail("the wallbox did not carry it out")
            elif reading.switched_phases != self.target or age_s < self.SETTLE_S:
                return
            self.target = None
        uses_three = max((reading.phase_currents_a or ())[1:], default=0.0) >= LOAD_A
        if not uses_three or reading.switched_phases != 1:
            self._three_since = None
        elif self._three_since is None:
            self._three_since = now
        elif not self._disproved and now >= self._three_since + self.DISPROVED_S:
            self._disproved = True
            self._fail("current still flowed on the other phases")
        self.phases = 3 if uses_three or self._disproved else reading.switched_phases

    def _fail(self, reason: str) -> None:
        self._failures += 1
        if self._failures >= self.MAX_FAILURES:
            self.problem = f"it has failed twice, because {reason}"
