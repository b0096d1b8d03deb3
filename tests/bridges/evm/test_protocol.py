"""EVM in simulated time. The car takes 32 A at 230 V, about 2 Wh a second."""

import asyncio
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.bridges.evm.bills import Bills
from evsed.bridges.evm.messages import Terms
from evsed.config.uci import ConfigError
from evsed.station.errors import NotAllowed
from evsed.station.faults import Fault
from tests.bridges.waiting import wait_long
from tests.support.brokers import broker_section, connected_rig, restart_rig
from tests.support.rig import NOT_PAUSING, PAUSING, Rig

DEVICE = "F255B594-94:B5:55:F2:6A:7C"
SECTION = f"config evm\n option broker home\n option device_id {DEVICE}\n"
CARD, OTHER_CARD = "78B46C2A", "3BA3998A"


class Site:
    """A rig, and the server's side of its broker."""

    def __init__(self, rig, broker):
        self.rig, self.broker, self.board, self.car = rig, broker, rig.board, rig.board.car

    def heard(self, command):
        return self.broker.objects(f"{DEVICE}.{command}")

    def send(self, command, **body):
        self.broker.send(f"{DEVICE}.{command}", json.dumps(body))

    def tap(self, card=CARD, port=1):
        assert self.rig.station.present_card(port, card) == "forwarded"

    def start(self, balance=25000, card=CARD, **more):
        self.tap(card)
        self.send("START_CHARGING", cardUid=card, cardBalance=balance, **more)

    def acknowledge(self, bill, **changes):
        self.send("TRANS_ACK", **{**bill, "acknowledgement": "SUCCESS", **changes})

    async def wait(self, seconds):
        wait_long(self.rig, seconds)
        await asyncio.sleep(0)  # a new bill goes out once it is stored

    @property
    def copies(self):
        return [info for info in self.heard("RESP_CHARGING_INFO") if info["status"] != "Charging"]

    @property
    def bills(self):
        return list({json.dumps(bill): bill for bill in self.copies}.values())

    @property
    def outcomes(self):
        return [bill["status"] for bill in self.bills]

    @property
    def states(self):
        return [message["state"] for message in self.heard("RESP_EVSE_STATE")]

    @property
    def diagnostics(self):
        return self.rig.component("evm").diagnostics()


@pytest.fixture
async def site(tmp_path, memory_broker):
    return Site(await connected_rig(tmp_path, SECTION), memory_broker)


@pytest.fixture
async def charging(site):
    site.rig.plug()
    site.start(price=700)
    await site.wait(60)
    assert site.board.charging
    return site


@pytest.fixture
async def billed(charging):
    charging.rig.unplug()
    await charging.wait(0)
    return charging


@pytest.fixture
async def watching(tmp_path, memory_broker):
    rig = await connected_rig(tmp_path, SECTION + " option report_only 1", boards=[NOT_PAUSING])
    return Site(rig, memory_broker)


def test_the_documents_example_adds_up():
    assert Terms(CARD, 500, 25000).amount(10000) == 5000


@given(st.integers(0, 10**7), st.integers(0, 10**9), st.integers(1, 10**15))
def test_an_amount_is_whole_and_exceeds_neither_the_balance_nor_the_energys_worth(energy_wh, price, balance):
    terms = Terms(CARD, price, balance)
    amount = terms.amount(energy_wh)
    assert type(amount) is int
    assert amount <= balance
    assert amount * 1000 <= energy_wh * price
    assert terms.spent(energy_wh) == (energy_wh * price >= balance * 1000)
    assert terms.spent(energy_wh) or energy_wh * price < (amount + 1) * 1000


