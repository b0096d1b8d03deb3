"""What real central systems do at the edges of the standard."""

from dataclasses import replace

import pytest

from evsed.station.port_meter import MeterReading
from tests.bridges.ocpp.central import CARD, FIRST_ID, OTHER_CARD, profile
from tests.bridges.ocpp.conftest import ocpp_section
from tests.bridges.ocpp.test_smart import limit
from tests.support.rig import PAUSING

FAMILY = {"status": "Accepted", "parentIdTag": "family"}


@pytest.mark.parametrize("trouble", ["outage", "refused stop"])
async def test_the_status_follows_a_late_stop_again(one, trouble):
    await one.charge()
    await one.cut() if trouble == "outage" else one.central.failing.add("StopTransaction")
    await one.unplug()
    await one.plug()
    one.central.failing.clear()
    await one.mend() if trouble == "outage" else await one.wait(61)
    assert one.central.actions()[-2:] == ["StopTransaction", "StatusNotification"]
    assert one.central.statuses()[-1] == "Preparing"


@pytest.mark.parametrize("known_from", ["Authorize", "the list"])
async def test_a_card_of_the_same_group_stops_though_the_start_did_not_name_the_group(one, known_from):
    await one.configure(AuthorizationCacheEnabled="false")
    if known_from == "Authorize":
        one.central.tags = {CARD: FAMILY, OTHER_CARD: FAMILY}
    else:
        entries = [{"idTag": tag, "idTagInfo": FAMILY} for tag in (CARD, OTHER_CARD)]
        await one.ask("SendLocalList", listVersion=1, updateType="Full", localAuthorizationList=entries)
    await one.card()
    one.central.tags.pop(CARD, None)
    await one.plug()
    await one.card("0BADCAFE")
    assert one.board.charging
    await one.card(OTHER_CARD)
    assert one.central.heard("StopTransaction")[0]["idTag"] == OTHER_CARD


@pytest.mark.parametrize(
    ("url", "kept"),
    [
        ("ws://memory.invalid:8887/ocpp", False),
        ("ws://memory.invalid/other", False),
        ("ws://memory.invalid:80/ocpp/", True),
    ],
)
async def test_another_server_on_the_host_gets_the_bills_but_not_the_profiles(one, url, kept):
    await one.install(profile(0))
    await one.charge()
    await one.cut()
    await one.unplug()
    one.rig.config, one.reachable = ocpp_section(url), True
    await one.restart()
    assert limit(one) == (0 if kept else None)
    assert one.central.heard("StopTransaction")[0]["transactionId"] == FIRST_ID


async def test_an_action_clears_the_profiles_for_good(one):
    await one.install(profile(0))
    one.bridge.actions()["clear_profiles"]()
    await one.restart()
    assert limit(one) is None


@pytest.mark.parametrize("offline", [False, True])
async def test_refused_meter_values_do_not_hold_up_the_stop(one, offline):
    await one.charge()
    one.central.failing.add("MeterValues")
    if offline:
        await one.cut()
    await one.wait(900)
    await one.unplug()
    tried = len(one.central.heard("MeterValues"))
    if offline:
        await one.mend()
    assert len(one.central.heard("StopTransaction")) == 1
    assert len(one.central.heard("MeterValues")) - tried <= 3
    assert one.bridge.diagnostics()["queued"] == 0


@pytest.mark.parametrize("refused", ["StartTransaction", "StopTransaction"])
async def test_a_bill_that_is_given_up_is_kept_and_can_be_sent_again(one, refused):
    await one.configure(TransactionMessageAttempts=2, TransactionMessageRetryInterval=1)
    one.central.failing.add(refused)
    await one.charge()
    await one.wait(10)
    await one.unplug()
    await one.wait(10)
    await one.restart(crash=True)
    assert one.bridge.diagnostics()["queued"] == 0
    assert "refused the start or stop of 1 session" in one.rig.station.warnings[0]
    first_stop = one.central.heard("StopTransaction")[0]
    one.central.failing.clear()
    one.central.requests.clear()
    one.bridge.actions()["resend_refused"]()
    await one.wait(0)
    assert one.central.heard("StopTransaction") == [first_stop | {"transactionId": FIRST_ID}]
    assert len(one.central.heard("StartTransaction")) == (refused == "StartTransaction")
    assert not one.rig.station.warnings


async def charge_a_while(site, uid):
    await site.charge(uid)
    await site.wait(60)
    await site.unplug()


def bills(site):
    """The starts and stops that were sent: a start by its idTag, and a stop by its transaction's id."""
    return [
        payload["idTag" if action == "StartTransaction" else "transactionId"]
        for action, payload in site.central.requests
        if action in ("StartTransaction", "StopTransaction")
    ]


