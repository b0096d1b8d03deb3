import asyncio
import logging
import os
import termios
import threading

import pytest

from evsed.system.serial_line import DeviceBusy, SerialLine
from evsed.system.trace import KEPT_FRAMES, LONGEST_FRAME, FrameTrace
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


@pytest.fixture
def dead_adapter(monkeypatch):
    """Makes a function wait, as it does on a dead adapter, until the returned event is set."""
    recovered, calls = threading.Event(), []

    def hang(owner, name):
        true_function = getattr(owner, name)

        def hanging(*arguments):
            calls.append(threading.current_thread())
            assert calls[-1] is not threading.main_thread()
            recovered.wait()
            return true_function(*arguments)

        monkeypatch.setattr(owner, name, hanging)
        return recovered, calls

    yield hang
    recovered.set()


async def test_an_adapter_that_hangs_while_opening_holds_one_thread_and_not_the_loop(tmp_path, dead_adapter):
    terminal = Terminal(tmp_path / "tty")
    recovered, calls = dead_adapter(termios, "tcsetattr")
    terminal.line.OPEN_S = 0.01
    for _ in range(3):
        with pytest.raises(OSError, match="does not respond"):
            await terminal.line.connect()
    recovered.set()
    terminal.line.OPEN_S = 10
    await terminal.line.connect()
    assert (terminal.line.is_open, len(calls)) == (True, 1)
    terminal.line.close()
    terminal.far_end.close()


async def test_a_device_that_opens_after_it_was_given_up_is_not_kept_locked(tmp_path, dead_adapter):
    terminal = Terminal(tmp_path / "tty")
    recovered, calls = dead_adapter(termios, "tcsetattr")
    connecting = asyncio.create_task(terminal.line.connect())
    await until(lambda: calls)
    connecting.cancel()
    terminal.line.close()
    recovered.set()
    await until(lambda: not calls[0].is_alive())
    await terminal.line.connect()
    terminal.line.close()
    terminal.far_end.close()


async def test_flushing_and_closing_a_dead_adapter_do_not_hold_the_loop(terminal, dead_adapter):
    _, calls = dead_adapter(termios, "tcflush")
    for _ in range(300):
        terminal.line.write(bytes(1000))
    terminal.line.close()
    await until(lambda: calls)
    assert (terminal.line.is_open, len(calls)) == (False, 1)


async def test_the_last_frames_are_kept_whole_and_logged_at_the_debug_level(tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "evsed")
    trace = FrameTrace("tty", as_text=True)
    for number in range(KEPT_FRAMES):
        trace.sent(b"$GS %d\r" % number)
        trace.received(b"$OK\n" + bytes(1000))
    frames = trace.frames()
    assert (len(frames), frames[0]["data"], frames[-1]["direction"]) == (
        KEPT_FRAMES,
        "$GS 200\\r",
        "received",
    )
    assert max(len(frame["data"]) for frame in frames) <= 4 * LONGEST_FRAME
    assert caplog.messages[1].startswith("tty: received $OK\\n")
