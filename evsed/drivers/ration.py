"""Limits how often a driver repeats something that wears a contactor or an EEPROM."""

from collections import deque

from evsed.drivers.driver import loop_time

DAY_S = 86400.0  # the period for writes to an EEPROM, which may last for only 100,000 of them


class Ration:
    """Allows `count` uses in any `period_s`."""

    def __init__(self, count: int, period_s: float) -> None:
        self._period_s = period_s
        self._used_at: deque[float] = deque(maxlen=count)

    def take(self) -> bool:
        """Returns whether one was left."""
        now = loop_time()
        if len(self._used_at) == self._used_at.maxlen and now < self._used_at[0] + self._period_s:
            return False
        self._used_at.append(now)
        return True

    def refill(self) -> None:
        self._used_at.clear()