@pytest.mark.parametrize(
    ("url", "options", "subject"),
    [
        ("mqtt", "", f"{DEVICE}.RESP_EVSE_STATE"),
        ("nats", "", f"evm.{DEVICE}.RESP_EVSE_STATE"),
        ("nats", " option prefix none", f"{DEVICE}.RESP_EVSE_STATE"),
        ("mqtt", " option prefix a/b\n option separator /", f"a/b/{DEVICE}/RESP_EVSE_STATE"),
    ],
)
async def test_the_subjects_follow_the_broker_and_the_options(tmp_path, memory_broker, url, options, subject):
    rig = Rig(tmp_path, broker_section(f"{url}://memory.invalid") + SECTION + options)
    await rig.start()
    rig.advance(0)
    assert memory_broker.objects(subject) == [{"state": "Sleeping", "time": 1_800_000_000_000}]


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ("option separator /", "NATS joins"),
        ("option prefix 'a.>'", "plain prefix"),
        ("option price 0.5", "whole"),
    ],
)
def test_options_that_cannot_work_are_refused(tmp_path, memory_broker, options, problem):
    with pytest.raises(ConfigError, match=problem):
        Rig(tmp_path, broker_section("nats://memory.invalid") + SECTION + options)


def test_two_sections_cannot_share_a_device_id_even_on_two_brokers(tmp_path, memory_broker):
    first = broker_section() + SECTION
    second = first.replace("home", "away") + " option port 2"
    with pytest.raises(ConfigError, match="device_id: another evm section"):
        Rig(tmp_path, first + second, boards=[PAUSING] * 2)


async def test_the_states_follow_the_car_and_repeat_each_minute(site):
    site.car.willing = False
    site.start()
    site.rig.plug()
    site.car.willing = True
    await site.wait(3)
    site.tap()
    await site.wait(3)
    site.rig.unplug()
    await site.wait(60)
    assert site.states == ["Sleeping", "State_A", "State_B", "State_C", "Disabled", "Sleeping", "Sleeping"]


@pytest.mark.parametrize(
    ("fault", "state"),
    [
        (Fault.VENTILATION, "State_D"),
        (Fault.DIODE, "Error diode check"),
        (Fault.NO_GROUND, "Error no ground"),
        (Fault.LEAKAGE_OR_STUCK_RELAY, "Error bad ground"),
        (Fault.STUCK_RELAY, "Error stuck relay"),
        (Fault.LEAKAGE, "Error GFI"),
        (Fault.OVERHEATED, "Error over temp"),
        (Fault.OVERCURRENT, "Error over current"),
        (Fault.BOARD_MEMORY, "Unknown"),
    ],
)
async def test_a_fault_has_its_state_and_ends_the_session_with_a_bill(charging, fault, state):
    charging.board.fault = fault
    await charging.wait(2)
    (bill,) = charging.bills
    assert (charging.states[-1], bill["state"], bill["status"]) == (state, state, "EVSE error")
    assert bill["energy"] > 100
    charging.board.fault = 0
    await charging.wait(5)
    assert not charging.board.charging


async def test_a_card_gets_no_charge_from_a_port_with_a_fault(site):
    site.board.fault = Fault.NO_GROUND
    site.rig.plug()
    site.start()
    await site.wait(0)
    assert (site.outcomes, site.rig.port.status.authorised) == (["EVSE error"], False)


async def test_a_session_outlasts_a_short_loss_of_the_board_but_not_a_long_one(charging):
    for lost_s, outcomes in ((50, []), (100, ["EVSE error"])):
        charging.board.reachable = False
        await charging.wait(lost_s)
        assert charging.states[-1] == "Unknown"
        charging.board.reachable = True
        await charging.wait(20)
        assert (charging.outcomes, charging.board.charging) == (outcomes, not outcomes)


async def test_a_stop_that_the_board_has_not_confirmed_is_no_success(charging):
    charging.board.reachable = False
    charging.tap()
    await charging.wait(35)
    assert charging.outcomes == ["EVSE error"]


async def test_a_session_reports_its_progress_and_ends_with_the_same_card(charging):
    charging.tap(OTHER_CARD)
    await charging.wait(5)
    assert charging.board.charging
    charging.tap("78:b4:6c:2a")
    await charging.wait(3)
    (session,) = await charging.rig.sessions()
    *progress, bill = charging.heard("RESP_CHARGING_INFO")
    assert [info["status"] for info in progress] == ["Charging"] * 7
    assert 0 < progress[1]["amount"] < progress[-1]["amount"] < bill["amount"]
    assert bill == {
        "state": "Disabled",
        "cardUid": CARD,
        "price": 700,
        "energy": session.energy_wh,
        "amount": session.energy_wh * 7 // 10,
        "accumulated": session.meter_stop_wh,
        "status": "Success",
        "time": session.ended_at * 1000,
    }
    assert (session.card, session.end_reason) == (CARD, "card")
    assert [(read["state"], read["cardUid"]) for read in charging.heard("RESP_CARD_READ")] == [
        ("Disabled", CARD)
    ]


