import os
import time
from datetime import datetime

import pytest

from evsed.config.uci import ConfigError
from evsed.sim.clock import SimClock
from tests.energy.supply import section
from tests.support.rig import NOT_PAUSING, PAUSING, Rig

# Rules as OpenWrt writes them to /etc/TZ. They need no time zone database.
ROME = "CET-1CEST,M3.5.0,M10.5.0/3"
SYDNEY = "AEST-10AEDT,M10.1.0,M4.1.0/3"
KATHMANDU = "<+0545>-5:45"

NIGHT = section("schedule", start="22:00", stop="06:00")
NOON = "2027-01-11 12:00+01:00"  # a Monday


def unix(date):
    return datetime.fromisoformat(date).timestamp()


@pytest.fixture
def station(tmp_path):
    def make(config, date, zone=ROME, boards=(PAUSING,)):
        os.environ["TZ"] = zone
        time.tzset()
        rig = Rig(tmp_path, config, boards, clock=SimClock(unix(date)))
        for port, board in enumerate(rig.boards, 1):
            board.period_s = 3600  # the schedule must not depend on the boards' reports
            board.car.capacity_wh = 1e9
            rig.plug(port)
        return rig

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "UTC")
        yield make
    time.tzset()


def changes(rig, hours):
    """Each new setpoint with its time, in UTC so that the zone under test has no say in it."""
    found = []

    def note(setpoint):
        rig.board.wanted = setpoint
        found.append((time.strftime("%a %H:%M:%S", time.gmtime(rig.clock.wall())), setpoint.current_a))

    rig.board.want = note
    rig.advance(hours * 3600)
    return found


def offer(rig):
    return rig.port.status.setpoint_a


def test_a_window_runs_across_midnight_and_is_named_while_closed(station):
    rig = station(NIGHT, "2027-01-11 12:00:17+01:00")
    assert (offer(rig), rig.port.status.limited_by) == (0, "schedule")
    assert rig.component("schedule").diagnostics() == {"open": False, "local_time": "Mon 12:00 CET"}
    assert changes(rig, 24) == [("Mon 21:00:00", 32), ("Tue 05:00:00", 0)]


def test_the_days_are_those_on_which_a_window_opens(station):
    rig = station(section("schedule", days="fri sun", start="22:00", stop="06:00"), "2027-01-15 00:00+01:00")
    assert offer(rig) == 0
    assert changes(rig, 4 * 24) == [
        ("Fri 21:00:00", 32),
        ("Sat 05:00:00", 0),
        ("Sun 21:00:00", 32),
        ("Mon 05:00:00", 0),
    ]


@pytest.mark.parametrize("stop", ["24:00", "00:00"])
def test_whole_days_join_without_a_gap(station, stop):
    rig = station(section("schedule", days="sat sun", start="0:00", stop=stop), "2027-01-15 23:00+01:00")
    assert changes(rig, 50) == [("Fri 23:00:00", 32), ("Sun 23:00:00", 0)]


def test_where_windows_overlap_the_higher_current_holds(station):
    config = section("schedule", start="13:00", stop="17:00", current=10)
    config += section("schedule", start="14:00", stop="15:00", current=16)
    config += section("schedule", start="16:00", stop="18:00")
    assert [current_a for _, current_a in changes(station(config, NOON), 7)] == [10, 16, 10, 32, 0]


@pytest.mark.parametrize(
    ("zone", "date", "opens", "closes"),
    [
        (ROME, "2027-03-27 20:00+01:00", "Sat 21:00:00", "Sun 04:00:00"),  # seven hours
        (ROME, "2027-10-30 20:00+02:00", "Sat 20:00:00", "Sun 05:00:00"),  # nine
        (SYDNEY, "2027-10-02 20:00+10:00", "Sat 12:00:00", "Sat 19:00:00"),
        (SYDNEY, "2027-04-03 20:00+11:00", "Sat 11:00:00", "Sat 20:00:00"),
        (KATHMANDU, "2027-01-16 20:00+05:45", "Sat 16:15:00", "Sun 00:15:00"),
    ],
)
def test_a_night_keeps_its_local_times_through_daylight_saving(station, zone, date, opens, closes):
    assert changes(station(NIGHT, date, zone), 14) == [(opens, 32), (closes, 0)]


def test_a_start_in_the_hour_that_spring_skips_opens_at_the_jump(station):
    rig = station(section("schedule", start="02:30", stop="04:00"), "2027-03-28 01:00+01:00")
    assert changes(rig, 4) == [("Sun 01:00:00", 32), ("Sun 02:00:00", 0)]


