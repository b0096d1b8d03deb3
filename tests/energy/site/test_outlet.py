"""One port's account with the site, and its place in the queue."""

import math

import pytest

from evsed.energy.site.allocation import Claim
from evsed.energy.site.outlet import QueueClass, reserved_on
from evsed.energy.site.queue import line_up
from evsed.sim.ideal import NOT_PAUSING
from evsed.station.reasons import Reason
from evsed.station.status import State
from tests.energy.site.stand_ins import START, StandInPort, outlet_on

TURN_S = 200


def look(outlet, after_s, *shown, **status):
    if shown:
        outlet.port.show(*shown, **status)
    outlet.observe(START + after_s)
    return outlet


def grant(outlet, current_a, after_s=0):
    outlet.grant(current_a, Reason.SITE_SHARE, START + after_s)
    return outlet


def running(current_a, draw_a=None, port=None):
    outlet = grant(look(outlet_on(port), 0), current_a)
    return look(outlet, 0, current_a, draw_a or current_a)


def idle(number=1, has_charged=True):
    """A car that has left an offer of 6 A alone from second 1 to second 61."""
    outlet = grant(look(outlet_on(StandInPort(number)), 0), 6)
    look(outlet, 0, 6, 6 if has_charged else None)
    return look(look(outlet, 1, 6), 61)


def place(outlet, after_s, ports=3):
    return outlet.place(START + after_s, TURN_S, ports)


def test_a_port_gets_nothing_and_is_counted_in_full_until_it_is_heard():
    port = StandInPort()
    port.show(None, may_draw_a=32)
    outlet = outlet_on(port)
    assert (port.site_a, outlet.held_a, outlet.present_a, outlet.stuck_a, outlet.has_car) == (
        0,
        32,
        0,
        0,
        False,
    )
    assert (outlet.steerable, outlet.heard, look(outlet, 1).heard, outlet.held_a) == (False, False, False, 32)
    look(outlet, 2, 16, state=State.ERROR)
    assert (outlet.steerable, outlet.heard, outlet.present_a) == (False, True, 0)
    assert look(outlet, 3, None, may_draw_a=32, state=State.WAITING).heard


def test_the_offer_from_before_the_start_may_be_kept_until_the_first_grant():
    outlet = outlet_on()
    outlet.port.show(None, may_draw_a=32)
    grant(look(outlet, 0), 0)
    assert (look(outlet, 1, 16, 16).present_a, outlet.heard) == (16, True)
    assert (look(outlet, 2, 20, 20).present_a, place(outlet, 2)) == (16, (QueueClass.IN_TURN, 1))
    assert place(look(outlet, 2, 20), 2)[0] is QueueClass.WAITING
    assert look(grant(outlet, 0, 2), 3, 16, 16).present_a == 0
    assert place(outlet, 3)[0] is QueueClass.WAITING


def test_current_is_held_from_its_grant_until_the_car_has_had_time_to_follow():
    outlet = grant(look(outlet_on(), 0), 20)
    assert (outlet.held_a, look(outlet, 1).held_a, look(outlet, 9).held_a) == (20, 20, 20)
    assert not look(outlet, 10, 20, 20).coming_down
    assert (grant(outlet, 10, 10).held_a, look(outlet, 20).held_a, outlet.coming_down) == (20, 20, True)
    assert [look(outlet, at, 10, 10).held_a for at in (21, 25.9, 26)] == [20, 20, 10]
    assert not outlet.coming_down


@pytest.mark.parametrize(("draw_a", "held_a"), [(10.2, 10), (11, 11), (20, 20)])
def test_what_a_car_takes_beyond_its_offer_is_held(draw_a, held_a):
    assert running(10, draw_a).held_a == held_a


@pytest.mark.parametrize(("draw_a", "held_a"), [(0.5, 0), (0.6, 0.6)])
def test_current_without_an_offer_is_held_unless_it_is_noise(draw_a, held_a):
    assert look(outlet_on(), 0, 0, draw_a).held_a == held_a


def test_overdraw_is_added_to_each_offer_and_leaves_with_the_car():
    outlet = running(10, 12)
    assert (grant(outlet, 15).held_a, outlet.coming_down) == (17, False)
    assert look(grant(outlet, 0), 1, 0).held_a == 12
    assert (look(outlet, 7).held_a, outlet.overdraw_a, outlet.resting(START + 7)) == (0, 2, True)
    look(outlet, 8, 0, connected=False)
    assert (outlet.overdraw_a, outlet.resting(START + 8), outlet.ceiling_a) == (0, False, 0)


def test_a_port_that_is_not_down_after_15_s_is_stuck_until_it_is():
    outlet = grant(running(20), 10, 1)
    assert [look(outlet, at, 10.5, 10).stuck_a for at in (1, 15.9, 16)] == [0, 0, 1]
    assert look(outlet, 17, 20, 20).stuck_a == 10
    assert [look(outlet, 18, 10, 10).stuck_a, look(outlet, 19, 20, 20).stuck_a] == [0, 0]


