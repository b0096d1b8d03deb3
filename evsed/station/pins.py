"""The router's named pins, as a bridge sees them."""

from collections.abc import Callable
from typing import Protocol


class Input(Protocol):
    """A contact reads 1 when active and 0 otherwise, and a voltage reads in volts. None means unknown."""

    async def read(self) -> float | None:
        """Reads the pin afresh."""

    def watch(self, changed: Callable[[float | None], None]) -> None:
        """Has the pin polled while the daemon runs. `changed` gets the first value and each change."""


class Output(Protocol):
    """Nothing here blocks or raises. A pin that cannot be written raises the station's error instead."""

    @property
    def is_on(self) -> bool: ...

    @property
    def failed(self) -> bool:
        """Whether the latest write failed."""

    def set(self, on: bool) -> None: ...

    def pulse(self, seconds: float) -> None:
        """Switches on, and off again after `seconds`."""
