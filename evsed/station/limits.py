"""One rule for every controller of the current: each holds a named limit, and the lowest is in force."""

import logging
import re
from collections.abc import Callable
from typing import NamedTuple

from evsed.station.board import MAX_CURRENT_A
from evsed.station.clock import Alarm, Clock
from evsed.station.errors import BadValue, NotAllowed, NotFound, Refused, check_range
from evsed.station.reasons import Reason
from evsed.station.storage import KeyValueStore, WearLimitedValue

log = logging.getLogger(__name__)

# Where several limits are equally low, the status names the one that comes first here. Any other name
# comes just before the site's, which follows the others down without being the reason.
BUILT_IN = (
    "target",
    "authorisation",
    "pause",
    "installer",
    "board",
    "user",
    "temperature",
    "schedule",
    "ocpp",
    "solar",
    "site",
)
MAX_OUTSIDE = 32
MAX_TTL_S = 366 * 86400

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,31}")
_KEY = "limit."


class Limit(NamedTuple):
    """The most that one named party allows."""

    name: str
    current_a: float


class Slot:
    """One party's limit on one port. It is gone after a restart."""

    def __init__(self, name: str, changed: Callable[[], None]) -> None:
        self.name = name
        self.current_a: float | None = None
        self.reason: Reason | None = None
        self.next_change: float | None = None
        self.phases: int | None = None
        self._changed = changed

    def set(
        self,
        current_a: float | None,
        *,
        reason: Reason | None = None,
        next_change: float | None = None,
        phases: int | None = None,
    ) -> None:
        """Anything under the port's minimum current asks for a pause. None lifts the limit.

        The status shows `reason` and `next_change`, a Unix time, while this limit is in force. `phases` asks
        a board that switches for 1 or 3 phases, and there too the lowest wins.
        """
        if current_a is not None and not current_a >= 0:
            current_a = 0.0  # a sum that went negative, or NaN, must not free the port
        wanted = current_a, reason, next_change, phases
        if wanted != (self.current_a, self.reason, self.next_change, self.phases):
            self.current_a, self.reason, self.next_change, self.phases = wanted
            self._changed()


class StrategySlot(Slot):
    """What the user wants, as one limit under the protective ones."""

    also: Limit | None = None

    def set(
        self,
        current_a: float | None,
        *,
        reason: Reason | None = None,
        next_change: float | None = None,
        phases: int | None = None,
        name: str | None = None,
        also: Limit | None = None,
    ) -> None:
        """`name` is how the status lists the limit from now on: "solar" or "schedule".

        `also` lists the other of the two beside it, and is no lower.
        """
        renamed = (name or self.name, also) != (self.name, self.also)
        self.name, self.also = name or self.name, also
        super().set(current_a, reason=reason, next_change=next_change, phases=phases)
        if renamed:
            self._changed()


class LastingSlot(Slot):
    """A limit that survives a restart, and may run out when its owner goes quiet."""

    def __init__(
        self, name: str, changed: Callable[[], None], clock: Clock, store: KeyValueStore, outside: bool
    ) -> None:
        super().__init__(name, changed)
        self.outside = outside
        self.kept = WearLimitedValue(clock, store, _KEY + name)
        self._expiry = Alarm(clock, self._expire)
        self._fallback_a: float | None = None
        if record := self.kept.record:
            self.current_a = record["level"]
            if record["ttl_s"]:
                self._expiry.set(record["ttl_s"])

    def set(
        self,
        current_a: float | None,
        ttl_s: float | None = None,
        fallback_a: float | None = None,
        *,
        reason: Reason | None = None,
        next_change: float | None = None,
        phases: int | None = None,
    ) -> None:
        """After `ttl_s`, and after a restart, the fallback holds. With none, `ttl_s` lifts the limit."""
        if current_a is not None:
            check_range("current", current_a, 0, MAX_CURRENT_A, "A")
        if fallback_a is not None:
            check_range("fallback", fallback_a, 0, MAX_CURRENT_A, "A")
        if ttl_s is not None:
            check_range("ttl", ttl_s, 0.1, MAX_TTL_S, "s")
        self._fallback_a = fallback_a
        self._expiry.cancel()
        if current_a is None:
            self.kept.keep(None)
        else:
            if ttl_s is not None:
                self._expiry.set(ttl_s)
            level, ttl_left_s = (current_a, ttl_s) if fallback_a is None else (fallback_a, None)
            self.kept.keep({"level": level, "ttl_s": ttl_left_s, "outside": self.outside})
        super().set(current_a, reason=reason, next_change=next_change, phases=phases)

    def _expire(self) -> None:
        outcome = "is lifted" if self._fallback_a is None else f"falls back to {self._fallback_a:g} A"
        log.info("the limit '%s' was not renewed, and %s", self.name, outcome)
        self.set(self._fallback_a)


