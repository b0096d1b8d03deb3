"""Each transition of a port's session, one reading at a time."""

from dataclasses import replace

import pytest

from evsed.station.access import STOP_TIMEOUT_S
from evsed.station.errors import NotAllowed, Refused
from evsed.station.events import GrantEnded, SessionEnded, SessionStarted
from evsed.station.faults import Fault
from evsed.station.port_meter import MeterReading
from evsed.station.recorder import CHECKPOINT_S
from evsed.station.sessions import Grant
from tests.station.scripted import Scripted
from tests.support.rig import NOT_PAUSING, PAUSING


@pytest.fixture
def empty():
    """A port that waits for a card. Its board has shown 1000 Wh."""
    rig = Scripted(cards={"AA": "Ann", "BB": "Bob"})
    rig.read(1000, connected=False)
    return rig


@pytest.fixture
def anns(empty):
    """Ann's car is charging, and has taken 100 Wh."""
    empty.station.present_card(1, "AA")
    empty.read(1000, charging=True, plug_in_wh=1000)
    empty.read(1100, charging=True, plug_in_wh=1000)
    return empty


@pytest.fixture
def anybodys():
    """A car is charging with autostart, and has taken 100 Wh."""
    rig = Scripted()
    rig.read(1000, charging=True)
    rig.read(1100, charging=True)
    return rig


def state(rig):
    return rig.port.session_state, rig.board.wanted.current_a


def test_a_visit_passes_through_the_states_and_each_lasts_through_a_restart(empty):
    seen = [state(empty)]
    empty.port.authorise(Grant("card", "AA", "Ann", "r1"))
    seen.append(state(empty))
    for step in (
        lambda: empty.read(1000, charging=True),
        lambda: empty.restart(reboot=True),
        lambda: empty.read(1100, charging=True),
        empty.restart,
        lambda: empty.port.stop("remote"),
        empty.restart,
        lambda: empty.read(1150),
        empty.crash,
        lambda: empty.read(1159, charging=True),
        lambda: empty.read(1160, charging=True),
        empty.crash,
        lambda: empty.read(1200),
        lambda: empty.read(1200, connected=False),
    ):
        step()
        seen.append(state(empty))
    assert seen == [
        ("idle", 0),
        *((name, 32) for name in ("authorised", "running", "interrupted", "running", "running")),
        *((name, 0) for name in ["stopping"] * 2 + ["stopped"] * 3 + ["unauthorised"] * 2),
        *(("stopped", 0), ("idle", 0)),
    ]
    assert empty.bills == [("AA", 150, "remote"), ("board", 50, "unauthorised")]
    assert empty.seen(SessionEnded) == [(1, session) for session in empty.storage.sessions]
    started = empty.seen(SessionStarted)[0]
    assert (started.port, started.session.user, started.session.reference) == (1, "Ann", "r1")


@pytest.mark.parametrize(("timeout_s", "lasts_s"), [(None, 120), (5, 5)])
def test_an_authorisation_lapses_at_its_time_without_a_reading(empty, timeout_s, lasts_s):
    empty.port.authorise(Grant("card", "AA"), timeout_s)
    empty.advance(lasts_s - 1)
    assert state(empty) == ("authorised", 32)
    empty.advance(1)
    assert state(empty) == ("idle", 0)
    assert empty.seen(GrantEnded) == [(1, Grant("card", "AA"), "lapsed")]


def test_an_authorisation_that_a_car_has_used_does_not_lapse(anns):
    anns.advance(200)
    assert state(anns) == ("running", 32)


def test_a_second_card_replaces_one_that_waits_and_the_same_card_renews_it(empty):
    for card in ("AA", "AA", "AA", "BB"):
        empty.station.present_card(1, card)
    empty.port.start()
    empty.read(1000)
    assert [(event.grant.card, event.reason) for event in empty.seen(GrantEnded)] == [("AA", "replaced")]
    assert empty.port.session.card == "BB"


def test_stop_withdraws_an_authorisation_that_waits(empty):
    empty.port.start("Ann")
    empty.port.stop()
    empty.read(1000)
    assert (*state(empty), empty.port.status.started_by_hand) == ("idle", 0, False)
    assert empty.seen(GrantEnded) == [(1, Grant("start", user="Ann"), "stop")]


