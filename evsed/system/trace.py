"""The last frames that passed between the daemon and a device, kept in RAM for diagnosis."""

import logging
import time
from collections import deque
from typing import TypedDict

log = logging.getLogger(__name__)

KEPT_FRAMES = 400
LONGEST_FRAME = 260  # that of Modbus; the rest of a longer one is not kept
# A serial device hands a frame over in pieces. Those that follow each other this closely are joined.
_JOIN_S = 0.02


class Frame(TypedDict):
    """One frame, as plain JSON values."""

    time: float  # Unix time
    direction: str  # sent or received
    data: str


class FrameTrace:
    """A ring buffer of frames, each of which is also logged at the debug level."""

    def __init__(self, name: str, *, as_text: bool = False) -> None:
        self.name = name
        self._as_text = as_text
        self._frames: deque[tuple[float, str, bytes]] = deque(maxlen=KEPT_FRAMES)

    def sent(self, data: bytes) -> None:
        self._log("sent", data)
        self._frames.append((time.monotonic(), "sent", data[:LONGEST_FRAME]))

    def received(self, data: bytes) -> None:
        self._log("received", data)
        now = time.monotonic()
        if self._frames:
            then, direction, begun = self._frames[-1]
            if direction == "received" and now - then < _JOIN_S and len(begun) + len(data) <= LONGEST_FRAME:
                self._frames[-1] = (then, direction, begun + data)
                return
        self._frames.append((now, "received", data[:LONGEST_FRAME]))

    def frames(self) -> list[Frame]:
        """Oldest first."""
        offset_s = time.time() - time.monotonic()
        return [
            {"time": round(at + offset_s, 3), "direction": direction, "data": self._show(data)}
            for at, direction, data in self._frames
        ]

    def _log(self, direction: str, data: bytes) -> None:
        if log.isEnabledFor(logging.DEBUG):
            log.debug("%s: %s %s", self.name, direction, self._show(data[:LONGEST_FRAME]))

    def _show(self, data: bytes) -> str:
        """Control characters are escaped, so that a device cannot forge a line in the log."""
        return repr(data)[2:-1] if self._as_text else data.hex(" ")
