"""A Modbus device, and the line that it may share with others.

A line has one owner, which sends one request at a time. Devices that control a charge go before meters.
After a time-out the dead devices are left out for as long again, so they hold up a live one for one time-out
at most. So is the address that timed out, whose late reply would be taken for that of its next request.
"""

import asyncio
import contextlib
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from evsed.modbus import frames
from evsed.modbus.frames import ModbusError, Request
from evsed.modbus.link import Link
from evsed.system import network
from evsed.system.channel import Channel, OnData, OnLost, SerialPort, new_channel
from evsed.system.network import Endpoint, Failure
from evsed.system.trace import Frame, FrameTrace

_MAX_KEPT_BYTES = 4 * frames.MAX_FRAME_BYTES
_DEAD_AFTER_MISSES = 2
_MUTE_S = 15.0  # longer than any device waits between two requests


class ModbusDevice:
    """One address on a line. The line is opened by the first request, and again after each loss.

    Every request raises ModbusError if it fails, and is never repeated.
    """

    def __init__(
        self,
        link: Link,
        *,
        control: bool = False,
        line: "Line | None" = None,
        trace: FrameTrace | None = None,
        card_register: int | None = None,
    ) -> None:
        self.link = link
        self.control = control  # its requests go before those of meters
        self.answers = False  # whether its last request got a reply
        self.misses = 0  # requests in a row without a reply
        self.card_register = card_register  # where it shows a card's UID
        self.trace = trace or FrameTrace(str(link))
        self._line = line

    @property
    def connections(self) -> int:
        """How often the line has been opened. Some devices forget their settings with the connection."""
        return self._line.connections if self._line else 0

    @property
    def is_dead(self) -> bool:
        return self.misses >= _DEAD_AFTER_MISSES

    def frames_without_cards(self) -> list[Frame]:
        """On a line with a card reader, late or damaged bytes may be a card's, whoever received them."""
        shown, request = self.trace.frames(), b""
        for frame in shown if self._line is not None and self._line.carries_cards else ():
            data = bytes.fromhex(frame["data"])
            if frame["direction"] == "sent":
                request = data
            elif frames.register_answered(request, data, self.link.rtu) in (None, self.card_register):
                frame["data"] = "(may hold a card)"
        return shown

    async def read_holding(self, register: int, count: int = 1) -> list[int]:
        return await self.read(frames.READ_HOLDING, register, count)

    async def read_input(self, register: int, count: int = 1) -> list[int]:
        return await self.read(frames.READ_INPUT, register, count)

    async def read(self, function: int, register: int, count: int) -> list[int]:
        return await self._ask(Request(self.link.address, function, register, count))

    async def write_register(self, register: int, value: int) -> None:
        """With function 6."""
        await self._ask(Request(self.link.address, frames.WRITE_ONE, register, 1, [value]))

    async def write_registers(self, register: int, values: Sequence[int]) -> None:
        """With function 16."""
        await self._ask(Request(self.link.address, frames.WRITE_MANY, register, len(values), values))

    def close(self) -> None:
        """The line closes with its last device. A later request opens it again."""
        if self._line is not None:
            self._line.leave(self)

    async def _ask(self, request: Request) -> list[int]:
        if self._line is None:
            self._line = _shared_line(self.link)
        return await self._line.ask(self, request)


class _Job(NamedTuple):
    device: ModbusDevice
    request: Request
    result: asyncio.Future[list[int]]


