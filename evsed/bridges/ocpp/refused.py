"""Keeps the starts and stops that the central system has refused for good, so that no bill is lost."""

from typing import Any

from evsed.bridges.ocpp.transaction_queue import START, STOP, Message, TransactionQueue
from evsed.station.station import Station
from evsed.station.storage import KeyValueStore

MAX_KEPT = 100


class RefusedMessages:
    """The starts and stops that were given up. They wait outside the queue until they are sent again."""

    def __init__(self, station: Station, store: KeyValueStore, queue: TransactionQueue, name: str) -> None:
        self._station = station
        self._store = store
        self._queue = queue
        self._name = name
        self._show()

    def __len__(self) -> int:
        return len(self._records)

    def settled(self, message: Message, confirmed: bool) -> None:
        """Call it before the queue forgets the message's transaction id."""
        transaction_id = self._queue.transaction_id(message.session)
        # A stop that was sent without an id has not closed the transaction that a repeated start will open.
        if message.action in (START, STOP) and not (
            confirmed and (message.action == START or transaction_id is not None)
        ):
            self._keep([*self._records, [message._replace(samples=[]), transaction_id]][-MAX_KEPT:])

    def resend(self) -> None:
        for fields, transaction_id in self._records:
            self._queue.add(Message(*fields), transaction_id)
        self.forget()

    def forget(self) -> None:
        self._keep([])

    @property
    def _records(self) -> list[list[Any]]:
        return self._store.get("refused") or []

    def _keep(self, records: list[list[Any]]) -> None:
        self._store.put("refused", records or None)
        self._show()

    def _show(self) -> None:
        sessions = {Message(*fields).session for fields, _ in self._records}
        text = (
            f"The OCPP server has refused the start or stop of {len(sessions)} session(s). "
            f"The action resend_refused of the section {self._name} sends them again, "
            "and forget_refused drops them."
        )
        self._station.set_warning(f"ocpp refused {self._name}", text if sessions else None)
