"""The door and the lamp. Any of their pins may be missing."""

import math
from collections.abc import Callable

from evsed.bridges.delfast.config import DelfastConfig
from evsed.component import Context
from evsed.station.clock import Alarm

UNLOCK_S = 2.0
BLINK_S = 0.5


class Door:
    """The locker's door, with its lock and its sensor."""

    def __init__(self, config: DelfastConfig, context: Context, changed: Callable[[], None]) -> None:
        self._clock = context.clock
        self._changed = changed
        self._lock = context.output(config.door_lock, "door_lock") if config.door_lock else None
        self.has_lock = self._lock is not None
        self.has_sensor = bool(config.door_sensor)
        self.is_open: bool | None = None if self.has_sensor else False  # None while it cannot be read
        self.was_opened = False  # since it was last unlocked
        self.closed_at = -math.inf
        if config.door_sensor:
            context.input(config.door_sensor, "door_sensor").watch(self._sensed)

    def unlock(self) -> None:
        self.was_opened = bool(self.is_open)
        if self._lock is not None:
            self._lock.pulse(UNLOCK_S)

    def _sensed(self, value: float | None) -> None:
        if self.is_open and not value:
            self.closed_at = self._clock.monotonic()
        self.is_open = None if value is None else bool(value)
        self.was_opened = self.was_opened or bool(value)
        self._changed()


class Lamp:
    """The lamp that blinks while charging, and is steady when the battery is full."""

    def __init__(self, config: DelfastConfig, context: Context) -> None:
        self._output = context.output(config.lamp, "lamp") if config.lamp else None
        self._blink_due = Alarm(context.clock, self._blink)

    def show(self, state: str) -> None:
        if self._output is None:
            return
        if state != "charging":
            self._blink_due.cancel()
            self._output.set(state == "completed")
        elif not self._blink_due.pending:
            self._blink()

    def close(self) -> None:
        self._blink_due.cancel()

    def _blink(self) -> None:
        assert self._output is not None
        self._output.set(not self._output.is_on)
        self._blink_due.set(BLINK_S)
