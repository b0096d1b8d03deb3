"""Lets the port to one rider at a time, and follows that rental from stage to stage."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from evsed.bridges.delfast import rental as rentals
from evsed.bridges.delfast.cabinet import Door
from evsed.bridges.delfast.commands import Choice
from evsed.bridges.delfast.config import DelfastConfig
from evsed.bridges.delfast.reels import Reels
from evsed.bridges.delfast.rental import Rental, Stage
from evsed.bridges.delfast.taper import Taper
from evsed.component import Context
from evsed.station.clock import Alarm, Moment
from evsed.station.errors import NotAllowed, Refused, Unsupported
from evsed.station.events import PortChanged, SessionEnded, SessionStarted
from evsed.station.port import Port
from evsed.station.recorder import CHECKPOINT_S
from evsed.station.sessions import EndReason, Session
from evsed.station.status import State

log = logging.getLogger(__name__)

OWNER = "delfast"
DOOR_CLOSED_S = 5.0  # the door must be closed for this long before the state is `charging`
DONE_S = 5.0  # the least for which `done` is shown
PROBLEM_S = 10.0
PEAK_WORTH_SAVING = 1.25  # the peak current is stored again when it has grown by this factor


class RentalController(ABC):
    """The rentals of one port and its locker. A subclass says whether they command the port."""

    def __init__(
        self, config: DelfastConfig, context: Context, port: Port, changed: Callable[[], None]
    ) -> None:
        self._config = config
        self._port = port
        self._clock = context.clock
        self._changed = changed
        self._store = context.namespace(config.station_id)
        self.door = Door(config, context, self._review)
        self.reels = Reels(config, context, self._review, self._reel_failed)
        self.rental = rentals.load(self._store)
        # A rental that `break` has ended, and whose rider's things may still be behind the door.
        self.uncollected = rentals.load(self._store, "uncollected")
        self.problem = ""  # why a reel has just been refused
        self._taper = Taper()
        self._started = self._done_is_known = False
        self._stage_at = context.clock.monotonic()
        self._saved_peak_a = 0.0
        self._review_due = Alarm(context.clock, self._review)
        self._checkpoint = Alarm(context.clock, self._save)
        self._problem_due = Alarm(context.clock, self._forget_problem)
        events = context.station.events
        events.listen(SessionStarted, self._session_started)
        events.listen(SessionEnded, self._session_ended)
        events.listen(PortChanged, lambda event: self._review() if event.port == port.number else None)

    def start(self) -> None:
        self.reels.start()
        session = self._port.session
        if self.rental and self.rental.live:
            self._resume(self.rental, session)
        if session and not session.end_reason:
            self._adopt(session)
        self._started = True
        self._save()
        self._review()

    def close(self) -> None:
        self._save()
        self._started = False
        self.reels.close()
        for alarm in (self._review_due, self._checkpoint, self._problem_due):
            alarm.cancel()

    @property
    def state(self) -> str:
        """The state in the protocol's words. It is `paused` or `done` only once the contactor is open."""
        rental = self.rental
        if rental is None:
            return "ready"
        if rental.stage is Stage.DONE:
            return "done"
        if rental.stage is Stage.STOPPING:
            return rental.stopped_in
        if rental.paused and not self._port.status.charging:
            return "paused"
        if rental.stage is Stage.BUSY:
            return "busy"
        if rental.stage is Stage.RUNNING:
            return "completed" if rental.completed else "charging"
        return "charging" if self._port.status.charging else "completed"

    def times_s(self, rental: Rental) -> tuple[int, int]:
        """Since the rider connected, and how much of that was paused."""
        rental.count(self._clock)
        return int(rental.time_s + 1e-6), int(rental.pause_s + 1e-6)

    # Commands

    def connect(self, rider: str, choice: Choice) -> None:
        rental = self.rental
        if rental and rental.rider == rider and rental.stage is not Stage.DONE:
            return
        self.reels.check(choice)
        if rental and self._can_be_claimed(rental):
            rental.rider = rider
        elif rental:
            raise Refused("the station is in use")
        else:
            self._begin(Rental(rider, choice, Moment.now(self._clock)))
            self.door.unlock()
            self._authorise(rider, choice, self._config.plug_timeout_s)
        self._save()
        self._review()

    @abstractmethod
    def pause(self, rider: str, paused: bool) -> None: ...

    def stop(self, rider: str) -> None:
        left = self.uncollected
        if self.rental is None and left and (rider == left.rider or not self._config.owner_only):
            self.unlock()
            return
        rental = self._rental_for(rider)
        self._check_can_stop()
        if rental.stage is Stage.DONE:
            self.door.unlock()  # the rider has missed the pulse
        else:
            rental.unlock = True
            self._switch_off(rental, Stage.STOPPING, EndReason.REMOTE)

    def unlock(self) -> None:
        self.door.unlock()
        if not self.door.has_sensor:
            self._keep_uncollected(None)

    @property
    def locked_in(self) -> Rental | None:
        """The rental whose rider may need the app's button to open the door."""
        return (self.rental or self.uncollected) if self.door.has_lock and not self.door.is_open else None

    def _keep_uncollected(self, rental: Rental | None) -> None:
        if rental is not self.uncollected:
            self.uncollected = rental
            rentals.save(self._store, rental, "uncollected")

    def force_ready(self) -> None:
        """Ends the rental without its rider. The door stays locked, since nobody may be there."""
        if (rental := self.rental) is None:
            return
        self._check_can_stop()
        rental.forced = True
        if rental.stage is Stage.DONE:
            self._review()
        else:
            self._switch_off(rental, Stage.STOPPING, EndReason.BREAK)

    def done_was_reported(self) -> None:
        """Only `done` has the final figures, so it stands until they have gone out."""
        if not self._done_is_known:
            self._done_is_known = True
            self._review_due.within(0)

    def _rental_for(self, rider: str) -> Rental:
        if self.rental is None:
            raise Refused("nobody has connected")
        if self._config.owner_only and rider != self.rental.rider:
            raise NotAllowed("the session is another rider's")
        return self.rental

    # What depends on who runs the port

    @abstractmethod
    def _can_be_claimed(self, rental: Rental) -> bool:
        """Whether a rider who connects takes this rental over."""

    @abstractmethod
    def _authorise(self, rider: str, choice: Choice, timeout_s: float) -> None: ...

    @abstractmethod
    def _restore_pause(self, rental: Rental) -> None: ...

    @abstractmethod
    def _check_can_stop(self) -> None:
        """Raises Unsupported."""

    @abstractmethod
    def _stop_port(self, reason: str) -> None: ...

    # From the port

    def _session_started(self, event: SessionStarted) -> None:
        if event.port == self._port.number and not event.session.end_reason:
            self._adopt(event.session)
            self._save()

    def _adopt(self, session: Session) -> None:
        if not (self.rental and self.rental.live):
            rider = session.user if session.started_by == OWNER else ""
            self._begin(Rental(rider, Choice(), Moment.now(self._clock), time_s=session.duration_s))
        assert self.rental is not None
        self.rental.session_id = session.id

    def _session_ended(self, event: SessionEnded) -> None:
        rental = self.rental
        if rental is not None and event.session.id == rental.session_id:
            rental.energy_wh = event.session.energy_wh
            if rental.live:
                self._ended_without_rider(rental, event.session.end_reason)
            self._save()

    # The stages

    def _begin(self, rental: Rental) -> None:
        log.info("port %d: a Delfast rental begins", self._port.number)
        self.rental, self._taper, self.problem = rental, Taper(), ""
        self._stage_at = self._clock.monotonic()
        self._keep_uncollected(None)

    def _resume(self, rental: Rental, session: Session | None) -> None:
        """The station keeps a session through a restart, but no grant that still waits for a car."""
        rebooted = rental.counted_at.age_s(self._clock) is None
        rental.count(self._clock)
        self._restore_pause(rental)
        left_s = self._config.plug_timeout_s - rental.time_s
        try:
            self.reels.check(rental.choice)
        except Unsupported:
            self._ended_without_rider(rental, EndReason.REEL)
            return
        if session and session.id == rental.session_id:
            return
        if rebooted or session or rental.session_id is not None or (left_s <= 0 and not rental.choice.reel):
            self._ended_without_rider(rental, EndReason.LAPSED)
        else:
            self._authorise(rental.rider, rental.choice, left_s)

    def _ended_without_rider(self, rental: Rental, reason: str) -> None:
        """The rider's things may be inside, and the app has a button to open the door only before `done`."""
        used = rental.session_id is not None or rental.choice.reel
        locked_in = used and self.door.has_lock and not self.door.is_open
        self.door.was_opened = bool(self.door.is_open) or not used
        self._switch_off(rental, Stage.LOCKED_IN if locked_in else Stage.STOPPING, reason)

    def _reel_failed(self, problem: str) -> None:
        log.error("port %d: the reel is off: %s", self._port.number, problem)
        self.problem = problem
        self._problem_due.set(PROBLEM_S)
        if self.rental is not None:
            self._ended_without_rider(self.rental, EndReason.REEL)

    def _forget_problem(self) -> None:
        self.problem = ""
        self._review()

    def _switch_off(self, rental: Rental, stage: Stage, reason: str) -> None:
        rental.count(self._clock)
        rental.stopped_in, rental.paused = self.state, False
        self._enter(rental, stage)
        self._stop_port(reason)
        self._review()

    def _enter(self, rental: Rental, stage: Stage) -> None:
        rental.count(self._clock)
        rental.stage, self._stage_at, self._done_is_known = stage, self._clock.monotonic(), False
        self._save()

    def _review(self) -> None:
        if not self._started:
            return
        rental, status = self.rental, self._port.status
        session = self._port.session
        ours = rental and session and session.id == rental.session_id
        powered = status.online and status.setpoint_a and status.state is not State.ERROR
        self.reels.want(rental.choice if rental and rental.live and not rental.paused and powered else None)
        if rental is not None:
            rental.count(self._clock)
            if session and ours:
                rental.energy_wh = session.energy_wh
            if rental.live:
                self._follow_charging(rental)
            elif rental.stage is Stage.STOPPING and not ours:
                self._enter(rental, Stage.DONE)
                if rental.unlock:
                    self.door.unlock()
                self._changed()
            if self.rental and rental.stage is Stage.DONE and self._may_end(rental):
                log.info("port %d: the Delfast rental is over", self._port.number)
                if rental.forced and not rental.unlock and self.locked_in:
                    self._keep_uncollected(rental)
                self.rental = None
                self._save()
        elif self.door.is_open:
            self._keep_uncollected(None)
        self._changed()

    def _follow_charging(self, rental: Rental) -> None:
        status, now = self._port.status, self._clock.monotonic()
        rental.peak_a = max(rental.peak_a, status.current_a or 0.0)
        completed = self._taper.completed(rental.completed, status, rental.peak_a, now)
        if completed != rental.completed or rental.peak_a > PEAK_WORTH_SAVING * self._saved_peak_a:
            rental.completed = completed
            self._save()
        self._has_come(self._taper.due_at)
        if rental.stage is not Stage.BUSY:
            return
        flows = self.reels.is_on if rental.choice.reel else status.charging or rental.energy_wh
        closed_at = max(self._stage_at, self.door.closed_at)
        if flows and self.door.is_open is False and self._has_come(closed_at + DOOR_CLOSED_S):
            self._enter(rental, Stage.RUNNING)

    def _may_end(self, rental: Rental) -> bool:
        if rental.forced:
            return True
        door = self.door
        # A door that nobody opens must not take the station out of service for good.
        wait_s = DONE_S if door.was_opened or not door.has_sensor else self._config.plug_timeout_s
        return self._done_is_known and door.is_open is False and self._has_come(self._stage_at + wait_s)

    def _has_come(self, moment: float) -> bool:
        """Whether that time has been reached. If it has not, a review is planned for then."""
        left_s = moment - self._clock.monotonic()
        if 0 < left_s < math.inf:
            self._review_due.within(left_s)
        return left_s <= 0

    def _save(self) -> None:
        rental = self.rental
        if rental is not None:
            rental.count(self._clock)
            self._saved_peak_a = rental.peak_a
            if rental.stage is not Stage.DONE:
                self._checkpoint.set(CHECKPOINT_S)
        rentals.save(self._store, rental)
