"""The driver on a real terminal device, in real time, with the board sped up."""

import pytest

from evsed.drivers.prism import PrismDriver
from evsed.sim.pty import PtyBoard
from evsed.station.board import Setpoint
from evsed.station.faults import Fault
from tests.drivers.recorder import Recorder
from tests.support.wait import until


@pytest.fixture
async def running(board, tmp_path):
    pty = PtyBoard(board, str(tmp_path / "tty"), speed=40)
    pty.start()
    driver = PrismDriver(PrismDriver.Config(driver="prism", device=pty.path))
    driver.RETRY_S = driver.PROBE_GAP_S = 0.01
    port = Recorder()
    driver.attach(port)
    driver.want(Setpoint(15.6, 32))
    driver.start()
    board.car.plug()
    await draws(port, 15.6)
    yield pty, driver, port
    await driver.stop()
    pty.stop()


async def draws(port, current_a):
    await until(lambda: port.reading and (port.reading.fault, port.reading.current_a) == (0, current_a))


async def test_charging_comes_back_after_a_trip_a_stuck_relay_and_a_reset(board, running):
    _, driver, port = running
    for fault, code, current_a in [("leakage", Fault.LEAKAGE, 12), ("stuck-relay", Fault.STUCK_RELAY, 9)]:
        setpoints = driver.setpoints_sent
        board.inject(fault)
        await until(lambda code=code: port.reading and port.reading.fault == code)
        driver.want(Setpoint(current_a, 32))
        await driver.refresh()
        assert (driver.setpoints_sent, board.pilot_a) == (setpoints, 0)
        board.clear_faults()
        await draws(port, current_a)
    board.reset()
    await until(lambda: driver.board_resets)
    await draws(port, 9)


async def test_an_unplugged_device_is_reported_and_taken_up_again(running):
    pty, driver, port = running
    pty.detach()
    await until(lambda: port.lost == Fault.DEVICE_MISSING)
    driver.want(Setpoint(9, 32))
    pty.attach()
    await draws(port, 9)
