import asyncio
from dataclasses import replace

import pytest
from ocpp import exceptions

from evsed import __version__
from evsed.bridges.ocpp.meter_values import UNITS
from evsed.config.uci import ConfigError
from evsed.station.errors import NotAllowed
from evsed.station.faults import NOTICES, Fault
from tests.bridges.ocpp.central import CARD, FIRST_ID, OTHER_CARD, profile, when
from tests.bridges.ocpp.conftest import ocpp_section
from tests.support.rig import NOT_PAUSING, PAUSING, Rig
from tests.support.wait import until

ENERGY = "Energy.Active.Import.Register"


def readings(meter_value):
    return {value["measurand"]: float(value["value"]) for value in meter_value["sampledValue"]}


async def test_it_boots_then_tells_every_status_and_beats_at_the_given_interval(site):
    site.central.interval = 90
    await site.start(vendor="Acme", model="Wall 1")
    boot = {"chargePointVendor": "Acme", "chargePointModel": "Wall 1", "firmwareVersion": __version__}
    serials = {"chargePointSerialNumber": "IDEAL", "chargeBoxSerialNumber": "IDEAL"}
    assert site.central.requests[0] == ("BootNotification", boot | serials)
    assert site.central.statuses(0) == site.central.statuses(1) == ["Available"]
    await site.wait(275)
    assert len(site.central.heard("Heartbeat")) == 3
    await site.configure(HeartbeatInterval=0)
    await site.wait(400)
    assert len(site.central.heard("Heartbeat")) == 3


async def test_a_lost_link_brings_fresh_statuses_but_no_second_boot(one):
    await one.cut()
    await one.plug()
    one.central.requests.clear()
    await one.mend()
    assert one.central.actions() == ["StatusNotification"] * 2
    assert one.central.statuses() == ["Preparing"]


async def test_while_pending_it_can_be_configured_but_starts_nothing_and_speaks_only_when_asked(site):
    site.central.registration, site.central.interval = "Pending", 100
    await site.start()
    await site.configure(MeterValueSampleInterval=5)
    assert not await site.charge()
    assert await site.ask("RemoteStartTransaction", idTag=CARD) == "Rejected"
    assert site.central.actions() == ["BootNotification"]
    assert (
        await site.ask("TriggerMessage", requestedMessage="StatusNotification", connectorId=1) == "Accepted"
    )
    assert site.central.statuses() == ["Preparing"]
    site.central.registration = "Accepted"
    assert await site.ask("TriggerMessage", requestedMessage="BootNotification") == "Accepted"
    assert await site.charge()


async def test_once_rejected_it_is_silent_until_the_interval_is_over(site):
    site.central.registration, site.central.interval = "Rejected", 100
    await site.start()
    assert not await site.raw([2, "1", "ClearCache", {}])
    await site.cut()
    await site.mend()
    assert not await site.charge()
    await site.wait(95)
    assert site.central.actions() == ["BootNotification"]
    site.central.registration = "Accepted"
    await site.wait(1)
    assert site.bridge.diagnostics()["registration"] == "Accepted"


async def test_a_boot_that_fails_is_tried_again(site):
    site.central.failing = {"BootNotification"}
    await site.start()
    site.central.failing = set()
    await site.wait(60)
    assert site.central.actions()[:3] == ["BootNotification", "BootNotification", "StatusNotification"]


async def test_a_card_session_is_told_as_the_books_have_it(one):
    one.central.requests.clear()
    assert await one.charge()
    await one.wait_with_every_reading(150)
    await one.card()
    await one.unplug()
    assert [request.payload.get("status", request.action) for request in one.central.requests] == [
        *("Preparing", "Authorize", "StartTransaction", "SuspendedEV", "Charging"),
        *("MeterValues", "MeterValues", "StopTransaction", "Finishing", "Available"),
    ]
    [session] = await one.rig.sessions()
    start, first, second, stop = (request.payload for request in one.central.transactions())
    assert (start["idTag"], start["meterStart"], when(start)) == (CARD, 0, session.started_at)
    assert (stop["idTag"], stop["reason"], when(stop)) == (CARD, "Local", session.ended_at)
    assert stop["meterStop"] == session.meter_stop_wh > 290
    assert first["transactionId"] == second["transactionId"] == stop["transactionId"] == FIRST_ID
    assert (when(first) - when(start), when(second) - when(start)) == (60, 120)
    assert readings(second["meterValue"][0]) == {
        ENERGY: pytest.approx(7360 * 120 / 3600, abs=10),
        "Power.Active.Import": 7360,
        "Power.Offered": 7360,
        "Current.Import": 32,
        "Current.Offered": 32,
        "Voltage": 230,
        "Temperature": 35,
    }


