"""The events by which load management and the back ends learn of a port."""

from evsed.station.events import (
    ClockStepped,
    ConnectedChanged,
    CurrentMaxChanged,
    Events,
    PortChanged,
)
from tests.station.scripted import Scripted


def test_an_event_that_a_listener_causes_waits_until_all_have_heard_the_first():
    events, heard = Events(), []
    events.listen(ClockStepped, lambda event: event.step_s == 1 and events.publish(ClockStepped(2)))
    events.listen(ClockStepped, heard.append)
    events.publish(ClockStepped(1))
    assert heard == [(1,), (2,)]


def test_a_listener_that_leaves_takes_no_other_with_it():
    events, leaving, staying = Events(), [], []
    leave = events.listen(ClockStepped, leaving.append)
    events.listen(ClockStepped, staying.append)
    leave()
    events.publish(ClockStepped(1))
    assert (leaving, staying) == ([], [(1,)])


def test_a_port_announces_each_car_and_each_change_of_the_users_limit_once():
    rig = Scripted()
    rig.read(0)
    rig.port.set_current(10)
    rig.read(0, connected=False)
    assert rig.seen(ConnectedChanged) == [(1, True), (1, False)]
    assert rig.seen(CurrentMaxChanged) == [(1, 10)]
    assert rig.seen(PortChanged)[-1] == (1, rig.port.status)
