"""Chooses the periods in which an amount of energy is cheapest, with a cost for each start."""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

BISECTIONS = 14


class Period(NamedTuple):
    """One of a row of periods that follow each other. It is used whole, or until the energy is in."""

    energy_wh: float  # that the car can take in it
    price: float  # per Wh


def cheapest(periods: Sequence[Period], need_wh: float, start_cost: float, running: bool) -> list[int]:
    """The indices of the periods to charge in: all usable ones, if they do not hold the energy.

    `running` says that using the first period needs no start. The exact answer would take a router too long,
    so this takes the best of three: the best unbroken run, and the two choices that are exact for a little
    more and a little less energy, each corrected at the edges of its runs.
    """
    usable = [index for index, period in enumerate(periods) if period.energy_wh > 0]
    if need_wh <= 0:
        return []
    if _energy_wh(periods, usable) <= need_wh:
        return usable
    low = min(periods[index].price for index in usable)
    high = max(periods[index].price for index in usable) + 2 * start_cost / need_wh
    too_few: set[int] = set()
    enough = set(usable)
    for _ in range(BISECTIONS):
        worth = (low + high) / 2
        chosen = _most_profitable(periods, worth, start_cost, running)
        if _energy_wh(periods, chosen) >= need_wh:
            high, enough = worth, chosen
        else:
            low, too_few = worth, chosen
    choices = (
        _best_run(periods, need_wh, start_cost, running),
        _trimmed(periods, enough, need_wh, running),
        _extended(periods, too_few, need_wh, running),
    )
    return min(
        (list(_until_done(periods, sorted(choice), need_wh)) for choice in choices if choice),
        key=lambda choice: _cost(periods, choice, need_wh, start_cost, running),
    )


def _energy_wh(periods: Sequence[Period], chosen: Iterable[int]) -> float:
    return sum(periods[index].energy_wh for index in chosen)


def _until_done(periods: Sequence[Period], chosen: Iterable[int], need_wh: float) -> Iterator[int]:
    for index in chosen:
        if need_wh > 0:
            yield index
        need_wh -= periods[index].energy_wh


def _cost(
    periods: Sequence[Period], chosen: list[int], need_wh: float, start_cost: float, running: bool
) -> float:
    total, previous = 0.0, -1 if running else -2
    for index in chosen:
        energy_wh = min(periods[index].energy_wh, need_wh)
        total += energy_wh * periods[index].price + start_cost * (index != previous + 1)
        need_wh, previous = need_wh - energy_wh, index
    return total


def _most_profitable(periods: Sequence[Period], worth: float, start_cost: float, running: bool) -> set[int]:
    """The periods to use if each Wh were worth this price, by dynamic programming over on and off."""
    off, on = 0.0, 0.0 if running else -math.inf
    was_on = []  # for each period: whether the one before was on, if this one is off and if it is on
    for energy_wh, price in periods:
        was_on.append((on > off, on >= off - start_cost))
        off, on = (
            max(off, on),
            max(on, off - start_cost) + (worth - price) * energy_wh if energy_wh else -math.inf,
        )
    chosen, is_on = set(), on > off
    for index in reversed(range(len(periods))):
        if is_on:
            chosen.add(index)
        is_on = was_on[index][is_on]
    return chosen


def _best_run(periods: Sequence[Period], need_wh: float, start_cost: float, running: bool) -> set[int]:
    best, least = range(0), math.inf
    end, energy_wh, cost = 0, 0.0, 0.0
    for first, leaving in enumerate(periods):
        end = max(end, first)
        while energy_wh < need_wh and end < len(periods) and periods[end].energy_wh:
            energy_wh, cost = (
                energy_wh + periods[end].energy_wh,
                cost + periods[end].energy_wh * periods[end].price,
            )
            end += 1
        if energy_wh >= need_wh:
            total = (
                cost
                - (energy_wh - need_wh) * periods[end - 1].price
                + start_cost * (first > 0 or not running)
            )
            if total < least:
                best, least = range(first, end), total
        energy_wh, cost = energy_wh - leaving.energy_wh, cost - leaving.energy_wh * leaving.price
    return set(best)


def _trimmed(periods: Sequence[Period], chosen: set[int], need_wh: float, running: bool) -> set[int]:
    """Without the dearest periods at the edges of its runs, for as long as the rest is enough."""
    spare_wh = _energy_wh(periods, chosen) - need_wh
    inner = {
        index for index in chosen if index + 1 in chosen and (index - 1 in chosen or (running and not index))
    }
    edges = sorted((-periods[index].price, index) for index in chosen - inner)
    while edges:
        _, index = heapq.heappop(edges)
        if periods[index].energy_wh <= spare_wh:
            spare_wh -= periods[index].energy_wh
            chosen.remove(index)
            for neighbour in inner & {index - 1, index + 1}:
                inner.remove(neighbour)
                heapq.heappush(edges, (-periods[neighbour].price, neighbour))
    return chosen


def _extended(periods: Sequence[Period], chosen: set[int], need_wh: float, running: bool) -> set[int]:
    """With the cheapest periods next to its runs, until it is enough. Empty if that cannot be done."""
    need_wh -= _energy_wh(periods, chosen)
    edges: list[tuple[float, int]] = []
    added = [*chosen, -1] if running else [*chosen]
    while need_wh > 0:
        for index in (each + side for each in added for side in (-1, 1)):
            if 0 <= index < len(periods) and index not in chosen and periods[index].energy_wh:
                heapq.heappush(edges, (periods[index].price, index))
        if not edges:
            return set()
        _, index = heapq.heappop(edges)
        added = [] if index in chosen else [index]
        need_wh -= _energy_wh(periods, added)
        chosen.add(index)
    return chosen
