"""The driver on a real terminal device, in real time."""

import asyncio

import pytest

from evsed.drivers.openevse import OpenEvseDriver
from evsed.sim.pty import PtyBoard
from evsed.station.board import Setpoint
from evsed.station.errors import BoardError
from evsed.station.faults import Fault
from tests.drivers.recorder import Recorder
from tests.support.wait import until


async def test_a_device_that_is_missing_or_unplugged_is_reported_and_taken_up(board, tmp_path):
    pty = PtyBoard(board, str(tmp_path / "tty"), speed=10)
    driver = OpenEvseDriver(OpenEvseDriver.Config(driver="openevse", device=pty.path))
    driver.RETRY_S = 0.01
    driver.CHORES_S = driver.IDLE_POLL_S = driver.CHARGING_POLL_S = 0.5
    driver.attach(port := Recorder())
    driver.want(Setpoint(16, 32))
    driver.start()
    try:
        await until(lambda: port.lost == Fault.DEVICE_MISSING)
        board.car.plug()
        pty.start()
        await until(lambda: port.reading and port.reading.charging and port.reading.offered_a == 16)
        refresh = asyncio.create_task(driver.refresh())
        pty.detach()
        with pytest.raises(BoardError, match="lost"):
            await refresh
        driver.want(Setpoint(9, 32))
        pty.attach()
        await until(lambda: port.reading and port.reading.offered_a == board.pilot_a == 9)
    finally:
        await driver.stop()
        pty.stop()
