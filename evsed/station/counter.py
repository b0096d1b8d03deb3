"""Follows the energy counter of a board or a meter, and tells how much has flowed since the last reading."""

import logging
from typing import Any

from evsed.station.clock import Clock
from evsed.station.storage import Record

log = logging.getLogger(__name__)

# A counter that moves further than these has wrapped, or is garbled.
MAX_POWER_W = 70_000
SLACK_WH = 1_000
MAX_UNSEEN_WH = 200_000  # while the daemon was down
SUSPENDED_S = 900.0  # added to that time where it is known, since a suspended machine's clock stands still
# A counter that has leapt is believed again once it has been steady for this long.
STEADY_S = 60.0
# Power is not taken to have been steady across a longer gap between readings.
MAX_GAP_S = 15.0


class Counter:
    """One device's energy counter. Power is added up between its steps, but never beyond the next step."""

    def __init__(self, clock: Clock, step_wh: float, record: Record | None = None) -> None:
        record = record or {}
        self.id: str | None = record.get("counter_id")  # None until there is a reading to compare with
        self.count_wh: float = record.get("counter_wh", 0.0)
        self._fraction_wh: float = record.get("fraction_wh", 0.0)
        self.plug_in_wh: float | None = record.get("plug_in_wh")  # the count when the present car came
        self.leaps: bool = record.get("leaps", False)  # it has lately risen by more than a car can draw
        self._leapt_at = clock.monotonic()
        self._clock = clock
        self._step_wh = step_wh
        self._read_at: float | None = None
        self.earlier_read_at: float | None = None  # by an earlier run of the daemon in the same boot
        self._power_w = 0.0

    @property
    def last_read_at(self) -> float | None:
        """In monotonic time, if it is known."""
        return self.earlier_read_at if self._read_at is None else self._read_at

    def record(self) -> dict[str, Any]:
        record = {"counter_id": self.id, "counter_wh": self.count_wh, "fraction_wh": self._fraction_wh}
        if self.leaps:
            record["leaps"] = True
        return record if self.plug_in_wh is None else record | {"plug_in_wh": self.plug_in_wh}

    def continues(self, counter_id: str, count_wh: float) -> bool:
        """Whether a reading can be compared with the last one."""
        gap_s = self._gap_s()
        plausible_wh = self._most_unseen_wh() if gap_s is None else _most_wh(gap_s)
        return counter_id == self.id and 0 <= count_wh - self.count_wh <= plausible_wh

    def read(self, counter_id: str, count_wh: float, power_w: float | None, round_up: bool = False) -> float:
        """Returns the Wh since the last reading. `round_up` assumes that the next step is all but reached."""
        gap_s = self._gap_s()
        flowed_wh = self._power_w * gap_s / 3600 if gap_s is not None and gap_s <= MAX_GAP_S else 0.0
        continues = self.continues(counter_id, count_wh)
        if not continues and counter_id == self.id and count_wh > self.count_wh:
            self.leaps, self._leapt_at = True, self._clock.monotonic()
        elif self._clock.monotonic() - self._leapt_at >= STEADY_S:
            self.leaps = False
        if continues:
            flowed_wh = self._move_to(count_wh, flowed_wh, round_up)
        else:
            if self.id is not None:
                log.info("an energy counter starts afresh at %.0f Wh; the total goes on", count_wh)
            self._fraction_wh, self.plug_in_wh = 0.0, None
        self.id, self.count_wh = counter_id, count_wh
        self._read_at, self._power_w = self._clock.monotonic(), max(power_w or 0.0, 0.0)
        return flowed_wh

    def skip_reading(self) -> None:
        """Whatever flows from now on is left for the counter to show."""
        self._power_w = 0.0

    def note_plug(self, connected: bool | None, plug_in_wh: float | None) -> None:
        """Remembers the count at which the present car was plugged in."""
        if connected is False:
            self.plug_in_wh = None
        elif connected and self.plug_in_wh is None:
            self.plug_in_wh = plug_in_wh

    def shows_another_car(self, counter_id: str, plug_in_wh: float) -> bool:
        """Whether a car that was plugged in at this count came after the one that was last seen."""
        # A record without the earlier car's own count still shows a count that that car had reached.
        earlier_wh = self.count_wh if self.plug_in_wh is None and self._read_at is None else self.plug_in_wh
        return counter_id == self.id and earlier_wh is not None and plug_in_wh > earlier_wh + self._step_wh

    def advance_to(self, counter_id: str, count_wh: float, round_up: bool) -> float:
        """Returns the Wh up to a count that was passed unseen. The next reading has the rest."""
        self._power_w = 0.0
        return self._move_to(count_wh, 0.0, round_up) if self.continues(counter_id, count_wh) else 0.0

    def _most_unseen_wh(self) -> float:
        """How far the count can have moved while the daemon was down."""
        if self.leaps:
            return SLACK_WH
        if self.earlier_read_at is None:
            return MAX_UNSEEN_WH
        return min(MAX_UNSEEN_WH, _most_wh(self._clock.monotonic() - self.earlier_read_at + SUSPENDED_S))

    def _move_to(self, count_wh: float, flowed_wh: float, round_up: bool) -> float:
        moved_wh, top_wh, before_wh = count_wh - self.count_wh, self._step_wh * 0.999, self._fraction_wh
        self.count_wh = count_wh
        self._fraction_wh = top_wh if round_up else min(max(before_wh + flowed_wh - moved_wh, 0.0), top_wh)
        return max(0.0, moved_wh + self._fraction_wh - before_wh)

    def _gap_s(self) -> float | None:
        return None if self._read_at is None else self._clock.monotonic() - self._read_at


def _most_wh(seconds: float) -> float:
    return SLACK_WH + MAX_POWER_W * seconds / 3600
