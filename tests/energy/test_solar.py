import dataclasses
import random

import pytest

from evsed.config.uci import ConfigError
from evsed.station.status import Mode
from tests.energy.supply import VOLTAGE_V, MeteredRig, section
from tests.support.rig import NOT_PAUSING, PAUSING

ONE_PHASE = dataclasses.replace(PAUSING, phases=1)
ESTIMATING = dataclasses.replace(PAUSING, energy_estimated=True, measures_voltage=False)
QUICK = {"smoothing": 5, "start_delay": 10, "stop_delay": 30, "min_on": 0, "min_off": 0}


@pytest.fixture
def solar(tmp_path):
    def make(sun_a, boards=(ONE_PHASE,), car_phases=1, lag_s=0, config="", **options):
        rig = MeteredRig(tmp_path, section("solar", **QUICK | options) + config, boards, lag_s)
        shine(rig, sun_a)
        for port in rig.ports:
            port.board.car.phases = car_phases
            port.set_mode(Mode.SOLAR)
            rig.plug(port.number)
        return rig

    return make


def shine(rig, sun_a):
    """As the amperes that a car on one phase could take."""
    rig.roof_w = sun_a * VOLTAGE_V


def seconds_until(rig, charging, most_s=400):
    return next(second for second in range(most_s) if bool(rig.settle(1)[0]) == charging)


def test_without_a_section_the_mode_works_and_other_modes_are_left_alone(tmp_path):
    rig = MeteredRig(tmp_path, "", [ONE_PHASE] * 2)
    shine(rig, 42)
    rig.port.set_mode(Mode.SOLAR)
    rig.plug(1)
    rig.plug(2)
    assert rig.settle(50) == [0, 32]
    assert rig.settle(100) == [10, 32]
    rig.port.set_mode(Mode.NORMAL)
    assert rig.board.wanted.current_a == 32


@pytest.mark.parametrize(("board", "phases"), [(ONE_PHASE, 1), (PAUSING, 3), (ESTIMATING, 3)])
def test_the_car_takes_what_the_house_leaves(solar, board, phases):
    rig = solar(5.8 * phases, [board], phases)
    assert rig.settle(40) == [0]
    assert rig.port.status.limited_by == "solar"
    shine(rig, 14 * phases)
    assert rig.settle(50) == [14]
    rig.house_a = [5 * phases, 0, 0]
    assert rig.settle(40) == [9]
    assert sum(rig.grid_a()) == pytest.approx(0, abs=0.01)


def test_a_board_that_counts_phases_outranks_the_option(solar):
    assert solar(30, [NOT_PAUSING], car_phases=3, phases=1).settle(60) == [10.2]


def test_a_board_that_only_assumes_three_phases_is_corrected_by_the_option(solar, monkeypatch):
    rig = solar(10, [ESTIMATING], phases=1)
    read = rig.port.board_read
    monkeypatch.setattr(rig.port, "board_read", lambda r: read(r._replace(phases=3, power_w=r.power_w * 3)))
    assert set(map(tuple, rig.run(90)[30:])) == {(10,)}


async def test_a_port_installed_with_one_phase_starts_at_that_power(solar):
    rig = solar(8, [PAUSING])
    assert rig.settle(30) == [0]
    await rig.port.install(single_phase=True)
    assert rig.settle(30) == [8]


@pytest.mark.parametrize(("reserve_w", "current_a"), [(690, 9), (-690, 15)])
def test_the_reserve_shifts_the_aim(solar, reserve_w, current_a):
    assert solar(12, reserve=reserve_w).settle(40) == [current_a]


def test_smoothing_rides_out_a_short_load(solar):
    rig = solar(20, smoothing=60)
    rig.run(60)
    rig.house_a = [12, 0, 0]
    history = rig.run(10)
    rig.house_a = [0, 0, 0]
    assert min(history + rig.run(20)) >= [18]