async def test_a_start_counts_only_once_and_only_for_the_card_just_read(site):
    site.rig.plug()
    site.send("START_CHARGING", cardUid=CARD, cardBalance=100)
    site.tap(OTHER_CARD)
    site.send("START_CHARGING", cardUid=CARD, cardBalance=100)
    assert site.rig.port.session is None
    site.send("START_CHARGING", cardUid=OTHER_CARD.lower(), cardBalance="100.50")
    assert site.rig.port.session.card == OTHER_CARD
    site.rig.unplug()
    site.rig.plug()
    site.send("START_CHARGING", cardUid=OTHER_CARD, cardBalance=100)
    assert site.rig.port.session is None


async def test_a_malformed_start_is_dropped_and_a_good_one_may_follow(site, caplog):
    site.tap()
    for body, problem in (
        ({"cardUid": 5}, "cardUid is missing or not a string"),
        ({"cardBalance": None}, "cardBalance is missing or not a number"),
        ({"cardBalance": True}, "cardBalance is missing or not a number"),
        ({"cardBalance": float("nan")}, "not finite"),
        ({"cardBalance": 1e16}, "cardBalance is beyond"),
        ({"price": -1}, "price is not between"),
        ({"price": 0.5}, "price is not a whole number"),
    ):
        caplog.clear()
        site.send("START_CHARGING", **{"cardUid": CARD, "cardBalance": 100, **body})
        assert (caplog.text.count(problem), site.rig.port.status.authorised) == (1, False), body
    site.send("START_CHARGING", cardUid=CARD, cardBalance=100)
    assert site.rig.port.status.authorised


async def test_a_card_that_is_never_answered_gives_one_card_error(site):
    site.tap()
    site.tap(OTHER_CARD)
    await site.wait(9)
    assert [bill["cardUid"] for bill in site.copies] == [CARD]
    await site.wait(600)
    site.send("START_CHARGING", cardUid=OTHER_CARD, cardBalance=100)
    assert [(bill["cardUid"], bill["status"], bill["amount"]) for bill in site.copies] == [
        (card, "Card error", 0) for card in (CARD, OTHER_CARD)
    ]
    assert not site.rig.port.status.authorised


async def test_a_card_in_an_outage_or_at_another_port_is_not_sent(tmp_path, memory_broker, caplog):
    site = Site(await connected_rig(tmp_path, SECTION, boards=[PAUSING] * 2), memory_broker)
    with pytest.raises(NotAllowed):
        site.tap(port=2)
    site.broker.stop()
    site.tap()
    site.broker.start()
    await site.wait(60)
    assert site.heard("RESP_CARD_READ") == []
    assert "the broker cannot be reached" in caplog.text


@pytest.mark.parametrize("balance", [0, -5, 0.9])
async def test_an_empty_card_gets_no_charge(site, balance):
    site.rig.plug()
    site.start(balance)
    await site.wait(5)
    assert [(bill["status"], bill["amount"]) for bill in site.bills] == [("User card balance error", 0)]
    assert site.board.energy_wh == 0


@pytest.mark.parametrize("crash", [False, True])
async def test_charging_stops_at_the_balance_also_offline_and_after_a_crash(site, crash):
    site.rig.plug()
    site.start(100)
    await site.wait(30)
    site.broker.stop()
    if crash:
        await restart_rig(site.rig, crash=True, down_s=5)
    site.rig.advance(300)  # with every reading, since the balance is spent meanwhile
    assert not site.board.charging
    site.broker.start()
    await site.wait(30)
    (bill,) = site.bills
    assert (bill["status"], bill["price"], bill["amount"]) == ("User card balance error", 500, 100)
    assert 200 <= bill["energy"] <= 205


