"""How the driver brings the board to the wanted current, and keeps it there."""

import pytest

from evsed.drivers.prism import PrismDriver, codec
from evsed.station.faults import Fault
from tests.drivers.prism.rig import ASK_LIMIT, ASK_STATUS, SETPOINT, WRITE_LIMIT, opcode, rewriting


def test_a_new_board_gets_its_limit_and_current(rig):
    rig.start(15.6, ceiling_a=20)
    rig.board.car.plug()
    rig.run(5)
    assert rig.board.pilot_a == rig.port.reading.offered_a == 15.6
    assert rig.driver.diagnostics()["board_limit"] == 19.8
    assert (rig.port.info.firmware, len(rig.port.info.serial)) == ("0.3", 24)


@pytest.mark.parametrize(
    ("current_a", "ceiling_a", "pilot_a"), [(22.5, 32, 22.2), (16, 16, 15.6), (0, 32, 6), (63, 80, 31.8)]
)
def test_the_pilot_is_rounded_down_and_stays_in_the_boards_range(rig, current_a, ceiling_a, pilot_a):
    rig.charge()
    rig.want(current_a, ceiling_a)
    rig.run(0.1)
    assert rig.board.pilot_a == rig.port.reading.offered_a == pilot_a


def test_a_restarted_daemon_leaves_a_charging_car_alone(rig):
    rig.charge(24)
    rig.start(6, seconds=0)
    record = rig.port.board_read
    rig.port.board_read = lambda reading: (record(reading), rig.want(reading.offered_a))
    rig.run(10)
    assert (rig.sent(SETPOINT), rig.sent(WRITE_LIMIT), rig.board.pilot_a) == (0, 0, 24)
    first = rig.port.readings[0]
    assert (first.charging, first.current_a, first.voltage_v, first.phases) == (True, 24, 230, 1)


def test_reinitialising_does_not_interrupt_the_car(rig):
    rig.charge()
    rig.loop.call_soon(rig.driver.reinitialise)
    rig.run(3)
    assert rig.sent(0x01) == 1
    assert (rig.sent(SETPOINT), rig.port.losses) == (0, [])
    assert all(reading.charging for reading in rig.port.readings)


def test_raises_are_rationed_but_a_lower_current_goes_at_once(rig):
    rig.charge(6)
    for step in range(40):
        rig.want(6.6 + 0.6 * step)
        rig.run(0.5)
    assert rig.sent(SETPOINT) <= PrismDriver.RAISE_BURST + 20 / PrismDriver.RAISE_GAP_S
    rig.run(PrismDriver.RAISE_GAP_S)
    assert rig.board.pilot_a == 30
    rig.want(7.2)
    rig.run(0.02)
    assert rig.board.pilot_a == 7.2


def test_a_flood_of_wishes_costs_few_setpoints(rig):
    rig.charge()
    for step in range(400):
        rig.want((6, 30)[step % 2])
        rig.run(0.01)
    assert rig.sent(SETPOINT) <= 2 * (PrismDriver.RAISE_BURST + 1)


def test_a_steady_board_is_only_read_and_never_its_energy_register(rig):
    rig.charge()
    rig.run(30)
    assert {body[0] for body in rig.wire.commands} == {0x02, 0x07, 0x30}
    assert b"\x30\x00\x90" not in rig.wire.commands
    assert len(rig.wire.commands) < 45


def test_a_lost_setpoint_is_not_reported_as_offered_and_each_retry_follows_a_probe(rig):
    rig.charge()
    rig.wire.to_board = lambda data: b"" if opcode(data) == SETPOINT and rig.sent(SETPOINT) < 3 else data
    rig.want(9)
    rig.run(0.4)
    assert rig.port.reading.offered_a == 15.6
    rig.run(1)
    assert rig.board.pilot_a == rig.port.reading.offered_a == 9
    opcodes = [body[0] for body in rig.wire.commands]
    before = [opcodes[at - 2 : at] for at, sent in enumerate(opcodes) if sent == SETPOINT]
    assert before == [[ASK_LIMIT, ASK_STATUS]] * 3


def test_a_setpoint_whose_reply_was_lost_is_not_repeated(rig):
    rig.charge()
    rig.wire.to_host = rewriting(lambda body: None if body[0] == 0x90 else body)
    rig.want(9)
    rig.run(2)
    assert (rig.sent(SETPOINT), rig.port.reading.offered_a) == (1, 9)


def test_a_board_that_never_takes_the_current_is_a_fault_and_is_retried_slowly(rig):
    rig.charge()
    rig.wire.to_board = lambda data: b"" if opcode(data) == SETPOINT else data
    rig.want(9)
    rig.run(25)
    assert (rig.port.reading.fault, rig.port.reading.offered_a) == (Fault.SETPOINT_REFUSED, 15.6)
    assert rig.sent(SETPOINT) == PrismDriver.WRITE_ATTEMPTS + 2
    rig.wire.mend()
    rig.run(PrismDriver.REFUSED_RETRY_S)
    assert (rig.port.reading.fault, rig.board.pilot_a) == (0, 9)


def test_the_current_is_lowered_even_if_the_limit_is_not_taken(rig):
    rig.charge()
    rig.wire.to_board = lambda data: b"" if opcode(data) == WRITE_LIMIT else data
    rig.want(9, ceiling_a=9)
    rig.run(0.5)
    assert rig.board.pilot_a == 9


def test_a_current_that_changed_behind_our_back_is_put_right(rig):
    rig.charge()
    rig.board.receive(codec.write_current(30))
    rig.run(1.2)
    assert rig.board.pilot_a == 15.6


@pytest.mark.parametrize("deaf_s", [0, 0.5, 1.2], ids=["boot heard", "identity lost", "all boot frames lost"])
def test_a_reset_board_gets_its_settings_back_and_the_car_is_not_taken_for_gone(rig, deaf_s):
    rig.charge()
    if deaf_s:
        rig.unheard(rig.board.reset, deaf_s)
    else:
        rig.board.reset()
        rig.run(0.01)
        assert (rig.port.reading.charging, rig.port.reading.power_w) == (False, None)
    rig.run(10)
    assert (rig.board.pilot_a, rig.port.reading.current_a) == (15.6, 15.6)
    assert (rig.driver.board_resets, rig.sent(SETPOINT), rig.port.losses) == (1, 1, [])
    assert False not in [reading.connected for reading in rig.port.readings]


def test_a_car_that_left_during_a_reset_is_reported_gone(rig):
    rig.charge()
    rig.board.reset()
    rig.board.car.unplug()
    rig.run(12)
    assert rig.port.reading.connected is False


def test_an_idle_boards_unheard_reset_is_found_by_polling(rig):
    rig.start()
    rig.unheard(rig.board.reset, 1.2)
    rig.run(PrismDriver.POLL_S)
    assert (rig.driver.board_resets, rig.sent(SETPOINT), rig.port.reading.offered_a) == (1, 2, 15.6)


@pytest.mark.parametrize("board", ["firmware"], indirect=True)
@pytest.mark.parametrize("fill", [0x01, 0xA5])
def test_rubbish_in_the_limit_after_a_reset_is_replaced(rig, fill):
    rig.charge()
    rig.unheard(lambda: rig.board.reset(fill), 5)
    rig.run(5)
    assert (rig.board.pilot_a, rig.driver.diagnostics()["board_limit"]) == (15.6, 31.8)
