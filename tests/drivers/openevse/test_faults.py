"""Faults of the board and of the line."""

import random

import pytest

from evsed.station.errors import BoardError
from evsed.station.faults import Fault
from tests.drivers.openevse.rig import line, rewriting, talk

FAULTS = {
    "leakage": Fault.LEAKAGE,
    "stuck-relay": Fault.STUCK_RELAY,
    "no-ground": Fault.NO_GROUND,
    "diode": Fault.DIODE,
    "overheat": Fault.OVERHEATED,
    "ventilation": Fault.VENTILATION,
    "overcurrent": Fault.OVERCURRENT,
    "self-test": Fault.LEAKAGE_SELF_TEST,
    "relay-open": Fault.RELAY_NOT_CLOSED,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_reported_and_only_a_lower_current_is_sent_during_it(rig, fault):
    rig.start()
    if fault in ("self-test", "stuck-relay"):  # these show only before the relay closes
        rig.board.inject(fault)
        rig.run(2)
    rig.board.car.plug()
    rig.run(5)
    rig.board.inject(fault)
    rig.run(13)
    assert (rig.reading.fault, rig.reading.offered_a, rig.reading.current_a) == (FAULTS[fault], 0, 0)
    rig.forget()
    for wanted_a in (32, 0, 20):
        rig.want(wanted_a)
        rig.run(1)
    with pytest.raises(BoardError, match=FAULTS[fault].text):
        rig.call(rig.driver.save_maximum(25))
    assert rig.orders == ["SC 6 V"]
    rig.start(0)  # the fault may be older than the daemon
    assert (rig.reading.fault, rig.orders, rig.port.losses) == (FAULTS[fault], [], [])


def test_a_held_board_that_leaves_a_fault_is_asleep_before_its_relay_closes(rig):
    rig.charge()
    rig.board.inject("no-ground")
    rig.run(1)
    rig.want(0)
    rig.run(1)
    closed = []
    rig.watch = lambda: closed.append(rig.board.contactor_closed)
    rig.board.clear_faults()
    rig.run(5)
    assert (any(closed), rig.reading.fault, talk(rig.board, "GS")[:5]) == (False, 0, "OK fe")


def test_an_unannounced_fault_is_found_before_the_board_is_put_to_sleep(rig):
    rig.charge()
    rig.wire.to_host = rewriting(lambda text: None if text.startswith("AT") else text)
    rig.board.inject("leakage")
    rig.board.tick(0.3)
    rig.want(0)
    rig.run(1)
    assert (rig.reading.fault, "FS" in rig.orders) == (Fault.LEAKAGE, False)


def test_a_fault_that_sleep_has_overwritten_stands_until_the_car_leaves(rig):
    def trip_just_before_sleep(data):
        if b"FS" in data:
            rig.board.inject("leakage")
            rig.board.tick(0.3)
            rig.board.clear_faults()
        return data

    rig.charge()
    rig.wire.to_board = trip_just_before_sleep
    rig.want(0)
    rig.run(1)
    rig.wire.mend()
    rig.want(16)
    rig.loop.call_soon(rig.driver.reinitialise)
    rig.run(5)
    assert (rig.reading.fault, "FE" in rig.orders) == (Fault.LEAKAGE, False)
    rig.board.car.unplug()
    rig.run(3)
    rig.board.car.plug()
    rig.run(5)
    assert (rig.reading.fault, rig.reading.charging) == (0, True)


def test_a_failed_self_test_at_boot_leaves_the_plug_unknown_and_the_board_alone(rig):
    rig.charge()
    rig.board.inject("self-test")
    rig.board.reset()
    rig.want(0)
    rig.run(0.1)
    rig.forget()
    rig.run(8)
    assert (rig.reading.fault, rig.reading.connected, rig.orders) == (Fault.LEAKAGE_SELF_TEST, None, [])


def test_an_overheated_board_without_a_car_is_one_steady_fault(rig):
    rig.start()
    rig.board.inject("overheat")
    rig.run(8)
    rig.want(0)
    rig.forget()
    rig.run(40)
    assert (rig.reading.fault, rig.port.losses, "FS" in rig.orders) == (Fault.OVERHEATED, [], False)
    assert {reading.fault for reading in rig.port.readings} == {Fault.OVERHEATED}
    rig.board.clear_faults()
    rig.run(12)
    assert rig.reading.fault == 0


def test_a_state_that_nobody_knows_is_a_fault(sim):
    sim.start()
    sim.wire.to_host = rewriting(lambda text: text.replace("OK 01 ", "OK 2a "))
    sim.run(4)
    assert sim.reading.fault == Fault.BOARD_OTHER


def test_a_silent_board_is_reported_once_in_the_log_and_taken_up_again(rig, caplog):
    rig.charge()
    rig.wire.to_board = rig.wire.to_host = lambda data: b""
    rig.run(9)
    assert (rig.port.lost, rig.reading) == (Fault.BOARD_SILENT, None)
    with pytest.raises(BoardError, match="does not answer"):
        rig.call(rig.driver.refresh())
    rig.want(10)
    rig.run(20)
    rig.wire.mend()
    rig.run(4)
    assert (rig.reading.offered_a, caplog.text.count("does not answer")) == (10, 1)


def test_a_board_that_does_nothing_but_reboot_counts_as_silent(sim, caplog):
    sim.charge()
    for _ in range(10):
        sim.board.reset()
        sim.run(1.5)
    assert (sim.port.lost, sim.driver.board_resets) == (Fault.BOARD_SILENT, 10)
    assert caplog.text.count("restarted") == 1


def test_a_late_reply_is_not_taken_for_another_commands(sim):
    sim.charge()
    sim.wire.delay_s = 1.3
    sim.want(10)
    sim.run(30)
    assert sim.driver.diagnostics()["late_replies"] > 5
    assert (sim.driver.frame_errors, sim.port.info.saved_max_a, sim.reading.offered_a) == (0, 32, 10)


def test_a_reply_does_not_undo_the_news_that_follows_it_in_one_read(sim):
    sim.charge()
    sim.wire.to_host = lambda data: data + line("AT 06 00 16 0180") * data.startswith(b"$OK 03 ")
    sim.want(0)
    sim.run(0.2)
    assert (sim.reading.fault, "FS" in sim.orders) == (Fault.LEAKAGE, False)


@pytest.mark.parametrize(
    ("version", "numbered", "checked"), [("4.8.0 3.0.1", 1, 1), ("4.1.0 2.0.1", 0, 1), ("3.7.7 1.0.3", 0, 0)]
)
def test_old_firmware_is_named_and_left_alone(sim, version, numbered, checked):
    def answer(request):
        text = {b"GV": f"OK {version}", b"GS": "OK 254 0"}[request[1:3]]
        text += request[-8:-4].decode() * numbered
        sim.driver.feed(line(text) if checked else f"${text}\r".encode())
        return b""

    sim.start(seconds=0)
    sim.wire.to_board = answer
    sim.run(5)
    problem = sim.driver.diagnostics()["link_problem"]
    assert (set(sim.port.losses), sim.port.readings) == ({Fault.BOARD_UNSUPPORTED}, [])
    assert version.split()[0] in problem
    assert "6.0.0 (RAPI 5) or later" in problem


def test_rapi_5_0_works_without_a_serial_number_or_a_known_maximum(sim):
    def as_5_0(text):
        word, *values = text.split()
        if word == "AT":
            values[2] = "32"
        elif values[:2] == ["6", "32"]:
            values.pop()
        return " ".join([word, *values])

    sim.start(seconds=0)
    sim.wire.to_host = rewriting(as_5_0)
    sim.wire.to_board = rewriting(lambda text: text.replace("GI", "GX"))
    sim.board.car.plug()
    sim.run(8)
    sim.call(sim.driver.save_maximum(16))
    assert (sim.port.info.serial, sim.port.info.saved_max_a, sim.board.saved_max_a) == ("", None, 16)
    assert {reading.offered_a for reading in sim.port.readings if reading.charging} == {16}
    assert sim.orders == ["SC 16 V", "SC 16"]


@pytest.mark.parametrize("seed", range(3))
def test_noise_resets_and_restarts_never_leave_too_much_on_offer(rig, seed):
    chance, noise = random.Random(seed), random.Random(seed)

    def garble(data):
        kept = (byte for byte in data if noise.random() > 0.002)
        return bytes(byte ^ (noise.random() < 0.002) << noise.randrange(8) for byte in kept)

    rig.charge()
    wanted_a, damage = 16, 0
    for _ in range(25):
        action = chance.choice(["want", "want", "plug", "reset", "restart"])
        if action == "want":
            rig.want(wanted_a := chance.choice([0, 6, 13, 25]))
        elif action == "plug":
            rig.board.car.plugged ^= True
        elif action == "reset":
            rig.board.reset()
        else:
            damage += rig.driver.frame_errors
            rig.start(wanted_a, seconds=0)
        rig.wire.to_board = rig.wire.to_host = garble
        rig.run(10 if rig.is_firmware_9 else 7)  # it offers nothing until its boot lock is released
        assert rig.board.pilot_a <= wanted_a
        if rig.reading.offered_a is None:  # each line that is lost after a boot delays the first reading
            rig.run(2)
        assert (rig.reading.offered_a, rig.reading.fault) == (wanted_a, 0)
    assert damage + rig.driver.frame_errors > 10
    assert rig.port.info.saved_max_a == 32
