import os

import pytest

from evsed.system.serial_line import DeviceBusy, SerialLine
from tests.support.wait import until


class Terminal:
    """A line, and the far end of its device."""

    def __init__(self, path):
        self.path = path
        self.received = bytearray()
        self.losses = []
        self.line = SerialLine(str(path), 115200, self.received.extend, self.losses.append)
        self.plug()

    def plug(self):
        master, slave = os.openpty()
        self.far_end = os.fdopen(master, "r+b", buffering=0)
        self.path.unlink(missing_ok=True)
        self.path.symlink_to(os.ttyname(slave))
        os.close(slave)


@pytest.fixture
async def terminal(tmp_path):
    terminal = Terminal(tmp_path / "tty")
    terminal.line.open()
    yield terminal
    terminal.line.close()
    terminal.far_end.close()


async def test_every_byte_passes_unchanged_both_ways(terminal):
    every_byte, sent = bytes(range(256)), b""
    terminal.far_end.write(every_byte)
    terminal.line.write(every_byte)
    while len(sent) < 256:
        sent += terminal.far_end.read(256)
    await until(lambda: len(terminal.received) >= 256)
    assert sent == terminal.received == every_byte


async def test_reading_an_empty_line_is_no_hang_up(terminal):
    terminal.line.read_now()
    assert (terminal.line.is_open, terminal.losses) == (True, [])


async def test_a_device_that_goes_away_is_reported_once_and_closed(terminal):
    terminal.far_end.close()
    await until(lambda: terminal.losses)
    terminal.line.write(b"x")
    terminal.line.read_now()
    assert (terminal.line.is_open, len(terminal.losses)) == (False, 1)


async def test_writing_to_a_peer_that_never_reads_does_not_block(terminal):
    for _ in range(300):
        terminal.line.write(bytes(1000))
    assert terminal.line.is_open


async def test_a_second_owner_is_refused_until_the_first_lets_go(terminal):
    second = SerialLine(terminal.line.path, 115200, print, print)
    with pytest.raises(DeviceBusy, match="in use"):
        second.open()
    terminal.line.close()
    second.open()
    assert second.is_open
    second.close()


async def test_a_path_that_names_another_device_is_noticed(terminal):
    assert not terminal.line.replaced()
    with terminal.far_end:
        terminal.plug()
        assert terminal.line.replaced()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("missing", "No such file"), ("file", "not a serial device"), (".", "Is a directory")],
)
async def test_a_path_that_is_no_device_is_refused_with_the_cause(tmp_path, name, cause):
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match=cause):
        SerialLine(str(tmp_path / name), 115200, print, print).open()
