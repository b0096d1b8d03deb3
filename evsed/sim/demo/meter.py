"""The grid meter of a simulated house, under a sun and clouds that move quickly."""

import asyncio
import contextlib
import time
from collections.abc import Sequence

from evsed.sim.demo.config import section
from evsed.sim.demo.ports import SimPort
from evsed.sim.house import HOUR_S, House
from evsed.ubus.client import BusError, Client
from evsed.ubus.methods import OBJECT

SUN_SPEED = 15
MORNING_S = 10 * HOUR_S
DAYLIGHT_S = 7 * HOUR_S  # then it is morning again
REPORT_EVERY_S = 1.0

# The real defaults are minutes long, to spare the contactor.
SOLAR_SECTION = section(
    "solar", "solar", phases=1, smoothing=5, start_delay=5, stop_delay=10, min_on=10, min_off=5
)


def readings(house: House, ports: Sequence[SimPort], elapsed_s: float) -> dict[str, object]:
    """The arguments of report_grid."""
    time_s = MORNING_S + elapsed_s * SUN_SPEED % DAYLIGHT_S
    power_w, currents_a = house.grid_w(time_s), list(house.grid_currents_a(time_s))
    for port in ports:
        car = port.board.car
        for phase in range(car.phases):
            power_w += car.current_a * port.board.voltage_v
            currents_a[phase] += car.current_a
    return {
        "power": round(power_w),
        "currents": [round(current_a, 2) for current_a in currents_a],
        "solar": round(house.solar_w(time_s)),
        "house": round(house.load_w(time_s)),
    }


async def report_for_ever(client: Client, ports: Sequence[SimPort]) -> None:
    house, began = House("cloudy"), time.monotonic()
    while True:
        with contextlib.suppress(BusError):  # the next reading is a second away
            await client.call(OBJECT, "report_grid", readings(house, ports, time.monotonic() - began))
        await asyncio.sleep(REPORT_EVERY_S)
