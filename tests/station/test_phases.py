"""The installer's number of phases, and switching between one and three."""

from dataclasses import replace

import pytest

from evsed.station.errors import BadValue
from evsed.station.phase_switch import BETWEEN_SWITCHES_S
from tests.station.boards import TellingBoard
from tests.station.rig import QuickRig
from tests.support.rig import PAUSING

ESTIMATING = replace(PAUSING, energy_estimated=True, phases=1)
SWITCHING = replace(PAUSING, can_switch_phases=True, phase_switch_s=60, min_current_a=8, can_wake=True)


@pytest.mark.parametrize(
    ("changes", "stated"),
    [
        ([], None),
        ([{"phases": 3}, {"limit_a": 16}], 3),
        ([{"phases": 1}], 1),
        ([{"single_phase": True}], 1),
        ([{"phases": 3}, {"single_phase": True}], 1),
        ([{"phases": 3}, {"single_phase": False}], 3),
        ([{"phases": 1}, {"single_phase": False}], None),
        ([{"single_phase": True}, {"phases": 2, "single_phase": False}], 2),
    ],
    ids=str,
)
async def test_phases_and_the_released_single_phase_are_one_setting(tmp_path, changes, stated):
    rig = QuickRig(tmp_path, boards=[ESTIMATING])
    rig.advance(1)
    for change in changes:
        await rig.port.install(**change)
    rig.restart(crash=True)
    status = rig.port.status
    assert (status.stated_phases, status.single_phase, status.warnings) == (stated, stated == 1, ())
    assert (rig.port.phases, status.may_use_phases) == (stated or 1, stated or 3)
    assert (rig.board.wanted.wired_phases, rig.board.wanted.single_phase) == (stated, stated == 1)


@pytest.mark.parametrize(
    "change",
    [{"phases": 0}, {"phases": 4}, {"phases": 3, "single_phase": True}, {"phases": 1, "single_phase": False}],
    ids=str,
)
async def test_impossible_phases_change_nothing(rig, change):
    with pytest.raises(BadValue, match=r"^phases: "):
        await rig.port.install(10, **change)
    assert rig.port.status.installer_a == 32


@pytest.mark.parametrize(
    ("board", "installed", "other", "named"),
    [
        (
            replace(PAUSING, stated_phases=3),
            1,
            (1, 3),
            "option phases says 3, and the installer's setting says 1",
        ),
        (PAUSING, 3, (1, 1), "installer's setting says 3, and the site says 1"),
        (PAUSING, 3, (1, 2), "the site says at most 2"),
        (PAUSING, 1, (2, 3), "the site says at least 2"),
        (ESTIMATING, None, (3, 3), "the site says 3, and the controller's default says 1"),
        (ESTIMATING, 3, (3, 3), None),
        (PAUSING, None, (1, 1), None),
        (PAUSING, 1, (1, 3), None),
    ],
)
async def test_settings_that_contradict_each_other_are_a_warning(tmp_path, board, installed, other, named):
    rig = QuickRig(tmp_path, boards=[board])
    await rig.port.install(phases=installed)
    rig.port.expect_phases("the site", *other)
    assert [named in warning for warning in rig.port.status.warnings] == ([True] if named else [])


async def test_a_board_takes_its_phases_along_to_another_port(tmp_path):
    rig = QuickRig(tmp_path, boards=[ESTIMATING] * 2, board=TellingBoard)
    rig.advance(1)
    await rig.ports[0].install(phases=1)
    await rig.ports[1].install(phases=3)
    rig.restart(meanwhile=rig.boards.reverse)
    rig.advance(1)
    assert [port.phases for port in rig.ports] == [3, 1]
    assert "order of the controllers" in rig.port.status.warnings[0]
    await rig.port.install(32)
    assert (rig.port.phases, rig.port.status.warnings) == (3, ())


def switching(tmp_path, **more):
    rig = QuickRig(tmp_path, boards=[replace(SWITCHING, **more)])
    rig.board.car.phases = 3
    rig.slot = rig.port.limits.slot("test")
    rig.advance(1)
    return rig


def test_the_phases_are_chosen_when_the_car_comes_and_then_rest(tmp_path):
    rig = switching(tmp_path)
    rig.slot.set(6, phases=1)
    rig.advance(100)
    assert rig.board.live_phases == 3
    rig.plug()
    assert (rig.port.status.reason, rig.port.status.may_use_phases) == ("switching_phases", 3)
    assert rig.board.wanted.current_a == 0  # 6 A is too little on three phases
    for _ in range(70):
        rig.advance(1)
        assert not rig.board.wanted.wake
    status = rig.port.status
    assert (status.switched_phases, status.may_use_phases, status.current_a, status.phases) == (1, 1, 6, 1)
    rig.slot.set(None)
    rig.advance(BETWEEN_SWITCHES_S - 71)
    assert (rig.board.wanted.switch_phases, rig.port.wanted_phases, rig.port.may_switch_to(3)) == (
        1,
        1,
        False,
    )
    rig.advance(1)
    assert (rig.board.wanted.switch_phases, rig.port.status.may_use_phases) == (3, 3)


def on_one_phase(rig):
    rig.slot.set(None, phases=1)
    rig.plug()
    rig.advance(BETWEEN_SWITCHES_S + 1)
    return rig


def test_a_switch_up_waits_for_load_management(tmp_path):
    rig = switching(tmp_path)
    rig.port.allow_three_phases(False)
    on_one_phase(rig).slot.set(None, phases=3)
    rig.advance(10)
    assert (rig.port.status.wanted_phases, rig.board.live_phases, rig.port.status.may_use_phases) == (3, 1, 1)
    rig.port.allow_three_phases(True)
    assert (rig.board.wanted.switch_phases, rig.port.status.may_use_phases) == (3, 3)


def test_the_fewest_phases_win(tmp_path, no_strategy):
    rig = switching(tmp_path)
    rig.port.limits.strategy.set(None, phases=3)
    assert on_one_phase(rig).board.live_phases == 1


@pytest.mark.parametrize("restart", [False, True])
def test_downwards_only_holds_until_the_car_leaves(tmp_path, restart):
    rig = on_one_phase(switching(tmp_path, switches_down_only=True))
    rig.port.set_mode(3)
    rig.advance(2)
    rig.restart() if restart else rig.slot.set(None)
    rig.advance(2 * BETWEEN_SWITCHES_S)
    assert rig.board.live_phases == 1
    rig.unplug()
    rig.plug()
    assert rig.board.wanted.switch_phases == 3


def test_a_restart_does_not_shorten_the_rest_of_a_charging_car(tmp_path):
    rig = on_one_phase(switching(tmp_path))
    rig.restart()
    rig.advance(BETWEEN_SWITCHES_S - 1)
    assert rig.board.live_phases == 1
    rig.advance(3)
    assert rig.board.live_phases == 3


def test_a_board_whose_phases_are_not_known_counts_on_all_three(tmp_path):
    rig = on_one_phase(switching(tmp_path))
    rig.board.reachable = False
    rig.advance(1)
    assert rig.port.status.may_use_phases == 3
    rig.board.reachable, rig.board.live_phases = True, 3  # it has fallen back
    rig.board.report()
    assert (rig.port.status.may_use_phases, rig.board.wanted.switch_phases) == (3, 1)


async def test_a_port_that_is_wired_for_one_phase_never_switches(tmp_path):
    rig = switching(tmp_path)
    await rig.port.install(phases=1)
    assert (on_one_phase(rig).board.wanted.switch_phases, rig.port.may_switch_to(3)) == (None, False)
