"""How much a car may be drawing, by what its board has been told and has confirmed."""

from dataclasses import replace

import pytest

from evsed.sim.clock import SimClock
from evsed.sim.ideal import NOT_PAUSING, IdealBoard
from evsed.station.board import Reading, Setpoint
from evsed.station.faults import Fault
from evsed.station.link import BoardLink


def link_with(**info):
    link = BoardLink(IdealBoard(SimClock(), NOT_PAUSING), 20)
    link.info = replace(link.board.info, **info)
    return link


def test_a_board_counts_at_the_most_that_it_was_told_until_it_confirms_less():
    link = link_with(saved_max_a=30)
    seen = []
    for step in (
        Reading(True),
        Reading(True, offered_a=10),
        Setpoint(16, 20),
        Setpoint(8, 20),
        Reading(True, fault=Fault.LEAKAGE, offered_a=0),
        Reading(True, fault=Fault.LEAKAGE, offered_a=18),
        Reading(True, fault=Fault.UNCALIBRATED, offered_a=0),
    ):
        link.read(step) if isinstance(step, Reading) else link.command(step)
        seen.append(link.may_draw_a)
    assert seen == [20, 10, 16, 16, 16, 18, 0]


@pytest.mark.parametrize(
    ("offered_a", "info", "may_draw_a"),
    [(0, {}, 0), (0, {"saved_max_a": 30}, 30), (0, {"unattended_a": 12}, 12), (16, {"unattended_a": 6}, 16)],
)
def test_a_lost_board_counts_at_what_it_may_offer_by_itself(offered_a, info, may_draw_a):
    link = link_with(**info)
    link.read(Reading(True, offered_a=offered_a))
    link.lose(Fault.BOARD_SILENT)
    assert (link.may_draw_a, link.connected, link.fault) == (may_draw_a, True, Fault.BOARD_SILENT)


@pytest.mark.parametrize(("saved_a", "own_a"), [(None, 16), (10, 10), (24, 16)])
def test_the_boards_own_limit_is_the_lower_of_its_rating_and_its_saved_maximum(saved_a, own_a):
    assert link_with(max_current_a=16, saved_max_a=saved_a).own_limit_a == own_a


@pytest.mark.parametrize(
    ("installer_a", "offered_a", "saved_a", "taken"),
    [
        (16, 16, None, True),
        (16, 16.2, None, False),
        (16, None, None, False),
        (24, None, None, False),
        (16, 6, 15.6, True),
        (16, 6, 16.2, False),
        (40, 6, 31.8, True),
    ],
)
def test_a_limit_is_taken_once_the_board_keeps_and_has_saved_it(installer_a, offered_a, saved_a, taken):
    link = link_with(saved_max_a=saved_a)
    assert not link.has_taken(installer_a)
    link.read(Reading(True, offered_a=offered_a))
    assert link.has_taken(installer_a) == taken
    link.info = None
    assert not link.has_taken(installer_a)


@pytest.mark.parametrize(
    ("current_a", "down_a", "up_a"),
    [(6, 6, 6), (6.5, 6, 6.6), (6.6, 6.6, 6.6), (8.4, 8.4, 8.4), (16, 15.6, 16.2)],
)
def test_a_current_is_rounded_to_the_pilots_steps_and_a_whole_step_stays(current_a, down_a, up_a):
    assert (NOT_PAUSING.round_down(current_a), NOT_PAUSING.round_up(current_a)) == (down_a, up_a)


def test_every_step_of_the_pilot_survives_rounding_in_binary():
    steps = [round(0.6 * step, 1) for step in range(10, 134)]
    assert list(map(NOT_PAUSING.round_down, steps)) == list(map(NOT_PAUSING.round_up, steps)) == steps


@pytest.mark.parametrize(("single", "wired", "phases"), [(True, 3, 1), (False, 2, 2), (False, None, 3)])
def test_the_installers_phases_come_before_the_controllers(single, wired, phases):
    assert Setpoint(6, 6, single, wired_phases=wired).phases_or(3) == phases
