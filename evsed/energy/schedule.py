"""`config schedule`: a weekly window of local time in which cars may charge."""

import math
import time
from dataclasses import dataclass

from evsed.component import Component, Context
from evsed.config.schema import DAYS, BadOption, boolean, list_option, number, option, port_number, weekday
from evsed.energy.controller import StrategyController
from evsed.energy.timetable import ChargingWindow
from evsed.energy.windows import DAY_MINUTES, Window, minute_of_day
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A

__all__ = ["DAYS", "Schedule", "ScheduleConfig"]


@dataclass(frozen=True, kw_only=True)
class ScheduleConfig:
    """The options of `config schedule`."""

    days: tuple[str, ...] = list_option(
        weekday, "The days on which the window opens.", label="Days", unset="Every day", column=True
    )
    start_minute: int = option(
        minute_of_day, "The local time at which it opens.", name="start", label="From", example="22:00"
    )
    stop_minute: int = option(
        minute_of_day,
        "The local time at which it closes: on the next day, unless that is after the start.",
        name="stop",
        label="Until",
        example="06:00",
    )
    current_a: float | None = option(
        number(MIN_CURRENT_A, MAX_CURRENT_A),
        "The highest current in this window. Where windows overlap, the higher one holds.",
        default=None,
        name="current",
        label="At most",
        unit="A",
        example="16",
        unset="No limit",
        column=True,
    )
    ports: tuple[int, ...] = list_option(
        port_number, "The ports that it governs.", name="port", label="Ports", unset="All ports", column=True
    )
    overrides_solar: bool = option(
        boolean,
        "In solar mode, charge at full power inside this window, and from solar surplus outside it.",
        default=False,
        label="Overrides solar mode",
    )

    def __post_init__(self) -> None:
        if self.start_minute == DAY_MINUTES:
            raise BadOption("start", "24:00 ends a day; write 00:00")

    @property
    def window(self) -> Window:
        return Window(self.days, self.start_minute, self.stop_minute)

    def is_open(self, now: time.struct_time) -> bool:
        return self.window.is_open(now)


class Schedule(Component):
    """One window. A port that has any charges only while one of them is open."""

    Config = ScheduleConfig

    def __init__(self, config: ScheduleConfig, context: Context) -> None:
        self._config = config
        self._clock = context.clock
        window = ChargingWindow(config.window, config.current_a or math.inf, config.overrides_solar)
        context.shared(StrategyController).add_window(window, context.ports(config.ports))

    def diagnostics(self) -> dict[str, object]:
        now = time.localtime(self._clock.wall())
        return {"open": self._config.is_open(now), "local_time": time.strftime("%a %H:%M %Z", now)}
