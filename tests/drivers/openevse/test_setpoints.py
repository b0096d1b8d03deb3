"""The board comes to the wanted current, and back to it."""

import pytest

from evsed.drivers.openevse.dialogue import Dialogue
from evsed.station.errors import BoardError, Refused, Unsupported
from evsed.station.faults import Fault
from tests.drivers.openevse.rig import rewriting, talk


def test_a_car_gets_the_setpoint_and_never_the_saved_maximum(rig):
    rig.start(10)
    rig.board.highest_pilot_a = 0
    rig.board.car.plug()
    rig.run(8)
    assert (rig.board.highest_pilot_a, rig.board.contactor_closed, rig.reading.offered_a) == (10, True, 10)


def test_setpoints_are_whole_amperes_and_never_write_the_eeprom(rig):
    rig.charge()
    writes = rig.board.eeprom_writes
    for wanted_a, expected_a in [(15.9, 15), (6, 6), (31.99, 31), (0, 0), (80, 32)]:
        rig.want(wanted_a)
        rig.run(2)
        assert (rig.board.pilot_a, rig.reading.offered_a) == (expected_a, expected_a)
    assert rig.board.eeprom_writes == writes


def test_a_steady_setpoint_is_not_repeated(rig):
    rig.charge()
    rig.run(40)
    assert (rig.orders, rig.board.pilot_a) == ([], 16)


def test_a_held_port_sees_its_car_and_gives_it_nothing(rig):
    rig.start(0)
    rig.board.highest_pilot_a = 0
    rig.board.car.plug()
    rig.run(5)
    assert (rig.reading.connected, rig.reading.offered_a, rig.board.highest_pilot_a) == (True, 0, 0)
    rig.want(12)
    rig.run(5)
    assert (rig.reading.charging, rig.board.highest_pilot_a) == (True, 12)


def test_the_board_is_not_woken_until_its_relay_has_opened(sim):
    sim.charge()
    sim.board.inject("overcurrent")  # a car that goes on drawing
    sim.want(0)
    sim.run(0.5)
    sim.want(16)
    sim.run(2)
    assert "FE" not in sim.orders
    sim.run(1.5)
    assert "FE" in sim.orders


@pytest.mark.parametrize("command", ["FS", "FD", "SC 32 V", "SC 6 V"])
def test_what_is_changed_behind_the_drivers_back_is_put_right(rig, command):
    rig.charge()
    talk(rig.board, command)
    rig.run(7)
    assert (rig.board.pilot_a, rig.reading.charging) == (16, True)


def test_the_first_reading_comes_before_any_order_and_may_change_the_setpoint(rig):
    rig.charge()
    openings = rig.stays_closed()
    rig.start(0, seconds=0)
    rig.port.board_read = lambda reading: rig.want(16 if reading.charging else 0)
    rig.run(5)
    assert (rig.orders, openings) == ([], [])


def test_without_the_daemon_the_board_falls_to_the_heartbeat_current(rig):
    rig.charge(heartbeat_interval_s=15, heartbeat_current_a=8)
    rig.stop()
    rig.run(16)
    assert (rig.board.pilot_a, rig.board.contactor_closed) == (8, True)


def test_a_missed_heartbeat_is_cleared_without_a_pause_an_overshoot_or_a_write(rig):
    rig.charge(heartbeat_interval_s=15)
    openings, writes = rig.stays_closed(), rig.board.eeprom_writes
    rig.stop()
    rig.run(20)
    rig.start(16, heartbeat_interval_s=15, seconds=20)
    assert (rig.board.pilot_a, rig.board.highest_pilot_a, openings) == (16, 16, [])
    assert (rig.board.eeprom_writes, rig.driver.diagnostics()["heartbeats_missed"]) == (writes, 1)
    assert talk(rig.board, "GY") == "OK 15 6 0"


def test_a_board_without_a_heartbeat_works_and_is_warned_of(sim):
    sim.start(seconds=0)
    sim.wire.to_board = rewriting(lambda text: text.replace("SY", "SX"))
    sim.run(30)
    assert (sim.reading.offered_a, sim.driver.diagnostics()["heartbeat"]) == (16, False)
    assert "no heartbeat" in sim.port.warned


