"""The grid meter of a simulated house, under a sun and clouds that move quickly."""

import asyncio
import contextlib
import math
import time
from collections.abc import Sequence
from typing import Any

from evsed.config.uci import near_miss
from evsed.sim.demo.config import section
from evsed.sim.demo.ports import SimPort
from evsed.sim.house import HOUR_S, House
from evsed.sim.meter import SimMeter
from evsed.ubus.client import BusError, Client
from evsed.ubus.methods import OBJECT

SUN_SPEED = 15
MORNING_S = 10 * HOUR_S
DAYLIGHT_S = 7 * HOUR_S  # then it is morning again
REPORT_EVERY_S = 1.0
MAX_AGE_S = 10.0
FUSE_FOR_ONE_CAR_A = 40

# The real defaults are minutes long, to spare the contactor.
SOLAR_SECTION = section("solar", "solar", smoothing=5, start_delay=5, stop_delay=10, min_on=10, min_off=5)

# What can be wrong with the meter, as the fields of a SimMeter.
FAULTS: dict[str, dict[str, Any]] = {
    "none": {},
    "reversed": {"reversed_phases": (0, 1, 2)},
    "wrong-phases": {"order": (1, 2, 0)},
    "unsigned": {"unsigned": True},
    "frozen": {"frozen": True},
    "silent": {"silent": True},
}


def site_section(ports: Sequence[SimPort]) -> str:
    """The fuse carries every car at nearly full power, so it limits them mostly when the meter is wrong."""
    return section(
        "site",
        "site",
        max_current=FUSE_FOR_ONE_CAR_A * math.ceil(len(ports) / 3),
        meter="currents",
        meter_lag=3,
        wiring=[f"{port.number}:L{port.phase + 1}" for port in ports],
    )


class HouseMeter:
    """The meter at the demo's main fuse, which sees the house, the roof and the cars."""

    def __init__(self, ports: Sequence[SimPort]) -> None:
        self.fault = "none"
        self.true_currents_a = [0.0, 0.0, 0.0]
        self._ports = ports
        self._house = House("cloudy")
        self._meter = SimMeter()

    def set_fault(self, name: str) -> None:
        """Raises ValueError."""
        if name not in FAULTS:
            raise ValueError(f"the meter has no fault {name[:40]!r}; {near_miss(name, FAULTS)}")
        self.fault, self._meter = name, SimMeter(**FAULTS[name])

    def readings(self, elapsed_s: float) -> dict[str, Any] | None:
        """The arguments of report_grid, or None while it is silent."""
        time_s = MORNING_S + elapsed_s * SUN_SPEED % DAYLIGHT_S
        self.true_currents_a = list(self._house.grid_currents_a(time_s))
        for port in self._ports:
            self.true_currents_a[port.phase] += port.board.car.current_a
        report = self._meter.sample(elapsed_s, self.true_currents_a)
        if report is None:
            return None
        return {
            "power": report.power_w,
            "currents": report.currents_a,
            "solar": round(self._house.solar_w(time_s)),
            "house": round(self._house.load_w(time_s)),
            "max_age": MAX_AGE_S,
        }

    async def report_for_ever(self, client: Client) -> None:
        began = time.monotonic()
        while True:
            if readings := self.readings(time.monotonic() - began):
                with contextlib.suppress(BusError):  # the next reading is a second away
                    await client.call(OBJECT, "report_grid", readings)
            await asyncio.sleep(REPORT_EVERY_S)
