import dataclasses
import logging

import pytest

from evsed.config.uci import ConfigError
from evsed.station.faults import Fault
from tests.energy.supply import MeteredRig, section
from tests.support.rig import NOT_PAUSING, PAUSING


def most_together(history):
    return max(sum(pilots_a) for pilots_a in history)


def test_no_board_is_offered_anything_before_it_has_reported(site):
    rig = site(25, [PAUSING, NOT_PAUSING], cars=())
    assert [board.wanted.current_a for board in rig.boards] == [0, 6]


def test_a_new_car_waits_until_the_first_has_come_down(site):
    rig = site(24, cars=[1])
    assert rig.settle(10) == [24, 0]
    rig.plug(2)
    history = rig.run(12)
    assert history.count([12, 0]) >= 5  # the time that a car has to follow
    assert most_together(history) == 24
    assert history[-1] == [12, 12]
    assert rig.ports[1].status.limited_by == "site"
    rig.unplug(1)
    assert rig.settle(10) == [0, 24]


def test_a_board_that_does_not_confirm_a_lower_current_frees_nothing(site):
    rig = site(24, cars=[1])
    rig.run(10)
    rig.board.want = lambda setpoint: None
    rig.plug(2)
    assert set(map(tuple, rig.run(120))) == {(24, 0)}


def test_a_car_that_takes_more_than_its_pilot_is_made_room_for(site):
    rig = site(24)
    rig.run(20)
    rig.board.run = lambda seconds: setattr(rig.board.car, "current_a", 17.0)
    rig.run(40)
    assert max(rig.grid_a()) <= 24


def test_another_limit_passes_current_on_and_lifting_it_does_not_overshoot(site):
    rig = site(30)
    rig.port.limits.set_outside("evcc", 8)
    assert rig.settle(20) == [8, 22]
    assert rig.port.status.limited_by == "evcc"
    rig.port.limits.clear_outside("evcc")
    assert rig.board.wanted.current_a == 8
    history = rig.run(12)
    assert (most_together(history), history[-1]) == (30, [15, 15])


def test_a_roomy_site_is_not_named_as_the_limit(tmp_path):
    rig = MeteredRig(tmp_path, section("site", max_current=63), [NOT_PAUSING], limit_a=16)
    rig.plug()
    assert rig.settle(5) == [15.6]
    assert rig.port.status.limited_by == "installer"


def test_unused_current_is_handed_on_and_comes_back_without_overshoot(site):
    rig = site(32)
    rig.board.car.max_current_a = 7
    assert rig.settle(90) == [8, 24]
    rig.board.car.max_current_a = 32
    history = rig.run(15)
    assert (most_together(history), history[-1]) == (32, [16, 16])


def test_a_lone_car_is_offered_everything_whatever_it_takes(site):
    rig = site(25, 1)
    rig.board.car.max_current_a = 7
    assert rig.settle(130) == [25]


def test_a_full_car_keeps_only_what_it_needs_to_wake(site):
    rig = site(32)
    rig.board.car.willing = False
    assert rig.settle(90) == [6, 26]
    rig.board.car.willing = True
    assert rig.settle(15) == [16, 16]


def test_cars_take_equal_turns_when_there_is_too_little(site):
    rig = site(13, 3, turn=120)
    history = rig.run(1200)
    assert most_together(history) == 13
    seconds = [sum(pilots_a[index] > 0 for pilots_a in history) for index in range(3)]
    assert min(seconds) > 650
    assert max(rig.closings) <= 1200 / 120
    assert len(rig.component("site").diagnostics()["waiting"]) == 1


def test_a_full_car_gives_up_its_turn_and_is_asked_again_later(site):
    rig = site(10, turn=300)
    rig.board.car.willing = False
    assert rig.settle(90) == [0, 10]
    rig.board.car.willing = True
    assert rig.settle(1100) == [0, 10]
    assert rig.settle(120) == [10, 0]


def test_turns_on_single_phases_do_not_shut_out_a_three_phase_car(site):
    rig = site(10, 5, cars=[1, 2], turn=120, wiring="1:L1 2:L1 3:L2 4:L2")
    rig.run(60)
    for port in (3, 4, 5):
        rig.plug(port)
    assert any(pilots_a[4] for pilots_a in rig.run(700))


def test_ports_on_different_phases_do_not_share(site):
    assert site(20, 3, wiring="1:L1 2:L2 3:l2").settle(15) == [20, 10, 10]


def test_an_empty_prism_keeps_six_amperes_reserved(site):
    rig = site(20, [PAUSING, NOT_PAUSING], cars=[1])
    assert rig.settle(15) == [14, 6]
    rig.plug(2)
    history = rig.run(15)
    assert most_together(history) <= 20
    assert history[-1] == [10, 9.6]


