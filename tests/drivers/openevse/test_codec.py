import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Decoder, Line
from tests.drivers.openevse import story
from tests.drivers.openevse.rig import line

words = st.lists(st.text("0123456789abcdefV.-", min_size=1, max_size=5), max_size=3)
ids = st.integers(1, 255)
PARSERS = [getattr(codec, name) for name in dir(codec) if name.startswith("parse_")]


def test_a_request_has_its_id_inside_the_checksum():
    assert codec.encode("GV", 0x1A) == b"$GV :1A^5F\r"


@pytest.mark.parametrize(("command", "sequence"), [("GV", 0), ("GV", 256), ("S" * 24, 1)])
def test_a_request_that_the_board_would_mistake_is_refused(command, sequence):
    with pytest.raises(ValueError, match="cannot take"):
        codec.encode(command, sequence)


@pytest.mark.parametrize("current_a", [15.9, 16.0, 5, 81, float("nan")])
def test_only_whole_currents_in_range_are_sent(current_a):
    with pytest.raises(ValueError, match="whole current"):
        codec.set_current(current_a)


def test_every_line_of_the_real_firmware_is_understood():
    sent = "".join(sent for _, sent in story.recorded()).encode("latin-1")
    lines = Decoder().feed(sent)
    assert len(lines) == sent.count(b"$") > 100
    assert all(got.intact for got in lines)
    assert {got.word for got in lines} == {"OK", "NK", "AT", "AB"}


@given(words, ids, st.binary(), st.data())
def test_a_line_survives_any_noise_before_it_and_any_cut(values, sequence, noise, data):
    stream = noise + codec.encode(" ".join(["OK", *values]), sequence)
    cut = data.draw(st.integers(0, len(stream)))
    decoder = Decoder()
    lines = decoder.feed(stream[:cut]) + decoder.feed(stream[cut:])
    assert lines[-1] == Line("OK", tuple(values), sequence)
    assert lines == Decoder().feed(stream)


@given(words, ids)
def test_no_flipped_bit_or_lost_byte_goes_unnoticed(values, sequence):
    good = codec.encode(" ".join(["OK", *values]), sequence)
    for at in range(len(good)):
        for middle in [b"", *(bytes([good[at] ^ 1 << bit]) for bit in range(8))]:
            lines = Decoder().feed(good[:at] + middle + good[at + 1 :])
            assert not any(got.intact and got.word == "OK" for got in lines)


def test_an_endless_line_takes_no_memory_and_counts_as_damaged():
    decoder = Decoder()
    for data in [b"$OK ", *[b"1" * 1000] * 100]:
        assert decoder.feed(data) == []
    assert len(decoder._rest) <= codec.LONGEST_LINE + 1
    assert decoder.feed(b"\r" + line("OK")) == [Line("", intact=False), Line("OK")]


def latin_1(data):
    """As the decoder reads a line."""
    return data.decode("latin-1")


@given(st.lists(st.binary(max_size=12).map(latin_1) | st.integers(-3000, 70000).map(str), max_size=5))
def test_parsers_give_a_value_or_a_value_error(values):
    for parse in PARSERS:
        with contextlib.suppress(ValueError):
            assert parse(tuple(values)) is not None


@pytest.mark.parametrize("text", ["nan", "1e3", "1_0", "+5", "-2", "\u0663", "9" * 11])
def test_what_python_would_take_for_a_number_is_not_one(text):
    with pytest.raises(ValueError, match="not a number"):
        codec.parse_load((text, "230000"))


def test_markers_become_unknown():
    assert codec.parse_load(("-1", "-1")) == (None, None)
    assert codec.parse_temperatures(("-2560", "-55", "0")) == (None, -5.5, 0)


def test_the_state_is_hexadecimal_and_the_current_decimal():
    assert codec.parse_transition(("10", "02", "10", "0140")) == ((16, 0x140), 10)


def test_raw_bytes_in_the_serial_number_are_kept():
    (got,) = Decoder().feed(line("OK  X7\x85\xa0^\xff0A1B2C3D :07"))
    assert (got.intact, got.sequence, codec.parse_serial(got.values)) == (True, 7, "X785A05EFF0A1B2C3D")