def test_start_is_for_one_car_and_is_stored_only_once_a_car_has_used_it(empty):
    empty.port.start()
    empty.crash()
    assert not empty.port.status.started_by_hand
    empty.port.start()
    empty.read(1000, connected=False)
    empty.read(1000)
    empty.crash()
    assert empty.port.status.started_by_hand
    empty.read(1000, connected=False)
    assert not empty.port.status.started_by_hand


def test_start_in_a_session_leaves_no_authorisation_for_the_next_car(anns):
    anns.port.start()
    anns.read(1100, connected=False)
    assert (*state(anns), anns.bills) == ("idle", 0, [("AA", 100, "unplugged")])


def test_a_plug_that_is_unknown_neither_begins_nor_ends_a_session(empty):
    empty.port.start()
    empty.read(1000, connected=None)
    assert empty.port.session_state == "authorised"
    empty.read(1000)
    empty.read(1000, connected=None)
    assert empty.port.session_state == "running"


def test_the_last_energy_before_an_unplugging_is_that_cars(anns):
    anns.read(1150, connected=False)
    assert (anns.bills, anns.port.status.car_energy_wh) == ([("AA", 150, "unplugged")], 0)


def test_a_stop_that_is_never_confirmed_ends_the_session_on_time(anns):
    anns.port.stop()
    anns.advance(STOP_TIMEOUT_S - 1)
    anns.read(1150, charging=True)
    assert anns.bills == []
    anns.advance(1)
    status = anns.port.status
    assert (anns.bills, anns.port.session_state) == ([("AA", 150, "stop")], "stopped")
    assert (status.session_id, status.energy_session_wh, status.car_energy_wh) == (None, 150, 150)


def test_the_timeout_of_one_stop_does_not_end_the_next_session(anns):
    anns.port.stop()
    anns.station.present_card(1, "BB")
    anns.read(1130, charging=True)
    anns.advance(STOP_TIMEOUT_S)
    assert (anns.port.session.card, anns.port.session.energy_wh, *state(anns)) == ("BB", 30, "running", 32)
    assert anns.port.status.car_energy_wh == 130


def test_a_car_that_was_started_again_is_no_longer_taken_for_stopped(anybodys):
    anybodys.port.set_target(100)
    anybodys.port.start()
    anybodys.port.set_target(0)
    anybodys.port.stop()
    anybodys.port.set_target(500)
    anybodys.read(1100)
    assert (*state(anybodys), anybodys.port.status.limited_by) == ("stopped", 0, "authorisation")


@pytest.mark.parametrize("counted", [False, True])
def test_energy_is_a_cards_only_if_the_board_was_counted_since_the_card_was_shown(empty, counted):
    empty.lose()
    empty.station.present_card(1, "AA")
    empty.read(1000 if counted else None, connected=False)
    empty.read(1500, charging=True)
    assert empty.port.session.energy_wh == (500 if counted else 0)
    assert empty.bills == ([] if counted else [("board", 500, "unauthorised")])


@pytest.mark.parametrize("target", [{"energy_wh": 150}, {"duration_s": 20}])
def test_a_target_stops_the_car_when_it_is_reached_and_not_before(anns, target):
    anns.port.set_target(**target)
    anns.crash()
    anns.read(1100, charging=True)
    anns.advance(19)
    anns.read(1149, charging=True)
    assert state(anns) == ("running", 32)
    anns.advance(1) if "duration_s" in target else anns.read(1150, charging=True)
    assert (*state(anns), anns.port.status.reason) == ("stopping", 0, "target_reached")


@pytest.mark.parametrize("end", ["stop and the next card at once", "stop", "unplug"])
def test_a_target_does_not_pass_to_the_next_session(anns, end):
    anns.port.set_target(150)
    anns.read(1100, connected=False) if end == "unplug" else anns.port.stop()
    if end == "stop":
        anns.read(1100)
    anns.station.present_card(1, "BB")
    anns.read(1100, charging=True)
    anns.crash()
    anns.read(1400, charging=True)
    assert (anns.port.session.card, *state(anns)) == ("BB", "running", 32)


def test_a_target_that_is_set_while_a_session_stops_is_for_the_next(anns):
    anns.port.stop()
    anns.port.set_target(50)
    anns.read(1100)
    assert anns.port.status.target.energy_wh == 50


def test_a_target_for_the_next_session_is_not_spent_on_energy_that_nobody_authorised(empty):
    empty.port.set_target(50)
    empty.read(1100, charging=True)
    empty.read(1100)
    assert (empty.bills, empty.port.status.target.energy_wh) == ([("board", 100, "unauthorised")], 50)


