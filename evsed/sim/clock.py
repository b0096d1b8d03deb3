"""A clock that moves only when told to, for tests and for replaying a day in a moment."""

import heapq
import itertools
from collections.abc import Callable


class _Timer:
    def __init__(self, callback: Callable[[], object]) -> None:
        self.callback: Callable[[], object] | None = callback

    def cancel(self) -> None:
        self.callback = None


class SimClock:
    def __init__(self, wall: float = 1_800_000_000.0, boot_id: str = "first boot") -> None:
        self.boot_id = boot_id
        self._now = 1000.0
        self._offset = wall - self._now
        self._timers: list[tuple[float, int, _Timer]] = []
        self._order = itertools.count()

    def monotonic(self) -> float:
        return self._now

    def wall(self) -> float:
        return self._now + self._offset

    def call_later(self, delay_s: float, callback: Callable[[], object]) -> _Timer:
        timer = _Timer(callback)
        heapq.heappush(self._timers, (self._now + max(delay_s, 0), next(self._order), timer))
        return timer

    def advance(self, seconds: float) -> None:
        """Lets time pass, running each timer at its moment."""
        end = self._now + seconds
        while self._timers and self._timers[0][0] <= end:
            self._now, _, timer = heapq.heappop(self._timers)
            if timer.callback is not None:
                timer.callback()
        self._now = end

    def step_wall(self, seconds: float) -> None:
        """Moves the date alone, as NTP does."""
        self._offset += seconds

    def drop_timers(self) -> None:
        """What the death of the process does to them."""
        self._timers.clear()