def test_a_pause_lasts_a_minute_if_there_was_a_car_to_pause():
    outlet = grant(running(10), 0, 5)
    assert [outlet.claim(START + at, 20, ()).ceiling_a for at in (64.9, 65)] == [0, 20]
    assert (outlet.waiting, grant(outlet, 6, 65).waiting, outlet.resting(START + 65)) == (True, False, False)
    outlet.port.installer.set(5.9)
    assert (grant(look(outlet, 66), 0, 66).resting(START + 66), outlet.waiting) == (False, False)


def test_a_claim_has_all_that_is_known_of_the_port():
    outlet = running(10, 11, StandInPort(min_current_a=8, step_a=0.5))
    outlet.phases.counted, outlet.phases.unused = (1,), (2,)
    assert outlet.claim(START, 40, ((3, 1),)) == Claim((1,), 32, math.inf, 0.5, True, 8, 1, (2,), ((3, 1),))
    assert idle().claim(START + 61, 40, ()).wanted_a == 0


def test_a_cars_own_limit_is_forgotten_when_it_stops_or_is_held_back():
    def wanted_a(outlet):
        return outlet.claim(START + 99, 40, ()).wanted_a

    def limited():
        return look(running(16, 10), 60)

    assert (wanted_a(limited()), wanted_a(look(limited(), 61, 16))) == (12, math.inf)
    outlet = limited()
    for limit_a in (0, 32):
        outlet.port.installer.set(limit_a)
        look(outlet, 61)
    assert wanted_a(outlet) == math.inf


@pytest.mark.parametrize(
    ("shown", "offer_a"), [((16,), None), ((16, 12), 9), ((16, 18), 13), ((16, 0.4), 13), ((16, 0.5), -2.5)]
)
def test_current_is_shed_from_what_the_car_draws(shown, offer_a):
    assert look(outlet_on(), 0, *shown).offer_that_sheds(3) == offer_a


@pytest.mark.parametrize(("share_a", "spare_a", "offer_a"), [(20, 4.5, 14), (12, 9, 12), (20, -5, 10)])
def test_a_raise_goes_as_far_as_the_spare_current(share_a, spare_a, offer_a):
    assert running(10, 12).raised_within(share_a, spare_a) == offer_a


def test_without_a_measurement_current_is_shed_from_the_offer_and_no_limit_is_assumed():
    outlet = look(look(outlet_on(), 0, 16, 16, current_a=None), 60)
    assert (outlet.offer_that_sheds(3), outlet.claim(START + 60, 40, ()).wanted_a) == (13, math.inf)
    assert look(outlet, 61, None, 0, may_draw_a=16).offer_that_sheds(3) == -3
    assert look(outlet, 62, 0, 0).offer_that_sheds(3) == -3


def test_a_board_that_cannot_pause_is_held_at_its_minimum_whatever_it_reports():
    outlet = outlet_on(StandInPort(like=NOT_PAUSING))
    assert grant(look(outlet, 0, 0), 0).port.limits._slots["site"].reason is Reason.SITE_SHARE
    assert (look(outlet, 20).held_a, outlet.stuck_a) == (6, 0)


def test_a_car_on_its_timer_keeps_its_place_in_the_queue_once_it_has_one_again():
    outlets = [look(outlet_on(StandInPort(1)), 0), idle(2, has_charged=False)]
    grant(outlets[0], 6)
    grant(outlets[1], 0, 61)
    claims = {outlet: outlet.claim(START + 900, math.inf, ()) for outlet in outlets}
    assert list(line_up(claims, [100] * 3, TURN_S, 9, START + 900)) == outlets[::-1]


def test_a_start_needs_the_whole_minimum():
    outlet = look(outlet_on(StandInPort(min_current_a=8)), 0)
    assert [outlet.raised_within(20, spare_a) for spare_a in (7.9, 8)] == [0, 8]


@pytest.mark.parametrize(
    ("other_a", "granted_a", "site_a"),
    [(16.5, 16, 16.5), (16.5, 15, 15), (6, 0, 0), (5.5, 0, 5.5), (5, 0, 5)],
)
def test_the_sites_limit_is_level_with_another_that_allows_no_further_step(other_a, granted_a, site_a):
    outlet = outlet_on()
    outlet.port.installer.set(other_a)
    assert grant(look(outlet, 0), granted_a).port.site_a == site_a


