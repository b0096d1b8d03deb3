"""The Prism Core's frames and messages, with no I/O."""

import struct
from functools import reduce
from operator import xor
from typing import NamedTuple

_START, _END, _ESCAPE = b"\x7d", b"\x7e", b"\x7f"
# The escape byte comes first, so that escaping does not meet its own output.
_ESCAPES = ((_ESCAPE, b"\x7f\x44"), (_START, b"\x7f\x22"), (_END, b"\x7f\x33"))
LONGEST_BODY = 35
_LONGEST_ON_WIRE = 2 * (LONGEST_BODY + 1)
# Always the first port: the firmware's range check lets a second one through, and writes past its table.
_PORT = 0
_LIMIT_KEY = 0x55AA

# The meter chip's registers. Reading 0x90 would clear energy that the firmware has yet to count.
VOLTAGE_REGISTERS = (0xD9, 0xDA, 0xDB)
CURRENT_REGISTERS = (0xDD, 0xDE, 0xDF)
TEMPERATURE_REGISTER = 0xFC

IDLE, WAITING, CHARGING, STOPPED, PILOT_ERROR = 0x00, 0x11, 0x12, 0x13, 0x80
_THREE_PHASE_FLAG = 0x08


class Identity(NamedTuple):
    """The board's firmware version and processor id."""

    firmware: str
    cpu_id: str
    ports: int


class Limit(NamedTuple):
    """The highest current that the board accepts."""

    current_a: float


class Status(NamedTuple):
    """The state of the port, with its measured values."""

    state: int | None  # None where the flags byte is left over from another frame
    commanded_a: float
    current_a: float
    mean_voltage_v: float  # over all three inputs, live or not
    power_w: float
    counter_wh: float


class Commanded(NamedTuple):
    """The reply to a setpoint."""

    current_a: float


class Register(NamedTuple):
    """A register of the meter chip."""

    address: int
    value: int


class Debug(NamedTuple):
    """A line of the firmware's debug text."""

    text: str


class Error(NamedTuple):
    """An error code, with or without a request."""

    code: int


Message = Identity | Limit | Status | Commanded | Register | Debug | Error


def check_byte(body: bytes) -> int:
    return reduce(xor, body, _START[0])


def frame(body: bytes) -> bytes:
    content = body + bytes([check_byte(body)])
    for plain, escaped in _ESCAPES:
        content = content.replace(plain, escaped)
    return _START + content + _END


class Deframer:
    """Cuts a stream into bodies. It holds at most one frame, whatever arrives."""

    def __init__(self) -> None:
        self._unfinished: bytes | None = None

    @property
    def in_frame(self) -> bool:
        return self._unfinished is not None

    def feed(self, data: bytes) -> list[bytes | None]:
        """The bodies that `data` completes, in order, with None for each damaged stretch."""
        if self._unfinished is not None:
            data = _START + self._unfinished + data
            self._unfinished = None
        stray, *pieces = data.split(_START)
        bodies: list[bytes | None] = [None] if stray else []
        for number, piece in enumerate(pieces, 1):
            content, ended, stray = piece.partition(_END)
            if ended:
                bodies.append(_unpack(content))
                if stray:
                    bodies.append(None)
            elif number == len(pieces) and len(content) <= _LONGEST_ON_WIRE:
                self._unfinished = content
            else:
                bodies.append(None)
        return bodies


def _unpack(content: bytes) -> bytes | None:
    if _ESCAPE in content:
        if content.count(_ESCAPE) != sum(content.count(escaped) for _, escaped in _ESCAPES):
            return None
        for plain, escaped in reversed(_ESCAPES):
            content = content.replace(escaped, plain)
    return content[:-1] if 1 < len(content) <= LONGEST_BODY + 1 and not check_byte(content) else None


ASK_IDENTITY = frame(b"\x01")
ASK_LIMIT = frame(bytes([0x02, _PORT]))
ASK_STATUS = frame(bytes([0x07, _PORT]))


def ask_register(address: int) -> bytes:
    return frame(struct.pack(">BH", 0x30, address))


def write_limit(current_a: float) -> bytes:
    return frame(struct.pack(">BBxH4xH", 0x42, _PORT, round(current_a * 10), _LIMIT_KEY))


def write_current(current_a: float) -> bytes:
    return frame(struct.pack(">BBh", 0x10, _PORT, round(current_a * 10)))


def decode(body: bytes) -> Message | None:
    """None for a body that is no known message.

    Lengths must be exact: a lost zero byte leaves the check byte right, and so does an interrupt that
    overwrites a reply in the firmware's one buffer.
    """
    match body[0], len(body):
        case 0x87, 19 if body[1] == _PORT:
            return _status(body)
        case 0x82, 5 if body[1] == _PORT:
            return Limit(int.from_bytes(body[3:]) / 10)
        case 0xB0, 5:
            return Register(*struct.unpack(">xHH", body))
        case 0x90, 4 if body[1] == _PORT:
            return Commanded(int.from_bytes(body[2:], signed=True) / 10)
        case 0x81, 18:
            return Identity(f"{body[1]}.{body[2]}", body[5:17].hex().upper(), body[17])
        case 0xF0, _:
            return Debug(body[1:].decode("ascii", "replace"))
        case 0xF1, 2:
            return Error(body[1])
    return None


def _status(body: bytes) -> Status:
    flags, commanded, current, voltage, power, counter = struct.unpack(">2xBhHHHI4x", body)
    state = flags & ~_THREE_PHASE_FLAG
    return Status(
        state if state in (IDLE, WAITING, CHARGING, STOPPED, PILOT_ERROR) else None,
        commanded / 10,
        current / 10,
        voltage / 10,
        # The firmware takes the meter's signed watts as unsigned, so a hair below zero is 65 kW.
        power * 10.0 if power * 10 < 0x8000 else 0.0,
        # A new board's flash is blank until it has counted its first 100 Wh.
        counter * 100.0 if counter != 0xFFFF_FFFF else 0.0,
    )
