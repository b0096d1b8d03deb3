"""Tells a full battery from a car that we hold back."""

import math

from evsed.station.status import PortStatus

FULL_BELOW = 0.1  # of the peak
NOT_FULL_ABOVE = 0.2
FOLLOWS_OFFER = 0.8  # a car that takes this much of the offer would take more if it could
LEAST_PEAK_A = 0.1
STEADY_S = 5.0
WAKING_S = 60.0  # a car may take this long to start again after a pause


class Taper:
    """Watches the charging current taper off, which shows that the battery is full."""

    def __init__(self) -> None:
        self.due_at = math.inf  # when the battery counts as full, unless a reading says otherwise
        self._held = True

    def completed(self, before: bool, status: PortStatus, peak_a: float, now: float) -> bool:
        current_a = status.current_a
        if current_a is None or not (status.setpoint_a and status.offered_a):
            self._held, self.due_at = True, math.inf
            return before
        threshold_a = peak_a * (NOT_FULL_ABOVE if before else FULL_BELOW)
        if peak_a < LEAST_PEAK_A or current_a >= min(threshold_a, FOLLOWS_OFFER * status.offered_a):
            self._held, self.due_at = False, math.inf
            return False
        self.due_at = min(self.due_at, now + (WAKING_S if self._held else STEADY_S))
        return before or now >= self.due_at
