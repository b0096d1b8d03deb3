"""Where each wallbox departs from the plain reading of its register table."""

from unittest import mock

import pytest

from evsed.config.schema import BadOption
from evsed.drivers.wallbox.heidelberg import HeidelbergConfig
from evsed.sim.car import Car
from evsed.sim.modbus import ExceptionReply
from evsed.sim.wallbox.keba import SimKebaP40
from evsed.station.errors import BoardError
from evsed.station.faults import Fault

WALLBOXES = ["heidelberg", "amperfied", "alfen", "p30", "p40"]


def lie(board, register, words):
    """Makes the board answer with `words` from `register` on."""
    true_read = board.read

    def read(function, address, count):
        told = dict(enumerate(words, register))
        return [told.get(at, word) for at, word in enumerate(true_read(function, address, count), address)]

    board.read = read


@pytest.mark.parametrize("kind", WALLBOXES)
def test_a_wallbox_that_ignores_a_pause_is_a_fault_until_it_follows(rig_for, kind):
    rig = rig_for(kind)
    rig.charge()
    rig.board.inject("ignores-current")
    rig.want(0)
    rig.until(lambda: rig.reading.fault == Fault.SETPOINT_REFUSED)
    assert {"alfen": "Active Load Balancing", "p30": "DSW2.5"}.get(kind, "") in rig.port.warned
    rig.board.clear_faults()
    rig.until(lambda: not rig.reading.fault and not rig.board.contactor_closed, within_s=50)


@pytest.mark.parametrize("kind", ["heidelberg", "alfen", "p30"])
def test_refusals_and_cut_connections_are_named_and_leave_no_reading(rig_for, kind):
    def refuse(*request):
        raise ExceptionReply(2)

    rig = rig_for(kind)
    rig.charge()
    rig.board.read = refuse
    rig.run(10)
    assert (rig.reading, rig.port.lost) == (None, Fault.REQUEST_REFUSED)
    del rig.board.read
    rig.board.server.unplug()
    rig.run(10)
    unreachable = Fault.DEVICE_MISSING if kind == "heidelberg" else Fault.HOST_UNREACHABLE
    assert (rig.reading, rig.port.lost, "refused" in rig.port.warned) == (None, unreachable, True)
    rig.board.server.unplugged = False
    rig.until(lambda: rig.reading.charging and not rig.port.warned)


def test_some_noise_is_ridden_out_and_much_is_a_fault(rig_for):
    rig = rig_for("heidelberg")
    rig.charge()
    rig.board.server.noise = 0.003
    rig.run(120)
    assert (rig.port.losses, rig.driver.frame_errors > 0) == ([], True)
    assert {reading.current_a for reading in rig.port.readings} == {12}
    rig.board.server.noise = 0.5
    rig.run(20)
    assert (rig.reading, rig.port.lost) == (None, Fault.BAD_FRAMES)


@pytest.mark.parametrize(("kind", "register"), [("heidelberg", 4), ("p30", 1016)])
def test_another_kind_of_device_is_never_written_to(rig_for, kind, register):
    rig = rig_for(kind)
    lie(rig.board, register, [0, 7])
    rig.start()
    assert (rig.port.lost, rig.writes) == (Fault.BOARD_UNSUPPORTED, [])


@pytest.mark.parametrize("kind", ["heidelberg", "p30", "p40"])
def test_the_watchdog_is_saved_once_and_its_current_stays_within_the_installers_limit(rig_for, kind):
    rig = rig_for(kind)
    rig.charge(9, heartbeat_current_a=20)
    rig.run(20)
    writes = rig.board.eeprom_writes
    rig.board.reset()
    rig.start(9, seconds=60, heartbeat_current_a=20)
    assert (rig.board.eeprom_writes, rig.port.info.unattended_a >= 16) == (writes, True)
    rig.stop()
    rig.run(35)
    assert rig.board.pilot_a == 16


