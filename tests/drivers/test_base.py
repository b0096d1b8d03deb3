import asyncio

import pytest

from evsed.drivers.base import BoardLost, ControllerConfig, SerialDriver
from evsed.drivers.openevse import OpenEvseDriver
from evsed.drivers.prism import PrismDriver, codec
from evsed.sim.openevse import SimOpenEvse
from evsed.sim.prism import SimPrism
from evsed.sim.pty import PtyBoard
from evsed.station.board import Setpoint
from evsed.station.errors import Unsupported
from evsed.station.faults import Fault
from evsed.system.serial_line import DeviceBusy, SerialLine
from tests.drivers.recorder import Recorder
from tests.support.wait import until


class Driver(SerialDriver):
    """Each conversation raises `failure`, or else lasts for ever."""

    RETRY_S = 0.005
    capabilities = PrismDriver.capabilities
    failure = None
    conversations = 0

    def feed(self, data):
        pass

    async def converse(self):
        self.conversations += 1
        if self.failure:
            raise self.failure
        self.link_is_up()
        await asyncio.Event().wait()

    async def refresh(self):
        pass

    async def read_temperatures(self):
        pass


def is_up(driver):
    return driver.diagnostics()["link"] == "up"


@pytest.fixture
async def pty(tmp_path):
    pty = PtyBoard(SimPrism(), str(tmp_path / "tty"))
    pty.attach()
    yield pty
    pty.stop()


@pytest.fixture
async def driver(pty):
    driver = Driver(ControllerConfig(driver="test", device=pty.path))
    driver.attach(Recorder())
    yield driver
    await driver.stop()


async def test_a_device_missing_at_the_start_is_shown_and_waited_for(pty, driver, caplog):
    pty.detach()
    driver.start()
    await until(lambda: len(driver.listener.losses) > 2)
    assert (driver.listener.lost, caplog.records) == (Fault.DEVICE_MISSING, [])
    assert driver.listener.warned == f"{pty.path}: cannot be opened: No such file or directory"
    assert "No such file" in driver.link_problem
    pty.attach()
    await until(lambda: is_up(driver))
    assert driver.link_problem == driver.listener.warned == ""


async def test_an_unplugged_device_ends_the_conversation(pty, driver):
    driver.start()
    await until(lambda: is_up(driver))
    pty.detach()
    await until(lambda: driver.listener.lost == Fault.DEVICE_MISSING)
    pty.attach()
    await until(lambda: driver.conversations == 2)


async def test_a_silent_device_stays_locked_against_a_second_daemon(pty, driver):
    driver.failure = BoardLost(Fault.BOARD_SILENT, "silent")
    driver.start()
    await until(lambda: driver.listener.losses)
    with pytest.raises(DeviceBusy):
        await Driver(ControllerConfig(driver="test", device=pty.path)).line.connect()


async def test_reinitialising_starts_afresh_without_losing_the_board(driver):
    driver.start()
    await until(lambda: is_up(driver))
    driver.reinitialise()
    driver.reinitialise()
    await until(lambda: driver.conversations == 2)
    assert driver.listener.losses == []


async def test_stopping_wins_over_reinitialising_and_frees_the_device(driver):
    driver.start()
    await until(lambda: is_up(driver))
    driver.reinitialise()
    await driver.stop()
    assert (driver.conversations, driver.line.is_open, driver.link_problem) == (1, False, "stopped")


@pytest.mark.parametrize("bug", [KeyError("bug"), TimeoutError()])
async def test_a_bug_is_logged_once_and_does_not_end_the_driver(driver, caplog, bug):
    driver.failure = bug
    driver.start()
    await until(lambda: driver.conversations > 2)
    assert [record.exc_info[1] for record in caplog.records] == [bug]
    driver.failure = None
    await until(lambda: is_up(driver))


async def test_a_bug_in_the_port_does_not_end_the_driver(driver):
    driver.listener.board_lost = lambda fault: 1 / 0
    driver.failure = BoardLost(Fault.BOARD_SILENT, "silent")
    driver.start()
    await until(lambda: driver.conversations > 2)
    driver.failure = None
    await until(lambda: is_up(driver))


async def test_a_board_without_a_lock_says_so(driver):
    with pytest.raises(Unsupported, match="no connector lock"):
        await driver.release_cable()


async def test_a_busy_device_is_shown_with_its_cause_and_taken_when_it_is_free(pty, driver):
    terminal_program = SerialLine(pty.path, 115200, print, print)
    await terminal_program.connect()
    driver.start()
    await until(lambda: driver.listener.lost == Fault.DEVICE_MISSING)
    assert driver.listener.warned == f"{pty.path}: cannot be opened: it is in use by another program"
    terminal_program.close()
    await until(lambda: is_up(driver))


async def test_a_listener_that_takes_no_warnings_leaves_them_to_the_log_once(pty, driver, caplog):
    driver.listener.set_warning = None
    pty.detach()
    driver.start()
    await until(lambda: len(driver.listener.losses) > 2)
    assert caplog.messages == [f"{pty.path}: cannot be opened: No such file or directory"]


async def test_both_directions_of_the_line_are_traced(pty):
    driver = PrismDriver(ControllerConfig(driver="prism", device=pty.path))
    driver.attach(Recorder())
    pty.board.tick(5)
    driver.start()
    await until(lambda: driver.listener.reading)
    await driver.stop()
    first, second = driver.frames()[:2]
    assert (first["direction"], first["data"]) == ("sent", codec.ASK_IDENTITY.hex(" "))
    assert (second["direction"], first["time"] <= second["time"]) == ("received", True)


@pytest.mark.parametrize(("kind", "board"), [(PrismDriver, SimPrism), (OpenEvseDriver, SimOpenEvse)])
async def test_a_driver_that_is_moved_changes_and_reports_nothing_of_the_first_board(tmp_path, kind, board):
    wrong, right = ptys = [PtyBoard(board(serial=n), str(tmp_path / f"tty{n}")) for n in (1, 2)]
    before_a, names = wrong.board.pilot_a, []

    class Watcher:
        def identified(self, driver, name):
            names.append(name)
            if driver.address == wrong.path:
                driver.move_to(right.path)

    driver = kind(kind.Config(driver="test", device=wrong.path))
    driver.watcher, port = Watcher(), Recorder()
    port.board_identified = lambda info: names.append(info.name(driver.capabilities.model))
    driver.attach(port)
    driver.want(Setpoint(9, 16))
    for pty in ptys:
        pty.start()
    driver.start()
    await until(lambda: port.reading and port.reading.offered_a == 9)
    await driver.stop()
    for pty in ptys:
        pty.stop()
    assert names[0] != names[1] == names[2]
    assert (wrong.board.pilot_a, getattr(wrong.board, "eeprom_writes", 0), port.losses) == (before_a, 0, [0])
