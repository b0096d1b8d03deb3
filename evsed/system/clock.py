"""The real clock."""

import asyncio
import os
import time
from collections.abc import Callable


class LoopClock:
    """The system's clocks, with the event loop's timers."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        try:
            with open("/proc/sys/kernel/random/boot_id") as file:
                self.boot_id = file.read().strip()
        except OSError:
            self.boot_id = os.urandom(16).hex()  # every start then counts as a new boot

    def monotonic(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def call_later(self, delay_s: float, callback: Callable[[], object]) -> asyncio.TimerHandle:
        return self._loop.call_later(delay_s, callback)
