"""When a limit that keeps changing reaches the store, and with which value."""

import pytest

from evsed.sim.clock import SimClock
from evsed.station.handover import BOARDS_REMEMBERED, Handover, Handovers, last_board
from evsed.station.storage import WearLimitedValue
from tests.station.scripted import MemoryStore


def writes(changes, until_s, stored=None):
    """The stored level at each second in which it changes. `changes` has a level or a record by second."""
    clock, store, found = SimClock(), MemoryStore(), {}
    store.put("key", stored and {"level": stored})
    value = WearLimitedValue(clock, store, "key")
    for second in range(until_s):
        before = store.get("key")
        clock.advance(1 if second else 0)
        if second in changes:
            level = changes[second]
            value.keep({"level": level} if isinstance(level, int) else level)
        clock.advance(0)
        if (record := store.get("key")) != before:
            found[second] = record if record is None or len(record) > 1 else record["level"]
    assert value.settled
    return found


@pytest.mark.parametrize(
    ("changes", "written"),
    [
        ({0: 10, 1: 9, 2: 8}, {0: 10, 5: 8}),
        ({0: 10, 1: 8, 2: 12}, {0: 10, 5: 8, 12: 12}),
        ({0: 20, 5: 20}, {10: 20}),
        ({0: 20, 5: 24}, {15: 24}),
        ({0: 20, 5: 16}, {}),
        ({0: None}, {10: None}),
        ({0: 20, 11: 24}, {10: 20, 130: 24}),
        ({0: 20, 11: 18, 12: 24}, {10: 20, 11: 18, 160: 24}),
        ({0: 20, 11: 24, 12: 18, 200: 17}, {10: 20, 12: 18, 200: 17}),
    ],
)
def test_a_stricter_value_is_written_soon_and_a_laxer_one_once_it_has_stood(changes, written):
    assert writes(changes, 210, stored=16) == written


def test_stricter_writes_put_a_laxer_one_off_by_twelve_minutes_at_most():
    changes = {0: 80} | {20 + 5 * step: 70 - step for step in range(40)} | {216: 80}
    assert max(writes(changes, 1000, stored=16)) == 215 + 720


def test_a_lower_value_that_would_run_out_sooner_is_kept_as_long_as_the_new_one():
    short, long = {"level": 8, "ttl_s": 5}, {"level": 20, "ttl_s": 60}
    assert writes({0: short, 6: long}, 20) == {0: short, 6: {"level": 8, "ttl_s": 60}, 16: long}
    assert writes({0: short, 6: 20}, 20) == {0: short, 6: 8, 16: 20}
    assert writes({0: long, 6: short | {"level": 20}}, 20) == {0: long, 16: short | {"level": 20}}


def test_each_boards_handover_is_taken_once_and_the_oldest_is_forgotten_first():
    handovers = Handovers(MemoryStore())
    for board in ("A", "B", "A", *map(str, range(BOARDS_REMEMBERED - 1))):
        handovers.leave(board, Handover({"counter_wh": 5}, "AA", board))
    assert (handovers.has("A"), handovers.has("B")) == (True, False)
    assert [handovers.take("A") for _ in range(2)] == [({"counter_wh": 5}, "AA", "A"), None]
    assert handovers.has("0")


def test_a_ports_board_is_the_one_it_has_noted_or_else_the_last_of_the_released_record():
    store = MemoryStore()
    assert last_board(store) == ""
    store.put("boards", {"A": [], "B": []})
    assert last_board(store) == "B"
    store.put("board", "")
    assert last_board(store) == ""
