"""A central system on the `ocpp` library, which checks every frame in both directions against the schemas."""

import itertools
import json
import time
from datetime import UTC, datetime
from typing import NamedTuple

from ocpp import messages
from ocpp.charge_point import camel_to_snake_case
from ocpp.exceptions import InternalError
from ocpp.v16 import ChargePoint, call, call_result

messages.ASYNC_VALIDATION = False  # no threads, so that a test can tell when all is quiet

CARD = "04A1B2C3"
OTHER_CARD = "04FFEEDD"
TRANSACTION_ACTIONS = ("StartTransaction", "MeterValues", "StopTransaction")
FIRST_ID = 701
_ACTIONS = (
    "Authorize",
    "BootNotification",
    "DiagnosticsStatusNotification",
    "Heartbeat",
    "StatusNotification",
    *TRANSACTION_ACTIONS,
)


def iso(unix_s):
    return datetime.fromtimestamp(int(unix_s), UTC).isoformat()


def when(payload):
    """The Unix time of a request."""
    return datetime.fromisoformat(payload.get("meterValue", [payload])[0]["timestamp"]).timestamp()


def profile(*periods, id=1, purpose="TxDefault", kind="Relative", stack=0, unit="A", **more):
    """A period is (start, limit), or a bare limit from the start on. Dates are Unix time."""
    pairs = [period if isinstance(period, tuple) else (0, period) for period in periods]
    more = {key: iso(value) if key.startswith(("valid", "start")) else value for key, value in more.items()}
    phases = {"numberPhases": more.pop("phases")} if "phases" in more else {}
    schedule = {key: more.pop(key) for key in ("duration", "startSchedule") if key in more}
    schedule["chargingSchedulePeriod"] = [
        {"startPeriod": start, "limit": limit, **phases} for start, limit in pairs
    ]
    return more | {
        "chargingProfileId": id,
        "stackLevel": stack,
        "chargingProfilePurpose": f"{purpose}Profile",
        "chargingProfileKind": kind,
        "chargingSchedule": schedule | {"chargingRateUnit": unit},
    }


class Request(NamedTuple):
    action: str
    payload: dict


class Central:
    """It outlasts connections. Whatever the library objects to is in `violations`."""

    def __init__(self, now=time.time):
        self.now = now
        self.registration = "Accepted"
        self.interval = 300
        self.tags = {}  # the idTagInfo of those that are not plainly accepted
        self.failing = set()  # actions that get a CALLERROR
        self.refuses = lambda action, fields: False  # likewise, for single requests
        self.requests = []
        self.answers = []  # the station's, as frames
        self.violations = []
        self.connection = self._point = None
        self._transaction_ids = itertools.count(FIRST_ID)

    async def serve(self, connection):
        self.connection = connection
        self._point = ChargePoint("station", self)
        self._point.route_map = {action: {"_on_action": self._handler(action)} for action in _ACTIONS}
        await self._point.start()

    async def recv(self):
        text = await self.connection.recv()
        frame = json.loads(text)
        try:
            messages.unpack(text)
        except Exception as error:
            self.violations.append(error)
        if frame[0] == 2:
            self.requests.append(Request(*frame[2:]))
        else:
            self.answers.append(frame)
        return text

    async def send(self, text):
        frame = json.loads(text)
        if frame[0] == 4 and frame[3] != "on purpose":
            self.violations.append(frame)
        await self.connection.send(text)

    async def ask(self, action, **payload):
        """The station's answer. A CALLERROR is raised as the library's exception."""
        await self._point.call(getattr(call, action)(**camel_to_snake_case(payload)), suppress=False)
        return self.answers[-1][2]

    def heard(self, action):
        return [request.payload for request in self.requests if request.action == action]

    def actions(self):
        return [request.action for request in self.requests]

    def statuses(self, connector=1):
        return [one["status"] for one in self.heard("StatusNotification") if one["connectorId"] == connector]

    def transactions(self):
        return [request for request in self.requests if request.action in TRANSACTION_ACTIONS]

    def _handler(self, action):
        def handle(id_tag=None, **others):
            if action in self.failing or self.refuses(action, others | {"id_tag": id_tag}):
                raise InternalError("on purpose")
            fields = {}
            if id_tag:
                fields["id_tag_info"] = self.tags.get(id_tag, {"status": "Accepted"})
            if action in ("BootNotification", "Heartbeat"):
                fields["current_time"] = iso(self.now())
            if action == "BootNotification":
                fields |= {"status": self.registration, "interval": self.interval}
            if action == "StartTransaction":
                fields["transaction_id"] = next(self._transaction_ids)
            return getattr(call_result, action)(**fields)

        return handle
