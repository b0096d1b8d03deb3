"""What the station asks of the store, and how it keeps a value without wearing the flash."""

import math
from collections.abc import Iterable
from typing import Any, Protocol

from evsed.station.clock import Alarm, Clock

Record = dict[str, Any]


class KeyValueStore(Protocol):
    """JSON values by key. What changes in one turn of the loop reaches the disk together or not at all."""

    def keys(self) -> Iterable[str]: ...

    def get(self, key: str) -> Any:
        """None if nothing is stored."""

    def put(self, key: str, value: Any) -> None:
        """Returns at once. None deletes the key, and an unchanged value writes nothing."""

    async def commit(self, key: str, value: Any) -> None:
        """Returns once the value is on disk. Otherwise it raises StoreError, and the old value stands."""


class WearLimitedValue:
    """A stored record that may change every second, but is seldom written, and never comes back laxer.

    A stricter record is written promptly. A laxer one is written only once it has stood for a while, so
    the stored record sinks to the lowest of a restless series and stays there.
    """

    STRICTER_EVERY_S = 5.0
    LAXER_AFTER_S = 10.0
    LAXER_EVERY_S = 120.0
    STRICTER_COSTS_S = 30.0  # each stricter write puts the next laxer one off, or a sawtooth would never rest

    def __init__(self, clock: Clock, memory: KeyValueStore, key: str) -> None:
        self._clock = clock
        self._store = memory
        self._key = key
        self._latest: Record | None = memory.get(key)
        self._lowest = self._latest
        self._stricter = Alarm(clock, self._write_lowest)
        self._laxer = Alarm(clock, self._write_laxer)
        self._lowered_at = self._raised_at = -math.inf

    @property
    def record(self) -> Record | None:
        return self._latest

    @property
    def settled(self) -> bool:
        return not (self._stricter.pending or self._laxer.pending)

    def keep(self, record: Record | None) -> None:
        """The record's `level` says how lax it is, and its `ttl_s`, if any, how soon it is lifted.

        None is the laxest of all.
        """
        if record == self._latest:
            return
        self._latest = record
        now = self._clock.monotonic()
        if (lowest := _strictest(self._lowest, record)) is not self._lowest:
            self._lowest = lowest
            self._stricter.within(max(0.0, self._lowered_at + self.STRICTER_EVERY_S - now))
        if record == self._lowest:
            self._laxer.cancel()
        else:
            self._laxer.set(max(self.LAXER_AFTER_S, self._raised_at + self.LAXER_EVERY_S - now))

    def save(self) -> None:
        """Writes the latest record now."""
        self._stricter.cancel()
        self._laxer.cancel()
        self._lowest = self._latest
        self._store.put(self._key, self._latest)

    def _write_lowest(self) -> None:
        self._lowered_at = self._clock.monotonic()
        self._raised_at = min(
            self._raised_at + self.STRICTER_COSTS_S, self._lowered_at + 5 * self.LAXER_EVERY_S
        )
        self._store.put(self._key, self._lowest)

    def _write_laxer(self) -> None:
        self._raised_at = self._clock.monotonic()
        self.save()


def _strictest(old: Record | None, new: Record | None) -> Record | None:
    """A record that is as low as both, and lasts as long as the new one. It is `old` if that will do."""
    if new is None:
        return old
    if old is None or new["level"] < old["level"]:
        return new
    outlasts = (new.get("ttl_s") or math.inf) > (old.get("ttl_s") or math.inf)
    return new | {"level": old["level"]} if outlasts else old
