"""All the connectors, kept in step with the station; and connector 0, which is the station itself."""

import logging
from collections.abc import Callable, Iterator, Sequence

from evsed.bridges.ocpp import status
from evsed.bridges.ocpp.connector import Connector
from evsed.bridges.ocpp.context import ChargePointContext
from evsed.bridges.ocpp.frames import Payload
from evsed.bridges.ocpp.transaction import RUNNING, Transaction
from evsed.bridges.sessions import find_session
from evsed.station.clock import Alarm
from evsed.station.events import ErrorChanged, PortChanged, SessionEnded, SessionStarted
from evsed.station.port import Port
from evsed.station.sessions import Session

log = logging.getLogger(__name__)

_DAY_S = 86400


class Connectors:
    """The charge point's connectors, numbered from 1."""

    def __init__(self, charge_point: ChargePointContext, ports: Sequence[Port]) -> None:
        self._charge_point = charge_point
        self._all = [Connector(charge_point, number, port) for number, port in enumerate(ports, 1)]
        self._by_port = {connector.port.number: connector for connector in self._all}
        self._operative = not charge_point.store.get("inoperative.0")
        self._status = status.of_station(charge_point.station.error, self._operative)
        self._aligned_due = Alarm(charge_point.station.clock, self._sample_aligned)
        self._aligned_at = 0
        events = charge_point.station.events
        events.listen(SessionStarted, lambda e: self.on(e.port, lambda c: c.session_started(e.session)))
        events.listen(SessionEnded, lambda e: self.on(e.port, lambda c: c.session_ended(e.session)))
        events.listen(PortChanged, lambda e: self.on(e.port, Connector.review))
        events.listen(ErrorChanged, lambda e: self._review())

    def __iter__(self) -> Iterator[Connector]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)

    def get(self, number: int) -> Connector | None:
        return self._all[number - 1] if 1 <= number <= len(self._all) else None

    def on(self, port: int, act: Callable[[Connector], object]) -> None:
        """Does nothing for a port that is no connector."""
        if port in self._by_port:
            act(self._by_port[port])

    async def resume(self) -> None:
        """Catches up with the sessions that began or ended while the bridge was not in charge."""
        for key in list(self._charge_point.store.keys()):
            port = int(key.removeprefix(RUNNING)) if key.startswith(RUNNING) else 0
            if port not in self._by_port and (kept := Transaction.restore(self._charge_point, port)):
                kept.end(await self._session_of(kept), just_now=False)
        for connector in self._all:
            kept, session = connector.transaction, connector.port.session
            if kept and not (session and session.id == kept.session):
                connector.session_ended(await self._session_of(kept), just_now=False)
            if session and not connector.transaction:
                connector.session_started(session)
        self.plan_samples()
        self.follow_clock()

    def follow_clock(self) -> None:
        self.plan_aligned()
        for connector in self._all:
            connector.reservation.follow_clock()

    def close(self) -> None:
        self._aligned_due.cancel()
        for connector in self._all:
            connector.close()

    def set_operative(self, operative: bool) -> None:
        self._operative = operative
        self._charge_point.store.put("inoperative.0", None if operative else True)
        self._review()
        for connector in self._all:
            connector.set_operative(operative)

    def status_notification(self) -> Payload:
        calendar = self._charge_point.calendar
        return self._status.fields(0) | {"timestamp": calendar.stamp(calendar.moment())}

    def announce(self) -> None:
        """Tells every status afresh. One that is not known yet follows as soon as it is."""
        self._charge_point.transient.put_first("StatusNotification", self.status_notification())
        for connector in self._all:
            if connector.status is not None:
                self._charge_point.transient.put_first("StatusNotification", connector.status_notification())

    def repeat_statuses(self) -> None:
        """A server takes a late stop for the end of whatever the connector has reported since."""
        for connector in self._all:
            if connector.status is not None:
                self._charge_point.transient.put("StatusNotification", connector.status_notification())

    def plan_samples(self) -> None:
        self.plan_aligned()
        for connector in self._all:
            connector.plan_samples()

    def plan_aligned(self, after: float = 0.0) -> None:
        self._aligned_due.cancel()
        if interval_s := self._charge_point.keys["ClockAlignedDataInterval"]:
            now = self._charge_point.calendar.now()
            day, second = divmod(int(max(now, after)), _DAY_S)
            self._aligned_at = day * _DAY_S + min((second // interval_s + 1) * interval_s, _DAY_S)
            self._aligned_due.set(self._aligned_at - now)

    def _sample_aligned(self) -> None:
        moment = self._charge_point.calendar.moment()
        # A timer is never quite on time. One that is far off was set before the clock was.
        on_time = abs(moment.wall - self._aligned_at) < 30
        if on_time:
            late_s = moment.wall - self._aligned_at
            moment = moment._replace(monotonic=moment.monotonic - late_s, wall=self._aligned_at)
            for connector in self._all:
                connector.sample_aligned(moment)
        self.plan_aligned(after=self._aligned_at if on_time else 0.0)

    def _review(self) -> None:
        found = status.of_station(self._charge_point.station.error, self._operative)
        if found != self._status:
            self._status = found
            self._charge_point.transient.put("StatusNotification", self.status_notification())

    async def _session_of(self, transaction: Transaction) -> Session:
        """If the history has lost it, it ends with no energy: nobody is billed for a guess."""
        if session := await find_session(self._charge_point.station, transaction.session):
            return session
        log.warning(
            "OCPP: session %d is not in the history, and is ended without energy", transaction.session
        )
        start_wh = transaction.meter_start_wh
        return Session(transaction.session, 0, 0, 0, 0, 0, start_wh, start_wh, "")