def test_what_was_stored_for_a_board_that_can_pause_holds_no_prism_off(anybodys):
    anybodys.port.set_target(150)
    anybodys.port.set_mode(3)
    anybodys.board.capabilities = replace(PAUSING, can_pause=False)
    anybodys.restart()
    anybodys.read(1200, charging=True)
    anybodys.port.board_button_pressed()
    assert (*state(anybodys), anybodys.port.mode) == ("running", 32, 2)


def test_boost_lasts_for_the_car_that_is_there_or_else_for_the_next(empty):
    def boost_after(*plugs):
        for connected in plugs:
            empty.read(1000, connected)
        return empty.port.status.boost

    empty.port.boost()
    empty.crash()
    assert boost_after(False, True)
    assert (*state(empty), boost_after(False)) == ("idle", 0, False)
    empty.port.boost()
    assert boost_after(False)


def test_a_boost_ends_with_a_car_that_left_while_the_daemon_was_down(anns):
    anns.port.boost()
    anns.crash()
    anns.read(1100, connected=False)
    assert not anns.port.status.boost


def test_a_session_counts_its_charging_time_and_its_duration_through_restarts(anns):
    began = anns.clock.wall()
    for seconds, charging in ((10, True), (10, False), (5, False), (5, True), (7, True)):
        anns.advance(seconds)
        anns.read(1100, charging=charging)
    anns.restart(down_s=100)
    anns.advance(1)
    anns.restart(down_s=1000, reboot=True)
    anns.advance(2)
    session = anns.port.session
    assert (session.started_at, session.duration_s, session.charging_s) == (began, 140, 27)


@pytest.mark.parametrize(
    ("reboot", "seen", "reason", "duration_s"),
    [(False, False, "unplugged", 115), (True, False, "power_loss", 10), (True, True, "unplugged", 15)],
)
def test_only_a_session_that_a_power_cut_has_ended_is_dated_back(anns, reboot, seen, reason, duration_s):
    began = anns.clock.wall()
    anns.advance(10)
    anns.restart(down_s=100, reboot=reboot)
    anns.advance(5)
    if seen:
        anns.read(1100)
    anns.read(1100, connected=False)
    (session,) = anns.storage.sessions
    assert (session.end_reason, session.duration_s) == (reason, duration_s)
    assert session.ended_at - began == (10 if reason == "power_loss" else 115)
    anns.crash()
    assert anns.port.session is None


def test_the_next_session_begins_with_no_charging_time(anns):
    anns.read(1100, connected=False, charging=True)
    anns.advance(50)
    anns.port.start()
    anns.read(1100)
    assert (anns.port.session.charging_s, anns.port.session.duration_s) == (0, 0)


@pytest.mark.parametrize(("waited_s", "kept_wh"), [(CHECKPOINT_S - 1, 0), (CHECKPOINT_S, 150)])
def test_energy_is_saved_at_the_checkpoint_even_if_the_contactor_was_never_seen_closed(
    empty, waited_s, kept_wh
):
    empty.port.start()
    empty.read(1000)
    empty.read(1100)
    empty.advance(100)
    empty.read(1150)
    empty.advance(waited_s - 100)
    empty.crash()
    assert empty.port.session.energy_wh == kept_wh


def test_a_total_is_shown_after_a_restart_only_if_it_cannot_have_been_higher(anns):
    anns.restart()
    anns.read(1100)
    anns.crash()
    assert anns.port.status.energy_total_wh == 1100
    anns.read(1200, charging=True)
    anns.crash()
    assert anns.port.status.energy_total_wh is None
    anns.read(1200, connected=False)
    anns.crash()
    assert anns.port.status.energy_total_wh == 1200


def test_each_part_of_the_energy_is_valued_and_one_unknown_part_makes_the_sum_unknown():
    rig = Scripted(boards=[PAUSING] * 2)

    def value(counter_wh, price):
        rig.station.valuer = lambda port, wh: (price and port * wh * price, wh / 2)
        rig.boards[1].read(counter_wh)
        return rig.ports[1].session.cost, rig.ports[1].session.solar_energy_wh

    assert [value(1000, 3), value(1000, None), value(1010, 3), value(1030, 5)] == [
        *((0, 0), (0, 0)),
        *((60, 5), (260, 15)),
    ]
    assert [value(1040, None), value(1050, 3)] == [(None, 20), (None, 25)]