async def test_what_flows_while_the_daemon_is_down_is_billed_up_to_the_balance(site):
    site.rig.plug()
    site.start(100)
    await site.wait(30)
    await restart_rig(site.rig, crash=True, down_s=3600, meanwhile=site.car.unplug)
    await site.wait(1)
    (bill,) = site.bills
    assert (bill["status"], bill["amount"]) == ("User card balance error", 100)
    assert bill["energy"] > 7000


async def test_a_price_of_nothing_never_spends_the_balance(site):
    site.rig.plug()
    site.start(1, price=0)
    await site.wait(120)
    assert site.board.charging


@pytest.mark.parametrize("plugged", [False, True])
async def test_a_card_that_no_charging_follows_gives_a_time_error(site, plugged):
    site.car.willing = False
    if plugged:
        site.rig.plug()
    site.start()
    await site.wait(29)
    assert site.bills == []
    await site.wait(4)
    site.car.willing = True
    site.rig.plug()
    await site.wait(5)
    assert (site.outcomes, site.board.energy_wh) == (["Transaction time error"], 0)


async def test_a_wait_for_one_of_our_limits_and_a_full_battery_are_no_time_errors(site):
    site.rig.port.limits.set_outside("tariff", 0)
    site.rig.plug()
    site.start()
    await site.wait(300)
    site.rig.port.limits.clear_outside("tariff")
    await site.wait(10)
    site.car.willing = False
    await restart_rig(site.rig, crash=True)
    await site.wait(300)
    assert (site.bills, site.diagnostics["in_transaction"]) == ([], True)


async def test_a_start_that_still_waits_for_a_car_does_not_outlast_a_restart(site):
    site.start()
    await site.wait(1)
    await restart_rig(site.rig, crash=True)
    site.rig.plug()
    await site.wait(5)
    assert (site.outcomes, site.board.charging) == (["Transaction time error"], False)


async def test_a_session_that_a_power_cut_ended_is_billed_as_unknown(charging):
    await restart_rig(charging.rig, crash=True, reboot=True, meanwhile=charging.car.unplug)
    await charging.wait(1)
    assert [(bill["status"], bill["energy"] > 100) for bill in charging.bills] == [("Unknown", True)]


async def test_a_session_that_ended_while_the_bridge_was_off_is_billed_later(charging):
    rig, config = charging.rig, charging.rig.config
    rig.config = ""
    await restart_rig(rig)
    rig.unplug()
    rig.config = config
    await restart_rig(rig)
    await charging.wait(0)
    (session,) = await rig.sessions()
    assert [(bill["status"], bill["energy"]) for bill in charging.bills] == [("Unknown", session.energy_wh)]


async def test_a_session_whose_balance_is_not_on_record_is_stopped(charging):
    charging.rig.config = charging.rig.config.replace(DEVICE, "another")
    await restart_rig(charging.rig)
    await charging.wait(3)
    assert not charging.board.charging


async def test_a_bill_is_sent_again_unchanged_until_its_own_success(billed):
    (bill,) = billed.copies
    for change in (
        {"acknowledgement": "FAILED"},
        {"acknowledgement": "success"},
        {"cardUid": OTHER_CARD},
        *({key: bill[key] + 1} for key in ("energy", "amount", "accumulated")),
    ):
        billed.acknowledge(bill, **change)
    await billed.wait(10)
    await restart_rig(billed.rig, crash=True, reboot=True)
    assert billed.copies == [bill] * 3
    await billed.wait(1000)
    assert 9 <= len(billed.copies) <= 12
    assert (billed.diagnostics["unacknowledged_bills"], billed.diagnostics["unacknowledged_amount"]) == (
        1,
        bill["amount"],
    )
    billed.acknowledge(bill, state="Sleeping", price=1)
    billed.broker.heard.clear()
    await billed.wait(300)
    await restart_rig(billed.rig, crash=True)
    assert billed.copies == []


async def test_a_bill_is_on_disk_before_it_is_sent(charging):
    store, writes = charging.rig.store, []
    charging.broker.record = lambda message: "Success" in message.text and writes.append(store.writes)
    before = store.writes
    charging.rig.unplug()
    charging.tap()  # which asks for the card's open bills
    await asyncio.sleep(0)
    assert writes == [before + 1]


