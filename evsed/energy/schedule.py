"""Lets cars charge only in weekly windows of local time."""

import logging
import math
import time
from dataclasses import dataclass

from evsed.component import Component, Context
from evsed.config.schema import BadOption, choice, list_option, number, option, port_number, text
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A
from evsed.station.clock import UNSET_BEFORE, Alarm
from evsed.station.events import ClockStepped, PortChanged
from evsed.station.limits import Slot
from evsed.station.port import Port
from evsed.station.station import Station

log = logging.getLogger(__name__)

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")  # as struct_time counts them
DAY_MINUTES = 24 * 60
UNSET_BEFORE_YEAR = time.gmtime(UNSET_BEFORE).tm_year

_time_text = text(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", "a time of day such as 06:30 or 22:00")


def _minute_of_day(given: str) -> int:
    hours, minutes = _time_text(given).split(":")
    return int(hours) * 60 + int(minutes)


@dataclass(frozen=True, kw_only=True)
class ScheduleConfig:
    ports: tuple[int, ...] = list_option(
        port_number, "The ports that it governs; none means all.", name="port"
    )
    days: tuple[str, ...] = list_option(choice(*DAYS), "The days on which it opens; none means every day.")
    start_minute: int = option(_minute_of_day, "When the window opens, as HH:MM.", name="start")
    stop_minute: int = option(
        _minute_of_day, "When it closes, as HH:MM: on the next day, unless after the start.", name="stop"
    )
    current_a: float | None = option(
        number(MIN_CURRENT_A, MAX_CURRENT_A), "The most amperes in this window.", default=None, name="current"
    )

    def __post_init__(self) -> None:
        if self.start_minute == DAY_MINUTES:
            raise BadOption("start", "24:00 ends a day; write 00:00")

    def is_open(self, now: time.struct_time) -> bool:
        if now.tm_year < UNSET_BEFORE_YEAR:
            return False
        length = (self.stop_minute - self.start_minute) % DAY_MINUTES or DAY_MINUTES
        days_back, minutes_open = divmod(now.tm_hour * 60 + now.tm_min - self.start_minute, DAY_MINUTES)
        return minutes_open < length and (not self.days or DAYS[now.tm_wday + days_back] in self.days)


class _Timetable:
    """All of a station's windows, since a port has one limit for them together."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._ports: dict[int, tuple[Slot, list[ScheduleConfig]]] = {}
        self._by_hand: dict[int, bool] = {}
        self._clock_unset = False
        self._next_minute = Alarm(station.clock, self._review)
        station.events.listen(ClockStepped, lambda event: self._review())
        station.events.listen(PortChanged, self._port_changed)

    def add(self, window: ScheduleConfig, ports: tuple[Port, ...]) -> None:
        for port in ports:
            if port.number not in self._ports:
                self._ports[port.number] = (port.limits.slot("schedule"), [])
            self._ports[port.number][1].append(window)
        self._review()

    def _port_changed(self, event: PortChanged) -> None:
        if event.port in self._by_hand and event.status.started_by_hand != self._by_hand[event.port]:
            self._review()

    def _review(self) -> None:
        # Asking each minute leaves the zone and daylight saving to the C library, which on OpenWrt reads
        # /etc/TZ. A router has no time zone database for Python's zoneinfo.
        wall = self._station.clock.wall()
        self._next_minute.set(60.01 - wall % 60)
        now = time.localtime(wall)
        was_unset, self._clock_unset = self._clock_unset, now.tm_year < UNSET_BEFORE_YEAR
        if self._clock_unset and not was_unset:
            log.warning("the clock is not set, so the schedule's windows stay closed; start overrides them")
        for port, (slot, windows) in self._ports.items():
            by_hand = self._by_hand[port] = self._station.port(port).status.started_by_hand
            limit_a = max((w.current_a or math.inf for w in windows if w.is_open(now)), default=0.0)
            slot.set(None if by_hand or limit_a == math.inf else limit_a)


class Schedule(Component):
    """One window. A port that has any charges only while one of them is open."""

    Config = ScheduleConfig

    def __init__(self, config: ScheduleConfig, context: Context) -> None:
        self._config = config
        self._clock = context.clock
        context.shared(_Timetable).add(config, context.ports(config.ports))

    def diagnostics(self) -> dict[str, object]:
        now = time.localtime(self._clock.wall())
        return {"open": self._config.is_open(now), "local_time": time.strftime("%a %H:%M %Z", now)}