def test_a_meter_that_is_ten_seconds_late_causes_no_lasting_swings(solar):
    rig = solar(16, lag_s=10, smoothing=20)
    history = rig.run(200)
    assert set(map(tuple, history[120:])) == {(16,)}
    assert rig.closings == [1]


def test_a_start_needs_an_unbroken_delay(solar):
    rig = solar(8, start_delay=60)
    rig.run(45)
    shine(rig, 0)
    assert max(rig.run(20)) == [0]
    shine(rig, 20)
    assert 60 <= seconds_until(rig, charging=True) <= 72


def test_a_short_cloud_is_bridged_at_six_amperes_and_a_long_one_pauses(solar):
    rig = solar(12, stop_delay=90)
    rig.run(30)
    shine(rig, 1)
    assert rig.settle(80) == [6]
    shine(rig, 12)
    assert rig.settle(30) == [12]
    shine(rig, 1)
    assert 90 <= seconds_until(rig, charging=False) <= 105
    assert rig.closings == [1]


def test_the_minimum_times_outrank_the_delays(solar):
    rig = solar(12, min_on=200, min_off=100)
    seconds_until(rig, charging=True)
    shine(rig, 0)
    assert 198 <= seconds_until(rig, charging=False) <= 206
    shine(rig, 12)
    rig.clock.step_wall(86400)  # NTP must not cut the pause short
    assert 98 <= seconds_until(rig, charging=True) <= 106


def test_steady_sun_with_a_noisy_meter_sends_no_setpoints(solar):
    rig, dice = solar(12.3, [NOT_PAUSING], smoothing=20), random.Random(1)
    rig.run(100)
    pilots_a = set()
    for _ in range(200):
        shine(rig, 12.3 + dice.uniform(-0.4, 0.4))
        pilots_a.update(rig.settle(1))
    assert len(pilots_a) == 1


def test_following_the_sun_writes_nothing_to_flash(solar):
    rig = solar(10)
    rig.run(40)
    writes, pilots_a = rig.store.writes, set()
    for sun_a in (20, 8, 25, 12):
        shine(rig, sun_a)
        pilots_a.update(rig.settle(20))
    assert (len(pilots_a), rig.store.writes) == (4, writes)


def test_the_guaranteed_minimum_holds_without_sun_or_meter(solar):
    rig = solar(0, min_current=8)
    assert rig.settle(60) == [8]
    shine(rig, 15)
    assert rig.settle(30) == [15]
    rig.meter_alive = False
    assert (rig.settle(60), rig.closings) == ([8], [1])


def test_other_limits_outrank_the_sun_and_the_guarantee(solar):
    rig = solar(25, min_current=10)
    rig.port.set_current(7)
    assert (rig.settle(30), rig.port.status.limited_by) == ([7], "user")


def test_a_dead_meter_pauses_the_car_despite_the_minimum_on_time(solar, caplog):
    rig = solar(12, min_on=600, min_off=60)
    rig.run(30)
    caplog.clear()
    rig.meter_alive = False
    assert 28 <= seconds_until(rig, charging=False) <= 31
    assert rig.component("solar").diagnostics() == {"grid_reading": False, "surplus": None}
    assert caplog.text.count("has no reading of the grid's power") == 1
    rig.meter_alive = True
    assert 58 <= seconds_until(rig, charging=True) <= 66


def test_other_readings_do_not_keep_the_power_fresh(solar):
    rig = solar(12)
    rig.run(30)
    for _ in range(32):
        rig.station.grid.report(solar_w=5000)
        rig.advance(1)
    assert rig.pilots_a == [0]


@pytest.mark.parametrize(("sun_a", "pilot_a"), [(0, 0), (10, 10)])
def test_choosing_the_mode_under_a_charging_car_acts_at_once(solar, sun_a, pilot_a):
    rig = solar(sun_a, stop_delay=600, min_on=600)
    rig.port.set_mode(Mode.NORMAL)
    assert rig.settle(20) == [32]
    rig.port.set_mode(Mode.SOLAR)
    assert (rig.settle(2), rig.closings) == ([pilot_a], [1])