def test_a_card_names_only_a_running_session_that_no_back_end_owns(anybodys):
    anybodys.port.name_session("AA", "Ann")
    assert anybodys.port.status.user == "Ann"
    anybodys.port.stop()
    with pytest.raises(Refused, match="no running session"):
        anybodys.port.name_session("BB", "Bob")
    anybodys.port.claim("ocpp")
    with pytest.raises(NotAllowed):
        anybodys.port.name_session("BB", "Bob")


def test_a_prism_is_authorised_even_where_its_port_was_closed():
    rig = Scripted(boards=[NOT_PAUSING], limit_a=None)
    rig.port.store.put("settings", {"limit_a": 12, "autostart": False})
    rig.port.store.put("access", {"stopped_by": "stop"})
    rig.crash()
    assert (rig.port.status.authorised, rig.port.status.autostart, rig.board.wanted.current_a) == (
        *(True, True),
        12,
    )


@pytest.mark.parametrize(
    ("reading", "ends"),
    [
        ({"offered_a": 32}, False),
        ({"offered_a": 0, "charging": True}, False),
        ({"offered_a": 0}, True),
        ({"offered_a": 32, "fault": Fault.LEAKAGE}, True),
    ],
)
def test_a_stopped_session_ends_only_when_no_more_energy_can_flow(anns, reading, ends):
    anns.port.stop()
    anns.read(1100, **reading)
    assert (anns.port.session is None) == ends


def test_what_a_stopped_car_took_unseen_is_not_billed_to_the_session_that_follows(anybodys):
    anybodys.lose()
    anybodys.port.set_target(100)
    anybodys.port.set_target()  # which lets autostart begin the next session, as soon as the board answers
    anybodys.read(1300, charging=True)
    assert (anybodys.bills, anybodys.port.session.energy_wh) == ([("autostart", 300, "target")], 0)


@pytest.mark.parametrize("estimates", [False, True])
def test_a_session_is_estimated_if_any_of_its_energy_was(estimates):
    rig = Scripted([replace(PAUSING, energy_estimated=estimates)])
    rig.port.use_meter("sdm")
    rig.read(1000)
    marks = [(rig.port.session.estimated, rig.port.status.energy_estimated)]
    for board_wh, own_wh in ((1000, 5000), (1000, 5100), (1100, None), (1100, 5200), (1100, 5300)):
        rig.port.meter_read(MeterReading(own_wh))
        rig.read(board_wh)
        marks.append((rig.port.session.estimated, rig.port.status.energy_estimated))
    sessions, ports = zip(*marks, strict=True)
    assert sessions == tuple(estimates and each for each in (True, True, False, True, True, True))
    assert ports == tuple(estimates and each for each in (True, False, False, True, False, False))
    assert rig.port.session.energy_wh == 300


def test_stop_ends_the_override_of_the_schedule_that_start_gave(anns):
    anns.port.start()
    anns.port.stop()
    anns.station.present_card(1, "BB")
    assert not anns.port.status.started_by_hand


def test_a_running_session_keeps_the_date_that_the_clock_was_last_set_to(anns):
    began = anns.clock.wall()
    anns.clock.step_wall(5000)
    anns.advance(10)
    anns.crash(reboot=True)
    assert anns.port.session.started_at == began + 5000


def count(rig, own_meter, count_wh):
    rig.port.use_meter("sdm")
    rig.port.meter_read(MeterReading(count_wh) if own_meter else None)
    rig.read(0 if own_meter else count_wh, plug_in_wh=0)


@pytest.mark.parametrize("own_meter", [False, True])
@pytest.mark.parametrize(
    ("counts_wh", "steady_s", "believed"),
    [((21_000,), 59, False), ((21_000, 41_000), 60, True), ((0,), 0, True)],
)
def test_a_counter_that_runs_away_is_not_believed_across_a_restart(own_meter, counts_wh, steady_s, believed):
    rig = Scripted()
    rig.advance(100)
    for count_wh in (1000, 1000, *counts_wh):
        count(rig, own_meter, count_wh)
    rig.advance(steady_s)
    count(rig, own_meter, counts_wh[-1])
    rig.crash()
    count(rig, own_meter, counts_wh[-1] + 10_000)
    assert rig.port.session.energy_wh == (10_000 if believed else 0)


