import math

import pytest

from evsed.station.errors import BadValue, NotAllowed, NotFound, Refused, Unsupported
from evsed.station.events import CurrentMaxChanged, PortChanged
from evsed.station.limits import BUILT_IN, MAX_OUTSIDE
from evsed.station.status import Mode
from tests.station.rig import QuickRig


def offer(rig):
    return rig.board.wanted.current_a, rig.port.status.limited_by


def test_a_new_port_offers_six_amperes_and_says_why(tmp_path):
    rig = QuickRig(tmp_path, limit_a=None)
    assert offer(rig) == (6, "installer")
    assert "not set" in rig.port.status.warnings[0]


async def test_the_users_limit_follows_the_installers_until_it_is_set(rig):
    await rig.port.install(limit_a=20)
    assert rig.port.status.user_a == 20
    rig.port.set_current(10)
    await rig.port.install(limit_a=25)
    assert rig.port.status.user_a == 10
    assert [event.current_a for event in rig.seen(CurrentMaxChanged)] == [20, 10]


async def test_the_users_limit_is_capped_by_the_installers(rig):
    await rig.port.install(limit_a=16)
    assert rig.port.set_current(40) == 16
    await rig.port.install(limit_a=32)
    assert offer(rig) == (16, "user")


@pytest.mark.parametrize("current_a", [5.9, 0, -16, 80.1, math.nan, math.inf])
def test_an_impossible_current_is_refused_and_changes_nothing(rig, current_a):
    rig.port.set_current(10)
    with pytest.raises(BadValue, match="current_max"):
        rig.port.set_current(current_a)
    assert offer(rig) == (10, "user")


async def test_the_installer_changes_only_the_fields_given(rig):
    await rig.port.install(limit_a=16, single_phase=True)
    await rig.port.install(autostart=False)
    rig.restart(crash=True)
    status = rig.port.status
    assert (status.installer_a, status.single_phase, status.autostart) == (16, True, False)
    assert rig.board.wanted[:3] == (0, 16, True)


async def test_an_installers_limit_beyond_the_board_is_refused(rig):
    with pytest.raises(BadValue, match=r"current_max_limit.* 32 A"):
        await rig.port.install(limit_a=40, single_phase=True)
    assert not rig.port.status.single_phase


async def test_the_installer_hears_when_the_board_is_yet_to_learn(rig):
    assert await rig.port.install(limit_a=20)
    rig.board.reachable = False
    assert not await rig.port.install(limit_a=16)
    assert rig.port.status.installer_a == 16


def test_the_lowest_limit_is_in_force_and_nobody_raises_anothers(rig):
    rig.port.limits.set_outside("a", 20)
    rig.port.limits.set_outside("b", 12)
    rig.port.limits.set_outside("a", 30)
    assert offer(rig) == (12, "b")
    rig.port.limits.clear_outside("b")
    assert offer(rig) == (30, "a")


def test_the_pilot_is_rounded_down(rig):
    rig.port.set_current(15.9)
    assert offer(rig) == (15, "user")


def test_under_six_amperes_the_port_pauses(rig):
    rig.port.limits.set_outside("script", 5.9)
    assert offer(rig) == (0, "script")
    assert not rig.port.status.held_at_minimum


def test_a_board_that_cannot_pause_stays_at_six_amperes_and_says_so(prism):
    prism.port.limits.set_outside("script", 0)
    assert offer(prism) == (6, "script")
    assert prism.port.status.held_at_minimum


async def test_a_board_that_cannot_pause_refuses_what_needs_it(prism):
    for command in (lambda: prism.port.set_mode(3), prism.port.stop, lambda: prism.port.set_target(100)):
        with pytest.raises(Unsupported, match="cannot pause"):
            command()
    with pytest.raises(Unsupported, match=r"opt_autostart.*cannot pause"):
        await prism.port.install(limit_a=10, autostart=False)
    assert offer(prism) == (31.8, "installer")


@pytest.mark.parametrize("name", [*BUILT_IN, "User", "authorization"])
def test_an_outside_limit_can_neither_take_nor_clear_a_built_in_name(rig, name):
    with pytest.raises(NotAllowed):
        rig.port.limits.set_outside(name, 32)
    with pytest.raises(NotAllowed):
        rig.port.limits.clear_outside(name)


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        (("", 10), "name"),
        (("a" * 33, 10), "name"),
        (("a/b", 10), "name"),
        (("a", -1), "current"),
        (("a", math.nan), "current"),
        (("a", 10, 0), "ttl"),
        (("a", 10, math.inf), "ttl"),
        (("a", 10, 5, math.nan), "fallback"),
    ],
)
def test_a_bad_outside_limit_names_its_field(rig, arguments, field):
    with pytest.raises(BadValue, match=f"^{field}"):
        rig.port.limits.set_outside(*arguments)
    assert offer(rig) == (32, "installer")


