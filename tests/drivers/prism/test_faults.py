"""Trips, the board's other faults, and a bad line."""

import random

import pytest

from evsed.drivers.prism import PrismDriver, codec
from evsed.station.errors import BoardError
from evsed.station.faults import Fault
from tests.drivers.prism.rig import ASK_STATUS, SETPOINT, opcode, rewriting


def leak(rig):
    return lambda: rig.board.inject("leakage")


def test_a_leakage_trip_is_reported_at_once_and_holds_every_setpoint_back(rig):
    rig.charge()
    rig.board.inject("leakage")
    rig.run(0.003)
    reading = rig.port.reading
    assert (reading.fault, reading.charging, reading.offered_a) == (Fault.LEAKAGE, False, 0)
    assert not reading.current_a
    rig.want(9, ceiling_a=10)
    rig.run(10)
    assert (rig.sent(SETPOINT), rig.board.contactor_closed, rig.port.reading.fault) == (0, False, 0x51)


def test_after_a_trip_the_pilot_starts_at_the_current_wanted_meanwhile(rig):
    rig.charge()
    rig.board.inject("leakage")
    rig.want(9)
    rig.run(3)
    rig.board.clear_faults()
    pilots = set()
    for _ in range(80):
        rig.run(0.1)
        if rig.port.reading.connected:
            pilots.add(rig.board.pilot_a)
    assert (pilots, rig.port.reading.fault, rig.port.reading.charging) == ({9}, 0, True)
    assert False not in [reading.connected for reading in rig.port.readings]


def test_a_trip_older_than_the_daemon_is_found_before_the_first_setpoint(rig):
    rig.charge()
    rig.stop()
    rig.board.inject("leakage")
    rig.start(9, seconds=5)
    assert {(reading.fault, reading.charging) for reading in rig.port.readings} == {(260, False)}
    assert (rig.sent(SETPOINT), rig.board.contactor_closed) == (0, False)


def test_an_unheard_trip_is_found_by_the_probe_before_a_setpoint(rig):
    rig.charge()
    rig.unheard(leak(rig))
    rig.want(9)
    rig.run(0.1)
    assert (rig.sent(SETPOINT), rig.port.reading.fault) == (0, Fault.LEAKAGE_OR_STUCK_RELAY)


def test_an_unheard_trip_is_found_when_the_reports_stop(rig):
    rig.charge()
    rig.unheard(leak(rig))
    rig.run(PrismDriver.PUSH_OVERDUE_S + 0.1)
    assert (rig.port.reading.fault, rig.port.reading.charging) == (Fault.LEAKAGE_OR_STUCK_RELAY, False)


def test_stale_flags_that_say_charging_do_not_end_a_trip(rig):
    rig.charge()
    rig.board.inject("leakage")
    rig.board.receive(codec.ASK_STATUS)  # as the report that comes every two minutes
    rig.run(1)
    assert {(reading.fault, reading.charging) for reading in rig.port.readings} == {(0x51, False)}


def test_an_unheard_trip_between_a_lost_setpoint_and_its_retry_stops_the_retry(rig):
    rig.charge()
    rig.wire.to_board = lambda data: b"" if opcode(data) == SETPOINT else data
    rig.want(9)
    rig.run(0.1)
    rig.unheard(leak(rig))
    rig.run(3)
    assert (rig.sent(SETPOINT), rig.board.contactor_closed) == (1, False)


@pytest.mark.parametrize("news", ["whole", "damaged", "half arrived", "still in the kernel"])
def test_a_trip_just_behind_the_probes_reply_stops_the_setpoint(rig, news):
    rig.charge()
    trip = codec.frame(b"\xf1\x51")
    record = rig.port.board_read

    def trip_now(reading):
        rig.port.board_read = record
        rig.unheard(leak(rig))
        if news == "still in the kernel":
            rig.board.send(trip)
        else:
            heard = {"whole": trip, "damaged": trip[1:], "half arrived": trip[:2]}[news]
            rig.loop.call_soon(rig.driver.feed, heard)

    rig.want(9)
    rig.port.board_read = trip_now
    rig.run(3)
    assert (rig.sent(SETPOINT), rig.board.contactor_closed) == (0, False)


def test_a_probe_that_has_aged_in_a_stalled_daemon_is_repeated(rig):
    rig.charge()
    record = rig.port.board_read

    def stall(reading):
        rig.port.board_read = record
        rig.loop.now += 1
        rig.unheard(leak(rig))

    rig.want(9)
    rig.port.board_read = stall
    rig.run(3)
    assert (rig.sent(SETPOINT), rig.port.reading.fault) == (0, Fault.LEAKAGE_OR_STUCK_RELAY)


