import os

import pytest

from evsed.drivers.prism import codec
from evsed.sim.prism import SimPrism
from evsed.sim.pty import PtyBoard
from evsed.system.serial_line import SerialLine
from tests.support.wait import until


@pytest.fixture
async def ends(tmp_path):
    pty = PtyBoard(SimPrism(), str(tmp_path / "tty"), speed=50)
    pty.start()
    await until(lambda: pty.board.booted)
    received = bytearray()
    line = SerialLine(pty.path, 115200, received.extend, lambda reason: None)
    line.open()
    yield pty, line, received
    line.close()
    pty.stop()


async def test_the_board_answers_on_its_terminal(ends):
    _, line, received = ends
    line.write(codec.frame(b"\x06\x0f"))
    await until(lambda: codec.frame(b"\x86\xf0") in received)


async def test_a_silent_line_carries_nothing(ends):
    pty, _, received = ends
    pty.silent = True
    pty.board.send(b"lost")
    pty.silent = False
    pty.board.send(b"heard")
    await until(lambda: b"heard" in received)
    assert b"lost" not in received


async def test_noise_changes_and_drops_bytes(ends):
    pty, _, received = ends
    pty.board.send(b"start")
    pty.noise = 0.2
    pty.board.send(bytes(500))
    pty.noise = 0
    pty.board.send(b"end")
    await until(lambda: b"end" in received)
    garbled = received[received.index(b"start") + 5 : received.index(b"end")]
    assert 300 < garbled.count(0) < len(garbled) < 500


async def test_the_board_runs_on_while_its_device_is_unplugged(ends):
    pty, line, _ = ends
    pty.detach()
    assert not os.path.lexists(pty.path)
    pty.board.reset()
    await until(lambda: pty.board.booted and not line.is_open)