@pytest.mark.parametrize(
    ("refused", "field", "value", "other_id"),
    [
        ("StartTransaction", "id_tag", CARD, FIRST_ID),
        ("StopTransaction", "transaction_id", FIRST_ID, FIRST_ID + 1),
    ],
)
async def test_a_refused_bill_holds_up_other_sessions_for_three_minutes_at_most(
    one, refused, field, value, other_id
):
    one.central.refuses = lambda action, fields: (action, fields.get(field)) == (refused, value)
    await charge_a_while(one, CARD)
    await charge_a_while(one, OTHER_CARD)
    assert OTHER_CARD not in bills(one)
    await one.wait(125, step_s=5)
    assert bills(one)[-4:] == [value, value, OTHER_CARD, other_id]
    one.central.refuses = lambda action, fields: False
    one.central.requests.clear()
    await one.wait(180)
    assert bills(one) == ([CARD, FIRST_ID + 1] if refused == "StartTransaction" else [FIRST_ID])
    diagnostics = one.bridge.diagnostics()
    assert (diagnostics["queued"], diagnostics["messages_given_up"]) == (0, 0)


async def test_a_bill_that_others_have_passed_still_gets_all_its_attempts(one):
    one.central.refuses = lambda action, fields: (
        action == "StopTransaction" and fields["transaction_id"] == FIRST_ID
    )
    await charge_a_while(one, CARD)
    await charge_a_while(one, OTHER_CARD)
    await one.wait(2500, step_s=10)
    assert (bills(one).count(FIRST_ID), len(one.rig.station.warnings)) == (9, 0)
    await one.wait(300, step_s=10)
    assert (bills(one).count(FIRST_ID), len(one.rig.station.warnings)) == (10, 1)
    assert bills(one).count(FIRST_ID + 1) == 1


async def test_a_server_that_has_refused_everything_for_a_while_gets_the_bills_in_order(one):
    one.central.failing |= {"StartTransaction", "MeterValues", "StopTransaction"}
    for uid in (CARD, OTHER_CARD, CARD):
        await charge_a_while(one, uid)
    await one.wait(900)
    one.central.failing.clear()
    one.central.requests.clear()
    await one.wait(600)
    assert bills(one) == [CARD, FIRST_ID, OTHER_CARD, FIRST_ID + 1, CARD, FIRST_ID + 2]
    assert len(one.central.heard("MeterValues")) == 3


async def test_refused_meter_values_do_not_hold_up_a_stop_that_passes_a_refused_one(one):
    one.central.refuses = lambda action, fields: (
        action == "StopTransaction" and fields["transaction_id"] == FIRST_ID
    )
    await charge_a_while(one, CARD)
    await one.wait(200)
    one.central.failing.add("MeterValues")
    await charge_a_while(one, OTHER_CARD)
    assert bills(one)[-1] == FIRST_ID + 1
    assert one.bridge.diagnostics()["queued"] == 1


async def test_the_last_attempt_at_a_stop_leaves_its_samples_out(one):
    await one.configure(TransactionMessageAttempts=2, StopTxnSampledData="Power.Active.Import")
    await one.charge()
    one.central.failing.add("StopTransaction")
    await one.unplug()
    await one.wait(61)
    assert ["transactionData" in stop for stop in one.central.heard("StopTransaction")] == [True, False]


async def test_the_transaction_of_a_port_that_was_removed_is_stopped_with_its_energy(two):
    await two.charge(port=2)
    await two.wait(60)
    del two.rig.boards[1]
    await two.restart()
    [session], [stop] = await two.rig.sessions(), two.central.heard("StopTransaction")
    assert (stop["meterStop"], stop["transactionId"]) == (session.meter_stop_wh, FIRST_ID)
    assert session.energy_wh > 100


async def sampled(site):
    await site.ask("TriggerMessage", requestedMessage="MeterValues", connectorId=1)
    values = site.central.heard("MeterValues")[-1]["meterValue"][0]["sampledValue"]
    return [(value["measurand"], value.get("phase"), value["value"]) for value in values]


async def test_measurands_can_name_a_phase_and_voltages_come_for_each(one):
    one.port.use_meter("a meter")
    await one.charge()
    one.port.meter_read(MeterReading(None, 100, (10, 11, 12), 229, voltages_v=(229, 230, 231)))
    await one.configure(MeterValuesSampledData="Current.Import.L2,Voltage,Voltage.L1")
    voltages = [("Voltage", f"L{phase}-N", f"{228 + phase}.0") for phase in (1, 2, 3)]
    assert await sampled(one) == [("Current.Import", "L2", "11.0"), *voltages]


async def test_the_default_is_all_that_the_board_has_and_nothing_else_is_accepted(site):
    await site.start(boards=[replace(PAUSING, measures_voltage=False, temperature_sensors=0)])
    for value in ("Voltage", "Current.Import,Voltage.L1-N", "Temperature"):
        assert await site.ask("ChangeConfiguration", key="StopTxnSampledData", value=value) == "Rejected"
    keys = await site.ask("GetConfiguration", key=["MeterValuesSampledData"])
    listed = keys["configurationKey"][0]["value"].split(",")
    assert len(listed) == 5
    assert [measurand for measurand, _, _ in await sampled(site)] == listed
