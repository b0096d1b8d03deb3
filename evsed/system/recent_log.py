"""Keeps the last lines of the log in RAM, since the daemon cannot read the system's log."""

import logging
import time
from collections import deque

KEPT_LINES = 300

lines: deque[str] = deque(maxlen=KEPT_LINES)


class KeepingHandler(logging.StreamHandler):  # type: ignore[type-arg]
    """Writes to its stream, and keeps all but the debug lines, which would crowd out the rest."""

    def emit(self, record: logging.LogRecord) -> None:
        super().emit(record)
        if record.levelno > logging.DEBUG:
            when = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(record.created))
            lines.append(f"{when} {self.format(record)}")
