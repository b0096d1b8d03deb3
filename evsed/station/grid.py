"""What is known of the grid connection, the solar panels and the house battery.

Meters, the `grid` section and `report_grid` all report here. Every reading has a maximum age.
"""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from evsed.station.clock import Alarm, Clock
from evsed.station.errors import BadValue, check_range
from evsed.station.events import Events, GridChanged

DEFAULT_MAX_AGE_S = 30.0
MAX_POWER_W = 10_000_000
MAX_CURRENT_A = 10_000

T = TypeVar("T")


class Expiring(Generic[T]):
    """A value that turns into None when it is not renewed."""

    def __init__(self, clock: Clock, events: Events) -> None:
        self.value: T | None = None
        self.read_at = 0.0  # when it arrived, in monotonic time
        self.measured_at = 0.0  # earlier than `read_at` if it was put together from several messages
        self.source = ""  # the name of the meter that gave it
        self._clock = clock
        self._events = events
        self._expiry = Alarm(clock, self._expire)

    def renew(self, value: T | None, max_age_s: float, source: str = "", age_s: float = 0.0) -> None:
        if value is not None:
            self.value, self.source, self.read_at = value, source, self._clock.monotonic()
            self.measured_at = self.read_at - age_s
            self._expiry.set(max_age_s)

    def withdraw(self, source: str) -> None:
        """Forgets the value at once if that source gave it. The caller publishes the change."""
        if source == self.source:
            self.value = None
            self._expiry.cancel()

    def _expire(self) -> None:
        self.value = None
        self._events.publish(GridChanged())


Fresh = Expiring  # its name in release 0.1.0


class Combined:
    """One value made from those of several meters, such as the power of two inverters.

    It is unknown while a named meter's part is, since a sum with a part missing would be wrong.
    """

    def __init__(self, clock: Clock, events: Events, combine: Callable[[list[float]], float] = sum) -> None:
        self._clock = clock
        self._events = events
        self._combine = combine
        self._parts: dict[str, Expiring[float]] = {}

    @property
    def expected(self) -> bool:
        """Whether a meter is configured for it, or it has ever been reported."""
        return bool(self._parts)

    @property
    def value(self) -> float | None:
        values = [part.value for source, part in self._parts.items() if source or part.value is not None]
        known = [value for value in values if value is not None]
        return self._combine(known) if known and len(known) == len(values) else None

    @property
    def read_at(self) -> float:
        return max((part.read_at for part in self._parts.values()), default=0.0)

    def expect(self, source: str = "") -> Expiring[float]:
        """Announces a source before its first reading, and returns its part."""
        if source not in self._parts:
            self._parts[source] = Expiring(self._clock, self._events)
        return self._parts[source]

    def renew(self, value: float | None, max_age_s: float, source: str = "", age_s: float = 0.0) -> None:
        if value is not None:
            self.expect(source).renew(value, max_age_s, source, age_s)

    def withdraw(self, source: str) -> None:
        if source in self._parts:
            self._parts[source].withdraw(source)


class Grid:
    """The site's readings. Import is positive, and the grid's power and currents include the ports."""

    def __init__(self, clock: Clock, events: Events) -> None:
        self._events = events
        self.power_w: Expiring[float] = Expiring(clock, events)
        self.currents_a: Expiring[tuple[float, ...]] = Expiring(clock, events)  # from L1 on
        self.house_w: Expiring[float] = Expiring(clock, events)
        self.solar_w = Combined(clock, events)
        self.battery_w = Combined(clock, events)  # discharge is positive
        self.battery_soc_percent = Combined(clock, events, min)  # of the emptiest battery

    def report(
        self,
        power_w: float | None = None,
        currents_a: Sequence[float] | None = None,
        solar_w: float | None = None,
        house_w: float | None = None,
        max_age_s: float = DEFAULT_MAX_AGE_S,
        battery_w: float | None = None,
        battery_soc_percent: float | None = None,
        *,
        source: str = "",
        age_s: float = 0.0,
    ) -> None:
        """Takes the readings that are given, or none of them if one is bad.

        They hold for `max_age_s` from now. `source` names a meter: the solar and battery powers of different
        sources are added up, and of the other readings the newest counts.
        """
        powers = {"power": power_w, "solar": solar_w, "house": house_w, "battery": battery_w}
        if all(value is None for value in (currents_a, battery_soc_percent, *powers.values())):
            raise BadValue("power: is missing; give the grid's power, its currents, or both")
        check_range("max_age", max_age_s, 1, 3600, "s")
        for field, value in powers.items():
            if value is not None:
                check_range(field, value, -MAX_POWER_W, MAX_POWER_W, "W")
        if battery_soc_percent is not None:
            check_range("battery_soc", battery_soc_percent, 0, 100, "%")
        if currents_a is not None:
            if not 1 <= len(currents_a) <= 3:
                raise BadValue("currents: give one to three, from L1 on")
            for current_a in currents_a:
                check_range("currents", current_a, -MAX_CURRENT_A, MAX_CURRENT_A, "A")
            self.currents_a.renew(tuple(currents_a), max_age_s, source, age_s)
        self.power_w.renew(power_w, max_age_s, source, age_s)
        self.solar_w.renew(solar_w, max_age_s, source, age_s)
        self.house_w.renew(house_w, max_age_s, source, age_s)
        self.battery_w.renew(battery_w, max_age_s, source, age_s)
        self.battery_soc_percent.renew(battery_soc_percent, max_age_s, source, age_s)
        self._events.publish(GridChanged())

    def withdraw(self, source: str) -> None:
        """Makes all that a meter has reported unknown, without waiting for it to grow old."""
        self.power_w.withdraw(source)
        self.currents_a.withdraw(source)
        self.house_w.withdraw(source)
        for reading in (self.solar_w, self.battery_w, self.battery_soc_percent):
            reading.withdraw(source)
        self._events.publish(GridChanged())


def signed_a(current_a: float, phase_power_w: float) -> float:
    """A phase's current with the sign of its power. Most meters give currents without a sign."""
    return -abs(current_a) if phase_power_w < 0 else abs(current_a)
