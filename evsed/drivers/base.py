"""The base of the drivers for boards on a serial device of their own, and the names that they need."""

import asyncio
import logging
from abc import abstractmethod
from typing import Any, ClassVar, Protocol

from evsed.drivers.config import ControllerConfig, DriverConfig
from evsed.drivers.driver import NOT_STARTED, BoardLost, Driver, loop_time
from evsed.station.board import BoardInfo
from evsed.station.faults import Fault
from evsed.system.serial_line import SerialLine

__all__ = [
    "BoardLost",
    "ControllerConfig",
    "DeviceWatcher",
    "Driver",
    "DriverConfig",
    "SerialDriver",
    "loop_time",
]

log = logging.getLogger(__name__)


class DeviceWatcher(Protocol):
    """Hears which board answers on which device. It may answer either call with `move_to`."""

    def identified(self, driver: "SerialDriver", name: str) -> None:
        """`name` is as `BoardInfo.name` gives it, or empty if the driver does not tell."""

    def lost(self, driver: "SerialDriver", fault: int) -> None: ...


class SerialDriver(Driver):
    """The driver of a board on a serial device of its own. A subclass parses bytes in `feed`."""

    Config: ClassVar[type[Any]] = ControllerConfig
    BAUD = 115200

    watcher: DeviceWatcher | None = None

    def __init__(self, config: ControllerConfig) -> None:
        super().__init__(config, config.device)
        self.line = SerialLine(config.device, self.BAUD, self.feed, self._line_lost, trace=self.trace)
        self.is_identified = False  # since the device was opened
        self._board_name: str | None = None  # as told in this conversation
        self._line_problem = ""

    @abstractmethod
    def feed(self, data: bytes) -> None:
        """Takes what arrives on the line, also between conversations."""

    @property
    def address(self) -> str:
        return self.line.path

    def identify(self, serial: str) -> None:
        """`converse` calls this with the board's serial number, before it changes or reports anything."""
        info = BoardInfo("", serial, "", 0.0, device=self.line.path, usb_path=self.line.usb_path)
        self._tell_watcher(info.name(self.capabilities.model))

    def link_is_up(self) -> None:
        if self._board_name is None:
            self._tell_watcher("")
        super().link_is_up()

    def move_to(self, device: str) -> None:
        """Goes on with the board on another device. Nothing more is heard from the old one, or sent to it."""
        self.line.close()
        self.line.path = self.trace.name = device
        self._set_problem("the port has moved to another device")
        self._problem = NOT_STARTED
        self.forget_board()
        for key in list(self._warnings):
            self.warn(key, None)
        if self._task is not None and not self._task.done():
            self._task.cancel()
            self._task = asyncio.create_task(self._run_after(self._task))
            self.listener.board_lost(Fault.NONE)

    def forget_board(self) -> None:
        """Called by `move_to`: the place to drop what a subclass keeps from one conversation to the next."""

    def disconnect(self) -> None:
        self.line.close()

    def diagnostics(self) -> dict[str, object]:
        return {**super().diagnostics(), "usb_path": self.line.usb_path or None}

    def _tell_watcher(self, name: str) -> None:
        task, self._board_name = self._task, name
        if self.watcher is not None:
            self.watcher.identified(self, name)
        if self._task is not task:  # it has been moved, and must not wait for its next await to end
            raise asyncio.CancelledError
        self.is_identified = True

    async def _run_after(self, earlier: asyncio.Task[None]) -> None:
        await asyncio.wait([earlier])
        await self._run()

    async def connect(self) -> None:
        # A silent device stays open: closing it would give up the lock, and resets some boards.
        if self.line.is_open and self.line.replaced():
            self.line.close()
        if not self.line.is_open:
            self.is_identified = False
            try:
                await self.line.connect()
            except OSError as error:
                raise BoardLost(Fault.DEVICE_MISSING, f"cannot be opened: {error.strerror}") from error
        self._board_name = None

    async def _converse_once(self) -> None:
        await super()._converse_once()
        if not self.line.is_open:
            raise BoardLost(Fault.DEVICE_MISSING, f"was lost: {self._line_problem}")

    def _line_lost(self, reason: str) -> None:
        self._line_problem = reason
        self.reinitialise()

    def _report_lost(self, fault: int, reason: str, bug: Exception | None = None) -> None:
        super()._report_lost(fault, reason, bug)
        if self.watcher is not None:
            try:
                self.watcher.lost(self, fault)
            except Exception:
                log.exception("%s: matching devices to ports failed", self.address)
