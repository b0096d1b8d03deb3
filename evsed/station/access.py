"""Who may charge at a port, and when that leave begins and ends a session."""

import logging
from collections.abc import Callable

from evsed.station.board import Reading
from evsed.station.clock import Alarm, Clock
from evsed.station.events import Events, GrantEnded
from evsed.station.memory import Memory
from evsed.station.recorder import Recorder
from evsed.station.sessions import Grant, Session

log = logging.getLogger(__name__)

# A session that was told to stop ends after this, even if its board never confirms.
STOP_TIMEOUT_S = 30.0
UNAUTHORISED = "unauthorised"


class Access:
    def __init__(
        self,
        port: int,
        clock: Clock,
        memory: Memory,
        recorder: Recorder,
        events: Events,
        changed: Callable[[], None],
    ) -> None:
        self._port = port
        self._memory = memory
        self._recorder = recorder
        self._events = events
        self._changed = changed
        self._lapse = Alarm(clock, self._lapsed)
        self._stop_timeout = Alarm(clock, self._stop_timed_out)
        self.bridge = ""  # the one that owns the port's authorisation
        self.autostart = False
        self.waiting: Grant | None = None  # for a car. It is not stored: doubt means no charging
        self.finished: Session | None = None  # the last session of the car that is still plugged in
        record = memory.get("access") or {}
        self.stopped_by: str = record.get("stopped_by", "")  # keeps autostart from starting this car again
        self.by_hand: bool = record.get("by_hand", False)

    @property
    def owner(self) -> str:
        return self.bridge or ("nobody" if self.autostart else "station")

    @property
    def in_session(self) -> bool:
        """Whether a session runs that has not been told to stop."""
        return self._recorder.running and not self._recorder.end_reason

    @property
    def authorised(self) -> bool:
        return self.in_session or self.waiting is not None or (self.owner == "nobody" and not self.stopped_by)

    def grant(self, grant: Grant, timeout_s: float) -> None:
        if self.waiting not in (None, grant):
            self._withdraw("replaced")
        self.waiting = grant
        self._lapse.set(timeout_s)

    def stop(self, reason: str) -> None:
        self._withdraw(reason)
        self.by_hand = False
        if self.in_session:
            self.stopped_by = reason
            self._recorder.begin_stop(reason)

    def begin_due_session(self) -> None:
        """Called while a car is known to be there."""
        if self.authorised and not self.in_session:
            if self._recorder.running:
                self._close()
            grant, self.waiting = self.waiting or Grant("autostart"), None
            self._lapse.cancel()
            self.stopped_by, self.finished = "", None
            self._recorder.open(grant)

    def begin_unauthorised_session(self) -> None:
        self._recorder.open(Grant("board"), UNAUTHORISED)

    def end_due_session(self, reading: Reading | None) -> None:
        if reading is not None and reading.connected is False:
            if self._recorder.running:
                self._close("unplugged")
            self.stopped_by, self.finished = "", None
            self.by_hand = self.by_hand and self.waiting is not None
        elif self._recorder.end_reason:
            if reading is not None and not reading.charging and (reading.fault or not reading.offered_a):
                self.finished = self._close()
            elif self._recorder.end_reason != UNAUTHORISED:
                self._stop_timeout.within(STOP_TIMEOUT_S)

    def save(self) -> None:
        by_hand = self.by_hand and self.in_session
        record = {"stopped_by": self.stopped_by, "by_hand": by_hand} if self.stopped_by or by_hand else None
        self._memory.put("access", record)

    def _close(self, reason: str = "") -> Session:
        self._stop_timeout.cancel()
        return self._recorder.close(reason)

    def _withdraw(self, reason: str) -> None:
        if self.waiting is not None:
            self._events.queue(GrantEnded(self._port, self.waiting, reason))
            self.waiting = None
            self._lapse.cancel()

    def _lapsed(self) -> None:
        log.info("port %d: no car followed the authorisation", self._port)
        self.stop("lapsed")
        self._changed()

    def _stop_timed_out(self) -> None:
        log.warning("port %d: the board has not confirmed that it stopped", self._port)
        self.finished = self._close()
        self._changed()
