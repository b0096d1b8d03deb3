"""What all of a port's schedule windows allow together."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from evsed.energy.windows import DAY_MINUTES, Window, spans

LOOK_AHEAD_S = 8 * 86400
MIDDAY_MINUTES = range(10 * 60, 15 * 60)


class ChargingWindow(NamedTuple):
    """One `config schedule` section."""

    when: Window
    current_a: float  # infinite if it sets no limit
    overrides_solar: bool


class Allowance(NamedTuple):
    """What the windows allow at one time. 0 A means that none is open, and infinity that it sets no limit."""

    current_a: float
    follows_sun: bool = False  # only solar surplus may be used, up to that current


class Timetable:
    """The windows of one port."""

    def __init__(self) -> None:
        self.windows: list[ChargingWindow] = []

    def allowances(self, start: float, end: float, solar: bool) -> Iterator[tuple[float, float, Allowance]]:
        """The period in spans of equal allowance. `solar` says that the port is in solar mode."""
        return spans([each.when for each in self.windows], lambda now: self._at(now, solar), start, end)

    def present(self, now: float, solar: bool) -> tuple[Allowance, float | None]:
        """The allowance, and the time at which it next changes, if ever."""
        _, end, allowance = next(self.allowances(now, now + LOOK_AHEAD_S, solar))
        return allowance, end if end < now + LOOK_AHEAD_S else None

    @property
    def shuts_out_the_sun(self) -> bool:
        """Whether a car in solar mode would hardly ever charge, since no window is open around noon."""
        return bool(self.windows) and not any(
            each.overrides_solar or _meets_midday(each.when) for each in self.windows
        )

    def _at(self, now: time.struct_time, solar: bool) -> Allowance:
        windows = self.windows
        if solar:
            overriding = [each for each in windows if each.overrides_solar and each.when.is_open(now)]
            if overriding:
                return Allowance(max(each.current_a for each in overriding))
            windows = [each for each in windows if not each.overrides_solar]
        open_a = (each.current_a for each in windows if each.when.is_open(now))
        return Allowance(max(open_a, default=0.0) if windows else float("inf"), solar)


def _meets_midday(window: Window) -> bool:
    covers_ten = (MIDDAY_MINUTES.start - window.start_minute) % DAY_MINUTES < window.length_minutes
    return covers_ten or window.start_minute in MIDDAY_MINUTES
