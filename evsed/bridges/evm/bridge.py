"""The five subjects: states and cards go out, and the server's answers come in."""

import logging
import os
from typing import Any

from evsed.bridges.broker import Broker, Message
from evsed.bridges.evm.bills import Bills
from evsed.bridges.evm.config import EvmConfig
from evsed.bridges.evm.messages import Outcome, Terms, charging_info, dated, parse_ack, parse_start, state_of
from evsed.bridges.evm.transaction import OwnedTransaction, PrepaidTransaction, WatchedTransaction
from evsed.component import Component, Context
from evsed.station.clock import Alarm
from evsed.station.errors import Refused
from evsed.station.events import CardPresented, ClockStepped, PortChanged
from evsed.system.payloads import BadMessage, to_json

log = logging.getLogger(__name__)


class EvmBridge(Component):
    """The `evm` section: one port as an EVM station."""

    Config = EvmConfig

    STATE_S = 60.0
    PROGRESS_S = 10.0

    def __init__(self, config: EvmConfig, context: Context) -> None:
        context.reserve(config.device_id, "device_id")
        broker = Broker.named(config.broker, context)
        self._config = config
        self._clock = context.clock
        self._protocol = broker.protocol
        self._port = config.take_port(context)
        self._bills = Bills(context.outbox(config.device_id), context.clock, self._send_bill)
        kind = WatchedTransaction if config.report_only else OwnedTransaction
        self._transaction: PrepaidTransaction = kind(config, context, self._port, self._bills)
        self._state = ""
        self._card = ""  # the one that waits for the server's answer
        self._state_due = Alarm(context.clock, self._report_state)
        self._progress_due = Alarm(context.clock, self._report_progress)
        self._answer_due = Alarm(context.clock, self._unanswered)

        self._connection = broker.connection(context, config.device_id)
        self._connection.on_connected = self._connected
        self._connection.subscribe(self._subject("START_CHARGING"), self._start_charging)
        self._connection.subscribe(self._subject("TRANS_ACK"), self._acknowledged)
        self._inbox = f"_INBOX.{os.urandom(11).hex()}" if broker.protocol == "nats" else ""
        if self._inbox:
            self._connection.subscribe(self._inbox, self._start_charging)
        events = context.station.events
        events.listen(PortChanged, self._port_changed)
        self._port.forwards_cards = True
        events.listen(CardPresented, self._card_presented)
        events.listen(ClockStepped, lambda event: self._bills.mend_dates())

    async def start(self) -> None:
        await self._transaction.resume()
        self._connection.start()

    async def stop(self) -> None:
        for alarm in (self._state_due, self._progress_due, self._answer_due):
            alarm.cancel()
        self._transaction.close()
        self._bills.close()
        await self._connection.stop()

    def diagnostics(self) -> dict[str, object]:
        return {
            "port": self._port.number,
            "report_only": self._config.report_only,
            "device_id": self._config.device_id,
            "state": state_of(self._port.status),
            "in_transaction": self._transaction.is_open,
            "unacknowledged_bills": len(self._bills),
            "unacknowledged_amount": self._bills.owed,
            **self._connection.diagnostics(),
        }

    def _subject(self, command: str) -> str:
        return self._config.subject(self._protocol, command)

    def _send(self, command: str, body: dict[str, Any], reply_to: str = "") -> bool:
        text = to_json(dated(body, self._clock.wall()))
        return self._connection.publish(self._subject(command), text, reply_to=reply_to)

    def _send_bill(self, bill: dict[str, Any]) -> bool:
        return self._connection.publish(self._subject("RESP_CHARGING_INFO"), to_json(bill), qos=1)

    def _connected(self) -> None:
        self._bills.send_afresh()
        self._report_state()

    def _port_changed(self, event: PortChanged) -> None:
        if event.port == self._port.number and state_of(self._port.status) != self._state:
            self._report_state()

    def _report_state(self) -> None:
        self._state = state_of(self._port.status)
        if self._send("RESP_EVSE_STATE", {"state": self._state}):
            self._state_due.set(self.STATE_S)
            self._report_progress()

    def _report_progress(self) -> None:
        info = self._transaction.progress()
        if info and self._send("RESP_CHARGING_INFO", info):
            self._progress_due.set(self.PROGRESS_S)

    def _card_presented(self, event: CardPresented) -> None:
        try:
            if event.port == self._port.number and self._transaction.tap(event.uid):
                self._ask_about(event.uid)
        except Refused as error:
            log.warning("port %d: a card was not sent to EVM: %s", event.port, error)

    def _ask_about(self, card: str) -> None:
        if self._card not in ("", card):
            self._unanswered()
        self._bills.remind_of(card)
        body = {"state": state_of(self._port.status), "cardUid": card}
        if not self._send("RESP_CARD_READ", body, reply_to=self._inbox):
            raise Refused("the broker cannot be reached")
        self._card = card
        self._answer_due.set(self._config.answer_timeout_s)

    def _unanswered(self) -> None:
        """Not stored: nothing is owed, and any passer-by could wear the flash with it."""
        log.info("port %d: EVM has not answered a card", self._port.number)
        terms = Terms(self._take_card(), self._config.price)
        self._send("RESP_CHARGING_INFO", charging_info(self._port.status, terms, Outcome.CARD_ERROR))

    def _take_card(self) -> str:
        self._answer_due.cancel()
        card, self._card = self._card, ""
        return card

    def _start_charging(self, message: Message) -> None:
        terms = parse_start(message.text, self._config.price)
        if terms.card != self._card:
            raise BadMessage("that card does not wait for an answer")
        self._take_card()
        self._transaction.open(terms)

    def _acknowledged(self, message: Message) -> None:
        receipt, booked = parse_ack(message.text)
        if booked:
            self._bills.settle(receipt)
        else:
            log.warning("port %d: EVM failed to book an amount of %d", self._port.number, receipt.amount)
