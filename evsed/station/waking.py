"""Wakes a car that has fallen asleep in a pause and ignores the current that is on offer again."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from evsed.station.board import Reading
from evsed.station.clock import Alarm, Clock
from evsed.station.faults import NOTICES

log = logging.getLogger(__name__)


class Attempt(NamedTuple):
    """One try at waking a car."""

    after_s: float  # of an offer that the car has not answered
    hold_s: float  # of the pilot at -12 V, which IEC 61851 calls state F


# The first follows IEC 61851-1 A.5.3. There is no third, since a full car looks like a sleeping one.
ATTEMPTS = (Attempt(after_s=30.0, hold_s=4.0), Attempt(after_s=60.0, hold_s=30.0))
# A board needs a moment after state F until it knows the plug again.
RECOVERY_S = 5.0


class Waker:
    """Decides when a board holds state F. The attempts are renewed by a pause, and by nothing else.

    A car that has charged since the pause is awake: when it stops, it is full or resting.
    """

    def __init__(self, port: int, clock: Clock, changed: Callable[[], None]) -> None:
        self.holding = False  # the board is to hold state F
        self._port = port
        self._changed = changed
        self._attempts_left = list(ATTEMPTS)
        self._unanswered = Alarm(clock, self._begin)
        self._hold = Alarm(clock, self._release)
        self._recovery = Alarm(clock, changed)

    @property
    def waking(self) -> bool:
        """Whether the board's view of the plug and of its offer is disturbed by an attempt."""
        return self.holding or self._recovery.pending

    def follow(self, reading: Reading | None, offering: bool, switching_phases: bool = False) -> None:
        """`offering` says that the port has a car, and that its limits allow that car some current."""
        healthy = reading is not None and reading.fault in NOTICES
        charging = reading is not None and reading.charging
        if charging:
            self._attempts_left = []
        elif not offering and not switching_phases:
            self._attempts_left = list(ATTEMPTS)
        if not healthy or not offering or charging or switching_phases:
            self._unanswered.cancel()
            self._end_hold()
        elif self.waking or not (reading and reading.connected and reading.offered_a):
            self._unanswered.cancel()
        elif self._attempts_left and not self._unanswered.pending:
            self._unanswered.set(self._attempts_left[0].after_s - self._waited_s())

    def _waited_s(self) -> float:
        """The recovery from one attempt counts towards the wait for the next."""
        return RECOVERY_S if len(self._attempts_left) < len(ATTEMPTS) else 0.0

    def _begin(self) -> None:
        hold_s = self._attempts_left.pop(0).hold_s
        log.info("port %d: the car has not answered the offer; waking it for %g s", self._port, hold_s)
        self.holding = True
        self._hold.set(hold_s)
        self._changed()

    def _release(self) -> None:
        self._end_hold()
        self._changed()

    def _end_hold(self) -> None:
        if self.holding:
            self.holding = False
            self._hold.cancel()
            self._recovery.set(RECOVERY_S)
