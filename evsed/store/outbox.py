"""Messages that must reach a back end, in order, whatever happens in between."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from evsed.store.store import Corner


class Letter(NamedTuple):
    id: int
    body: Any  # a JSON value


class Outbox:
    """A stored queue. Each change is written together with whatever else changed in that turn of the loop.

    The owner bounds it, since only the owner knows which letters can be spared.
    """

    def __init__(self, corner: Corner) -> None:
        self._corner = corner
        self._ids = dict.fromkeys(sorted(map(int, corner.keys())))
        self._last_id = max(self._ids, default=0)

    def __len__(self) -> int:
        return len(self._ids)

    def __iter__(self) -> Iterator[Letter]:
        """From the oldest on. Letters may be changed or removed meanwhile."""
        return (self._letter(letter_id) for letter_id in list(self._ids) if letter_id in self._ids)

    def first(self) -> Letter | None:
        return self._letter(next(iter(self._ids))) if self._ids else None

    def body(self, letter_id: int) -> Any:
        return self._corner.get(str(letter_id))

    def append(self, body: Any) -> int:
        self._last_id += 1
        self._corner.put(str(self._last_id), body)
        self._ids[self._last_id] = None
        return self._last_id

    def replace(self, letter_id: int, body: Any) -> None:
        if letter_id in self._ids:
            self._corner.put(str(letter_id), body)

    def remove(self, letter_id: int) -> None:
        self._ids.pop(letter_id, None)
        self._corner.put(str(letter_id), None)

    async def flush(self) -> None:
        """Returns once the queue is on disk, or raises StoreError."""
        await self._corner.flush()

    def _letter(self, letter_id: int) -> Letter:
        return Letter(letter_id, self.body(letter_id))
