"""Moments and alarms, by which limits and authorisations run out and bills are dated."""

import pytest

from evsed.sim.clock import SimClock
from evsed.station.clock import Alarm, Moment


def test_a_moment_follows_the_clock_of_its_own_boot_only():
    clock = SimClock(wall=5000)
    moment = Moment.now(clock)
    clock.advance(30)
    clock.step_wall(1000)
    assert (moment.age_s(clock), moment.date(clock)) == (30, 6000)
    clock.boot_id = "another boot"
    assert (moment.age_s(clock), moment.date(clock)) == (None, 5000)


@pytest.mark.parametrize(
    ("move", "delay_s", "due_s"), [(Alarm.set, 20, 20), (Alarm.within, 20, 10), (Alarm.within, 5, 5)]
)
def test_an_alarm_rings_once_and_only_setting_it_postpones_it(move, delay_s, due_s):
    clock, rung = SimClock(), []
    began = clock.monotonic()
    alarm = Alarm(clock, lambda: rung.append(clock.monotonic() - began))
    alarm.within(10)
    move(alarm, delay_s)
    clock.advance(60)
    assert (rung, alarm.pending) == ([due_s], False)
