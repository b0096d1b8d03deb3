"""The router's own pins, each by its sysfs value file: a GPIO, an LED or an IIO channel."""

import asyncio
import logging
import math
import os
import re
from collections.abc import Callable
from dataclasses import dataclass

from evsed.component import Component, Context
from evsed.config.schema import BadOption, boolean, described, integer, number, option, path
from evsed.station.clock import Alarm
from evsed.station.faults import Fault
from evsed.system.worker import ThreadWorker

log = logging.getLogger(__name__)


SYSFS_GPIO = "/sys/class/gpio"
_BY_LABEL = re.compile(r"gpio:(.+):([0-9]{1,4})")


def _pin_path(given: str) -> str:
    if given.startswith("gpio:") and not _BY_LABEL.fullmatch(given):
        raise ValueError("is not a chip's label and a line's offset, such as gpio:10000600.gpio:17")
    return path(given)


def value_file(pin: str) -> str:
    """The kernel numbers GPIOs from each chip's base, which moved in Linux 6.6. Raises OSError."""
    by_label = _BY_LABEL.fullmatch(pin)
    if by_label is None:
        return pin

    def read(chip: str, name: str) -> str:
        with open(f"{SYSFS_GPIO}/{chip}/{name}") as file:
            return file.read(100).strip()

    label, offset = by_label[1], int(by_label[2])
    labels = {
        chip: read(chip, "label") for chip in sorted(os.listdir(SYSFS_GPIO)) if chip.startswith("gpiochip")
    }
    chips = [chip for chip in labels if labels[chip] == label]
    if len(chips) != 1:
        problem = "several GPIO chips have" if chips else "no GPIO chip has"
        raise OSError(f"{problem} that label; present: {', '.join(labels.values()) or 'none'}")
    if offset >= int(read(chips[0], "ngpio")):
        raise OSError(f"that chip has only {read(chips[0], 'ngpio')} lines")
    return f"{SYSFS_GPIO}/gpio{int(read(chips[0], 'base')) + offset}/value"


@dataclass(frozen=True, kw_only=True)
class PinConfig:
    """The options of any pin."""

    path: str = option(
        described(_pin_path, like=path),
        "The pin's value file in sysfs. For a GPIO, gpio:LABEL:OFFSET names the chip and its line instead, "
        "which outlasts a change of kernel.",
        label="Value file",
        example="/sys/class/gpio/gpio17/value",
        column=True,
    )
    active_low: bool = option(
        boolean, "A low level means on.", default=False, label="Active low", column=True
    )


@dataclass(frozen=True, kw_only=True)
class InputConfig(PinConfig):
    """The options of an input section."""

    scale: float | None = option(
        number(-1e6, 1e6),
        "Only for a pin that measures a voltage.",
        default=None,
        label="Volts per count",
        example="0.025",
        unset="The pin is a switch",
    )
    poll_s: float = option(
        number(0.01, 60),
        "The time between readings, while something watches the pin.",
        default=0.25,
        name="poll_interval",
        label="Read every",
        unit="s",
    )


@dataclass(frozen=True, kw_only=True)
class OutputConfig(PinConfig):
    """The options of an output section."""

    safe_state: bool = option(
        boolean, "It is on when the daemon starts and stops.", default=False, label="On at rest"
    )
    high_value: int = option(
        integer(1, 65535),
        "What is written for high, such as an LED's brightness.",
        default=1,
        label="Value for high",
    )


class Pin(Component):
    """A named pin. Each has a thread of its own, since one behind an I2C expander can block."""

    def __init__(self, config: PinConfig, context: Context) -> None:
        if context.name.startswith("@"):
            raise BadOption(None, f"needs a name for others to use it by: config {context.kind} 'door'")
        self._path = config.path
        self._value_file = ""
        self._context = context
        self._worker = ThreadWorker()
        self._task: asyncio.Task[None] | None = None
        self._problem = ""

    async def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
        self._worker.close()

    def _find_file(self) -> str:
        """On the pin's thread. After a failure it looks again, since an expander may come late."""
        if self._problem or not self._value_file:
            self._value_file = value_file(self._path)
        return self._value_file

    def _report(self, error: Exception | None) -> None:
        problem = "" if error is None else getattr(error, "strerror", None) or str(error)
        if problem != self._problem:
            self._problem = problem
            if problem:
                log.error("%s '%s': %s: %s", self._context.kind, self._context.name, self._path, problem)
            self._context.station.set_fault(self, Fault.PIN_FAILED if problem else 0)