def test_a_site_too_small_for_its_prisms_is_refused(site):
    with pytest.raises(ConfigError, match=r"max_current.*L1 that cannot pause need 18 A"):
        site(16, [NOT_PAUSING] * 3)
    assert site(16, [NOT_PAUSING] * 3, wiring="1:L1 2:L2 3:L3").settle(15) == [15.6] * 3


def test_a_lost_board_is_counted_at_its_last_offer_and_its_car_goes_on(site):
    rig = site(24)
    rig.run(20)
    rig.board.reachable = False
    rig.board.car.unplug()
    assert rig.settle(100) == [12, 12]
    rig.board.car.plug()
    rig.board.reachable = True
    assert set(map(tuple, rig.run(10))) == {(12, 12)}


def test_a_lost_board_that_may_reset_unseen_is_counted_at_its_saved_maximum(site):
    rig = site(40)
    rig.board.info = dataclasses.replace(rig.board.info, saved_max_a=32)
    assert rig.settle(20) == [20, 20]
    rig.board.reachable = False
    assert rig.settle(3) == [20, 8]


def test_a_board_that_never_answers_is_counted_at_the_installers_limit(site):
    rig = site(40, cars=[2])
    rig.board.reachable = False
    assert rig.settle(30) == [0, 8]


def test_a_tripped_board_keeps_its_share_though_it_shows_no_offer(site):
    rig = site(24)
    rig.run(20)
    rig.board.fault, rig.board.pilot_a, rig.board.want = Fault.LEAKAGE, 0.0, lambda setpoint: None
    rig.board.wanted = rig.board.wanted._replace(current_a=0.0)
    assert rig.settle(100) == [0, 12]


@pytest.mark.parametrize("lag_s", [0, 4, 10])
def test_the_house_comes_first_and_a_late_meter_causes_no_swings(site, lag_s):
    rig = site(25, 1, lag_s=lag_s, meter="currents")
    rig.house_a = [3, 1, 1]
    assert rig.settle(60) == [22]
    rig.house_a = [13, 1, 1]
    history = rig.run(90)
    assert set(map(tuple, history[lag_s + 2 :])) == {(12,)}
    rig.house_a = [3, 1, 1]
    history = rig.run(120)
    assert history == sorted(history)
    assert (history[25], history[-1], rig.closings) == ([12], [22], [1])


def test_a_meter_that_sees_a_car_start_before_its_board_does_not_stop_it(site):
    rig = site(25, 1, cars=(), meter="currents")
    rig.house_a = [18, 0, 0]
    rig.board.period_s = 3
    rig.run(20)
    rig.plug()
    assert rig.settle(120) == [7]
    assert rig.closings == [1]


def test_a_pulsing_hob_does_not_cycle_the_contactor(site):
    rig = site(16, 1, meter="currents")
    for _ in range(10):
        rig.house_a = [2, 0, 0]
        rig.run(25)
        rig.house_a = [12, 0, 0]
        rig.run(20)
    assert rig.closings == [1]


def test_a_rotated_port_yields_to_the_load_on_its_own_phase(site):
    rig = site(25, meter="currents", wiring="1:L3 2:L2L1")
    rig.wiring = {1: (2,), 2: (1, 0)}
    rig.house_a = [2, 9, 15]
    assert rig.settle(90) == [10, 16]


def test_export_does_not_raise_the_limit(site):
    rig = site(16, 1, meter="currents")
    rig.roof_w = 9000
    assert rig.settle(60) == [16]


def test_a_single_phase_site_can_use_the_power(site):
    rig = site(25, 1, meter="power", phases=1)
    rig.house_a = [10, 0, 0]
    assert rig.settle(60) == [15]


@pytest.mark.parametrize(("voltage_v", "pilot_a"), [(207, 15), (253, 12), (20, 15)])
def test_the_power_is_more_current_at_a_low_voltage(site, voltage_v, pilot_a):
    rig = site(25, 1, meter="power", phases=1)
    rig.house_a, rig.board.voltage_v = [10, 0, 0], voltage_v
    rig.meter.voltage_v = voltage_v if voltage_v > 100 else 230  # or else the board's sensor is wrong
    assert rig.settle(150) == [pilot_a]
    assert rig.fuse_a[-1][0] <= 25


def test_a_drifting_voltage_does_not_hide_a_frozen_power(site):
    rig = site(25, 1, cars=(), meter="power", phases=1)
    rig.house_a, rig.meter.frozen = [10, 0, 0], True
    rig.plug()
    for second in range(25):
        rig.board.voltage_v = 220 + second % 5
        rig.run(1)
    assert (rig.pilots_a, rig.station.site.meter) == ([6], "distrusted")


