"""Turns one port's plan into the periods in which it charges."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from evsed.energy.outlook import Interval
from evsed.energy.planner import Period, cheapest
from evsed.station.plan import Forecast, PlannedSlot

ENERGY_MARGIN = 1.01
# A plan aims to finish early, which leaves time to wake the car and to make up for a slow charge.
RESERVE_S = 300.0
RESERVE_SHARE = 0.1  # of the charging time, on top
LONGEST_RESERVE_S = 1800.0
START_COST_WH = 200.0  # a further start must save the mean price of this much energy
TIE_BREAK = 1e-7  # of the mean price, for each interval


class Demand(NamedTuple):
    """What a plan has to work with."""

    energy_wh: float
    power_w: Callable[[float], float]  # of the car, at an offer in amperes
    least_a: float  # under this the car pauses
    floor_a: float  # it flows all the time, as on a board that cannot pause
    running: bool  # the car is charging at full power
    prefers_late: bool  # in solar mode, so that the sun has its chance first


def reserve_s(energy_wh: float, power_w: float) -> float:
    return min(RESERVE_S + RESERVE_SHARE * energy_wh * 3600 / max(power_w, 1.0), LONGEST_RESERVE_S)


def forecast(demand: Demand, row: Sequence[Interval], currents_a: Sequence[float]) -> Forecast:
    """`row` runs from now to the deadline, and `currents_a` is the most that the car can have in each."""
    unlimited = _capacities_wh(demand, row, currents_a, math.inf)
    floor_w = demand.power_w(demand.floor_a) if demand.floor_a else 0.0
    feasible = sum(unlimited) + floor_w * (row[-1].end - row[0].start) / 3600 >= demand.energy_wh
    finish = row[-1].end - reserve_s(demand.energy_wh, demand.power_w(max(currents_a)))
    need_wh = demand.energy_wh * ENERGY_MARGIN - floor_w * max(finish - row[0].start, 0.0) / 3600

    in_windows_a = [min(current_a, each.window_a) for current_a, each in zip(currents_a, row, strict=True)]
    capacities_wh = _capacities_wh(demand, row, in_windows_a, finish)
    if sum(capacities_wh) >= need_wh:
        currents_a = in_windows_a
    else:
        capacities_wh = _capacities_wh(demand, row, currents_a, finish)
    if sum(capacities_wh) >= need_wh:
        prices, scale = _ranking(row, demand.prefers_late)
        periods = [Period(*each) for each in zip(capacities_wh, prices, strict=True)]
        start_cost = 0.0 if demand.floor_a else START_COST_WH * scale
        chosen = cheapest(periods, need_wh, start_cost, demand.running)
    else:
        chosen = [index for index, energy_wh in enumerate(unlimited) if energy_wh]

    slots: list[PlannedSlot] = []
    cost = _cost(row, floor_w, row[0].start, row[-1].end) if floor_w else 0.0
    left_wh = demand.energy_wh - floor_w * (row[-1].end - row[0].start) / 3600
    for index in chosen:
        start, end, current_a = row[index].start, row[index].end, currents_a[index]
        if left_wh > 0:
            until = start + (end - start) * min(1.0, left_wh / unlimited[index])
            more = _cost(row[index : index + 1], demand.power_w(current_a) - floor_w, start, until)
            cost = None if cost is None or more is None else cost + more
            left_wh -= (demand.power_w(current_a) - floor_w) * (end - start) / 3600
        elif sum(capacities_wh) < need_wh:
            break
        if slots and (slots[-1].end, slots[-1].current_a) == (start, current_a):
            start = slots.pop().start
        slots.append(PlannedSlot(start, end, current_a))
    return Forecast(feasible, tuple(slots), None if cost is None or not feasible else round(cost, 4))


def _capacities_wh(
    demand: Demand, row: Sequence[Interval], currents_a: Sequence[float], until: float
) -> list[float]:
    """What each interval can add to the floor."""
    floor_w = demand.power_w(demand.floor_a) if demand.floor_a else 0.0
    return [
        max(demand.power_w(current_a) - floor_w, 0.0) * max(min(each.end, until) - each.start, 0.0) / 3600
        if current_a >= demand.least_a
        else 0.0
        for each, current_a in zip(row, currents_a, strict=True)
    ]


def _ranking(row: Sequence[Interval], prefers_late: bool) -> tuple[list[float], float]:
    """Prices that also prefer known prices and open windows, and their mean size."""
    expected = [each.expected_price for each in row]
    scale = sum(map(abs, expected)) / len(expected) or 1.0
    closed = max(expected) - min(expected) + scale
    tie_break = scale * (-TIE_BREAK if prefers_late else TIE_BREAK)
    return [
        each.expected_price
        + index * tie_break
        + scale / 1000 * (each.price is None)
        + closed * (not each.window_a)
        for index, each in enumerate(row)
    ], scale


def _cost(row: Sequence[Interval], power_w: float, start: float, end: float) -> float | None:
    total = 0.0
    for each in row:
        if each.price is None:
            return None
        total += each.price * power_w * (min(each.end, end) - max(each.start, start)) / 3.6e6
    return total
