"""What a port may rely on, whatever its board. A new driver is added to KINDS, and must pass all of this."""

import json
import random

import pytest

from evsed import registry
from evsed.station.errors import BoardError, Unsupported
from evsed.station.faults import BOARD_WIDE, NOTICES
from tests.drivers.boards import KINDS

CAN_PAUSE = [kind for kind in KINDS if kind != "prism"]
can_pause = pytest.mark.parametrize("rig", CAN_PAUSE, indirect=True)


@pytest.fixture(params=KINDS)
def rig(request, rig_for):
    return rig_for(request.param)


def test_every_driver_in_the_registry_is_held_to_the_contract():
    assert {kind.name for kind in KINDS.values()} >= set(registry.DRIVERS)


def test_the_board_is_identified_the_same_way_each_time_and_has_no_warning(rig):
    rig.start()
    first = rig.port.info
    assert (bool(first.firmware), bool(first.counter_id), first.device) == (True, True, rig.driver.address)
    assert (rig.reading.connected, rig.reading.charging, rig.reading.fault) == (False, False, 0)
    assert len(rig.reading.temperatures_c) == rig.driver.capabilities.temperature_sensors
    assert (rig.port.warned, rig.driver.link_problem) == ("", "")
    json.dumps(rig.driver.diagnostics(), allow_nan=False)
    rig.start()
    assert rig.port.info == first


def test_the_minimum_current_is_the_option_on_the_boards_own_steps(rig):
    capabilities = rig.build(min_current_a=7.5).capabilities
    assert 7.5 <= capabilities.min_current_a < 7.5 + capabilities.step_a
    assert capabilities.round_down(capabilities.min_current_a) == capabilities.min_current_a
    assert rig.build().capabilities.min_current_a == 6


def test_a_car_gets_each_setpoint_a_cut_quickly_and_no_eeprom_is_written(rig):
    rig.charge()
    writes = getattr(rig.board, "eeprom_writes", 0)
    for wanted_a in (15, 6, 9, 6, 12):
        is_cut = wanted_a < rig.board.pilot_a
        rig.want(wanted_a)
        rig.until(lambda a=wanted_a: rig.board.pilot_a == a, within_s=11 if is_cut else 30)
        rig.until(lambda a=wanted_a: rig.reading.offered_a == a, within_s=8)
    assert (rig.closings, getattr(rig.board, "eeprom_writes", 0)) == (0, writes)


def test_the_readings_are_the_cars_and_the_last_energy_comes_with_the_unplugging(rig):
    rig.board.energy_speed = 10
    rig.start(**({"phases": 3} if rig.kind.name == "openevse" else {}))
    before_wh = rig.reading.counter_wh
    rig.board.car.plug(charge=0)
    rig.run(40)
    reading = rig.reading
    assert (reading.connected, reading.charging, reading.current_a, reading.phases) == (True, True, 12, 3)
    assert (reading.power_w, reading.voltage_v) == (pytest.approx(12 * 3 * 230, rel=0.01), 230)
    rig.forget()
    rig.board.car.unplug()
    rig.until(lambda: rig.reading.connected is False and not rig.reading.current_a)
    last = next(reading for reading in rig.port.readings if reading.connected is False)
    slack_wh = rig.driver.capabilities.counter_step_wh + 1
    assert last.counter_wh - before_wh == pytest.approx(rig.board.car.stored_wh, abs=slack_wh)


def test_a_restart_of_the_daemon_leaves_a_charging_car_alone(rig):
    rig.charge()
    rig.start(0 if rig.driver.capabilities.can_pause else 6, seconds=0)
    rig.port.board_read = lambda reading: rig.want(12 if reading.charging else 6)
    pilots = set()
    rig.watch = lambda: pilots.add(rig.board.pilot_a)
    rig.run(40)
    assert (pilots, rig.closings) == ({12}, 0)


@can_pause
def test_a_held_port_sees_its_car_and_gives_it_nothing_until_it_may(rig):
    rig.start(0)
    rig.forget()
    rig.board.car.plug()
    rig.run(90)
    assert (rig.reading.connected, rig.reading.offered_a, rig.reading.fault) == (True, 0, 0)
    assert rig.board.highest_pilot_a == 0
    rig.want(9)
    rig.until(lambda: rig.reading.charging)
    assert rig.board.highest_pilot_a == 9
    rig.want(0)
    rig.until(lambda: not rig.board.contactor_closed, within_s=11)
    rig.until(lambda: (rig.reading.charging, rig.reading.offered_a, rig.reading.current_a) == (False, 0, 0))


