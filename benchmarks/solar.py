"""Replays sunny and cloudy days in simulated time: solar mode beside a plain threshold controller.

The curves are synthetic, from evsed.sim.house, which a model wrote. The station and its solar mode are the
real ones, with their default options; the board and the car are ideal.
"""

import argparse
import math
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from evsed.assembly import Assembly, make_plan
from evsed.config import uci
from evsed.sim.car import Car
from evsed.sim.clock import SimClock
from evsed.sim.house import SUNRISE_S, SUNSET_S, VOLTAGE_V, House
from evsed.sim.ideal import IdealBoard
from evsed.station.board import MIN_CURRENT_A
from evsed.station.status import Mode
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.worker import InlineWorker

TUNING_SEEDS = range(100, 140)  # the defaults were chosen on these, so they are never reported
AIMS = {"clear": (0.95, math.inf), "cloudy": (0.85, 10)}  # the least captured, and the most cycles
STEP_S = 5  # the meter reports this often, one step late
CARS = {1: 32.0, 3: 16.0}  # the most amperes, by phases


class Day(NamedTuple):
    captured: float  # of the usable surplus: what there is at 6 A or more, up to the car's maximum
    imported_kwh: float  # beyond what the house alone would have
    cycles: int  # closings of the contactor
    charged_kwh: float


class Threshold:
    """Every 30 s it offers the whole amperes that the last reading leaves, and pauses under 6 A."""

    EVERY_S = 30

    def __init__(self, station, phases: int) -> None:
        self._port = station.port(1)
        self._grid = station.grid
        self._watts_per_a = phases * VOLTAGE_V
        self._slot = self._port.limits.slot("threshold")
        self._slot.set(0)

    def decide(self) -> None:
        surplus_w = (self._port.status.power_w or 0.0) - self._grid.power_w.value
        self._slot.set(min(surplus_w // self._watts_per_a, 80))


def replay(house: House, phases: int, threshold: bool = False, options: str = "") -> Day:
    """One day of a car that is plugged in throughout and never fills. `options` is UCI text for solar."""
    clock = SimClock()
    car = Car(capacity_wh=1e6, max_current_a=CARS[phases], phases=phases, plugged=True)
    board = IdealBoard(clock, car=car, period_s=STEP_S)
    text = f"config controller\noption driver prism\noption device /none\nconfig solar\n{options}"
    database = Database(None)
    store = Store(database, clock, InlineWorker(), 10)
    store.corner("port.1").put("settings", {"limit_a": CARS[phases], "single_phase": phases == 1})
    station = Assembly(make_plan(uci.parse(text, "bench"), "bench"), [board], clock, store).station
    station.grid.report(house.grid_w(SUNRISE_S))
    plain = Threshold(station, phases) if threshold else None
    if plain is None:
        station.port(1).set_mode(Mode.SOLAR)

    least_w, most_w = (current_a * phases * VOLTAGE_V for current_a in (MIN_CURRENT_A, CARS[phases]))
    usable = captured = imported = 0.0
    cycles, was_charging = 0, False
    readings_w = deque([house.grid_w(SUNRISE_S)] * 2)
    for time_s in range(int(SUNRISE_S), int(SUNSET_S), STEP_S):
        board.report()
        station.grid.report(readings_w.popleft())
        if plain and time_s % plain.EVERY_S == 0:
            plain.decide()
        clock.advance(STEP_S)
        house_w, car_w = house.grid_w(time_s), car.current_a * phases * VOLTAGE_V
        readings_w.append(house_w + car_w)
        if -house_w >= least_w:
            usable += min(-house_w, most_w)
            captured += min(-house_w, car_w)
        imported += max(house_w + car_w, 0.0) - max(house_w, 0.0)
        cycles += board.charging and not was_charging
        was_charging = board.charging
    database.close()
    return Day(captured / usable, imported * STEP_S / 3.6e6, cycles, board.energy_wh / 1000)


def table(seeds: Sequence[int], options: str = "") -> Iterator[str]:
    yield f"Solar mode on synthetic days: an 8 kW roof, seeds {seeds[0]} to {seeds[-1]}; mean (worst day)"
    yield ""
    yield "| Day | Car | Controller | Captured, % | Charged, kWh | Imported, kWh | Cycles | Days on aim |"
    yield "|---|---|---|---|---|---|---|---|"
    for sky, (least_captured, most_cycles) in AIMS.items():
        for phases in CARS:
            for name in ("solar mode", "threshold"):
                days = [replay(House(sky, seed), phases, name == "threshold", options) for seed in seeds]
                captured, imported, cycles, charged = zip(*days, strict=True)
                met = sum(day.captured >= least_captured and day.cycles <= most_cycles for day in days)
                yield (
                    f"| {sky} | {phases}-phase | {name} "
                    f"| {fmean(captured) * 100:.1f} ({min(captured) * 100:.1f}) | {fmean(charged):.1f} "
                    f"| {fmean(imported):.1f} ({max(imported):.1f}) "
                    f"| {fmean(cycles):.1f} ({max(cycles)}) | {met} of {len(days)} |"
                )


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solar", description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=3, help="of each kind, seeded from 1 (default: 3)")
    parser.add_argument("options", nargs="*", metavar="OPTION=VALUE", help="an option of config solar")
    given = parser.parse_args(arguments)
    if not 1 <= given.days < TUNING_SEEDS.start:
        parser.error(f"--days is from 1 to {TUNING_SEEDS.start - 1}")
    options = "".join(f"option {option.replace('=', ' ', 1)}\n" for option in given.options)
    try:
        for line in table(range(1, given.days + 1), options):
            print(line, flush=True)
    except uci.ConfigError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main(sys.argv[1:])
