import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.hardware.uids import UidParser
from evsed.station.events import CardPresented
from evsed.station.faults import Fault
from tests.support.rig import Rig
from tests.support.wait import until

FRAME = b"\x0262E3086CED08\x03"  # 62 ^ E3 ^ 08 ^ 6C ^ ED = 08


@pytest.mark.parametrize(
    ("data", "uids"),
    [
        (b"3b:a3:99:8a\r\n04 A2 2B 1A\n", ["3BA3998A", "04A22B1A"]),
        (FRAME, ["62E3086CED"]),
        (FRAME.replace(b"\x03", b"\r\n\x03"), ["62E3086CED"]),
        (FRAME.replace(b"ED08", b"ED09"), []),
        (FRAME[:7] + FRAME, ["62E3086CED"]),
        (b"\xff\x00x\n1\n" + b"A" * 10_000 + b"\n", []),
    ],
    ids=["lines", "frame", "frame with CR LF", "bad checksum", "cut frame", "noise"],
)
def test_uids_are_found_however_the_bytes_are_split(data, uids):
    parser = UidParser()
    assert UidParser().feed(data) == uids
    assert [uid for byte in data for uid in parser.feed(bytes([byte]))] == uids


@given(st.binary(max_size=300))
def test_a_frame_is_read_after_any_noise(noise):
    assert UidParser().feed(noise + FRAME)[-1] == "62E3086CED"


@pytest.fixture
def rig(tmp_path):
    config = f"config card\n option uid 62e3086ced\nconfig reader\n option device {tmp_path}/reader"
    return Rig(tmp_path, config)


def test_a_card_held_on_the_reader_counts_once(rig):
    rig.plug()
    for _ in range(100):
        rig.component("reader").feed(FRAME + b"FFFF\n")
        rig.advance(0.3)
    rig.advance(2)
    rig.component("reader").feed(FRAME)
    assert [event.outcome for event in rig.seen(CardPresented)] == ["accepted", "refused", "stopped"]


async def test_a_reader_that_comes_and_goes_is_an_error_only_meanwhile(rig, tmp_path):
    await rig.start()
    await until(lambda: rig.station.error == Fault.READER_MISSING)
    master, slave = os.openpty()
    os.symlink(os.ttyname(slave), tmp_path / "reader")
    rig.advance(1)
    await until(lambda: rig.station.error == 0)
    os.write(master, FRAME)
    await until(lambda: rig.port.status.authorised)
    os.close(master)
    os.close(slave)
    await until(lambda: rig.station.error == Fault.READER_MISSING)
    await rig.stop()
