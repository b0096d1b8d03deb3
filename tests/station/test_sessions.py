import dataclasses
from unittest import mock

import pytest

from evsed.sim import ideal
from evsed.sim.clock import SimClock
from evsed.station.board import Reading
from evsed.station.errors import BadValue
from evsed.station.events import ClockStepped, PortChanged
from evsed.station.sessions import SessionQuery
from tests.station.rig import QuickRig
from tests.support.rig import PAUSING

YEARS = 50 * 365 * 86400


def session_of(rig, seconds, port=1):
    rig.plug(port)
    rig.advance(seconds)
    rig.unplug(port)
    rig.advance(2)


def totals(rig):
    return [e.status.energy_total_wh for e in rig.seen(PortChanged) if e.status.energy_total_wh is not None]


async def test_a_session_records_its_times_and_meter_readings(rig):
    session_of(rig, 600)
    began = rig.clock.wall()
    session_of(rig, 3600)
    session, first = await rig.sessions()
    assert (session.port, session.started_by, session.end_reason) == (1, "autostart", "unplugged")
    assert (session.started_at, session.ended_at, session.duration_s) == (began, began + 3600, 3600)
    assert session.meter_start_wh == first.meter_stop_wh
    assert session.energy_wh == pytest.approx(32 * 230, abs=10)
    assert (rig.port.status.energy_session_wh, rig.port.status.session_time_s) == (0, 0)


def test_the_session_time_runs_between_readings(rig):
    rig.port.set_mode(3)
    rig.advance(1)
    rig.plug()
    rig.advance(42)
    assert rig.port.status.session_time_s == 42


def test_energy_is_finer_than_the_counter_and_stays_within_a_step_of_it(prism):
    prism.plug()
    for _ in range(300):
        prism.advance(1)
        counter_wh = prism.board.energy_wh // 100 * 100
        assert counter_wh - 100 <= prism.port.status.energy_total_wh < counter_wh + 100
    steps = [after - before for before, after in zip(totals(prism), totals(prism)[1:], strict=False)]
    assert 0 <= min(steps) <= max(steps) < 10


@pytest.mark.parametrize("voltage_v", [150, 300])
def test_a_wrong_power_reading_does_not_make_the_energy_drift(prism, voltage_v):
    listener = prism.port.board_read
    prism.port.board_read = lambda reading: listener(reading._replace(power_w=reading.current_a * voltage_v))
    prism.board.period_s = 12
    session_of(prism, 2 * 3600)
    assert prism.port.status.energy_total_wh == pytest.approx(prism.board.energy_wh, abs=100)
    assert totals(prism) == sorted(totals(prism))


def test_the_lifetime_total_begins_at_the_boards_own(tmp_path):
    rig = QuickRig(tmp_path)
    rig.board.energy_wh = 92_400
    assert rig.port.status.energy_total_wh is None
    rig.advance(1)
    assert rig.port.status.energy_total_wh == 92_400


@pytest.mark.parametrize(
    ("counter_wh", "counter_id"),
    [(0, "ideal"), (2**32 * 100, "ideal"), (1500, "another")],
    ids=["reset or wrap", "garbage", "swapped board"],
)
@pytest.mark.parametrize("while_down", [False, True])
def test_the_lifetime_total_neither_falls_nor_jumps(rig, counter_wh, counter_id, while_down):
    def upset():
        rig.board.energy_wh = counter_wh
        rig.board.info = dataclasses.replace(rig.board.info, counter_id=counter_id)

    rig.plug()
    rig.advance(600)
    before_wh = rig.port.status.energy_total_wh
    if while_down:
        rig.restart(meanwhile=upset)
    else:
        upset()
    rig.advance(60)
    assert rig.port.status.energy_total_wh - before_wh == pytest.approx(32 * 230 / 60, abs=5)


@pytest.mark.parametrize("crash", [False, True])
async def test_a_session_goes_on_through_a_restart_and_the_car_is_not_interrupted(guarded, crash):
    guarded.plug()
    guarded.station.present_card(1, "3BA3998A")
    guarded.advance(1000)
    wanted = []
    guarded.board.want = wanted.append
    guarded.restart(crash=crash, down_s=100)
    guarded.advance(100)
    assert {setpoint.current_a for setpoint in wanted} == {32}
    guarded.unplug()
    (session,) = await guarded.sessions()
    assert (session.card, session.duration_s) == ("3BA3998A", 1200)
    assert session.energy_wh == pytest.approx(guarded.board.energy_wh, abs=1)


@pytest.mark.parametrize("seconds", [100, 269, 1000, 1079])
async def test_a_power_cut_loses_at_most_five_minutes(rig, seconds):
    def power_cut():
        rig.board.energy_wh = 0
        rig.board.car.unplug()

    rig.board.energy_wh = 500
    rig.advance(1)
    began = rig.clock.wall()
    rig.plug()
    rig.advance(seconds)
    shown_wh = rig.port.status.energy_session_wh
    rig.restart(crash=True, reboot=True, down_s=86400, meanwhile=power_cut)
    rig.advance(1)
    session = (await rig.sessions())[0]
    assert session.end_reason == "power_loss"
    assert 0 <= shown_wh - session.energy_wh <= 32 * 230 / 12
    assert 0 <= began + seconds - session.ended_at <= 300


def test_the_total_that_was_shown_before_a_crash_is_never_undercut(prism):
    prism.plug()
    for seconds in (20, 45, 7, 300):
        prism.advance(seconds)
        prism.restart(crash=True)
    prism.advance(1)
    assert totals(prism) == sorted(totals(prism))


