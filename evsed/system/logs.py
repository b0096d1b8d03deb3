"""Logging to stderr: one line for each thing that matters, and no floods."""

import logging
import sys
import time
from collections.abc import Callable

from evsed.system.recent_log import KeepingHandler

BURST = 20  # lines from one place in the code, before it is held to one every REFILL_S
REFILL_S = 30.0

_ESCAPES = {code: f"\\x{code:02x}" for code in (*range(0x20), *range(0x7F, 0xA0))}
_MAX_LINE = 1000


class FloodFilter(logging.Filter):
    """Counts what it holds back, and says so in the next line that it lets through."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._now = now
        self._places: dict[tuple[str, int], tuple[float, float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno <= logging.DEBUG:
            return True
        place, now = (record.pathname, record.lineno), self._now()
        allowance, then, held = self._places.get(place, (BURST, now, 0))
        allowance = min(BURST, allowance + (now - then) / REFILL_S)
        if allowance < 1:
            self._places[place] = (allowance, now, held + 1)
            return False
        self._places[place] = (allowance - 1, now, 0)
        if held:
            record.msg, record.args = f"{record.getMessage()} ({held} like it were not logged)", None
        return True


class LineFormatter(logging.Formatter):
    """Text from outside cannot start a line of its own, or drive a terminal. logd adds the time."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return f"{record.levelname.lower()}: {record.message[:_MAX_LINE].translate(_ESCAPES)}"


def set_up(level: str) -> None:
    handler = KeepingHandler(sys.stderr)
    handler.setFormatter(LineFormatter())
    handler.addFilter(FloodFilter())
    # Libraries stay at warnings: their debug lines would show passwords.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("evsed").setLevel(level.upper())
