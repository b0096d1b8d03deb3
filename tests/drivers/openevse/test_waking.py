"""State F on request, to wake a sleeping car."""

import pytest

from evsed.station.faults import Fault
from tests.drivers.openevse.rig import talk


@pytest.fixture
def sleepy(rig):
    """A car that has slept through the end of a pause."""
    rig.board.car.sleeps_after_s = 5
    rig.charge()
    rig.want(0)
    rig.run(8)
    rig.want(16)
    rig.run(5)
    assert (rig.reading.connected, rig.reading.offered_a, rig.reading.charging) == (True, 16, False)
    rig.forget()
    return rig


def test_a_sleeping_car_charges_after_state_f_and_never_looks_unplugged(sleepy):
    writes, before = sleepy.board.eeprom_writes, sleepy.reading
    sleepy.want(16, wake=True)
    sleepy.run(4)
    assert (sleepy.reading.connected, sleepy.reading.offered_a, sleepy.reading.fault) == (None, 0, 0)
    sleepy.want(16)
    sleepy.run(5)
    assert (sleepy.reading.charging, sleepy.orders) == (True, ["FS", "FD", "FE"])
    assert False not in [reading.connected for reading in sleepy.port.readings]
    assert sleepy.reading.counter_at_plug_in_wh == before.counter_at_plug_in_wh
    assert sleepy.board.eeprom_writes == writes


def test_the_plug_stays_locked_meanwhile_and_the_lock_is_automatic_afterwards(sleepy):
    sleepy.want(16, wake=True)
    sleepy.run(2)
    assert talk(sleepy.board, "G5") == "OK 1 M"
    sleepy.want(16)
    sleepy.run(5)
    assert talk(sleepy.board, "G5") == "OK 1 A"


@pytest.mark.parametrize("wanted_a", [0, 16])
def test_a_daemon_that_died_in_state_f_ends_it_when_it_returns(sleepy, wanted_a):
    sleepy.want(16, wake=True)
    sleepy.run(3)
    sleepy.wire.to_board = lambda data: b""
    sleepy.start(wanted_a, seconds=8)
    assert (sleepy.reading.connected, sleepy.reading.charging) == (True, bool(wanted_a))
    assert talk(sleepy.board, "G5") == "OK 1 A"


def test_a_daemon_that_stops_in_state_f_ends_it_first(sleepy):
    sleepy.want(16, wake=True)
    sleepy.run(3)
    sleepy.stop()
    sleepy.run(4)
    assert (sleepy.board.contactor_closed, talk(sleepy.board, "G5")) == (True, "OK 1 A")


def test_a_pause_during_state_f_gives_the_woken_car_nothing(sleepy):
    sleepy.want(16, wake=True)
    sleepy.run(3)
    sleepy.board.highest_pilot_a = 0
    sleepy.want(0, wake=True)
    sleepy.run(5)
    assert (sleepy.reading.connected, sleepy.board.highest_pilot_a) == (True, 0)


def test_a_charging_car_is_never_interrupted(rig):
    rig.charge()
    openings = rig.stays_closed()
    rig.want(16, wake=True)
    rig.run(5)
    assert (rig.orders, openings) == ([], [])


@pytest.mark.parametrize("delay_s", [0.1, 0.3, 0.6, 1.2])
def test_a_car_that_starts_at_that_moment_is_not_cut_off_under_load(sleepy, delay_s):
    sleepy.board.car.asleep = False
    sleepy.run(delay_s)
    sleepy.want(16, wake=True)
    closed_at_fd = []
    sleepy.wire.to_board = lambda data: (
        (b"$FD" in data and closed_at_fd.append(sleepy.board.contactor_closed)) or data
    )
    sleepy.run(4)
    sleepy.want(16)
    sleepy.run(6)
    assert (True in closed_at_fd, sleepy.reading.charging) == (False, True)


def test_a_fault_is_never_overwritten_by_state_f(sleepy):
    sleepy.board.inject("no-ground")
    sleepy.run(4)
    sleepy.want(16, wake=True)
    sleepy.run(4)
    assert (sleepy.orders, sleepy.reading.fault) == ([], Fault.NO_GROUND)


def test_the_option_switches_waking_off(sim):
    sim.board.car.plug()
    sim.board.car.asleep = True
    sim.start(wake_car=False)
    sim.want(16, wake=True)
    sim.run(4)
    assert (sim.driver.capabilities.can_wake, "FD" in sim.orders) == (False, False)
