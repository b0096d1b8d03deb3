"""The messages on ubusd's socket: an 8-byte header, then a length and a row of numbered attributes."""

import struct
from collections.abc import Mapping
from enum import IntEnum

from evsed.ubus.blobmsg import MAX_BYTES, PADDING, BlobError, Table, c_string, encode

# Kinds of message. Plain integers, because every call compares them.
HELLO, STATUS, DATA, PING, LOOKUP, INVOKE, ADD_OBJECT, REMOVE_OBJECT = range(8)
SUBSCRIBE, UNSUBSCRIBE, NOTIFY = range(8, 11)

EVENT_OBJECT = 1  # ubusd's own, with the methods "register" and "send"

HEADER = struct.Struct(">xBHII")  # version, kind, sequence, peer, length (which counts itself)


class Attr:
    STATUS, PATH, OBJECT, METHOD, TYPE, SIGNATURE, DATA, TARGET = range(1, 9)
    ACTIVE, NO_REPLY, SUBSCRIBERS, USER, GROUP = range(9, 14)


class Status(IntEnum):
    OK = 0
    INVALID_COMMAND = 1
    INVALID_ARGUMENT = 2
    METHOD_NOT_FOUND = 3
    NOT_FOUND = 4
    NO_DATA = 5
    PERMISSION_DENIED = 6
    TIMEOUT = 7
    NOT_SUPPORTED = 8
    UNKNOWN_ERROR = 9
    CONNECTION_FAILED = 10
    NO_MEMORY = 11
    PARSE_ERROR = 12
    SYSTEM_ERROR = 13


def status_text(status: int) -> str:
    return Status(status).name.lower().replace("_", " ") if 0 <= status < len(Status) else f"status {status}"


class BusError(Exception):
    """A request failed. `reply` is the table that came with the status, if any."""

    def __init__(self, status: int, message: str = "", reply: Table | None = None) -> None:
        super().__init__(message or status_text(status))
        self.status = status
        self.reply = reply


class Attributes(dict[int, bytes]):
    """A message's body. An attribute that is absent reads as zero or empty."""

    def __init__(self, body: bytes) -> None:
        offset = 0
        while offset < len(body):
            length = int.from_bytes(body[offset + 1 : offset + 4])
            if not 4 <= length <= len(body) - offset:
                raise BlobError("an attribute is cut short")
            self[body[offset] & 0x7F] = body[offset + 4 : offset + length]
            offset += length + 3 & ~3

    def __missing__(self, attribute: int) -> bytes:
        return b""

    def number(self, attribute: int) -> int:
        return int.from_bytes(self[attribute][:4])

    def text(self, attribute: int) -> str:
        return self[attribute].partition(b"\0")[0].decode(errors="replace")


def attribute(number: int, value: bytes | str | int) -> bytes:
    if isinstance(value, str):
        value = c_string(value)
    elif isinstance(value, int):
        value = value.to_bytes(1 if isinstance(value, bool) else 4)
    if len(value) > MAX_BYTES:
        raise BlobError(f"the message is past the limit of {MAX_BYTES} bytes")
    return (number << 24 | len(value) + 4).to_bytes(4) + value + PADDING[len(value) & 3]


def frame(kind: int, sequence: int, peer: int, body: bytes = b"") -> bytes:
    """ubusd hangs up on a message that is too long, so that is refused here."""
    if len(body) + 4 > MAX_BYTES:
        raise BlobError(f"the message is past the limit of {MAX_BYTES} bytes")
    return HEADER.pack(kind, sequence, peer, len(body) + 4) + body


def signed_id(object_id: int) -> int:
    """An id as a table must hold it: ubusd wants 32 bits there, and blobmsg's integers are signed."""
    return object_id - (object_id >> 31 << 32)


def invocation(object_id: int, method: str, table: bytes) -> bytes:
    """The body of a call, a notification or a delivered event."""
    return attribute(Attr.OBJECT, object_id) + attribute(Attr.METHOD, method) + attribute(Attr.DATA, table)


def event(name: str, table: Mapping[str, object]) -> bytes:
    """The body of the call that broadcasts an event."""
    return invocation(EVENT_OBJECT, "send", encode({"id": name, "data": table}))


def answer(object_id: int, status: int, table: bytes | None) -> tuple[bytes | None, bytes]:
    """The bodies of the DATA message, if there is a table, and of the STATUS message that end a call."""
    source = attribute(Attr.OBJECT, object_id)
    data = None if table is None else source + attribute(Attr.DATA, table)
    return data, attribute(Attr.STATUS, status) + source


def answer_frames(sequence: int, peer: int, bodies: tuple[bytes | None, bytes]) -> bytes:
    """Both messages in one piece, so that one write wakes ubusd once."""
    data, status = bodies
    ending = frame(STATUS, sequence, peer, status)
    return ending if data is None else frame(DATA, sequence, peer, data) + ending
