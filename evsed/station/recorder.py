"""Keeps one port's running session and its meter, through restarts and power cuts."""

import logging

from evsed.station.clock import Alarm, Moment
from evsed.station.events import ClockStepped, SessionEnded, SessionStarted
from evsed.station.meter import Meter
from evsed.station.services import Services
from evsed.station.sessions import Grant, Session
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)

CHECKPOINT_S = 270.0  # a power cut loses at most five minutes


class Recorder:
    """The figures of the running session. When it begins and ends is for the SessionMachine to decide."""

    def __init__(self, port: int, services: Services, store: KeyValueStore, meter: Meter) -> None:
        self._port = port
        self._services = services
        self._clock = services.clock
        self._store = store
        self._meter = meter
        self._checkpoint = Alarm(self._clock, self.save)
        self._session: Session | None = None
        self._began = Moment.now(self._clock)
        self._origin = 0.0  # the monotonic time from which the duration counts
        self._charging_since: float | None = None
        self._saved_as_last = True  # so the store may say that the total stands still
        self._restored_duration_s: float | None = None  # as stored, until the car has been seen again
        self.rebooted = False  # the router has restarted, and the car has not been seen since
        if record := store.get("session"):
            self._restore(Session(**record["session"]), Moment(*record["began"]), Moment(*record["saved"]))
            if not self.rebooted:
                meter.note_earlier_reading(record.get("counted_at"))
        services.events.listen(ClockStepped, lambda event: self.save() if self.running else None)

    @property
    def running(self) -> bool:
        return self._session is not None

    @property
    def duration_s(self) -> float:
        return self._clock.monotonic() - self._origin

    @property
    def energy_wh(self) -> int:
        return self._meter.total_wh - self._session.meter_start_wh if self._session else 0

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

    def open(self, grant: Grant, estimated: bool, end_reason: str = "") -> None:
        self._began = Moment.now(self._clock)
        self._origin = self._began.monotonic
        self._meter.start_from_zero()
        cost, solar_wh = self._services.value(self._port, 0.0)
        self._session = Session(
            id=self._services.session_log.new_id(),
            port=self._port,
            started_at=self._began.wall,
            ended_at=None,
            duration_s=0,
            charging_s=0,
            meter_start_wh=self._meter.total_wh,
            meter_stop_wh=self._meter.total_wh,
            started_by=str(grant.by),
            card=grant.card,
            user=grant.user,
            reference=grant.reference,
            end_reason=str(end_reason),
            cost=cost,
            solar_energy_wh=solar_wh,
            estimated=estimated,
        )
        log.info("port %d: session %d is started by %s", self._port, self._session.id, grant.by)
        self.save()
        self._services.events.queue(SessionStarted(self._port, self._session))

    def car_seen(self) -> None:
        self._restored_duration_s, self.rebooted = None, False

    def count(self, charging: bool, estimated: bool) -> None:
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
            if self._meter.unbooked_wh:
                self._session = self._valued(self._session, estimated)
                self._meter.book()
            self._checkpoint.within(CHECKPOINT_S)

    def put_in_name(self, card: str, user: str) -> None:
        assert self._session is not None
        self._session = self._session._replace(card=card, user=user)
        self.save()

    def begin_stop(self, reason: str) -> None:
        assert self._session is not None
        self._session = self._session._replace(end_reason=str(reason))
        self.save()

    def close(self, reason: str = "", when_last_seen: bool = False) -> Session:
        """A reason given to `begin_stop` comes first.

        `when_last_seen` dates the end at the last record, if the car has not been seen since a restart.
        """
        session = self.session
        assert session is not None
        duration_s = self._restored_duration_s if when_last_seen else None
        session = session._replace(
            ended_at=self._clock.wall() if duration_s is None else session.started_at + duration_s,
            duration_s=session.duration_s if duration_s is None else duration_s,
            end_reason=session.end_reason or str(reason),
        )
        self._session = self._charging_since = None
        self.car_seen()
        self._services.session_log.add(session, ended_now=duration_s is None)
        self.save()
        log.info(
            "port %d: session %d ends (%s) with %d Wh",
            *(self._port, session.id, session.end_reason, session.energy_wh),
        )
        self._services.events.queue(SessionEnded(self._port, session))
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
            record = {
                "session": session._asdict(),
                "began": began,
                "saved": Moment.now(self._clock),
                "counted_at": self._meter.board.last_read_at,
            }
        self._store.put("session", record)

    def _valued(self, session: Session, estimated: bool) -> Session:
        cost, solar_wh = self._services.value(self._port, self._meter.unbooked_wh)
        empty = self._meter.total_wh == session.meter_start_wh
        return session._replace(
            cost=_add(session.cost, cost, empty),
            solar_energy_wh=_add(session.solar_energy_wh, solar_wh, empty),
            estimated=estimated or (bool(session.estimated) and not empty),
        )

    def _restore(self, session: Session, began: Moment, saved: Moment) -> None:
        down_s = saved.age_s(self._clock)
        self._session, self._began = session, began
        self.rebooted = down_s is None
        self._restored_duration_s = session.duration_s
        self._origin = self._clock.monotonic() - session.duration_s - (down_s or 0.0)

    def _stretch_s(self) -> float:
        return 0.0 if self._charging_since is None else self._clock.monotonic() - self._charging_since


def _add(total: float | None, part: float | None, empty: bool) -> float | None:
    """A sum with an unknown part is unknown. A session that is still `empty` has no such part yet."""
    if part is None or (total is None and not empty):
        return None
    return (total or 0.0) + part