@pytest.mark.parametrize(
    ("wish_a", "installer_a", "ceiling_a"), [(0, 32, 8.4), (0, 7, 7), (8.4, 32, 8.4), (12, 32, 12)]
)
def test_a_board_that_cannot_pause_asks_for_its_cars_minimum(wish_a, installer_a, ceiling_a):
    outlet = outlet_on(StandInPort(like=NOT_PAUSING, min_current_a=8.4))
    outlet.port.limits.strategy.set(wish_a)
    outlet.port.installer.set(installer_a)
    assert (look(outlet, 0).ceiling_a, outlet.min_a, outlet.held_a) == (ceiling_a, 6, 6)
    assert (grant(outlet, 0).granted_a, outlet.claim(START, 32, ()).can_pause) == (6, False)


def test_reserves_are_on_the_phases_that_are_wired():
    prisms = [outlet_on(StandInPort(like=NOT_PAUSING), wiring) for wiring in (None, (1,))]
    assert [reserved_on(phase, [*prisms, outlet_on()]) for phase in range(3)] == [6, 12, 6]


def test_a_wait_and_a_turn_count_from_their_beginnings():
    outlet = look(outlet_on(), 10)
    assert [place(look(outlet, 20), 610), place(outlet, 611)] == [
        (QueueClass.WAITING, -600),
        (QueueClass.STARVED, -601),
    ]
    grant(grant(outlet, 6, 700), 8, 750)
    assert [place(outlet, 899), place(outlet, 900)] == [
        (QueueClass.IN_TURN, 199),
        (QueueClass.TURN_OVER, 200),
    ]
    assert place(look(outlet, 900, 6, waking=True), 900)[0] is QueueClass.IN_TURN
    assert place(grant(outlet, 0, 910), 915) == (QueueClass.WAITING, -5)


def test_an_idle_car_is_asked_and_after_four_turns_queued_again():
    outlet = idle()
    assert [place(outlet, 240), place(outlet, 241)] == [(QueueClass.IDLE, 240), (QueueClass.ASKED, 241)]
    assert place(look(idle(), 70, 6, waking=True), 70)[0] is QueueClass.ASKED
    grant(outlet, 0, 300)
    assert [place(outlet, 860), place(outlet, 861)] == [
        (QueueClass.ASKED, math.inf),
        (QueueClass.WAITING, -561),
    ]


def test_an_idle_car_that_starts_gets_a_new_turn():
    outlet = look(idle(), 500, 6, 6)
    assert place(look(outlet, 505), 510) == (QueueClass.IN_TURN, 10)


def test_each_car_is_watched_afresh_and_gets_the_time_to_be_woken():
    outlet = look(look(idle(), 62, 0, connected=False), 70, 6, connected=True)
    assert (outlet.idle_watch.idle, outlet.idle_watch.tried_at) == (False, START + 70)
    outlet = look(outlet_on(StandInPort(can_wake=True)), 0, 6)
    assert [look(outlet, at).idle_watch.idle for at in (143, 144)] == [False, True]


def test_a_car_that_stays_idle_keeps_its_rank():
    assert place(look(idle(), 100), 100) == (QueueClass.IDLE, 100)


def test_the_minimum_is_enough_for_a_car_and_less_is_not():
    outlet = outlet_on()
    outlet.port.limits.strategy.set(6)
    assert grant(look(outlet, 0), 0).waiting
    outlet.port.limits.strategy.set(5)
    assert not look(outlet, 1).has_car


def lined_up(outlets, budget_a=100):
    claims = {outlet: outlet.claim(START + 62, math.inf, ()) for outlet in outlets}
    queue = line_up(claims, [budget_a] * 3, TURN_S, len(outlets), START + 62)
    return [(outlet.port.number, claim.tier) for outlet, claim in queue.items()]


def test_deadlines_come_first_and_idle_cars_last_whatever_their_deadline():
    outlets = [
        idle(1),
        *(look(outlet_on(StandInPort(number)), 10 - number) for number in (2, 3, 4, 5)),
        idle(6),
    ]
    for number, ready_by in ((1, 10), (4, 30), (5, 20), (6, 5)):
        outlets[number - 1].port.planning.ready_by = ready_by
    assert lined_up(outlets) == [(5, 0), (4, 1), (3, 2), (2, 2), (1, 3), (6, 3)]


@pytest.mark.parametrize(("budget_a", "tiers"), [(29, [0, 1, 1]), (30, [0, 0, 1]), (60, [0, 0, 0])])
def test_cars_on_their_own_timers_keep_a_fifth_of_the_current(budget_a, tiers):
    outlets = [idle(1, has_charged=False), idle(2, has_charged=False), look(outlet_on(StandInPort(3)), 0)]
    assert lined_up(outlets, budget_a) == list(zip((3, 1, 2), tiers, strict=True))


def test_a_car_that_has_left_or_is_not_idle_takes_none_of_that_fifth():
    gone = look(idle(1, has_charged=False), 62, 6, connected=False)
    outlets = [gone, look(outlet_on(StandInPort(2)), 0), idle(3, has_charged=False)]
    assert lined_up(outlets, 30) == [(2, 0), (3, 0), (1, 1)]