class Limits:
    """All the limits on one port."""

    def __init__(self, clock: Clock, store: KeyValueStore, changed: Callable[[], None]) -> None:
        self._clock = clock
        self._store = store
        self._notify = changed
        self._slots: dict[str, Slot] = {}
        self._outside: dict[str, LastingSlot] = {}
        self._sorted: tuple[Limit, ...] | None = None
        self.strategy = StrategySlot("schedule", self._changed)
        for key in store.keys():  # noqa: SIM118 - not a dict
            if key.startswith(_KEY) and store.get(key)["outside"]:
                name = key.removeprefix(_KEY)
                self._outside[name] = LastingSlot(name, self._changed, clock, store, outside=True)

    def slot(self, name: str) -> Slot:
        """Reserves a name for one part of the daemon."""
        slot = Slot(name, self._changed)
        self._reserve(slot)
        return slot

    def lasting_slot(self, name: str) -> LastingSlot:
        """Likewise, and restores the limit. It does not come back once its owner is switched off."""
        slot = LastingSlot(name, self._changed, self._clock, self._store, outside=False)
        self._reserve(slot)
        return slot

    def set_outside(
        self, name: str, current_a: float, ttl_s: float | None = None, fallback_a: float | None = None
    ) -> None:
        self._check_outside_name(name)
        slot = self._outside.get(name)
        if slot is None:
            self._make_room()
            slot = self._outside[name] = LastingSlot(name, self._changed, self._clock, self._store, True)
        slot.set(current_a, ttl_s, fallback_a)

    def clear_outside(self, name: str) -> None:
        self._check_outside_name(name)
        slot = self._outside.get(name)
        if slot is None or slot.current_a is None:
            raise NotFound(f"name: the port has no limit '{name}'")
        slot.set(None)

    def active(self) -> tuple[Limit, ...]:
        """From the lowest up."""
        if self._sorted is None:
            limits = (Limit(slot.name, slot.current_a) for slot in self._all() if slot.current_a is not None)
            also = [self.strategy.also] if self.strategy.also else []
            self._sorted = tuple(sorted([*limits, *also], key=_order))
        return self._sorted

    def lowest(self, *without: str) -> Limit:
        """The limit that is in force, or would be without the named ones."""
        return next(limit for limit in self.active() if limit.name not in without)

    def lowest_protective(self, *without: str) -> Limit:
        """The same, and also without the strategy."""
        return self.lowest("solar", "schedule", *without)

    def holder(self, limit: Limit) -> Slot:
        """The slot behind one of the active limits."""
        return next((slot for slot in self._all() if (slot.name, slot.current_a) == limit), self.strategy)

    def phases_wanted(self) -> int | None:
        """The fewest phases that any holder asks for."""
        return min((slot.phases for slot in self._all() if slot.phases), default=None)

    def save(self) -> None:
        for slot in self._all():
            if isinstance(slot, LastingSlot):
                slot.kept.save()

    def _all(self) -> tuple[Slot, ...]:
        return (self.strategy, *self._slots.values(), *self._outside.values())

    def _changed(self) -> None:
        self._sorted = None
        self._notify()

    def _reserve(self, slot: Slot) -> None:
        if slot.name in self._slots:
            raise NotAllowed(f"another section already holds the port's limit '{slot.name}'")
        self._slots[slot.name] = slot
        if former := self._outside.pop(slot.name, None):
            former.set(None)
            former.kept.save()
            if isinstance(slot, LastingSlot):
                slot.kept.save()
        self._changed()

    def _check_outside_name(self, name: str) -> None:
        if not _NAME.fullmatch(name):
            raise BadValue("name: write 1 to 32 letters, digits, '_', '.' or '-', starting with no sign")
        if name.lower().replace("authorization", "authorisation") in (*BUILT_IN, *self._slots):
            raise NotAllowed(f"name: '{name}' is one of the daemon's own limits")

    def _make_room(self) -> None:
        """A lifted limit stays until the store has forgotten it, unless its place is needed."""
        full = len(self._outside) >= MAX_OUTSIDE
        for name, slot in list(self._outside.items()):
            if slot.current_a is None and (full or slot.kept.settled):
                slot.kept.save()
                del self._outside[name]
        if len(self._outside) >= MAX_OUTSIDE:
            raise Refused(f"name: the port already has {MAX_OUTSIDE} outside limits")


def _order(limit: Limit) -> tuple[float, float]:
    rank = BUILT_IN.index(limit.name) if limit.name in BUILT_IN else BUILT_IN.index("site") - 0.5
    return limit.current_a, rank
