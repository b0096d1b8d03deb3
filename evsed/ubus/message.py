"""The messages on ubusd's socket: an 8-byte header, then a length and a row of numbered attributes."""

import struct
from collections.abc import Mapping
from enum import IntEnum

from evsed.ubus.blobmsg import MAX_BYTES, PADDING, BlobError, Table, c_string, decode, encode

# Kinds of message. Plain integers, because every call compares them.
HELLO, STATUS, DATA, PING, LOOKUP, INVOKE, ADD_OBJECT, REMOVE_OBJECT = range(8)
SUBSCRIBE, UNSUBSCRIBE, NOTIFY = range(8, 11)

EVENT_OBJECT = 1  # ubusd's own, with the methods "register" and "send"

HEADER = struct.Struct(">xBHII")  # version, kind, sequence, peer, length (which counts itself)


class Attr:
    """The numbers of a message's attributes."""

    STATUS, PATH, OBJECT, METHOD, TYPE, SIGNATURE, DATA, TARGET = range(1, 9)
    ACTIVE, NO_REPLY, SUBSCRIBERS, USER, GROUP = range(9, 14)


class Status(IntEnum):
    """The status with which ubus ends every request."""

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


Outcome = tuple[int, list[Attributes]]  # a request's status, and the DATA messages that came before it


def attribute(number: int, value: bytes | str | int) -> bytes:
    if isinstance(value, str):
        value = c_string(value)
    elif isinstance(value, int):
        value = value.to_bytes(1 if isinstance(value, bool) else 4)
    if len(value) > MAX_BYTES:
        raise BlobError(f"the message is past the limit of {MAX_BYTES} bytes")
    return (number << 24 | len(value) + 4).to_bytes(4) + value + PADDING[len(value) & 3]


def body_size(length: int) -> int:
    """From the length in a header. Raises BlobError if no message can have it."""
    if not 4 <= length & 0xFFFFFF <= MAX_BYTES:
        raise BlobError("the other end does not speak ubus")
    return (length & 0xFFFFFF) - 4


def require_size(body: bytes) -> None:
    """ubusd hangs up on a message that is too long, so that is refused here."""
    if len(body) + 4 > MAX_BYTES:
        raise BlobError(f"the message is past the limit of {MAX_BYTES} bytes")


def frame(kind: int, sequence: int, peer: int, body: bytes = b"") -> bytes:
    require_size(body)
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


def call_body(object_id: int, method: str, arguments: Mapping[str, object] | None) -> bytes:
    """Raises BusError for arguments that ubus cannot carry."""
    try:
        body = invocation(object_id, method, encode(arguments or {}))
        require_size(body)
    except BlobError as error:
        raise BusError(Status.INVALID_ARGUMENT, str(error)) from None
    return body


def found_id(path: str, outcome: Outcome) -> int:
    """The id of the object that was looked up. Raises BusError."""
    status, replies = outcome
    if replies:
        return replies[0].number(Attr.OBJECT)
    if status == Status.OK:  # ubusd leaves out an object whose methods are all denied
        raise BusError(Status.PERMISSION_DENIED, f"ubusd does not let this user call {path}")
    raise BusError(status, f"{path} is not on the bus")


def call_result(outcome: Outcome) -> Table:
    """The table that a call returned, which is empty if there was none. Raises BusError."""
    status, replies = outcome
    reply = decode_reply(replies[-1][Attr.DATA]) if replies else None
    if status != Status.OK:
        raise BusError(status, str((reply or {}).get("message", "")), reply)
    return reply or {}


def decode_reply(data: bytes) -> Table:
    try:
        return decode(data)
    except BlobError as error:
        raise BusError(Status.PARSE_ERROR, f"the reply cannot be read: {error}") from None


def cannot_connect(socket_path: str, error: OSError) -> BusError:
    return BusError(Status.CONNECTION_FAILED, f"cannot connect to {socket_path}: {error.strerror or error}")


def no_answer(timeout_s: float) -> BusError:
    return BusError(Status.TIMEOUT, f"no answer within {timeout_s:g} s")
