"""Final bills, kept and sent again until the server has booked them."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from typing import Any

from evsed.bridges.backoff import Backoff
from evsed.bridges.evm.messages import NO_CARD, Receipt, dated
from evsed.station.clock import Alarm, Clock, Moment
from evsed.station.errors import StoreError
from evsed.station.session_log import MIN_STEP_S
from evsed.store.outbox import Outbox, OutboxEntry

log = logging.getLogger(__name__)


class Bills:
    """The queue of unacknowledged bills. One that is never booked holds no other back."""

    MOST = 200
    FIRST_WAIT_S = 10.0
    LONGEST_WAIT_S = 300.0

    def __init__(self, outbox: Outbox, clock: Clock, send: Callable[[dict[str, Any]], bool]) -> None:
        self._outbox = outbox
        self._clock = clock
        self._send = send
        self._wait = Backoff(self.FIRST_WAIT_S, self.LONGEST_WAIT_S)
        self._due = Alarm(clock, self._send_all)
        self._storing: dict[int, asyncio.Task[None]] = {}  # by outbox id

    def __len__(self) -> int:
        return len(self._outbox)

    @property
    def owed(self) -> int:
        return sum(map(_owed, self._outbox))

    @property
    def full(self) -> bool:
        """Whether one more would push out a bill that is worth money."""
        return len(self._outbox) >= self.MOST and all(map(_owed, self._outbox))

    def add(self, info: dict[str, Any]) -> None:
        if len(self._outbox) >= self.MOST:
            spare = next((entry for entry in self._outbox if not _owed(entry)), None)
            if spare is not None:
                log.warning("%d EVM bills are unacknowledged; one that charges no card is dropped", len(self))
                self._outbox.remove(spare.id)
            elif not _owed(OutboxEntry(0, {"info": info})):
                self._send(dated(info, self._clock.wall()))
                return
        body = {"info": info, "at": Moment.now(self._clock)}
        entry = OutboxEntry(self._outbox.append(body), body)
        self._storing[entry.id] = asyncio.create_task(self._send_once_stored(entry))
        self._wait.reset()
        self._due.within(self._wait.next_s())

    def settle(self, receipt: Receipt) -> None:
        """A receipt that fits no bill is a repeat, or answers a report of progress."""
        for entry in self._outbox:
            if Receipt.of(entry.body["info"]) == receipt:
                self._outbox.remove(entry.id)
                return

    def send_afresh(self) -> None:
        self._wait.reset()
        self._send_all()

    def remind_of(self, card: str) -> None:
        """Lets the server book what a card owes, before it looks up that card's balance."""
        for entry in self._outbox:
            if entry.body["info"]["cardUid"] == card and _owed(entry):
                self._send_one(entry)

    def mend_dates(self) -> None:
        """Only when the clock was set: otherwise every copy of a bill is the same, to the byte."""
        for entry in self._outbox:
            made = Moment(*entry.body["at"])
            if abs(made.date(self._clock) - made.wall) >= MIN_STEP_S:
                mended = made._replace(wall=made.date(self._clock))
                self._outbox.replace(entry.id, {**entry.body, "at": mended})

    def close(self) -> None:
        self._due.cancel()
        for task in self._storing.values():
            task.cancel()

    async def _send_once_stored(self, entry: OutboxEntry) -> None:
        """A crash before the write brings the session back, which would then be billed a second time."""
        with contextlib.suppress(StoreError):  # then the server's copy is the only one that will last
            await self._outbox.flush()
        del self._storing[entry.id]
        self._send_one(entry)

    def _send_all(self) -> None:
        self.mend_dates()
        if self._outbox and all(map(self._send_one, self._outbox)):
            self._due.set(self._wait.next_s())

    def _send_one(self, entry: OutboxEntry) -> bool:
        if entry.id in self._storing:
            return True  # it goes out when that is done
        return self._send(dated(entry.body["info"], Moment(*entry.body["at"]).wall))


def _owed(entry: OutboxEntry) -> int:
    info = entry.body["info"]
    return 0 if info["cardUid"] == NO_CARD else int(info["amount"])