def test_clearing_an_absent_limit_is_refused(rig):
    with pytest.raises(NotFound, match="typo"):
        rig.port.limits.clear_outside("typo")


def test_outside_limits_are_bounded_but_lifted_ones_make_room(rig):
    for index in range(MAX_OUTSIDE):
        rig.port.limits.set_outside(f"n{index}", 20)
    with pytest.raises(Refused, match=str(MAX_OUTSIDE)):
        rig.port.limits.set_outside("more", 10)
    rig.port.limits.clear_outside("n0")
    rig.port.limits.set_outside("more", 10)
    assert offer(rig) == (10, "more")


def test_a_limit_falls_back_when_its_owner_goes_quiet(rig):
    for _ in range(5):
        rig.port.limits.set_outside("script", 20, ttl_s=10, fallback_a=8)
        rig.advance(9)
        assert offer(rig) == (20, "script")
    rig.advance(1000)
    assert offer(rig) == (8, "script")


def test_a_limit_with_no_fallback_runs_out_also_after_a_restart(rig):
    rig.port.limits.set_outside("script", 20, ttl_s=10)
    rig.restart()
    assert offer(rig) == (20, "script")
    rig.advance(11)
    assert offer(rig) == (32, "installer")


@pytest.mark.parametrize("crash", [False, True])
def test_a_limit_is_restored_at_its_fallback_before_the_first_setpoint(rig, crash):
    rig.port.limits.set_outside("script", 20, ttl_s=60, fallback_a=8)
    rig.advance(1)
    wanted = []
    rig.board.want = wanted.append
    rig.restart(crash=crash)
    assert {setpoint.current_a for setpoint in wanted} == {8}


def test_a_bridges_limit_comes_back_only_with_the_bridge(rig):
    rig.port.limits.lasting_slot("evcc").set(10)
    with pytest.raises(NotAllowed):
        rig.port.limits.clear_outside("evcc")
    rig.restart()
    assert offer(rig) == (32, "installer")
    rig.port.limits.lasting_slot("evcc")
    assert offer(rig) == (10, "evcc")


def test_a_controllers_nan_stops_the_port(rig):
    rig.port.limits.slot("mine").set(math.nan)
    assert offer(rig) == (0, "mine")


def test_a_pause_outlasts_a_crash_and_the_car(rig):
    rig.plug()
    rig.port.set_mode(3)
    rig.advance(1)
    rig.unplug()
    rig.restart(crash=True)
    assert (rig.port.status.mode, *offer(rig)) == (Mode.PAUSE, 0, "pause")


def test_an_unknown_mode_is_refused(rig):
    with pytest.raises(BadValue, match="mode"):
        rig.port.set_mode(7)


def test_a_board_that_does_not_answer_counts_at_the_most_it_was_told(rig):
    rig.port.set_current(10)
    rig.advance(2)
    assert rig.port.status.may_draw_a == 10
    rig.port.set_current(20)
    rig.board.reachable = False
    rig.advance(2)
    rig.port.set_current(6)
    assert rig.port.status.may_draw_a == 20


def test_a_lower_limit_counts_only_once_the_board_confirms_it(rig):
    rig.port.set_current(10)
    assert rig.port.status.may_draw_a == 32
    rig.advance(1)
    assert rig.port.status.may_draw_a == 10


def test_a_listener_that_fails_reaches_neither_the_command_nor_other_listeners(rig):
    heard = []
    rig.station.events.listen(PortChanged, lambda event: 1 / 0)
    rig.station.events.listen(PortChanged, lambda event: heard.append(event.status.user_a))
    rig.port.set_current(10)
    assert heard == [10]


def test_events_that_a_listener_causes_wait_their_turn(rig):
    rig.station.events.listen(CurrentMaxChanged, lambda event: rig.port.set_current(8))
    heard = []
    rig.station.events.listen(CurrentMaxChanged, lambda event: heard.append(event.current_a))
    rig.port.set_current(10)
    assert heard == [10, 8]
