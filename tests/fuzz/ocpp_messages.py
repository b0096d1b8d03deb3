"""What a central system can send."""

import asyncio
import contextlib
import json
from unittest import mock

from evsed.bridges.ocpp import dates, frames, profiles, upload, websocket
from evsed.bridges.ocpp.messages import REQUESTS
from evsed.sim.demo.config import section
from tests.fuzz.stand import CARD, Stand, plan_of
from tests.fuzz.target import target, text_of

PLAN = plan_of(section("ocpp", url="ws://memory.invalid", station_id="s", port=[1]))
NOW, DATE = 1_800_000_000, "2027-01-15T08:00:00Z"
SUPPLY = profiles.Supply(230, 3)
PROFILE = {
    "chargingProfileId": 1,
    "stackLevel": 0,
    "chargingProfilePurpose": "TxDefaultProfile",
    "chargingProfileKind": "Recurring",
    "recurrencyKind": "Daily",
    "validFrom": "2027-01-01T00:00:00+01:00",
    "validTo": "2027-02-01T00:00:00.5Z",
    "chargingSchedule": {
        "chargingRateUnit": "W",
        "duration": 7200,
        "startSchedule": DATE,
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 3680.5}, {"startPeriod": 10, "limit": 0}],
    },
}
TX_PROFILE = PROFILE | {"chargingProfilePurpose": "TxProfile", "chargingProfileKind": "Relative"}
MAX_PROFILE = PROFILE | {"chargingProfilePurpose": "ChargePointMaxProfile", "chargingProfileKind": "Absolute"}
TAG_INFO = {"idTagInfo": {"status": "Accepted", "expiryDate": "2030-01-01T00:00:00Z", "parentIdTag": "p"}}
# One answer that fits every request of the station's.
ANSWER = {"status": "Accepted", "currentTime": DATE, "interval": 5, "transactionId": 7, **TAG_INFO}
CALLS = [
    ("ChangeAvailability", {"connectorId": 1, "type": "Inoperative"}),
    ("ChangeConfiguration", {"key": "MeterValueSampleInterval", "value": "5"}),
    ("ChangeConfiguration", {"key": "ClockAlignedDataInterval", "value": "10"}),
    ("ChangeConfiguration", {"key": "StopTxnSampledData", "value": "Voltage, Current.Import"}),
    ("ChangeConfiguration", {"key": "LocalPreAuthorize", "value": "true"}),
    ("ChangeConfiguration", {"key": "AuthorizationKey", "value": "ab" * 16}),
    ("ClearChargingProfile", {"id": 1, "connectorId": 0, "stackLevel": 0}),
    ("DataTransfer", {"vendorId": "v", "data": "d"}),
    ("GetDiagnostics", {"location": "ftp://u:p@memory.invalid/a", "retries": 1, "retryInterval": 5}),
    (
        "ReserveNow",
        {"connectorId": 1, "expiryDate": "2030-01-01T00:00:00Z", "idTag": CARD, "reservationId": 3},
    ),
    ("CancelReservation", {"reservationId": 3}),
    ("GetConfiguration", {"key": ["HeartbeatInterval", "x"]}),
    ("RemoteStartTransaction", {"idTag": "t", "connectorId": 1, "chargingProfile": TX_PROFILE}),
    ("RemoteStopTransaction", {"transactionId": 7}),
    ("Reset", {"type": "Soft"}),
    (
        "SendLocalList",
        {"listVersion": 2, "updateType": "Full", "localAuthorizationList": [{"idTag": CARD, **TAG_INFO}]},
    ),
    ("SetChargingProfile", {"connectorId": 1, "csChargingProfiles": PROFILE}),
    ("SetChargingProfile", {"connectorId": 0, "csChargingProfiles": MAX_PROFILE}),
    ("TriggerMessage", {"requestedMessage": "MeterValues", "connectorId": 1}),
    ("UnlockConnector", {"connectorId": 1}),
]
FRAMES = [json.dumps([2, "id", *call]) for call in CALLS]
COMPOSITE = '[2, "id", "GetCompositeSchedule", {"connectorId": 0, "duration": 900, "chargingRateUnit": "W"}]'


@target(*FRAMES, '[3, "id", null]', '[4, "id", "InternalError", "why", {}]')
def ocpp_frames(data):
    frame = frames.parse(text_of(data))
    if not isinstance(frame, frames.Malformed):
        assert frames.parse(frames.encode(frame)) == frame
    if isinstance(frame, frames.Call) and frame.action in REQUESTS:
        with contextlib.suppress(frames.CallError):
            REQUESTS[frame.action](frame.payload, frame.action)


@target(DATE, "2027-01-15 08:00", "0001-01-01t00:00:00.123456789-0130")
def ocpp_dates(data):
    try:
        unix_s = dates.parse_date(text_of(data))
    except ValueError:
        return
    assert dates.parse_date(dates.format_date(unix_s)) == min(max(unix_s, 0), 253_402_300_799)


@target("\n".join(map(json.dumps, (PROFILE, TX_PROFILE, MAX_PROFILE))))
def ocpp_profiles(data):
    """Each step ends in the future, and its limit holds until then."""
    found = []
    for line in text_of(data).split("\n"):
        call = frames.parse(f'[2, "", "", {{"connectorId": 0, "csChargingProfiles": {line}}}]')
        if isinstance(call, frames.Call):
            with contextlib.suppress(frames.CallError, ValueError):
                given = REQUESTS["SetChargingProfile"](call.payload, "")["csChargingProfiles"]
                found.append(profiles.Profile.of(given, 0, NOW))
    for connector in (0, 1):
        stack, now = profiles.stack_for(found, connector), NOW
        for _ in range(8):
            limit, until, _ = profiles.prevailing(stack, now, NOW, SUPPLY)
            assert limit >= 0
            assert until > now
            now = int(min(until, now + 10**7))
            assert profiles.prevailing(stack, now - 1, NOW, SUPPLY).limit == limit


class Central:
    """In place of the WebSocket. It gives every request of the station's the same answer."""

    def __init__(self):
        self.answer = json.dumps(ANSWER)
        self.inbox = asyncio.Queue()
        self.requests = {}  # the last of each action

    @contextlib.asynccontextmanager
    async def opened(self, *_):
        yield self

    async def send(self, text):
        kind, frame_id, *rest = json.loads(text)
        if kind == 2:
            self.requests[rest[0]] = rest[1]
            self.inbox.put_nowait(f'[3, "{frame_id}", {self.answer}]')

    async def recv(self):
        return await self.inbox.get()

    async def keep_alive(self, interval_s):
        await asyncio.Future()


@target(
    *(f"W\n{frame}\nP\nC\nW\n{frame}\n{COMPOSITE}\nR\nW\nU" for frame in FRAMES),
    f"{json.dumps(ANSWER)}\nR\nP\nC\nW\nW\nR\nU\nW",
)
async def ocpp_conversation(data):
    """The whole bridge. A line that is an object becomes the answer from then on; any other is a frame."""
    central = Central()

    async def send(line):
        if line.startswith(b"{"):
            central.answer = text_of(line)
        else:
            central.inbox.put_nowait(text_of(line))

    with mock.patch.object(websocket, "opened", central.opened), mock.patch.object(upload, "upload"):
        await Stand(PLAN).play(data, send)
