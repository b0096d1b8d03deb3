"""What electricity costs: published prices by time slot, over the tariff's fixed ones."""

import bisect
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from evsed.station.clock import UNSET_BEFORE, Alarm, Clock
from evsed.station.errors import BadValue, check_range
from evsed.station.events import Events
from evsed.station.storage import KeyValueStore

MAX_PRICE = 100_000  # per kWh, which leaves room for currencies with small units
MAX_SLOTS = 3000  # a month of quarter hours
LATEST_TIME = 2**32
DAY_S = 86400

# A program may report every minute. After a few writes at once, the flash gets one in this time.
WRITE_EVERY_S = 900.0
WRITES_AT_ONCE = 4


class PriceSlot(NamedTuple):
    """The price of a kWh from one Unix time to another, with all fees and taxes."""

    start: float
    end: float
    price: float


# Gives the fixed prices from one Unix time to another.
FixedPrices = Callable[[float, float], list[PriceSlot]]


class PricesChanged(NamedTuple):
    """New prices have arrived."""


class Prices:
    """The station's prices. A time that has none is unknown, never free."""

    def __init__(self, clock: Clock, store: KeyValueStore, events: Events) -> None:
        self.feed_in: float | None = None  # what an exported kWh earns
        self.currency = ""
        self._fixed: FixedPrices = lambda start, end: []
        self._present: tuple[float, float, float | None] = (0.0, 0.0, None)
        self._clock = clock
        self._store = store
        self._events = events
        self._published = [slot for run in store.get("published") or () for slot in _unpack(*run)]
        self._write_due = Alarm(clock, self.save)
        self._written_until = -math.inf

    @property
    def now(self) -> float | None:
        """The price of a kWh at this moment."""
        wall = self._clock.wall()
        start, end, price = self._present
        if not start <= wall < end:  # every reading of a board asks, so the answer is kept for a minute
            slots = self.between(wall, wall + 60)
            known = slots and slots[0].start == wall
            end = slots[0].end if known else slots[0].start if slots else wall + 60
            price = slots[0].price if known else None
            self._present = wall, end, price
        return price

    @property
    def published_until(self) -> float | None:
        return self._published[-1].end if self._published else None

    def at(self, wall: float) -> float | None:
        slots = self.between(wall, wall + 0.001)
        return slots[0].price if slots else None

    def between(self, start: float, end: float) -> list[PriceSlot]:
        """The known prices in order, cut to the period. They may leave gaps."""
        found: list[PriceSlot] = []
        for slot in self.published_between(start, end):
            if slot.start > start:
                found += self._fixed(start, slot.start)
            found.append(slot)
            start = slot.end
        return found + self._fixed(start, end) if start < end else found

    def published_between(self, start: float, end: float) -> list[PriceSlot]:
        """Likewise, but without the fixed prices."""
        return _cut(self._published, start, end)

    def set_tariff(self, fixed: FixedPrices, feed_in: float | None, currency: str) -> None:
        self._fixed, self.feed_in, self.currency = fixed, feed_in, currency
        self._announce()

    def report(self, start: float, step_s: float, prices: Sequence[float | None]) -> None:
        """Takes prices of `step_s` each from a Unix time on, or none if one is bad. None is a gap."""
        check_range("start", start, UNSET_BEFORE, LATEST_TIME, "(a Unix time in seconds)")
        check_range("step", step_s, 1, 31 * DAY_S, "s")
        if not 1 <= len(prices) <= MAX_SLOTS or all(price is None for price in prices):
            raise BadValue(f"prices: give 1 to {MAX_SLOTS} numbers")
        self.publish(_unpack(start, step_s, prices))

    def publish(self, slots: Iterable[PriceSlot]) -> None:
        """Replaces the prices of these times alone. Raises BadValue, and then takes none of them."""
        new = sorted(slots)
        merged: list[PriceSlot] = []
        covered_until = 0.0
        for slot in new:
            check_range("prices", slot.price, -MAX_PRICE, MAX_PRICE, "per kWh")
            if not max(covered_until, UNSET_BEFORE) <= slot.start <= slot.end - 1 < LATEST_TIME:
                raise BadValue("prices: their times overlap, end before they start, or are no Unix times")
            merged += [*_cut(self._published, covered_until, slot.start), slot]
            covered_until = slot.end
        merged += _cut(self._published, covered_until, math.inf)
        if merged != self._published:
            # Yesterday's prices stay, as the planner's estimate for hours that are not published yet.
            oldest = self._clock.wall() - DAY_S
            self._replace([slot for slot in merged if slot.end > oldest][:MAX_SLOTS])

    def forget_published(self) -> None:
        self._replace([])

    def save(self) -> None:
        """Writes the published prices now."""
        self._write_due.cancel()
        earliest = self._clock.monotonic() - (WRITES_AT_ONCE - 1) * WRITE_EVERY_S
        self._written_until = max(self._written_until, earliest) + WRITE_EVERY_S
        self._store.put("published", _pack(self._published) or None)

    def _replace(self, slots: list[PriceSlot]) -> None:
        if slots != self._published:
            self._published = slots
            wait_s = self._written_until - self._clock.monotonic()
            if wait_s > 0:
                self._write_due.within(wait_s)
            else:
                self.save()
            self._announce()

    def _announce(self) -> None:
        self._present = (0.0, 0.0, None)
        self._events.publish(PricesChanged())


def _cut(slots: list[PriceSlot], start: float, end: float) -> list[PriceSlot]:
    if start >= end:
        return []
    first = bisect.bisect_right(slots, start, key=lambda slot: slot.end)
    last = bisect.bisect_left(slots, end, key=lambda slot: slot.start)
    return [PriceSlot(max(slot.start, start), min(slot.end, end), slot.price) for slot in slots[first:last]]


def _pack(slots: list[PriceSlot]) -> list[list[Any]]:
    """Slots of one length that follow each other are stored as one [start, step, prices]."""
    runs: list[list[Any]] = []
    for start, end, price in slots:
        if runs and runs[-1][1] == end - start and runs[-1][0] + runs[-1][1] * len(runs[-1][2]) == start:
            runs[-1][2].append(price)
        else:
            runs.append([start, end - start, [price]])
    return runs


def _unpack(start: float, step_s: float, prices: Sequence[float | None]) -> list[PriceSlot]:
    return [
        PriceSlot(start + index * step_s, start + (index + 1) * step_s, price)
        for index, price in enumerate(prices)
        if price is not None
    ]
