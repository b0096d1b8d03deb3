"""What a port leaves behind for a board that goes, so that the board's next port books each Wh once."""

from typing import NamedTuple

from evsed.station.storage import KeyValueStore, Record

BOARDS_REMEMBERED = 32


class Handover(NamedTuple):
    """How far a board's counter has been booked, and whose car was charging on it then."""

    counter: Record
    card: str = ""
    user: str = ""


class Handovers:
    """The handovers that no port has taken up yet, by the board's name."""

    def __init__(self, store: KeyValueStore) -> None:
        self._store = store

    def leave(self, board: str, handover: Handover) -> None:
        others = [entry for entry in self._all().items() if entry[0] != board]
        self._store.put("handovers", dict([*others, (board, list(handover))][-BOARDS_REMEMBERED:]))

    def has(self, board: str) -> bool:
        return board in self._all()

    def take(self, board: str) -> Handover | None:
        handovers = self._all()
        found = handovers.pop(board, None)
        self._store.put("handovers", handovers or None)
        return Handover(*found) if found else None

    def _all(self) -> Record:
        return self._store.get("handovers") or {}


def last_board(store: KeyValueStore) -> str:
    """The name of the board that a port's stored session and counter belong to, or "" for none."""
    name: str | None = store.get("board")
    # Version 0.1.0 kept only the settings of each board, with the port's own board last.
    return next(reversed(store.get("boards") or {}), "") if name is None else name