def test_stray_flags_in_a_report_are_checked_by_a_probe_before_they_are_believed(rig):
    rig.charge()
    rig.board.send(codec.frame(b"\x87\x00\xd9\x00\x9c" + bytes(14)))
    rig.run(0.2)
    assert rig.sent(ASK_STATUS) >= 1
    assert {reading[:3] for reading in rig.port.readings} == {(True, True, 0)}


def test_a_late_reply_inside_a_probe_makes_it_void(rig):
    rig.charge()
    rig.unheard(leak(rig))
    late = [codec.frame(b"\x90\x00\x00\x9c") + codec.frame(b"\x87\x00\x00\x00\x9c" + bytes(14))]
    rig.wire.to_host = lambda data: late.pop() if late and opcode(data) == 0x87 else data
    rig.want(9)
    rig.run(1)
    assert (rig.sent(SETPOINT), rig.port.reading.fault) == (0, Fault.LEAKAGE_OR_STUCK_RELAY)
    assert False not in [reading.connected for reading in rig.port.readings]


def test_a_setpoint_that_crosses_a_trip_leaves_the_fault_standing_until_the_car_goes(rig, caplog):
    rig.charge()

    def trip_first(data):
        if opcode(data) == SETPOINT:
            rig.board.inject("leakage")
        return data

    rig.wire.to_board = trip_first
    rig.want(9)
    rig.run(10)
    assert rig.board.contactor_closed
    assert (rig.port.reading.fault, rig.port.reading.charging) == (Fault.LEAKAGE, True)
    assert caplog.text.count("crossed a leakage trip") == 1
    rig.board.car.unplug()
    rig.run(1)
    assert rig.port.reading.fault == 0


def test_a_stuck_relay_is_named_also_to_a_new_daemon_and_holds_setpoints_back(rig):
    rig.charge()
    rig.board.inject("stuck-relay")
    rig.run(3)
    assert rig.port.reading.fault == Fault.STUCK_RELAY
    rig.start(9, seconds=3)
    assert (rig.port.reading.fault, rig.sent(SETPOINT)) == (Fault.STUCK_RELAY, 0)
    rig.board.clear_faults()
    rig.run(8)
    assert (rig.port.reading.fault, rig.port.reading.current_a) == (0, 9)


def test_a_stuck_relay_is_found_without_its_debug_lines(rig):
    rig.charge()
    rig.wire.to_host = rewriting(lambda body: None if body[0] == 0xF0 else body)
    rig.board.inject("stuck-relay")
    rig.run(2 + PrismDriver.POLL_S)
    assert rig.port.reading.fault == Fault.LEAKAGE_OR_STUCK_RELAY


def test_a_pilot_fault_does_not_mean_that_the_car_has_left(rig):
    rig.charge()
    rig.board.inject("pilot")
    rig.run(1)
    assert rig.port.reading[:3] == (None, False, Fault.PILOT)
    rig.board.clear_faults()
    rig.run(1)
    assert rig.port.reading[:3] == (True, True, 0)


def test_a_failing_self_test_is_named_rather_than_called_silence(rig):
    rig.charge()
    rig.board.inject("self-test")
    rig.run(30)
    assert set(rig.port.losses) == {Fault.LEAKAGE_SELF_TEST}
    rig.board.clear_faults()
    rig.run(15)
    assert (rig.port.reading.fault, rig.port.reading.current_a) == (0, 15.6)


def test_missing_calibration_is_shown_until_a_boot_without_it(rig):
    rig.start()
    rig.unheard(lambda: rig.board.inject("uncalibrated"), 0.5)
    rig.run(30)
    assert rig.port.reading.fault == Fault.UNCALIBRATED
    rig.board.clear_faults()
    rig.board.reset()
    rig.run(2)
    assert rig.port.reading.fault == 0


@pytest.mark.parametrize("code", [0x04, 0x60, 0xEE])
def test_other_error_codes_pass_through_and_then_lapse(rig, code):
    rig.start()
    rig.board.send(codec.frame(bytes([0xF1, code])))
    rig.run(5)
    assert rig.port.reading.fault == code
    rig.run(11)
    assert rig.port.reading.fault == 0


