"""Who may charge at a port, and the state machine of its sessions. docs/charging.md draws the states."""

import logging
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

from evsed.station.board import Reading
from evsed.station.clock import Alarm
from evsed.station.events import GrantEnded
from evsed.station.handover import Handover
from evsed.station.meter import Meter
from evsed.station.recorder import Recorder
from evsed.station.services import Services
from evsed.station.sessions import EndReason, Grant, Owner, Session, StartedBy
from evsed.station.status import Target
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)

# A session that was told to stop ends after this, even if its board never confirms.
STOP_TIMEOUT_S = 30.0


class SessionState(StrEnum):
    """Where a port stands with its session."""

    IDLE = "idle"  # there is no session; with autostart, the next car begins one
    AUTHORISED = "authorised"  # an authorisation waits for a car
    RUNNING = "running"
    INTERRUPTED = "interrupted"  # it ran when the router went down, and the car has not been seen since
    STOPPING = "stopping"  # the board has yet to confirm that it has stopped
    STOPPED = "stopped"  # the car is still there, and autostart does not start it again
    UNAUTHORISED = "unauthorised"  # energy flows without an authorisation, and gets a session of its own


_S = SessionState
_WITHOUT_SESSION = frozenset({_S.IDLE, _S.AUTHORISED, _S.STOPPED})
_LIVE = frozenset({_S.RUNNING, _S.INTERRUPTED})


class Visit(NamedTuple):
    """What holds for the car that is plugged in, until it leaves. The names are the store's keys."""

    stopped_by: str = ""  # an end reason, which keeps autostart from starting this car again
    by_hand: bool = False  # `start` was called for it
    boost: bool = False
    paused: bool = False  # with the board's button
    earlier_wh: int = 0  # in its finished sessions


