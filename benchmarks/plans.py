"""Replays a charging plan for every day of measured prices, beside perfect foresight and charging at once.

The station learns each day's prices at 13:00 the day before, and meets a car that it has never seen.
"""

import argparse
import csv
import dataclasses
import logging
import random
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

from benchmarks.one_port import one_port
from evsed.prices.market_day import ONE_DAY, market_day, market_time
from evsed.sim.car import Car
from evsed.sim.clock import SimClock
from evsed.sim.ideal import PAUSING
from evsed.station.prices import PriceSlot
from tests.energy.quiet_board import QuietBoard

MARKUP, VAT = 0.15, 1.19
STEP_S = 60  # the board takes a setpoint this often
VOLTAGE_V = 230.0
# The port's phases and amperes, and the car's phases.
SET_UPS = ((3, 16, 3), (3, 16, 3), (1, 32, 1), (1, 16, 1), (3, 16, 1))


class Stay(NamedTuple):
    arrival: float
    deadline: float
    energy_wh: float
    set_up: tuple[int, int, int]
    gain: float  # the share of its offer that the car takes

    @property
    def power_w(self) -> float:
        return self.set_up[1] * self.set_up[2] * VOLTAGE_V * self.gain


class Outcome(NamedTuple):
    met: bool
    warned: bool
    starts: int
    cost: float
    best_cost: float
    at_once_cost: float


def read_prices(path: Path) -> list[PriceSlot]:
    with path.open(newline="") as file:
        rows = [
            (datetime.fromisoformat(row["start_utc"]).timestamp(), row["eur_per_mwh"])
            for row in csv.DictReader(file)
        ]
    step_s = rows[1][0] - rows[0][0]
    return [PriceSlot(start, start + step_s, (float(price) / 1000 + MARKUP) * VAT) for start, price in rows]


def stays(first: date, last: date, seed: str) -> Iterator[Stay]:
    """One a day. On one day in seven the car comes before the next day's prices are out."""
    dice = random.Random(seed)
    for day in (first + ONE_DAY * ahead for ahead in range((last - first).days)):
        arrival = market_time(day, 9) + 60 * dice.randrange(
            *((0, 180) if dice.random() < 1 / 7 else (420, 780))
        )
        deadline = market_time(day + ONE_DAY, 6) + 900 * dice.randrange(9)
        yield Stay(
            arrival, deadline, dice.randrange(5, 46) * 1000, dice.choice(SET_UPS), dice.uniform(0.85, 1)
        )


def cost_in_order(slots: Iterable[PriceSlot], stay: Stay) -> float:
    cost, left_wh = 0.0, stay.energy_wh
    for start, end, price in slots:
        energy_wh = min(
            left_wh, stay.power_w * max(min(end, stay.deadline) - max(start, stay.arrival), 0) / 3600
        )
        cost, left_wh = cost + energy_wh * price / 1000, left_wh - energy_wh
    return cost


def replay(stay: Stay, all_prices: Sequence[PriceSlot]) -> Outcome:
    day = market_day(stay.arrival)
    midnight, published_at = market_time(day + ONE_DAY), market_time(day, 13)
    slots = [slot for slot in all_prices if market_time(day) <= slot.start < midnight + 86400]
    clock = SimClock(stay.arrival)
    port_phases, port_a, car_phases = stay.set_up
    car = Car(capacity_wh=1e6, phases=car_phases, gain=stay.gain)
    board = QuietBoard(clock, dataclasses.replace(PAUSING, phases=port_phases), car, STEP_S)
    cost, starts, warned, was_drawing = 0.0, 0, False, False
    with one_port(clock, board, port_a) as station:
        port = station.port(1)
        station.prices.publish(
            slot for slot in slots if slot.start < midnight or stay.arrival >= published_at
        )
        board.report()
        port.planning.set_plan(stay.energy_wh, stay.deadline)
        car.plug()
        booked_wh = 0.0
        for now in range(int(stay.arrival), int(stay.deadline), STEP_S):
            if now == published_at:
                station.prices.publish(slots)
            clock.advance(now + 0.5 - clock.wall())  # the board's tick has charged the coming minute
            drawn_wh, booked_wh = board.energy_wh - booked_wh, board.energy_wh
            cost += (
                drawn_wh * slots[int((now - slots[0].start) // (slots[0].end - slots[0].start))].price / 1000
            )
            starts += drawn_wh > 0 and not was_drawing
            was_drawing = drawn_wh > 0
            warned |= port.status.plan.feasible is False
            if port.status.plan.done and not was_drawing:
                break
    best, at_once = (
        cost_in_order(sorted(slots, key=lambda slot: slot.price), stay),
        cost_in_order(slots, stay),
    )
    return Outcome(booked_wh >= stay.energy_wh, warned, starts, cost, best, at_once)


def row(name: str, prices: Sequence[PriceSlot], seed: str) -> str:
    feasible, impossible = [], []
    for stay in stays(market_day(prices[0].start), market_day(prices[-1].start), seed):
        fits = stay.power_w * (stay.deadline - stay.arrival) / 3600 >= stay.energy_wh
        (feasible if fits else impossible).append(replay(stay, prices))
    met, _, starts, cost, best, at_once = map(sum, zip(*feasible, strict=True))
    return (
        f"| {name} | {met} of {len(feasible)} "
        f"| {sum(each.warned for each in impossible)} of {len(impossible)} "
        f"| {cost:.2f} | {(cost / best - 1) * 100:.2f} | {(1 - cost / at_once) * 100:.1f} "
        f"| {(at_once - cost) / (at_once - best) * 100:.1f} | {starts / len(feasible):.2f} |"
    )


def main(data: Path | None = None, seed: str = "reported", pattern: str = "prices_*.csv") -> None:
    if data is None:
        print("Plans need measured prices: give a folder with prices_*.csv as --data.")
        return
    logging.getLogger("evsed").setLevel(logging.ERROR)  # the impossible plans warn
    print(f"Plans on measured prices, with a markup of {MARKUP:.2f} and {VAT * 100 - 100:.0f} % VAT\n")
    print(
        "| Prices | Feasible deadlines met | Impossible ones announced | Cost | Above perfect foresight, % "
        "| Saved against charging at once, % | Of the possible saving, % | Starts a night |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for path in sorted(data.glob(pattern)):
        print(row(path.stem.removeprefix("prices_"), read_prices(path), seed), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.plans", description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="a folder with prices_*.csv")
    parser.add_argument("--seed", default="reported", help="draws other arrivals, energies and cars")
    parser.add_argument("--pattern", default="prices_*.csv", help="the files to replay")
    given = parser.parse_args()
    main(given.data, given.seed, given.pattern)
