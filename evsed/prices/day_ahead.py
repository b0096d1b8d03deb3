"""What the day-ahead sources share: their options, when they are asked, and which replies are believed."""

import asyncio
import logging
import math
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, NamedTuple

from evsed.component import Context
from evsed.config.schema import BadOption, described, number, option, path, text
from evsed.prices.market_day import ONE_DAY, market_day, market_time
from evsed.prices.tariff import Tariff, TariffConfig
from evsed.prices.time_of_use import Rate, amount_per_kwh, amounts, rates_option
from evsed.station.clock import UNSET_BEFORE, Alarm
from evsed.station.errors import BadValue
from evsed.station.events import ClockStepped
from evsed.station.prices import DAY_S, PriceSlot
from evsed.system import network, tls
from evsed.system.http import HttpClient, HttpError, Url
from evsed.system.payloads import BadMessage, parse_json

log = logging.getLogger(__name__)

TIMEOUT_S = 30.0
MAX_REPLY_BYTES = 256 * 1024
HOUR_S = 3600.0
SPREAD_S = 900.0  # stations ask at a random time this long after publication, so not all at once
AFTER_FAILURE_S = 60.0  # each further wait is twice as long, up to an hour
UNTIL_PUBLISHED_S = 900.0
MOST_ROUNDS_AN_HOUR = 8  # also when the daemon restarts again and again

# Gives the JSON at an address, or None if the service has nothing there.
Get = Callable[[str], Awaitable[Any]]


def url_option(default: str) -> str:
    def parse(given: str) -> str:
        if "?" in Url.parse(given).target:
            raise ValueError("has a query; give the address alone")
        return given.rstrip("/")

    like = text(r"(?i)https?://[^\s?#@]+", "an address like https://host/path", longest=2048)
    return option(described(parse, like), "The price service's address.", default=default, label="Address")


@dataclass(frozen=True, kw_only=True)
class DayAheadConfig(TariffConfig):
    """The options of every day-ahead source. A price is (market price + markup) with VAT on top."""

    markup: float = option(
        amount_per_kwh,
        "Grid fees, levies and the supplier's margin, before VAT.",
        default=0.0,
        label="Markup",
        unit="per kWh",
    )
    markup_windows: tuple[Rate, ...] = rates_option(
        "Another markup for certain local times, where grid fees depend on the time.",
        "markup_window",
        label="Markup by time",
        example="17:00-21:00 0.22",
    )
    vat_percent: float = option(
        number(0, 100),
        "It is added to the market price and the markup.",
        default=0.0,
        name="vat",
        label="VAT",
        unit="%",
    )
    url: str = url_option("")
    ca_file: str = option(
        path,
        "The certificate authority of an address of your own.",
        default="",
        label="CA file",
        example="/etc/ssl/own-ca.pem",
        unset="The system's authorities",
    )

    def retail(self, slot: PriceSlot) -> Iterator[PriceSlot]:
        for start, end, markup in amounts(self.markup_windows, self.markup, slot.start, slot.end):
            yield PriceSlot(
                start, end, round((slot.price + (markup or 0.0)) * (1 + self.vat_percent / 100), 6)
            )


class Fetched(NamedTuple):
    """Market prices per kWh."""

    slots: list[PriceSlot]
    final: bool = True  # False for preliminary prices
    credit: str = ""  # the licence that the service asks to be shown


class _Throttled(Exception):
    def __init__(self, wait_s: float) -> None:
        super().__init__("the service asks for fewer requests")
        self.wait_s = wait_s


