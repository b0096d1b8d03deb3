"""A port's lifetime energy: as true as the board's counter, finer than its steps, and never falling."""

import logging

from evsed.station.clock import Clock
from evsed.station.memory import Memory

log = logging.getLogger(__name__)

# A counter that moves further than these has wrapped, or is garbled.
MAX_POWER_W = 70_000
SLACK_WH = 1_000
MAX_UNSEEN_WH = 200_000  # while the daemon was down
# Power is not taken to have been steady across a longer gap between readings.
MAX_GAP_S = 15.0


class Meter:
    """Adds up power between the counter's steps, but never beyond the next step."""

    def __init__(self, clock: Clock, memory: Memory, step_wh: float) -> None:
        self._clock = clock
        self._memory = memory
        self._top_wh = step_wh * 0.999
        record = memory.get("meter") or {}
        self._booked_wh: float | None = record.get("booked_wh")
        self.unbooked_wh: float = record.get("unbooked_wh", 0.0)
        self._counter_id: str | None = record.get("counter_id")
        self._counter_wh: float = record.get("counter_wh", 0.0)
        self._fraction_wh: float = record.get("fraction_wh", 0.0)
        # After a crash in a session, a higher total than the stored one may have been shown.
        self._behind: bool = record.get("running", False)
        self._read_at: float | None = None
        self._power_w = 0.0

    @property
    def total_wh(self) -> int:
        return int((self._booked_wh or 0) + 1e-4)  # a sum of fractions may fall just short of a whole

    @property
    def known(self) -> bool:
        """Whether `total_wh` is at least what was last shown."""
        return self._booked_wh is not None and not self._behind

    def read(self, counter_id: str, counter_wh: float | None, power_w: float | None) -> bool:
        """Adds to `unbooked_wh`. Returns whether the counter starts afresh, which is worth saving."""
        if counter_wh is None:
            self._power_w = 0.0  # whatever flows now is left to the counter
            return False
        now = self._clock.monotonic()
        if self._read_at is None:
            plausible_wh, flowed_wh = float(MAX_UNSEEN_WH), 0.0
        else:
            gap_s = now - self._read_at
            plausible_wh = SLACK_WH + MAX_POWER_W * gap_s / 3600
            flowed_wh = self._power_w * gap_s / 3600 if gap_s <= MAX_GAP_S else 0.0
        moved_wh = counter_wh - self._counter_wh
        afresh = counter_id != self._counter_id or not 0 <= moved_wh <= plausible_wh
        if afresh:
            if self._booked_wh is None:
                self._booked_wh = counter_wh
            else:
                log.info("an energy counter starts afresh at %.0f Wh; the total goes on", counter_wh)
            self.unbooked_wh += flowed_wh
            self._fraction_wh = 0.0
        else:
            fraction_wh = min(max(self._fraction_wh + flowed_wh - moved_wh, 0.0), self._top_wh)
            if self._behind:
                fraction_wh = self._top_wh
            self.unbooked_wh += max(0.0, moved_wh + fraction_wh - self._fraction_wh)
            self._fraction_wh = fraction_wh
        self._counter_id, self._counter_wh = counter_id, counter_wh
        self._read_at, self._power_w = now, max(power_w or 0.0, 0.0)
        self._behind = False
        return afresh

    def book(self) -> None:
        """Moves the total on. That happens only inside a session, so that the sessions add up to it."""
        if self._booked_wh is not None:
            self._booked_wh += self.unbooked_wh
            self.unbooked_wh = 0.0

    def save(self, running: bool) -> None:
        """`running` says that the total may move on before the next save."""
        if self._booked_wh is not None:
            record = {
                "booked_wh": self._booked_wh,
                "unbooked_wh": self.unbooked_wh,
                "counter_id": self._counter_id,
                "counter_wh": self._counter_wh,
                "fraction_wh": self._fraction_wh,
                "running": running or self._behind,
            }
            self._memory.put("meter", record)
