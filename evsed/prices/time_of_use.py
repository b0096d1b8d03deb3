"""Amounts that depend on the local time, such as a night rate or a grid fee in peak hours."""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Unpack

from evsed.config.schema import Presentation, described, list_option, number, text, weekdays
from evsed.energy.windows import DAY_MINUTES, TIME_PATTERN, Window, minute_of_day, spans
from evsed.station.prices import MAX_PRICE

amount_per_kwh = number(-MAX_PRICE, MAX_PRICE)
_rate_text = text(
    rf"([A-Za-z][A-Za-z, -]* )?({TIME_PATTERN})-({TIME_PATTERN}) +[-+0-9.]+",
    "days if any, times and a price, like 22:00-06:00 0.18 or sat-sun 00:00-24:00 0.2",
    longest=100,
)


class Rate(NamedTuple):
    """An amount per kWh that holds in a weekly window."""

    window: Window
    price: float


def _rate(given: str) -> Rate:
    *days, times, amount = _rate_text(given).split()
    start_minute, stop_minute = map(minute_of_day, times.split("-"))
    if start_minute == DAY_MINUTES:
        raise ValueError("starts at 24:00, which ends a day; write 00:00")
    return Rate(
        Window(weekdays(" ".join(days)) if days else (), start_minute, stop_minute), amount_per_kwh(amount)
    )


def rates_option(help: str, name: str, **shown: Unpack[Presentation]) -> Any:
    return list_option(described(_rate, like=_rate_text), help, name=name, split=lambda line: [line], **shown)


def amounts(
    rates: Sequence[Rate], otherwise: float | None, start: float, end: float
) -> Iterator[tuple[float, float, float | None]]:
    """The period in spans of one amount. Where windows overlap, the first one counts."""

    def amount_at(now: time.struct_time) -> float | None:
        return next((rate.price for rate in rates if rate.window.is_open(now)), otherwise)

    return spans([rate.window for rate in rates], amount_at, start, end)
