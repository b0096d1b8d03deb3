"""The arithmetic behind every bill: one counter, and a port's total from two of them."""

import pytest

from evsed.sim.clock import SimClock
from evsed.station.board import Reading
from evsed.station.counter import Counter
from evsed.station.meter import Meter
from evsed.station.port_meter import MeterReading
from tests.station.scripted import MemoryStore

WH_PER_S = 3600  # in W


@pytest.fixture
def clock():
    return SimClock()


@pytest.fixture
def counter(clock):
    """It counts in steps of 100 Wh, shows 500 Wh, and 1 Wh flows each second."""
    counter = Counter(clock, 100)
    assert counter.read("A", 500, WH_PER_S) == 0
    return counter


def test_power_fills_the_time_between_steps_but_never_passes_the_next(clock, counter):
    def after(seconds, count_wh, power_w):
        clock.advance(seconds)
        return counter.read("A", count_wh, power_w)

    assert after(10, 500, 20 * WH_PER_S) == 10
    assert after(10, 500, WH_PER_S) == pytest.approx(89.9)
    assert after(10, 600, WH_PER_S) == pytest.approx(10)
    assert after(10, 800, WH_PER_S) == pytest.approx(190.1)


@pytest.mark.parametrize(
    ("power_w", "gap_s", "flowed_wh"), [(WH_PER_S, 15, 15), (WH_PER_S, 16, 0), (None, 9, 0), (-500, 9, 0)]
)
def test_only_a_recent_and_positive_power_is_added_up(clock, counter, power_w, gap_s, flowed_wh):
    clock.advance(5)
    counter.read("A", 500, power_w)
    clock.advance(gap_s)
    assert counter.read("A", 500, 0) == flowed_wh
    assert counter.read("A", 600, 0) == 100 - 5 - flowed_wh


@pytest.mark.parametrize("gap", [Counter.skip_reading, lambda counter: counter.advance_to("A", 500, False)])
def test_power_is_not_added_up_across_a_missing_count(clock, counter, gap):
    gap(counter)
    clock.advance(10)
    assert counter.read("A", 500, 0) == 0


@pytest.mark.parametrize(
    ("restarted", "counter_id", "count_wh", "continues"),
    [
        (False, "A", 500, True),
        (False, "A", 499.5, False),
        (False, "B", 500, False),
        (False, "A", 500 + 71_000, True),
        (False, "A", 501 + 71_000, False),
        (True, "A", 500 + 200_000, True),
        (True, "A", 501 + 200_000, False),
    ],
)
def test_a_count_is_believed_only_as_far_as_a_car_can_draw(
    clock, counter, restarted, counter_id, count_wh, continues
):
    clock.advance(3600)
    probe = Counter(clock, 100, counter.record()) if restarted else counter
    assert probe.continues(counter_id, count_wh) == continues
    assert probe.advance_to(counter_id, count_wh, False) == (count_wh - 500 if continues else 0)


def test_a_count_that_starts_afresh_keeps_nothing_of_the_old_one(clock, counter):
    counter.note_plug(True, 400)
    clock.advance(10)
    counter.read("A", 500, WH_PER_S)
    clock.advance(5)
    assert counter.read("B", 9000, 0) == 5
    assert counter.record() == {"counter_id": "B", "counter_wh": 9000, "fraction_wh": 0}
    assert counter.read("B", 9100, 0) == 100


def test_a_restored_counter_goes_on_exactly_or_is_rounded_up_after_a_crash(clock, counter):
    clock.advance(10)
    counter.read("A", 500, WH_PER_S)
    assert Counter(clock, 100, counter.record()).read("A", 600, 0) == 90
    assert Counter(clock, 100, counter.record()).read("A", 600, 0, round_up=True) == pytest.approx(189.9)
    assert Counter(clock, 100, counter.record()).advance_to("A", 600, True) == pytest.approx(189.9)


