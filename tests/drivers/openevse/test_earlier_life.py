"""A board that another owner or the stock gateway has set up, and one that is left to itself again."""

import pytest

from evsed.drivers.openevse import OpenEvseDriver
from evsed.station.faults import Fault
from tests.drivers.openevse.rig import Wire, rewriting, talk

OUTSIDE, INSIDE = "ST 22 0 6 0", "ST 8 0 16 0"  # the board's clock shows noon

# The builds of firmware 9 that have a boot lock have no timer, and do not read the button.
before_9 = pytest.mark.parametrize("board", ["simulator", "firmware"], indirect=True)


def closings(rig):
    """Returns a list that grows whenever the contactor closes."""
    seen, times = [rig.board.contactor_closed], []

    def watch():
        if rig.board.contactor_closed and not seen[-1]:
            times.append(rig.loop.now)
        seen.append(rig.board.contactor_closed)

    rig.watch = watch
    return times


@pytest.mark.parametrize(("timer", "wanted_a"), [(OUTSIDE, 16), (INSIDE, 0)])
@before_9
def test_the_boards_own_timer_is_cancelled_once_and_logged(rig, caplog, timer, wanted_a):
    talk(rig.board, timer)
    rig.start(wanted_a)
    closed = closings(rig)
    rig.board.car.plug()
    rig.run(30)
    assert (len(closed), rig.reading.charging, rig.reading.fault) == (bool(wanted_a), bool(wanted_a), 0)
    assert (talk(rig.board, "GD"), rig.wire.commands.count("ST 0 0 0 0")) == ("OK 0 0 0 0", 1)
    assert caplog.text.count("own timer (22:00 to 06:00)" if wanted_a else "own timer (08:00 to 16:00)") == 1


@pytest.mark.parametrize(("timer", "wanted_a"), [(OUTSIDE, 16), (INSIDE, 0)])
@before_9
def test_a_timer_that_cannot_be_cancelled_is_not_fought(rig, timer, wanted_a):
    talk(rig.board, timer)
    rig.start(wanted_a, seconds=0)
    rig.wire.to_board = rewriting(lambda text: text.replace("ST 0", "SX 0"))
    closed = closings(rig)
    rig.board.car.plug()
    rig.run(30)
    assert (rig.reading.fault, "timer" in rig.port.warned) == (Fault.CONTROL_CONTESTED, True)
    assert len(closed) <= 5
    rig.forget()
    rig.run(60)
    assert (rig.orders, rig.board.contactor_closed, "ST 0 0 0 0" in rig.wire.commands) == ([], False, False)


@pytest.mark.parametrize("command", ["FS", "SC 32 V"])
@pytest.mark.parametrize("ending", ["a rest", "the next car"])
def test_whatever_keeps_undoing_commands_becomes_a_fault_that_ends(sim, command, ending):
    sim.charge()
    for _ in range(12):
        talk(sim.board, command)
        sim.run(3)
    assert (sim.reading.fault, sim.board.contactor_closed) == (Fault.CONTROL_CONTESTED, False)
    if ending == "a rest":
        sim.run(600)
    else:
        sim.board.car.unplug()
        sim.run(4)
        sim.board.car.plug()
    sim.run(8)
    assert (sim.reading.fault, sim.reading.charging, sim.board.pilot_a) == (0, True, 16)


def test_the_ports_own_changes_are_never_taken_for_a_conflict(rig):
    rig.charge()
    for wanted_a in [0, 8, 20, 0, 32] * 8:
        rig.want(wanted_a)
        rig.run(0.7)
    assert {reading.fault for reading in rig.port.readings} == {0}


@pytest.mark.parametrize(
    ("letters", "named"),
    [
        ("G", "earth"),
        ("R", "stuck relay"),
        ("F", "leakage self-test"),
        ("D", "diode"),
        ("T", "temperature"),
        ("VG", "earth, ventilation"),
    ],
)
def test_each_safety_check_that_is_off_is_named(rig, letters, named):
    for letter in letters:
        talk(rig.board, f"FF {letter} 0")
    rig.start()
    assert rig.port.warned == f"Safety checks are switched off in the board: {named}"


def test_the_warning_goes_when_the_check_is_on_again(rig):
    talk(rig.board, "FF G 0")
    rig.start()
    talk(rig.board, "FF G 1")
    rig.run(65)
    assert rig.port.warned == ""


