"""Requests that are worth sending only now: they are never stored, and end with their connection."""

import logging
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from evsed.bridges.ocpp.frames import Payload
from evsed.bridges.ocpp.transaction_queue import TransactionQueue

log = logging.getLogger(__name__)

MAX_REQUESTS = 64


class TransientRequest(NamedTuple):
    """A queued request that belongs to no transaction."""

    action: str
    payload: Payload
    after: int  # the serial of the latest transaction message when this was queued


class TransientQueue:
    """The queue of requests that belong to no transaction, such as statuses and heartbeats."""

    def __init__(self, queue: TransactionQueue) -> None:
        self.on_added: Callable[[], None] = lambda: None
        self.wanted = False  # the central system has accepted the station, so `put` has effect
        self._queue = queue
        self._urgent: deque[TransientRequest] = deque(maxlen=MAX_REQUESTS)
        self._in_turn: deque[TransientRequest] = deque(maxlen=MAX_REQUESTS)

    def put(self, action: str, payload: Payload) -> None:
        """Keeps its place among the transaction messages, unless those are stuck."""
        if self.wanted:
            self._in_turn.append(TransientRequest(action, payload, self._queue.serial))
            self.on_added()

    def put_first(self, action: str, payload: Payload) -> None:
        """Goes before everything else, and also to a central system that has not accepted the station."""
        self._urgent.append(TransientRequest(action, payload, self._queue.serial))
        self.on_added()

    def take(self, before: int | None) -> TransientRequest | None:
        """The next one that precedes the transaction message with that serial."""
        if self._urgent:
            return self._urgent.popleft()
        if self._in_turn and (before is None or self._in_turn[0].after < before):
            return self._in_turn.popleft()
        return None

    def reset(self, wanted: bool) -> None:
        """Drops what `put` has queued. What the central system has asked for is still sent."""
        self.wanted = wanted
        self._in_turn.clear()

    def close(self) -> None:
        self.reset(wanted=False)
        self._urgent.clear()
