"""Mode, windows and boost together."""

import dataclasses

import pytest

from evsed.sim.clock import SimClock
from evsed.station.status import Mode
from tests.energy.local_time import in_rome, unix  # noqa: F401
from tests.energy.supply import MeteredRig, section
from tests.support.rig import PAUSING

ONE_PHASE = dataclasses.replace(PAUSING, phases=1)
NIGHT = {"start": "00:30", "stop": "04:30"}


def station(directory, config, at, sun_a=0, mode=Mode.SOLAR, board=ONE_PHASE):
    config += section("solar", start_delay=5, smoothing=5)
    rig = MeteredRig(directory, config, [board], clock=SimClock(unix(f"2027-06-07 {at}+02:00")))
    rig.roof_w = sun_a * 230
    rig.port.set_mode(mode)
    rig.plug()
    rig.run(35)
    return rig


def shown(rig):
    status = rig.port.status
    return status.setpoint_a, status.limited_by, status.reason


def test_a_window_that_overrides_solar_gives_the_night_and_leaves_the_day_to_the_sun(tmp_path):
    rig = station(tmp_path, section("schedule", **NIGHT, overrides_solar=1), "00:29")
    assert shown(rig) == (0, "solar", "awaiting_sun")
    assert rig.port.status.next_change == unix("2027-06-07 00:30+02:00")
    rig.meter_alive = False
    rig.run(45)
    assert shown(rig) == (32, "installer", "schedule_open")
    assert rig.port.status.next_change == unix("2027-06-07 04:30+02:00")
    rig.meter_alive = True
    rig.clock.step_wall(4 * 3600)
    assert rig.settle(12) == [0]
    rig.roof_w = 14 * 230
    rig.run(330)
    assert (*shown(rig), rig.port.status.warnings) == (14, "solar", "solar_surplus", ())


def test_such_a_window_keeps_its_current_and_is_an_ordinary_one_in_normal_mode(tmp_path):
    rig = station(tmp_path, section("schedule", **NIGHT, overrides_solar=1, current=10), "01:00")
    assert shown(rig) == (10, "schedule", "schedule_open")
    rig.port.set_mode(Mode.NORMAL)
    rig.clock.step_wall(4 * 3600)
    rig.run(12)
    assert shown(rig) == (0, "schedule", "awaiting_schedule")


def test_a_night_window_without_the_option_still_holds_the_sun_back_and_warns(tmp_path):
    rig = station(tmp_path, section("schedule", **NIGHT), "12:00", sun_a=14)
    assert shown(rig) == (0, "schedule", "awaiting_schedule")
    assert "overrides_solar" in rig.port.status.warnings[0]
    rig.port.start()
    assert rig.settle(25) == [14]
    rig.port.set_mode(Mode.NORMAL)
    assert rig.port.status.warnings == ()


@pytest.mark.parametrize(("sun_a", "offer_a", "limited_by"), [(8, 8, "solar"), (14, 10, "schedule")])
def test_a_day_window_caps_the_sun_and_both_limits_are_listed(tmp_path, sun_a, offer_a, limited_by):
    rig = station(tmp_path, section("schedule", start="08:00", stop="18:00", current=10), "12:00", sun_a)
    status = rig.port.status
    assert (status.setpoint_a, status.limited_by, status.warnings) == (offer_a, limited_by, ())
    assert dict(status.limits) == {"solar": sun_a, "schedule": 10, "installer": 32}


@pytest.mark.parametrize("mode", list(Mode))
def test_boost_gives_full_power_until_the_car_leaves_and_lifts_no_protective_limit(tmp_path, mode):
    rig = station(tmp_path, section("schedule", **NIGHT), "12:00", mode=mode)
    rig.port.boost(True)
    assert (rig.settle(2), rig.port.status.reason) == ([32], "boost")
    rig.port.limits.set_outside("script", 9)
    assert rig.settle(2) == [9]
    rig.unplug()
    rig.plug()
    assert rig.settle(2) == [0]


def test_the_next_change_of_a_schedule_is_found_across_the_week_and_a_clock_change(tmp_path):
    config = section("schedule", days="sun", start="02:30", stop="04:00")
    rig = MeteredRig(tmp_path, config, clock=SimClock(unix("2027-03-22 12:00+01:00")))
    assert rig.port.status.next_change == unix("2027-03-28 03:00+02:00")


def test_a_window_under_the_ports_minimum_current_pauses_and_warns(tmp_path):
    board = dataclasses.replace(ONE_PHASE, min_current_a=8)
    rig = station(tmp_path, section("schedule", **NIGHT, current=7), "01:00", mode=Mode.NORMAL, board=board)
    assert shown(rig) == (0, "schedule", "below_minimum")
    assert "allows 7 A" in rig.port.status.warnings[0]
