import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.drivers.prism import codec
from evsed.drivers.prism.codec import Deframer, decode, frame

# Rich in the bytes that framing cares about.
a_byte = st.sampled_from(b"\x7d\x7e\x7f\x22\x33\x44\x00") | st.integers(0, 255)
bodies = st.lists(a_byte, min_size=1, max_size=codec.LONGEST_BODY).map(bytes)
noise = st.lists(a_byte, max_size=120).map(bytes)
CHARGING = "7D 87 00 12 00 A0 00 30 09 15 00 6F 00 00 03 9C 00 00 00 00 94 7E"


def status_with(offset, field):
    (body,) = Deframer().feed(bytes.fromhex(CHARGING))
    return decode(body[:offset] + field + body[offset + len(field) :])


@pytest.mark.parametrize(
    ("command", "wire"),
    [
        (codec.ASK_IDENTITY, "7D 01 7C 7E"),
        (codec.ASK_LIMIT, "7D 02 00 7F 44 7E"),
        (codec.ASK_STATUS, "7D 07 00 7A 7E"),
        (codec.write_limit(32), "7D 42 00 00 01 40 00 00 00 00 55 AA 81 7E"),
        (codec.write_current(16), "7D 10 00 00 A0 CD 7E"),
        (codec.ask_register(codec.TEMPERATURE_REGISTER), "7D 30 00 FC B1 7E"),
    ],
)
def test_commands_are_the_bytes_that_the_firmware_took(command, wire):
    assert command == bytes.fromhex(wire)


@pytest.mark.parametrize(
    ("wire", "message"),
    [
        (
            "7D 81 00 03 55 AA 12 FF 4E 12 3E 1D 00 12 34 56 78 90 01 0B 7E",
            codec.Identity("0.3", "12FF4E123E1D001234567890", 1),
        ),
        ("7D 82 00 55 01 40 EB 7E", codec.Limit(32.0)),
        ("7D 90 00 00 A0 4D 7E", codec.Commanded(16.0)),
        (CHARGING, codec.Status(codec.CHARGING, 16.0, 4.8, 232.5, 1110.0, 92_400.0)),
        ("7D B0 00 FC 00 2D 1C 7E", codec.Register(0xFC, 45)),
        ("7D F1 51 DD 7E", codec.Error(0x51)),
        ("7D F0 48 65 6C 6C 6F CF 7E", codec.Debug("Hello")),
    ],
)
def test_the_firmwares_frames_decode(wire, message):
    (decoded,) = map(decode, Deframer().feed(bytes.fromhex(wire)))
    assert (type(decoded), decoded) == (type(message), message)


@given(st.lists(bodies, max_size=5), st.integers(1, 30))
def test_frames_survive_any_cutting_of_the_stream(sent, size):
    stream, deframer = b"".join(map(frame, sent)), Deframer()
    assert [b for at in range(0, len(stream), size) for b in deframer.feed(stream[at : at + size])] == sent
    assert not deframer.in_frame


@given(noise, bodies)
def test_a_frame_is_found_after_any_noise(garbage, body):
    deframer = Deframer()
    deframer.feed(garbage)
    assert deframer.feed(frame(body))[-1] == body


@given(bodies, st.data())
def test_a_cut_frame_is_reported_and_spares_the_next(body, data):
    cut = frame(body)[: data.draw(st.integers(1, len(frame(body)) - 1))]
    assert Deframer().feed(cut + frame(body)) == [None, body]


@given(st.sampled_from(b"\x81\x82\x87\x90\xb0\xf0\xf1") | a_byte, noise)
def test_any_body_decodes_or_is_refused(opcode, rest):
    assert isinstance(decode(bytes([opcode]) + rest), codec.Message | None)


def test_no_single_flipped_bit_or_lost_byte_yields_a_message():
    wire = bytes.fromhex(CHARGING)
    for at, byte in enumerate(wire):
        for replacement in [b"", *(bytes([byte ^ 1 << bit]) for bit in range(8))]:
            found = Deframer().feed(wire[:at] + replacement + wire[at + 1 :])
            assert not any(body and decode(body) for body in found)


@pytest.mark.parametrize("wire", ["7D 7E", "7D 7F 22 7E", "7D 7F 01 03 7E", "7D 02 7F 7E", "00"])
def test_empty_frames_bad_escapes_and_stray_bytes_are_damage(wire):
    assert Deframer().feed(bytes.fromhex(wire)) == [None]


def test_an_endless_frame_is_given_up():
    deframer = Deframer()
    assert deframer.feed(b"\x7d" + bytes(100)) == [None]
    assert not deframer.in_frame


@pytest.mark.parametrize("flags", [0x55, 0x01, 0x03, 0xD9, 0xDD, 0xFC])
def test_a_byte_left_by_another_reply_is_no_state(flags):
    assert status_with(2, bytes([flags])).state is None


def test_slightly_negative_power_is_zero():
    assert status_with(9, (6553).to_bytes(2)).power_w == 0


def test_blank_flash_counts_as_no_energy():
    assert status_with(11, b"\xff\xff\xff\xff").counter_wh == 0


def test_another_ports_status_is_not_taken_for_ours():
    assert status_with(1, b"\x01") is None
