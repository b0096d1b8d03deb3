"""One port's transaction: from the server's answer to the final bill."""

import logging
from abc import ABC, abstractmethod
from typing import Any

from evsed.bridges.evm.bills import Bills
from evsed.bridges.evm.config import EvmConfig
from evsed.bridges.evm.messages import NO_CARD, Outcome, Terms, charging_info
from evsed.bridges.sessions import find_session
from evsed.component import Context
from evsed.station.clock import Alarm
from evsed.station.errors import Refused
from evsed.station.events import GrantEnded, PortChanged, SessionEnded, SessionStarted
from evsed.station.port import Port
from evsed.station.reasons import Reason
from evsed.station.sessions import EndReason, Grant, Session
from evsed.station.status import State

log = logging.getLogger(__name__)

OWNER = "evm"
START_S = 30.0
BOARD_LOST_S = 60.0  # a board that is back sooner has counted on, and nothing is amiss

_OUTCOMES: dict[str, Outcome] = {
    EndReason.UNPLUGGED: Outcome.SUCCESS,
    EndReason.STOP: Outcome.SUCCESS,
    EndReason.CARD: Outcome.SUCCESS,
    EndReason.TARGET: Outcome.SUCCESS,
    EndReason.UNAUTHORISED: Outcome.SUCCESS,
    EndReason.REPLACED: Outcome.SUCCESS,
    EndReason.BALANCE: Outcome.NO_BALANCE,
    EndReason.LAPSED: Outcome.TOO_LATE,
    EndReason.FAULT: Outcome.EVSE_ERROR,
}


def outcome_of(reason: str) -> Outcome:
    """Any other end of a session or an authorisation, such as a power cut, has no word in the protocol."""
    return _OUTCOMES.get(reason, Outcome.UNKNOWN)


class PrepaidTransaction(ABC):
    """The terms that the server has given for a card, and the session that is billed on them.

    It is closed while there are no terms, and waits for a car while there is no session id.
    """

    def __init__(self, config: EvmConfig, context: Context, port: Port, bills: Bills) -> None:
        self._port = port
        self._bills = bills
        self._station = context.station
        self._default_price = config.price
        self._store = context.namespace(config.device_id)
        record = self._store.get("transaction") or {}
        self._terms = Terms(*record["terms"]) if record else None
        self._session_id: int | None = record.get("session_id")
        self._start_due = Alarm(context.clock, self._no_car_came)
        context.station.events.listen(SessionStarted, self._session_started)
        context.station.events.listen(SessionEnded, self._session_ended)

    async def resume(self) -> None:
        """Sorts out what an earlier run left, whose configuration may have had another port."""
        session = self._port.session
        if self._terms and not (session and session.id == self._session_id):
            if self._session_id is None:
                self._finish(Outcome.TOO_LATE)
            else:
                self._finish(Outcome.UNKNOWN, await find_session(self._station, self._session_id))

    def close(self) -> None:
        self._start_due.cancel()

    @property
    def is_open(self) -> bool:
        return self._terms is not None

    def progress(self) -> dict[str, Any] | None:
        session = self._port.session
        terms = session and self._terms_of(session)
        if not (session and terms and self._port.status.charging):
            return None
        return charging_info(
            self._port.status, terms, Outcome.CHARGING, session.energy_wh, session.meter_stop_wh
        )

    @abstractmethod
    def tap(self, card: str) -> bool:
        """Returns whether the server is to be asked about the card. Raises Refused."""

    @abstractmethod
    def open(self, terms: Terms) -> None:
        """Takes the server's answer to a card."""

    @abstractmethod
    def _no_car_came(self) -> None: ...

    @abstractmethod
    def _session_started(self, event: SessionStarted) -> None: ...

    def _accept(self, terms: Terms, session_id: int | None) -> bool:
        """Returns False, with a bill that says why, if nothing can be charged on these terms."""
        self._keep(terms, session_id)
        if self._bills.full:
            log.error("port %d: no card is taken until EVM acknowledges its bills", self._port.number)
            self._finish(Outcome.EVSE_ERROR)
        elif terms.spent(0):
            self._finish(Outcome.NO_BALANCE)
        return self.is_open

    def _awaits(self, event: SessionStarted) -> bool:
        return event.port == self._port.number and self.is_open and self._session_id is None

    def _terms_of(self, session: Session) -> Terms | None:
        return self._terms if session.id == self._session_id else None

    def _session_ended(self, event: SessionEnded) -> None:
        session, status = event.session, self._port.status
        terms = self._terms_of(session) if event.port == self._port.number else None
        if terms is None:
            return
        outcome = outcome_of(session.end_reason)
        if not status.online or (status.charging and status.session_id is None):
            outcome = Outcome.EVSE_ERROR  # the board has not confirmed that it stopped
        elif outcome is Outcome.SUCCESS and terms.spent(session.energy_wh):
            outcome = Outcome.NO_BALANCE
        if terms is self._terms:
            self._finish(outcome, session)
        else:
            self._bill(terms, outcome, session)

    def _finish(self, outcome: Outcome, session: Session | None = None) -> None:
        if self._terms is not None:
            self._bill(self._terms, outcome, session)
        self._keep(None, None)
        self.close()

    def _bill(self, terms: Terms, outcome: Outcome, session: Session | None) -> None:
        energy_wh, total_wh = (session.energy_wh, session.meter_stop_wh) if session else (0, None)
        amount = terms.amount(energy_wh)
        log.info("port %d: EVM's bill is %d for %d Wh: %s", self._port.number, amount, energy_wh, outcome)
        self._bills.add(charging_info(self._port.status, terms, outcome, energy_wh, total_wh))

    def _keep(self, terms: Terms | None, session_id: int | None) -> None:
        self._terms, self._session_id = terms, session_id
        self._store.put("transaction", terms and {"terms": terms, "session_id": session_id})


