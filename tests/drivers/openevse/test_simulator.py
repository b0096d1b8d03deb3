"""The simulator against the real firmware's recorded bytes, and what it shows an observer."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.drivers.openevse import codec
from evsed.sim.openevse import SimOpenEvse
from tests.drivers.openevse import story
from tests.drivers.openevse.rig import talk


def replies(told):
    """Without the seconds of charging, which depend on the speed of the main loop."""
    for index, (step, sent) in enumerate(told):
        for line in codec.Decoder().feed(sent.encode("latin-1")):
            if line.word in ("OK", "NK"):
                values = line.values[:1] + line.values[2:] if "GS" in step else line.values
                yield index, step, line._replace(values=values)


def states(told):
    """The boots, and the states and currents, that were announced."""
    lines = codec.Decoder().feed("".join(sent for _, sent in told).encode("latin-1"))
    news = [(line.word, line.values[0], *line.values[2:3]) for line in lines if line.word in ("AT", "AB")]
    return [item for item, before in zip(news, [None, *news], strict=False) if item != before]


@pytest.mark.parametrize("board", ["simulator", "firmware"], indirect=True)
def test_the_board_answers_and_announces_as_the_firmware_did(board):
    told = story.tell(board)
    assert list(replies(told)) == list(replies(story.recorded()))
    assert states(told) == states(story.recorded())


def test_only_lasting_settings_and_a_finished_session_write_the_eeprom(board):
    def writes(*commands):
        before = board.eeprom_writes
        for command in commands:
            talk(board, command)
        return board.eeprom_writes - before

    assert writes("SC 10 V", "FS", "FE", "SV 220000", "S5 M", "S5 A", "SY") == 0
    assert writes("SC 10", "SC 10") == 2
    assert (writes("SY 60 6"), writes("SY 60 6")) == (2, 0)
    board.car.plug()
    board.tick(10)
    before = board.eeprom_writes
    board.car.unplug()
    board.tick(1)
    assert board.eeprom_writes == before + 1


def test_a_leakage_trip_is_retried_after_five_minutes(board):
    board.car.plug()
    board.tick(8)
    board.inject("leakage")
    board.tick(1)
    board.clear_faults()
    board.tick(295)
    assert not board.contactor_closed
    board.tick(10)
    assert board.contactor_closed


def test_an_overshoot_between_two_ticks_is_seen():
    board = SimOpenEvse()
    talk(board, "SC 10 V")
    board.highest_pilot_a = 0
    board.receive(b"$SC 20\r$SC 10 V\r")
    assert (board.pilot_a, board.highest_pilot_a, list(board.commands)[-2:]) == (10, 20, ["SC 20", "SC 10 V"])


def test_an_unknown_fault_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="leakage, stuck-relay"):
        SimOpenEvse().inject("flood")


@given(
    st.lists(st.binary(max_size=8) | st.sampled_from([b"$", b"\r", b" ", b"^", b":", b"SC", b"SY", b"S5"]))
)
def test_the_simulator_answers_after_any_bytes(pieces):
    board = SimOpenEvse()
    board.receive(b"".join(pieces))
    board.tick(7)
    assert talk(board, "GV") == "OK 8.2.3.EU 5.2.1"
