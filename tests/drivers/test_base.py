import asyncio

import pytest

from evsed.drivers.base import BoardLost, ControllerConfig, SerialDriver
from evsed.drivers.prism import PrismDriver
from evsed.sim.prism import SimPrism
from evsed.sim.pty import PtyBoard
from evsed.station.errors import Unsupported
from evsed.station.faults import Fault
from evsed.system.serial_line import DeviceBusy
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
