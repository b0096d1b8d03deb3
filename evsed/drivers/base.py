"""What every serial driver shares: owning the device, losing it and coming back."""

import asyncio
import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from evsed.config.schema import option, path, text
from evsed.station.board import BoardListener, Capabilities, Setpoint
from evsed.station.errors import Unsupported
from evsed.station.faults import Fault
from evsed.system.serial_line import DeviceBusy, SerialLine

log = logging.getLogger(__name__)

_NOT_STARTED = "not started"


@dataclass(frozen=True, kw_only=True)
class ControllerConfig:
    driver: str = option(text(), "The kind of board.")
    device: str = option(path, "The board's serial device.")


class BoardLost(Exception):
    """Ends a conversation with the board. The driver starts a new one after a pause."""

    def __init__(self, fault: int, reason: str) -> None:
        super().__init__(reason)
        self.fault = fault


def loop_time() -> float:
    return asyncio.get_running_loop().time()


class SerialDriver(ABC):
    """A subclass parses bytes in `feed`, and talks to the board in `converse`."""

    Config: ClassVar[type[Any]] = ControllerConfig
    BAUD = 115200
    RETRY_S = 1.0

    capabilities: Capabilities
    listener: BoardListener
    setpoint: Setpoint  # the port gives the first one before `start`

    def __init__(self, config: ControllerConfig) -> None:
        self.line = SerialLine(config.device, self.BAUD, self.feed, self._line_lost)
        self.wake = asyncio.Event()  # set when there is something new for `converse` to do
        self.frame_errors = 0
        self.timeouts = 0
        self.board_resets = 0
        self._problem = _NOT_STARTED
        self._task: asyncio.Task[None] | None = None
        self._conversation: asyncio.Timeout | None = None
        self._line_problem = ""

    @abstractmethod
    def feed(self, data: bytes) -> None:
        """Takes what arrives on the line, also between conversations."""

    @abstractmethod
    async def converse(self) -> None:
        """Sets the board up, then keeps it at `setpoint`, until it raises BoardLost or is cancelled.

        It reports a reading before it sends the first setpoint: the port may answer that reading
        with another one, and so a restart of the daemon leaves a charging car alone.
        """

    @property
    def link_problem(self) -> str:
        """Why the board is out of reach. Empty while it answers, and during the first attempt."""
        return "" if self._task is not None and self._problem == _NOT_STARTED else self._problem

    def attach(self, listener: BoardListener) -> None:
        self.listener = listener

    def want(self, setpoint: Setpoint) -> None:
        self.setpoint = setpoint
        self.wake.set()

    @abstractmethod
    async def refresh(self) -> None: ...

    @abstractmethod
    async def read_temperatures(self) -> None: ...

    async def save_maximum(self, current_a: float) -> None:  # noqa: B027 - most boards keep none
        pass

    async def release_cable(self) -> None:
        raise Unsupported(f"the {self.capabilities.model} has no connector lock")

    def reinitialise(self) -> None:
        if self._conversation is not None and not self._conversation.expired():
            self._conversation.reschedule(0)

    def diagnostics(self) -> dict[str, object]:
        return {
            "device": self.line.path,
            "link": "down" if self._problem else "up",
            "link_problem": self._problem,
            "frame_errors": self.frame_errors,
            "timeouts": self.timeouts,
            "board_resets": self.board_resets,
        }

    def start(self) -> None:
        """Raises DeviceBusy if another program has the device. A missing one is waited for."""
        try:
            self.line.open()
        except DeviceBusy:
            raise
        except OSError:
            pass
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        self.line.close()
        self._problem = "stopped"
        self.link_is_down(self._problem)

    def link_is_up(self) -> None:
        """`converse` calls this once the board has answered."""
        if self._problem:
            log.info("%s: the %s answers", self.line.path, self.capabilities.model)
            self._problem = ""

    def link_is_down(self, reason: str) -> None:  # noqa: B027 - optional
        """Called after each failed conversation and on `stop`: the place to fail waiting requests."""

    async def _run(self) -> None:
        while True:
            try:
                await self._converse_once()
                continue
            except BoardLost as lost:
                self._report_lost(lost.fault, str(lost))
            except Exception as error:
                # A bug must not leave a live port without its driver.
                self._report_lost(Fault.BOARD_SILENT, f"the driver failed: {error!r}", error)
            await asyncio.sleep(self.RETRY_S)

    async def _converse_once(self) -> None:
        """Returns when the driver is to start afresh at once."""
        # A silent device stays open: closing it would give up the lock, and resets some boards.
        if self.line.is_open and self.line.replaced():
            self.line.close()
        if not self.line.is_open:
            try:
                self.line.open()
            except OSError as error:
                raise BoardLost(Fault.DEVICE_MISSING, f"cannot be opened: {error.strerror}") from error
        conversation = asyncio.timeout(None)
        try:
            async with conversation:
                self._conversation = conversation
                await self.converse()
        except TimeoutError:
            if not conversation.expired():
                raise
        finally:
            self._conversation = None
        if not self.line.is_open:
            raise BoardLost(Fault.DEVICE_MISSING, f"was lost: {self._line_problem}")

    def _line_lost(self, reason: str) -> None:
        self._line_problem = reason
        self.reinitialise()

    def _report_lost(self, fault: int, reason: str, bug: Exception | None = None) -> None:
        is_news, self._problem = reason != self._problem, reason
        if is_news:
            log.log(logging.ERROR if bug else logging.WARNING, "%s: %s", self.line.path, reason, exc_info=bug)
        try:
            self.listener.board_lost(fault)
        except Exception:
            if is_news:
                log.exception("%s: the port failed", self.line.path)
        self.link_is_down(reason)
