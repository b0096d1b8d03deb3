"""Requests that are worth sending only now: they are never stored, and end with their connection."""

import logging
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from evsed.bridges.ocpp.frames import Payload
from evsed.bridges.ocpp.journal import Journal

log = logging.getLogger(__name__)

MAX_NOTES = 64


class Note(NamedTuple):
    action: str
    payload: Payload
    after: int = 0  # the journal's serial when it was written


class Notes:
    def __init__(self, journal: Journal) -> None:
        self.on_added: Callable[[], None] = lambda: None
        self.wanted = False  # whether there is a central system that takes what it has not asked for
        self._journal = journal
        self._urgent: deque[Note] = deque(maxlen=MAX_NOTES)
        self._in_turn: deque[Note] = deque(maxlen=MAX_NOTES)

    def tell(self, action: str, payload: Payload) -> None:
        """Keeps its place among the transaction messages, unless those are stuck."""
        if self.wanted:
            self._in_turn.append(Note(action, payload, self._journal.serial))
            self.on_added()

    def hasten(self, action: str, payload: Payload) -> None:
        """Goes before everything else, and also to a central system that has not accepted the station."""
        self._urgent.append(Note(action, payload))
        self.on_added()

    def take(self, before: int | None) -> Note | None:
        """The next one that precedes the transaction message with that serial."""
        if self._urgent:
            return self._urgent.popleft()
        if self._in_turn and (before is None or self._in_turn[0].after < before):
            return self._in_turn.popleft()
        return None

    def begin_afresh(self, wanted: bool) -> None:
        """What was asked for is still sent."""
        self.wanted = wanted
        self._in_turn.clear()

    def close(self) -> None:
        self.begin_afresh(wanted=False)
        self._urgent.clear()
