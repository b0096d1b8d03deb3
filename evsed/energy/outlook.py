"""Cuts the time until a deadline into intervals, each with its price and what the schedule allows."""

import bisect
import itertools
import math
from typing import NamedTuple

from evsed.energy.timetable import Timetable
from evsed.station.prices import DAY_S, Prices, PriceSlot

QUARTER_HOUR_S = 900
HOUR_S = 3600
FINE_FOR_S = 36 * HOUR_S  # as far as day-ahead prices reach; from there on the intervals are hours
MOST_PRICE_EDGES = 400


class Interval(NamedTuple):
    """At most a quarter of an hour, or an hour far ahead."""

    start: float
    end: float
    price: float | None  # None if it is not known
    expected_price: float
    window_a: float  # what the schedule lets the car take from the grid: 0 to infinity


def intervals(
    prices: Prices, timetable: Timetable, solar_mode: bool, start: float, end: float
) -> list[Interval]:
    known = prices.between(start, end)
    windows = list(timetable.allowances(start, end, solar_mode))
    edges = {start, end, *(span[0] for span in windows)}
    edges.update(range(_next_multiple(start, HOUR_S), math.ceil(end), HOUR_S))
    fine_until = math.ceil(min(end, start + FINE_FOR_S))
    edges.update(range(_next_multiple(start, QUARTER_HOUR_S), fine_until, QUARTER_HOUR_S))
    edges.update(edge for slot in known[:MOST_PRICE_EDGES] for edge in slot[:2])
    # In solar mode, only windows that override it are meant for the grid.
    for_grid = solar_mode and any(window.overrides_solar for window in timetable.windows)
    estimate = _Estimate(prices.published_between(start - DAY_S, end), known)
    found = []
    for first, last in itertools.pairwise(sorted(edges)):
        price = _price_at(known, first)
        allowance = windows[bisect.bisect_right(windows, first, key=lambda span: span[1])][2]
        window_a = 0.0 if for_grid and allowance.follows_sun else allowance.current_a
        found.append(Interval(first, last, price, estimate.at(first) if price is None else price, window_a))
    return found


class _Estimate:
    """Stands in for a price that is not known."""

    def __init__(self, published: list[PriceSlot], known: list[PriceSlot]) -> None:
        self._published = published
        prices = [slot.price for slot in known or published] or [0.0]
        self._highest, self._mean = max(prices), sum(prices) / len(prices)

    def at(self, time: float) -> float:
        """A gap counts as the dearest time. The future is taken to be like the last published day."""
        if not self._published or time < self._published[-1].end:
            return self._highest
        days_back = (time - self._published[-1].end) // DAY_S + 1
        earlier = _price_at(self._published, time - days_back * DAY_S)
        return self._mean if earlier is None else earlier


def _price_at(slots: list[PriceSlot], time: float) -> float | None:
    index = bisect.bisect_right(slots, time, key=lambda slot: slot.end)
    return slots[index].price if index < len(slots) and slots[index].start <= time else None


def _next_multiple(time: float, step_s: int) -> int:
    return int(time // step_s + 1) * step_s