@pytest.mark.parametrize("charging_s", [3, 60])
async def test_a_session_that_ends_uncounted_after_a_crash_lowers_no_total(rig, charging_s):
    rig.plug()
    rig.advance(charging_s)
    shown_wh = rig.port.status.energy_total_wh
    rig.board.fault = 81  # earth leakage
    # An OpenEVSE gives no count in a fault that lasts until unplugging.
    with mock.patch.object(ideal, "Reading", lambda **fields: Reading(**fields | {"counter_wh": None})):
        rig.restart(crash=True)
        rig.advance(1)
        rig.port.stop()
        rig.advance(1)
    assert (rig.port.status.session_id, rig.port.status.energy_total_wh) == (None, None)
    rig.unplug()
    rig.advance(2)
    assert 0 < shown_wh <= rig.port.status.energy_total_wh == sum(s.energy_wh for s in await rig.sessions())


def test_a_counter_that_leaps_again_after_a_restart_is_saved_at_once(rig):
    rig.plug()
    for _ in range(2):
        rig.board.energy_wh += 500_000
        rig.advance(20)
        rig.restart(crash=True)
        rig.advance(1)
    assert totals(rig) == sorted(totals(rig))
    assert rig.port.status.energy_total_wh > 70


async def test_energy_that_flowed_while_the_daemon_was_down_gets_a_session(prism):
    def visitor():
        prism.board.energy_wh += 5000

    prism.restart(meanwhile=visitor)
    prism.advance(1)
    assert [(s.started_by, s.energy_wh) for s in await prism.sessions()] == [("board", 5000)]


@pytest.mark.parametrize("while_down", [False, True])
async def test_sessions_get_their_right_times_once_the_clock_is_set(tmp_path, while_down):
    rig = QuickRig(tmp_path, clock=SimClock(wall=0))
    rig.advance(10)
    session_of(rig, 100)
    rig.plug()
    rig.advance(50)
    if while_down:
        rig.restart(meanwhile=lambda: rig.clock.step_wall(YEARS))
    else:
        rig.clock.step_wall(YEARS)
    rig.advance(50)
    rig.unplug()
    assert [(s.started_at - YEARS, s.ended_at - YEARS, s.duration_s) for s in await rig.sessions()] == [
        (112, 212, 100),
        (10, 110, 100),
    ]
    assert while_down or rig.seen(ClockStepped) == [(YEARS,)]


async def test_setting_the_clock_leaves_the_dates_of_an_earlier_boot_alone(rig):
    session_of(rig, 100)
    rig.plug()
    rig.advance(100)
    rig.restart(reboot=True, meanwhile=lambda: rig.clock.step_wall(-YEARS))
    rig.advance(100)
    rig.unplug()
    rig.clock.step_wall(YEARS)
    start = SimClock().wall()
    assert [(s.started_at - start, s.ended_at - start) for s in await rig.sessions()] == [
        (103, 303),
        (1, 101),
    ]


async def test_the_history_is_bounded(tmp_path):
    rig = QuickRig(tmp_path, "config evsed\n option max_sessions 3")
    for _ in range(5):
        session_of(rig, 2)
    assert [session.id for session in await rig.sessions()] == [5, 4, 3]


async def test_the_history_pages_and_filters(tmp_path):
    rig = QuickRig(tmp_path, "config card 'blue'\n option uid ab12\n list port 2", boards=[PAUSING] * 2)
    start = rig.clock.wall()
    for _ in range(3):
        session_of(rig, 8)
        rig.station.present_card(2, "AB12")
        session_of(rig, 8, port=2)

    async def ids(**query):
        page = await rig.station.session_log.page(SessionQuery(**query))
        return [session.id for session in page.sessions], page.next_before

    assert await ids(limit=4) == ([6, 5, 4, 3], 3)
    assert await ids(limit=2, before=3) == ([2, 1], None)
    assert await ids(port=1) == ([5, 3, 1], None)
    assert await ids(card="ab:12", user="blue") == ([6, 4, 2], None)
    assert await ids(since=start + 10, until=start + 30) == ([3, 2], None)
    assert await ids(user="' OR 1 --\ud800") == ([], None)
    with pytest.raises(BadValue, match="limit"):
        await ids(limit=10**6)


@pytest.mark.parametrize("seen_charging", [False, True])
async def test_energy_that_flowed_unseen_is_not_booked_to_the_next_card(guarded, seen_charging):
    guarded.plug()
    guarded.board.want = lambda setpoint: None
    guarded.board.wanted = guarded.board.wanted._replace(current_a=32)  # as after a reset
    if seen_charging:
        guarded.advance(60)
    guarded.board.reachable, guarded.board.pilot_a = False, 32
    guarded.advance(600)
    guarded.station.present_card(1, "3BA3998A")
    guarded.board.reachable = True
    guarded.advance(60)
    guarded.unplug()
    paid, stray = await guarded.sessions()
    assert (paid.card, stray.started_by) == ("3BA3998A", "board")
    assert paid.energy_wh == pytest.approx(32 * 230 / 60, abs=5)


async def test_a_card_pays_for_what_its_car_took_while_the_board_was_out_of_reach(guarded):
    guarded.station.present_card(1, "3BA3998A")
    guarded.advance(2)
    guarded.board.reachable = False
    guarded.plug()
    guarded.advance(60)
    guarded.board.reachable = True
    guarded.advance(1)
    guarded.unplug()
    (session,) = await guarded.sessions()
    assert (session.card, session.energy_wh) == ("3BA3998A", int(guarded.board.energy_wh))
