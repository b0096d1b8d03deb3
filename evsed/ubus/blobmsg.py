"""libubox's blobmsg: the typed, JSON-like tables that ubus carries.

A field is a big-endian word (top bit set, 7 bits of type, 24 of length), a 16-bit name length, the name
and a NUL, then the value. The name and the value are each padded to four bytes.
"""

import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

Table = dict[str, Any]

NULL, ARRAY, TABLE, STRING, INT64, INT32, INT16, BOOL, DOUBLE = range(9)

MAX_BYTES = 1 << 20  # ubusd's own limit for a whole message
MAX_DEPTH = 16

PADDING = (b"", b"\0\0\0", b"\0\0", b"\0")  # by length & 3
_NAMED = 0x80
_WORD = struct.Struct(">I")
_FIELD = struct.Struct(">IH")
_NUMBERS = {
    INT64: struct.Struct(">q"),
    INT32: struct.Struct(">i"),
    INT16: struct.Struct(">h"),
    BOOL: struct.Struct(">?"),
    DOUBLE: struct.Struct(">d"),
}


class BlobError(ValueError):
    """The bytes are not a table, or the value cannot be made into one."""


class Encoded(bytes):
    """A table that is already encoded, to be nested as it is."""

    __slots__ = ()


def encode(table: Mapping[str, object]) -> bytes:
    """Takes None, bool, int, float, str, lists, tuples and mappings."""
    return _encode_table(table, MAX_DEPTH)


class TableEncoder:
    """Encodes one table after another, and reuses the bytes of each field that has not changed."""

    def __init__(self) -> None:
        self._fields: dict[str, tuple[object, bytes]] = {}

    def encode(self, table: Mapping[str, object]) -> Encoded:
        """Its lists and tables must not be changed afterwards, and their items must keep their types."""
        fields, parts = self._fields, []
        for name, value in table.items():
            known = fields.get(name)
            if known is None or known[0] != value or type(known[0]) is not type(value):  # 1 equals 1.0
                known = fields[name] = value, _encode_field(name, value, MAX_DEPTH)
            parts.append(known[1])
        return Encoded(b"".join(parts))


def decode(data: bytes, max_bytes: int = MAX_BYTES, max_depth: int = MAX_DEPTH) -> Table:
    """Reads no further than the limits allow. An error names the outermost field at fault."""
    table: Table = {}
    offset = 0
    while offset < len(data):
        kind, name, start, end = _locate(data, offset, len(data))
        try:
            if end > max_bytes:
                raise BlobError(f"past the limit of {max_bytes} bytes in all")
            table[name] = _decode_value(data, kind, start, end, 1, max_depth)
        except BlobError as error:
            raise BlobError(f"{name[:40]}: {error}") from None
        offset = end + 3 & ~3
    return table


def c_string(text: str) -> bytes:
    """A NUL would end the text early for every C reader, so it is replaced."""
    return text.replace("\0", "\ufffd").encode(errors="replace") + b"\0"


@lru_cache(maxsize=256)
def _encode_name(name: str) -> bytes:
    raw = c_string(name)
    if len(raw) > 0x10000:
        raise BlobError("a field's name is longer than 65535 bytes")
    return (len(raw) - 1).to_bytes(2) + raw + PADDING[len(raw) + 2 & 3]


def _encode_table(table: Mapping[Any, object], depth_left: int) -> bytes:
    return b"".join([_encode_field(str(name), value, depth_left) for name, value in table.items()])


def _encode_field(name: str, value: object, depth_left: int) -> bytes:
    if isinstance(value, float):
        kind, raw = DOUBLE, _NUMBERS[DOUBLE].pack(value)
    elif isinstance(value, bool):
        kind, raw = BOOL, b"\1" if value else b"\0"
    elif isinstance(value, int):
        if not -(1 << 63) <= value < 1 << 63:
            raise BlobError(f"{name}: the number does not fit in 64 bits")
        kind = INT32 if -(1 << 31) <= value < 1 << 31 else INT64
        raw = _NUMBERS[kind].pack(value)
    elif isinstance(value, str):
        kind, raw = STRING, c_string(value)
    elif value is None:
        kind, raw = NULL, b""
    elif isinstance(value, Encoded):
        kind, raw = TABLE, value
    elif depth_left <= 1:
        raise BlobError(f"nested more than {MAX_DEPTH} deep")
    elif isinstance(value, (list, tuple)):
        kind, raw = ARRAY, b"".join([_encode_field("", item, depth_left - 1) for item in value])
    elif isinstance(value, Mapping):
        kind, raw = TABLE, _encode_table(value, depth_left - 1)
    else:
        raise BlobError(f"{name}: ubus cannot carry a {type(value).__name__}")
    head = _encode_name(name)
    length = 4 + len(head) + len(raw)
    if length > MAX_BYTES:
        raise BlobError(f"{name}: past the limit of {MAX_BYTES} bytes in all")
    return _WORD.pack((_NAMED | kind) << 24 | length) + head + raw + PADDING[length & 3]


def _locate(data: bytes, offset: int, limit: int) -> tuple[int, str, int, int]:
    """The type and name of the field at `offset`, and where its value starts and ends."""
    if offset + 8 > limit:
        raise BlobError("a field is cut short")
    word, name_length = _FIELD.unpack_from(data, offset)
    name_end = offset + 6 + name_length
    start, end = name_end + 4 & ~3, offset + (word & 0xFFFFFF)
    if not word >> 31 or not start <= end <= limit or data[name_end]:
        raise BlobError("a field's header is malformed")
    name = data[offset + 6 : name_end].decode(errors="replace").replace("\0", "\ufffd")  # as in `c_string`
    return word >> 24 & 0x7F, name, start, end


def _decode_value(data: bytes, kind: int, start: int, end: int, depth: int, max_depth: int) -> object:
    if number := _NUMBERS.get(kind):
        if end - start != number.size:
            raise BlobError("the number has the wrong size")
        return number.unpack_from(data, start)[0]
    if kind == STRING:
        if start == end or data[end - 1]:
            raise BlobError("the text has no end")
        return data[start : data.index(0, start)].decode(errors="replace")
    if kind == NULL:
        return None
    if kind not in (ARRAY, TABLE):
        raise BlobError(f"unknown type {kind}")
    if depth >= max_depth:
        raise BlobError(f"nested more than {max_depth} deep")
    fields = []
    while start < end:
        inner, name, value_start, value_end = _locate(data, start, end)
        fields.append((name, _decode_value(data, inner, value_start, value_end, depth + 1, max_depth)))
        start = value_end + 3 & ~3
    return dict(fields) if kind == TABLE else [value for _, value in fields]
