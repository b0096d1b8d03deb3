"""What the station sends over a connection, and when: boot, heartbeats, statuses and transactions."""

import asyncio
import logging
import re
from collections.abc import Callable

from evsed import __version__
from evsed.bridges.ocpp.context import ChargePointContext
from evsed.bridges.ocpp.frames import CallError, Payload
from evsed.bridges.ocpp.refused import RefusedMessages
from evsed.bridges.ocpp.retries import Retries
from evsed.bridges.ocpp.rpc import Endpoint, LinkDown
from evsed.bridges.ocpp.transaction_queue import Message
from evsed.station.clock import Alarm
from evsed.station.port import Port

log = logging.getLogger(__name__)

BOOT_RETRY_S = 60.0  # where the central system names no interval
LONGEST_BOOT_WAIT_S = 86400.0
BOOT = "BootNotification"
MAX_SAMPLES_REFUSED = 3  # in a row; then the others that are ahead of a start or stop are not tried


class Sender:
    """Sends the station's requests, one at a time.

    It outlasts connections: a station that was accepted does not boot again because a link was lost.
    """

    def __init__(self, charge_point: ChargePointContext, first_port: Port, refused: RefusedMessages) -> None:
        self.on_caught_up: Callable[[], None] = lambda: None  # a status had overtaken a start or stop
        self.on_online: Callable[[], None] = lambda: None
        self.on_confirmed: Callable[[Message, Payload], None] = lambda message, answer: None
        self.registration = ""  # the answer to the latest BootNotification
        self.given_up = 0
        self._charge_point = charge_point
        self._first_port = first_port
        self._refused = refused
        self._samples_refused = 0
        self._overtaken = False
        self._endpoint: Endpoint | None = None
        self._boots_next = False
        self._wake = asyncio.Event()
        clock = charge_point.station.clock
        self._boot_wait = Alarm(clock, self._wake.set)
        self._retries = Retries(clock, charge_point.keys, self._wake.set)
        self._heartbeat_due = Alarm(clock, self._heartbeat)
        charge_point.queue.on_added = charge_point.transient.on_added = self._wake.set

    @property
    def online(self) -> bool:
        return self._endpoint is not None and self.registration == "Accepted"

    def boot_notification(self) -> Payload:
        config, store, port = self._charge_point.config, self._charge_point.store, self._first_port
        # The board may not have answered yet, so its last known serial number is kept.
        if port.info and (serial := re.sub("[^!-~]", "", port.info.serial)):
            store.put("serial", serial)
        serial = (store.get("serial") or config.station_id)[:25]
        return {
            "chargePointVendor": config.vendor,
            "chargePointModel": config.model or port.capabilities.model[:20],
            "chargePointSerialNumber": serial,
            "chargeBoxSerialNumber": serial,  # deprecated; the board is the charge box
            "firmwareVersion": __version__,
        }

    def boot_again(self) -> None:
        """From the next connection on: a BootNotification on this one would race its closing."""
        self._boots_next = True

    def plan_heartbeat(self) -> None:
        self._heartbeat_due.cancel()
        if self.online and (interval_s := self._charge_point.keys["HeartbeatInterval"]):
            self._heartbeat_due.set(interval_s)

    async def ask(self, action: str, payload: Payload) -> Payload | None:
        """None if no answer comes. Raises CallError if the answer is an error or cannot be used."""
        if self._endpoint is None or not self.online:
            return None
        try:
            return await self._endpoint.call(action, payload)
        except (TimeoutError, LinkDown) as error:
            log.warning("OCPP: %s has failed: %s", action, str(error) or "no answer")
            return None

    async def run(self, endpoint: Endpoint) -> None:
        """Ends with LinkDown."""
        self._endpoint = endpoint
        if self._boots_next:
            self._boots_next, self.registration = False, ""
            self._boot_wait.cancel()
            self._retries.begin_round()
        try:
            self._follow_registration()
            while True:
                self._wake.clear()
                if not await self._send_next(endpoint):
                    await self._wake.wait()
        finally:
            self._endpoint = None
            self._follow_registration()

    async def _send_next(self, endpoint: Endpoint) -> bool:
        """Returns False if nothing is due."""
        queue, retries = self._charge_point.queue, self._retries
        await self._give_up_sample()
        serial = queue.first_serial(retries.stuck) if self.online and not retries.pausing else None
        bill = queue.next_bill()
        if request := self._charge_point.transient.take(before=serial):
            if request.action == "StatusNotification" and bill is not None and bill <= request.after:
                self._overtaken = True
            await self._send(endpoint, request.action, request.payload)
        elif serial is not None:
            await self._deliver(endpoint, serial)
        elif not self.online and not self._boot_wait.pending:
            await self._send(endpoint, BOOT, self.boot_notification())
        else:
            return False
        return True

    async def _send(self, endpoint: Endpoint, action: str, payload: Payload) -> None:
        answer = await self._call(endpoint, action, payload)
        if answer and "currentTime" in answer:
            self._charge_point.calendar.told(answer["currentTime"])
        if action == BOOT:
            self._booted(answer or {})

    async def _call(self, endpoint: Endpoint, action: str, payload: Payload) -> Payload | None:
        """None if the central system is there, but has failed on this request."""
        try:
            return await endpoint.call(action, payload)
        except CallError as error:
            log.warning("OCPP: %s has failed: %s", action, error)
        except TimeoutError:
            # Only a central system that answers other requests may use up a message's attempts.
            if action == "Heartbeat" or not self.online:
                raise LinkDown(f"{action} got no answer") from None
            await self._call(endpoint, "Heartbeat", {})
            log.warning("OCPP: %s got no answer", action)
        return None

    def _booted(self, answer: Payload) -> None:
        status, interval_s = answer.get("status", self.registration), answer.get("interval", 0)
        if status != self.registration:
            level = logging.INFO if status == "Accepted" else logging.WARNING
            log.log(level, "OCPP: the station's registration is %s", status.lower())
        self.registration = status
        if status != "Accepted":
            self._boot_wait.set(min(interval_s or BOOT_RETRY_S, LONGEST_BOOT_WAIT_S))
        elif interval_s:
            self._charge_point.keys.change("HeartbeatInterval", str(interval_s))
        self._follow_registration()

    def _follow_registration(self) -> None:
        self._charge_point.queue.set_offline(not self.online)
        if self._endpoint is None or self.registration == "Rejected":
            self._charge_point.transient.close()
        self._charge_point.transient.reset(wanted=self.online)
        self.plan_heartbeat()
        if self.online:
            self.on_online()

    def _heartbeat(self) -> None:
        self._charge_point.transient.put_first("Heartbeat", {})
        self.plan_heartbeat()

    async def _deliver(self, endpoint: Endpoint, serial: int) -> None:
        message, payload = await self._charge_point.queue.take(serial)
        if self._retries.is_last_attempt(serial):  # in case it is the samples that are refused
            payload.pop("transactionData", None)
        answer = await self._call(endpoint, message.action, payload)
        if answer is not None:
            self._samples_refused = 0
        if answer is not None or not self._retries.refused(serial, message):
            self._settle(serial, message, answer)

    async def _give_up_sample(self) -> None:
        """A meter value that has been refused must not hold up a start or a stop."""
        queue, stuck = self._charge_point.queue, self._retries.stuck
        serial, bill = queue.first_serial(stuck), queue.next_bill(stuck)
        if serial is None or bill is None or serial != self._retries.refused_sample:
            return
        self._settle(serial, (await queue.take(serial))[0], None)
        self._samples_refused += 1
        if self._samples_refused >= MAX_SAMPLES_REFUSED:
            queue.drop_samples_before(bill, stuck)

    def _settle(self, serial: int, message: Message, answer: Payload | None) -> None:
        """Without an answer, the message is given up."""
        queue, refusals = self._charge_point.queue, self._retries.settled(serial)
        if answer is None:
            log.error(
                "OCPP: %s of session %d is given up after %d attempts",
                *(message.action, message.session, refusals),
            )
            self.given_up += 1
        self._refused.settled(message, confirmed=answer is not None)
        queue.settle(serial, (answer or {}).get("transactionId"))
        if answer is not None:
            self.on_confirmed(message, answer)
        if self._overtaken and queue.next_bill() is None:
            self._overtaken = False
            self.on_caught_up()