@pytest.mark.parametrize("wanted_a", [0, 10])
def test_a_board_that_resets_is_limited_before_its_relay_closes(rig, wanted_a):
    rig.charge()
    rig.want(wanted_a)
    rig.run(2)
    rig.board.reset()
    rig.run(0.1)
    rig.forget()
    live = []
    rig.watch = lambda: rig.board.contactor_closed and live.append(rig.board.pilot_a)
    rig.run(10)
    assert set(live) == {wanted_a} - {0}
    assert (rig.driver.board_resets, rig.reading.offered_a, rig.port.losses) == (1, wanted_a, [])
    assert False not in [reading.connected for reading in rig.port.readings]


def test_a_booted_board_is_held_at_once_even_if_a_request_was_lost_in_the_boot(sim, monkeypatch):
    sim.start(0)
    monkeypatch.setattr(Dialogue, "REPLY_S", 3)
    sim.wire.to_board = lambda data: b""
    sim.board.reset()
    sim.run(1.5)
    sim.wire.mend()
    sim.forget()
    sim.run(0.7)
    assert sim.wire.commands.index("FS") < sim.wire.commands.index("GV")


def test_the_board_is_not_woken_while_a_lower_current_has_not_reached_it(rig):
    talk(rig.board, "FS")
    rig.board.car.plug()
    rig.start(10, seconds=0)
    rig.wire.to_board = lambda data: b"" if b"SC" in data else data
    rig.run(4)
    rig.wire.mend()
    rig.run(5)
    assert (rig.orders.count("FE"), rig.orders[-2:], rig.board.pilot_a) == (1, ["SC 10 V", "FE"], 10)


def test_a_build_with_an_authorisation_lock_is_unlocked_only_when_it_may_charge(sim):
    def locked(text):
        is_status = text.startswith(("OK 01 ", "OK fe ", "OK 00 "))
        return text[:-1] + "8" if is_status and "S4 0" not in sim.wire.commands else text

    sim.start(0, seconds=0)
    sim.wire.to_host = rewriting(locked)
    sim.run(5)
    assert "S4 0" not in sim.wire.commands
    sim.want(10)
    sim.run(5)
    assert (sim.wire.commands.count("S4 0"), sim.reading.offered_a) == (1, 10)


def test_a_reset_that_was_not_heard_heals_too(rig):
    rig.charge(10, voltage_v=220)
    rig.wire.to_host = rewriting(lambda text: None if text[0] == "A" else text)
    rig.board.reset()
    rig.run(10)
    assert (rig.board.pilot_a, talk(rig.board, "GG").split()[2]) == (10, "220000")


def test_a_boot_lock_is_released_only_once_the_current_is_limited(sim):
    sim.board.boot_lock = True
    sim.board.reset()
    sim.board.car.plug()
    sim.board.highest_pilot_a = 0
    sim.start(10, seconds=8)
    assert (sim.reading.charging, sim.board.highest_pilot_a) == (True, 10)


def test_the_boards_own_derating_never_stays_above_the_setpoint(rig):
    rig.charge(10)
    above = []
    rig.watch = lambda: rig.board.pilot_a > 10 and above.append(rig.loop.now)
    for temperature_c in (66, 40):  # half of the saved maximum, then all of it
        rig.board.temperature_c = temperature_c
        rig.run(4)
        assert rig.board.pilot_a == 10
    assert rig.board.highest_pilot_a == 32
    assert len(above) <= 6  # ticks of 50 ms


def test_a_hot_board_that_refuses_more_is_believed_and_not_pestered(rig):
    rig.charge(24)
    rig.board.temperature_c = 66
    rig.run(15)
    assert (rig.reading.offered_a, rig.reading.fault, rig.orders) == (16, 0, ["SC 24 V"] * 2)
    rig.board.temperature_c = 40
    rig.run(3)
    assert rig.board.pilot_a == 24


def test_a_board_that_will_not_lower_its_current_is_put_to_sleep(rig):
    rig.charge()
    rig.wire.to_board = rewriting(lambda text: "SC 16 V" if text.startswith("SC") else text)
    rig.want(8)
    rig.run(9)
    assert (rig.reading.fault, rig.board.pilot_a) == (Fault.SETPOINT_REFUSED, 0)
    assert 8 not in [reading.offered_a for reading in rig.port.readings]
    rig.wire.mend()
    rig.run(5)
    assert (rig.reading.fault, rig.board.pilot_a) == (0, 8)


