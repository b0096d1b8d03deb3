"""The phases that a port is counted on, and what the meter's own reading leaves on them."""

import pytest

from evsed.energy.site.diagnosis import Reading
from evsed.energy.site.headroom import Headroom
from evsed.energy.site.phases import CarPhases, Draw
from tests.energy.site.stand_ins import START, StandInPort, outlet_on

ROTATED = (1, 2, 0)
ALL = (0, 1, 2)


class Watched:
    def __init__(self, wiring=ROTATED, **capabilities):
        self.port, self.now = StandInPort(**capabilities), START
        self.phases = CarPhases(self.port, wiring, 3)

    def draws(self, own_a, seconds=30, **status):
        """A tuple is the current of each phase. A number is all that a board with one sensor knows."""
        measured = isinstance(own_a, tuple)
        shown = {"phase_currents_a": own_a if measured else None} | status
        self.port.show(16, max(own_a) if measured else own_a, **shown)
        for self.now in (self.now + 1, self.now + 1 + seconds):  # noqa: B020
            self.phases.observe(self.port.status, self.now)
        return self.phases


def counted(phases):
    return phases.counted, phases.unused, phases.count


def test_before_any_reading_a_port_is_counted_on_all_that_is_wired():
    watched = Watched((2, 1))
    assert (counted(watched.phases), watched.phases.unbalanced) == (((2, 1), (), 2), (2, 1))
    assert (watched.phases.draw, watched.port.expected) == (None, [(1, 3), (2, 2)])


@pytest.mark.parametrize(
    ("own_a", "seconds", "status", "found"),
    [
        ((16, 0, 0), 30, {}, ((1,), (2, 0), 1)),
        ((16, 0, 0), 29, {}, (ROTATED, (), 3)),
        ((3, 0.9, 0), 30, {}, ((1,), (2, 0), 1)),
        ((2.9, 0, 0), 30, {}, (ROTATED, (), 3)),
        ((16, 0, 1), 30, {}, ((1, 0), (2,), 2)),
        (16, 30, {"phases": 2}, ((1, 2), (0,), 2)),
        (16, 30, {"phases": 3}, (ROTATED, (), 3)),
        (16, 30, {"phases": None}, (ROTATED, (), 3)),
        (16, 30, {"phases": 1, "wired_phases": 1}, (ROTATED, (), 3)),
        ((16, 0, 0), 30, {"online": False}, (ROTATED, (), 3)),
        ((16, 0, 0), 30, {"connected": False}, (ROTATED, (), 3)),
        ((16, 0, 0), 30, {"undecided": True}, (ALL, (), 3)),
    ],
)
def test_only_half_a_minute_of_measured_current_narrows_the_phases(own_a, seconds, status, found):
    assert counted(Watched().draws(own_a, seconds, **status)) == found


def test_the_half_minute_must_be_unbroken_and_what_it_showed_is_kept():
    watched = Watched()
    watched.draws((16, 0, 0), 20)
    watched.draws((0, 0, 0), 1)
    assert watched.draws((16, 0, 0), 20).counted == ROTATED
    assert watched.draws((16, 0, 0), 10).counted == (1,)
    watched.draws((0, 0, 0), 1)
    assert watched.draws((0, 16, 0), 1).counted == (1, 2)
    assert watched.draws(16, 1, phases=None).counted == (1, 2)
    assert watched.draws(16, 1, phases=3).counted == ROTATED


def test_the_next_car_is_watched_afresh():
    watched = Watched()
    watched.draws((16, 16, 0))
    watched.draws((16, 0, 0), 1, connected=False)
    assert watched.draws((16, 0, 0), 28, connected=True).counted == ROTATED
    assert watched.draws((16, 0, 0), 1).counted == (1,)


@pytest.mark.parametrize(
    ("wiring", "own_a", "status", "found"),
    [
        (None, (16, 0, 0), {}, (ALL, (), 1)),
        (None, 16, {"phases": 1, "wired_phases": 1, "may_use_phases": 1}, (ALL, (), 1)),
        (None, 16, {"phases": 3}, (ALL, (), 3)),
        ((1, 2), 16, {"phases": 1, "wired_phases": 1, "may_use_phases": 1}, ((1, 2), (), 2)),
        ((1, 2), (16, 16, 0), {}, ((1, 2), (), 2)),
        ((1, 2), (16, 0, 16), {}, (ALL, (), 3)),
    ],
)
def test_without_wiring_or_against_it_a_port_is_counted_on_every_phase(wiring, own_a, status, found):
    watched = Watched(wiring)
    assert counted(watched.draws(own_a, **status)) == found
    assert bool(watched.port.warnings) == bool(wiring and found[0] == ALL)


def test_a_three_phase_car_on_a_smaller_supply_is_no_miswiring_without_wiring():
    watched = Watched()
    watched.phases = CarPhases(watched.port, None, 2)
    assert (counted(watched.draws((16, 16, 16))), watched.port.warnings) == (((0, 1), (), 2), {})
    assert (counted(watched.draws(16, 1, connected=False)), watched.port.expected[-1]) == (
        ((0, 1), (), 2),
        (1, 2),
    )