async def test_an_open_bill_comes_before_its_cards_next_request_and_holds_no_other_back(billed):
    billed.broker.heard.clear()
    billed.rig.plug()
    billed.start()
    commands = [message.topic.partition(".")[2] for message in billed.broker.heard]
    assert commands[1:3] == ["RESP_CHARGING_INFO", "RESP_CARD_READ"]
    await billed.wait(5)
    billed.rig.unplug()
    await billed.wait(0)
    first, second = billed.bills
    assert second["accumulated"] == first["accumulated"] + second["energy"]
    billed.acknowledge(second)
    billed.acknowledge(second)
    assert billed.diagnostics["unacknowledged_amount"] == first["amount"]


async def test_a_bills_date_is_put_right_when_the_clock_is_set(billed):
    (bill,) = billed.copies
    billed.broker.stop()
    billed.rig.clock.step_wall(86400)
    await billed.wait(11)
    billed.broker.start()
    await restart_rig(billed.rig, crash=True, reboot=True)
    assert billed.copies[-1] == {**bill, "time": bill["time"] + 86_400_000}


async def test_a_full_store_drops_no_money_and_takes_no_more_cards(billed, monkeypatch):
    monkeypatch.setattr(Bills, "MOST", 2)
    billed.start(0)
    for _ in range(2):
        billed.rig.plug()
        billed.start()
        await billed.wait(5)
        billed.rig.unplug()
        await billed.wait(0)
    assert billed.outcomes[-1] == "EVSE error"
    billed.broker.heard.clear()
    await restart_rig(billed.rig)
    assert billed.outcomes == ["Success", "Success"]
    billed.acknowledge(billed.bills[0])
    billed.start()
    assert billed.rig.port.status.authorised


async def test_a_charging_car_costs_the_flash_only_the_stations_checkpoints(charging):
    before = charging.rig.store.writes
    await charging.wait(600)
    assert charging.rig.store.writes - before <= 3


async def test_neither_the_log_nor_the_diagnostics_show_a_card(charging, caplog):
    caplog.set_level("INFO")
    shown = json.dumps(charging.diagnostics)
    charging.tap(OTHER_CARD)
    charging.send("START_CHARGING", cardUid=OTHER_CARD, cardBalance=1)
    charging.rig.unplug()
    assert "the port is in use" in caplog.text
    assert not [card for card in (CARD, OTHER_CARD) if card in shown + caplog.text]


async def test_a_board_that_cannot_pause_needs_report_only(tmp_path, memory_broker):
    with pytest.raises(ConfigError, match="report_only"):
        await connected_rig(tmp_path, SECTION, boards=[NOT_PAUSING])


async def test_report_only_reports_a_session_that_has_no_card(watching):
    watching.rig.plug()
    await watching.wait(60)
    watching.rig.unplug()
    await watching.wait(0)
    (bill,), (session,) = watching.bills, await watching.rig.sessions()
    assert (bill["cardUid"], bill["status"], bill["amount"]) == (
        "00000000",
        "Success",
        session.energy_wh // 2,
    )


@pytest.mark.parametrize("card_first", [False, True])
async def test_report_only_sends_no_final_bill_while_the_car_charges(watching, card_first, caplog):
    for step in (watching.rig.plug, lambda: watching.start(20))[:: -1 if card_first else 1]:
        step()
    await watching.wait(120)
    watching.tap()
    await watching.wait(60)
    latest = watching.heard("RESP_CHARGING_INFO")[-1]
    assert (watching.bills, latest["state"], latest["cardUid"], latest["amount"]) == ([], "State_C", CARD, 20)
    assert "it has not stopped the car" in caplog.text
    watching.rig.unplug()
    await watching.wait(0)
    assert [(bill["status"], bill["amount"]) for bill in watching.bills] == [("User card balance error", 20)]


async def test_report_only_does_not_bill_a_much_later_car_to_the_card(watching):
    watching.start()
    await watching.wait(31)
    watching.rig.plug()
    await watching.wait(5)
    assert watching.outcomes == ["Transaction time error"]
    assert {
        info["cardUid"] for info in watching.heard("RESP_CHARGING_INFO") if info["state"] == "State_C"
    } == {"00000000"}
