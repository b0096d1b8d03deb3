"""Replays days of solar surplus in simulated time, and gives the money saved beside peers and the optimum.

With a data folder the days are measured ones. Without, they come from evsed.sim.house, which a model wrote.
"""

import argparse
import csv
import dataclasses
import logging
import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.one_port import one_port
from evsed.config.uci import ConfigError
from evsed.sim.car import Car
from evsed.sim.clock import SimClock
from evsed.sim.house import SUNRISE_S, SUNSET_S, VOLTAGE_V, House
from evsed.sim.ideal import PAUSING
from evsed.station.status import Mode
from tests.energy.quiet_board import QuietBoard

IMPORT, FEED_IN = 0.30, 0.08
LATER_PRICES = (0.20, 0.15)  # of charging at night instead
STEP_S = 5  # the meter reports this often, one step late
SWITCH_PAUSE_S = 90.0  # the longest of the wallboxes that switch phases
DAY_STARTS_AT = 1_800_000_000  # any Unix time will do
SWITCHING_PEER = "evcc with 1/3-phase switch (model)"


class Vehicle(NamedTuple):
    name: str
    phases: int
    current_a: int
    switches: bool = False


VEHICLES = (Vehicle("1-phase", 1, 32), Vehicle("3-phase", 3, 16), Vehicle("switching", 3, 16, True))
Days = dict[tuple[str, str], list[float]]  # by roof and day: the house's grid power for each minute


class Score(NamedTuple):
    solar_kwh: float = 0.0
    imported_kwh: float = 0.0
    closings: int = 0

    def saved(self, later_price: float) -> float:
        """Against selling all surplus and charging later."""
        return self.solar_kwh * (later_price - FEED_IN) - self.imported_kwh * (IMPORT - later_price)


def total(scores: Iterable[Score]) -> Score:
    return Score(*map(sum, zip(*scores, strict=True)))


