"""Works out the house's own load on one phase, from a meter that includes the cars and is late."""

from collections import deque

from evsed.energy.site.peak import Peak

PORT_LAG_S = 3.0  # a meter can also be ahead of a board's own report
HOLD_S = 30.0  # bridges the gaps of a thermostat, so that the cars do not follow each pulse


class HouseLoad:
    """A reading fits any load between itself less the cars' highest recent draw, and less their lowest.

    The estimate moves only as far as a reading forces it to. Subtracting the present draw instead would
    take a car that has just been lowered for more load, and lower it again until it stops.
    """

    def __init__(self, lag_s: float, fuse_a: float) -> None:
        self._fuse_a = fuse_a
        self._most = Peak(lag_s + PORT_LAG_S)
        self._least = Peak(lag_s + PORT_LAG_S)  # negated
        self._held = Peak(HOLD_S)
        self._waiting: deque[tuple[float, float]] = deque()  # when it came, and amperes
        self._read_at: float | None = None
        self._estimate_a: float | None = None

    def update(self, now: float, cars_a: float, meter_a: float | None, read_at: float) -> float | None:
        """Returns the load to allow for, or None without a reading."""
        most_a, least_a = self._most.note(cars_a, now), -self._least.note(-cars_a, now)
        if meter_a is None:
            self._estimate_a = None
            return None
        if self._estimate_a is None:
            self._waiting.clear()
            self._estimate_a = meter_a - least_a
        elif read_at != self._read_at:
            self._waiting.append((read_at, meter_a))
        self._read_at = read_at
        while self._waiting and (meter_a > self._fuse_a or now - self._waiting[0][0] >= PORT_LAG_S):
            _, reading_a = self._waiting.popleft()
            self._estimate_a = min(max(self._estimate_a, reading_a - most_a), reading_a - least_a)
        # Export earns no credit: a cloud takes it away faster than a car can follow.
        return self._held.note(max(self._estimate_a, 0.0), now)
