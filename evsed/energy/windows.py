"""Weekly windows of local time.

The zone and daylight saving are left to the C library, which on OpenWrt reads /etc/TZ. A router has no time
zone database for Python's zoneinfo.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from evsed.config.schema import DAYS, described, text
from evsed.station.clock import UNSET_BEFORE

T = TypeVar("T")

DAY_MINUTES = 24 * 60
UNSET_BEFORE_YEAR = time.gmtime(UNSET_BEFORE).tm_year
TIME_PATTERN = r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00"

_time_text = text(TIME_PATTERN, "a time of day such as 06:30 or 22:00")


def _minute_of_day(given: str) -> int:
    hours, minutes = _time_text(given).split(":")
    return int(hours) * 60 + int(minutes)


minute_of_day = described(_minute_of_day, like=_time_text)


class Window(NamedTuple):
    """A time of day on some days of the week. A stop that is not after the start is on the next day."""

    days: tuple[str, ...]  # on which it opens; empty means all
    start_minute: int
    stop_minute: int

    @property
    def length_minutes(self) -> int:
        return (self.stop_minute - self.start_minute) % DAY_MINUTES or DAY_MINUTES

    def is_open(self, now: time.struct_time) -> bool:
        if now.tm_year < UNSET_BEFORE_YEAR:
            return False
        days_back, minutes_open = divmod(now.tm_hour * 60 + now.tm_min - self.start_minute, DAY_MINUTES)
        on_its_day = not self.days or DAYS[now.tm_wday + days_back] in self.days
        return on_its_day and minutes_open < self.length_minutes


def spans(
    windows: Sequence[Window], value_at: Callable[[time.struct_time], T], start: float, end: float
) -> Iterator[tuple[float, float, T]]:
    """Cuts a period of Unix time where a value changes that depends only on which windows are open."""
    value = value_at(time.localtime(start))
    minutes = {minute for window in windows for minute in (window.start_minute, window.stop_minute)}
    for edge in _edges(minutes, start, end) if minutes else ():
        if (new := value_at(time.localtime(edge))) != value:
            yield start, edge, value
            start, value = edge, new
    yield start, end, value


def _edges(minutes: Iterable[int], start: float, end: float) -> Iterator[float]:
    """Every time at which the local clock reaches one of these minutes of the day, or may jump over it."""
    at = start - start % 60
    while True:
        local = time.localtime(at)
        now_minute = local.tm_hour * 60 + local.tm_min
        edge = at + 60 * min((minute - now_minute - 1) % DAY_MINUTES + 1 for minute in minutes)
        if time.localtime(edge).tm_gmtoff != local.tm_gmtoff:
            edge = min(edge, at - at % 900 + 900)  # clocks are changed on a quarter hour
        if edge >= end:
            return
        yield edge
        at = edge