def test_the_next_car_does_not_inherit_the_offer(solar):
    rig = solar(20)
    rig.run(30)
    rig.unplug()
    assert rig.board.wanted.current_a == 0


def test_cars_start_one_by_one_share_equally_and_stop_one_by_one(solar):
    rig = solar(10, [ONE_PHASE] * 2)
    assert rig.settle(60) == [10, 0]
    shine(rig, 24)
    assert rig.settle(60) == [12, 12]
    shine(rig, 9)
    assert sorted(rig.settle(70)) == [0, 9]
    assert rig.closings == [1, 1]


def test_a_running_car_uses_the_sun_that_another_is_still_waiting_for(solar):
    rig = solar(10, [ONE_PHASE] * 2, start_delay=100)
    rig.run(120)
    shine(rig, 20)
    assert rig.settle(60) == [20, 0]
    assert rig.settle(80) == [10, 10]


@pytest.mark.parametrize(
    ("hold_back", "rest_a"),
    [
        (lambda rig: rig.port.set_current(8), 22),
        (lambda rig: rig.port.limits.set_outside("script", 0), 30),
        (lambda rig: setattr(rig.board.car, "max_current_a", 7), 22),
        (lambda rig: setattr(rig.board.car, "willing", False), 30),
    ],
    ids=["limited", "paused", "slow", "full"],
)
def test_sun_that_one_car_cannot_use_goes_to_the_other(solar, hold_back, rest_a):
    rig = solar(30, [ONE_PHASE] * 2)
    hold_back(rig)
    assert rig.settle(110)[1] == rest_a


def test_a_board_that_cannot_pause_stays_at_six_amperes_and_says_so(solar):
    rig = solar(0, [NOT_PAUSING])
    assert rig.settle(20) == [6]
    assert (rig.port.status.limited_by, rig.port.status.held_at_minimum) == ("solar", True)
    shine(rig, 12)
    assert (rig.settle(30), rig.port.status.held_at_minimum) == ([12], False)
    rig.meter_alive = False
    assert (rig.settle(32), rig.port.status.held_at_minimum) == ([6], True)


def test_what_such_a_board_must_take_is_not_promised_to_another(solar):
    rig = solar(11, [ONE_PHASE, NOT_PAUSING], phases=1)
    assert (rig.settle(60), rig.closings) == ([0, 10.8], [0, 1])


def test_the_site_limit_caps_the_sun(solar):
    rig = solar(40, [ONE_PHASE] * 2, config=section("site", max_current=20))
    history = rig.run(90)
    assert (max(map(sum, history)), history[-1]) == (20, [10, 10])


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("board", [ONE_PHASE, NOT_PAUSING], ids=["pausing", "not pausing"])
def test_a_restart_leaves_a_charging_car_alone_while_the_meter_is_late(solar, board, crash):
    rig = solar(12, [board])
    assert rig.settle(60) == [12]
    rig.restart(crash=crash, down_s=2)
    rig.meter_alive = False
    history = rig.run(40)
    rig.meter_alive = True
    assert set(map(tuple, history + rig.run(40))) == {(12,)}


def test_a_meter_that_stays_away_after_a_restart_pauses_the_car(solar):
    rig = solar(12)
    rig.run(30)
    rig.meter_alive = False
    rig.restart()
    assert 58 <= seconds_until(rig, charging=False) <= 62


def test_a_restart_in_the_dark_starts_no_car(solar):
    rig = solar(0)
    rig.run(5)
    rig.restart(crash=True, reboot=True)
    assert rig.board.wanted.current_a == 0
    assert max(rig.run(30)) == [0]


def test_a_guarantee_that_no_car_can_use_is_refused(solar):
    with pytest.raises(ConfigError, match=r"option min_current.*write 0, or 6 or more"):
        solar(0, min_current=4)
