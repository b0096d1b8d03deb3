"""The last line of defence: it relieves a phase that reads above the fuse, and trusts no setting."""

import logging
from collections.abc import Sequence

from evsed.energy.site.allocation import SLACK_A
from evsed.energy.site.outlet import Outlet

log = logging.getLogger(__name__)

RELIEF_SHOWS_S = 7.0  # for the board and the car to follow; the meter's lag comes on top
LONGEST_WAIT_S = 20.0  # leaves the cars time to follow within 30 s of the reading


class OverloadGuard:
    """Lowers every charging port by the whole excess, since any one of them may be the cause.

    It works in rounds, each long enough for its effect to show on the meter.
    """

    def __init__(self, fuse_a: float, lag_s: float, phases: int) -> None:
        self.phases: list[int] = []  # those that read above the fuse
        self.caps_a: dict[Outlet, float] = {}
        self._fuse_a = fuse_a
        self._round_s = lag_s + RELIEF_SHOWS_S
        self._over_since: float | None = None
        self._round_ends: float | None = None
        self._shed_a = 0.0  # in this round
        self._export_without_cars_a = [0.0] * phases

    def note_no_cars(self, currents_a: Sequence[float]) -> None:
        """Export that is there without any car is not their doing, and pausing them would not relieve it."""
        self._export_without_cars_a = [-current_a for current_a in currents_a]

    def review(
        self, currents_a: Sequence[float], outlets: Sequence[Outlet], trusted: bool, now: float
    ) -> bool:
        """`trusted` says that the ordinary allocation should cure an overload, so it is given time for that.

        Returns whether ports have been lowered just now.
        """
        excess_a = [self._excess_a(phase, current_a) for phase, current_a in enumerate(currents_a)]
        self.phases = [phase for phase, each_a in enumerate(excess_a) if each_a > SLACK_A]
        if self._round_ends is not None and now >= self._round_ends:
            self.caps_a, self._round_ends, self._shed_a = {}, None, 0.0
        if not self.phases:
            self._over_since = None
            return False
        if self._over_since is None:
            self._over_since = now
        exporting = any(currents_a[phase] < 0 for phase in self.phases)
        if trusted and not exporting and now - self._over_since < min(self._round_s, LONGEST_WAIT_S):
            return False
        return self._shed(max(excess_a), outlets, now)

    def _excess_a(self, phase: int, current_a: float) -> float:
        if current_a >= 0:
            return current_a - self._fuse_a
        return -current_a - max(self._fuse_a, self._export_without_cars_a[phase])

    def _shed(self, excess_a: float, outlets: Sequence[Outlet], now: float) -> bool:
        """A higher excess in the same round adds only the difference: the relief has yet to show."""
        more_a = excess_a - self._shed_a
        if more_a <= SLACK_A:
            return False
        for outlet in outlets:
            if outlet in self.caps_a:
                self.caps_a[outlet] -= more_a
            elif (offer_a := outlet.offer_that_sheds(excess_a)) is not None:
                self.caps_a[outlet] = offer_a
        if not self.caps_a:
            return False
        if self._round_ends is None:
            self._round_ends = now + self._round_s
            log.warning(
                "L%d reads %.1f A above the site limit, so all ports are lowered",
                self.phases[0] + 1,
                excess_a,
            )
        self._shed_a = excess_a
        return True