def test_a_heartbeat_current_that_no_pilot_can_signal_is_refused():
    with pytest.raises(BadOption, match="neither 0 nor at least 6"):
        HeidelbergConfig(driver="heidelberg", device="wire", heartbeat_current_a=3)


@pytest.mark.parametrize(
    ("kind", "register", "words"), [("heidelberg", 257, [9000]), ("p30", 1600, [0, 7000])]
)
def test_a_setting_that_does_not_stick_is_a_warning_and_wears_no_eeprom(rig_for, kind, register, words):
    rig = rig_for(kind)
    lie(rig.board, register, words)
    rig.charge()
    rig.run(400)
    assert (rig.board.eeprom_writes <= 12, "does not keep" in rig.port.warned) == (True, True)


@pytest.mark.parametrize("kind", ["heidelberg", "amperfied", "p30", "p40"])
def test_a_released_wallbox_charges_without_the_daemon(rig_for, kind):
    rig = rig_for(kind)
    rig.start(0)
    rig.stop()
    rig.run(5)
    assert "any car" in rig.call(rig.build().hand_back())
    rig.board.reset()
    rig.board.car.plug()
    rig.run(60)
    assert (rig.board.contactor_closed, rig.board.pilot_a) == (True, rig.board.hardware_max_a)


def test_releasing_a_silent_wallbox_says_so(rig_for):
    rig = rig_for("p30")
    rig.cut()
    with pytest.raises(BoardError, match="does not answer"):
        rig.call(rig.build().hand_back())


@pytest.mark.parametrize(
    ("kind", "shown", "heard"),
    [
        ("amperfied", "04A1B200", "04A1B200"),
        ("amperfied", "04A1B2C3D4E500", "04A1B2C3D4E500"),
        ("p30", "04A1B2C3D4E5F6", "04A1B2C3"),
    ],
)
def test_a_card_is_passed_on_once_and_an_old_one_never(rig_for, kind, shown, heard):
    rig = rig_for(kind)
    rig.board.present_card("DEADBEEF")
    rig.start()
    rig.board.present_card(shown)
    rig.run(20)
    rig.loop.call_soon(rig.driver.reinitialise)
    rig.run(20)
    assert rig.port.cards == [heard]


# Heidelberg


@pytest.mark.parametrize("kind", ["heidelberg", "heidelberg-1.0.7"])
def test_a_heidelberg_in_standby_is_taken_up_with_its_car_and_then_kept_awake(rig_for, kind):
    rig = rig_for(kind)
    rig.run(610)
    rig.start()
    assert rig.port.lost == Fault.BOARD_SILENT
    rig.board.car.plug()
    rig.until(lambda: rig.reading.charging)
    rig.board.reset()
    rig.run(20)
    rig.board.car.unplug()
    rig.run(620)
    assert (rig.board.in_standby, rig.reading.connected) == (False, False)


def test_a_heidelberg_without_current_in_state_c2_shows_no_load(rig_for):
    rig = rig_for("amperfied")
    lie(rig.board, 5, [7, 0, 0, 0, 362, 237, 1, 1, 1, 1, 0, 0, 0, 3615])  # one phase wired, and a full car
    rig.start()
    reading = rig.reading
    assert (reading.charging, reading.current_a, reading.phases) == (True, 0, None)
    assert (reading.voltage_v, reading.temperatures_c, reading.counter_wh) == (237, (36.2,), 3615)


@pytest.mark.parametrize(
    ("state", "fault"), [(8, 0), (9, Fault.PILOT), (10, Fault.BOARD_OTHER), (1, Fault.BOARD_OTHER)]
)
def test_a_heidelbergs_other_states_hide_the_plug(rig_for, state, fault):
    rig = rig_for("heidelberg")
    lie(rig.board, 5, [state])
    rig.start(seconds=40)
    assert (rig.reading.connected, rig.reading.fault) == (None, fault)


