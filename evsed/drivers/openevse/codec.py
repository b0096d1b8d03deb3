"""RAPI's lines and values. No I/O. Each `parse_` function raises ValueError on values of another shape."""

import re
from enum import IntEnum
from typing import NamedTuple

LONGEST_REQUEST = 31  # the board drops a longer one without a word
LONGEST_LINE = 80  # the board's own buffer is 34 bytes

# Bits of the status flags.
HARD_FAULT = 0x0002
AUTH_LOCKED = 0x0008
RELAY_CLOSED = 0x0040
CONNECTED = 0x0100
IN_MENU = 0x0800
TIMER_ON = 0x1000
BOOT_LOCKED = 0x4000
LOCK_MANUAL = 0x8000

# Bits of the settings.
CHECKS_OFF = {
    0x0008: "earth",
    0x0010: "stuck relay",
    0x0200: "leakage self-test",
    0x0002: "diode",
    0x0400: "temperature",
    0x0004: "ventilation",
    0x4000: "overcurrent",  # since firmware 9
}
BUTTON_HANDED_OVER = 0x8000

_NO_SENSOR = -2560
_CHECKED = re.compile(rb"(\$.*)\^([0-9A-F]{2})", re.DOTALL)
_SEQUENCE = re.compile(r":[0-9A-F]{2}")
_DECIMAL = re.compile(r"-?[0-9]{1,10}")
_HEX = re.compile(r"[0-9A-Fa-f]{1,4}")
_VERSION = re.compile(r"[A-Z]?[0-9]+\.[0-9][!-~]*")


class State(IntEnum):
    """The states that are not faults."""

    STARTING = 0x00
    UNPLUGGED = 0x01
    PLUGGED = 0x02
    CHARGING = 0x03
    SLEEPING = 0xFE
    DISABLED = 0xFF


class Line(NamedTuple):
    """One line from the board."""

    word: str  # OK or NK in a reply; AT, AB and others when nobody asked
    values: tuple[str, ...] = ()
    sequence: int = 0  # 0 for none
    intact: bool = True  # it had a checksum, and the right one


class Status(NamedTuple):
    """The state and its flags."""

    state: int
    flags: int


class Currents(NamedTuple):
    """The board's limits, and what its pilot signals."""

    hardware_max_a: int
    pilot_a: int
    saved_max_a: int | None  # RAPI 5.0 does not tell


class Energy(NamedTuple):
    """The board's two energy counts."""

    session_ws: int
    lifetime_wh: int


class Heartbeat(NamedTuple):
    """The heartbeat's settings, and whether a beat was missed."""

    interval_s: int
    current_a: int
    missed: bool


def checksum(data: bytes) -> int:
    total = 0
    for byte in data:
        total ^= byte
    return total


def encode(command: str, sequence: int) -> bytes:
    body = f"${command} :{sequence:02X}".encode("ascii")
    request = b"%b^%02X" % (body, checksum(body))
    if not 1 <= sequence <= 0xFF or len(request) > LONGEST_REQUEST:
        raise ValueError(f"the board cannot take {request!r}")
    return request + b"\r"


def set_current(current_a: int, *, saved: bool = False) -> str:
    """The board does not check digits: it reads "15.9" as 209, and then offers its maximum."""
    if not isinstance(current_a, int) or not 6 <= current_a <= 80:
        raise ValueError(f"{current_a!r} is not a whole current from 6 to 80 A")
    return f"SC {current_a}" if saved else f"SC {current_a} V"


