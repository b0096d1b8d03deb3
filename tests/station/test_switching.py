"""What a board is told about its phases and about waking, one reading at a time."""

from dataclasses import replace

import pytest

from evsed.station.phase_switch import BETWEEN_SWITCHES_S, OVERDUE_S
from tests.station.scripted import Scripted
from tests.support.rig import PAUSING

SWITCHING = replace(PAUSING, can_switch_phases=True, phase_switch_s=20, min_current_a=8, can_wake=True)


def switching(phases, **capabilities):
    """An empty port whose board is on that many phases. A limit of 7 A asks for the same."""
    rig = Scripted([replace(SWITCHING, **capabilities)])
    rig.slot = rig.port.limits.slot("test")
    rig.slot.set(7, phases=phases)
    rig.read(0, connected=False, switched_phases=phases)
    return rig


def told(rig):
    return rig.board.wanted.switch_phases, rig.board.wanted.current_a, rig.port.status.may_use_phases


def test_a_port_counts_on_one_phase_only_while_the_board_confirms_it():
    rig = switching(3)
    rig.slot.set(7, phases=1)
    seen = [told(rig)]
    for phases in (3, None, 1, None, 3):
        rig.read(0, switched_phases=phases)
        seen.append((*told(rig), rig.port.status.reason == "switching_phases"))
    assert seen == [(3, 0, 3), *[(1, 0, 3, True)] * 2, (1, 7, 1, False), *[(1, 0, 3, False)] * 2]


def test_a_switch_is_followed_by_a_rest_and_is_not_under_way_for_ever():
    rig = switching(3)
    rig.read(0, switched_phases=3)
    assert rig.port.may_switch_to(1)
    rig.slot.set(7, phases=1)
    rig.slot.set(None)
    rig.advance(20 + OVERDUE_S - 1)
    assert rig.port.status.reason == "switching_phases"
    rig.advance(1)
    assert rig.port.status.reason != "switching_phases"
    rig.advance(BETWEEN_SWITCHES_S - 20 - OVERDUE_S - 1)
    assert (told(rig)[0], rig.port.may_switch_to(1), rig.port.may_switch_to(3)) == (1, True, False)
    rig.advance(1)
    assert told(rig)[0] == 3


def test_only_a_switch_up_waits_for_load_management():
    down, up = switching(3), switching(1)
    for rig, phases in ((down, 1), (up, 3)):
        rig.port.allow_three_phases(False)
        rig.slot.set(16, phases=phases)
        rig.read(0, switched_phases=4 - phases)
    assert (told(down), told(up), up.port.status.wanted_phases) == ((1, 16, 3), (1, 16, 1), 3)
    up.port.allow_three_phases(True)
    assert told(up) == (3, 16, 3)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(
    ("down_only", "phases", "charged", "goes_up"),
    [(True, 1, True, False), (True, 1, False, True), (False, 1, True, True), (True, 3, True, True)],
)
def test_a_car_that_has_charged_on_one_phase_stays_there_if_asked(
    down_only, phases, charged, goes_up, restart
):
    rig = switching(phases, switches_down_only=down_only)
    rig.read(0, switched_phases=phases)
    rig.read(int(charged), charging=charged, switched_phases=phases)
    if restart:
        rig.restart()
        rig.port.limits.slot("test").set(7, phases=phases)
    rig.read(int(charged), switched_phases=phases)
    assert rig.port.may_switch_to(4 - phases) == (not (restart and charged) and (goes_up or phases == 3))
    rig.read(int(charged), connected=None, switched_phases=phases)
    rig.advance(BETWEEN_SWITCHES_S)
    assert (rig.port.may_switch_to(1), rig.port.may_switch_to(3)) == (True, goes_up)
    rig.read(int(charged), connected=False, switched_phases=phases)
    assert rig.port.may_switch_to(3)


def test_a_car_that_is_found_charging_is_not_switched_at_once():
    rig = Scripted([SWITCHING])
    rig.read(0, charging=True, switched_phases=1)
    assert told(rig) == (1, 32, 1)


def test_another_board_is_left_alone_until_its_phases_are_known():
    rig = switching(3)
    rig.slot.set(7, phases=1)
    rig.read(0, switched_phases=3)
    rig.board.become(serial="NEW")
    rig.read(0)
    assert (told(rig), rig.port.wanted_phases, rig.port.may_switch_to(1)) == ((None, 0, 3), None, False)
    assert rig.port.status.reason != "switching_phases"


@pytest.mark.parametrize(("can_switch", "wired"), [(False, 3), (True, 2)])
async def test_a_port_switches_only_if_its_board_can_and_three_phases_are_wired(can_switch, wired):
    rig = switching(3, can_switch_phases=can_switch)
    await rig.port.install(phases=wired)
    rig.slot.set(16, phases=1)
    rig.read(0, switched_phases=3)
    assert (told(rig), rig.port.may_switch_to(1)) == ((None, 16, wired), False)


@pytest.mark.parametrize(
    ("can_wake", "connected", "limit_a"), [(1, 1, 16), (0, 1, 16), (1, 0, 16), (1, 1, 0)]
)
def test_only_a_car_that_is_offered_current_is_woken_and_it_keeps_its_share(can_wake, connected, limit_a):
    rig = Scripted([replace(PAUSING, can_wake=bool(can_wake))])
    rig.port.limits.set_outside("test", limit_a)
    rig.read(0, connected=bool(connected), offered_a=20)
    rig.advance(30)
    woken = bool(can_wake and connected and limit_a)
    assert (rig.board.wanted.wake, rig.port.status.waking, rig.port.status.offered_a) == (woken, woken, 20)
    rig.read(None, connected=None, offered_a=0)
    assert (rig.port.status.offered_a, rig.port.status.reason == "waking") == (16 * woken, woken)


@pytest.mark.parametrize("first", [{"switched_phases": None}, {"connected": None, "switched_phases": 3}])
def test_nothing_is_switched_before_the_phases_and_the_plug_are_known(first):
    rig = Scripted([SWITCHING])
    rig.port.limits.slot("test").set(16, phases=1)
    rig.read(0, **first)
    assert told(rig) == (first["switched_phases"], 16, 3)


def test_a_lost_board_counts_on_three_phases():
    rig = switching(1)
    rig.lose()
    rig.port.meter_read(None)
    assert told(rig) == (1, 0, 3)


def test_a_car_that_has_charged_only_on_three_phases_may_go_back_to_them():
    rig = switching(3, switches_down_only=True)
    rig.read(0, switched_phases=3)
    rig.read(5, switched_phases=3)
    rig.restart()
    rig.read(5, charging=True, switched_phases=3)
    rig.port.limits.slot("test").set(16, phases=1)
    rig.advance(BETWEEN_SWITCHES_S)
    rig.read(5, switched_phases=1)
    rig.advance(BETWEEN_SWITCHES_S)
    assert (told(rig)[0], rig.port.may_switch_to(3)) == (1, True)


@pytest.mark.parametrize("phases", [1, 3])
def test_the_next_car_is_woken_too_but_not_during_a_switch(phases):
    rig = switching(3)
    rig.slot.set(16)
    rig.read(0, charging=True, switched_phases=3)
    rig.read(0, connected=False, switched_phases=3)
    rig.slot.set(16, phases=phases)
    rig.read(0, offered_a=16, switched_phases=3)
    rig.advance(30)
    assert rig.board.wanted.wake == (phases == 3)
