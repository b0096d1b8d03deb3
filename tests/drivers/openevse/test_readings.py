"""What the port is told."""

import itertools

import pytest

from evsed.config.schema import options_of
from evsed.drivers.openevse import OpenEvseDriver
from tests.drivers.openevse.rig import rewriting, talk


def counts(rig):
    return [reading.counter_wh for reading in rig.port.readings if reading.counter_wh is not None]


def steps(rig):
    return [after - before for before, after in itertools.pairwise(counts(rig))]


def test_the_board_is_identified(rig):
    rig.start()
    info = rig.port.info
    assert info.firmware.startswith("9." if rig.is_firmware_9 else "8.2.3.EU")
    assert (info.max_current_a, info.saved_max_a) == (32, 32)
    assert info.serial.endswith("00000001")
    assert info.serial in info.counter_id


def test_power_comes_from_the_configured_voltage_and_phases(rig):
    rig.charge(voltage_v=220, phases=3)
    rig.run(3)
    reading, counter_id = rig.reading, rig.port.info.counter_id
    assert reading.current_a == pytest.approx(16, abs=0.5)
    assert (reading.voltage_v, reading.phases, reading.power_w) == (
        220,
        3,
        pytest.approx(reading.current_a * 660),
    )
    rig.run(30)
    assert rig.reading.counter_wh - reading.counter_wh == pytest.approx(reading.power_w * 30 / 3600, abs=7)
    rig.want(16, single_phase=True)
    rig.run(0.5)
    assert (rig.reading.phases, rig.reading.power_w) == (1, pytest.approx(rig.reading.current_a * 220))
    assert rig.port.info.counter_id != counter_id


def test_a_three_phase_build_is_not_tripled_again(sim):
    sim.board.firmware, sim.board.lifetime_wh = "7.1.3.3P", 5000
    sim.start(phases=3)
    assert sim.reading.counter_wh == 5000


def test_a_board_with_a_voltmeter_is_believed(sim):
    sim.start(seconds=0)
    sim.wire.to_board = rewriting(lambda text: text.replace("SV", "SX"))
    sim.wire.to_host = rewriting(lambda text: text.replace("230000", "241500"))
    sim.run(10)
    assert (sim.reading.voltage_v, sim.wire.commands.count("SV 230000")) == (241.5, 1)


def test_the_counter_is_steady_through_unplugging_plugging_and_restarts(rig):
    talk(rig.board, "SK 5000")
    rig.charge(32)
    seen = []
    for _ in range(2):
        rig.run(20)
        seen += counts(rig)
        rig.forget()
        rig.board.car.unplug()
        rig.run(3)
        gone = next(reading for reading in rig.port.readings if reading.connected is False)
        assert gone.counter_wh == int(talk(rig.board, "GU").split()[2])
        seen += counts(rig)
        rig.start(32)
        rig.board.car.plug()
    assert 5070 < seen[-1] < 5100
    assert all(0 <= after - before <= 4 for before, after in itertools.pairwise(seen))


@pytest.mark.parametrize("command", ["GC", "GS", "GG", "GU"])
def test_unplugging_between_two_questions_does_not_count_a_session_twice(sim, command):
    def unplug_first(text):
        if sim.wire.commands[-2:-1] == [command]:
            sim.board.car.unplug()
            sim.board.tick(0.01)
        return text

    sim.charge(32)
    sim.run(30.5)
    sim.wire.commands.clear()
    sim.wire.to_board = rewriting(unplug_first)
    sim.run(5)
    assert 0 <= min(steps(sim)) <= max(steps(sim)) <= 4
    assert sim.reading.counter_wh == sim.board.lifetime_wh > 60


def test_the_counter_does_not_swing_with_the_plug_while_a_hard_fault_stops_the_meter(rig):
    rig.charge(32)
    rig.run(15)
    rig.board.car.willing = False
    rig.board.inject("stuck-relay")
    for plugged in (True, False, True):
        rig.board.car.plugged = plugged
        rig.run(4)
    assert 0 <= min(steps(rig)) <= max(steps(rig)) <= 4


def test_current_and_power_fall_to_zero_with_the_contactor(rig):
    rig.charge()
    rig.board.car.willing = False
    rig.run(2)
    idle = [reading for reading in rig.port.readings if not reading.charging]
    assert {(reading.current_a, reading.power_w) for reading in idle} == {(0, 0)}


def test_a_board_without_an_ammeter_has_unknown_current(sim):
    sim.charge()
    sim.wire.to_host = rewriting(lambda text: text.replace("OK 16000 ", "OK -1 "))
    sim.run(2)
    assert (sim.reading.current_a, sim.reading.power_w, sim.reading.phases) == (None, None, None)


def test_temperatures_are_read_afresh_and_a_missing_sensor_is_unknown(rig):
    rig.start()
    rig.board.temperature_c = -12.5
    rig.board.tick(1.5)
    rig.call(rig.driver.read_temperatures())
    assert rig.reading.temperatures_c[1:] == (-12.5, None)


def test_reinitialising_reads_the_board_again_and_leaves_the_car_alone(rig):
    rig.charge()
    openings = rig.stays_closed()
    rig.loop.call_soon(rig.driver.reinitialise)
    rig.call(rig.driver.refresh())
    rig.run(3)
    assert ("GV" in rig.wire.commands, rig.orders, openings) == (True, [], [])


def test_a_swapped_board_has_another_counter(sim):
    sim.start()
    before = sim.port.info.counter_id
    sim.board.serial = 2
    sim.board.reset()
    sim.run(4)
    assert sim.port.info.counter_id != before


@pytest.mark.parametrize(("plugged", "most_per_minute"), [(False, 65), (True, 330)])
def test_the_board_is_asked_sparingly(sim, plugged, most_per_minute):
    sim.board.car.plugged = plugged
    sim.start(seconds=10)
    sim.forget()
    sim.run(60)
    assert len(sim.wire.commands) <= most_per_minute


def test_a_heartbeat_interval_that_overflows_on_the_board_is_refused():
    interval = next(spec for spec in options_of(OpenEvseDriver.Config) if spec.name == "heartbeat_interval")
    assert interval.parse("65") == 65
    with pytest.raises(ValueError, match="between 15 and 65"):
        interval.parse("66")
