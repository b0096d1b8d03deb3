"""A port as a connector: its transaction, its status and its meter values."""

import logging
import math

from evsed.bridges.ocpp import meter_values, status
from evsed.bridges.ocpp.context import OWNER, ChargePointContext
from evsed.bridges.ocpp.frames import Payload
from evsed.bridges.ocpp.reservations import Reservation, ReservationSlot
from evsed.bridges.ocpp.status import Status
from evsed.bridges.ocpp.transaction import Transaction
from evsed.station.clock import Alarm, Moment
from evsed.station.port import Port
from evsed.station.sessions import EndReason, Session
from evsed.station.status import State

log = logging.getLogger(__name__)


class Connector:
    """A port as an OCPP connector, with its status, transaction and meter values."""

    def __init__(self, charge_point: ChargePointContext, number: int, port: Port) -> None:
        self.number = number
        self.port = port
        self.transaction = Transaction.restore(charge_point, port.number)
        self.reservation = ReservationSlot(charge_point, port.number, self.review)
        self.granted_parent = ""  # the parentIdTag of the idTag that was last authorised here
        self.operative = not charge_point.store.get(f"inoperative.{port.number}")
        self.deciding = False  # the central system is being asked about an idTag
        self.status: Status | None = None  # None until the board has been heard, or missed
        self._charge_point = charge_point
        self._finished = False
        self._reported: Status | None = None
        self._changed_at = charge_point.calendar.moment()
        self._report_due = Alarm(charge_point.station.clock, self._report)
        self._sample_due = Alarm(charge_point.station.clock, self._sample)
        self._next_sample = math.inf

    @property
    def in_session(self) -> bool:
        """Whether a session runs that has not been told to stop."""
        session = self.port.session
        return session is not None and not session.end_reason

    @property
    def obstacle(self) -> str:
        """Why no transaction can start here, if none can."""
        if not self.operative:
            return "the connector is unavailable"
        if self.port.status.state is State.ERROR:
            return "the connector is faulted"
        if self.port.session or self.port.waiting_grant or self.deciding:
            return "the connector is in use"
        return "the offline queue is full" if self._charge_point.queue.full else ""

    def set_operative(self, operative: bool) -> None:
        """A running transaction goes on."""
        self.operative = operative
        self._charge_point.store.put(f"inoperative.{self.port.number}", None if operative else True)
        if not operative and self.port.waiting_grant:
            self.port.stop(EndReason.UNAVAILABLE)
        self.review()

    def reserve(self, reservation: Reservation) -> str:
        """Returns the ReservationStatus."""
        port, held = self.port, self.reservation.current
        if port.status.state is State.ERROR:
            return "Faulted"
        if not self.operative:
            return "Unavailable"
        in_use = port.session or port.waiting_grant or self.deciding
        if in_use or (held.id != reservation.id if held else port.status.connected):
            return "Occupied"
        if reservation.expires <= self._charge_point.calendar.now():
            return "Rejected"
        self.reservation.set(reservation)
        self.review()
        return "Accepted"

    def cancel_reservation(self, why: str) -> None:
        self.reservation.end(why)
        self.review()

    def session_started(self, session: Session) -> None:
        self._finished = False
        if session.started_by != OWNER and self._charge_point.queue.full:
            log.warning("OCPP: the queue is full, so session %d will not be reported", session.id)
            return
        ours, reservation = session.started_by == OWNER, self.reservation.current
        self.transaction = Transaction.begin(
            self._charge_point,
            self.port.number,
            self.number,
            session,
            parent=self.granted_parent if ours else "",
            reservation=reservation.id if ours and reservation else None,
        )
        self.reservation.end("a transaction has begun")
        self.plan_samples()

    def session_ended(self, session: Session, just_now: bool = True) -> None:
        self._finished = True
        if self.transaction is not None:
            self.transaction.end(session, just_now)
            self.transaction = None
            self._sample_due.cancel()

    def close(self) -> None:
        self._report_due.cancel()
        self._sample_due.cancel()
        self.reservation.close()
        if self.transaction:
            self.transaction.save()

    # Status

    def review(self) -> None:
        port = self.port.status
        if port.state is State.ERROR or not self.operative:
            self.reservation.end("the connector is out of service")
        if not (port.online or port.error):
            return
        if self.transaction and self.transaction.session != port.session_id:
            return  # the session's end is still to be heard of, and must be told first
        self._finished &= port.connected
        expecting, reserved = self.port.waiting_grant is not None, self.reservation.current is not None
        found = status.of_port(port, self.operative, self._finished, expecting, reserved)
        stopping = port.session_id is not None and not port.authorised and self.status is not None
        if found == self.status or (stopping and found.name == "SuspendedEVSE" and not found.fault):
            return
        self.status, self._changed_at = found, self._charge_point.calendar.moment()
        if delay_s := self._charge_point.keys["MinimumStatusDuration"]:
            self._report_due.set(delay_s)
        else:
            self._report()

    def status_notification(self) -> Payload:
        """For sending: the status then counts as reported."""
        self._reported = self.status
        fields = (self.status or Status("Unavailable")).fields(self.number)
        return fields | {"timestamp": self._charge_point.calendar.stamp(self._charge_point.calendar.moment())}

    def _report(self) -> None:
        if self.status != self._reported:
            when = {"timestamp": self._charge_point.calendar.stamp(self._changed_at)}
            self._charge_point.transient.put("StatusNotification", self.status_notification() | when)

    # Meter values

    def plan_samples(self) -> None:
        self._sample_due.cancel()
        self._next_sample = self._charge_point.station.clock.monotonic()
        self._plan_next_sample()

    def sample_aligned(self, moment: Moment) -> None:
        keys = self._charge_point.keys
        measurands = keys["MeterValuesAlignedData"]
        if self.transaction:
            self.transaction.sample("Sample.Clock", moment, measurands, keys["StopTxnAlignedData"])
        elif payload := self.meter_values(measurands, "Sample.Clock", moment):
            self._charge_point.transient.put("MeterValues", payload)

    def meter_values(self, measurands: tuple[str, ...], context: str, moment: Moment) -> Payload | None:
        sample = meter_values.take(self.port, measurands, context, moment)
        if sample is None:
            return None
        payload = {
            "connectorId": self.number,
            "meterValue": [meter_values.render(sample, self._charge_point.calendar)],
        }
        if self.transaction and self.transaction.id is not None:
            payload["transactionId"] = self.transaction.id
        return payload

    def _plan_next_sample(self) -> None:
        if self.transaction and (interval_s := self._charge_point.keys["MeterValueSampleInterval"]):
            now = self._charge_point.station.clock.monotonic()
            self._next_sample = max(self._next_sample + interval_s, now + interval_s / 2)
            self._sample_due.set(self._next_sample - now)

    def _sample(self) -> None:
        self._plan_next_sample()
        if self.transaction:
            send, keep = (
                self._charge_point.keys["MeterValuesSampledData"],
                self._charge_point.keys["StopTxnSampledData"],
            )
            self.transaction.sample("Sample.Periodic", self._charge_point.calendar.moment(), send, keep)
