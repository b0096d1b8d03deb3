"""The days of the European day-ahead auctions, which follow Central European Time wherever the station is."""

import time
from datetime import UTC, date, datetime, timedelta

ONE_DAY = timedelta(days=1)


def market_day(now: float) -> date:
    return date(*time.gmtime(now + _offset_s(now))[:3])


def market_time(day: date, hour: int = 0) -> float:
    """The Unix time of an hour of that day, other than the one in which the clocks change."""
    as_if_utc = datetime(day.year, day.month, day.day, hour, tzinfo=UTC).timestamp()
    return as_if_utc - _offset_s(as_if_utc - 7200)


def _offset_s(now: float) -> int:
    year = time.gmtime(now).tm_year
    return 7200 if _clock_change(year, 3) <= now < _clock_change(year, 10) else 3600


def _clock_change(year: int, month: int) -> float:
    """01:00 UTC on the month's last Sunday."""
    last = datetime(year, month, 31, 1, tzinfo=UTC)
    return (last - timedelta(days=last.isoweekday() % 7)).timestamp()