class Decoder:
    """Cuts bytes into lines. What lies between lines is the firmware's debug text, and is dropped."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Line]:
        *whole, rest = (self._rest + data).split(b"\r")
        start = rest.rfind(b"$")
        self._rest = rest[start : start + LONGEST_LINE + 1] if start >= 0 else b""
        return [_decode(raw[raw.rfind(b"$") :]) for raw in whole if b"$" in raw]


def _decode(raw: bytes) -> Line:
    if len(raw) > LONGEST_LINE:
        return Line("", intact=False)
    checked = _CHECKED.fullmatch(raw)
    body = checked[1] if checked else raw
    # The processor's id holds raw bytes, some of which str.split() would take for white space.
    word, *values = body[1:].decode("latin-1").split(" ")
    sequence = int(values.pop()[1:], 16) if values and _SEQUENCE.fullmatch(values[-1]) else 0
    intact = checked is not None and int(checked[2], 16) == checksum(body)
    return Line(word, tuple(filter(None, values)), sequence, intact)


def _decimal(text: str, low: int = 0, high: int = 0xFFFFFFFF) -> int:
    if not _DECIMAL.fullmatch(text) or not low <= int(text) <= high:
        raise ValueError(f"{text!r} is not a number from {low} to {high}")
    return int(text)


def _hex(text: str) -> int:
    if not _HEX.fullmatch(text):
        raise ValueError(f"{text!r} is not a hexadecimal number")
    return int(text, 16)


def parse_version(values: tuple[str, ...]) -> tuple[str, str]:
    """GV: the firmware's version and the protocol's."""
    firmware, protocol, *_ = values
    if not (_VERSION.fullmatch(firmware) and _VERSION.fullmatch(protocol)):
        raise ValueError(f"{values!r} is not a version")
    return firmware, protocol


def parse_serial(values: tuple[str, ...]) -> str:
    """GI, with whatever is not a letter or a digit in hexadecimal."""
    return "".join(c if c.isascii() and c.isalnum() else f"{ord(c):02X}" for c in "".join(values))


def parse_status(values: tuple[str, ...]) -> Status:
    """GS."""
    state, _seconds, _pilot_state, flags, *_ = values
    return Status(_hex(state), _hex(flags))


def parse_transition(values: tuple[str, ...]) -> tuple[Status, int]:
    """AT: the status and the pilot current."""
    state, _pilot_state, pilot_a, flags, *_ = values
    return Status(_hex(state), _hex(flags)), _decimal(pilot_a, high=255)


def parse_currents(values: tuple[str, ...]) -> Currents:
    """GC."""
    _lowest, highest, pilot, *saved = (_decimal(value, high=255) for value in values[:4])
    return Currents(highest, pilot, saved[0] if saved else None)


def parse_pilot(values: tuple[str, ...]) -> int:
    """SC: the current now in force. NK carries it too, since a clamped value has been applied."""
    pilot_a, *_ = values
    return _decimal(pilot_a, high=255)


def parse_load(values: tuple[str, ...]) -> tuple[float | None, float | None]:
    """GG: amperes and volts."""
    current_ma, voltage_mv = (_decimal(value, -1, 1_000_000) for value in values[:2])
    return None if current_ma < 0 else current_ma / 1000, None if voltage_mv < 0 else voltage_mv / 1000


def parse_temperatures(values: tuple[str, ...]) -> tuple[float | None, ...]:
    """GP: the clock chip's, the ambient and the infrared sensor's, in degrees Celsius."""
    clock, ambient, infrared = (_decimal(value, -0x8000, 0x7FFF) for value in values[:3])
    return tuple(None if tenths <= _NO_SENSOR else tenths / 10 for tenths in (clock, ambient, infrared))


def parse_energy(values: tuple[str, ...]) -> Energy:
    """GU."""
    session_ws, lifetime_wh, *_ = values
    return Energy(_decimal(session_ws), _decimal(lifetime_wh))


def parse_settings(values: tuple[str, ...]) -> int:
    """GE."""
    _pilot_a, settings, *_ = values
    return _hex(settings)


def parse_timer(values: tuple[str, ...]) -> str:
    """GD, as text for the log."""
    start_h, start_min, end_h, end_min = (_decimal(value, high=255) for value in values[:4])
    return f"{start_h:02}:{start_min:02} to {end_h:02}:{end_min:02}"


def parse_locked(values: tuple[str, ...]) -> bool:
    """G5."""
    locked, _mode, *_ = values
    return bool(_decimal(locked, high=1))


def parse_heartbeat(values: tuple[str, ...]) -> Heartbeat:
    """SY in all its forms, and GY."""
    interval_s, current_a, trigger = (_decimal(value, -0x8000, 0xFFFF) for value in values[:3])
    return Heartbeat(interval_s, current_a, trigger == 2)
