"""The two boards' codecs and drivers, and the card reader."""

import contextlib
import math

from evsed.drivers.openevse import codec as rapi
from evsed.drivers.prism import codec as prism
from evsed.hardware.uids import UidParser
from evsed.sim.openevse import SimOpenEvse
from evsed.sim.prism import SimPrism
from evsed.station.cards import normalise_uid
from tests.drivers.openevse import rig as openevse_rig
from tests.drivers.prism import rig as prism_rig
from tests.fuzz.target import in_pieces, target

RAPI_PARSERS = [function for name, function in vars(rapi).items() if name.startswith("parse_")]
RAPI_LINES = (
    *(
        "OK 8.2.3.EU 5.2.1 :01",
        "OK 6 32 16 32 :02",
        "OK 03 12 03 0140 :03",
        "AT 06 00 16 0182",
        "AB 00 8.2.3",
    ),
    *("OK 16000 230000 :04", "OK 335 350 -2560 :05", "OK 3600 12 :06", "NK 30 6 2 :07", "OK 1 A :08"),
)
PRISM_BODIES = (
    bytes.fromhex("870012009c009c08fc01660000000700000001"),
    b"\x81\x00\x03\x55\xaaSIMPRISM\0\0\0\1\1",
    *(bytes.fromhex(text) for text in ("820055013e", "b000d959d8", "9000007e", "f151")),
    b"\xf0RCDstop",
)
WANTED_A = 15


@target(b"".join(map(prism.frame, PRISM_BODIES)), *PRISM_BODIES)
def prism_frames(data):
    """How the bytes are cut into reads makes no difference, and every body survives its framing."""
    deframer = prism.Deframer()
    bodies = list(filter(None, prism.Deframer().feed(data)))
    assert bodies == [body for piece in in_pieces(data) for body in deframer.feed(piece) if body]
    if own := data[: prism.LONGEST_BODY]:
        assert prism.Deframer().feed(prism.frame(own)) == [own]
        for body in (*bodies, own):
            prism.decode(body)


@target(b"".join(map(openevse_rig.line, RAPI_LINES)), *RAPI_LINES)
def rapi_lines(data):
    decoder = rapi.Decoder()
    lines = rapi.Decoder().feed(data)
    assert lines == [line for piece in in_pieces(data) for line in decoder.feed(piece)]
    for line in (*lines, *rapi.Decoder().feed(openevse_rig.line(data.decode("latin-1")))):
        for parse in RAPI_PARSERS:
            with contextlib.suppress(ValueError):
                parse(line.values)


def _liar(data):
    """Each line of the input says how many of the board's messages pass, and what replaces the next one."""
    lies = [each for line in data.split(b"\n") if line for each in (*[None] * (line[0] % 32), line[1:])]
    lies.reverse()
    return lambda: lies.pop() if lies else None


def _drive(rig, lie):
    with contextlib.closing(rig.loop):
        rig.board.car.plug()
        rig.board.tick(6)
        rig.start(WANTED_A, seconds=0)
        rig.wire.to_host = lie
        rig.run(4)
        rig.stop()
    for reading in rig.port.readings:
        numbers = [*reading, *reading.temperatures_c, *(reading.phase_currents_a or ())]
        assert all(math.isfinite(number) for number in numbers if isinstance(number, float))
    return rig.wire.commands


@target(*(bytes([skipped]) + body for body in PRISM_BODIES for skipped in (1, 3, 20)))
def prism_driver(data):
    """A board that says anything, under a right check byte, is told no more than is wanted."""
    lie = _liar(data)
    for body in _drive(prism_rig.Rig(SimPrism()), prism_rig.rewriting(lambda true: lie() or true)):
        assert body[0] != prism_rig.SETPOINT or 60 <= int.from_bytes(body[2:]) <= WANTED_A * 10


@target(*(chr(skipped) + text.partition(" :")[0] for skipped, text in enumerate(RAPI_LINES * 2, 11)))
def openevse_driver(data):
    lie = _liar(data)
    lying = openevse_rig.rewriting(lambda true: (lie() or b"").decode("latin-1") or true)
    for command in _drive(openevse_rig.Rig(SimOpenEvse()), lying):
        word, *arguments = command.split()
        assert word != "SC" or (6 <= int(arguments[0]) <= WANTED_A and arguments[1:] == ["V"])


@target(b"3b:a3:99:8a\r\n", b"\x020415AB6A3CEC\r\n\x03")
def card_reader(data):
    parser = UidParser()
    uids = UidParser().feed(data)
    assert uids == [uid for piece in in_pieces(data) for uid in parser.feed(piece)]
    assert all(normalise_uid(uid) == uid for uid in uids)