def test_only_a_rise_of_more_than_a_step_on_the_same_counter_shows_another_car(clock, counter):
    assert not counter.shows_another_car("A", 900), "no car has been seen"
    assert Counter(clock, 100, counter.record()).shows_another_car("A", 601)
    counter.note_plug(None, 100)
    counter.note_plug(True, 200)
    counter.note_plug(True, 400)
    counter.note_plug(None, None)
    for probe in (counter, Counter(clock, 100, counter.record())):
        asked = [("A", 300), ("A", 301), ("B", 301)]
        assert [probe.shows_another_car(*each) for each in asked] == [False, True, False]
    counter.note_plug(False, 200)
    assert not counter.shows_another_car("A", 900)


class Counting:
    """A Meter on a board with steps of 100 Wh that has shown 1000 Wh."""

    def __init__(self, own=False):
        self.clock, self.store, self.own = SimClock(), MemoryStore(), own
        self.restart()
        self.read(1000, 50_000 if own else None)

    def restart(self):
        self.meter = Meter(self.clock, self.store, 100)
        if self.own:
            self.meter.use_own("sdm")

    def read(self, board_wh, own_wh=None, in_session=True, may_wait=False, counter_id="A", **fields):
        self.meter.own_reading = MeterReading(own_wh, WH_PER_S) if self.own else None
        reading = Reading(**{"connected": True, "counter_wh": board_wh, **fields})
        return self.meter.read(counter_id, reading, in_session, may_wait)


def test_energy_waits_until_it_is_booked_also_through_a_restart():
    rig = Counting()
    rig.read(1200)
    rig.meter.save(running=False)
    rig.restart()
    assert (rig.meter.shown_wh, rig.meter.unbooked_wh) == (1000, 200)
    rig.read(1300)
    rig.meter.book()
    assert (rig.meter.shown_wh, rig.meter.unbooked_wh) == (1300, 0)


def test_after_a_crash_the_total_is_unknown_until_it_has_been_rounded_up_once():
    rig = Counting()
    rig.meter.save(running=True)
    rig.restart()
    rig.meter.save(running=False)
    rig.restart()
    assert rig.meter.shown_wh is None
    rig.read(1100)
    assert rig.meter.unbooked_wh == pytest.approx(199.9)
    rig.read(1200)
    rig.meter.book()
    assert rig.meter.shown_wh == 1200


def test_a_meter_that_has_no_count_yet_stores_none_and_takes_a_boards_handover(clock):
    store = MemoryStore()
    meter = Meter(clock, store, 100)
    meter.follow_board(None)
    meter.save(running=True)
    assert (store, meter.shown_wh, meter.total_wh, meter.unbooked_wh) == ({}, None, 0, 0)
    meter.follow_board({"counter_id": "A", "counter_wh": 700})
    meter.follow_board({"counter_id": "B", "counter_wh": 9000})
    meter.start_from_zero()
    meter.read("B", Reading(True, counter_wh=9100), True, False)
    assert (meter.shown_wh, meter.unbooked_wh) == (700, 100)


def test_a_total_that_began_before_the_first_count_begins_at_zero(clock):
    meter = Meter(clock, MemoryStore(), 100)
    meter.start_from_zero()
    meter.read("A", Reading(True, counter_wh=9000), True, False)
    meter.book()
    assert meter.shown_wh == 0


def test_a_new_counter_or_car_is_saved_at_once_and_a_plain_reading_is_not():
    rig = Counting(own=True)
    assert not rig.read(1100, 50_100)
    assert rig.read(1100, 50_100, counter_at_plug_in_wh=1000)
    assert not rig.read(None, 50_100)
    assert rig.read(1100, None)
    assert not rig.read(1100, 50_100, in_session=False)
    assert rig.read(0, 50_100, counter_id="B", in_session=False)


def test_a_reading_without_a_count_still_tells_of_the_plug_and_ends_the_adding_up():
    rig = Counting()
    rig.read(1000, power_w=WH_PER_S, counter_at_plug_in_wh=500)
    rig.read(None, connected=False)
    rig.clock.advance(10)
    rig.read(1000, counter_at_plug_in_wh=1000)
    assert (rig.meter.unbooked_wh, rig.meter.board.plug_in_wh) == (0, 1000)


