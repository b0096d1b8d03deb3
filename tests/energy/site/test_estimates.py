"""What is worked out about each car and about the house, second by second."""

import math
from types import SimpleNamespace

import pytest

from evsed.energy.site.demand import DemandEstimate, IdleWatch, OverdrawEstimate
from evsed.energy.site.load import HouseLoad
from evsed.energy.site.overload import OverloadGuard
from evsed.energy.site.phases import Draw, DrawHistory


def status(offered_a, current_a=None, waking=False):
    return SimpleNamespace(
        offered_a=offered_a, current_a=current_a, charging=current_a is not None, waking=waking
    )


def wanted_after(*spells):
    """Each spell is seconds, the car's draw and its offer."""
    demand, now = DemandEstimate(100), 100
    for seconds, draw_a, offered_a in spells:
        for now in range(now + 1, now + seconds + 1):  # noqa: B020
            demand.watch(draw_a, offered_a, now)
    return round(demand.wanted_a, 2)


LIMITED = (60, 10, 16)


@pytest.mark.parametrize(
    ("spells", "wanted_a"),
    [
        ([LIMITED], 12),
        ([(59, 10, 16)], math.inf),
        ([(60, 10, 13.5)], math.inf),
        ([(60, 10, 13.6)], 12),
        ([(60, 24, 30)], math.inf),
        ([(60, 23.9, 30)], 26.59),
        ([(60, 0.4, 16)], math.inf),
        ([(60, 0.5, 16)], 2.02),
        ([(1, 14, 16), (59, 10, 16)], math.inf),
        ([(1, 14, 16), (119, 10, 16)], 12),
        ([(1, 6, 6), (59, 6, 16)], math.inf),
        ([LIMITED, (1, 10.7, 12)], 12),
        ([LIMITED, (1, 10.8, 12)], math.inf),
        ([LIMITED, (1, 10.8, 12), (59, 10, 16)], math.inf),
        ([LIMITED, (1, 10.8, 12), (120, 10, 16)], 12),
        ([LIMITED, (899, 10, 12)], 12),
        ([LIMITED, (900, 10, 12)], math.inf),
        ([LIMITED, (1, 9.3, 12)], 12),
        ([LIMITED, (5, 9, 12)], 15.5),
        ([LIMITED, (5, 9, 10)], 15.5),
        ([LIMITED, (5, 9, 9)], 12),  # it is merely offered less
        ([LIMITED, (5, 9, 13)], 12),  # it tapers
        ([LIMITED, (1, 9, 12), (119, 10, 16)], 15.5),
        ([LIMITED, (120, 4, 16)], 5.7),
    ],
)
def test_a_car_wants_less_only_if_it_has_a_limit_of_its_own(spells, wanted_a):
    assert wanted_after(*spells) == wanted_a


def test_a_car_that_has_stopped_is_watched_afresh():
    demand = DemandEstimate(0)
    demand.watch(16, 16, 1)
    demand.forget(50)
    demand.watch(0.6, 16, 109)
    assert demand.wanted_a == math.inf
    demand.watch(0.6, 16, 110)
    assert demand.wanted_a == pytest.approx(2.13)


class Idling:
    def __init__(self, can_wake=False):
        self.watch, self.now = IdleWatch(can_wake, 100), 100

    def stay(self, seconds, *state, **flags):
        for _ in range(seconds):
            self.now += 1
            self.watch.watch(status(*state, **flags), self.now)
        return self.watch.idle

    def pause_until_asked(self):
        began = self.now
        while not self.watch.ask_due(self.now):
            self.stay(1, 0)
        return self.now - began


@pytest.mark.parametrize(
    ("can_wake", "before", "after_s"),
    [
        (False, [], 60),
        (True, [], 144),
        (True, [(6, 6)], 60),
        (True, [(6, 6), (0,)], 144),
        (False, [(6,), (0,)], 60),
    ],
)
def test_a_car_is_idle_after_a_minute_or_once_it_cannot_be_woken(can_wake, before, after_s):
    car = Idling(can_wake)
    for state in before:
        car.stay(30, *state)
    assert (car.stay(after_s, 6), car.watch.tried_at) == (False, 100)
    assert (car.stay(1, 6), car.watch.tried_at) == (True, car.now)
    assert car.watch.has_charged is ((6, 6) in before)
    assert car.stay(1, 6, 6) is False


@pytest.mark.parametrize(("before", "needs_s"), [((6, 6), 20), ((0,), 144)])
def test_a_full_car_is_tried_by_a_short_offer_but_one_that_may_be_asleep_by_a_long_one(before, needs_s):
    car = Idling(can_wake=True)
    car.stay(1, *before)
    car.stay(150, 6)
    tried_at = car.now
    car.stay(10, 0)
    assert (car.stay(needs_s, 6), car.watch.tried_at) == (True, tried_at)
    assert (car.stay(1, 6), car.watch.tried_at) == (True, car.now)


def test_only_an_ask_that_goes_unanswered_doubles_the_wait():
    car = Idling()
    car.stay(200, 0)
    car.stay(100, 6)
    assert car.pause_until_asked() == 180


def test_a_car_is_not_given_up_while_it_is_being_woken():
    assert not Idling().stay(100, 6, waking=True)


def test_an_idle_car_is_asked_at_doubling_intervals_until_it_charges():
    car, waits_s = Idling(), []
    car.stay(61, 6)
    for _ in range(6):
        waits_s.append(car.pause_until_asked())
        car.stay(20, 6)
        assert car.watch.ask_due(car.now)
        car.stay(1, 6)
    assert waits_s == [180, 360, 720, 1440, 1800, 1800]
    car.stay(1, 6, 6)
    car.stay(61, 6)
    assert car.pause_until_asked() == 180