class DayAhead(Tariff):
    """A tariff whose prices come from a service. A subclass says how to ask it."""

    Config: ClassVar[type[DayAheadConfig]]
    NAME: ClassVar[str]
    CURRENCY: ClassVar[str]  # unless the option says another
    PUBLISHED_AT_HOUR: ClassVar[int] = 13  # tomorrow's prices, in Central European Time

    def __init__(self, config: DayAheadConfig, context: Context) -> None:
        super().__init__(config, context)
        if Url.parse(config.url).tls and not tls.available():
            raise BadOption("source", tls.MISSING)
        self._prices.currency = config.currency or self.CURRENCY
        self._day_ahead = config
        self._clock = context.clock
        self._station = context.station
        self._store = context.namespace()
        self._due = Alarm(context.clock, self._fetch_if_due)
        self._task: asyncio.Task[None] | None = None
        self._forget_clock: Callable[[], None] = lambda: None
        self._spread_s = int.from_bytes(os.urandom(2)) / 65536 * SPREAD_S
        self._retry_at = -math.inf  # monotonic
        self._failures = 0
        self._problem = ""

    @property
    def market(self) -> str:
        """Names the area or the product, so that the stored prices of another are not used."""
        raise NotImplementedError

    def fetch(self, get: Get, today: date) -> AsyncIterator[Fetched]:
        """Today's and tomorrow's prices, as far as there are any. Raises BadMessage, and what `get` does."""
        raise NotImplementedError

    async def start(self) -> None:
        await super().start()
        config = self._day_ahead
        terms = repr(
            (self.NAME, self.market, config.markup, config.vat_percent, [*map(tuple, config.markup_windows)])
        )
        if self._store.get("terms") not in (None, terms):
            self._prices.forget_published()
            self._store.put("final_until", None)
        self._store.put("terms", terms)
        self._forget_clock = self._station.events.listen(ClockStepped, lambda event: self._fetch_if_due())
        self._fetch_if_due()

    async def stop(self) -> None:
        self._forget_clock()
        self._due.cancel()
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        await super().stop()

    def diagnostics(self) -> dict[str, object]:
        return super().diagnostics() | {
            "source": self.NAME,
            "fetch_problem": self._problem or None,
            "credit": self._store.get("credit"),
        }

    def _wanted_until(self, now: float) -> float:
        today = market_day(now)
        return market_time(today + ONE_DAY * (2 if now >= self._publication(today) else 1))

    def _publication(self, day: date) -> float:
        return market_time(day, self.PUBLISHED_AT_HOUR) + self._spread_s

    def _has_all(self, now: float) -> bool:
        until = self._wanted_until(now)
        covered_s = sum(slot.end - slot.start for slot in self._prices.published_between(now, until))
        return covered_s > until - now - 1 and (self._store.get("final_until") or 0) >= until

    def _recent_rounds(self, now: float) -> list[float]:
        return [each for each in self._store.get("rounds") or () if now - HOUR_S < each <= now]

    def _fetch_if_due(self) -> None:
        now = self._clock.wall()
        if self._task or now < UNSET_BEFORE:
            return  # TLS needs the date too, and the clock's step brings us back
        rounds, throttled_s = self._recent_rounds(now), (self._store.get("throttled_until") or 0) - now
        waits_s = [
            self._retry_at - self._clock.monotonic(),
            throttled_s if throttled_s <= DAY_S else 0.0,
            rounds[0] + HOUR_S - now if len(rounds) >= MOST_ROUNDS_AN_HOUR else 0.0,
        ]
        if self._has_all(now):
            publication = self._publication(market_day(now))
            waits_s.append(publication - now if publication > now else HOUR_S)
        if max(waits_s) > 0:
            self._due.set(min(max(waits_s), HOUR_S) + 0.01)
            return
        self._store.put("rounds", [*rounds, int(now)])
        self._task = asyncio.get_running_loop().create_task(self._round(now))

    async def _round(self, now: float) -> None:
        # A client holds the certificate authorities, so it is not kept between rounds.
        client = HttpClient(TIMEOUT_S, MAX_REPLY_BYTES, self._day_ahead.ca_file)
        problem, wait_s = "", min(AFTER_FAILURE_S * 2 ** min(self._failures, 6), HOUR_S)
        try:
            async for fetched in self.fetch(lambda url: _get_json(client, url), market_day(now)):
                self._take(fetched, now)
            wait_s = max(wait_s, UNTIL_PUBLISHED_S)
        except _Throttled as error:
            problem = str(error)
            self._store.put("throttled_until", int(self._clock.wall() + error.wait_s))
        except (HttpError, BadMessage, BadValue) as error:
            problem = str(error)
        except Exception:
            log.exception("%s: fetching prices failed", self.NAME)
            problem = "an internal error occurred"
        complete = self._has_all(self._clock.wall())
        self._failures = 0 if complete else self._failures + 1
        self._retry_at = self._clock.monotonic() + (AFTER_FAILURE_S if complete else wait_s)
        self._report(problem)
        self._task = None
        self._fetch_if_due()

    def _take(self, fetched: Fetched, now: float) -> None:
        today, was_final_until = market_day(now), self._store.get("final_until") or 0
        start, end = market_time(today), market_time(today + 2 * ONE_DAY)
        slots = [
            PriceSlot(max(slot.start, start), min(slot.end, end), slot.price)
            for slot in fetched.slots
            if slot.end > start and slot.start < end and (fetched.final or slot.end > was_final_until)
        ]
        if len(slots) > 1 and not any(slot.price for slot in slots):
            raise BadMessage("all of its prices are zero")
        self._prices.publish(retail for slot in slots for retail in self._day_ahead.retail(slot))
        if slots and fetched.final:
            self._store.put("final_until", max(min(was_final_until, end), *(slot.end for slot in slots)))
            self._store.put("credit", fetched.credit or None)

    def _report(self, problem: str) -> None:
        if problem and problem != self._problem:
            log.warning("%s: no new prices: %s", self.NAME, problem)
        self._problem, now = problem, self._clock.wall()
        missing = not self._prices.published_between(now, now + 1)
        cause = problem or "it has none for this area or product"
        self._station.set_warning(
            "prices", f"There is no present price from {self.NAME}: {cause}" if missing else None
        )


async def _get_json(client: HttpClient, url: str) -> Any:
    reply = await client.get(url)
    retry_after = reply.headers.get("retry-after", "")
    if reply.status == 429 or (reply.status == 503 and retry_after):
        in_seconds = retry_after.isascii() and retry_after.isdigit() and len(retry_after) < 10
        raise _Throttled(min(int(retry_after), DAY_S) if in_seconds else HOUR_S)
    if reply.status in (204, 404):
        return None
    if reply.status != 200:
        raise BadMessage(f"the service answered with HTTP status {reply.status}")
    return await network.in_thread(lambda: parse_json(reply.text, MAX_REPLY_BYTES))