def test_a_silent_board_is_lost_logged_once_and_found_again(rig, caplog):
    rig.charge()
    rig.wire.to_host = lambda data: b""
    rig.run(5)
    assert (rig.port.reading, rig.port.lost) == (None, Fault.BOARD_SILENT)
    rig.want(9)
    rig.run(20)
    assert (rig.sent(SETPOINT), caplog.text.count("does not answer")) == (0, 1)
    rig.wire.mend()
    rig.run(3)
    assert (rig.port.reading.current_a, rig.driver.diagnostics()["link"]) == (9, "up")


def test_a_refresh_fails_with_the_reason_when_the_board_is_silent(rig):
    rig.start()
    rig.wire.to_board = lambda data: b""
    with pytest.raises(BoardError, match="does not answer"):
        rig.call(rig.driver.refresh())
    lost_at = rig.loop.now
    with pytest.raises(BoardError, match="does not answer"):
        rig.call(rig.driver.read_temperatures())
    assert rig.loop.now - lost_at < 0.001


def test_stopping_fails_a_waiting_refresh(rig):
    rig.start()
    waiting = rig.loop.create_task(rig.driver.refresh())
    rig.stop()
    with pytest.raises(BoardError, match="stopped"):
        rig.call(waiting)


def test_firmware_that_cannot_be_probed_is_unsupported_and_gets_no_setpoint(rig):
    rig.start(seconds=0)
    rig.wire.to_host = rewriting(lambda body: b"\x81\x00\x04" + body[3:] if body[0] == 0x81 else None)
    rig.run(5)
    assert (rig.port.lost, rig.sent(SETPOINT)) == (Fault.BOARD_UNSUPPORTED, 0)


@pytest.mark.parametrize(("minor", "losses", "setpoints"), [(2, {Fault.BOARD_UNSUPPORTED}, 0), (4, set(), 1)])
def test_older_firmware_is_refused_and_newer_is_tried(rig, caplog, minor, losses, setpoints):
    rig.start(seconds=0)
    rig.wire.to_host = rewriting(lambda body: bytes([0x81, 0, minor]) + body[3:] if body[0] == 0x81 else body)
    rig.run(5)
    assert (set(rig.port.losses), rig.sent(SETPOINT)) == (losses, setpoints)
    assert (caplog.text + rig.port.warned).count(f"firmware 0.{minor} is") == 1


def test_a_damaged_identity_with_a_right_check_byte_is_not_believed(rig):
    rig.start()
    true_info = rig.port.info
    rig.start(seconds=0)
    rig.wire.to_host = rewriting(lambda body: body[:8] + b"??" + body[10:] if rig.sent(1) == 1 else body)
    rig.run(1)
    assert rig.port.info == true_info


def test_endless_noise_does_not_keep_the_driver_probing(rig):
    rig.start()
    rig.wire.commands.clear()
    for _ in range(200):
        rig.board.send(b"\x00")
        rig.run(0.005)
    assert 1 <= rig.sent(ASK_STATUS) <= 11
    assert rig.driver.frame_errors > 100


@pytest.mark.parametrize("board", ["simulator"], indirect=True)
@pytest.mark.parametrize("seed", range(2))
def test_through_noise_trips_and_resets_no_setpoint_meets_a_detectable_trip(rig, seed):
    dice, board = random.Random(seed), rig.board

    def garble(data):
        kept = [byte for byte in data if dice.random() > 0.01]
        return bytes(byte ^ (dice.random() < 0.01) << dice.randrange(8) for byte in kept)

    rig.charge()
    board.energy_speed = 10
    rig.wire.to_board = rig.wire.to_host = garble
    mishaps = [leak(rig), board.reset, lambda: board.inject("stuck-relay"), *[board.clear_faults] * 9]
    for _ in range(200):
        rig.want(dice.uniform(6, 20), ceiling_a=dice.choice([16, 20]))
        rig.run(dice.choice([0.001, 0.004, 0.008, 0.3]))
        dice.choice(mishaps)()
        rig.run(dice.choice([0, 0.5, 4]))
        assert board.pilot_a <= 20
    assert board.setpoints > 30
    assert board.setpoints_in_detectable_trip == 0
    counts = [reading.counter_wh for reading in rig.port.readings if reading.counter_wh is not None]
    assert counts == sorted(counts)
    assert 0 < counts[-1] <= board.counter_wh
    board.clear_faults()
    rig.wire.mend()
    rig.want(12)
    rig.run(25)
    assert board.pilot_a == rig.port.reading.current_a == 12
