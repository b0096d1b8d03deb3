"""The DC power supply, and the reels that it feeds once it has shown the right voltage."""

import asyncio
from collections.abc import Callable

from evsed.bridges.delfast.commands import Choice
from evsed.bridges.delfast.config import DelfastConfig
from evsed.component import Context
from evsed.station.clock import Alarm
from evsed.station.errors import Unsupported


class Reels:
    """The locker's DC supply and its reels. A reel is on only while the supply's voltage is right."""

    STEP_S = 0.5
    GOOD_READINGS = 3  # in a row, since a supply passes the right voltage on its way to a wrong one
    MOST_READINGS = 20

    def __init__(
        self,
        config: DelfastConfig,
        context: Context,
        changed: Callable[[], None],
        failed: Callable[[str], None],
    ) -> None:
        self._reels = {reel: context.output(name, f"reel_{reel}") for reel, name in config.reels.items()}
        self._supply = [context.output(name, "supply") for name in config.supply]
        self._meter = context.input(config.dc_voltage, "dc_voltage") if config.dc_voltage else None
        self._tolerance_v = config.dc_tolerance_v
        self._changed = changed
        self._failed = failed
        self._wanted: Choice | None = None
        self._readings = self._good_readings = 0
        self._reading: asyncio.Task[None] | None = None
        self._read_due = Alarm(context.clock, self._read_soon)
        self._supply_due = Alarm(context.clock, self._set_supply)
        self.voltage_v: float | None = None

    @property
    def is_on(self) -> bool:
        return any(reel.is_on for reel in self._reels.values())

    def check(self, choice: Choice) -> None:
        """Without supply outputs P means nothing: the supply is fixed, and the voltage check decides."""
        if choice.reel and choice.reel not in self._reels:
            raise Unsupported(f"reel {choice.reel} is not wired")
        if self._supply and choice.supply >> len(self._supply):
            raise Unsupported(f"P{choice.supply} needs more than the {len(self._supply)} supply outputs")

    def start(self) -> None:
        """Whatever an output's own safe state says, no reel is on unchecked."""
        for output in (*self._reels.values(), *self._supply):
            output.set(False)

    def want(self, choice: Choice | None) -> None:
        if choice == self._wanted:
            return
        self.close()
        self._wanted, self.voltage_v = choice, None
        # The reel goes first: the supply's outputs change one by one, perhaps through a higher voltage.
        self._supply_due.set(self.STEP_S if self.is_on else 0)
        for reel in self._reels.values():
            reel.set(False)

    def close(self) -> None:
        self._read_due.cancel()
        self._supply_due.cancel()
        if self._reading is not None:
            self._reading.cancel()

    def _set_supply(self) -> None:
        for bit, output in enumerate(self._supply):
            output.set(bool(self._wanted and self._wanted.supply >> bit & 1))
        self._readings = self._good_readings = 0
        if self._wanted and self._meter:
            self._read_due.set(self.STEP_S)

    def _read_soon(self) -> None:
        self._reading = asyncio.create_task(self._read())

    async def _read(self) -> None:
        assert self._meter is not None
        assert self._wanted is not None
        self.voltage_v = await self._meter.read()
        self._reading = None
        self._read_due.set(self.STEP_S)
        if self._wanted.reel:
            self._judge(self._wanted)

    def _judge(self, choice: Choice) -> None:
        """Once a reel is on, its battery pulls the voltage down, so only one that is too high counts."""
        reel = self._reels[choice.reel]
        problem = self._problem(choice.voltage_v, may_be_low=reel.is_on)
        self._readings += 1
        self._good_readings = 0 if problem else self._good_readings + 1
        if problem and (reel.is_on or self._readings >= self.MOST_READINGS):
            self.want(None)
            self._failed(problem)
        elif not reel.is_on and self._good_readings >= self.GOOD_READINGS:
            reel.set(True)
            self._changed()

    def _problem(self, wanted_v: float, may_be_low: bool) -> str:
        if any(output.failed for output in (*self._reels.values(), *self._supply)):
            return "An output of the reels or the power supply cannot be switched"
        if self.voltage_v is None:
            return "The power supply's voltage cannot be read"
        excess_v = self.voltage_v - wanted_v
        if (excess_v if may_be_low else abs(excess_v)) > self._tolerance_v:
            return f"The power supply gives {self.voltage_v:.1f} V instead of {wanted_v:g} V"
        return ""
