"""What is known of the grid connection. Every reading has a maximum age."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from evsed.station.clock import Alarm, Clock
from evsed.station.errors import BadValue, check_range
from evsed.station.events import Events, GridChanged

DEFAULT_MAX_AGE_S = 30.0
MAX_POWER_W = 10_000_000
MAX_CURRENT_A = 10_000

T = TypeVar("T")


class Fresh(Generic[T]):
    """A value that turns into None when it is not renewed."""

    def __init__(self, clock: Clock, events: Events) -> None:
        self.value: T | None = None
        self.read_at = 0.0  # monotonic
        self._clock = clock
        self._events = events
        self._expiry = Alarm(clock, self._expire)

    def renew(self, value: T | None, max_age_s: float) -> None:
        if value is not None:
            self.value, self.read_at = value, self._clock.monotonic()
            self._expiry.set(max_age_s)

    def _expire(self) -> None:
        self.value = None
        self._events.publish(GridChanged())


class Grid:
    """Import is positive. The grid's power and currents include what the ports draw."""

    def __init__(self, clock: Clock, events: Events) -> None:
        self._events = events
        self.power_w: Fresh[float] = Fresh(clock, events)
        self.currents_a: Fresh[tuple[float, ...]] = Fresh(clock, events)  # from L1 on
        self.solar_w: Fresh[float] = Fresh(clock, events)
        self.house_w: Fresh[float] = Fresh(clock, events)

    def report(
        self,
        power_w: float | None = None,
        currents_a: Sequence[float] | None = None,
        solar_w: float | None = None,
        house_w: float | None = None,
        max_age_s: float = DEFAULT_MAX_AGE_S,
    ) -> None:
        """Takes the readings that are given, or none of them if one is bad."""
        powers = {"power": power_w, "solar": solar_w, "house": house_w}
        if currents_a is None and all(value is None for value in powers.values()):
            raise BadValue("power: is missing; give the grid's power, its currents, or both")
        check_range("max_age", max_age_s, 1, 3600, "s")
        for field, value in powers.items():
            if value is not None:
                check_range(field, value, -MAX_POWER_W, MAX_POWER_W, "W")
        if currents_a is not None:
            if not 1 <= len(currents_a) <= 3:
                raise BadValue("currents: give one to three, from L1 on")
            for current_a in currents_a:
                check_range("currents", current_a, -MAX_CURRENT_A, MAX_CURRENT_A, "A")
            self.currents_a.renew(tuple(currents_a), max_age_s)
        self.power_w.renew(power_w, max_age_s)
        self.solar_w.renew(solar_w, max_age_s)
        self.house_w.renew(house_w, max_age_s)
        self._events.publish(GridChanged())
