"""Messages that must reach a back end, in order, whatever happens in between."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from evsed.store.store import Namespace


class OutboxEntry(NamedTuple):
    """One message in an outbox."""

    id: int
    body: Any  # a JSON value


Letter = OutboxEntry  # its name in version 0.1.0


class Outbox:
    """A stored queue. Each change is written together with whatever else changed in that turn of the loop.

    The owner bounds it, since only the owner knows which entries can be spared.
    """

    def __init__(self, corner: Namespace) -> None:
        self._namespace = corner
        self._ids = dict.fromkeys(sorted(map(int, corner.keys())))
        self._last_id = max(self._ids, default=0)

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[OutboxEntry]:
        """From the oldest on. Entries may be changed or removed meanwhile."""
        return (self._entry(each) for each in list(self._ids) if each in self._ids)

    def first(self) -> OutboxEntry | None:
        return self._entry(next(iter(self._ids))) if self._ids else None

    def body(self, letter_id: int) -> Any:
        return self._namespace.get(str(letter_id))

    def append(self, body: Any) -> int:
        self._last_id += 1
        self._namespace.put(str(self._last_id), body)
        self._ids[self._last_id] = None
        return self._last_id

    def replace(self, letter_id: int, body: Any) -> None:
        if letter_id in self._ids:
            self._namespace.put(str(letter_id), body)

    def remove(self, letter_id: int) -> None:
        self._ids.pop(letter_id, None)
        self._namespace.put(str(letter_id), None)

    async def flush(self) -> None:
        """Returns once the queue is on disk, or raises StoreError."""
        await self._namespace.flush()

    def _entry(self, letter_id: int) -> OutboxEntry:
        return OutboxEntry(letter_id, self.body(letter_id))