async def test_the_central_system_alone_authorises(one):
    await one.plug()
    with pytest.raises(NotAllowed, match="ocpp"):
        one.port.start()
    await one.wait(5)
    assert not one.board.charging


async def test_a_card_waits_for_its_car_until_the_timeout_or_its_second_showing(one):
    await one.configure(ConnectionTimeOut=20)
    await one.card()
    await one.wait(20)
    await one.card()
    await one.card()
    assert one.central.statuses() == ["Available", "Preparing"] * 2 + ["Available"]
    await one.card()
    await one.plug()
    assert one.board.charging
    assert len(one.central.heard("StartTransaction")) == 1


async def test_a_suspension_names_the_side_that_causes_it(one):
    await one.charge()
    one.port.set_mode(3)
    await one.wait(2)
    assert one.central.statuses()[-1] == "SuspendedEVSE"
    one.board.car.willing = False
    one.port.set_mode(2)
    await one.wait(2)
    assert one.central.statuses()[-1] == "SuspendedEV"


async def test_a_board_that_charges_by_itself_at_start_is_not_reported_as_charging(site):
    site.reachable = False
    await site.start()
    site.board.car.plug()
    site.board.pilot_a = 16
    await site.mend()
    await site.wait(3)
    assert site.central.statuses() == ["Available", "Preparing"]


async def test_every_fault_is_reported_within_the_schema(one):
    codes = {}
    for fault in Fault:
        one.board.fault = fault
        await one.wait(1)
        told = [status for status in one.central.heard("StatusNotification") if status["connectorId"]][-1]
        assert told["status"] == ("Available" if fault in NOTICES else "Faulted")
        assert told.get("vendorErrorCode", "0") == str(int(fault))
        codes[fault] = told["errorCode"]
    assert codes[Fault.LEAKAGE] == "GroundFailure"
    assert codes[Fault.STUCK_RELAY] == "PowerSwitchFailure"
    assert [fault for fault, code in codes.items() if code == "NoError"] == [Fault.NONE]


async def test_a_silent_board_faults_the_station_and_its_old_readings_are_not_sent(one):
    await one.charge()
    one.board.reachable = False
    await one.wait(60)
    assert one.central.statuses(0)[-1] == one.central.statuses(1)[-1] == "Faulted"
    assert readings(one.central.heard("MeterValues")[-1]["meterValue"][0]).keys() == {ENERGY}


async def test_a_status_shorter_than_the_minimum_is_not_told(one):
    await one.configure(MinimumStatusDuration=10)
    await one.plug()
    await one.unplug()
    await one.wait(15)
    assert one.central.statuses() == ["Available"]
    await one.plug()
    await one.wait(10)
    assert one.central.statuses() == ["Available", "Preparing"]


async def test_aligned_values_fall_on_the_clock_with_and_without_a_transaction(one):
    await one.wait(17)
    await one.configure(ClockAlignedDataInterval=120, MeterValueSampleInterval=0)
    await one.wait(120)
    await one.charge()
    await one.wait(120)
    idle, charging = one.central.heard("MeterValues")
    assert (when(idle) % 120, when(charging) - when(idle)) == (0, 120)
    assert (idle.get("transactionId"), charging["transactionId"]) == (None, FIRST_ID)
    assert charging["meterValue"][0]["sampledValue"][0]["context"] == "Sample.Clock"


async def test_every_measurand_can_be_sampled_and_the_stops_data_is_bounded(one):
    everything = ",".join(UNITS)
    await one.configure(MeterValuesSampledData=everything, StopTxnSampledData=everything)
    await one.charge()
    await one.wait(60)
    found = readings(one.central.heard("MeterValues")[0]["meterValue"][0])
    assert found.keys() == UNITS.keys()
    assert (found["Voltage"], found["Current.Offered"], found["Temperature"]) == (230, 32, 35)
    await one.configure(MeterValuesSampledData="", StopTxnSampledData=ENERGY, MeterValueSampleInterval=1)
    await one.wait(200)
    await one.unplug()
    [stop] = one.central.heard("StopTransaction")
    data = stop["transactionData"]
    contexts = [sample["sampledValue"][0]["context"] for sample in data]
    assert contexts == ["Transaction.Begin", *["Sample.Periodic"] * (len(data) - 2), "Transaction.End"]
    assert 24 <= len(data) <= 49
    assert (readings(data[0])[ENERGY], readings(data[-1])[ENERGY]) == (0, stop["meterStop"])


