"""Cars that need more than 6 A, and cars that fall asleep."""

from dataclasses import replace

import pytest

from evsed.station.events import PortChanged, SessionEnded
from evsed.station.faults import Fault
from tests.station.rig import QuickRig
from tests.support.rig import NOT_PAUSING, PAUSING

LIMITS = {
    "user": lambda port, current_a: port.set_current(current_a),
    "oven": lambda port, current_a: port.limits.set_outside("oven", current_a),
    "solar": lambda port, current_a: port.limits.strategy.set(current_a, name="solar"),
}


@pytest.mark.usefixtures("no_strategy")
@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize(("allowed_a", "offered_a"), [(6, 0), (7.9, 0), (8, 8), (9.5, 9)])
def test_every_limit_gives_the_minimum_current_or_a_pause(tmp_path, limit, allowed_a, offered_a):
    rig = QuickRig(tmp_path, boards=[replace(PAUSING, min_current_a=8)])
    rig.plug()
    LIMITS[limit](rig.port, allowed_a)
    status = rig.port.status
    assert (rig.board.wanted.current_a, status.limited_by) == (offered_a, limit)
    assert (status.limit_reason == "below_minimum") == (not offered_a)


@pytest.mark.usefixtures("no_strategy")
@pytest.mark.parametrize(
    ("limit", "allowed_a", "offered_a"),
    [("solar", 0, 8.4), ("solar", 7, 8.4), ("oven", 7.5, 7.2), ("oven", 0, 6)],
)
def test_a_board_that_cannot_pause_gives_the_minimum_unless_that_is_unsafe(
    tmp_path, limit, allowed_a, offered_a
):
    rig = QuickRig(tmp_path, boards=[replace(NOT_PAUSING, min_current_a=8.4)])
    LIMITS[limit](rig.port, allowed_a)
    assert rig.board.wanted.current_a == offered_a
    assert rig.port.status.held_at_minimum == (offered_a > allowed_a)


@pytest.mark.parametrize(("installer_a", "warned"), [(9, True), (10, False)])
def test_an_installers_limit_under_the_minimum_is_a_warning(tmp_path, installer_a, warned):
    rig = QuickRig(tmp_path, boards=[replace(PAUSING, min_current_a=10)], limit_a=installer_a)
    assert any("min_current of 10 A" in warning for warning in rig.port.status.warnings) == warned


@pytest.fixture
def rig(tmp_path):
    """A card's car has charged, and has been paused since."""
    rig = QuickRig(tmp_path, "config card\n option uid AA", boards=[replace(PAUSING, can_wake=True)])
    rig.plug()
    rig.station.present_card(1, "AA")
    rig.advance(60)
    rig.port.set_mode(3)
    rig.advance(600)
    return rig


def holds(rig, seconds):
    """When state F was asked for, and for how long."""
    found = []
    for second in range(seconds):
        if rig.board.wanted.wake:
            if not found or sum(found[-1]) < second:
                found.append([second, 0])
            found[-1][1] += 1
        rig.advance(1)
    return found


def test_a_sleeping_car_is_woken_within_its_session(rig):
    rig.board.car.asleep = True
    rig.port.set_mode(2)
    rig.advance(1)
    rig.events.clear()
    assert holds(rig, 200) == [[30, 4]]
    assert (rig.board.charging, rig.port.session.card, rig.seen(SessionEnded)) == (True, "AA", [])
    statuses = [event.status for event in rig.seen(PortChanged)]
    assert {(s.connected, s.authorised, s.offered_a, s.may_draw_a) for s in statuses} == {
        (True, True, 32, 32)
    }
    assert "waking" in {status.reason for status in statuses}
    assert not rig.port.status.waking


def test_a_full_car_is_tried_twice_after_each_pause(rig):
    rig.board.car.willing = False
    for _ in range(2):
        rig.port.set_mode(2)
        rig.advance(1)
        assert holds(rig, 400) == [[30, 4], [94, 30]]
        assert rig.port.status.reason == "car_not_asking"
        rig.port.set_mode(3)
        rig.advance(5)


def test_a_car_that_stops_by_itself_is_left_alone(rig):
    rig.port.set_mode(2)
    rig.advance(10)
    rig.board.car.willing = False
    assert holds(rig, 300) == []


@pytest.mark.parametrize("after_s", [10, 32])
@pytest.mark.parametrize(
    "happen",
    [
        lambda rig: rig.port.set_mode(3),
        lambda rig: rig.port.stop(),
        lambda rig: setattr(rig.board, "fault", Fault.LEAKAGE),
        lambda rig: setattr(rig.board, "reachable", False),
    ],
    ids=["pause", "stop", "fault", "silence"],
)
def test_waking_needs_an_offer_and_a_healthy_board(rig, happen, after_s):
    rig.board.car.willing = False
    rig.port.set_mode(2)
    rig.advance(after_s)
    happen(rig)
    rig.advance(1)
    assert holds(rig, 200) == []


def test_a_restart_in_state_f_lets_the_board_go_on(rig):
    rig.board.car.asleep = True
    rig.port.set_mode(2)
    rig.advance(33)
    assert rig.board.waking
    rig.restart(crash=True, down_s=10)
    rig.advance(5)
    assert (rig.board.charging, rig.port.session.card) == (True, "AA")


def test_nothing_is_woken_where_the_option_is_off(tmp_path):
    rig = QuickRig(tmp_path)
    rig.board.car.willing = False
    rig.plug()
    assert holds(rig, 200) == []