class SessionMachine:
    """The state machine of one port's sessions. It alone opens and closes them.

    Commands only note what is wanted. `follow` then makes the transitions that the board's reading allows.
    """

    def __init__(
        self,
        port: int,
        services: Services,
        store: KeyValueStore,
        meter: Meter,
        board_estimates: bool,
        changed: Callable[[], None],
    ) -> None:
        self._port = port
        self._services = services
        self._store = store
        self._meter = meter
        self._board_estimates = board_estimates
        self._changed = changed
        self._lapse = Alarm(services.clock, self._lapsed)
        self._stop_timeout = Alarm(services.clock, self._stop_timed_out)
        self._target_due = Alarm(services.clock, changed)
        self.recorder = Recorder(port, services, store, meter)
        self.bridge = ""  # the one that owns the port's authorisation
        self.autostart = False
        self.waiting: Grant | None = None  # not stored, since doubt must mean no charging
        self._waiting_at_last_count: Grant | None = None
        self.finished: Session | None = None  # the last session of the car that is still plugged in
        self.target = Target(**store.get("target") or {})
        self.visit = self._stored_visit = Visit(**store.get("access") or {})
        self.state = self._restored_state()
        self._has_car = self.recorder.running or any(self.visit._replace(boost=False))

    @property
    def owner(self) -> str:
        """An Owner, or a bridge's name."""
        return self.bridge or (Owner.NOBODY if self.autostart else Owner.STATION).value

    @property
    def in_session(self) -> bool:
        """Whether a session runs that has not been told to stop."""
        return self.state in _LIVE

    @property
    def authorised(self) -> bool:
        starts_by_itself = self.owner == Owner.NOBODY and not self.visit.stopped_by
        return self.in_session or self.waiting is not None or starts_by_itself

    @property
    def energy_estimated(self) -> bool:
        return self._board_estimates and not self._meter.unbooked_is_measured

    @property
    def car_energy_wh(self) -> int:
        """What the present car has taken in all its sessions."""
        return self.visit.earlier_wh + self.recorder.energy_wh

    # Commands

    def authorise(self, grant: Grant, timeout_s: float | None = None) -> None:
        if self.waiting != grant:
            self._withdraw(EndReason.REPLACED)
        self.waiting = grant
        self._lapse.set(timeout_s or self._services.grant_timeout_s)

    def stop(self, reason: str) -> None:
        self._withdraw(reason)
        self.visit = self.visit._replace(by_hand=False)
        if self.in_session:
            self.visit = self.visit._replace(stopped_by=str(reason))
            self.recorder.begin_stop(reason)
            self.set_target(Target())  # now, since the next session can begin before the board has confirmed
            self._enter(_S.STOPPING)

    def set_target(self, target: Target) -> None:
        self.target = target
        self._store.put("target", target._asdict() if any(target) else None)

    # From the board

    def follow(self, reading: Reading | None, can_stop: bool) -> None:
        """Makes every transition that is due. `reading` is None while the board cannot be relied on."""
        charging = reading is not None and reading.charging
        if reading is not None and reading.connected:
            self._car_present(charging)
        self._book(charging)  # before an unplugging is acted on, so that the last energy is this car's
        if reading is not None and reading.counter_wh is not None:
            self._waiting_at_last_count = self.waiting
        if can_stop and self.in_session and self._target_reached():
            self.stop(EndReason.TARGET)
        if reading is not None and reading.connected is False:
            self._car_absent()
        elif self.state in (_S.STOPPING, _S.UNAUTHORISED) and _has_stopped(reading):
            self.finished = self._close()
        elif self.state is _S.STOPPING:
            self._stop_timeout.within(STOP_TIMEOUT_S)
        self._conclude()

    def book_to_earlier_card(self, handover: Handover) -> None:
        """Opens a session for what a card's car took after its own session was closed on another port."""
        if self.state in _WITHOUT_SESSION and self._meter.unbooked_wh >= 1:
            self._open(Grant(StartedBy.BOARD, handover.card, handover.user), EndReason.BOARD_CHANGED)

    def release_board(self, board: str, reason: EndReason) -> None:
        """Ends all that belonged to the board's car, and leaves the board's count for its next port."""
        session = self.recorder.session
        if self._meter.board.id is not None:
            whose = (session.card, session.user) if session else ()
            self._services.handovers.leave(board, Handover(self._meter.board.record(), *whose))
        self._meter.follow_board(None)
        self._withdraw(reason)
        if session is not None:
            self._book(charging=False)  # a crash can leave energy that was counted, but not yet booked
            self._close(reason, when_last_seen=True)
        self.visit, self.finished, self._has_car = Visit(), None, False
        self.recorder.save()
        self._conclude()

    # Transitions

    def _car_present(self, charging: bool) -> None:
        self._has_car = True
        self.recorder.car_seen()
        if self.state is _S.INTERRUPTED:
            self._enter(_S.RUNNING)
        elif self.state is not _S.RUNNING and self.authorised:
            # Energy from before the authorisation is not for this customer to pay.
            if self.recorder.running or self.waiting not in (None, self._waiting_at_last_count):
                self._book(charging)
            if self.recorder.running:
                self._close()
            grant, self.waiting = self.waiting or Grant(StartedBy.AUTOSTART), None
            self._lapse.cancel()
            self.visit, self.finished = self.visit._replace(stopped_by=""), None
            self._open(grant)

    def _car_absent(self) -> None:
        if self.recorder.running:
            reason = EndReason.POWER_LOSS if self.state is _S.INTERRUPTED else EndReason.UNPLUGGED
            self._close(reason, when_last_seen=self.recorder.rebooted)
        # What was asked for at an empty port is meant for the next car.
        self.visit = Visit(
            by_hand=self.visit.by_hand and self.waiting is not None,
            boost=self.visit.boost and not self._has_car,
        )
        self.finished, self._has_car = None, False
        self._meter.board.note_plug(False, None)

    def _book(self, charging: bool) -> None:
        if not self.recorder.running and self._meter.needs_a_session:
            self._open(Grant(StartedBy.BOARD), EndReason.UNAUTHORISED)
        self.recorder.count(charging, self.energy_estimated)

    def _open(self, grant: Grant, end_reason: str = "") -> None:
        self.recorder.open(grant, self.energy_estimated, end_reason)
        self._enter(_S.UNAUTHORISED if end_reason else _S.RUNNING)

    def _close(self, reason: str = "", when_last_seen: bool = False) -> Session:
        """The state follows in `_open` if another session begins at once, and otherwise in `_conclude`."""
        self._stop_timeout.cancel()
        session = self.recorder.close(reason, when_last_seen)
        self.visit = self.visit._replace(earlier_wh=self.visit.earlier_wh + session.energy_wh)
        return session

    def _conclude(self) -> None:
        if not self.recorder.running:
            if self.state in _LIVE:
                self.set_target(Target())
            self._enter(self._state_without_session())
        # Like the authorisation that it came with, `start` is stored only once a car has used it.
        visit = (
            self.visit._replace(by_hand=False) if self.visit.by_hand and not self.in_session else self.visit
        )
        if visit != self._stored_visit:
            self._stored_visit = visit
            self._store.put("access", visit._asdict() if any(visit) else None)

    def _enter(self, state: SessionState) -> None:
        if state is not self.state:
            log.debug("port %d: the session's state goes from %s to %s", self._port, self.state, state)
            self.state = state

    def _state_without_session(self) -> SessionState:
        if self.waiting is not None:
            return _S.AUTHORISED
        return _S.STOPPED if self.visit.stopped_by else _S.IDLE

    def _restored_state(self) -> SessionState:
        session = self.recorder.session
        if session is None:
            return self._state_without_session()
        if session.end_reason:
            return _S.UNAUTHORISED if session.started_by == StartedBy.BOARD else _S.STOPPING
        return _S.INTERRUPTED if self.recorder.rebooted else _S.RUNNING

    def _target_reached(self) -> bool:
        energy_wh, duration_s = self.target
        session = self.recorder.session if energy_wh or duration_s else None
        if session is None:
            return False
        if duration_s:
            self._target_due.set(max(duration_s - session.charging_s, 1.0))
        return bool(
            (energy_wh and session.energy_wh >= energy_wh)
            or (duration_s and session.charging_s >= duration_s)
        )

    def _withdraw(self, reason: str) -> None:
        if self.waiting is not None:
            self._services.events.queue(GrantEnded(self._port, self.waiting, str(reason)))
            self.waiting = None
            self._lapse.cancel()

    def _lapsed(self) -> None:
        log.info("port %d: no car followed the authorisation", self._port)
        self.stop(EndReason.LAPSED)
        self._changed()

    def _stop_timed_out(self) -> None:
        log.warning("port %d: the board has not confirmed that it stopped", self._port)
        self.finished = self._close()
        self._conclude()
        self._changed()


def _has_stopped(reading: Reading | None) -> bool:
    """An open contactor is not enough: a car that is still offered current may close it again."""
    return reading is not None and not reading.charging and bool(reading.fault or not reading.offered_a)
