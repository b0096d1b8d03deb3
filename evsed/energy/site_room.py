"""Forecasts what the site limit will leave a planned car."""

import math
from collections.abc import Sequence

from evsed.energy.outlook import Interval
from evsed.station.events import StationChanged
from evsed.station.plan import PlannedSlot
from evsed.station.port import Port
from evsed.station.site import MeterState, SiteStatus
from evsed.station.station import Station

AVERAGE_OVER_S = 900.0  # so that a kettle does not change a night's plan
FIRST_READING_S = 90.0  # until then, a silent meter is taken to be on its way


class SiteRoom:
    """The supply less the house's recent load, and less the plans of the cars that must leave earlier."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._site: SiteStatus | None = None
        self._mean_a: Sequence[float] = ()
        self._started_at = self._averaged_at = station.clock.monotonic()
        self._reserved: dict[int, tuple[float, tuple[PlannedSlot, ...]]] = {}  # deadline and slots, by port
        station.events.listen(StationChanged, lambda event: self._average())

    def room_a(self, port: Port, deadline: float, row: Sequence[Interval]) -> list[float]:
        """For each interval. It is infinite without a site limit.

        A car counts on the phases that it leaves alone too, since the site limit keeps room for it there.
        """
        self._average()
        site = self._site
        if site is None or not site.room_a:
            return [math.inf] * len(row)
        awaited = site.meter is MeterState.SILENT and self._averaged_at - self._started_at < FIRST_READING_S
        rooms_a = []
        for phase in site.port_wiring[port.number - 1]:
            others = [
                other
                for other in self._station.ports
                if other is not port and phase in site.port_wiring[other.number - 1]
            ]
            free_a = site.max_current_a if awaited else self._mean_a[phase]
            free_a = min(free_a, site.port_most_a[port.number - 1])
            free_a -= sum(_always_a(other) for other in others)
            room_a = [free_a] * len(row)
            for other in others:
                other_deadline, slots = self._reserved.get(other.number, (math.inf, ()))
                if (other_deadline, other.number) < (deadline, port.number):
                    _subtract(room_a, row, slots, _always_a(other))
            rooms_a.append(room_a)
        return [max(min(each), 0.0) for each in zip(*rooms_a, strict=True)]

    def reserve(self, port: Port, deadline: float, slots: tuple[PlannedSlot, ...]) -> list[int]:
        """Notes a port's plan, and returns the ports whose room may have changed."""
        before = self._reserved.get(port.number, (deadline, ()))
        self._reserved[port.number] = deadline, slots
        if self._station.site is None or _ends(before[1]) == _ends(slots):
            return []
        rank = min(before[0], deadline), port.number
        return [
            number
            for number, (other, _) in self._reserved.items()
            if (other, number) > rank and number != port.number
        ]

    def _average(self) -> None:
        before, self._site = self._site, self._station.site
        now = self._station.clock.monotonic()
        if self._site is None:
            return
        if before is None or (before.meter, before.dimmed, len(before.room_a)) != (
            self._site.meter,
            self._site.dimmed,
            len(self._site.room_a),
        ):
            self._mean_a = self._site.room_a
        else:
            kept = math.exp((self._averaged_at - now) / AVERAGE_OVER_S)
            self._mean_a = [
                new + (old - new) * kept for old, new in zip(self._mean_a, before.room_a, strict=True)
            ]
        self._averaged_at = now


def _always_a(port: Port) -> float:
    return 0.0 if port.capabilities.can_pause else port.min_current_a


def _ends(slots: tuple[PlannedSlot, ...]) -> list[object]:
    """The slots, but for the start of the first, which moves on with the time once it has begun."""
    return [slots[0][1:], *slots[1:]] if slots else []


def _subtract(
    room_a: list[float], row: Sequence[Interval], slots: tuple[PlannedSlot, ...], counted_a: float
) -> None:
    for slot in slots:
        for index, each in enumerate(row):
            if slot.start < each.end and each.start < slot.end:
                room_a[index] -= slot.current_a - counted_a