async def test_remote_start_and_stop(one):
    await one.plug()
    assert await one.ask("RemoteStartTransaction", idTag="app-user/7", connectorId=2) == "Rejected"
    assert await one.ask("RemoteStartTransaction", idTag="app-user/7") == "Accepted"
    await one.wait(2)
    assert one.board.charging
    assert one.central.heard("StartTransaction")[0]["idTag"] == "app-user/7"
    assert not one.central.heard("Authorize")
    assert await one.ask("RemoteStartTransaction", idTag=CARD) == "Rejected"
    assert await one.ask("RemoteStopTransaction", transactionId=FIRST_ID + 1) == "Rejected"
    assert await one.ask("RemoteStopTransaction", transactionId=FIRST_ID) == "Accepted"
    await one.wait(2)
    assert not one.board.charging
    assert one.central.heard("StopTransaction")[0]["reason"] == "Remote"


async def test_the_answer_to_a_request_precedes_what_it_sets_off(one):
    await one.plug()
    sent = []
    one.passes = lambda text: sent.append(text) or True
    await one.raw([2, "first", "RemoteStartTransaction", {"idTag": CARD}])
    assert sent[0] == '[3,"first",{"status":"Accepted"}]'
    assert "StartTransaction" in sent[1]


async def test_a_remote_start_is_authorised_first_if_the_key_says_so(one):
    await one.configure(AuthorizeRemoteTxRequests=True)
    one.central.tags[CARD] = {"status": "Blocked"}
    await one.plug()
    for tag, charges in ((CARD, False), (OTHER_CARD, True)):
        assert await one.ask("RemoteStartTransaction", idTag=tag) == "Accepted"
        await one.wait(2)
        assert one.board.charging == charges


async def test_unavailability_waits_for_the_transaction_and_survives_a_crash(one):
    await one.charge()
    assert await one.ask("ChangeAvailability", connectorId=1, type="Inoperative") == "Scheduled"
    await one.wait(2)
    assert one.board.charging
    await one.unplug()
    await one.restart(crash=True)
    assert one.central.statuses()[-2:] == ["Unavailable"] * 2
    assert not await one.charge()
    assert await one.ask("ChangeAvailability", connectorId=2, type="Operative") == "Rejected"
    assert await one.ask("ChangeAvailability", connectorId=1, type="Operative") == "Accepted"
    assert await one.charge()


async def test_making_the_station_unavailable_withdraws_a_waiting_card(two):
    await two.card(port=2)
    assert await two.ask("ChangeAvailability", connectorId=0, type="Inoperative") == "Accepted"
    await two.plug(2)
    assert not two.boards[1].charging
    assert [two.central.statuses(number)[-1] for number in range(3)] == ["Unavailable"] * 3


@pytest.mark.parametrize("kind", ["Soft", "Hard"])
async def test_a_reset_ends_the_transaction_and_boots_again(one, kind):
    await one.charge()
    one.central.requests.clear()
    assert await one.ask("Reset", type=kind) == "Accepted"
    await one.wait(2)
    await until(lambda: "BootNotification" in one.central.actions())
    await one.settle()
    actions = [action for action in one.central.actions() if action != "StatusNotification"]
    assert actions == ["StopTransaction", "BootNotification"]
    assert one.central.heard("StopTransaction")[0]["reason"] == f"{kind}Reset"
    assert (one.board.reinitialisations, one.bridge.diagnostics()["connections"]) == (kind == "Hard", 2)
    assert await one.charge()


async def test_the_cable_is_released_only_once_the_current_has_stopped(one):
    await one.charge()
    unlocking = asyncio.create_task(one.ask("UnlockConnector", connectorId=1))
    await one.settle()
    assert (one.board.charging, one.board.cable_releases) == (True, 0)
    await one.wait(2)
    assert await unlocking == "Unlocked"
    assert (one.board.charging, one.board.cable_releases) == (False, 1)
    assert one.central.heard("StopTransaction")[0]["reason"] == "UnlockCommand"


async def test_an_unlock_without_a_lock_leaves_the_car_alone(one):
    one.board.info = replace(one.board.info, has_lock=False)
    await one.charge()
    for number in (0, 1, 2):
        assert await one.ask("UnlockConnector", connectorId=number) == "NotSupported"
    assert not one.port.session.end_reason


async def test_no_vendors_data_is_known(one):
    assert await one.ask("DataTransfer", vendorId="com.example", data="x") == "UnknownVendorId"


