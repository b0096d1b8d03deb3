"""One port's transaction: from the server's answer to the final bill."""

import logging
from typing import Any

from evsed.bridges.evm.bills import Bills
from evsed.bridges.evm.config import EvmConfig
from evsed.bridges.evm.messages import NO_CARD, Outcome, Terms, charging_info
from evsed.component import Context
from evsed.station.clock import Alarm
from evsed.station.errors import Refused
from evsed.station.events import GrantEnded, PortChanged, SessionEnded, SessionStarted
from evsed.station.port import Port
from evsed.station.sessions import Grant, Session
from evsed.station.status import State

log = logging.getLogger(__name__)

OWNER = "evm"
START_S = 30.0
BOARD_LOST_S = 60.0  # a board that is back sooner has counted on, and nothing is amiss

# By the reason for which the session or the authorisation ended. Any other is a success.
_OUTCOMES = {
    "balance": Outcome.NO_BALANCE,
    "lapsed": Outcome.TOO_LATE,
    "fault": Outcome.EVSE_ERROR,
    "power_loss": Outcome.UNKNOWN,
}


class Till:
    """With report_only it bills the sessions that the port runs anyway, and starts and stops none."""

    def __init__(self, config: EvmConfig, context: Context, port: Port, bills: Bills) -> None:
        self._port = port
        self._bills = bills
        self._books = context.station.books
        self._controls = not config.report_only
        self._price = config.price
        self._memory = context.corner(config.device_id)
        record = self._memory.get("transaction") or {}
        self._terms = Terms(*record["terms"]) if record else None
        self._session_id: int | None = record.get("session_id")
        self._start_due = Alarm(context.clock, lambda: self._end("lapsed"))
        self._board_due = Alarm(context.clock, lambda: self._end("fault"))
        events = context.station.events
        events.listen(SessionStarted, self._session_started)
        events.listen(SessionEnded, self._session_ended)
        events.listen(GrantEnded, self._grant_ended)
        events.listen(PortChanged, lambda event: self._supervise())

    async def resume(self) -> None:
        """Sorts out what an earlier run left, whose configuration may have been another."""
        session = self._port.session
        if self._terms and not (session and session.id == self._session_id):
            if self._session_id is None:
                self._finish(Outcome.TOO_LATE)
            else:
                self._finish(Outcome.UNKNOWN, await self._books.find(self._session_id, self._port.number))
        if self._controls and session and session.started_by == OWNER and self._terms is None:
            log.warning("port %d: EVM's session has no balance on record, and is stopped", self._port.number)
            self._port.stop("balance")

    def close(self) -> None:
        self._start_due.cancel()
        self._board_due.cancel()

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

    def tap(self, card: str) -> bool:
        """Returns whether the server is to be asked about the card. Raises Refused."""
        session = self._port.session
        if self._terms is None and not (self._controls and session and not session.end_reason):
            return True
        if self._terms is None or self._terms.card != card:
            raise Refused("the port is in use")
        if not self._controls:
            raise Refused("the bridge only reports, so it has not stopped the car")
        if session:
            self._port.stop("card")
        return False

    def open(self, terms: Terms) -> None:
        session = self._port.session
        self._keep(terms, session.id if session and not self._controls else None)
        if self._bills.full:
            log.error("port %d: no card is taken until EVM acknowledges its bills", self._port.number)
            self._finish(Outcome.EVSE_ERROR)
        elif terms.spent(0):
            self._finish(Outcome.NO_BALANCE)
        elif self._controls and self._port.status.state is State.ERROR:
            self._finish(Outcome.EVSE_ERROR)
        elif self._session_id is None:
            self._start_due.set(START_S)
            if self._controls:
                self._port.authorise(Grant(OWNER, card=terms.card), START_S)

    def _terms_of(self, session: Session) -> Terms | None:
        if self._terms and session.id == self._session_id:
            return self._terms
        return None if self._controls else Terms(NO_CARD, self._price)

    def _supervise(self) -> None:
        if not (self._controls and self._terms):
            return
        status, session = self._port.status, self._port.session
        if status.online:
            self._board_due.cancel()
        else:
            self._board_due.within(BOARD_LOST_S)
        if status.online and status.state is State.ERROR:
            self._port.stop("fault")
        elif session is None or session.id != self._session_id:
            return
        elif self._terms.spent(session.energy_wh):
            self._port.stop("balance")
        elif status.charging or session.charging_s or session.energy_wh:
            self._start_due.cancel()
        elif status.online and status.setpoint_a:
            self._start_due.within(START_S)
        else:
            self._start_due.cancel()  # the car waits for us, say for the schedule, and is not to blame

    def _end(self, reason: str) -> None:
        if self._controls:
            self._port.stop(reason)
        else:
            self._finish(_OUTCOMES[reason])

    def _session_started(self, event: SessionStarted) -> None:
        ours = event.session.started_by == OWNER or not self._controls
        if event.port == self._port.number and ours and self._terms and self._session_id is None:
            self._keep(self._terms, event.session.id)
            if not self._controls:
                self._start_due.cancel()

    def _session_ended(self, event: SessionEnded) -> None:
        session, status = event.session, self._port.status
        terms = self._terms_of(session) if event.port == self._port.number else None
        if terms is None:
            return
        outcome = _OUTCOMES.get(session.end_reason, Outcome.SUCCESS)
        if not status.online or (status.charging and status.session_id is None):
            outcome = Outcome.EVSE_ERROR  # the board has not confirmed that it stopped
        elif outcome is Outcome.SUCCESS and terms.spent(session.energy_wh):
            outcome = Outcome.NO_BALANCE
        if terms is self._terms:
            self._finish(outcome, session)
        else:
            self._bill(terms, outcome, session)

    def _grant_ended(self, event: GrantEnded) -> None:
        if event.port == self._port.number and self._controls:
            self._finish(_OUTCOMES.get(event.reason, Outcome.SUCCESS))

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
        self._memory.put("transaction", terms and {"terms": terms, "session_id": session_id})
