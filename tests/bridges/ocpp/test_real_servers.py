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