def test_the_maximum_is_saved_without_a_pause_when_the_car_may_have_it(rig):
    rig.charge()
    openings, writes = rig.stays_closed(), rig.board.eeprom_writes
    for _ in range(3):
        rig.call(rig.driver.save_maximum(16.7))
    assert (rig.port.info.saved_max_a, rig.board.eeprom_writes, openings) == (16, writes + 1, [])


@pytest.mark.parametrize("wanted_a", [0, 10])
def test_saving_a_maximum_above_the_setpoint_does_not_overshoot(rig, wanted_a):
    rig.charge()
    rig.want(wanted_a)
    rig.run(2)
    rig.forget()
    rig.call(rig.driver.save_maximum(25))
    rig.run(5)
    assert (rig.port.info.saved_max_a, rig.board.highest_pilot_a) == (25, wanted_a)
    assert rig.board.contactor_closed == bool(wanted_a)


def test_a_setpoint_above_the_saved_maximum_gets_that_maximum_until_it_is_raised(rig):
    talk(rig.board, "SC 13")
    rig.start(20)
    assert (rig.reading.offered_a, rig.port.info.saved_max_a, rig.orders) == (13, 13, [])
    rig.call(rig.driver.save_maximum(20))
    assert rig.reading.offered_a == 20


def test_a_maximum_that_could_not_be_saved_is_saved_when_the_board_is_back(rig):
    rig.start()
    rig.wire.to_board = lambda data: b""
    with pytest.raises(BoardError, match="does not answer"):
        rig.call(rig.driver.save_maximum(20))
    rig.wire.mend()
    rig.run(5)
    assert rig.port.info.saved_max_a == 20


def test_a_thin_cable_is_not_overloaded_by_a_save_and_does_not_become_the_lasting_maximum(rig):
    rig.board.cable_a = 20
    rig.charge()
    rig.want(25)
    rig.call(rig.driver.save_maximum(25))
    rig.run(15)
    assert (rig.reading.offered_a, rig.board.highest_pilot_a, rig.reading.charging) == (20, 20, True)
    rig.board.car.unplug()
    rig.run(4)
    assert rig.port.info.saved_max_a == 25


def test_a_hot_board_that_refuses_a_save_gets_it_later_and_its_car_is_not_stopped_again(rig):
    rig.charge(24)
    rig.board.temperature_c = 66
    rig.run(4)
    with pytest.raises(BoardError, match="refuses 24 A"):
        rig.call(rig.driver.save_maximum(24))
    rig.run(4)
    openings = rig.stays_closed()
    rig.run(15)
    assert openings == []
    rig.board.temperature_c = 40
    rig.run(3)
    rig.board.car.unplug()
    rig.run(12)
    assert rig.port.info.saved_max_a == 24


def test_a_thin_cable_does_not_hide_a_maximum_that_is_too_high(rig):
    rig.board.cable_a = 20
    rig.charge()
    rig.call(rig.driver.save_maximum(20))
    rig.board.car.unplug()
    rig.run(4)
    assert rig.port.info.saved_max_a == 20


def test_the_cable_is_released_without_power_and_the_next_car_is_locked_in(rig):
    rig.charge()
    assert (rig.port.info.has_lock, rig.reading.locked) == (True, True)
    rig.call(rig.driver.release_cable())
    rig.start(seconds=5)  # a restart of the daemon does not energise the loose plug
    assert (rig.reading.locked, rig.board.contactor_closed) == (False, False)
    rig.board.car.unplug()
    rig.run(2)
    rig.board.car.plug()
    rig.run(5)
    assert (rig.reading.locked, rig.reading.charging) == (True, True)


def test_a_live_cable_stays_locked(rig):
    rig.charge()
    rig.board.car.willing = False
    rig.board.inject("stuck-relay")
    rig.run(4)
    with pytest.raises(Refused, match="stuck"):
        rig.call(rig.driver.release_cable())
    assert rig.reading.locked


def test_firmware_without_a_lock_says_so(sim):
    sim.start(seconds=0)
    sim.wire.to_board = rewriting(lambda text: text.replace("G5", "GX"))
    with pytest.raises(Unsupported, match="no connector lock"):
        sim.call(sim.driver.release_cable())
    assert (sim.port.info.has_lock, sim.reading.locked) == (False, None)