class Line:
    """The owner of a serial line or a TCP connection, with the queue of its devices' requests."""

    def __init__(self, make_channel: Callable[[OnData, OnLost], Channel]) -> None:
        self.connections = 0
        self.carries_cards = False
        self._channel = make_channel(self._on_data, self._on_lost)
        self._devices: set[ModbusDevice] = set()
        self._jobs: list[_Job] = []
        self._worker: asyncio.Task[None] | None = None
        self._news = asyncio.Event()  # a job, bytes, or the loss of the channel
        self._received = bytearray()
        self._lost_because = ""
        self._transaction = 0
        self._last_byte_at = self._heard_at = self._reserved_until = -math.inf
        self._late_until: dict[int, float] = {}  # for each address, while a late reply may come

    async def ask(self, device: ModbusDevice, request: Request) -> list[int]:
        job = _Job(device, request, asyncio.get_running_loop().create_future())
        self._devices.add(device)
        self.carries_cards |= device.card_register is not None
        self._jobs.append(job)
        self._news.set()
        if self._worker is None:
            self._worker = asyncio.create_task(self._work())
        return await job.result

    def leave(self, device: ModbusDevice) -> None:
        self._devices.discard(device)
        for job in self._jobs:
            if job.device is device and not job.result.done():
                job.result.set_exception(ModbusError(Failure.UNREACHABLE, "the line was closed"))
        if not self._devices:
            if self._worker is not None:
                self._worker.cancel()
            self._worker = None
            self._channel.close()

    # From the channel

    def _on_data(self, data: bytes) -> None:
        self._last_byte_at = self._heard_at = _now()
        self._received += data
        del self._received[:-_MAX_KEPT_BYTES]
        self._news.set()

    def _on_lost(self, reason: str) -> None:
        self._lost_because = reason
        self._news.set()

    # The queue

    async def _work(self) -> None:
        """A request runs to its end even if its caller is cancelled, since its reply will still come."""
        while True:
            job = await self._next_job()
            try:
                registers = await self._run(job.device, job.request)
            except Exception as error:
                if not job.result.done():
                    job.result.set_exception(error)
            else:
                if not job.result.done():
                    job.result.set_result(registers)
            # A device that makes several requests in a row gets the chance to queue its next one.
            await asyncio.sleep(0)

    async def _next_job(self) -> _Job:
        while True:
            self._jobs = [job for job in self._jobs if not job.result.done()]
            if allowed := [job for job in self._jobs if self._free_at(job.device) <= _now()]:
                return min(allowed, key=lambda job: _rank(job.device))
            await self._wait_for_news(min((self._free_at(job.device) for job in self._jobs), default=None))

    def _free_at(self, device: ModbusDevice) -> float:
        late_until = self._late_until.get(device.link.address, -math.inf)
        return max(late_until, self._reserved_until) if device.is_dead else late_until

    async def _wait_for_news(self, until: float | None) -> None:
        self._news.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(until):
                await self._news.wait()

    # One request

    async def _run(self, device: ModbusDevice, request: Request) -> list[int]:
        try:
            registers = request.result(await self._exchange(device, request))
        except ModbusError as error:
            device.answers = error.kind is Failure.REFUSED
            device.misses = 0 if device.answers else device.misses + 1
            if error.kind in (Failure.SILENT, Failure.BAD_FRAME):
                self._recover(device.link, error.kind)
            raise
        device.answers, device.misses = True, 0
        return registers

    def _recover(self, link: Link, failure: Failure) -> None:
        out_of_step = failure is Failure.BAD_FRAME and not link.rtu
        if not out_of_step:
            self._reserved_until = self._late_until[link.address] = _now() + link.timeout_s
        # A device that has not asked since the silence began still seems to answer.
        is_mute = _now() > self._heard_at + _MUTE_S or not any(device.answers for device in self._devices)
        if out_of_step or (is_mute and self._channel.replaced()):
            self._channel.close()

    async def _exchange(self, device: ModbusDevice, request: Request) -> bytes:
        link = device.link
        if (pause_s := self._last_byte_at + link.gap_s - _now()) > 0:
            await asyncio.sleep(pause_s)
        if not self._channel.is_open:
            await self._connect()
        self._transaction = self._transaction % 0xFFFF + 1
        frame = request.frame(None if link.rtu else self._transaction)
        if link.rtu:
            self._received.clear()
        device.trace.sent(frame)
        self._channel.write(frame)
        self._last_byte_at = _now()
        deadline = _now() + link.timeout_s + link.wire_time_s(len(frame) + 2 * request.words + 5)
        while not (reply := self._find_reply(device, request)):
            if not self._channel.is_open:
                raise ModbusError(Failure.UNREACHABLE, self._lost_because)
            if _now() >= deadline:
                raise self._no_reply(device)
            await self._wait_for_news(deadline)
        return reply

    def _find_reply(self, device: ModbusDevice, request: Request) -> bytes:
        received = bytes(self._received)
        if device.link.rtu:
            reply = frames.find_rtu_reply(received, request)
        else:
            reply = frames.take_tcp_reply(self._received, self._transaction)
        if reply:
            device.trace.received(received)
        return reply

    def _no_reply(self, device: ModbusDevice) -> ModbusError:
        if not self._received:
            return ModbusError(Failure.SILENT, f"address {device.link.address} does not answer")
        device.trace.received(bytes(self._received))
        hint = "; check the speed, the parity and the wiring" if device.link.rtu else ""
        return ModbusError(Failure.BAD_FRAME, f"its reply is garbled{hint}")

    async def _connect(self) -> None:
        self._received.clear()
        try:
            await self._channel.connect()
        except OSError as error:
            raise ModbusError(Failure.UNREACHABLE, f"it cannot be opened: {network.explain(error)}") from None
        self.connections += 1
        self._heard_at = _now()


def _rank(device: ModbusDevice) -> int:
    """The lowest goes first. A silent wallbox loses its rank, or it would keep others from coming back."""
    if device.answers:
        return 0 if device.control else 1
    return 3 if device.is_dead else 2


# Wallboxes and meters are built apart from each other, and find their common line here.
_lines: dict[tuple[asyncio.AbstractEventLoop, SerialPort | Endpoint], Line] = {}


def _shared_line(link: Link) -> Line:
    key = asyncio.get_running_loop(), link.place
    if key not in _lines:
        _lines[key] = Line(partial(new_channel, link.place))
    return _lines[key]


def _now() -> float:
    return asyncio.get_running_loop().time()
