import json
from pathlib import Path

import pytest

from evsed.drivers.prism import codec
from evsed.sim.prism import SimPrism
from tests.drivers.prism.story import tell

RECORDED = json.loads(Path(__file__).with_name("story.json").read_text())


def essence(step, ramping):
    """Leaves out the CPU's id, the stray byte of two debug lines, and how far a car has ramped up."""
    bodies = []
    for body in codec.Deframer().feed(bytes.fromhex(step["sent"])):
        if body[0] == 0x81:
            bodies.append(body[:5] + body[17:])
        elif body[4:9] == b"Stat=":
            bodies.append(body[:13])
        elif ramping and body[0] == 0x87:
            bodies.append(body[:5] + body[7:9] + body[11:])
        else:
            bodies.append(body)
    return bodies, step["pilot_a"], step["closed"]


def test_the_board_tells_the_story_recorded_from_the_firmware(board):
    told = tell(board)
    assert list(told) == list(RECORDED)
    for name, step in RECORDED.items():
        ramping = name == "pilot fault ends"  # the firmware takes some pilot cycles longer to believe it
        assert essence(told[name], ramping) == essence(step, ramping), name


def test_every_recorded_frame_but_the_ping_decodes():
    stream = b"".join(bytes.fromhex(step["sent"]) for step in RECORDED.values())
    assert [body for body in codec.Deframer().feed(stream) if codec.decode(body) is None] == [b"\x86\x7e"]


@pytest.mark.parametrize(
    ("events", "in_trip", "detectable"),
    [
        ("probe set", 0, 0),
        ("probe trip set", 1, 0),
        ("trip set", 1, 1),
        ("trip probe set", 1, 1),
        ("probe trip probe set", 1, 1),
        ("probe set trip set", 1, 1),
    ],
)
def test_the_counters_tell_a_careless_setpoint_from_an_unlucky_one(events, in_trip, detectable):
    board = SimPrism()
    board.tick(2)
    actions = {
        "probe": lambda: (board.receive(codec.ASK_LIMIT), board.receive(codec.ASK_STATUS)),
        "set": lambda: board.receive(codec.write_current(6)),
        "trip": lambda: board.inject("leakage"),
    }
    for event in events.split():
        actions[event]()
    assert (board.setpoints_in_trip, board.setpoints_in_detectable_trip) == (in_trip, detectable)


def test_a_setpoint_for_the_port_past_the_table_is_counted():
    board = SimPrism()
    board.tick(2)
    board.receive(codec.frame(b"\x10\x01\x00\x3c"))
    assert (board.wild_writes, board.setpoints) == (1, 0)


def test_an_unknown_fault_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match=r"no fault 'flood'.*leakage"):
        SimPrism().inject("flood")
