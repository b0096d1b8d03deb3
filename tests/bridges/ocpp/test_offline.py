import pytest

from evsed.bridges.ocpp.rpc import Endpoint
from tests.bridges.ocpp.central import FIRST_ID, TRANSACTION_ACTIONS, when
from tests.bridges.ocpp.conftest import TRUE_START, ocpp_section
from tests.support.wait import until

START, METER, STOP = TRANSACTION_ACTIONS


@pytest.fixture
async def offline(one):
    await one.configure(AllowOfflineTxForUnknownId=True)
    await one.cut()
    return one


async def session(site, seconds):
    """Returns its true start and end."""
    assert await site.charge()
    began = site.central.now() - 2
    await site.wait(seconds - 2)
    await site.unplug()
    return began, began + seconds


def told(site):
    return [
        (action, payload.get("transactionId"), when(payload))
        for action, payload in site.central.transactions()
    ]


def whole(transaction_id, began, ended):
    samples = [(METER, transaction_id, time) for time in range(int(began) + 60, int(ended), 60)]
    return [(START, None, began), *samples, (STOP, transaction_id, ended)]


async def test_offline_sessions_arrive_whole_in_order_with_their_ids_through_a_crash(offline):
    first, second = await session(offline, 150), await session(offline, 70)
    await offline.restart(crash=True, down_s=500, reboot=True)
    await offline.mend()
    assert told(offline) == whole(FIRST_ID, *first) + whole(FIRST_ID + 1, *second)
    books = [one.meter_stop_wh for one in reversed(await offline.rig.sessions())]
    assert [stop["meterStop"] for stop in offline.central.heard(STOP)] == books
    await offline.restart(crash=True)
    assert len(told(offline)) == 7
    assert offline.bridge.diagnostics()["queued"] == 0


async def test_a_transaction_keeps_its_id_through_a_crash(one):
    await one.charge()
    await one.restart(crash=True, down_s=20)
    assert await one.ask("RemoteStopTransaction", transactionId=FIRST_ID) == "Accepted"
    await one.wait(2)
    assert [entry[:2] for entry in told(one)] == [(START, None), (STOP, FIRST_ID)]


async def test_a_start_whose_answer_was_lost_is_sent_again_unchanged(one):
    one.passes = lambda text: "transactionId" not in text
    await one.charge()
    one.passes = lambda text: True
    await one.restart(crash=True, down_s=20)
    await one.unplug()
    first, again = one.central.heard(START)
    assert first == again
    assert one.central.heard(STOP)[0]["transactionId"] == FIRST_ID + 1


async def test_a_power_cut_ends_the_transaction_when_it_was_last_seen(offline):
    await offline.charge()
    await offline.wait(130)
    await offline.restart(crash=True, reboot=True, down_s=3600, meanwhile=offline.board.car.unplug)
    await offline.mend()
    began = told(offline)[0][2]
    assert told(offline) == [*whole(FIRST_ID, began, began + 121)[:-1], (STOP, FIRST_ID, began + 120)]
    assert offline.central.heard(STOP)[0]["reason"] == "PowerLoss"


async def test_a_session_that_ended_while_the_bridge_was_off_is_closed_from_the_books(one):
    await one.charge()
    await one.wait(30)
    await one.rig.stop()
    section, one.rig.config = one.rig.config, ""
    one.rig.restart()
    await one.unplug()
    await one.wait(100)
    one.rig.config = section
    await one.restart()
    [books], [stop] = await one.rig.sessions(), one.central.heard(STOP)
    assert (stop["transactionId"], stop["meterStop"], when(stop)) == (
        FIRST_ID,
        books.meter_stop_wh,
        books.ended_at,
    )


async def test_one_operators_queue_and_cards_never_reach_another(offline):
    await session(offline, 10)
    offline.rig.config, offline.reachable = ocpp_section(url="ws://other.invalid"), True
    await offline.restart()
    assert told(offline) == []
    offline.rig.config = ocpp_section(url="ws://memory.invalid:8080/new/path")
    await offline.restart()
    assert [entry[0] for entry in told(offline)] == [START, STOP]


async def boot_with_clock_at(site, unix_s):
    await site.restart(
        crash=True, reboot=True, meanwhile=lambda: site.clock.step_wall(unix_s - site.clock.wall())
    )


