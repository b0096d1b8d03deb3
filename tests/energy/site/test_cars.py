"""Cars as owners report them, judged by the true current at the fuse."""

import dataclasses

import pytest

from evsed.station.reasons import Reason
from evsed.station.status import Mode
from tests.support.rig import NOT_PAUSING, PAUSING

ROTATED = "1:L1L2L3 2:L2L3L1 3:L3L1L2"


def board(like=PAUSING, **capabilities):
    return dataclasses.replace(like, **capabilities)


def rotate(rig, phase_report="currents"):
    rig.wiring = {1: (0, 1, 2), 2: (1, 2, 0), 3: (2, 0, 1)}
    for each in rig.boards:
        each.phase_report = phase_report


def fill(car):
    car.stored_wh = car.capacity_wh


@pytest.mark.parametrize(
    ("meter", "offset_a", "offer_a"),
    [("currents", 1.5, 23), ("none", 1.5, 23), ("none", 0.5, 24), ("none", 3, 22)],
)
def test_the_offer_to_a_car_that_takes_more_settles_lower(site, meter, offset_a, offer_a):
    rig = site(25, 1, meter=meter)
    rig.board.car.offset_a, rig.board.car.delay_s = offset_a, 3
    rig.run(30)
    assert set(map(tuple, rig.run(650))) == {(offer_a,)}
    assert len(rig.overloads_s(25)) == 1
    assert rig.overloads_s(25)[0] <= 6


def test_a_car_whose_overdraw_does_not_fit_stays_paused(site):
    rig = site(8, 1)
    rig.board.car.offset_a = 3
    assert (rig.settle(1000), rig.closings) == ([0], [1])
    rig.unplug()
    rig.run(2)
    rig.board.car.offset_a = 0
    rig.plug()
    assert rig.settle(10) == [8]


@pytest.mark.parametrize("flaw", [{"offset_a": -3}, {"offset_a": -1.6}, {"gain": 0.85}])
def test_a_car_that_stays_under_its_offer_is_not_starved(site, flaw):
    rig = site(50)
    vars(rig.board.car).update(flaw)
    rig.run(20)
    assert set(map(tuple, rig.run(600))) == {(25, 25)}


def test_a_car_with_a_limit_of_its_own_that_also_stays_under_its_offer_gets_that_limit(site):
    rig = site(40)
    rig.board.car.offset_a, rig.board.car.max_current_a = -3, 10
    rig.run(140)
    rig.fuse_a.clear()
    assert rig.settle(200) == [15, 25]
    assert {currents_a[0] for currents_a in rig.fuse_a} == {35}


def test_a_car_that_cannot_show_that_it_wants_more_is_tried_again(site):
    rig = site(32)
    rig.board.car.offset_a, rig.board.car.max_current_a = -1, 7
    assert rig.settle(90) == [8, 24]
    rig.board.car.max_current_a = 32
    assert rig.settle(900) == [16, 16]


def test_full_cars_give_up_their_share_and_get_it_back_when_they_ask(site):
    rig = site(25, 4)
    rig.run(30)
    for each in rig.boards[:3]:
        fill(each.car)
    assert rig.settle(75) == [0, 0, 0, 25]
    assert rig.port.status.reason is Reason.SITE_CAR_FULL
    rig.board.car.stored_wh = 0
    assert rig.settle(220) == [13, 0, 0, 12]
    assert (rig.overloads_s(25), rig.closings) == ([], [2, 1, 1, 1])


def test_asking_full_cars_costs_the_charging_car_little(site):
    rig = site(25, 4)
    for each in rig.boards[:3]:
        fill(each.car)
        each.period_s = 5
    rig.run(1500)
    history = rig.run(1900)
    assert sum(pilots_a[3] for pilots_a in history) / 1900 > 24
    assert all(sum(pilots_a[index] > 0 for pilots_a in history) > 20 for index in range(3))


def test_a_full_car_keeps_its_offer_while_nobody_needs_it(site):
    rig = site(40)
    rig.run(30)
    fill(rig.board.car)
    assert rig.settle(100) == [8, 32]


@pytest.mark.parametrize("wakes_after_s", [2, 20])
def test_a_sleeping_car_keeps_its_share_while_it_is_woken(site, wakes_after_s):
    rig = site(12, [board(can_wake=True)] * 2, cars=[2])
    rig.run(10)
    rig.plug(1)
    rig.board.car.asleep, rig.board.car.wakes_after_s = True, wakes_after_s
    rig.run(10)
    assert set(map(tuple, rig.run(150))) == {(6, 6)}
    assert rig.board.charging


def test_cars_that_sleep_between_their_turns_are_woken_for_each(site):
    rig = site(10, [board(can_wake=True)] * 2, turn=200)
    for each in rig.boards:
        each.car.sleeps_after_s = 30
    rig.run(1200)
    assert rig.closings == [3, 3]


def test_a_car_gets_its_minimum_or_a_pause(site):
    rig = site(13, [board(min_current_a=8), PAUSING], turn=120)
    rig.board.car.min_current_a = 8
    assert {pilots_a[0] for pilots_a in rig.run(500)} == {0, 13}
    assert min(each.energy_wh for each in rig.boards) > 150