@before_9
def test_a_button_that_was_handed_to_the_gateway_reaches_the_port(rig):
    talk(rig.board, "FF B 0")
    rig.charge()
    rig.board.press_button()
    rig.run(2)
    rig.board.press_button(long=True)
    rig.run(2)
    assert (rig.port.presses, rig.orders) == (1, [])


@before_9
def test_the_button_is_taken_over_on_request_with_one_write(rig):
    rig.charge(take_button=True)
    writes = rig.board.eeprom_writes
    rig.start(take_button=True)
    rig.board.press_button()
    rig.run(2)
    assert (rig.port.presses, rig.board.eeprom_writes) == (1, writes)


@before_9
def test_the_boards_own_button_gives_a_held_car_nothing(rig):
    rig.start(0)
    closed = closings(rig)
    rig.board.car.plug()
    rig.run(2)
    rig.board.press_button()
    rig.run(6)
    assert (closed, rig.reading.offered_a) == ([], 0)


def test_somebody_in_the_boards_menu_is_left_alone(sim):
    sim.charge()
    sim.board.press_button(long=True)
    sim.run(20)
    assert (sim.orders, "menu is open" in sim.port.warned) == ([], True)
    sim.board.press_button(long=True)
    sim.run(5)
    assert (sim.reading.charging, sim.port.warned) == (True, "")


def test_a_display_that_the_gateway_froze_is_updated_again(sim):
    talk(sim.board, "F0 0")
    sim.start()
    assert sim.board.display_updates


def test_heartbeat_settings_that_do_not_stick_do_not_wear_the_eeprom(sim):
    sim.start(seconds=0)
    sim.wire.to_board = rewriting(lambda text: text.replace("SY 30", "SY 40"))
    sim.run(120)
    assert (sim.wire.commands.count("SY 30 6"), "heartbeat settings" in sim.port.warned) == (4, True)


@pytest.mark.parametrize("freed", [True, False])
def test_a_board_that_shakes_its_relay_in_silence_is_heard_again(sim, freed):
    sim.board.shake_s = 30
    sim.start()
    sim.board.inject("stuck-relay")
    sim.run(20)
    assert sim.port.lost == Fault.BOARD_SILENT
    if freed:
        sim.board.clear_faults()
    sim.run(20)
    assert (sim.reading.fault, sim.reading.offered_a) == ((0, 16) if freed else (Fault.STUCK_RELAY, 0))


def test_a_released_board_charges_at_its_maximum_without_the_daemon(rig):
    rig.start(0, take_button=True)
    rig.stop()
    rig.run(40)
    driver = OpenEvseDriver(OpenEvseDriver.Config(driver="openevse", device="wire"))
    driver.line = Wire(rig.loop, rig.board, driver.feed)
    assert "any car 32 A" in rig.call(driver.hand_back())
    rig.board.reset()
    rig.board.car.plug()
    rig.run(50)
    assert (rig.board.pilot_a, rig.board.contactor_closed) == (32, True)
    rig.board.press_button()
    rig.run(4)
    assert rig.board.contactor_closed == rig.is_firmware_9


def test_the_counter_shows_a_car_that_was_changed_while_the_daemon_was_away(rig):
    rig.charge()
    rig.stop()
    rig.run(20)
    rig.start()
    first = rig.reading
    assert (first.counter_at_plug_in_wh, first.counter_wh > 15) == (0, True)
    rig.stop()
    rig.board.car.unplug()
    rig.run(2)
    rig.board.car.plug()
    rig.run(20)
    rig.start()
    assert rig.reading.counter_at_plug_in_wh == pytest.approx(first.counter_wh, abs=3)
    assert rig.reading.counter_wh > rig.reading.counter_at_plug_in_wh + 10
    second = rig.reading
    rig.stop()
    rig.board.car.unplug()
    rig.run(2)
    rig.start()
    assert (rig.reading.connected, rig.reading.counter_at_plug_in_wh) == (False, second.counter_at_plug_in_wh)


def test_the_installers_phase_count_comes_before_the_option(sim):
    sim.charge()
    sim.want(16, wired_phases=3)
    sim.run(2)
    assert (sim.reading.power_w, sim.reading.phases) == (16 * 230 * 3, 3)