@pytest.mark.parametrize(
    ("message", "connector", "status", "connectors"),
    [
        ("Heartbeat", None, "Accepted", [None]),
        ("StatusNotification", None, "Accepted", [0, 1, 2]),
        ("StatusNotification", 0, "Accepted", [0]),
        ("StatusNotification", 3, "Rejected", []),
        ("MeterValues", None, "Accepted", [1, 2]),
        ("MeterValues", 2, "Accepted", [2]),
        ("FirmwareStatusNotification", None, "NotImplemented", []),
    ],
)
async def test_triggers(two, message, connector, status, connectors):
    two.central.requests.clear()
    assert await two.ask("TriggerMessage", requestedMessage=message, connectorId=connector) == status
    sent = [(action, payload.get("connectorId")) for action, payload in two.central.requests]
    assert sent == [(message, number) for number in connectors]


async def test_a_trigger_is_not_lost_behind_a_triggered_boot(one):
    for message in ("BootNotification", "MeterValues"):
        await one.central.connection.send(
            f'[2,"{message}","TriggerMessage",{{"requestedMessage":"{message}"}}]'
        )
    await one.settle()
    assert len(one.central.heard("MeterValues")) == 1


async def test_the_listed_ports_become_connectors_in_that_order(site):
    await site.start(boards=(PAUSING,) * 3, port=[3, 1])
    await site.plug(2)
    await site.plug(1)
    assert await site.ask("RemoteStartTransaction", idTag="app") == "Accepted"  # it picks the one with a car
    assert await site.charge(port=3)
    starts = site.central.heard("StartTransaction")
    assert [(start["connectorId"], start["idTag"]) for start in starts] == [(2, "app"), (1, CARD)]
    await site.ask("RemoteStopTransaction", transactionId=FIRST_ID)
    await site.wait(2)
    assert [board.charging for board in site.boards] == [False, True, True]
    assert site.bridge.diagnostics()["connectors"] == [
        {"connector": 1, "port": 3, "status": "Charging", "transaction": FIRST_ID + 1},
        {"connector": 2, "port": 1, "status": "Finishing", "transaction": None},
    ]


@pytest.mark.parametrize("board", [PAUSING, NOT_PAUSING])
async def test_report_only_reports_and_obeys_nothing(site, board):
    site.central.tags["HOME"] = {"status": "Invalid"}
    await site.start(boards=(board,), report_only=1, default_id_tag="HOME")
    assert await site.ask("RemoteStartTransaction", idTag=CARD) == "Rejected"
    await site.plug()
    assert await site.ask("RemoteStopTransaction", transactionId=FIRST_ID) == "Rejected"
    assert await site.ask("ChangeAvailability", connectorId=0, type="Inoperative") == "Rejected"
    assert await site.ask("UnlockConnector", connectorId=1) == "NotSupported"
    with pytest.raises(exceptions.NotSupportedError):
        await site.install(profile(6))
    assert await site.ask("Reset", type="Hard") == "Accepted"
    await until(lambda: len(site.central.heard("BootNotification")) == 2)
    await site.wait(60)
    assert site.board.pilot_a > 31
    assert site.board.reinitialisations == 0
    await site.unplug()
    start, _, stop = (request.payload for request in site.central.transactions())
    assert (start["idTag"], stop["reason"]) == ("HOME", "EVDisconnected")


async def test_a_board_that_cannot_pause_can_still_follow_profiles(site):
    await site.start(boards=(NOT_PAUSING,), report_only=1, obey_profiles=1)
    await site.plug()
    for limit_a, pilot_a in ((12, 12), (0, 6)):
        assert await site.install(profile(limit_a)) == "Accepted"
        await site.wait(2)
        assert site.board.pilot_a == pilot_a
    composite = await site.ask("GetCompositeSchedule", connectorId=1, duration=60)
    assert composite["chargingSchedule"]["chargingSchedulePeriod"] == [{"startPeriod": 0, "limit": 6}]


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        (ocpp_section(), "report_only"),
        (ocpp_section(url="https://host.invalid"), "url.*wss://"),
        (ocpp_section(url="ws://user:secret@host.invalid"), "use option password"),
        (ocpp_section(url="ws://host.invalid:99999"), "no valid host and port"),
        (ocpp_section(station_id="a:b"), "station_id"),
        (ocpp_section(password="secret", password_is_hex=1), "not hexadecimal"),
        (ocpp_section(ca_file="/ca.pem"), "needs a wss:// url"),
        (ocpp_section(port=[2]), "no port 2"),
        (ocpp_section(report_only=1) * 2, "option station_id: another ocpp section"),
    ],
)
def test_a_bad_section_is_refused_with_its_cause(tmp_path, config, complaint):
    with pytest.raises(ConfigError, match=complaint) as refusal:
        Rig(tmp_path, config, boards=(NOT_PAUSING,))
    assert "secret" not in str(refusal.value)