@pytest.mark.parametrize("own_meter", [False, True])
@pytest.mark.parametrize(
    ("silent_s", "reboot", "most_wh"),
    [(0, False, 36_000), (3600, False, 106_000), (36_000, False, 200_000), (0, True, 200_000)],
)
@pytest.mark.parametrize("excess_wh", [0, 1])
def test_across_a_restart_no_more_is_believed_than_a_car_can_have_drawn(
    own_meter, silent_s, reboot, most_wh, excess_wh
):
    rig = Scripted()
    count(rig, own_meter, 1000)
    rig.lose()
    rig.advance(silent_s)
    rig.restart(reboot=reboot)
    rig.restart(down_s=900)
    count(rig, own_meter, 1000 + most_wh + excess_wh)
    assert rig.port.session.energy_wh == (0 if excess_wh else most_wh)


def test_an_authorisation_that_is_used_or_withdrawn_does_not_lapse_later_in_a_session():
    rig = Scripted()
    rig.port.authorise(Grant("card", "AA"), 5)
    rig.port.stop()
    rig.read(1000)
    rig.advance(5)
    assert state(rig) == ("running", 32)


def test_a_car_that_was_stopped_and_started_again_leaves_no_trace_of_the_stop(anns):
    anns.port.set_target(100)
    anns.read(1100)
    anns.port.start()
    anns.port.set_undecided("Which?")
    assert anns.port.status.limited_by == "authorisation"


def test_the_end_of_a_stop_that_timed_out_outlasts_a_crash_with_its_energy(anns):
    anns.port.stop()
    anns.lose()
    anns.advance(3 * STOP_TIMEOUT_S)
    anns.crash()
    assert (*state(anns), anns.port.status.car_energy_wh) == ("stopped", 0, 100)


def test_a_card_that_waits_at_an_empty_port_brings_neither_a_boost_nor_an_override(empty):
    empty.station.present_card(1, "AA")
    empty.read(1000, connected=False)
    empty.read(1000)
    assert (empty.port.status.boost, empty.port.status.started_by_hand) == (False, False)


def test_a_stop_that_is_confirmed_after_a_restart_ends_at_the_confirmation(anns):
    anns.port.stop()
    anns.restart(down_s=50)
    anns.read(1100, connected=None)
    assert anns.storage.sessions[0].duration_s == 50


def test_a_name_a_stop_and_the_time_of_the_start_are_saved_at_once():
    rig = Scripted()
    rig.advance(50)
    rig.read(1000)
    rig.port.name_session("AA", "Ann")
    rig.crash()
    assert (rig.port.session.card, rig.port.session.started_at) == ("AA", rig.clock.wall())
    rig.port.stop()
    rig.crash()
    assert state(rig) == ("stopping", 0)


def test_energy_that_flows_while_the_daemon_stops_marks_the_saved_total_as_behind(anns):
    anns.station.save()
    anns.read(1200, charging=True)
    anns.crash()
    assert anns.port.status.energy_total_wh is None


def test_a_price_and_a_solar_share_that_come_before_the_first_energy_are_in_time():
    rig = Scripted()
    rig.read(1000)
    rig.station.valuer = lambda port, wh: (3 * wh, wh / 2)
    rig.read(1010)
    assert (rig.port.status.session_cost, rig.port.status.session_solar_wh) == (30, 5)


def test_a_target_does_not_withdraw_an_authorisation_over_energy_that_nobody_authorised(empty):
    empty.port.set_target(50)
    empty.read(1100, charging=True)
    empty.lose()
    empty.station.present_card(1, "AA")
    assert empty.port.waiting_grant.card == "AA"


@pytest.mark.parametrize(
    ("stopped", "connected", "booked_wh"),
    [(False, True, 0), (False, None, 0), (False, False, 100), (True, True, 100)],
)
def test_only_a_session_that_goes_on_waits_for_the_ports_own_meter(stopped, connected, booked_wh):
    rig = Scripted()
    count(rig, True, 1000)
    if stopped:
        rig.read(0, charging=True)
        rig.port.stop()
    rig.restart()
    rig.port.use_meter("sdm")
    rig.read(100, connected)
    assert rig.port.status.energy_total_wh == booked_wh


def test_a_session_after_one_that_a_power_cut_has_ended_is_not_dated_back(anns):
    anns.advance(10)
    anns.restart(reboot=True)
    anns.read(1100, connected=False)
    anns.read(1200, connected=False)
    assert [session.duration_s for session in anns.storage.sessions] == [10, 0]