@pytest.mark.parametrize(
    ("spells", "overdraw_a"),
    [
        ([(1, 10, 11.54)], 1.5),
        ([(1, 10, 10.2)], 0),
        ([(1, 10, 10.3)], 0.3),
        ([(1, 10, 20)], 3.5),
        ([(1, 10, 0)], 0),
        ([(1, 0, 3)], 0),
        ([(1, 16, 16), (15, 14, 16)], 0),
        ([(1, 16, 16), (16, 14, 16)], 2),
        ([(1, 10, 12), (600, 10, 10)], 2),
        ([(1, 10, 12), (700, 10, None)], 2),
        ([(1, 10, 12), (601, 10, 10)], 0),
        ([(1, 10, 12), (1, 10, 10), (700, 0, None), (500, 10, 10)], 2),
    ],
)
def test_overdraw_is_remembered_for_ten_minutes_of_charging(spells, overdraw_a):
    estimate, now = OverdrawEstimate(), 100
    for seconds, *state in spells:
        for now in range(now + 1, now + seconds + 1):  # noqa: B020
            estimate.watch(status(*state), now)
    assert estimate.current_a == overdraw_a


@pytest.mark.parametrize(
    ("spells", "house_a"),
    [
        ([(1, 10, 14)], 4),
        ([(1, 10, 4)], 0),
        ([(1, 10, 14), (1, 10, None)], None),
        ([(1, 10, 14), (3, 10, 20)], 4),  # a board may be about to report it
        ([(1, 10, 14), (4, 10, 20)], 10),
        ([(1, 10, 14), (1, 10, 25)], 4),
        ([(1, 10, 14), (1, 10, 26)], 16),
        ([(1, 20, 24), (13, 10, 24)], 4),  # the meter is late
        ([(1, 20, 24), (14, 10, 24)], 14),
        ([(1, 10, 20), (33, 10, 12)], 10),
        ([(1, 10, 20), (34, 10, 12)], 2),
        ([(1, 0, 10), (43, 10, 10)], 10),
        ([(1, 0, 10), (44, 10, 10)], 0),
        ([(1, 0, None), (1, 10, 14)], 14),
        ([(1, 10, 14), (2, 10, 24), (1, 10, None), (9, 10, 15)], 5),
    ],
)
def test_the_houses_load_moves_only_as_far_as_a_reading_forces_it(spells, house_a):
    load, now = HouseLoad(10, 25), 100
    for seconds, cars_a, meter_a in spells:
        for now in range(now + 1, now + seconds + 1):  # noqa: B020
            found_a = load.update(now, cars_a, meter_a, now)
    assert found_a == house_a


def test_an_old_reading_is_not_used_again():
    load = HouseLoad(10, 25)
    assert {load.update(now, 20 if now < 2 else 6, 24, 0) for now in range(60)} == {4}


def test_a_draw_counts_until_the_window_after_its_end():
    history, found = DrawHistory(5, Draw((0, 0))), []
    for now, currents_a in ((0, (9, 1)), (10, (3, 4)), (14, (3, 4)), (15, (3, 4)), (16, None)):
        history.note(currents_a and Draw(currents_a), now)
        found.append((history.least().currents_a, history.highest().highest_a))
    assert found == [((9, 1), 9), ((3, 1), 9), ((3, 1), 9), ((3, 4), 4), ((0, 0), 4)]


def test_the_highest_draw_may_be_on_any_phase():
    history = DrawHistory(5, Draw((0, 0)))
    for now, currents_a in enumerate(((3, 0), (1, 9))):
        history.note(Draw(currents_a), now)
    assert history.highest() == Draw((1, 9))


class Drawing:
    def __init__(self, draw_a):
        self.draw_a = draw_a

    def offer_that_sheds(self, shed_a):
        return self.draw_a and self.draw_a - shed_a


@pytest.mark.parametrize(
    ("reading_a", "lag_s", "trusted", "after_s"),
    [(28, 10, True, 17), (28, 0, True, 7), (28, 60, True, 20), (28, 10, False, 0), (-28, 10, True, 0)],
)
def test_the_guard_lowers_every_port_by_the_whole_excess(reading_a, lag_s, trusted, after_s):
    guard, ports = OverloadGuard(25, lag_s, 2), [Drawing(20), Drawing(None), Drawing(10)]
    guard.review((26, 0), [], trusted, 50)
    assert not guard.review((25, -25), ports, trusted, 51)
    acted = [
        now - 100 for now in range(100, 101 + after_s) if guard.review((-3, reading_a), ports, trusted, now)
    ]
    assert (acted, guard.phases, guard.caps_a) == ([after_s], [1], {ports[0]: 17, ports[2]: 7})


def test_the_guard_sheds_each_excess_once_a_round():
    guard, port, found = OverloadGuard(25, 10, 1), Drawing(20), []
    assert not guard.review((40,), [Drawing(None)], False, 90)
    for now, reading_a in ((100, 25.5), (101, 30), (102, 28), (116, 30), (117, 26), (133, 20), (134, 20)):
        found.append((guard.review((reading_a,), [port], False, now), guard.caps_a.get(port)))
        port.draw_a = guard.caps_a.get(port)
    assert found == [
        (True, 19.5),
        (True, 15),
        (False, 15),
        (False, 15),
        (True, 14),
        (False, 14),
        (False, None),
    ]


def test_the_guard_blames_the_cars_only_for_export_that_has_come_with_them():
    guard, port = OverloadGuard(25, 10, 1), Drawing(20)
    guard.note_no_cars((-30,))
    assert not guard.review((-30,), [port], True, 0)
    assert (guard.review((-32,), [port], True, 1), guard.caps_a) == (True, {port: 18})
