"""The bytes of Skysense 2.0. Integers are little-endian."""

import re
import struct
from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

PROTOCOL_VERSION = 0x0200
PARAMETERS = 13
_STATE_EVENT = 0x80
_OUTDOOR = 1


class Kind(IntEnum):
    """A request's type. Its reply has the next number."""

    GET_PARAMETERS = 1
    SET_PARAMETERS = 3
    START = 5
    STOP = 7
    OPEN_COVER = 9
    CLOSE_COVER = 11
    STATE = 13
    RESET = 15
    LIST_DEVICES = 17
    PEER_INFO = 19


class Errno(IntEnum):
    """Linux's numbers as on the clients' machines. The `errno` module of a MIPS router has others."""

    OK = 0
    EPERM = 1
    EIO = 5
    ENODEV = 19
    EINVAL = 22
    EOPNOTSUPP = 95


class HardwareState(IntEnum):
    """A pad's state, as the protocol numbers it."""

    UNKNOWN = 0
    SCANNING_RUN_STATE = 2
    PRE_CHARGING_RUN = 9
    CHARGING_RUN = 16
    POST_CHARGING_RUN = 19
    OVERLOAD = 25
    AUTOSCAN_DISABLED = 250


class Failure(Exception):
    """A refused request, with the errno for its reply."""

    def __init__(self, errno: Errno, reason: str) -> None:
        super().__init__(reason)
        self.errno = errno


class Request(NamedTuple):
    """A decoded request."""

    kind: Kind
    parameters: tuple[int, ...] = ()  # their numbers, rising
    values: tuple[int, ...] = ()


class State(NamedTuple):
    """The body of a state reply or event."""

    errno: Errno
    state: HardwareState = HardwareState.UNKNOWN
    voltage_mv: float = 0
    current_ma: float = 0


def decode(data: bytes) -> Request:
    """Raises Failure. Reserved fields are ignored, since the real client leaves garbage in them."""
    if len(data) < 2:
        raise Failure(Errno.EINVAL, "the request is shorter than its type")
    try:
        kind = Kind(_type_of(data))
    except ValueError:
        raise Failure(Errno.EINVAL, f"{_type_of(data)} is not a request's type") from None
    if kind not in (Kind.GET_PARAMETERS, Kind.SET_PARAMETERS):
        return Request(kind)
    try:
        (bits,) = struct.unpack_from("<I", data, 4)
        numbers = tuple(number for number in range(PARAMETERS) if bits >> number & 1)
        values = struct.unpack_from(f"<{len(numbers)}I", data, 8) if kind is Kind.SET_PARAMETERS else ()
    except struct.error:
        raise Failure(Errno.EINVAL, "the request is cut short") from None
    if not numbers:
        raise Failure(Errno.EINVAL, "the request names no parameter")
    return Request(kind, numbers, values)


def reply(kind: Kind, values: Sequence[int] = ()) -> bytes:
    return struct.pack(f"<HH{len(values)}I", kind + 1, Errno.OK, *values)


def failure(request: bytes, errno: Errno) -> bytes:
    kind = _type_of(request) if len(request) >= 2 else 0
    if kind == Kind.STATE:
        return state_reply(State(errno))  # the real client checks the length before the error
    return struct.pack("<HH", kind + 1 if 0 < kind <= Kind.PEER_INFO + 1 else 0, errno)


def state_reply(state: State) -> bytes:
    return _state(Kind.STATE + 1, state)


def state_event(state: State) -> bytes:
    return _state(_STATE_EVENT, state)


def peer_info(version: str) -> bytes:
    return reply(Kind.PEER_INFO) + struct.pack("<H2xI52x", PROTOCOL_VERSION, _version(version))


def device_list(devices: Iterable[tuple[str, bytes, bytes]], padded: bool) -> bytes:
    """Each device is its firmware version, its UUID and its port name."""
    records = [struct.pack("<H2xI16s32s", _OUTDOOR, _version(version), *ids) for version, *ids in devices]
    count = struct.pack("<H2x" if padded else "<H", len(records))
    return reply(Kind.LIST_DEVICES) + count + b"".join(records)


def _type_of(data: bytes) -> int:
    return int.from_bytes(data[:2], "little")


def _state(kind: int, state: State) -> bytes:
    voltage, current = (min(max(round(value), 0), 0xFFFF) for value in (state.voltage_mv, state.current_ma))
    return struct.pack("<5H2x", kind, state.errno, voltage, current, state.state)


def _version(text: str) -> int:
    major, minor, revision = (min(int(part), 0xFF) for part in [*re.findall("[0-9]+", text), 0, 0, 0][:3])
    return major << 16 | minor << 8 | revision
