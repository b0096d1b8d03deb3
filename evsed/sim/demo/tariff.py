"""The demo's invented electricity prices, and the charging plan that it starts with."""

import math
import time

from evsed.sim.demo.config import section
from evsed.ubus.client import Client
from evsed.ubus.methods import OBJECT

PRICE = 0.30  # once the reported prices have run out
FEED_IN = 0.08
SECTION = section("tariff", "tariff", price=PRICE, feed_in=FEED_IN, currency="EUR")

# The price of each hour from the demo's start. As under its sun, the first hours are cheap, so that a car
# with the plan starts at once. A dear evening and a cheap night follow.
_HOURLY = (
    *(0.17, 0.18, 0.26, 0.31, 0.38, 0.44, 0.42, 0.35, 0.29, 0.24, 0.20, 0.19),
    *(0.21, 0.23, 0.28, 0.34, 0.37, 0.33, 0.27, 0.24, 0.22, 0.21, 0.22, 0.25),
)
_HOUR_S = 3600
_PLAN_WH = 25_000
_PLAN_HOURS = 15


def _this_hour() -> int:
    return math.floor(time.time() / _HOUR_S) * _HOUR_S


async def report_prices(client: Client) -> None:
    await client.call(
        OBJECT, "report_prices", {"start": _this_hour(), "step": _HOUR_S, "prices": _HOURLY * 2}
    )


async def set_plan(client: Client, port: int) -> None:
    await client.call(
        OBJECT, "set_plan", {"port": port, "energy": _PLAN_WH, "by": _this_hour() + _PLAN_HOURS * _HOUR_S}
    )
