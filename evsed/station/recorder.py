"""Keeps one port's running session and its meter, through restarts and power cuts."""

import logging

from evsed.station.books import Books
from evsed.station.clock import Alarm, Clock, Moment
from evsed.station.events import ClockStepped, Events, SessionEnded, SessionStarted
from evsed.station.memory import Memory
from evsed.station.meter import Meter
from evsed.station.sessions import Grant, Session

log = logging.getLogger(__name__)

CHECKPOINT_S = 270.0  # a power cut loses at most five minutes


class Recorder:
    def __init__(
        self, port: int, clock: Clock, memory: Memory, meter: Meter, books: Books, events: Events
    ) -> None:
        self._port = port
        self._clock = clock
        self._memory = memory
        self._meter = meter
        self._books = books
        self._events = events
        self._checkpoint = Alarm(clock, self.save)
        self._session: Session | None = None
        self._began = Moment.now(clock)
        self._origin = 0.0  # the monotonic time from which the duration counts
        self._charging_since: float | None = None
        self._saved_as_last = True  # so the store may say that the total stands still
        self._restored_duration_s = 0.0
        self.interrupted = False  # the router has restarted, and the car has not been seen since
        if record := memory.get("session"):
            self._restore(Session(**record["session"]), Moment(*record["began"]), Moment(*record["saved"]))
        events.listen(ClockStepped, lambda event: self.save() if self.running else None)

    @property
    def running(self) -> bool:
        return self._session is not None

    @property
    def end_reason(self) -> str:
        return self._session.end_reason if self._session else ""

    @property
    def duration_s(self) -> float:
        return self._clock.monotonic() - self._origin

    @property
    def session(self) -> Session | None:
        """The running session as of this moment."""
        if self._session is None:
            return None
        return self._session._replace(
            started_at=self._began.date(self._clock),
            duration_s=self.duration_s,
            charging_s=self._session.charging_s + self._stretch_s(),
            meter_stop_wh=self._meter.total_wh,
        )

    def open(self, grant: Grant, end_reason: str = "") -> None:
        self._began = Moment.now(self._clock)
        self._origin = self._began.monotonic
        total_wh = self._meter.total_wh
        self._session = Session(
            self._books.new_id(), self._port, self._began.wall, None, 0, 0, total_wh, total_wh, *grant
        )._replace(end_reason=end_reason)
        log.info("port %d: session %d is started by %s", self._port, self._session.id, grant.by)
        self.save()
        self._events.queue(SessionStarted(self._port, self._session))

    def count(self, charging: bool) -> None:
        """Books the meter's new energy to the running session."""
        if self._session is None:
            return
        if charging and self._charging_since is None:
            self._charging_since = self._clock.monotonic()
        elif not charging and self._charging_since is not None:
            self._session = self._session._replace(charging_s=self._session.charging_s + self._stretch_s())
            self._charging_since = None
        # A car that only stands there changes nothing worth a write.
        if charging or self._meter.unbooked_wh:
            if self._saved_as_last:
                self.save()
            self._meter.book()
            self._checkpoint.within(CHECKPOINT_S)

    def begin_stop(self, reason: str) -> None:
        if self._session is not None and not self._session.end_reason:
            self._session = self._session._replace(end_reason=reason)
            self.save()

    def close(self, reason: str = "") -> Session:
        """A reason given to `begin_stop` comes first."""
        session = self.session
        assert session is not None
        cut = self.interrupted and reason == "unplugged"
        if cut:
            reason, session = "power_loss", session._replace(duration_s=self._restored_duration_s)
        session = session._replace(
            ended_at=session.started_at + session.duration_s if cut else self._clock.wall(),
            end_reason=session.end_reason or reason,
        )
        self._session = self._charging_since = None
        self.interrupted = False
        self._books.add(session, ended_now=not cut)
        self.save()
        log.info(
            "port %d: session %d ends (%s) with %d Wh",
            *(self._port, session.id, session.end_reason, session.energy_wh),
        )
        self._events.queue(SessionEnded(self._port, session))
        return session

    def save(self, last: bool = False) -> None:
        """`last` says that the daemon is stopping."""
        self._checkpoint.cancel()
        self._saved_as_last = last
        session = self.session
        self._meter.save(running=session is not None and not last)
        record = None
        if session is not None:
            began = self._began._replace(wall=session.started_at)
            record = {"session": session._asdict(), "began": began, "saved": Moment.now(self._clock)}
        self._memory.put("session", record)

    def _restore(self, session: Session, began: Moment, saved: Moment) -> None:
        down_s = saved.age_s(self._clock)
        self._session, self._began = session, began
        self.interrupted = down_s is None
        self._restored_duration_s = session.duration_s
        self._origin = self._clock.monotonic() - session.duration_s - (down_s or 0.0)

    def _stretch_s(self) -> float:
        return 0.0 if self._charging_since is None else self._clock.monotonic() - self._charging_since
