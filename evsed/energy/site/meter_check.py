"""Decides how far the grid meter is trusted, from how it follows the cars.

A meter is trusted for a port once it has followed that port. A wrong verdict or an overload raises a doubt,
which small test steps then settle. A meter that is found wrong is distrusted until it follows again.
"""

import logging
import math
from collections import deque

from evsed.energy.site.diagnosis import Finding, Reading, Snapshot, Verdict, is_frozen, judge
from evsed.energy.site.load import PORT_LAG_S
from evsed.energy.site.phases import Draw

log = logging.getLogger(__name__)

STEADY_A = 1.0  # a car that stays this close has not moved
STEP_LASTS_S = 60.0  # over a longer time the house changes too much for a verdict
DOUBT_LASTS_S = 300.0
RETEST_EVERY_S = 900.0  # while it is distrusted
VERDICTS_TO_DISTRUST = 3  # in a row, since the house can switch a load just as a car moves

# A meter that has changed this often within that time, and then not at all for as long, may have frozen.
LIVELY_CHANGES = 20
LIVELY_S = 120.0

_CAUSES = {
    Finding.REVERSED: (
        "The grid meter's L{phase} falls when the cars draw more: its clamp is probably reversed, "
        "or import and export are swapped"
    ),
    Finding.OTHER_PHASE: (
        "The grid meter shows port {ports} on L{seen_on} instead of L{phase}: the site's option wiring is "
        "probably wrong, or the meter's clamps are on other phases"
    ),
    Finding.NOT_FOLLOWING: (
        "The grid meter's L{phase} does not follow port {ports}: the meter is probably frozen, "
        "or mounted where it does not include the cars"
    ),
    Finding.FROZEN: (
        "The grid meter repeats one reading although the cars' current has changed: it is probably frozen, "
        "or later than the site's option meter_lag"
    ),
}


def _more_telling(early: Verdict | None, late: Verdict | None) -> Verdict:
    """A meter that is quicker than the board shows a reversed clamp only against the earlier reading."""
    for finding in (Finding.FOLLOWS, Finding.REVERSED):
        for verdict in (early, late):
            if verdict and verdict.finding is finding:
                return verdict
    return late or Verdict(Finding.UNCLEAR)