def test_the_own_meter_counts_only_in_a_session_and_its_power_only_while_the_car_charges():
    rig = Counting(own=True)
    rig.read(1100, 50_300, in_session=False)
    assert (rig.meter.unbooked_wh, rig.meter.unbooked_is_measured) == (100, False)
    rig.meter.book()
    rig.clock.advance(10)
    rig.read(1200, 50_600, charging=True)
    assert (rig.meter.unbooked_wh, rig.meter.unbooked_is_measured) == (300, True)
    rig.clock.advance(10)
    rig.read(1200, 50_600)
    rig.clock.advance(10)
    rig.read(1200, 50_600)
    assert rig.meter.unbooked_wh == 310


@pytest.mark.parametrize(("from_board_wh", "measured"), [(9, True), (10, False)])
def test_only_the_counters_rounding_may_come_from_the_board_in_measured_energy(from_board_wh, measured):
    rig = Counting(own=True)
    rig.read(1000 + from_board_wh, 50_000, in_session=False)
    assert rig.meter.unbooked_is_measured == measured


@pytest.mark.parametrize(
    "gap",
    [
        lambda rig: rig.read(1100, None),
        lambda rig: rig.meter.read_up_to(1100, "A"),
        lambda rig: rig.meter.follow_board({"counter_id": "A", "counter_wh": 1000}),
    ],
)
def test_what_the_board_has_covered_is_not_added_from_the_own_meter_too(gap):
    rig = Counting(own=True)
    gap(rig)
    rig.read(1100, 50_300)
    assert rig.meter.unbooked_wh == 100
    rig.read(1100, 50_330)
    assert (rig.meter.unbooked_wh, rig.meter.unbooked_is_measured) == (130, False)


@pytest.mark.parametrize(
    ("waited_s", "may_wait", "own_wh", "added_wh"),
    [(19, True, None, 0), (20, True, None, 100), (19, False, None, 100), (19, True, 50_300, 300)],
)
def test_after_a_restart_a_session_waits_a_while_for_the_own_meter(waited_s, may_wait, own_wh, added_wh):
    rig = Counting(own=True)
    rig.meter.save(running=False)
    rig.restart()
    rig.clock.advance(waited_s)
    rig.read(1100, own_wh, may_wait=may_wait)
    assert rig.meter.unbooked_wh == added_wh
    rig.read(1200, None, may_wait=True)
    assert rig.meter.unbooked_wh == (added_wh and added_wh + 100), "it waits only until the first count"


def test_a_meter_that_has_never_answered_is_not_waited_for():
    rig = Counting()
    rig.meter.save(running=False)
    rig.own = True
    rig.restart()
    rig.read(1100, None, may_wait=True)
    assert rig.meter.unbooked_wh == 100


@pytest.mark.parametrize("own", [False, True])
def test_a_counter_that_runs_away_adds_nothing_and_is_not_saved_at_each_reading(own):
    rig = Counting(own)
    counts = [(1000, 50_000 + step) if own else (1000 + step, None) for step in range(20_000, 80_000, 20_000)]
    assert ([rig.read(*each) for each in counts], rig.meter.unbooked_wh) == ([True, False, False], 0)
    rig.meter.save(running=False)
    rig.restart()
    assert not rig.read(*counts[-1])
    rig.clock.advance(60)
    assert rig.read(*counts[-1])


def test_a_crash_rounds_up_the_count_of_the_same_board_alone():
    rig = Counting()
    rig.meter.save(running=True)
    rig.restart()
    rig.meter.read_up_to(1100, "A")
    assert rig.meter.unbooked_wh == pytest.approx(199.9)
    rig.restart()
    rig.meter.follow_board({"counter_id": "B", "counter_wh": 500})
    rig.read(500, counter_id="B", power_w=WH_PER_S)
    rig.clock.advance(10)
    rig.read(500, counter_id="B")
    assert rig.meter.unbooked_wh == 10