def test_a_prism_that_the_house_leaves_no_room_for_says_so(site):
    rig = site(25, [NOT_PAUSING], meter="currents")
    rig.house_a = [22, 0, 0]
    assert rig.settle(30) == [6]
    assert rig.port.status.held_at_minimum


def test_a_stale_meter_means_the_safe_current_and_one_warning(site, caplog):
    rig = site(32, meter="currents", safe_current=12)
    assert rig.settle(60) == [16, 16]
    rig.meter_alive = False
    assert rig.settle(32) == [6, 6]
    assert rig.settle(100) == [6, 6]
    assert rig.component("site").diagnostics()["meter_stale"]
    assert [r.levelno for r in caplog.records if "no reading" in r.message] == [logging.WARNING]
    rig.meter_alive = True
    assert rig.settle(10) == [16, 16]


def test_a_meter_that_leaves_out_a_phase_counts_as_stale(site):
    rig = site(32, 1, meter="currents", safe_current=8)
    for _ in range(20):
        rig.station.grid.report(currents_a=[1.0])
        rig.advance(1)
    assert rig.pilots_a == [8]


@pytest.mark.parametrize("crash", [False, True])
def test_a_restart_disturbs_no_car_although_a_board_and_the_meter_are_late(site, crash):
    rig = site(32, meter="currents")
    rig.house_a = [8, 0, 0]
    assert rig.settle(60) == [12, 12]
    rig.restart(crash=crash, down_s=2)
    rig.boards[1]._tick_due.set(6)
    rig.meter_alive = False
    history = rig.run(20)
    rig.meter_alive = True
    assert set(map(tuple, history + rig.run(60))) == {(12, 12)}


def test_a_meter_that_stays_away_after_a_restart_means_the_safe_current(site):
    rig = site(32, 1, meter="currents")
    rig.run(30)
    rig.meter_alive = False
    rig.restart()
    assert (rig.settle(23), rig.settle(4)) == ([32], [6])


def test_restarts_do_not_renew_the_wait_for_the_meter(site):
    rig = site(32, 1, meter="currents")
    rig.run(30)
    rig.meter_alive = False
    rig.restart()
    assert rig.settle(5) == [32]
    rig.restart(crash=True)
    assert rig.settle(3) == [6]


def test_a_restart_under_no_offer_does_not_use_up_the_wait_for_the_meter(site):
    rig = site(32, 1, meter="currents")
    rig.run(30)
    rig.meter_alive = False
    rig.restart(meanwhile=lambda: setattr(rig.board, "pilot_a", 0))
    rig.unplug()
    rig.run(3)
    rig.restart(meanwhile=lambda: (rig.board.car.plug(), setattr(rig.board, "pilot_a", 20)))
    assert rig.settle(5) == [20]


def test_after_a_power_cut_the_boards_own_currents_are_not_kept(site):
    rig = site(32, meter="currents", safe_current=12)
    rig.run(30)
    rig.meter_alive = False
    rig.restart(crash=True, reboot=True, meanwhile=lambda: [setattr(b, "pilot_a", 32) for b in rig.boards])
    assert sum(rig.settle(2)) <= 12


def test_the_work_follows_the_clock_and_not_the_number_of_reports(site, monkeypatch):
    rig = site(100, 16, meter="currents")
    rig.run(30)
    outlet, looks = rig.component("site")._outlets[0], []
    monkeypatch.setattr(outlet, "observe", looks.append)
    rig.run(10)
    assert len(looks) == 10


def test_following_the_house_writes_nothing_to_flash(site):
    rig = site(32, 1, meter="currents")
    rig.run(20)
    writes, pilots_a = rig.store.writes, []
    for house_a in (5, 10, 15):
        rig.house_a = [0, house_a, 0]
        pilots_a += rig.settle(10)
    assert (pilots_a, rig.store.writes) == ([27, 22, 17], writes)


def test_an_empty_site_sets_no_timer_and_writes_nothing(site):
    rig = site(32, cars=(), meter="currents")
    rig.run(5)
    writes = rig.store.writes
    rig.run(100)
    rig.advance(100)
    assert rig.store.writes == writes
    assert not rig.component("site")._due.pending


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wiring": "1:L4"}, "such as 1:L2"),
        ({"wiring": "1:L1L1"}, "names a phase twice"),
        ({"wiring": "1:L1 1:L2"}, "port 1 is listed twice"),
        ({"wiring": "3:L1"}, "there is no port 3"),
        ({"wiring": "1:L2", "phases": 1}, "no L2"),
        ({"safe_current": 26}, "must not be above max_current"),
        ({"meter": "power"}, "a total cannot show the load on one phase"),
    ],
)
def test_bad_options_are_refused_with_their_cause(site, options, message):
    with pytest.raises(ConfigError, match=message):
        site(25, **options)
