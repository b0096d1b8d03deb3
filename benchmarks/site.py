"""Replays measured workplace sessions through load management, beside the best that foresight could do.

The station and its site limit are the real ones, with their default options. The 16 ports are wired to L1, L2
and L3 in turn, can pause, and answer within 10 s. Each car is single-phase, takes up to 32 A, wants the
energy that it really took, and then stays plugged in. There is no house load. Each day stands by itself.
"""

import argparse
import csv
import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from benchmarks.site_bound import most_energy_wh
from evsed.assembly import Assembly, make_plan
from evsed.config import uci
from evsed.sim.car import Car
from evsed.sim.clock import SimClock
from evsed.sim.ideal import PAUSING
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.worker import InlineWorker
from tests.energy.quiet_board import QuietBoard

PORTS = 16
LIMITS_A = (16, 25, 40)
CAR_A = 32.0
VOLTAGE_V = 230.0
STEP_S = 10
DAY_ENDS_S = 21 * 3600
DAYS = 3  # of each file, evenly spread over its weekdays
AIM = 0.95
READY_SHARE = 0.99  # of its energy


class Stay(NamedTuple):
    """One session. Times are seconds since midnight."""

    port: int
    arrival_s: float
    departure_s: float
    energy_wh: float
    stated_departure_s: float | None


@dataclass
class Score:
    sessions: int = 0
    energy_wh: float = 0.0
    closings: int = 0
    highest_a: float = 0.0
    stated: int = 0  # sessions with a stated departure
    ready: int = 0  # those of them that had their energy by then
    in_time_wh: float = 0.0  # what they had by then