class InputPin(Pin):
    """A switch or a voltage, which is polled while something watches it."""

    Config = InputConfig

    def __init__(self, config: InputConfig, context: Context) -> None:
        super().__init__(config, context)
        self._config = config
        self._watchers: list[Callable[[float | None], None]] = []
        self._watched = asyncio.Event()
        self._value: float | None = None

    async def start(self) -> None:
        self._task = asyncio.create_task(self._poll())

    async def read(self) -> float | None:
        try:
            raw = await self._worker.result(self._read_file)
        except (OSError, ValueError) as error:
            self._value = None
            self._report(error)
        else:
            scale = self._config.scale
            self._value = float(bool(raw) != self._config.active_low) if scale is None else raw * scale
            self._report(None)
        return self._value

    def watch(self, changed: Callable[[float | None], None]) -> None:
        self._watchers.append(changed)
        self._watched.set()

    def diagnostics(self) -> dict[str, object]:
        return {"value": self._value, "problem": self._problem}

    async def _poll(self) -> None:
        told: list[float | None] = []  # what each watcher heard last
        while True:
            value = await self.read()
            for index, watcher in enumerate(self._watchers):
                if told[index : index + 1] != [value]:
                    told[index : index + 1] = [value]
                    try:
                        watcher(value)
                    except Exception:
                        log.exception("input '%s': a watcher failed", self._context.name)
            if self._watchers or self._problem:
                await asyncio.sleep(self._config.poll_s)
            else:
                await self._watched.wait()

    def _read_file(self) -> float:
        with open(self._find_file(), "rb", buffering=0) as file:
            data = file.read(32)
        try:
            if math.isfinite(raw := float(data)):
                return raw
        except ValueError:
            pass
        raise ValueError("it does not hold a number")


class OutputPin(Pin):
    """A lamp, lock or relay. A failed write is repeated until it works."""

    Config = OutputConfig
    RETRY_S = 2.0

    def __init__(self, config: OutputConfig, context: Context) -> None:
        super().__init__(config, context)
        self._config = config
        self.is_on = config.safe_state
        self._changed = asyncio.Event()
        self._pulse_end = Alarm(context.clock, lambda: self.set(False))
        self._retry = Alarm(context.clock, self._changed.set)

    @property
    def failed(self) -> bool:
        return bool(self._problem)

    async def start(self) -> None:
        await self._write(self._config.safe_state)
        self._task = asyncio.create_task(self._follow())

    async def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
        await self._write(self._config.safe_state)
        self._retry.cancel()
        self._pulse_end.cancel()
        await super().stop()

    def set(self, on: bool) -> None:
        self._pulse_end.cancel()
        if on != self.is_on:
            self.is_on = on
            self._changed.set()

    def pulse(self, seconds: float) -> None:
        self.set(True)
        self._pulse_end.set(seconds)

    def diagnostics(self) -> dict[str, object]:
        return {"on": self.is_on, "problem": self._problem}

    async def _follow(self) -> None:
        while True:
            await self._changed.wait()
            self._changed.clear()
            await self._write(self.is_on)

    async def _write(self, on: bool) -> None:
        level = self._config.high_value if on != self._config.active_low else 0
        try:
            await self._worker.result(lambda: self._write_file(level))
        except OSError as error:
            self._report(error)
            self._retry.set(self.RETRY_S)
        else:
            self._report(None)

    def _write_file(self, level: int) -> None:
        # Without O_CREAT: a mistyped path must be an error, and not a new file.
        with open(os.open(self._find_file(), os.O_WRONLY | os.O_TRUNC), "wb", buffering=0) as file:
            file.write(b"%d\n" % level)