def test_a_lost_board_is_reported_fails_requests_and_is_taken_up_again(rig):
    rig.charge()
    rig.cut()
    with pytest.raises(BoardError):
        rig.call(rig.driver.refresh())
    assert (rig.reading, rig.port.lost in BOARD_WIDE) == (None, True)
    rig.want(9)
    rig.run(70)
    rig.cut(False)
    rig.until(lambda: rig.reading.charging and rig.reading.offered_a == rig.board.pilot_a == 9, within_s=60)
    assert (rig.reading.fault, rig.port.warned) == (0, "")


@pytest.mark.parametrize("resets", [False, True])
def test_alone_it_never_offers_more_than_the_port_was_told(rig, resets):
    rig.charge(6)
    info = rig.port.info
    rig.stop()
    if resets:
        rig.board.reset()
    pilots = []
    rig.watch = lambda: pilots.append(rig.board.pilot_a)
    rig.run(70)
    assert max(pilots) <= max(6, info.saved_max_a or 0, info.unattended_a or 0)


@can_pause
def test_alone_it_falls_to_a_safe_current_by_its_own_watchdog(rig):
    rig.charge(15)
    rig.run(70)
    assert (rig.board.pilot_a, rig.closings) == (15, 0)
    rig.stop()
    rig.run(65)
    assert rig.board.pilot_a <= 6


def test_a_board_that_resets_comes_back_to_the_setpoint_without_seeming_unplugged(rig):
    rig.charge(9)
    rig.board.reset()
    rig.run(60)
    assert (rig.board.pilot_a, rig.reading.offered_a, rig.reading.charging) == (9, 9, True)
    assert False not in [reading.connected for reading in rig.port.readings]


def test_a_fault_is_reported_with_no_offer(rig):
    rig.charge()
    rig.board.inject("leakage")
    rig.until(lambda: rig.reading.fault not in NOTICES and not rig.reading.charging, within_s=10)
    assert not rig.board.contactor_closed


def test_a_refresh_returns_after_a_new_reading(rig):
    rig.start()
    rig.board.temperature_c = 50.0
    rig.run(1)
    rig.forget()
    rig.call(rig.driver.read_temperatures())
    assert rig.port.readings
    assert max(filter(None, rig.reading.temperatures_c), default=50) == 50


def test_the_cable_is_released_without_power_or_the_request_is_refused(rig):
    rig.charge()
    if not rig.port.info.has_lock:
        with pytest.raises(Unsupported):
            rig.call(rig.driver.release_cable())
        return
    rig.call(rig.driver.release_cable())
    rig.run(40)
    assert (rig.reading.locked, rig.board.contactor_closed) == (False, False)
    rig.board.car.unplug()
    rig.run(10)
    rig.board.car.plug()
    rig.until(lambda: rig.reading.charging and rig.reading.locked)


@can_pause
def test_a_sleeping_car_is_woken_by_a_board_that_says_it_can_and_no_other(rig):
    rig.board.car.plug()
    rig.board.car.asleep = True
    rig.start()
    rig.forget()
    rig.want(12, wake=True)
    rig.run(4)
    rig.want(12)
    rig.run(25)
    assert rig.reading.charging == rig.driver.capabilities.can_wake
    assert {(reading.connected is not False, reading.fault) for reading in rig.port.readings} == {(True, 0)}


@can_pause
def test_whatever_happens_it_ends_at_the_setpoint(rig):
    chance = random.Random(rig.kind.name)
    rig.charge()
    wanted_a = 12
    for _ in range(4):
        for action in chance.sample(["want", "want", "plug", "reset", "restart", "cut"], 4):
            if action == "want":
                rig.want(wanted_a := chance.choice([0, 6, 9, 15]))
            elif action == "plug":
                rig.board.car.plugged ^= True
            elif action == "reset":
                rig.board.reset()
            elif action == "restart":
                rig.start(wanted_a, seconds=0)
            else:
                rig.cut()
            rig.run(chance.choice([0.3, 0.3, 3, 3, 35]))
            rig.cut(False)
        rig.run(50)
        assert (rig.board.pilot_a, rig.reading.offered_a, rig.reading.fault) == (wanted_a, wanted_a, 0)
