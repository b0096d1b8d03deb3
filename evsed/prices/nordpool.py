"""Day-ahead prices from Nord Pool's data portal."""

from collections.abc import AsyncIterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from evsed.component import Context
from evsed.config.schema import option, text
from evsed.prices import replies
from evsed.prices.day_ahead import DayAhead, DayAheadConfig, Fetched, Get, url_option
from evsed.prices.market_day import ONE_DAY
from evsed.station.prices import PriceSlot
from evsed.system.payloads import BadMessage

PATH = "/api/DayAheadPrices"


@dataclass(frozen=True, kw_only=True)
class NordPoolConfig(DayAheadConfig):
    """The options of a tariff with `source 'nordpool'`."""

    area: str = option(
        text(r"[A-Za-z0-9]+", "a delivery area such as SE3 or NO1", longest=8),
        "The delivery area. Prices come in the tariff's currency, or else in EUR.",
        label="Delivery area",
        example="SE3",
    )
    url: str = url_option("https://dataportal-api.nordpoolgroup.com")


class NordPool(DayAhead):
    """One request gives one day. It answers 204 for a day that is not published yet."""

    Config = NordPoolConfig
    NAME = "Nord Pool"
    CURRENCY = "EUR"

    def __init__(self, config: NordPoolConfig, context: Context) -> None:
        super().__init__(config, context)
        self._url = config.url.removesuffix(PATH) + PATH
        self._area = config.area.upper()

    @property
    def market(self) -> str:
        return f"{self._area} {self._prices.currency}"

    async def fetch(self, get: Get, today: date) -> AsyncIterator[Fetched]:
        currency = self._prices.currency
        for day in (today, today + ONE_DAY):
            reply = await get(
                f"{self._url}?market=DayAhead&date={day}&deliveryArea={self._area}&currency={currency}"
            )
            if reply is not None:
                yield parse(reply, self._area, currency)


def parse(reply: Any, area: str, currency: str) -> Fetched:
    if replies.member(reply, "currency") not in (None, currency):
        raise BadMessage(f"currency: is not {currency}")
    slots = []
    for entry in replies.items(reply, "multiAreaEntries"):
        start, end = (
            replies.unix_time(replies.member(entry, name), name) for name in ("deliveryStart", "deliveryEnd")
        )
        price = replies.number_or_gap(replies.member(entry.get("entryPerArea"), area), "entryPerArea")
        if price is not None:
            slots.append(PriceSlot(start, end, price / 1000))
    states = replies.items(reply, "areaStates") if reply.get("areaStates") else []
    return Fetched(slots, final=all(replies.member(each, "state") == "Final" for each in states))