def read_days(path: Path, count: int) -> list[list[Stay]]:
    days = defaultdict(list)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            arrival = datetime.fromisoformat(row["arrival"])
            midnight = arrival.replace(hour=0, minute=0, second=0)
            arrival_s, departure_s, stated_s = (
                (datetime.fromisoformat(row[name]) - midnight).total_seconds() if row[name] else None
                for name in ("arrival", "departure", "stated_departure")
            )
            if arrival.weekday() < 5 and arrival_s < DAY_ENDS_S:
                energy_wh, departure_s = float(row["energy_kwh"]) * 1000, min(departure_s, DAY_ENDS_S)
                days[midnight].append(Stay(int(row["port"]), arrival_s, departure_s, energy_wh, stated_s))
    dates = sorted(days)
    return (
        [days[dates[len(dates) * (2 * index + 1) // (2 * count)]] for index in range(count)] if dates else []
    )


def phase_of(port: int) -> int:
    return (port - 1) % 3


def bound_wh(stays: list[Stay], limit_a: float) -> float:
    return sum(
        most_energy_wh(
            [stay[1:4] for stay in stays if phase_of(stay.port) == phase],
            CAR_A * VOLTAGE_V,
            limit_a * VOLTAGE_V,
        )
        for phase in range(3)
    )


class Replay:
    """One day at one limit."""

    def __init__(self, limit_a: float, with_plans: bool, score: Score) -> None:
        self._with_plans = with_plans
        self._score = score
        self._clock = clock = SimClock()
        self._boards = [QuietBoard(clock, PAUSING, Car(capacity_wh=1e9), STEP_S) for _ in range(PORTS)]
        ports = range(1, PORTS + 1)
        text = "".join(
            f"config controller\noption driver prism\noption device /none/{port}\n" for port in ports
        )
        text += f"config site\noption max_current {limit_a}\n"
        text += "".join(f"list wiring {port}:L{phase_of(port) + 1}\n" for port in ports)
        self._database = Database(None)
        store = Store(self._database, clock, InlineWorker(), 10)
        for port in ports:
            store.namespace(f"port.{port}").put("settings", {"limit_a": CAR_A, "single_phase": True})
        self._station = Assembly(
            make_plan(uci.parse(text, "bench"), "bench"), self._boards, clock, store
        ).station
        self._present: dict[int, Stay] = {}
        self._closed: set[int] = set()

    def run(self, stays: list[Stay]) -> None:
        coming = sorted(stays, key=lambda stay: stay.arrival_s)
        now_s = coming[0].arrival_s
        while coming or self._present:
            for stay in list(self._present.values()):
                self._follow(stay, now_s)
            # A port's next car comes a step after the last has left, so that the board sees the change.
            for stay in [stay for stay in coming if stay.arrival_s <= now_s]:
                if stay.port not in self._present and not self._station.port(stay.port).status.connected:
                    coming.remove(stay)
                    self._arrive(stay, now_s)
            self._clock.advance(STEP_S)
            now_s += STEP_S
            if not coming and not any(self._boards[port - 1].car.willing for port in self._present):
                now_s = DAY_ENDS_S  # every car has its energy, so the rest of the day changes nothing
            currents_a = [sum(board.car.current_a for board in self._boards[phase::3]) for phase in range(3)]
            self._score.highest_a = max(self._score.highest_a, *currents_a)
        self._database.close()

    def _arrive(self, stay: Stay, now_s: float) -> None:
        car = self._boards[stay.port - 1].car
        car.plug(0)
        car.willing = True
        self._present[stay.port] = stay
        self._score.sessions += 1
        if stay.stated_departure_s is not None:
            self._score.stated += 1
            if self._with_plans and stay.stated_departure_s > now_s:
                by = self._clock.wall() + stay.stated_departure_s - now_s
                self._station.port(stay.port).planning.set_plan(stay.energy_wh, by)

    def _follow(self, stay: Stay, now_s: float) -> None:
        board, score = self._boards[stay.port - 1], self._score
        car = board.car
        score.closings += board.charging and stay.port not in self._closed
        (self._closed.add if board.charging else self._closed.discard)(stay.port)
        car.willing = car.stored_wh < stay.energy_wh
        leaving = now_s >= stay.departure_s
        if stay.stated_departure_s is not None and (leaving or now_s >= stay.stated_departure_s):
            score.in_time_wh += min(car.stored_wh, stay.energy_wh)
            score.ready += car.stored_wh >= READY_SHARE * stay.energy_wh
            self._present[stay.port] = stay._replace(stated_departure_s=None)
        if leaving:
            score.energy_wh += min(car.stored_wh, stay.energy_wh)
            car.unplug()
            self._station.port(stay.port).planning.set_plan()
            self._closed.discard(stay.port)
            del self._present[stay.port]


def rows(name: str, days: list[list[Stay]]) -> Iterator[str]:
    bounds_wh = {limit_a: sum(bound_wh(stays, limit_a) for stays in days) for limit_a in LIMITS_A}
    for with_plans in (False, True):
        for limit_a, most_wh in bounds_wh.items():
            score = Score()
            for stays in days:
                Replay(limit_a, with_plans, score).run(stays)
            share = score.energy_wh / most_wh
            met = "yes" if share >= AIM and score.highest_a <= limit_a else "**no**"
            yield (
                f"| {name}, {score.sessions} | {limit_a} A | {'yes' if with_plans else 'no'} "
                f"| {most_wh / 1000:.1f} | {score.energy_wh / 1000:.1f} ({share:.1%}) "
                f"| {score.in_time_wh / 1000:.1f} | {score.ready} of {score.stated} "
                f"| {score.closings / score.sessions:.1f} "
                f"| {score.highest_a:g} A | {met} |"
            )


def main(data: Path | None, days: int = DAYS, pattern: str = "sessions_*.csv") -> None:
    paths = sorted(data.glob(pattern)) if data else []
    if not paths:
        print("Load management: left out, since --data names no folder with sessions_*.csv.")
        return
    logging.getLogger("evsed").setLevel(logging.ERROR)  # the impossible plans warn
    print(f"Load management, {days} weekdays a file. The aim: {AIM:.0%} of the bound, within the limit.\n")
    print(
        "| Sessions | Limit a phase | Plans | Bound, kWh | Delivered, kWh | By the stated time, kWh "
        "| Ready by then | Closings a session | Highest phase | Met |\n"
        "|---|---|---|---|---|---|---|---|---|---|"
    )
    for path in paths:
        if chosen := read_days(path, days):
            for row in rows(path.stem.split("_")[1], chosen):
                print(row, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.site", description=__doc__)
    parser.add_argument("data", type=Path, metavar="FOLDER", help="holds sessions_*.csv")
    parser.add_argument("--days", type=int, default=DAYS, help="how many weekdays of each file to replay")
    parser.add_argument("--pattern", default="sessions_*.csv", help="the files to replay")
    main(**vars(parser.parse_args()))
