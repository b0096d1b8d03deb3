"""Dates on the wire, and the true date of a moment on a router that has no battery clock."""

import logging
import re
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime

from evsed.station.clock import UNSET_BEFORE, Clock, Moment
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)

TOLERANCE_S = 10.0  # within this of the central system's, the router's clock is taken as the better one
BOOTS_KEPT = 16

_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,12})?)?(Z|[+-]\d\d(:?\d\d)?)?", re.ASCII)
_LAST = 253_402_300_799  # the end of the year 9999


def parse_date(text: str) -> int:
    """Unix time in whole seconds; a date without a zone is in UTC. Raises ValueError."""
    if not _DATE.fullmatch(text.upper()):
        raise ValueError("not an ISO 8601 date")
    date = datetime.fromisoformat(text.upper())
    return int((date if date.tzinfo else date.replace(tzinfo=UTC)).timestamp())


def format_date(unix_s: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(int(min(max(unix_s, 0), _LAST))))


class Calendar:
    """The central system's time, kept beside the router's clock, which the daemon may not set."""

    def __init__(self, clock: Clock, store: KeyValueStore) -> None:
        self.on_change: Callable[[], None] = lambda: None
        self.behind_s: float | None = None  # the central system's time less ours, once it has told its own
        self._clock = clock
        self._store = store
        # For each boot in which the clock was put right: Unix time less monotonic time.
        self._origins: dict[str, float] = store.get("origins") or {}
        self._central: bool = store.get("central_time") == clock.boot_id
        self._before_boot_s: dict[str, float] = {}

    def now(self) -> float:
        if self._central:
            return self._clock.monotonic() + self._origins[self._clock.boot_id]
        return self._clock.wall()

    def moment(self, ago_s: float = 0.0) -> Moment:
        return Moment(self._clock.boot_id, self._clock.monotonic() - ago_s, self.now() - ago_s)

    def date(self, moment: Moment) -> float:
        boot_origin = self.now() - self._clock.monotonic()
        if moment.boot_id == self._clock.boot_id:
            origin = boot_origin
        elif moment.boot_id in self._origins:
            origin = self._origins[moment.boot_id]
        elif moment.wall < UNSET_BEFORE and moment.boot_id in self._before_boot_s:
            origin = boot_origin - self._before_boot_s[moment.boot_id]
        else:
            return moment.wall
        date = origin + moment.monotonic
        # A message that is sent again keeps its date, by which the central system knows it.
        return moment.wall if abs(date - moment.wall) < 1 else date

    def stamp(self, moment: Iterable[object]) -> str:
        """Takes a moment as the store returns it, too."""
        return format_date(self.date(Moment._make(moment)))

    def recall(self, moments: Iterable[Moment]) -> None:
        """Places the boots that never knew the date one after another, as late as they can have been."""
        lasted_s: dict[str, float] = {}
        origin, stepped = self.now() - self._clock.monotonic(), False
        for boot_id, monotonic, wall in moments:
            stepped |= boot_id == self._clock.boot_id and abs(origin + monotonic - wall) > 1
            if wall < UNSET_BEFORE and boot_id != self._clock.boot_id and boot_id not in self._origins:
                lasted_s[boot_id] = max(monotonic, lasted_s.get(boot_id, 0.0))
        total_s = 0.0
        for boot_id in reversed(lasted_s):
            total_s = self._before_boot_s[boot_id] = total_s + lasted_s[boot_id]
        if stepped:  # perhaps while the daemon was down
            self.clock_stepped()

    def told(self, unix_s: float) -> None:
        """Takes the central system's time."""
        if unix_s <= UNSET_BEFORE:
            return
        first, behind_s = self.behind_s is None, unix_s - self.now()
        self.behind_s = behind_s if abs(behind_s) <= TOLERANCE_S else 0.0
        if abs(behind_s) > TOLERANCE_S:
            log.info("OCPP: the central system's time is %+.0f s from ours", behind_s)
            self._follow(unix_s)
        elif first:
            self.on_change()

    def clock_stepped(self) -> None:
        self._follow(self.now())

    def _follow(self, unix_s: float) -> None:
        clock = self._clock
        self._central = abs(unix_s - clock.wall()) > TOLERANCE_S
        self._origins[clock.boot_id] = (unix_s if self._central else clock.wall()) - clock.monotonic()
        self._origins = dict(list(self._origins.items())[-BOOTS_KEPT:])
        self._store.put("origins", self._origins)
        self._store.put("central_time", clock.boot_id if self._central else None)
        self.on_change()
