"""The names under which version 0.1.0 offered evsed.station.session_log."""

from evsed.station.session_log import MIN_STEP_S, WATCH_EVERY_S
from evsed.station.session_log import SessionLog as Books

__all__ = ["MIN_STEP_S", "WATCH_EVERY_S", "Books"]
