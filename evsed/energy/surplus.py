"""Estimates the solar surplus from the grid's power and the cars'."""

import itertools
import math
from collections import deque

LONGEST_LAG_S = 20.0
MOST_LAG_READINGS = 20
MOST_LEAD_READINGS = 3
AGREEMENT_KEPT = 0.95  # from one step of the meter to the next
LEAST_STEP_W = 150.0  # less than this is noise, and says nothing about the lag


class SurplusEstimate:
    """The power that the house would export without the cars, smoothed.

    A late reading includes what the cars took earlier, so a change of their current would look like a change
    of the sun. The estimate therefore learns by how many readings the meter follows the cars, and sets each
    reading against their power of that time.
    """

    def __init__(self) -> None:
        self.watts: float | None = None
        self._cars_w: deque[float] = deque(maxlen=MOST_LAG_READINGS + 2)  # at each reading, the latest first
        self._agreement_w = [0.0] * (MOST_LAG_READINGS + 1)  # of the cars' steps with the meter's, by lag
        self._meter_steps_w: deque[float] = deque(maxlen=MOST_LEAD_READINGS)
        self._read_at = self._imported_w = 0.0

    def forget(self) -> None:
        """Starts afresh with the next reading, but keeps what is known of the meter's lag."""
        self.watts = None

    def update(self, read_at: float, cars_w: float, imported_w: float, smoothing_s: float) -> None:
        history, elapsed_s = self._cars_w, read_at - self._read_at
        if self.watts is None:
            history.extend([cars_w] * (MOST_LAG_READINGS + 2))
            self.watts = cars_w - imported_w
        elif elapsed_s <= 0:
            return  # another of the meter's values has arrived
        else:
            history.appendleft(cars_w)
            self._learn_lag(imported_w - self._imported_w)
            possible = self._agreement_w[: int(LONGEST_LAG_S / elapsed_s) + 1]
            surplus_w = history[possible.index(max(possible))] - imported_w
            self.watts = surplus_w + (self.watts - surplus_w) * math.exp(-elapsed_s / smoothing_s)
        self._read_at, self._imported_w = read_at, imported_w

    def _learn_lag(self, meter_step_w: float) -> None:
        if abs(meter_step_w) >= LEAST_STEP_W:
            steps_w = (later_w - earlier_w for later_w, earlier_w in itertools.pairwise(self._cars_w))
            self._agreement_w = [
                agreement_w * AGREEMENT_KEPT + _agreement_w(step_w, meter_step_w)
                for agreement_w, step_w in zip(self._agreement_w, steps_w, strict=True)
            ]
        # A meter that shows a step before the board does has no lag.
        step_w = self._cars_w[0] - self._cars_w[1]
        if abs(step_w) >= LEAST_STEP_W:
            self._agreement_w[0] += max(
                (_agreement_w(step_w, each) for each in self._meter_steps_w), default=0
            )
        self._meter_steps_w.append(meter_step_w)


def _agreement_w(cars_step_w: float, meter_step_w: float) -> float:
    return max(0.0, abs(cars_step_w) - 2 * abs(cars_step_w - meter_step_w))