@pytest.mark.parametrize(("low_a", "restarts"), [(0, False), (8, False), (8, True)])
def test_a_heidelbergs_current_is_held_for_20_s_before_it_rises(rig_for, low_a, restarts):
    rig = rig_for("heidelberg")
    rig.charge()
    rig.want(low_a)
    rig.run(2)
    if restarts:
        rig.start(seconds=0)
    rig.want(14)
    assert 17 < rig.until(lambda: rig.board.pilot_a == 14) < 24


def test_a_heidelbergs_open_enable_input_is_named(rig_for):
    rig = rig_for("heidelberg")
    rig.board.input_closed = False
    rig.start()
    assert (rig.reading.offered_a, "enable input" in rig.port.warned) == (0, True)


@pytest.mark.parametrize("dies", [False, True])
@pytest.mark.parametrize("kind", ["heidelberg", "heidelberg-1.0.7"])
def test_a_heidelberg_is_not_left_locked_by_a_daemon_that_ends_while_waking(rig_for, kind, dies):
    rig = rig_for(kind)
    rig.board.car.plug()
    rig.board.car.asleep = True
    rig.start()
    rig.want(12, wake=True)
    rig.run(3)
    rig.cut(dies)
    rig.stop()
    assert rig.board.settings[259] == (not dies)
    rig.cut(False)
    rig.start(seconds=20)
    assert rig.reading.charging


@pytest.mark.parametrize("heartbeat_a", [0, 8])
def test_a_heidelberg_that_hears_but_is_not_heard_still_falls_to_the_heartbeat_current(rig_for, heartbeat_a):
    rig = rig_for("heidelberg")
    rig.charge(heartbeat_current_a=heartbeat_a)
    rig.board.server.noise = 1.0
    rig.run(25)
    assert (rig.reading, rig.board.pilot_a) == (None, 12)
    rig.run(20)
    assert rig.board.pilot_a == heartbeat_a
    rig.board.server.noise = 0.0
    rig.until(lambda: rig.board.pilot_a == 12)


def test_waking_a_full_car_again_and_again_is_rationed_apart_from_the_watchdogs_settings(rig_for):
    rig = rig_for("heidelberg")
    rig.board.car.plug(charge=1)
    rig.start()
    writes = rig.board.eeprom_writes
    for wake in [True, False] * 15:
        rig.want(12, wake=wake)
        rig.run(3)
    assert rig.board.eeprom_writes - writes == 24
    rig.board.settings[257] = 0
    rig.run(20)
    assert rig.board.settings[257] == 30_000


@pytest.mark.parametrize("busy_for", [1, 5])
def test_an_amperfied_that_is_busy_once_keeps_its_card_reader(rig_for, busy_for):
    rig = rig_for("amperfied")
    true_read, refusals = rig.board.read, [ExceptionReply(6)] * busy_for

    def read(function, address, count):
        if address == 2002 and refusals:
            raise refusals.pop()
        return true_read(function, address, count)

    rig.board.read = read
    rig.start()
    rig.board.present_card("04A1B2C3")
    rig.run(5)
    assert (rig.port.cards, bool(rig.port.losses)) == (["04A1B2C3"], busy_for > 2)


def test_a_charging_car_is_not_locked_out_by_a_request_to_wake_it(rig_for):
    rig = rig_for("heidelberg")
    rig.charge()
    rig.want(12, wake=True)
    rig.run(10)
    assert rig.writes == []


# Alfen


@pytest.mark.parametrize("validity_s", [10, 60])
def test_an_alfens_pause_outlasts_its_validity_time_and_fills_no_log(rig_for, validity_s):
    rig = rig_for("alfen")
    rig.board.validity_s = validity_s
    rig.start(0)
    rig.forget()
    rig.board.car.plug()
    rig.run(200)
    assert (rig.board.highest_pilot_a, rig.board.logged_changes) == (0, 1)
    assert len(rig.writes) <= 200 / validity_s * 3.5


def test_an_alfens_safe_current_is_what_the_site_must_allow_for(rig_for):
    rig = rig_for("alfen")
    rig.board.safe_current_a = 20.0
    rig.start(0)
    assert (rig.port.info.unattended_a, "offers 20 A, more than" in rig.port.warned) == (20, True)


