"""A serial device on the event loop, with one owner."""

import asyncio
import contextlib
import errno
import os
import termios
from collections.abc import Callable

import serial


class DeviceBusy(OSError):
    """Another process holds the device's lock."""


class SerialLine:
    """8N1 without flow control. Nothing here blocks."""

    def __init__(
        self, path: str, baud: int, on_data: Callable[[bytes], None], on_lost: Callable[[str], None]
    ) -> None:
        self.path = path
        self._baud = baud
        self._on_data = on_data
        self._on_lost = on_lost
        self._port: serial.Serial | None = None
        self._fd = -1

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self) -> None:
        """Raises OSError, with the cause in its `strerror`."""
        if self._port is not None:
            return
        try:
            # The inter-byte timeout sets VMIN, without which "nothing yet" would read as "hung up".
            port = serial.Serial(self.path, self._baud, timeout=0, inter_byte_timeout=0, exclusive=True)
        except (OSError, termios.error, ValueError) as error:
            code = getattr(error, "errno", None)
            if code in (errno.EWOULDBLOCK, errno.EBUSY):
                raise DeviceBusy(code, "it is in use by another program") from error
            raise OSError(code, os.strerror(code) if code else "it is not a serial device") from error
        self._port, self._fd = port, port.fileno()
        asyncio.get_running_loop().add_reader(self._fd, self.read_now)

    def replaced(self) -> bool:
        """Whether the path has come to name another device, as after replugging a USB adapter."""
        try:
            return not os.path.samestat(os.stat(self.path), os.fstat(self._fd))
        except OSError:
            return True

    def write(self, data: bytes) -> None:
        """What the kernel cannot take is lost, like any frame on a bad line; the caller retries."""
        if self._port is None:
            return
        try:
            os.write(self._fd, data)
        except BlockingIOError:
            self._discard_output()
        except OSError as error:
            self._lose(error.strerror or str(error))

    def close(self) -> None:
        if self._port is None:
            return
        asyncio.get_running_loop().remove_reader(self._fd)
        # close() would wait for unsent bytes, for up to 30 s on a dead adapter.
        self._discard_output()
        with contextlib.suppress(OSError):
            self._port.close()
        self._port, self._fd = None, -1

    def _discard_output(self) -> None:
        with contextlib.suppress(termios.error):
            termios.tcflush(self._fd, termios.TCOFLUSH)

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
        if data:
            self._on_data(data)
        else:
            self._lose("the device is gone")

    def _lose(self, reason: str) -> None:
        self.close()
        self._on_lost(reason)
