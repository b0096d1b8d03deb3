"""What the driver reports of the car and the meter."""

import asyncio

import pytest

from evsed.drivers.prism import PrismDriver, codec
from tests.drivers.prism.rig import ASK_REGISTER, opcode


def test_a_car_is_followed_from_plugging_in_to_leaving(rig):
    rig.start()
    rig.board.car.plug()
    rig.run(8)
    rig.board.car.unplug()
    rig.run(0.3)
    states = [reading[:2] for reading in rig.port.readings]
    assert list(dict.fromkeys(states)) == [(False, False), (True, False), (True, True)]
    last = rig.port.reading
    assert (last.connected, last.current_a, last.power_w, last.phase_currents_a) == (False, 0, 0, (0, 0, 0))


@pytest.mark.parametrize(("supply", "car"), [(1, 1), (2, 2), (3, 1), (3, 3)])
def test_voltage_power_and_phases_are_true_for_any_wiring(rig, supply, car):
    rig.board.supply_phases, rig.board.car.phases = supply, car
    rig.charge(12)
    rig.run(1)
    reading = rig.port.reading
    assert (reading.voltage_v, reading.power_w, reading.phases) == (230, 2760 * car, car)
    assert reading.phase_currents_a == (12,) * car + (0,) * (3 - car)


def test_the_installers_word_fixes_the_phase_count(rig):
    rig.board.car.phases = 3
    rig.charge()
    rig.want(15.6, single_phase=True)
    rig.run(0.2)
    assert rig.port.reading.phases == 1


def test_voltage_follows_each_report_and_is_never_wrong_when_phases_come_and_go(rig):
    rig.charge()
    rig.board.voltage_v = 221
    for phases in (1, 3, 1):
        rig.board.supply_phases = phases
        rig.run(1.2)
        assert rig.port.reading.voltage_v == pytest.approx(221, abs=0.3)
    assert all(220 < reading.voltage_v <= 230 for reading in rig.port.readings if reading.voltage_v)


def test_phase_currents_never_lag_behind_the_current(rig):
    rig.charge()
    rig.want(30)
    rig.run(4)
    assert rig.port.reading.phase_currents_a == (30, 0, 0)
    for reading in rig.port.readings:
        assert reading.phase_currents_a is None or abs(reading.phase_currents_a[0] - reading.current_a) <= 0.5


def test_the_raw_counter_starts_at_zero_on_a_new_board_and_survives_a_reset(rig):
    rig.start()
    assert rig.port.reading.counter_wh == 0
    rig.charge()
    rig.board.energy_speed = 100
    rig.run(3)
    rig.board.energy_speed = 1
    rig.run(1.2)
    assert rig.port.reading.counter_wh == 300
    rig.board.reset()
    rig.run(2)
    assert rig.port.reading.counter_wh == 300


def test_a_damaged_count_with_a_right_check_byte_is_not_reported(rig):
    rig.charge()
    rig.board.send(codec.frame(bytes.fromhex("87 00 12 009c 009c 02fe 0166 00404000 00000000")))
    rig.run(2)
    assert {reading.counter_wh for reading in rig.port.readings} == {0}


def test_temperature_is_read_on_request_and_by_itself(rig):
    rig.start()
    rig.board.temperature_c = -12
    rig.call(rig.driver.read_temperatures())
    assert rig.port.reading.temperatures_c == (-12,)
    rig.board.temperature_c = 71
    rig.run(PrismDriver.METER_S + PrismDriver.POLL_S)
    assert rig.port.reading.temperatures_c == (71,)


def test_many_refreshes_share_one_fresh_reading(rig):
    async def refresh_many():
        await asyncio.gather(*(rig.driver.refresh() for _ in range(50)))

    rig.start()
    rig.wire.commands.clear()
    rig.board.voltage_v = 240
    rig.call(refresh_many())
    assert (rig.port.reading.voltage_v, len(rig.wire.commands)) == (240, 9)


def test_a_meter_that_does_not_answer_gives_unknowns_not_its_markers(rig):
    rig.charge()
    rig.board.inject("meter")
    rig.run(1.2)
    rig.call(rig.driver.refresh())
    reading = rig.port.reading
    assert reading.charging
    assert {reading.current_a, reading.voltage_v, reading.power_w, reading.phases} == {None}
    assert reading.counter_wh is None
    assert (reading.phase_currents_a, reading.temperatures_c) == (None, (None,))
    rig.wire.commands.clear()
    rig.board.clear_faults()
    rig.run(1.2)
    assert (rig.port.reading.voltage_v, rig.port.reading.temperatures_c) == (230, (35,))


def test_unanswered_registers_become_unknown_and_do_not_delay_a_lower_current(rig):
    rig.charge()
    rig.wire.to_board = lambda data: b"" if opcode(data) == ASK_REGISTER else data
    refresh = rig.loop.create_task(rig.driver.refresh())
    rig.run(0.1)
    rig.want(6)
    rig.run(PrismDriver.REPLY_S)
    assert rig.board.pilot_a == 6
    rig.call(refresh)
    reading = rig.port.reading
    assert (reading.voltage_v, reading.temperatures_c, reading.current_a) == (None, (None,), 6)


def test_a_late_reply_is_not_taken_for_another_registers(rig):
    rig.start()
    late = codec.frame(b"\xb0\x00\xdd\x00\x63")
    rig.wire.to_host = lambda data: late + data if opcode(data) == 0xB0 else data
    rig.call(rig.driver.refresh())
    assert (rig.port.reading.voltage_v, rig.port.reading.temperatures_c) == (230, (35,))
