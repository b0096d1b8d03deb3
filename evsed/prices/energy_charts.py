"""Day-ahead prices from Energy-Charts, of the Fraunhofer Institute for Solar Energy Systems."""

import itertools
from collections.abc import AsyncIterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from evsed.component import Context
from evsed.config.schema import BadOption, option, text
from evsed.prices import replies
from evsed.prices.day_ahead import DayAhead, DayAheadConfig, Fetched, Get, url_option
from evsed.prices.market_day import ONE_DAY
from evsed.station.prices import PriceSlot
from evsed.system.payloads import BadMessage

QUARTER_HOUR_S = 900
HOUR_S = 3600


@dataclass(frozen=True, kw_only=True)
class EnergyChartsConfig(DayAheadConfig):
    """The options of a tariff with `source 'energy-charts'`."""

    area: str = option(
        text(r"[A-Za-z0-9-]+", "a bidding zone such as DE-LU or IT-North", longest=32),
        "The bidding zone, as Energy-Charts spells it.",
        default="DE-LU",
        label="Bidding zone",
    )
    url: str = url_option("https://api.energy-charts.info")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.currency not in ("", "EUR"):
            raise BadOption("currency", "Energy-Charts gives every zone's prices in EUR")


class EnergyCharts(DayAhead):
    """One request gives both days. It answers 404 if it has nothing for either."""

    Config = EnergyChartsConfig
    NAME = "Energy-Charts"
    CURRENCY = "EUR"

    def __init__(self, config: EnergyChartsConfig, context: Context) -> None:
        super().__init__(config, context)
        self._config = config

    @property
    def market(self) -> str:
        return self._config.area

    async def fetch(self, get: Get, today: date) -> AsyncIterator[Fetched]:
        # Its dates are the zone's own, so east of Central Europe the market's day ends on the next one.
        query = f"bzn={self._config.area}&start={today}&end={today + 2 * ONE_DAY}"
        reply = await get(f"{self._config.url.removesuffix('/price')}/price?{query}")
        if reply is not None:
            yield parse(reply)


def parse(reply: Any) -> Fetched:
    """The field `unit` is not read, since it has been wrong while the prices were right."""
    times = [replies.unix_time(each, "unix_seconds") for each in replies.items(reply, "unix_seconds")]
    prices = [replies.number_or_gap(each, "price") for each in replies.items(reply, "price")]
    if len(times) != len(prices):
        raise BadMessage("price: has another length than unix_seconds")
    steps_s = [later - earlier for earlier, later in itertools.pairwise(times)]
    if any(step_s <= 0 for step_s in steps_s):
        raise BadMessage("unix_seconds: is not in rising order")
    slots = [
        PriceSlot(start, start + _length_s(steps_s, index), price / 1000)
        for index, (start, price) in enumerate(zip(times, prices, strict=True))
        if price is not None
    ]
    credit = reply.get("license_info")
    return Fetched(slots, credit=credit[:300] if isinstance(credit, str) and credit.isprintable() else "")


def _length_s(steps_s: list[float], index: int) -> float:
    """The reply has no end times. A step to the next price that no step beside it equals spans a gap."""
    near_s = steps_s[max(index - 1, 0) : index + 2]
    if index < len(steps_s) and near_s.count(steps_s[index]) > 1:
        return min(steps_s[index], HOUR_S)
    return min(*near_s, HOUR_S) if near_s else QUARTER_HOUR_S
