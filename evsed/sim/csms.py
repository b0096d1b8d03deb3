"""A small OCPP 1.6J central system for the demo. It tells what it hears, and slows each car down once."""

import contextlib
import itertools
import time
import weakref
from collections.abc import Callable
from typing import Any

import websockets
from websockets.exceptions import ConnectionClosed

from evsed.bridges.ocpp import frames
from evsed.bridges.ocpp.dates import format_date
from evsed.bridges.ocpp.frames import Call, Code, Failure, Payload, Result
from evsed.bridges.ocpp.websocket import SUBPROTOCOL

BLOCKED = "BAD"  # how the idTags that it refuses begin
SAMPLE_S = 10
FIRST_A, THEN_A, AFTER_S = 16, 10, 30


class CentralSystem:
    """A central system on loopback, with no login. Port 0 takes any."""

    def __init__(self, port: int, say: Callable[[str], None]) -> None:
        self.url = ""
        self._port = port
        self._say: Callable[[str], None] = lambda line: say(f"central system: {line}")
        self._server: Any = None
        self._sockets: weakref.WeakSet[Any] = weakref.WeakSet()
        self._transaction_ids = itertools.count(1)
        self._meter_starts_wh: dict[int, int] = {}

    async def start(self) -> None:
        """Raises OSError."""
        subprotocols = [websockets.Subprotocol(SUBPROTOCOL)]
        self._server = await websockets.serve(
            self._serve, "127.0.0.1", self._port, subprotocols=subprotocols, origins=[None], close_timeout=1
        )
        self.url = f"ws://127.0.0.1:{next(iter(self._server.sockets)).getsockname()[1]}/ocpp"

    async def stop(self) -> None:
        self._server.close()
        # From Python 3.12 on, websockets 11 would wait for ever for the station to hang up.
        for socket in list(self._sockets):
            await socket.close()
        await self._server.wait_closed()

    async def _serve(self, socket: Any) -> None:
        self._sockets.add(socket)
        with contextlib.suppress(ConnectionClosed):
            async for data in socket:
                frame = frames.parse(data)
                if isinstance(frame, Call):
                    for reply in self._replies(frame):
                        await socket.send(frames.encode(reply))
                elif not isinstance(frame, Result) or frame.payload.get("status") != "Accepted":
                    self._say(f"the station does not agree: {data[:200]!r}")

    def _replies(self, call: Call) -> list[Call | Result | Failure]:
        """The answer, and any request that follows it."""
        try:
            answer = self._answer(call.action, call.payload)
        except (LookupError, TypeError, AttributeError):
            return [Failure(call.id, Code.FORMATION, "the payload does not fit the action")]
        if answer is None:
            return [Failure(call.id, Code.NOT_IMPLEMENTED, "")]
        replies: list[Call | Result | Failure] = [Result(call.id, answer)]
        if call.action == "BootNotification":
            interval = {"key": "MeterValueSampleInterval", "value": str(SAMPLE_S)}
            replies.append(Call("interval", "ChangeConfiguration", interval))
        elif "transactionId" in answer:
            number = answer["transactionId"]
            profile = _profile(call.payload["connectorId"], number)
            replies.append(Call(f"profile-{number}", "SetChargingProfile", profile))
        return replies

    def _answer(self, action: str, request: Payload) -> Payload | None:
        now = {"currentTime": format_date(time.time())}
        match action:
            case "BootNotification":
                self._say(f"accepts the {request['chargePointVendor']} {request['chargePointModel']}")
                return now | {"status": "Accepted", "interval": 300}
            case "Heartbeat":
                return now
            case "StatusNotification":
                error = "" if request["errorCode"] == "NoError" else f" ({request['errorCode']})"
                self._say(f"connector {request['connectorId']} is {request['status']}{error}")
            case "Authorize":
                self._say(f"the idTag {request['idTag']} is {_verdict(request)['idTagInfo']['status']}")
                return _verdict(request)
            case "StartTransaction":
                number = next(self._transaction_ids)
                self._meter_starts_wh[number] = request["meterStart"]
                self._say(
                    f"transaction {number} starts on connector {request['connectorId']}; "
                    f"its profile allows {FIRST_A} A, and {THEN_A} A after {AFTER_S} s"
                )
                return _verdict(request) | {"transactionId": number}
            case "MeterValues":
                values = request["meterValue"][-1]["sampledValue"]
                readings = ", ".join(f"{value['value']} {value['unit']}" for value in values)
                self._say(f"connector {request['connectorId']} reads {readings}")
            case "StopTransaction":
                number, stop_wh = request["transactionId"], request["meterStop"]
                energy_wh = stop_wh - self._meter_starts_wh.pop(number, stop_wh)
                self._say(f"transaction {number} ends ({request.get('reason', 'Local')}) with {energy_wh} Wh")
            case _:
                return None
        return {}


def _verdict(request: Payload) -> Payload:
    return {"idTagInfo": {"status": "Blocked" if request["idTag"].startswith(BLOCKED) else "Accepted"}}


def _profile(connector: int, transaction_id: int) -> Payload:
    periods = [{"startPeriod": 0, "limit": FIRST_A}, {"startPeriod": AFTER_S, "limit": THEN_A}]
    profile = {
        "chargingProfileId": transaction_id,
        "transactionId": transaction_id,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxProfile",
        "chargingProfileKind": "Relative",
        "chargingSchedule": {"chargingRateUnit": "A", "chargingSchedulePeriod": periods},
    }
    return {"connectorId": connector, "csChargingProfiles": profile}
