import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evsed.bridges.ocpp.frames import MAX_FRAME, CallError
from evsed.bridges.ocpp.messages import REQUESTS
from tests.bridges.ocpp.central import CARD, profile


def set_profile(profile):
    return json.dumps([2, "id", "SetChargingProfile", {"connectorId": 0, "csChargingProfiles": profile}])


REFUSED = [
    ([2, "id", "MakeCoffee", {}], "NotImplemented"),
    ([2, "id", "UpdateFirmware", {}], "NotSupported"),
    ([2, "id", "UpdateFirmware", {}], "NotSupported"),
    ([2, "id", "Reset"], "FormationViolation"),
    ([2, "id", "Reset", []], "FormationViolation"),
    ([2, "id", 7, {}], "FormationViolation"),
    ('[2,"id","Reset",{"type":', "FormationViolation"),
    ([2, "id", "Reset", {"type": "Soft", "force": 1}], "FormationViolation"),
    ([2, "id", "Reset", {}], "ProtocolError"),
    ([2, "id", "Reset", {"type": "Gentle"}], "PropertyConstraintViolation"),
    ([2, "id", "RemoteStopTransaction", {"transactionId": "701"}], "TypeConstraintViolation"),
    ([2, "id", "UnlockConnector", {"connectorId": True}], "TypeConstraintViolation"),
    ([2, "id", "RemoteStartTransaction", {"idTag": "A" * 21}], "PropertyConstraintViolation"),
    ([2, "id", "RemoteStartTransaction", {"idTag": "\ud800"}], "PropertyConstraintViolation"),
    (set_profile(profile(float("nan"))), "FormationViolation"),
    (set_profile(profile(7)).replace("7", "1e999"), "FormationViolation"),
    (set_profile(profile(7)).replace("7", "7" * 5000), "FormationViolation"),
    (set_profile(profile(-1)), "PropertyConstraintViolation"),
    (set_profile(profile()), "OccurenceConstraintViolation"),
    (set_profile(profile(6) | {"validTo": "2027-02-30T00:00:00Z"}), "PropertyConstraintViolation"),
    ('[2,"id","Reset",' + "[" * 50_000, "FormationViolation"),
    ([2, "id", "DataTransfer", {"vendorId": "x", "data": "x" * MAX_FRAME}], "FormationViolation"),
]
UNANSWERABLE = ["", "hello", "{}", "[]", b"\xff", [2, 7, "Reset", {}], [2, "x" * 37, "Reset", {}], [9, "id"]]


async def test_a_bad_request_gets_its_error_and_the_car_charges_on(one):
    await one.charge()
    for frame, code in REFUSED:
        [answer] = await one.raw(frame)
        assert answer[:3] == [4, "id", code], str(frame)[:100]
        assert 0 < len(answer[3]) < 200
    await one.wait(2)
    assert (one.board.pilot_a, one.bridge.diagnostics()["connections"]) == (32, 1)


async def test_what_cannot_be_answered_is_counted_and_dropped(one):
    for frame in (*UNANSWERABLE, [3, "nobody asked", {}], [4, "nobody asked", "GenericError", "", {}]):
        assert await one.raw(frame) == []
    assert one.bridge.diagnostics()["malformed_frames"] == len(UNANSWERABLE)
    assert await one.charge()


@pytest.mark.parametrize(
    ("kind", "rest", "charges"),
    [
        (3, '{"idTagInfo":{"status":"Accepted","expiryDate":"never","balance":7}}', True),
        (3, '{"idTagInfo":{"status":"Maybe"}}', False),
        (3, "{}", False),
        (3, "{broken", False),
        (4, '"InternalError","oops\\nforged line",{}', False),
        (4, f'"InternalError","no such idTag: {CARD.lower()}",{{}}', False),
    ],
)
async def test_only_a_clear_yes_authorises(one, caplog, kind, rest, charges):
    asked = []
    await one.configure(AllowOfflineTxForUnknownId="true")  # a central system that answers is not offline
    await one.plug()
    one.passes = lambda text: asked.append(json.loads(text)[1])
    await one.card(CARD)
    one.passes = lambda text: True
    await one.raw([3, "another request's", {"idTagInfo": {"status": "Accepted"}}])
    await one.raw(f'[{kind},"{asked[0]}",{rest}]')
    await one.wait(2)
    assert one.board.charging == charges
    assert "\nforged" not in caplog.text
    assert CARD not in caplog.text.upper()
    assert await one.charge("B0")


FIELDS = st.sampled_from(
    ["connectorId", "type", "key", "value", "idTag", "duration", "chargingProfile", "id"]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text("aZ0 é\0", max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(FIELDS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=30)
@given(st.dictionaries(FIELDS, VALUES, max_size=2))
def test_any_payload_is_either_taken_as_it_is_or_refused_by_name(payload):
    for action, shape in REQUESTS.items():
        try:
            outcome = shape(payload, action)
        except CallError as error:
            outcome = error.description[: len(action)]
        assert outcome in (action, {key: value for key, value in payload.items() if value is not None})