@pytest.mark.parametrize(
    ("switched", "may_use", "wanted", "found"),
    [
        (1, 1, 1, ((1,), (), 1)),
        (1, 1, 3, (ROTATED, (), 3)),
        (1, 3, 3, (ROTATED, (), 3)),
        (1, 3, 1, (ROTATED, (), 3)),
        (None, 1, 1, (ROTATED, (), 3)),
        (3, 3, 3, ((1,), (2, 0), 1)),
    ],
)
def test_a_switching_board_is_on_one_phase_only_while_all_agree(switched, may_use, wanted, found):
    watched = Watched(can_switch_phases=True)
    watched.port.wanted_phases = wanted
    assert counted(watched.draws((16, 0, 0), switched_phases=switched, may_use_phases=may_use)) == found


@pytest.mark.parametrize(
    ("wiring", "own_a", "status", "unbalanced"),
    [
        (ROTATED, (10, 8, 8), {}, ()),
        (ROTATED, (10, 8, 8), {"energy_estimated": True}, ()),
        (ROTATED, (10, 10, 7.9), {}, ROTATED),
        (ROTATED, (3, 3, 3), {}, ()),
        (ROTATED, (2.9, 2.9, 2.9), {}, (1, 2)),
        (ROTATED, (10, 0, 0), {}, (1,)),
        (ROTATED, 10, {"phases": 2}, (1, 2)),
        (ROTATED, 10, {"phases": 3}, ()),
        (ROTATED, 10, {"phases": 3, "energy_estimated": True}, (1, 2)),
        (None, 10, {"phases": 3, "energy_estimated": True}, ALL),
        ((1,), (10, 10, 10), {}, ALL),
    ],
)
def test_only_a_measured_even_draw_is_balanced(wiring, own_a, status, unbalanced):
    assert Watched(wiring).draws(own_a, **status).unbalanced == unbalanced


@pytest.mark.parametrize(
    ("own_a", "status", "draw"),
    [
        ((16, 8, 0), {}, Draw((0, 16, 8))),
        (16, {"phases": 2}, Draw((0, 16, 16))),
        (16, {"phases": 3}, Draw((16, 16, 16), frozenset({2, 0}))),
        (16, {"phases": 2, "wired_phases": 2}, Draw((0, 16, 16), frozenset({2}))),
        (16, {"phases": None}, Draw((0, 16, 0))),
        (0, {}, Draw((0, 0, 0))),
        (16, {"current_a": None}, None),
        (16, {"undecided": True}, None),
    ],
)
def test_a_draw_is_put_on_the_supplys_phases(own_a, status, draw):
    watched = Watched()
    watched.draws(5)
    assert watched.draws(own_a, **status).draw == draw


def headroom_with(*ports):
    """Each port is its wiring, what it holds, and what it has drawn on L1 to L3 for a long time."""
    outlets = [outlet_on(wiring=wiring) for wiring, _, _ in ports]
    for outlet, (_, held_a, draw_a) in zip(outlets, ports, strict=True):
        outlet.held_a, outlet.phases.draw = held_a, Draw(draw_a)
    headroom = Headroom(40, 15, outlets, Draw((0, 0, 0)))
    headroom.observe(read_at(START), START)
    return headroom, outlets


def read_at(time):
    return Reading((0, 0, 0), 0, None, False, time)


def test_before_a_reading_nothing_is_in_it_and_a_first_step_includes_the_overdraw():
    outlet = outlet_on()
    outlet.port.show(6, 8)
    outlet.observe(START)
    headroom = Headroom(40, 15, [outlet], Draw((0, 0, 0)))
    assert (headroom.on_any_phase((0, 0, 0), [outlet]), headroom.first_step_a(outlet)) == (32, 0)


def test_phase_currents_that_contradict_the_total_narrow_nothing():
    assert Watched().draws((0, 0, 0), current_a=16).counted == ROTATED
    assert Watched((1,)).draws((0, 0, 0), current_a=16).counted == (1,)


def test_a_board_that_measures_no_current_has_no_known_draw():
    assert Watched().draws(0, current_a=None, phases=3).draw is None


def test_what_ports_hold_but_do_not_draw_is_yet_to_come_on_their_phases():
    headroom, outlets = headroom_with(((0, 1), 10, (7, 0, 0)), ((1,), 6, (0, 8, 0)), ((2,), 5, (0, 0, 1)))
    assert [headroom.on_own_phases((20, 9, -3), outlet) for outlet in outlets] == [17, 21, 39]
    assert headroom.on_any_phase((20, 9, -22), outlets) == 40 - 22 - 3 - 4
    assert [headroom.first_step_a(outlet) for outlet in outlets] == [1, 6, 1]


@pytest.mark.parametrize(
    ("reading", "left_a"), [(read_at(START + 5), 30), (read_at(START + 4), 24), (None, 24)]
)
def test_only_a_recent_reading_includes_a_new_draw(reading, left_a):
    headroom, (outlet,) = headroom_with(((0,), 10, (4, 0, 0)))
    outlet.phases.draw = Draw((10, 0, 0))
    headroom.observe(read_at(START + 1), START + 1)
    assert (headroom.on_own_phases((10, 0, 0), outlet), headroom.highest_draws()) == (24, (Draw((10, 0, 0)),))
    headroom.observe(reading, START + 20)
    assert headroom.on_own_phases((10, 0, 0), outlet) == left_a
