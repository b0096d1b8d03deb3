"""The transaction messages that the central system has yet to confirm, in order."""

import contextlib
import itertools
import logging
import math
from collections.abc import Callable, Container, Iterator
from typing import NamedTuple

from evsed.bridges.ocpp import meter_values
from evsed.bridges.ocpp.dates import Calendar
from evsed.bridges.ocpp.frames import Payload
from evsed.station.clock import Alarm, Clock, Moment
from evsed.station.errors import StoreError
from evsed.station.storage import KeyValueStore
from evsed.store.outbox import Outbox

log = logging.getLogger(__name__)

START, METER, STOP = "StartTransaction", "MeterValues", "StopTransaction"
NO_TRANSACTION = -1  # the standard's id for a transaction whose start was never confirmed

HOLD_S = 30.0  # meter values cost at most one write in this time, and none if they are confirmed within it
SWEEP_AFTER = 100  # confirmed meter values that may stay in the store, to be removed in one write


class Message(NamedTuple):
    """A queued message. It gets its transaction id and its dates only as it is sent."""

    action: str
    session: int
    moment: Moment
    fields: Payload
    samples: list[meter_values.Sample]


class _Entry:
    """A place in the queue. Its message is in memory only until it is stored."""

    __slots__ = ("action", "outbox_id", "session", "unstored")

    def __init__(self, message: Message, outbox_id: int = 0) -> None:
        self.action = message.action
        self.session = message.session
        self.outbox_id = outbox_id  # 0 until it is stored
        self.unstored = None if outbox_id else message


class TransactionQueue:
    """The queue of StartTransaction, MeterValues and StopTransaction messages.

    Starts and stops are stored at once. Meter values are stored only if they have to wait.
    """

    def __init__(
        self, outbox: Outbox, store: KeyValueStore, clock: Clock, calendar: Calendar, size: int
    ) -> None:
        self.on_added: Callable[[], None] = lambda: None
        self.dropped = 0
        self.serial = 0  # of the latest message; those from before a restart count up to 0
        self._outbox = outbox
        self._store = store
        self._clock = clock
        self._calendar = calendar
        self._size = size
        self._offline = True
        self._store_due = Alarm(clock, self.store)
        self._stored_at = -math.inf
        self._confirmed: list[int] = []
        self._entries: dict[int, _Entry] = {}
        self._taken: int | None = None  # the serial of the message that may be on its way
        self._last_restored: dict[int, Moment] = {}
        moments = []
        for serial, stored in enumerate(outbox, 1 - len(outbox)):
            message = Message(*stored.body)
            self._entries[serial] = _Entry(message, stored.id)
            moments.append(Moment(*message.moment))
            self._last_restored[message.session] = moments[-1]
        calendar.recall(moments)

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def full(self) -> bool:
        """Whether there is no room for another transaction, even without any meter values."""
        return sum(entry.action != METER for entry in self._entries.values()) + 2 > self._size

    def transaction_id(self, session: int) -> int | None:
        found: int | None = self._store.get(f"transaction.{session}")
        return found

    def last_restored(self, session: int) -> Moment | None:
        """The moment of the session's latest message from before the daemon started."""
        return self._last_restored.get(session)

    def first_serial(self, passing: Container[int] = ()) -> int | None:
        """The serial of the first message that waits, apart from those of the sessions in `passing`."""
        return next((serial for serial, _ in self._waiting(passing)), None)

    def next_bill(self, passing: Container[int] = ()) -> int | None:
        """Likewise for the first start or stop."""
        return next((serial for serial, entry in self._waiting(passing) if entry.action != METER), None)

    def _waiting(self, passing: Container[int]) -> Iterator[tuple[int, _Entry]]:
        return (each for each in self._entries.items() if each[1].session not in passing)

    def add(self, message: Message, transaction_id: int | None = None) -> None:
        """`transaction_id` is for a stop that is queued again, after its id has been forgotten."""
        if transaction_id is not None:
            self._store.put(f"transaction.{message.session}", transaction_id)
        self.serial += 1
        self._entries[self.serial] = _Entry(message)
        if len(self._entries) > self._size:
            self._thin_out()
        if message.action == METER:
            self._store_soon()
        else:
            self.store()
        self.on_added()

    def set_offline(self, offline: bool) -> None:
        self._offline = offline
        if offline and self._entries:
            self._store_soon()

    def store(self) -> None:
        self._store_due.cancel()
        for entry in self._entries.values():
            if entry.unstored is not None:
                entry.outbox_id, entry.unstored = self._outbox.append(entry.unstored), None
                self._stored_at = self._clock.monotonic()
        self._sweep()

    async def take(self, serial: int) -> tuple[Message, Payload]:
        """A message and its payload. It stays in the queue until `settle`."""
        entry, self._taken = self._entries[serial], serial
        if entry.action != METER:
            # A start that the central system knows and a crash undoes would never get its stop.
            with contextlib.suppress(StoreError):
                await self._outbox.flush()
        message = entry.unstored or Message(*self._outbox.body(entry.outbox_id))
        return message, self._payload(message)

    def settle(self, serial: int, transaction_id: int | None = None) -> None:
        """Removes a message that is confirmed or given up."""
        entry = self._entries.pop(serial)
        if entry.outbox_id:
            self._confirmed.append(entry.outbox_id)
        if entry.action != METER:
            self._store.put(f"transaction.{entry.session}", transaction_id)
        if not self._entries:
            self._store_due.cancel()
        if entry.action != METER or not self._entries or len(self._confirmed) >= SWEEP_AFTER:
            self._sweep()

    def _payload(self, message: Message) -> Payload:
        payload = dict(message.fields)
        if message.action != METER:
            payload["timestamp"] = self._calendar.stamp(message.moment)
        if message.action != START:
            known = self.transaction_id(message.session)
            payload["transactionId"] = NO_TRANSACTION if known is None else known
        if message.samples:
            rendered = [meter_values.render(sample, self._calendar) for sample in message.samples]
            payload["meterValue" if message.action == METER else "transactionData"] = rendered
        return payload

    def _store_soon(self) -> None:
        since_s = self._clock.monotonic() - self._stored_at
        self._store_due.within(max(0.0, HOLD_S - since_s) if self._offline else HOLD_S)

    def _sweep(self) -> None:
        while self._confirmed:
            self._outbox.remove(self._confirmed.pop())

    def _thin_out(self) -> None:
        """Drops every second meter value, so that those that are left still cover the whole time."""
        waiting = itertools.islice(self._entries.items(), 1, None)  # the first may be on its way
        spared = [serial for serial, entry in waiting if entry.action == METER and serial != self._taken][::2]
        self._drop(spared)
        if spared:
            log.warning("OCPP: the queue is full, so %d meter values are dropped", len(spared))

    def drop_samples_before(self, bill: int, passing: Container[int]) -> None:
        """Only while none of them is on its way."""
        ahead = itertools.takewhile(lambda each: each[0] < bill, self._waiting(passing))
        self._drop([serial for serial, entry in ahead if entry.action == METER])

    def _drop(self, serials: list[int]) -> None:
        for serial in serials:
            if outbox_id := self._entries.pop(serial).outbox_id:
                self._outbox.remove(outbox_id)
        self.dropped += len(serials)