def test_a_higher_minimum_is_served_before_the_rest_is_shared(site):
    assert site(17, [board(min_current_a=10), PAUSING]).settle(15) == [10, 7]


def test_the_house_pauses_a_car_under_its_minimum(site):
    rig = site(25, [board(min_current_a=8)], meter="currents")
    rig.house_a = [18, 0, 0]
    assert (rig.settle(30), rig.port.status.reason) == ([0], Reason.SITE_HOUSE_LOAD)


def test_a_board_that_cannot_pause_goes_under_the_cars_minimum_only_if_it_must(site):
    rig = site(25, [board(NOT_PAUSING, min_current_a=8.4)], meter="currents")
    rig.port.set_mode(Mode.SOLAR)
    assert rig.settle(30) == [8.4]
    rig.house_a = [18, 0, 0]
    assert rig.settle(10) == [6.6]


@pytest.mark.parametrize("phase_report", ["currents", "count"])
def test_cars_are_counted_on_the_phases_that_they_use_with_room_for_one_that_adds_phases(site, phase_report):
    rig = site(32, 3, wiring=ROTATED)
    rotate(rig, phase_report)
    assert rig.settle(60) == [24, 24, 24]
    assert rig.station.site.port_phases == ((0,), (1,), (2,))
    rig.board.car.phases = 3
    assert rig.settle(20) == [16, 16, 16]
    assert (max(map(max, rig.fuse_a)), rig.overloads_s(32)[0] <= 3) == (48, True)
    rig.board.car.phases = 1
    assert rig.settle(100) == [16, 16, 16]  # it may do so again


def test_the_next_car_is_counted_on_all_phases_until_it_has_been_measured(site):
    rig = site(32, 3, wiring=ROTATED)
    rotate(rig)
    rig.run(60)
    rig.unplug(1)
    rig.run(1)
    rig.board.car.phases = 3
    rig.plug(1)
    assert (rig.settle(60), rig.overloads_s(32)) == ([16, 16, 16], [])


@pytest.mark.parametrize(("wiring", "phase_report"), [(ROTATED, "wired"), ("", "currents")])
def test_a_car_whose_phases_are_not_known_is_counted_on_all(site, wiring, phase_report):
    rig = site(32, 3, **({"wiring": wiring} if wiring else {}))
    rotate(rig, phase_report)
    assert rig.settle(100) == [11, 11, 10]


@pytest.mark.parametrize("lag_s", [0, 9])
def test_current_that_was_only_assumed_on_a_phase_frees_nothing_there(site, lag_s):
    rig = site(25, lag_s=lag_s, meter="currents")
    rig.house_a = [0, 15, 0]
    rig.boards[1].car.phases = 3
    for each in rig.boards:
        each.phase_report = "wired"
    rig.run(200)
    rig.unplug(1)
    assert (rig.settle(200), rig.overloads_s(25)) == ([0, 10], [])


def test_three_phase_cars_on_boards_with_one_sensor_get_the_whole_supply(site):
    rig = site(25, lag_s=5, meter="currents", cars=[1])
    rig.house_a = [3, 5, 1]
    for each in rig.boards:
        each.phase_report, each.car.phases = "wired", 3
    assert rig.settle(40) == [20, 0]
    rig.plug(2)
    assert (rig.settle(40), rig.overloads_s(25)) == ([10, 10], [])


def test_a_car_on_a_phase_that_the_wiring_leaves_out_is_counted_on_all(site):
    rig = site(20, wiring="1:L1 2:L2")
    rig.wiring = {2: (1,)}
    rig.board.phase_report, rig.board.car.phases = "currents", 3
    assert rig.settle(20) == [10, 10]
    assert any("correct the option wiring" in warning for warning in rig.port.status.warnings)


@pytest.mark.parametrize(
    ("options", "phases", "blamed"),
    [
        ({"phases": 1}, 3, "the site's option phases"),
        ({"wiring": "1:L1"}, 3, "the site's wiring"),
        ({"wiring": "1:L1L2L3"}, 1, "the site's wiring"),
        ({"wiring": "1:L2"}, 1, None),
    ],
)
async def test_phase_settings_that_contradict_the_installer_are_a_warning(site, options, phases, blamed):
    rig = site(25, 1, **options)
    await rig.port.install(phases=phases)
    assert [(blamed or "?") in warning for warning in rig.port.status.warnings] == ([True] if blamed else [])


def test_a_board_that_cannot_be_identified_is_counted_on_every_phase(site):
    rig = site(20, [NOT_PAUSING, PAUSING], wiring="1:L1 2:L2")
    assert rig.settle(15) == [19.8, 20]
    rig.port.set_undecided("two ports claim this board")
    assert rig.settle(15) == [6, 14]


def test_the_status_says_why_a_port_gets_nothing(site):
    rig = site(10, cars=[1], turn=120)
    rig.run(5)
    rig.plug(2)
    rig.run(5)
    assert [port.status.reason for port in rig.ports] == [Reason.SITE_SHARE, Reason.SITE_TURN]
    rig.run(110)
    while rig.pilots_a[0]:
        rig.run(1)
    assert [port.status.reason for port in rig.ports] == [Reason.SITE_TURN, Reason.SITE_MAKING_ROOM]
    rig.unplug(2)
    rig.run(10)
    assert rig.port.status.reason is Reason.SITE_RESTING
