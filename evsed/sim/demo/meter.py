"""The grid meter of a simulated house, under a sun and clouds that move quickly."""

import asyncio
import contextlib
import math
import time
from collections.abc import Sequence
from typing import Any

from evsed import registry
from evsed.config.uci import near_miss
from evsed.sim.demo.config import section
from evsed.sim.demo.ports import SimPort
from evsed.sim.house import HOUR_S, House
from evsed.sim.meter import SimMeter
from evsed.sim.meters import Circuit, SimulatedMeter
from evsed.ubus.client import BusError, Client
from evsed.ubus.methods import OBJECT

SUN_SPEED = 15
MORNING_S = 10 * HOUR_S
DAYLIGHT_S = 7 * HOUR_S  # then it is morning again
REPORT_EVERY_S = 1.0
MAX_AGE_S = 10.0
BREAK_S = 12.0
STANDSTILL_S = 60.0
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
    """The meter at the demo's main fuse, which sees the house, the roof and the cars.

    It reports over ubus, or else it is a simulated meter of the given `kind`, which the daemon reads.
    """

    def __init__(self, ports: Sequence[SimPort], kind: str = "") -> None:
        self.fault = "none"
        # A meter that the daemon reads gives each phase's power, from which a current gets its sign.
        self.fault_names = [name for name in FAULTS if not kind or name != "unsigned"]
        self.true_currents_a = [0.0, 0.0, 0.0]
        self._ports = ports
        self._since_change_s = math.inf
        self._stood_still_s = 0.0
        self._kind = kind
        self._house = House("cloudy")
        self._meter = SimMeter()
        self._device: SimulatedMeter | None = None
        if kind:
            self._device = registry.load_target(registry.METERS[kind].simulator)(Circuit())

    async def start(self) -> str:
        """Returns its section, if it needs one."""
        if self._device is None:
            return ""
        return section(
            "meter", "house", type=self._kind, role="grid", interval=1, **await self._device.start()
        )

    def stop(self) -> None:
        if self._device:
            self._device.stop()

    def set_fault(self, name: str) -> None:
        """The cars take a short break, since a wrong meter shows only when their current changes.

        The sun and the house stand still meanwhile. At the demo's speed they would hide that change.

        Raises ValueError.
        """
        if name not in self.fault_names:
            raise ValueError(f"the meter has no fault {name[:40]!r}; {near_miss(name, self.fault_names)}")
        self.fault, self._meter = name, SimMeter(**FAULTS[name])
        self._since_change_s = 0.0

    def measure(self, elapsed_s: float) -> dict[str, Any]:
        """Returns the arguments of report_grid."""
        self._since_change_s += REPORT_EVERY_S
        if self._since_change_s <= STANDSTILL_S:
            self._stood_still_s += REPORT_EVERY_S
        time_s = MORNING_S + (elapsed_s - self._stood_still_s) * SUN_SPEED % DAYLIGHT_S
        self.true_currents_a = list(self._house.grid_currents_a(time_s))
        for port in self._ports:
            car = port.board.car
            # A sleepy car would fall asleep in a break of its own, from which nobody wakes it.
            car.willing = self._since_change_s > BREAK_S or car.sleeps_after_s is not None
            self.true_currents_a[port.phase] += car.current_a
        report = self._meter.sample(elapsed_s, self.true_currents_a)
        readings: dict[str, Any] = {
            "solar": round(self._house.solar_w(time_s)),
            "house": round(self._house.load_w(time_s)),
            "max_age": MAX_AGE_S,
        }
        if self._device:
            self._device.silent = report is None
            self._device.circuit.flow(report.currents_a if report else self.true_currents_a, REPORT_EVERY_S)
        elif report:
            readings |= {"power": report.power_w, "currents": report.currents_a}
        return readings

    async def report_for_ever(self, client: Client) -> None:
        began = time.monotonic()
        while True:
            with contextlib.suppress(BusError):  # the next reading is a second away
                await client.call(OBJECT, "report_grid", self.measure(time.monotonic() - began))
            await asyncio.sleep(REPORT_EVERY_S)