class OwnedTransaction(PrepaidTransaction):
    """A transaction that authorises the port, and stops it when the balance is spent or the board fails."""

    def __init__(self, config: EvmConfig, context: Context, port: Port, bills: Bills) -> None:
        super().__init__(config, context, port, bills)
        self._board_due = Alarm(context.clock, lambda: port.stop(EndReason.FAULT))
        context.station.events.listen(GrantEnded, self._grant_ended)
        context.station.events.listen(PortChanged, lambda event: self._supervise())

    async def resume(self) -> None:
        await super().resume()
        session = self._port.session
        if session and session.started_by == OWNER and not self.is_open:
            log.warning("port %d: EVM's session has no balance on record, and is stopped", self._port.number)
            self._port.stop(EndReason.BALANCE)

    def close(self) -> None:
        super().close()
        self._board_due.cancel()

    def tap(self, card: str) -> bool:
        session = self._port.session
        if self._terms is None and not (session and not session.end_reason):
            return True
        if self._terms is None or self._terms.card != card:
            raise Refused("the port is in use")
        if session:
            self._port.stop(EndReason.CARD)
        return False

    def open(self, terms: Terms) -> None:
        if not self._accept(terms, None):
            return
        if self._port.status.state is State.ERROR:
            self._finish(Outcome.EVSE_ERROR)
        else:
            self._start_due.set(START_S)
            self._port.authorise(Grant(OWNER, card=terms.card), START_S)

    def _no_car_came(self) -> None:
        self._port.stop(EndReason.LAPSED)

    def _session_started(self, event: SessionStarted) -> None:
        if self._awaits(event) and event.session.started_by == OWNER:
            self._keep(self._terms, event.session.id)

    def _grant_ended(self, event: GrantEnded) -> None:
        if event.port == self._port.number:
            self._finish(outcome_of(event.reason))

    def _supervise(self) -> None:
        if self._terms is None:
            return
        status, session = self._port.status, self._port.session
        if status.online:
            self._board_due.cancel()
        else:
            self._board_due.within(BOARD_LOST_S)
        if status.online and status.state is State.ERROR:
            self._port.stop(EndReason.FAULT)
        elif session is None or session.id != self._session_id:
            return
        elif self._terms.spent(session.energy_wh):
            self._port.stop(EndReason.BALANCE)
        elif status.charging or session.charging_s or session.energy_wh:
            self._start_due.cancel()
        elif status.online and status.setpoint_a and status.reason is not Reason.SWITCHING_PHASES:
            self._start_due.within(START_S)
        else:
            self._start_due.cancel()  # the car waits for us, say for the schedule, and is not to blame


class WatchedTransaction(PrepaidTransaction):
    """With report_only: it bills the sessions that the port runs anyway, and starts and stops none."""

    def tap(self, card: str) -> bool:
        if self._terms is None:
            return True
        if self._terms.card != card:
            raise Refused("the port is in use")
        raise Refused("the bridge only reports, so it has not stopped the car")

    def open(self, terms: Terms) -> None:
        session = self._port.session
        if self._accept(terms, session.id if session else None) and session is None:
            self._start_due.set(START_S)

    def _no_car_came(self) -> None:
        self._finish(Outcome.TOO_LATE)

    def _session_started(self, event: SessionStarted) -> None:
        if self._awaits(event):
            self._keep(self._terms, event.session.id)
            self._start_due.cancel()

    def _terms_of(self, session: Session) -> Terms | None:
        return super()._terms_of(session) or Terms(NO_CARD, self._default_price)
