"""Turns 16-bit registers into values and back. The high word comes first."""

import math
import struct
from collections.abc import Sequence


def _bytes(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def _words(data: bytes) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def unsigned(words: Sequence[int]) -> int:
    return int.from_bytes(_bytes(words))


def signed(words: Sequence[int]) -> int:
    return int.from_bytes(_bytes(words), signed=True)


def real(words: Sequence[int]) -> float | None:
    """A float of two or four words. NaN and the infinities, which mark a missing value, give None."""
    value: float = struct.unpack(">f" if len(words) == 2 else ">d", _bytes(words))[0]
    return value if math.isfinite(value) else None


def text(words: Sequence[int]) -> str:
    """ASCII up to the first zero byte, without the characters that cannot be shown."""
    return bytes(byte for byte in _bytes(words).partition(b"\0")[0] if 32 <= byte < 127).decode().strip()


def from_integer(value: int, count: int = 1) -> list[int]:
    return _words(value.to_bytes(2 * count, signed=value < 0))


def from_real(value: float, count: int = 2) -> list[int]:
    return _words(struct.pack(">f" if count == 2 else ">d", value))


def from_text(value: str, count: int) -> list[int]:
    return _words(value.encode("ascii").ljust(2 * count, b"\0")[: 2 * count])
