"""When a transaction message that the central system has refused is tried again, and what waits for it."""

from collections import Counter
from collections.abc import Callable

from evsed.bridges.ocpp.keys import Keys
from evsed.bridges.ocpp.transaction_queue import METER, Message
from evsed.station.clock import Alarm, Clock

STUCK_AFTER = 3  # refusals of a start or stop; from then on, other sessions do not wait for it


class Retries:
    """The refusals of the queue's messages, and the waits that follow them.

    At first the whole queue waits, so that its order is kept through a short fault of the central system.
    After that only the refused message's own session does. All such sessions are then tried in one round,
    oldest first, so a central system that was refusing everything still gets them in order.
    """

    def __init__(self, clock: Clock, keys: Keys, due: Callable[[], None]) -> None:
        self.stuck: set[int] = set()  # the sessions that wait for the next round
        self.refused_sample: int | None = None  # the serial of a meter value that waits for another attempt
        self._keys = keys
        self._due = due
        self._refusals: Counter[int] = Counter()  # by serial
        self._pause = Alarm(clock, due)
        self._next_round = Alarm(clock, self.begin_round)

    @property
    def pausing(self) -> bool:
        """Whether the whole queue waits."""
        return self._pause.pending

    def is_last_attempt(self, serial: int) -> bool:
        return 0 < self._refusals[serial] >= self._keys["TransactionMessageAttempts"] - 1

    def refused(self, serial: int, message: Message) -> bool:
        """Returns whether the message gets another attempt."""
        self._refusals[serial] += 1
        refusals = self._refusals[serial]
        if refusals >= self._keys["TransactionMessageAttempts"]:
            return False
        wait_s = self._keys["TransactionMessageRetryInterval"] * refusals
        if message.action == METER:
            self.refused_sample = serial
        if message.action == METER or (refusals < STUCK_AFTER and not self.stuck):
            self._pause.set(wait_s)
        else:
            self.stuck.add(message.session)
            if not self._next_round.pending:
                self._next_round.set(wait_s)
        return True

    def settled(self, serial: int) -> int:
        """Forgets a message that has left the queue, and returns how often it was refused."""
        if serial == self.refused_sample:
            self.refused_sample = None
            self._pause.cancel()
        return self._refusals.pop(serial, 0)

    def begin_round(self) -> None:
        """Ends every wait."""
        self._pause.cancel()
        self._next_round.cancel()
        self.stuck.clear()
        self._due()
