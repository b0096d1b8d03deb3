import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.ubus import blobmsg, message
from evsed.ubus.blobmsg import BlobError, Encoded, decode, encode
from evsed.ubus.message import Attr, Attributes, attribute, frame

RECORDED = json.loads((Path(__file__).parent / "recorded.json").read_text())
CALLED_WITH = {
    "port": 1,
    "current_max": 15.9,
    "on": True,
    "off": False,
    "none": None,
    "big": -5_000_000_000,
    "text": "caffè",
    "": "",
    "list": [45, None, [], {}],
    "table": {"abc": -1},
}
REPLIED = {"text": "hi", "n": 7, "big": 5_000_000_000, "ok": True, "list": [1, "two"]}

texts = st.text(st.characters(exclude_characters="\0", codec="utf-8"), max_size=9)
values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(allow_nan=False) | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=8,
)
tables = st.dictionaries(texts, values, max_size=4)


def recorded(program, direction, kind):
    """The last such message: its bytes, sequence number, peer and attributes."""
    raw = [each for each in map(bytes.fromhex, RECORDED[program][direction]) if each[1] == kind][-1]
    _, sequence, peer, _ = message.HEADER.unpack_from(raw)
    return raw, sequence, peer, Attributes(raw[12:])


def nested(depth):
    return {"deep": nested(depth - 1)} if depth > 1 else {}


def test_a_call_has_the_bytes_that_ubus_sends():
    raw, sequence, peer, attributes = recorded("ubus_call", "sent", message.INVOKE)
    assert repr(decode(attributes[Attr.DATA])) == repr(CALLED_WITH)
    assert frame(message.INVOKE, sequence, peer, message.invocation(peer, "echo", encode(CALLED_WITH))) == raw


def test_a_call_is_read_as_ubusd_forwards_it():
    *_, attributes = recorded("lua_service", "received", message.INVOKE)
    assert (attributes.text(Attr.METHOD), attributes.text(Attr.USER)) == ("echo", "root")
    assert decode(attributes[Attr.DATA]) == CALLED_WITH


def test_a_reply_has_the_bytes_that_libubus_sends():
    data, sequence, peer, attributes = recorded("lua_service", "sent", message.DATA)
    status, *_ = recorded("lua_service", "sent", message.STATUS)
    table = decode(attributes[Attr.DATA])
    assert table == REPLIED
    bodies = message.answer(attributes.number(Attr.OBJECT), 0, encode(table))
    assert message.answer_frames(sequence, peer, bodies) == data + status


def test_an_event_has_the_bytes_that_ubus_sends():
    raw, sequence, peer, _ = recorded("ubus_send", "sent", message.INVOKE)
    assert (
        frame(message.INVOKE, sequence, peer, message.event("error_change", {"port": 0, "error": 80})) == raw
    )


def test_a_signature_and_a_notification_have_the_bytes_that_libubus_sends():
    raw, *_ = recorded("lua_service", "sent", message.ADD_OBJECT)
    signature = encode({"echo": {"port": blobmsg.INT32}})
    assert attribute(Attr.PATH, "demo") + attribute(Attr.SIGNATURE, signature) == raw[12:]
    raw, _, peer, _ = recorded("lua_service", "sent", message.NOTIFY)
    assert message.invocation(peer, "seen", encode({"n": 1})) + attribute(Attr.NO_REPLY, True) == raw[12:]


@given(tables)
def test_any_table_survives_the_round_trip_with_its_types(table):
    assert repr(decode(encode(table))) == repr(table)


@given(tables)
def test_a_table_encoded_beforehand_nests_like_any_other(table):
    assert encode({"inner": Encoded(encode(table))}) == encode({"inner": table})


def test_an_encoder_that_reuses_fields_follows_each_change_of_value_or_type():
    encoder = blobmsg.TableEncoder()
    for value in (1, 1, 1.0, True, 2, None, "a", [1.0], [2.0], {"x": 1}, {"x": 2}, {}):
        for table in ({"same": 7.5, "changes": value}, {"changes": value, "other": ()}):
            assert encoder.encode(table) == encode(table)


@given(tables.filter(bool), st.data())
def test_damaged_bytes_give_a_table_or_a_clear_error(table, data):
    damaged = bytearray(encode(table))
    for _ in range(data.draw(st.integers(0, 3))):
        damaged[data.draw(st.integers(0, len(damaged) - 1))] = data.draw(st.integers(0, 255))
    cut = bytes(damaged[: data.draw(st.integers(0, len(damaged)))])
    for attempt in (bytes(damaged), cut):
        with contextlib.suppress(BlobError):
            assert isinstance(decode(attempt), dict)
        with contextlib.suppress(BlobError):
            assert sum(map(len, Attributes(attempt).values())) <= len(attempt)


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ("8500000c 0001 6100 0000", "header is malformed"),
        ("05000008 0001 6100", "header is malformed"),
        ("8500000c 0001 6161 00000001", "header is malformed"),
        ("85000000", "cut short"),
        ("8500000a 0001 6100 0001", "a: the number has the wrong size"),
        ("8300000c 0001 6100 61616161", "a: the text has no end"),
        ("89000008 0001 6100", "a: unknown type 9"),
    ],
)
def test_a_malformed_field_is_refused_with_its_cause(field, cause):
    with pytest.raises(BlobError, match=cause):
        decode(bytes.fromhex(field))


def test_a_16_bit_integer_from_a_c_client_is_read():
    assert decode(bytes.fromhex("8600000a 0001 6100 fffe 0000")) == {"a": -2}


def test_nesting_is_limited_in_both_directions():
    deepest = encode(nested(blobmsg.MAX_DEPTH))
    assert decode(deepest) == nested(blobmsg.MAX_DEPTH)
    with pytest.raises(BlobError, match="nested more than 16 deep"):
        encode(nested(blobmsg.MAX_DEPTH + 1))
    for _ in range(3000):
        deepest = encode({"outer": Encoded(deepest)})
    with pytest.raises(BlobError, match="outer: nested more than 16 deep"):
        decode(deepest)


def test_the_field_that_passes_the_size_limit_is_named():
    with pytest.raises(BlobError, match="uid: past the limit of 100 bytes"):
        decode(encode({"port": 1, "uid": "x" * 100}), max_bytes=100)


@pytest.mark.parametrize("value", [2**63, b"bytes", {1, 2}, "x" * 2**20], ids=type)
def test_a_value_that_ubus_cannot_carry_is_refused_by_name(value):
    with pytest.raises(BlobError, match=r"^field: "):
        encode({"field": value})


def test_text_that_c_or_utf8_cannot_hold_keeps_its_tail():
    assert decode(encode({"text": "a\0b\ud800c"})) == {"text": "a\ufffdb?c"}


def test_a_nul_inside_a_name_is_read_as_it_would_be_written():
    data = blobmsg.encode({"portXa": 1}).replace(b"X", b"\0")
    assert blobmsg.decode(data) == {"port\ufffda": 1}
