"""Finds card UIDs in a reader's bytes: one a line, or the STX/ETX frames of 125 kHz readers."""

import contextlib
import functools
import operator
import re

from evsed.station.cards import normalise_uid
from evsed.station.errors import BadValue

STX, ETX = 0x02, 0x03
MAX_BYTES = 128
MIN_UID_LENGTH = 4  # anything shorter is noise

# Five bytes in hex, then their XOR. Some readers end the frame's text with CR LF.
_FRAME = re.compile(rb"([0-9A-Fa-f]{10})([0-9A-Fa-f]{2})\r?\n?")


class UidParser:
    """Collects a reader's bytes until they make a UID."""

    def __init__(self) -> None:
        self.errors = 0
        self._buffer = bytearray()
        self._in_frame = False

    def feed(self, data: bytes) -> list[str]:
        uids = []
        for byte in data:
            if byte == STX:
                self.reset()
                self._in_frame = True
            elif byte == ETX or (byte in b"\r\n" and not self._in_frame):
                if uid := self._framed_uid() if self._in_frame else self._line_uid():
                    uids.append(uid)
                elif self._buffer:
                    self.errors += 1
                self.reset()
            elif len(self._buffer) <= MAX_BYTES:
                self._buffer.append(byte)
        return uids

    def reset(self) -> None:
        """Forgets an unfinished line or frame."""
        self._buffer.clear()
        self._in_frame = False

    def _framed_uid(self) -> str:
        frame = _FRAME.fullmatch(self._buffer)
        if frame and functools.reduce(operator.xor, bytes.fromhex(frame[0].decode())) == 0:
            return frame[1].decode().upper()
        return ""

    def _line_uid(self) -> str:
        with contextlib.suppress(BadValue):
            uid = normalise_uid(self._buffer.decode("latin-1"))
            if len(uid) >= MIN_UID_LENGTH:
                return uid
        return ""
