"""What every driver shares: reporting to its port, losing its board, and coming back."""

import asyncio
import contextlib
import dataclasses
import logging
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, ClassVar, TypeVar

from evsed.drivers.config import DriverConfig
from evsed.station.board import BoardListener, Capabilities, Setpoint
from evsed.station.errors import BoardError, Unsupported
from evsed.station.faults import Fault
from evsed.system.trace import Frame, FrameTrace

log = logging.getLogger(__name__)

T = TypeVar("T")

NOT_STARTED = "not started"


class BoardLost(Exception):
    """Ends a conversation with the board. The driver starts a new one after a pause."""

    def __init__(self, fault: int, reason: str) -> None:
        super().__init__(reason)
        self.fault = fault


def loop_time() -> float:
    return asyncio.get_running_loop().time()


class RefreshRequests:
    """The callers who wait for a reading that was begun after their call."""

    def __init__(self) -> None:
        self.waiting: list[asyncio.Future[str]] = []  # for the next reading
        self.served: list[asyncio.Future[str]] = []  # by the one under way

    def add(self) -> asyncio.Future[str]:
        """The future gives the reason for a failure, or an empty string."""
        self.waiting.append(asyncio.get_running_loop().create_future())
        return self.waiting[-1]

    def begin(self) -> None:
        self.served += self.waiting
        self.waiting = []

    def finish(self, problem: str = "") -> None:
        for request in self.served:
            if not request.done():
                request.set_result(problem)
        self.served = []


