"""Carries out the central system's requests."""

import asyncio
import contextlib
import inspect
import logging
from collections.abc import Awaitable, Callable

from evsed.bridges.ocpp.authoriser import Authoriser
from evsed.bridges.ocpp.connector import Connector
from evsed.bridges.ocpp.connectors import Connectors
from evsed.bridges.ocpp.context import ChargePointContext
from evsed.bridges.ocpp.diagnostics import NOTIFICATION, Diagnostics
from evsed.bridges.ocpp.frames import CallError, Code, Payload
from evsed.bridges.ocpp.meter_values import ENERGY
from evsed.bridges.ocpp.reservations import Reservation
from evsed.bridges.ocpp.sender import BOOT, Sender
from evsed.bridges.ocpp.smart import SmartCharging
from evsed.station.errors import Refused, StoreError, Unsupported
from evsed.station.faults import Fault
from evsed.station.sessions import EndReason

log = logging.getLogger(__name__)

UNLOCK_TIMEOUT_S = 20.0


async def wait_until(condition: Callable[[], object]) -> None:
    """For the rare waits of an unlock or a reset, which the caller bounds."""
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(0.05)


class Commands:
    """A handler for each request. It returns the answer's payload, or only the status in that."""

    def __init__(
        self,
        charge_point: ChargePointContext,
        connectors: Connectors,
        sender: Sender,
        authoriser: Authoriser,
        smart: SmartCharging | None,
        diagnostics: Diagnostics,
        reset: Callable[[bool], None],
    ) -> None:
        self._charge_point = charge_point
        self._connectors = connectors
        self._sender = sender
        self._authoriser = authoriser
        self._smart = smart
        self._diagnostics = diagnostics
        self._reset = reset
        self._in_charge = not charge_point.config.report_only
        self._handlers: dict[str, Callable[[Payload], Payload | str | Awaitable[Payload | str]]] = {
            "CancelReservation": self._cancel_reservation,
            "ChangeAvailability": self._change_availability,
            "ChangeConfiguration": lambda request: charge_point.keys.change(request["key"], request["value"]),
            "ClearCache": self._clear_cache,
            "ClearChargingProfile": self._clear_profile,
            "DataTransfer": lambda request: "UnknownVendorId",
            "GetCompositeSchedule": self._composite_schedule,
            "GetConfiguration": lambda request: charge_point.keys.report(request.get("key", [])),
            "GetDiagnostics": diagnostics.begin,
            "GetLocalListVersion": self._list_version,
            "RemoteStartTransaction": self._remote_start,
            "RemoteStopTransaction": self._remote_stop,
            "ReserveNow": self._reserve,
            "Reset": self._begin_reset,
            "SendLocalList": self._send_list,
            "SetChargingProfile": self._set_profile,
            "TriggerMessage": self._trigger,
            "UnlockConnector": self._unlock,
        }

    async def handle(self, action: str, request: Payload) -> Payload | None:
        if self._sender.registration == "Rejected":
            return None  # the standard forbids an answer
        answer = self._handlers[action](request)
        if inspect.isawaitable(answer):
            answer = await answer
        # What is confirmed is on disk. A disk that fails is the station's fault, and reported as such.
        if self._charge_point.station.error != Fault.STORE_UNWRITABLE:
            with contextlib.suppress(StoreError):
                await self._charge_point.store.flush()
        return {"status": answer} if isinstance(answer, str) else answer

    # Core

    def _change_availability(self, request: Payload) -> str:
        number, operative = request["connectorId"], request["type"] == "Operative"
        chosen = [connector for connector in self._connectors if number in (0, connector.number)]
        if not chosen or not (self._in_charge or operative):
            return "Rejected"
        (chosen[0] if number else self._connectors).set_operative(operative)
        return "Scheduled" if not operative and any(one.transaction for one in chosen) else "Accepted"

    def _clear_cache(self, request: Payload) -> str:
        self._authoriser.cache.clear()
        return "Accepted"

    def _remote_start(self, request: Payload) -> str:
        try:
            if not self._sender.online:
                raise ValueError("the central system has not accepted the station")
            if not request["idTag"]:
                raise ValueError("its idTag is empty")
            connector = self._free_connector(request.get("connectorId"), request["idTag"])
            given = request.get("chargingProfile")
            profile = self._smart.for_remote_start(connector, given) if given and self._smart else None
        except ValueError as error:
            log.info("OCPP: a remote start is rejected: %s", error)
            return "Rejected"
        self._authoriser.remote_start(connector, request["idTag"], profile)
        return "Accepted"

    def _free_connector(self, number: int | None, tag: str) -> Connector:
        """Left to choose, it takes the idTag's reservation, or else one with a car. Raises ValueError."""

        def obstacle(connector: Connector) -> str:
            reserved = (
                "" if self._authoriser.may_be_admitted(connector, tag) else "it is reserved for another"
            )
            return self._authoriser.obstacle(connector) or reserved

        def rank(connector: Connector) -> tuple[bool, ...]:
            held = connector.reservation.current
            its_own = held is not None and held.tag == tag.upper()
            return bool(obstacle(connector)), not its_own, not connector.port.status.connected, bool(held)

        chosen = [connector for connector in self._connectors if number in (None, connector.number)]
        if not chosen:
            raise ValueError(f"there is no connector {number}")
        best = min(chosen, key=rank)
        if problem := obstacle(best):
            raise ValueError(problem)
        return best

    def _remote_stop(self, request: Payload) -> str:
        for connector in self._connectors if self._in_charge and self._sender.online else ():
            if connector.transaction and connector.transaction.id == request["transactionId"]:
                connector.port.stop(EndReason.REMOTE)
                return "Accepted"
        return "Rejected"

    def _begin_reset(self, request: Payload) -> str:
        self._reset(request["type"] == "Hard")
        return "Accepted"

    async def _unlock(self, request: Payload) -> str:
        connector = self._connectors.get(request["connectorId"])
        if connector is None or not self._in_charge:
            return "NotSupported"
        port = connector.port
        if port.info and not port.info.has_lock:
            return "NotSupported"
        try:
            async with asyncio.timeout(UNLOCK_TIMEOUT_S):
                port.stop(EndReason.UNLOCK)
                await wait_until(lambda: port.session is None)  # never under load
                await port.board.release_cable()
        except Unsupported:
            return "NotSupported"
        except (Refused, TimeoutError) as error:
            log.warning("OCPP: port %d is not unlocked: %s", port.number, str(error) or "it took too long")
            return "UnlockFailed"
        return "Unlocked"

    # Local Auth List

    def _list_version(self, request: Payload) -> Payload:
        enabled = self._charge_point.keys["LocalAuthListEnabled"]
        return {"listVersion": self._authoriser.local_list.version if enabled else -1}

    def _send_list(self, request: Payload) -> str:
        if not self._charge_point.keys["LocalAuthListEnabled"]:
            return "NotSupported"
        entries, full = request.get("localAuthorizationList", []), request["updateType"] == "Full"
        return self._authoriser.local_list.update(request["listVersion"], entries, full)

    # Reservation

    def _reserve(self, request: Payload) -> str:
        connector, reservation = self._connectors.get(request["connectorId"]), Reservation.of(request)
        if connector is None or not (self._in_charge and reservation.tag):
            return "Rejected"
        others = [other for other in self._holders(reservation.id) if other is not connector]
        if (status := connector.reserve(reservation)) == "Accepted":
            for other in others:
                other.cancel_reservation("it has moved to another connector")
        return status

    def _cancel_reservation(self, request: Payload) -> str:
        holders = self._holders(request["reservationId"])
        for connector in holders:
            connector.cancel_reservation("it is cancelled")
        return "Accepted" if holders else "Rejected"

    def _holders(self, reservation_id: int) -> list[Connector]:
        return [
            one for one in self._connectors if (held := one.reservation.current) and held.id == reservation_id
        ]

    # Smart Charging

    def _smart_charging(self) -> SmartCharging:
        if self._smart is None:
            raise CallError(Code.NOT_SUPPORTED, "this station only reports")
        return self._smart

    def _set_profile(self, request: Payload) -> str:
        smart = self._smart_charging()
        if request["connectorId"] > len(self._connectors):
            raise CallError(Code.PROPERTY, f"there is no connector {request['connectorId']}")
        try:
            smart.install(request["connectorId"], request["csChargingProfiles"])
        except ValueError as error:
            log.warning("OCPP: a charging profile is rejected: %s", error)
            return "Rejected"
        return "Accepted"

    def _clear_profile(self, request: Payload) -> str:
        return "Accepted" if self._smart_charging().clear(request) else "Unknown"

    def _composite_schedule(self, request: Payload) -> Payload | str:
        smart, number = self._smart_charging(), request["connectorId"]
        if number > len(self._connectors):
            return "Rejected"
        unit = request.get("chargingRateUnit", "A")
        return {"status": "Accepted"} | smart.composite(number, request["duration"], unit)

    # Remote Trigger

    def _trigger(self, request: Payload) -> str:
        action, number = request["requestedMessage"], request.get("connectorId")
        chosen = [connector for connector in self._connectors if number in (None, connector.number)]
        payloads: list[Payload]
        if action == BOOT:
            payloads = [self._sender.boot_notification()]
        elif action == "Heartbeat":
            payloads = [{}]
        elif action == NOTIFICATION:
            payloads = [{"status": self._diagnostics.status}]
        elif action == "StatusNotification":
            payloads = [] if number else [self._connectors.status_notification()]
            payloads += [connector.status_notification() for connector in chosen]
        elif action == "MeterValues":
            measurands = self._charge_point.keys["MeterValuesSampledData"] or (ENERGY,)
            found = (
                one.meter_values(measurands, "Trigger", self._charge_point.calendar.moment())
                for one in chosen
            )
            payloads = [payload for payload in found if payload]
        else:
            return "NotImplemented"
        for payload in payloads:
            self._charge_point.transient.put_first(action, payload)
        return "Accepted" if payloads else "Rejected"
