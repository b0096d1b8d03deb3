"""A serial device on the event loop, with one owner.

Opening, configuring, flushing and closing a USB adapter wait for its answer, for half a minute on a dead
one, so threads do them. Reading and writing only touch the kernel's buffers, in non-blocking mode.
"""

import asyncio
import contextlib
import errno
import fcntl
import os
import termios
import threading
from collections.abc import Callable
from concurrent.futures import Future

import serial

from evsed.system import usb
from evsed.system.trace import FrameTrace

# The threads that are closing a device, by its number. Its next owner waits for them.
_closing: dict[int, threading.Thread] = {}


class DeviceBusy(OSError):
    """Another process holds the device's lock."""


class SerialLine:
    """A serial device without flow control. `path` is a device, or `usb:` and a USB socket."""

    OPEN_S = 5.0

    def __init__(
        self,
        path: str,
        baud: int,
        on_data: Callable[[bytes], None],
        on_lost: Callable[[str], None],
        *,
        parity: str = "N",
        data_bits: int = 8,
        stop_bits: int = 1,
        trace: FrameTrace | None = None,
    ) -> None:
        self.path = path
        self.usb_path = ""  # of the open device
        self._baud = baud
        self._parity = parity
        self._data_bits = data_bits
        self._stop_bits = stop_bits
        self._on_data = on_data
        self._on_lost = on_lost
        self._trace = trace
        self._port: serial.Serial | None = None
        self._fd = -1
        self._opening: Future[serial.Serial] | None = None
        self._flushing: threading.Thread | None = None

    @property
    def is_open(self) -> bool:
        return self._port is not None

    async def connect(self) -> None:
        """Opens the device. Raises OSError, with the cause in its `strerror`.

        An attempt that hangs is taken up by the next call, so that a dead adapter holds only one thread.
        """
        if self._port is not None:
            return
        if self._opening is None:
            self._opening = self._open_in_thread(usb.find_device(self.path))
        opening = self._opening
        waited = asyncio.wrap_future(opening)
        try:
            await asyncio.wait([waited], timeout=self.OPEN_S)
        finally:
            if not waited.cancel():
                waited.exception()  # or asyncio would log it as never retrieved
        if opening is not self._opening:
            raise OSError(errno.ECANCELED, "it was closed meanwhile")
        if not opening.done():
            raise OSError(errno.ETIMEDOUT, "the adapter does not respond")
        self._opening = None
        self._adopt(opening.result())

    def open(self) -> None:
        """Like `connect`, but it waits on the spot. That is for tools, and never for the daemon."""
        if self._port is None:
            self._adopt(self._open_in_thread(usb.find_device(self.path)).result())

    def _open_in_thread(self, device: str) -> "Future[serial.Serial]":
        def job() -> None:
            if earlier is not None:
                earlier.join()
            try:
                opening.set_result(self._open_device(device))
            except OSError as error:
                opening.set_exception(error)

        earlier = _closing.get(os.stat(device).st_rdev)
        opening: Future[serial.Serial] = Future()
        opening.set_running_or_notify_cancel()
        _start_thread(job)
        return opening

    def _open_device(self, device: str) -> serial.Serial:
        # A pseudo-terminal has no character format, and refuses to be given one a second time.
        is_pty = os.path.realpath(device).startswith("/dev/pts/")
        try:
            # The inter-byte timeout sets VMIN, without which "nothing yet" would read as "hung up".
            return serial.Serial(
                device,
                self._baud,
                bytesize=8 if is_pty else self._data_bits,
                parity="N" if is_pty else self._parity,
                stopbits=self._stop_bits,
                timeout=0,
                inter_byte_timeout=0,
                exclusive=True,
            )
        except (OSError, termios.error, ValueError) as error:
            code = getattr(error, "errno", None)
            if code in (errno.EWOULDBLOCK, errno.EBUSY):
                raise DeviceBusy(code, "it is in use by another program") from error
            raise OSError(code, os.strerror(code) if code else "it is not a serial device") from error

    def _adopt(self, port: serial.Serial) -> None:
        self._port, self._fd = port, port.fileno()
        self.usb_path = usb.usb_path(port.port or "")
        os.set_blocking(self._fd, False)
        asyncio.get_running_loop().add_reader(self._fd, self.read_now)

    def replaced(self) -> bool:
        """Whether the path has come to name another device, as after replugging a USB adapter."""
        try:
            return not os.path.samestat(os.stat(usb.find_device(self.path)), os.fstat(self._fd))
        except OSError:
            return True

    def write(self, data: bytes) -> None:
        """What the kernel cannot take is lost, like any frame on a bad line; the caller retries."""
        port = self._port
        if port is None:
            return
        if self._trace is not None:
            self._trace.sent(data)
        try:
            os.write(self._fd, data)
        except BlockingIOError:
            # Old commands must not reach the board when the adapter recovers.
            if self._flushing is None or not self._flushing.is_alive():
                self._flushing = _start_thread(lambda: _discard_output(port))
        except OSError as error:
            self._lose(error.strerror or str(error))

    def close(self) -> None:
        """Gives up the device's lock at once."""
        opening, self._opening = self._opening, None
        if opening is not None:
            opening.add_done_callback(_release_if_opened)
        if self._port is not None:
            asyncio.get_running_loop().remove_reader(self._fd)
            _release(self._port, self._flushing)
            self._port, self._fd, self._flushing = None, -1, None

    def read_now(self) -> None:
        """Hands on what has arrived, without waiting for the loop to notice it."""
        if self._port is None:
            return
        try:
            data = os.read(self._fd, 1024)
        except BlockingIOError:
            return
        except OSError as error:
            self._lose(error.strerror or str(error))
            return
        if not data:
            self._lose("the device is gone")
            return
        if self._trace is not None:
            self._trace.received(data)
        self._on_data(data)

    def _lose(self, reason: str) -> None:
        self.close()
        self._on_lost(reason)


def _start_thread(job: Callable[[], None]) -> threading.Thread:
    # A pool's threads are joined at exit, so that a dead adapter would keep the daemon from ending.
    thread = threading.Thread(target=job, name="serial", daemon=True)
    thread.start()
    return thread


def _discard_output(port: serial.Serial) -> None:
    with contextlib.suppress(termios.error):
        termios.tcflush(port.fileno(), termios.TCOFLUSH)


def _release_if_opened(opening: "Future[serial.Serial]") -> None:
    if opening.exception() is None:
        _release(opening.result(), None)


def _release(port: serial.Serial, flushing: threading.Thread | None) -> None:
    def job() -> None:
        if flushing is not None:
            flushing.join()
        _discard_output(port)  # close() would wait for unsent bytes
        with contextlib.suppress(OSError):
            port.close()

    number = -1
    with contextlib.suppress(OSError):
        number = os.fstat(port.fileno()).st_rdev
        fcntl.flock(port.fileno(), fcntl.LOCK_UN)
    _closing[number] = _start_thread(job)