class Driver(ABC):
    """A task that holds one conversation with its board after another. A subclass talks in `converse`."""

    Config: ClassVar[type[Any]]
    RETRY_S = 1.0
    LAST_ROUND_S = 1.0
    ON_SERIAL_LINE = False  # it is usually wired to a serial device, and `read_version` can look for it
    TEXT_PROTOCOL = False  # its frames are shown as text, and not in hexadecimal

    listener: BoardListener
    setpoint: Setpoint  # the port gives the first one before `start`

    def __init__(self, config: DriverConfig, address: str) -> None:
        self.trace = FrameTrace(address, as_text=self.TEXT_PROTOCOL)
        self.wake = asyncio.Event()  # set when there is something new for `converse` to do
        self.refresh_requests = RefreshRequests()
        self.frame_errors = 0
        self.timeouts = 0
        self.board_resets = 0
        self._address = address
        self._min_current_a = config.min_current_a
        self._problem = NOT_STARTED
        self._warnings: dict[str, str] = {}
        self._task: asyncio.Task[None] | None = None
        self._conversation: asyncio.Timeout | None = None
        if isinstance(type(self).capabilities, Capabilities):  # a class attribute hides the property
            self.capabilities = self._with_min_current(self.capabilities)

    @property
    def capabilities(self) -> Capabilities:
        """A subclass sets this, in its class or its constructor. The option min_current is added here."""
        return self._capabilities

    @capabilities.setter
    def capabilities(self, capabilities: Capabilities) -> None:
        self._capabilities = self._with_min_current(capabilities)

    def _with_min_current(self, capabilities: Capabilities) -> Capabilities:
        least_a = max(capabilities.round_up(self._min_current_a), capabilities.min_current_a)
        return dataclasses.replace(capabilities, min_current_a=least_a)

    @abstractmethod
    async def converse(self) -> None:
        """Sets the board up, then keeps it at `setpoint`, until it raises BoardLost or is cancelled.

        It reports a reading before it sends the first setpoint: the port may answer that reading
        with another one, and so a restart of the daemon leaves a charging car alone.
        """

    @property
    def address(self) -> str:
        """The device or host, as the configuration writes it."""
        return self._address

    @property
    def link_problem(self) -> str:
        """Why the board is out of reach. Empty while it answers, and during the first attempt."""
        return "" if self._task is not None and self._problem == NOT_STARTED else self._problem

    def attach(self, listener: BoardListener) -> None:
        self.listener = listener

    def want(self, setpoint: Setpoint) -> None:
        self.setpoint = setpoint
        self.wake.set()

    async def refresh(self) -> None:
        """Waits until `converse` has begun and finished `refresh_requests`."""
        problem = self.link_problem
        if not problem:
            self.wake.set()
            problem = await self.refresh_requests.add()
        if problem:
            raise BoardError(f"{self.address}: {problem}")

    async def read_temperatures(self) -> None:
        await self.refresh()

    async def save_maximum(self, current_a: float) -> None:  # noqa: B027 - most boards keep none
        pass

    async def release_cable(self) -> None:
        raise Unsupported(f"the {self.capabilities.model} has no connector lock")

    def reinitialise(self) -> None:
        if self._conversation is not None and not self._conversation.expired():
            self._conversation.reschedule(0)

    def diagnostics(self) -> dict[str, object]:
        return {
            "device": self.address,
            "link": "down" if self._problem else "up",
            "link_problem": self._problem,
            "frame_errors": self.frame_errors,
            "timeouts": self.timeouts,
            "board_resets": self.board_resets,
        }

    def frames(self) -> list[Frame]:
        """The last few hundred frames. They may hold a card's UID, so they are for the installer only."""
        return self.trace.frames()

    def frames_without_cards(self) -> list[Frame]:
        """For the support report."""
        return self.frames()

    def start(self) -> None:
        """Never fails: a board that is missing or busy is reported to the port, and waited for."""
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        # A board that is left at -12 V would charge nobody.
        if self.capabilities.can_wake and not self._problem and self.setpoint.wake:
            self.want(self.setpoint._replace(wake=False))
            with contextlib.suppress(TimeoutError, BoardError):
                await asyncio.wait_for(self.refresh(), self.LAST_ROUND_S)
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        self.disconnect()
        self._set_problem("stopped")

    async def probe(self) -> tuple[str, str]:
        """The board's firmware and serial number, for a driver that is not running. Raises BoardLost."""
        return await self._visit(self.read_version)

    async def read_version(self) -> tuple[str, str]:
        """For `probe`: uses only commands that read."""
        raise NotImplementedError

    async def hand_back(self) -> str:
        """Leaves the board to work alone, and says what it does now. The daemon must not be running.

        Raises BoardError.
        """
        try:
            return await self._visit(self.undo_settings)
        except BoardLost as lost:
            raise BoardError(f"{self.address}: {lost}") from lost

    async def _visit(self, job: Callable[[], Awaitable[T]]) -> T:
        try:
            await self.connect()
            with self.losing_the_board():
                return await job()
        finally:
            self.disconnect()

    @contextlib.contextmanager
    def losing_the_board(self) -> Iterator[None]:
        """Surrounds all talk with the board: the place to turn a protocol's errors into BoardLost."""
        yield

    async def undo_settings(self) -> str:
        """For `hand_back`: undoes what the driver has set up in the board."""
        return "it keeps nothing that the daemon set up"

    async def connect(self) -> None:  # noqa: B027 - optional
        """Comes before each conversation. Raises BoardLost."""

    def disconnect(self) -> None:  # noqa: B027 - optional
        """Lets go of the device or the connection, without waiting."""

    def link_is_up(self) -> None:
        """`converse` calls this once the board has answered."""
        if self._problem:
            log.info("%s: the %s answers", self.address, self.capabilities.model)
            self._problem = ""
            self.warn("link", None)

    def link_is_down(self, reason: str) -> None:  # noqa: B027 - optional
        """Called after each failed conversation and on `stop`: the place to fail waiting requests."""

    def warn(self, key: str, text: str | None) -> None:
        """Shows `text` in the port's status and the log, until the same key comes with None."""
        if self._warnings.get(key) == text:
            return
        if text is None:
            del self._warnings[key]
        else:
            self._warnings[key] = text
        if not self.notify("set_warning", f"board {key}", text) and text:
            log.warning("%s", text)

    def notify(self, method: str, *arguments: object) -> bool:
        """Calls one of BoardEventListener's methods, and returns whether the listener has it."""
        call = getattr(self.listener, method, None)
        if call is not None:
            call(*arguments)
        return call is not None

    async def sleep_until(self, when: float) -> None:
        """Returns at that time of the loop's clock, or as soon as `wake` is set."""
        timer = asyncio.get_running_loop().call_at(when, self.wake.set)
        try:
            await self.wake.wait()
        finally:
            timer.cancel()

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
        await self.connect()
        conversation = asyncio.timeout(None)
        try:
            async with conversation:
                self._conversation = conversation
                with self.losing_the_board():
                    await self.converse()
        except TimeoutError:
            if not conversation.expired():
                raise
        finally:
            self._conversation = None

    def _set_problem(self, problem: str) -> None:
        self._problem = problem
        self.refresh_requests.begin()
        self.refresh_requests.finish(problem)
        self.link_is_down(problem)

    def _report_lost(self, fault: int, reason: str, bug: Exception | None = None) -> None:
        is_news = reason != self._problem
        self._set_problem(reason)
        # The error code says all that is known of a silent board. Other causes are shown beside it.
        is_shown = fault != Fault.BOARD_SILENT
        if is_news and not is_shown:
            log.log(logging.ERROR if bug else logging.WARNING, "%s: %s", self.address, reason, exc_info=bug)
        try:
            self.listener.board_lost(fault)
            self.warn("link", f"{self.address}: {reason}" if is_shown else None)
        except Exception:
            if is_news:
                log.exception("%s: the port failed", self.address)