class MeterCheck:
    """The evidence for and against the meter."""

    def __init__(self, lag_s: float) -> None:
        self.fault: Verdict | None = None  # why the meter is distrusted
        self.suspicion: Verdict | None = None  # the latest of the wrong verdicts in a row
        self.confirmed: set[int] = set()  # the ports that it has followed
        self.settled = False  # the reading includes the cars' latest move
        self.judged_at = -math.inf
        self.unsigned_verdicts = 0  # in a row
        self._lag_s = lag_s
        self._doubt_until = -math.inf
        self._accused_at = -math.inf
        self._wrong_verdicts = 0
        self._steady: tuple[Draw, ...] | None = None
        self._moved_at = -math.inf
        self._calm: deque[tuple[float, Snapshot]] = deque()  # the last seconds before the cars moved
        self._relieving = False  # the present step is the overload guard's
        self._unchanged: Snapshot | None = None  # from when the reading last changed
        self._changed_at: deque[float] = deque(maxlen=LIVELY_CHANGES)

    @property
    def cause(self) -> str | None:
        """The likely cause of the distrust, for the user."""
        if self.fault is None:
            return None
        finding, ports, phase, seen_on = self.fault
        numbers = " or ".join(map(str, sorted(ports))) or "?"
        return _CAUSES[finding].format(ports=numbers, phase=phase + 1, seen_on=seen_on + 1)

    def in_doubt(self, now: float) -> bool:
        return now < self._doubt_until

    def observe(self, snapshot: Snapshot | None, now: float) -> None:
        """`snapshot` is None while there is no reading."""
        if not self.in_doubt(now):
            self.suspicion = None
        if snapshot is None:
            self.interrupt()
            return
        self._follow_cars(snapshot.draws, now)
        self._follow_reading(snapshot, now)
        self.settled = self._shows_the_cars(snapshot.reading, now)
        if not self.settled:
            return
        if self.fault is None and self._unchanged and is_frozen(self._unchanged, snapshot):
            self.fault = Verdict(Finding.FROZEN)
        self._judge(snapshot, now)

    def interrupt(self) -> None:
        """Drops the step in progress, since a reading or a port's draw is missing from it."""
        self._calm.clear()
        self._unchanged, self.settled = None, False

    def note_overload(self, worst: Snapshot, now: float) -> None:
        """The overload guard has had to act. How the meter follows from `worst` on will show why."""
        self.confirmed.clear()
        self._doubt_until = now + DOUBT_LASTS_S
        # Where export is the cause, lowering the cars makes it worse, which only the first reading shows.
        first = [self._calm[0]] if self._relieving and self._calm else []
        self._calm, self._moved_at, self._relieving = deque([*first, (now, worst)]), now, True

    def _follow_cars(self, draws: tuple[Draw, ...], now: float) -> None:
        if self._steady is None:
            self._steady = draws
        elif draws != self._steady and any(
            abs(new_a - old_a) > STEADY_A
            for old, new in zip(self._steady, draws, strict=True)
            for old_a, new_a in zip(old.currents_a, new.currents_a, strict=True)
        ):
            self._steady, self._moved_at = draws, now

    def _follow_reading(self, snapshot: Snapshot, now: float) -> None:
        changed_at = self._changed_at
        if self._unchanged is None:
            self._unchanged = snapshot
        elif snapshot.reading.currents_a != self._unchanged.reading.currents_a:
            self._unchanged = snapshot
            changed_at.append(now)
            if self.fault and self.fault.finding is Finding.FROZEN:
                self._trust_again()
        elif changed_at and now - changed_at[-1] <= PORT_LAG_S:
            self._unchanged = snapshot  # the boards may not have reported yet what the meter has just shown
        elif (
            len(changed_at) == LIVELY_CHANGES
            and changed_at[-1] - changed_at[0] < LIVELY_S < now - changed_at[-1]
        ):
            changed_at.clear()
            self._doubt_until = now + DOUBT_LASTS_S

    def _shows_the_cars(self, reading: Reading, now: float) -> bool:
        """Whether the reading must include the cars' latest move."""
        steady_s, read_after_s = now - self._moved_at, reading.read_at - self._moved_at
        if steady_s >= 2 * (self._lag_s + PORT_LAG_S) and read_after_s >= -PORT_LAG_S:
            return True  # a meter that reports only changes has said all that it will
        return steady_s >= self._lag_s + PORT_LAG_S and read_after_s >= self._lag_s

    def _judge(self, snapshot: Snapshot, now: float) -> None:
        calm = self._calm
        if calm and now - calm[-1][0] > STEP_LASTS_S + 2 * self._lag_s:
            calm.clear()
        if calm:
            # The last reading before a step may already show it, and an earlier one may lack the load
            # that the cars made way for. So it is enough that the meter has followed from either.
            early, late = judge(calm[0][1], snapshot), judge(calm[-1][1], snapshot)
            if early or late:
                self._weigh(_more_telling(early, late), now)
                calm.clear()
        self._relieving = False
        calm.append((now, snapshot))
        while len(calm) > 1 and calm[1][0] <= now - PORT_LAG_S:
            calm.popleft()

    def _weigh(self, verdict: Verdict, now: float) -> None:
        self.judged_at = now
        self.unsigned_verdicts = self.unsigned_verdicts + 1 if verdict.finding is Finding.UNSIGNED else 0
        if verdict.finding is Finding.FOLLOWS:
            self._acquit(verdict.ports, now)
        elif verdict.finding in _CAUSES and self.fault is None:
            self._accuse(verdict, now)

    def _acquit(self, ports: frozenset[int], now: float) -> None:
        """A port that is wired as configured says little about another that is not.

        Yet the accused port may never see a car again. It stays unconfirmed, so it can do no harm.
        """
        self.confirmed |= ports
        accused = self.fault or self.suspicion
        if (
            not (accused and accused.ports)
            or accused.ports & ports
            or now - self._accused_at >= RETEST_EVERY_S
        ):
            self._trust_again()

    def _accuse(self, verdict: Verdict, now: float) -> None:
        repeated = self.suspicion is not None and self.suspicion.finding is verdict.finding
        self._wrong_verdicts = self._wrong_verdicts + 1 if repeated else 1
        # The house hardly ever mimics a reversed clamp or another phase, but it often cancels a step.
        first_impression = len(verdict.ports) == 1 and not (repeated or verdict.ports & self.confirmed)
        plain = first_impression and verdict.finding is not Finding.NOT_FOLLOWING
        self.confirmed -= verdict.ports
        self.suspicion, self._accused_at, self._doubt_until = verdict, now, now + DOUBT_LASTS_S
        if plain or self._wrong_verdicts >= VERDICTS_TO_DISTRUST:
            self.fault = verdict

    def _trust_again(self) -> None:
        if self.fault:
            log.info("the grid meter follows the cars again")
        self.fault = self.suspicion = None
        self._doubt_until = -math.inf