@pytest.mark.parametrize("wrong", [100, TRUE_START - 86400, TRUE_START + 86400])
async def test_the_central_systems_time_mends_the_dates_of_a_wrong_clock(offline, wrong):
    await boot_with_clock_at(offline, wrong)
    first = await session(offline, 70)
    await offline.restart(crash=True)
    await offline.mend()
    second = await session(offline, 70)
    assert told(offline) == whole(FIRST_ID, *first) + whole(FIRST_ID + 1, *second)
    assert when(offline.central.heard("StatusNotification")[-1]) == second[1]


@pytest.mark.parametrize("daemon_runs", [True, False])
async def test_a_clock_that_was_set_once_dates_its_boot_for_good(offline, daemon_runs):
    def ntp():
        offline.clock.step_wall(offline.central.now() - offline.clock.wall())

    await boot_with_clock_at(offline, 100)
    times = await session(offline, 70)
    if daemon_runs:
        ntp()
        await offline.wait(10)
    else:
        await offline.restart(meanwhile=ntp)
    await offline.wait(1000, step_s=1000)
    await boot_with_clock_at(offline, 100)
    await offline.mend()
    assert told(offline) == whole(FIRST_ID, *times)


async def test_boots_that_never_knew_the_date_keep_their_order_and_durations_and_are_not_1970(offline):
    for _ in range(2):
        await boot_with_clock_at(offline, 100)
        await session(offline, 50)
    await boot_with_clock_at(offline, 100)
    await offline.mend()
    times = [entry[2] for entry in told(offline)]
    assert TRUE_START - 86400 < times[0] == times[1] - 50 < times[2] == times[3] - 50 < offline.central.now()


async def test_a_full_queue_thins_meter_values_but_keeps_every_start_and_stop(site):
    await site.start(queue_size=50)
    await site.configure(AllowOfflineTxForUnknownId=True, MeterValueSampleInterval=1)
    await site.cut()
    began, ended = await session(site, 200)
    await site.restart(crash=True)
    await site.mend()
    found = told(site)
    assert 25 <= len(found) <= 50
    assert (found[0], found[-1]) == ((START, None, began), (STOP, FIRST_ID, ended))
    assert found == sorted(found, key=lambda entry: entry[2])


async def test_a_queue_full_of_bills_refuses_new_sessions_until_it_has_drained(site, caplog):
    await site.start(queue_size=50)
    await site.configure(AllowOfflineTxForUnknownId=True)
    await site.cut()
    for _ in range(25):
        await session(site, 2)
    assert not await site.charge()
    assert "the offline queue is full" in caplog.text
    await site.mend()
    assert [entry[0] for entry in told(site)] == [START, STOP] * 25
    assert await site.charge()


async def test_a_failing_message_is_retried_at_growing_gaps_and_holds_back_only_transactions(one):
    await one.configure(TransactionMessageAttempts=3, TransactionMessageRetryInterval=20)
    one.central.failing = {START}
    await one.charge()
    await one.unplug()
    assert one.central.statuses()[-1] == "Available"
    counts = []
    for seconds in (15, 1, 39, 1):
        await one.wait(seconds)
        counts.append(len(told(one)))
    assert counts == [1, 2, 2, 4]
    assert told(one)[-1][:2] == (STOP, -1)
    assert one.bridge.diagnostics()["messages_given_up"] == 1


async def test_a_dead_link_is_given_up_rather_than_the_message(one, monkeypatch):
    await one.configure(TransactionMessageAttempts=1)
    await one.charge()
    with monkeypatch.context() as patch:
        patch.setattr(Endpoint, "TIMEOUT_S", 0)
        one.passes = lambda text: False
        await one.unplug()
        await until(lambda: one.bridge.diagnostics()["problem"] == "Heartbeat got no answer")
    one.passes = lambda text: True
    await one.mend()
    assert told(one)[-1][:2] == (STOP, FIRST_ID)


async def test_a_message_that_a_live_central_system_ignores_does_not_block_the_queue(one, monkeypatch):
    def ignore_meter_values(text):
        Endpoint.TIMEOUT_S = 30
        return METER not in text

    await one.configure(TransactionMessageAttempts=1)
    await one.charge()
    monkeypatch.setattr(Endpoint, "TIMEOUT_S", 0)
    one.passes = ignore_meter_values
    await one.wait(60)
    await one.unplug()
    assert [entry[0] for entry in told(one)] == [START, STOP]


async def test_meter_values_that_are_confirmed_cost_no_write(one):
    await one.configure(MeterValueSampleInterval=5)
    one.board.car.willing = False
    await one.charge()
    writes = one.rig.store.writes
    await one.wait(300, step_s=5)
    assert (len(one.central.heard(METER)), one.rig.store.writes) == (60, writes)