def replay(house_w: Sequence[float], vehicle: Vehicle, config: str) -> Score:
    """One day of a car that is plugged in throughout and never fills."""
    clock = SimClock(DAY_STARTS_AT)
    car = Car(capacity_wh=1e6, max_current_a=vehicle.current_a, phases=vehicle.phases, plugged=True)
    capabilities = dataclasses.replace(
        PAUSING, phases=vehicle.phases, can_switch_phases=vehicle.switches, phase_switch_s=SWITCH_PAUSE_S
    )
    board = QuietBoard(clock, capabilities, car, STEP_S)
    solar = imported = 0.0
    closings, was_drawing = 0, False
    with one_port(clock, board, vehicle.current_a, config) as station:
        station.port(1).set_mode(Mode.SOLAR)
        # Nothing happens in the dark, before the first surplus or once the car has paused after the last.
        sunny = [minute for minute, grid_w in enumerate(house_w) if grid_w < 0] or [0]
        first = max(sunny[0] - 5, 0)
        readings_w = deque([house_w[first]] * 2)
        for time_s in range(first * 60, len(house_w) * 60, STEP_S):
            grid_w = house_w[time_s // 60]
            if time_s // 60 > sunny[-1] + 5 and not board.pilot_a:
                break
            board.report()
            station.grid.report(readings_w.popleft())
            before_wh = board.energy_wh
            clock.advance(STEP_S)
            car_w = (board.energy_wh - before_wh) * 3600 / STEP_S
            readings_w.append(grid_w + car_w)
            solar += min(car_w, max(-grid_w, 0.0))
            imported += max(car_w - max(-grid_w, 0.0), 0.0)
            closings += car_w > 0 and not was_drawing
            was_drawing = car_w > 0
    return Score(solar * STEP_S / 3.6e6, imported * STEP_S / 3.6e6, closings)


def optimum(house_w: Sequence[float], vehicle: Vehicle, later_price: float, closings: int) -> float:
    """The most to be saved with the day known, in whole amperes. A switch is a closing, with no pause."""
    modes = (1, 3) if vehicle.switches else (vehicle.phases,)
    best = [
        [0.0] + [-math.inf] * len(modes) for _ in range(closings + 1)
    ]  # by closings so far: off, or a mode
    for grid_w in house_w:
        gains = [_best_minute(max(-grid_w, 0.0), phases, vehicle.current_a, later_price) for phases in modes]
        earlier = [-math.inf, *map(max, best)]
        best = [
            [max(row), *(max(kept, earlier[count]) + gain for kept, gain in zip(row[1:], gains, strict=True))]
            for count, row in enumerate(best)
        ]
    return max(best[-1])


def _best_minute(surplus_w: float, phases: int, most_a: int, later_price: float) -> float:
    exact_a = min(max(surplus_w / phases / VOLTAGE_V, 6), most_a)
    powers_w = (current_a * phases * VOLTAGE_V for current_a in (math.floor(exact_a), math.ceil(exact_a)))
    return max(
        Score(min(w, surplus_w) / 6e4, max(w - surplus_w, 0) / 6e4).saved(later_price) for w in powers_w
    )


def measured_days(data: Path, tuning_half: bool) -> Days:
    """Every second day of each roof. The defaults were chosen on the first, third and so on."""
    days: Days = {}
    for path in sorted(data.glob("solar_*.csv")):
        roof: Days = {}
        with path.open(newline="") as file:
            for row in csv.DictReader(file):
                roof.setdefault((path.stem.removeprefix("solar_"), row["day"]), []).append(
                    float(row["grid_w"])
                )
        days.update(list(roof.items())[0 if tuning_half else 1 :: 2])
    return days


def synthetic_days(count: int) -> Days:
    houses = {
        (sky, str(seed)): House(sky, seed) for sky in ("clear", "cloudy") for seed in range(1, count + 1)
    }
    minutes_s = range(int(SUNRISE_S), int(SUNSET_S), 60)
    return {name: [house.grid_w(time_s) for time_s in minutes_s] for name, house in houses.items()}


def peer_scores(data: Path | None, vehicle: Vehicle) -> dict[str, dict[tuple[str, str], Score]]:
    peers: dict[str, dict[tuple[str, str], Score]] = {}
    if data and (data / "peers.csv").exists():
        with (data / "peers.csv").open(newline="") as file:
            for row in csv.DictReader(file):
                if (
                    int(row["phases"]) == vehicle.phases
                    and (row["controller"] == SWITCHING_PEER) == vehicle.switches
                ):
                    score = Score(float(row["solar_kwh"]), float(row["imported_kwh"]), int(row["cycles"]))
                    peers.setdefault(row["controller"], {})[row["roof"], row["day"]] = score
    return peers


def compare(all_days: Days, vehicle: Vehicle, data: Path | None, options: str) -> None:
    peers = peer_scores(data, vehicle)
    days = {name: day for name, day in all_days.items() if all(name in each for each in peers.values())}
    solar = f"config solar\n{options}"
    others = {name: total(scores[day] for day in days) for name, scores in peers.items()}
    for later in LATER_PRICES[: 1 if vehicle.switches else None]:
        tariff = f"config tariff\noption price {IMPORT}\noption feed_in {FEED_IN}\n"
        ours = [
            replay(day, vehicle, f"{solar}{tariff}list window '{_night()} {later}'") for day in days.values()
        ]
        best = sum(
            optimum(day, vehicle, later, own.closings) for day, own in zip(days.values(), ours, strict=True)
        )
        for name, score in {"**EVSEsd**": total(ours), **others}.items():
            print(
                f"| {vehicle.name}, {len(days)} days | {later:.2f} | {name} | {score.solar_kwh:.1f} "
                f"| {score.imported_kwh:.1f} | {score.closings / len(days):.1f} | {score.saved(later):.2f} "
                f"| {score.saved(later) / best * 100:.1f} |",
                flush=True,
            )


def _night() -> str:
    """Five hours that no replayed day reaches, in the local time of this machine."""
    return "-".join(
        time.strftime("%H:%M", time.localtime(DAY_STARTS_AT + hours * 3600)) for hours in (18.5, 23.5)
    )


def main(data: Path | None = None, tuning_half: bool = False, days: int = 1, options: str = "") -> None:
    logging.getLogger("evsed").setLevel(logging.ERROR)  # each day begins with no reading
    chosen = measured_days(data, tuning_half) if data else synthetic_days(days)
    kind = "synthetic days" if not data else f"measured days ({'tuning' if tuning_half else 'reported'} half)"
    print(f"Solar mode on {kind}, with import at {IMPORT:.2f} and feed-in at {FEED_IN:.2f}\n")
    print(
        "| Car | Later price | Controller | Solar, kWh | Imported, kWh | Closings a day | Saved "
        "| Of the optimum, % |"
    )
    print("|---|---|---|---|---|---|---|---|")
    for vehicle in VEHICLES if chosen else ():
        compare(chosen, vehicle, data, options)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.solar", description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="a folder with solar_*.csv and peers.csv")
    parser.add_argument(
        "--tuning-half", action="store_true", help="the days on which the defaults were chosen"
    )
    parser.add_argument("--days", type=int, default=1, help="synthetic days of each sky (default: 1)")
    parser.add_argument("options", nargs="*", metavar="OPTION=VALUE", help="an option of config solar")
    given = parser.parse_args()
    try:
        lines = "".join(f"option {option.replace('=', ' ', 1)}\n" for option in given.options)
        main(given.data, given.tuning_half, given.days, lines)
    except ConfigError as error:
        parser.error(str(error))
