"""Unit rates of Octopus Energy's tariffs in Great Britain, such as Agile and Go."""

import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from evsed.component import Context
from evsed.config.schema import BadOption, option, text
from evsed.prices import replies
from evsed.prices.day_ahead import DayAhead, DayAheadConfig, Fetched, Get, url_option
from evsed.prices.market_day import ONE_DAY, market_time
from evsed.station.prices import LATEST_TIME, PriceSlot
from evsed.system.http import Url
from evsed.system.payloads import BadMessage

MOST_PAGES = 10


@dataclass(frozen=True, kw_only=True)
class OctopusConfig(DayAheadConfig):
    """The options of a tariff with `source 'octopus'`."""

    product: str = option(
        text(r"[A-Za-z0-9-]+", "a product code such as AGILE-24-10-01", longest=64),
        "The product code: the part of your tariff code between E-1R- and the last letter.",
        label="Product",
        example="AGILE-24-10-01",
    )
    region: str = option(
        text(r"[A-HJ-NPa-hj-np]", "one letter from A to P"),
        "The last letter of your tariff code.",
        label="Region",
        example="C",
    )
    url: str = url_option("https://api.octopus.energy")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.vat_percent:
            raise BadOption("vat", "Octopus's prices include VAT already")
        if self.currency not in ("", "GBP"):
            raise BadOption("currency", "Octopus's prices are in GBP")


class Octopus(DayAhead):
    """Its rates come newest first and in pages, in pence with VAT."""

    Config = OctopusConfig
    NAME = "Octopus"
    CURRENCY = "GBP"
    PUBLISHED_AT_HOUR = 17

    def __init__(self, config: OctopusConfig, context: Context) -> None:
        super().__init__(config, context)
        self._config = config

    @property
    def market(self) -> str:
        return f"E-1R-{self._config.product}-{self._config.region}".upper()

    async def fetch(self, get: Get, today: date) -> AsyncIterator[Fetched]:
        first, last = (
            time.strftime("%Y-%m-%dT%H:%MZ", time.gmtime(market_time(today + days * ONE_DAY)))
            for days in (0, 2)
        )
        product = f"{self._config.url.removesuffix('/v1')}/v1/products/{self._config.product.upper()}"
        url = f"{product}/electricity-tariffs/{self.market}/standard-unit-rates/"
        url += f"?period_from={first}&period_to={last}"
        slots: set[PriceSlot] = set()  # a rate that is published meanwhile moves others to the next page
        for _ in range(MOST_PAGES):
            if (reply := await get(url)) is None:
                break
            slots.update(parse(reply))
            if not (url := next_page(reply, self._config.url)):
                break
        else:
            raise BadMessage(f"next: there are more than {MOST_PAGES} pages")
        yield Fetched(list(slots))


def parse(reply: Any) -> list[PriceSlot]:
    """Where rates differ by the method of payment, it takes those for direct debit."""
    slots = []
    for rate in replies.items(reply, "results"):
        pence = replies.number_or_gap(replies.member(rate, "value_inc_vat"), "value_inc_vat")
        start = replies.unix_time(rate.get("valid_from"), "valid_from")
        end = LATEST_TIME if rate.get("valid_to") is None else replies.unix_time(rate["valid_to"], "valid_to")
        if pence is not None and rate.get("payment_method") in (None, "DIRECT_DEBIT"):
            slots.append(PriceSlot(start, end, pence / 100))
    return slots


def next_page(reply: Any, service: str) -> str:
    """Empty on the last page. A reply must not send the station to another server."""
    url = replies.member(reply, "next") or ""
    try:
        if not url or (isinstance(url, str) and Url.parse(url)[:2] == Url.parse(service)[:2]):
            return url
    except ValueError:
        pass
    raise BadMessage("next: is no address of the same service")
