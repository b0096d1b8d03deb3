"""The station's only view of time."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

UNSET_BEFORE = 1_577_836_800  # 2020: a clock that shows less has never been set


class Timer(Protocol):
    """A callback that a Clock has yet to make."""

    def cancel(self) -> None: ...


class Clock(Protocol):
    """The time and timers: the real ones in the daemon, and simulated ones in tests."""

    @property
    def boot_id(self) -> str:
        """Names the present run of `monotonic`: its readings compare only under the same id."""

    def monotonic(self) -> float:
        """Seconds that never step. Every duration uses these."""

    def wall(self) -> float:
        """Unix time. It is wrong after boot, and steps when NTP arrives."""

    def call_later(self, delay_s: float, callback: Callable[[], object]) -> Timer: ...


class Moment(NamedTuple):
    """A point in time whose date can be put right later. It can be stored as a list."""

    boot_id: str
    monotonic: float
    wall: float

    @classmethod
    def now(cls, clock: Clock) -> "Moment":
        return cls(clock.boot_id, clock.monotonic(), clock.wall())

    def age_s(self, clock: Clock) -> float | None:
        """None if the router has restarted since."""
        return clock.monotonic() - self.monotonic if self.boot_id == clock.boot_id else None

    def date(self, clock: Clock) -> float:
        """Its Unix time by the clock as that is set now, or as it was set in an earlier boot."""
        age_s = self.age_s(clock)
        return self.wall if age_s is None else clock.wall() - age_s


class Alarm:
    """A callback that is due at most once: setting it again moves it."""

    def __init__(self, clock: Clock, callback: Callable[[], object]) -> None:
        self._clock = clock
        self._callback = callback
        self._timer: Timer | None = None
        self._due = 0.0

    @property
    def pending(self) -> bool:
        return self._timer is not None

    def set(self, delay_s: float) -> None:
        self.cancel()
        self._due = self._clock.monotonic() + delay_s
        self._timer = self._clock.call_later(delay_s, self._ring)

    def within(self, delay_s: float) -> None:
        """Like `set`, but never postpones."""
        if self._timer is None or self._clock.monotonic() + delay_s < self._due:
            self.set(delay_s)

    def cancel(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _ring(self) -> None:
        self._timer = None
        self._callback()