def test_an_alfens_missing_values_are_unknown(rig_for):
    rig = rig_for("alfen")
    rig.charge()
    lie(rig.board, 344, [0xFFFF] * 34)
    rig.run(5)
    assert (rig.reading.current_a, rig.reading.power_w, rig.reading.counter_wh) == (12, None, None)
    rig.board.meter_works = False
    rig.run(5)
    assert (rig.reading.charging, rig.reading.current_a, rig.reading.voltage_v) == (True, None, None)


def test_an_alfen_that_may_not_be_written_to_says_what_to_allow(rig_for):
    rig = rig_for("alfen")
    rig.board.allows_writing = False
    rig.start()
    rig.forget()
    rig.run(10)
    assert {reading.fault for reading in rig.port.readings} == {Fault.REQUEST_REFUSED}
    assert "allow writing maximum currents" in rig.port.warned
    rig.board.allows_writing = True
    rig.until(lambda: not rig.reading.fault and not rig.port.warned)


# KEBA


@pytest.mark.parametrize(("software", "shown"), [(10_200, "P40 1.2.0"), (10_201, "P40 1.2.1")])
def test_a_p40s_energy_has_the_unit_of_its_software(rig_for, software, shown):
    board = SimKebaP40(Car(), software=software)
    board.lifetime_wh = 12_345.0
    rig = rig_for("p40", board)
    rig.start()
    assert (rig.reading.counter_wh, rig.port.info.firmware) == (12_345, shown)


def test_a_keba_without_a_meter_or_a_reader_reports_neither(rig_for):
    rig = rig_for("p30")
    rig.board.product = 304_100
    rig.board.car.plug()
    rig.start()
    assert (rig.reading.charging, rig.reading.current_a, rig.reading.counter_wh) == (True, None, None)
    assert not {1036, 1500} & {seen.address for seen in rig.board.server.requests}


def test_a_kebas_failsafe_current_is_set_before_its_time_out_and_its_current_before_it_is_enabled(rig_for):
    rig = rig_for("p30")
    rig.start(0, heartbeat_current_a=8)
    rig.want(10)
    rig.run(20)
    order = [register for register, _ in dict.fromkeys(rig.writes)]
    assert order == [5014, 5016, 5018, 5020, 5004, 5014]


@pytest.mark.parametrize("interval_s", [15, 30])
def test_a_kebas_failsafe_is_fed_however_often_the_setpoint_falls(rig_for, interval_s):
    rig = rig_for("p30")
    rig.charge(16, heartbeat_interval_s=interval_s)
    for tenths in range(160, 60, -1):
        rig.want(tenths / 10)
        rig.run(1)
    rig.run(11)
    assert (rig.closings, rig.board.pilot_a) == (0, 6.1)


@pytest.mark.parametrize("kind", ["p30", "p40"])
def test_a_keba_whose_failsafe_has_tripped_on_refused_writes_charges_again(rig_for, kind):
    rig = rig_for(kind)
    rig.charge()
    with mock.patch.object(rig.board, "write", side_effect=ExceptionReply(4)):
        rig.until(lambda: not rig.board.contactor_closed)
    rig.run(40)
    rig.forget()
    rig.run(70)
    assert (rig.board.pilot_a, rig.closings, rig.port.losses) == (12, 0, [])


def test_a_kebas_error_code_is_shown(rig_for):
    rig = rig_for("p30")
    rig.board.inject("leakage")
    rig.start()
    assert (rig.reading.fault, rig.port.warned) == (Fault.BOARD_OTHER, "The wallbox shows its error 40003")


def test_a_keba_that_keeps_its_plug_goes_on_charging(rig_for):
    rig = rig_for("p30")
    rig.charge()
    lie(rig.board, 1004, [0, 7])
    with pytest.raises(BoardError, match="does not unlock"):
        rig.call(rig.driver.release_cable())
    rig.until(lambda: rig.reading.charging)