def test_a_window_in_the_hour_that_autumn_repeats_opens_twice(station):
    rig = station(section("schedule", start="02:15", stop="02:45"), "2027-10-31 01:00+02:00")
    assert changes(rig, 4) == [
        ("Sun 00:15:00", 32),
        ("Sun 00:45:00", 0),
        ("Sun 01:15:00", 32),
        ("Sun 01:45:00", 0),
    ]


def test_a_new_time_zone_holds_from_the_next_minute(station):
    rig = station(NIGHT, NOON)
    os.environ["TZ"] = SYDNEY
    time.tzset()
    rig.advance(61)
    assert offer(rig) == 32


@pytest.mark.parametrize(("down_h", "current_a"), [(0, 0), (11, 32), (13, 32), (19, 0)])
def test_after_a_reboot_the_first_setpoint_follows_from_the_time_alone(station, down_h, current_a):
    rig = station(NIGHT, NOON)
    rig.advance(1)
    rig.restart(crash=True, reboot=True, down_s=down_h * 3600)
    assert rig.board.wanted.current_a == current_a


def test_a_step_of_the_clock_is_followed_within_ten_seconds_either_way(station):
    rig = station(NIGHT, NOON)
    for step_h, current_a in ((11, 32), (-30, 0)):
        rig.clock.step_wall(step_h * 3600)
        rig.advance(10)
        assert offer(rig) == current_a


def test_a_clock_that_was_never_set_opens_no_window_and_warns_once(station, caplog):
    rig = station(NIGHT, "1970-01-01 00:00+00:00")
    assert (offer(rig), changes(rig, 2)) == (0, [])
    assert caplog.text.count("the clock is not set") == 1
    rig.clock.step_wall(unix("2027-01-11 23:00+01:00") - rig.clock.wall())
    rig.advance(10)
    assert offer(rig) == 32


@pytest.mark.parametrize("date", [NOON, "1970-01-01 00:00+00:00"])
def test_start_overrides_until_the_car_leaves(station, date):
    rig = station(NIGHT, date)
    rig.port.start()
    assert (offer(rig), changes(rig, 20)) == (32, [])
    rig.unplug()
    rig.plug()
    assert (offer(rig), rig.port.status.limited_by) == (0, "schedule")


def test_start_lifts_a_windows_current_but_no_other_limit_or_port(station):
    rig = station(section("schedule", start="10:00", stop="14:00", current=8), NOON, boards=[PAUSING] * 2)
    rig.port.set_current(20)
    rig.port.start()
    assert [port.status.setpoint_a for port in rig.ports] == [20, 8]


def test_a_start_that_no_car_follows_lapses(station):
    rig = station(NIGHT, NOON)
    rig.unplug()
    rig.port.start()
    rig.advance(121)
    rig.plug()
    assert offer(rig) == 0


@pytest.mark.parametrize(("car_stays", "current_a"), [(True, 32), (False, 0)])
def test_the_override_outlasts_a_crash_if_the_car_does(station, car_stays, current_a):
    rig = station(NIGHT, NOON)
    rig.port.start()
    rig.advance(1)
    rig.restart(crash=True, meanwhile=None if car_stays else rig.board.car.unplug)
    rig.board.report()
    assert offer(rig) == current_a


def test_a_port_without_a_window_is_left_alone(station):
    rig = station(NIGHT + " list port 2\n", NOON, boards=[PAUSING] * 2)
    assert [port.status.setpoint_a for port in rig.ports] == [32, 0]


def test_a_board_that_cannot_pause_is_held_at_six_amperes_and_says_so(station):
    rig = station(NIGHT, NOON, boards=[NOT_PAUSING])
    assert (offer(rig), rig.port.status.held_at_minimum) == (6, True)
    rig.port.start()
    assert offer(rig) == 31.8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "7pm"}, "option start.*such as 06:30"),
        ({"stop": "24:01"}, "option stop.*such as 06:30"),
        ({"start": "24:00"}, "write 00:00"),
        ({"days": "someday"}, "option days.*mon"),
        ({"current": 5}, "option current.*between 6 and 80"),
        ({"port": 2}, "there is no port 2"),
    ],
)
def test_bad_options_are_refused_with_their_cause(station, options, message):
    with pytest.raises(ConfigError, match=message):
        station(section("schedule", **{"start": "22:00", "stop": "06:00"} | options), NOON)
