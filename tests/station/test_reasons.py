"""What a port says of itself: its reason, its warnings and the state of its session."""

import pytest

from evsed.station.board import Reading
from evsed.station.events import StationChanged
from evsed.station.explanation import explain_port
from evsed.station.faults import Fault
from evsed.station.limits import Limit
from evsed.station.reasons import Reason
from tests.station.rig import QuickRig

CAUSES = {
    "installer_limit": lambda rig: None,
    "no_car": lambda rig: rig.unplug(),
    "offline": lambda rig: setattr(rig.board, "reachable", False),
    "fault": lambda rig: setattr(rig.board, "fault", Fault.LEAKAGE),
    "car_not_asking": lambda rig: setattr(rig.board.car, "willing", False),
    "paused": lambda rig: rig.port.set_mode(3),
    "stopped": lambda rig: rig.port.stop(),
    "target_reached": lambda rig: rig.port.set_target(1),
    "user_limit": lambda rig: rig.port.set_current(6),
    "awaiting_card": lambda rig: (rig.port.add_card("AA", ""), rig.port.stop()),
    "awaiting_back_end": lambda rig: (rig.port.claim("ocpp"), rig.port.stop()),
    "other_limit": lambda rig: rig.port.limits.set_outside("oven", 6),
    "other_hold": lambda rig: rig.port.limits.set_outside("oven", 5),
    "ocpp_hold": lambda rig: rig.port.limits.slot("ocpp").set(0),
    "site_turn": lambda rig: rig.port.limits.slot("site").set(0, reason=Reason.SITE_TURN),
}


@pytest.mark.parametrize("reason", CAUSES)
def test_a_port_gives_its_reason(rig, reason):
    rig.plug()
    CAUSES[reason](rig)
    rig.advance(4)
    assert rig.port.status.reason == reason
    assert "{" not in rig.port.status.reason_text


def test_the_strategy_holds_one_limit_under_its_released_names(rig, no_strategy):
    rig.plug()
    rig.advance(2)
    limits = rig.port.limits
    limits.strategy.set(None, reason=Reason.PLAN_CHARGING, next_change=123.0)
    assert (rig.port.status.reason, rig.port.status.next_change) == ("plan_charging", 123.0)
    limits.strategy.set(8, name="solar", also=Limit("schedule", 16), next_change=123.0)
    assert dict(rig.port.status.limits) == {"solar": 8, "schedule": 16, "installer": 32}
    assert (rig.port.status.limited_by, limits.lowest_protective()) == ("solar", ("installer", 32))
    limits.strategy.set(8, name="schedule", next_change=123.0)
    assert dict(rig.port.status.limits) == {"schedule": 8, "installer": 32}
    limits.slot("site").set(7, next_change=99.0)
    assert (rig.port.status.reason, rig.port.status.next_change) == ("site_share", 99.0)
    rig.port.set_mode(3)
    assert rig.port.status.next_change is None


def test_warnings_come_and_go_by_their_keys(rig):
    for holder, shown in (
        (rig.port, lambda: rig.port.status.warnings),
        (rig.station, lambda: rig.station.warnings),
    ):
        for key, text in (
            ("a", "One"),
            ("b", "Two"),
            ("a", "Three"),
            ("a", "Three"),
            ("b", None),
            ("c", None),
        ):
            holder.set_warning(key, text)
        assert shown() == ("Three",)
    assert len(rig.seen(StationChanged)) == 4


def test_a_session_goes_through_the_states_that_the_manual_draws(guarded):
    def flow_unasked():
        guarded.board.pilot_a = 32
        guarded.board.run(60)
        guarded.board.report()

    steps = [
        (guarded.port.start, "authorised"),
        (guarded.plug, "running"),
        (lambda: guarded.advance(5), "running"),
        (lambda: guarded.restart(reboot=True), "interrupted"),
        (lambda: guarded.advance(1), "running"),
        (lambda: guarded.port.stop("card"), "stopping"),
        (guarded.restart, "stopping"),
        (lambda: guarded.advance(2), "stopped"),
        (guarded.restart, "stopped"),
        (lambda: guarded.advance(0.5), "stopped"),
        (flow_unasked, "unauthorised"),
        (guarded.restart, "unauthorised"),
        (lambda: guarded.advance(2), "stopped"),
        (guarded.unplug, "idle"),
    ]
    assert [(step(), guarded.port.session_state)[1] for step, _ in steps] == [state for _, state in steps]


def test_boost_lasts_for_one_car_and_lifts_only_the_pause(rig):
    rig.port.set_mode(3)
    rig.port.set_current(10)
    rig.port.boost()
    rig.advance(2)
    rig.restart(crash=True)
    rig.advance(2)
    rig.plug()
    assert (rig.port.status.boost, rig.board.wanted.current_a) == (True, 10)
    rig.unplug()
    assert (rig.port.status.boost, rig.board.wanted.current_a) == (False, 0)


def test_boost_authorises_nobody_and_ends_with_a_pause(guarded):
    guarded.plug()
    guarded.port.boost()
    guarded.port.set_mode(1)
    assert (guarded.port.status.boost, guarded.board.wanted.current_a) == (True, 0)
    guarded.port.set_mode(3)
    assert not guarded.port.status.boost


def pressed(rig):
    rig.port.board_button_pressed()
    rig.advance(2)
    return rig.board.charging


def test_the_boards_button_pauses_and_resumes_within_the_authorisation(guarded):
    guarded.plug()
    assert not pressed(guarded)
    guarded.port.board_card_read("FFFF")
    guarded.port.board_card_read("3BA3998A")
    assert [pressed(guarded), pressed(guarded), pressed(guarded)] == [False, True, False]
    guarded.restart(crash=True)
    assert (guarded.port.status.limited_by, guarded.port.session.id) == ("pause", 1)
    guarded.port.stop()
    guarded.advance(2)
    assert not pressed(guarded)
    guarded.port.start()
    assert guarded.board.wanted.current_a == 32


def test_the_button_starts_a_stopped_car_where_anybody_may_charge_but_lifts_no_mode(rig):
    rig.plug()
    assert not pressed(rig)
    rig.unplug()
    rig.plug()
    rig.advance(20)
    rig.port.stop()
    rig.advance(2)
    assert pressed(rig)
    assert rig.port.status.car_energy_wh == pytest.approx(rig.board.energy_wh, abs=3)
    rig.port.set_mode(3)
    assert [pressed(rig), pressed(rig)] == [False, False]


@pytest.mark.parametrize("autostart", [True, False])
async def test_removing_the_last_card_opens_no_port(tmp_path, autostart):
    rig = QuickRig(tmp_path, "config card\n option uid AA")
    rig.advance(1)
    assert not rig.port.status.warnings
    rig.config += "\n option enabled 0"
    rig.restart(crash=True)
    rig.plug()
    await rig.port.install(16)
    assert (rig.board.wanted.current_a, rig.port.status.autostart) == (0, False)
    assert "last card was removed" in rig.port.status.warnings[0]
    await rig.port.install(autostart=autostart)
    assert (rig.board.wanted.current_a, rig.port.status.warnings) == (16 * autostart, ())


@pytest.mark.parametrize(
    ("offering", "offered_a", "charging", "reason"),
    [
        (True, 16, False, "car_not_asking"),
        (False, 16, False, None),
        (True, 0, False, None),
        (True, 16, True, None),
    ],
)
def test_a_car_is_not_asking_only_if_it_ignores_an_offer_that_the_board_has_confirmed(
    offering, offered_a, charging, reason
):
    assert explain_port(Reading(True, charging, offered_a=offered_a), True, offering, None) == reason
