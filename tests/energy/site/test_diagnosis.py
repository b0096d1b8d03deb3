"""Verdicts on single steps, and how they add up to trust."""

import pytest

from evsed.energy.site.diagnosis import Finding, Reading, Snapshot, Verdict, is_frozen, judge
from evsed.energy.site.meter_check import MeterCheck
from evsed.energy.site.phases import Draw

ONE = frozenset({1})


def snapshot(meter_a, *cars_a, assumed=(), generated_a=None, battery=False, total_a=None, at=0.0):
    """A car is its current on L1, or on each phase."""
    meter_a = (*meter_a, 0, 0)[:3]
    draws = tuple(Draw((a, 0, 0) if type(a) is not tuple else a, frozenset(assumed)) for a in cars_a)
    return Snapshot(
        Reading(meter_a, sum(meter_a) if total_a is None else total_a, generated_a, battery, at), draws
    )


@pytest.mark.parametrize(
    ("before", "after", "car_a", "verdict"),
    [
        ((5,), (15,), 10, (Finding.FOLLOWS, ONE)),
        ((5,), (12,), 10, (Finding.FOLLOWS, ONE)),
        ((5,), (18,), 10, (Finding.FOLLOWS, ONE)),
        ((5,), (18.1,), 10, (Finding.UNCLEAR,)),
        ((5,), (11.9,), 10, (Finding.UNCLEAR,)),
        ((5,), (6.4,), 2.5, (Finding.FOLLOWS, ONE)),
        ((5,), (6.1,), 2.5, (Finding.NOT_FOLLOWING, ONE, 0)),
        ((5,), (5,), 2.4, None),
        ((-15,), (-5,), 10, (Finding.FOLLOWS, ONE)),
        ((20,), (23,), 10, (Finding.NOT_FOLLOWING, ONE, 0)),
        ((20,), (23.1,), 10, (Finding.UNCLEAR,)),
        ((1.1,), (1.1,), 10, (Finding.NOT_FOLLOWING, ONE, 0)),
        ((1,), (1.1,), 10, (Finding.UNCLEAR,)),  # a battery
        ((-8,), (-8.1,), 10, (Finding.UNCLEAR,)),  # an export limit
        ((-5,), (-15,), 10, (Finding.REVERSED, ONE, 0)),
        ((0,), (-10,), 10, (Finding.REVERSED, ONE, 0)),
        ((9.5,), (-0.5,), 10, (Finding.REVERSED, ONE, 0)),
        ((-5,), (-7.5,), 2.5, (Finding.REVERSED, ONE, 0)),
        ((-5,), (-25,), 10, (Finding.UNCLEAR,)),
        ((15,), (5,), 10, (Finding.UNSIGNED,)),
        ((10,), (0,), 10, (Finding.UNSIGNED,)),
        ((8,), (2,), 10, (Finding.UNSIGNED,)),
        ((15, -1), (5, -1), 10, (Finding.UNCLEAR,)),
        ((5, 3, 1), (5, 3, 11), 10, (Finding.OTHER_PHASE, ONE, 0, 2)),
        ((5, 3), (5, 5.5), 2.5, (Finding.OTHER_PHASE, ONE, 0, 1)),
        ((5, 3), (5, 16), 10, (Finding.OTHER_PHASE, ONE, 0, 1)),
        ((5, 3), (5, 10), 10, (Finding.OTHER_PHASE, ONE, 0, 1)),
        ((5, 3), (5, 17), 10, (Finding.NOT_FOLLOWING, ONE, 0)),
        ((5, 3), (5, 9), 10, (Finding.NOT_FOLLOWING, ONE, 0)),
        ((0, 0), (0, 10), 10, (Finding.OTHER_PHASE, ONE, 0, 1)),
        ((0, 0), (10, -10), 10, (Finding.FOLLOWS, ONE)),  # a battery on L2
        ((5, -5, 5), (15, -15, 15), (10, 10, 10), (Finding.REVERSED, ONE, 1)),
        ((0, 0, 0), (10, -10, 10), (10, 10, 10), (Finding.UNCLEAR,)),  # a battery on L2 that gives 20 A
        ((-2, -2, -2), (8, -12, 8), (10, 10, 10), (Finding.UNCLEAR,)),
        ((-1, -5, -5), (9, -15, 5), (10, 10, 10), (Finding.UNCLEAR,)),
        ((-2, -5, -5), (8, -15, 5), (10, 10, 10), (Finding.REVERSED, ONE, 1)),
        ((5, 5, 5), (15, 15, 5), (10, 10, 10), (Finding.NOT_FOLLOWING, ONE, 2)),
        ((5, 5), (25, 5), (20, 4, 0), (Finding.NOT_FOLLOWING, ONE, 1)),
        ((5, 0), (15, -2.5), 10, (Finding.FOLLOWS, ONE)),
        ((-5,), (-7,), 2.5, (Finding.UNCLEAR,)),
        ((5, 5), (5, -5), 10, (Finding.UNCLEAR,)),
        ((5, 5), (5, -4.5), 10, (Finding.NOT_FOLLOWING, ONE, 0)),
        ((5, 3), (5, 4.5), 2.5, (Finding.NOT_FOLLOWING, ONE, 0)),
        ((0, 0, 0), (10, 10, 0), (10, 10, 10), (Finding.UNCLEAR,)),  # a battery on L3
        ((0, 0, 0), (13, 13, 1), (10, 10, 10), (Finding.OTHER_PHASE, ONE, 2, 0)),
        ((4,), (1,), 10, (Finding.UNCLEAR,)),
        ((15, -1), (5, 0), 10, (Finding.UNCLEAR,)),
        ((5, 5), (25, 7), (20, 4, 0), (Finding.FOLLOWS, ONE)),
    ],
)
def test_a_step_up_and_the_same_step_down(before, after, car_a, verdict):
    low, high = snapshot(before, 0, 7), snapshot(after, car_a, 7)
    assert judge(low, high) == judge(high, low) == (verdict and Verdict(*verdict))


@pytest.mark.parametrize(
    ("after", "finding"),
    [
        ((15, 5, 5), "FOLLOWS"),
        ((15, 15, 15), "FOLLOWS"),
        ((5, 15, 5), "OTHER_PHASE"),
        ((15, -5, 5), "REVERSED"),
    ],
)
def test_assumed_current_may_or_may_not_show(after, finding):
    low, high = snapshot((5, 5, 5), 0), snapshot(after, (10, 10, 10), assumed=(1, 2))
    assert judge(low, high).finding is judge(high, low).finding is Finding[finding]


@pytest.mark.parametrize(
    ("before", "after", "finding"),
    [
        ((0, 0, 0), (0, 10, 0), "UNCLEAR"),
        ((5, 1, 5), (15, -2, 5), "FOLLOWS"),
        ((5, 5, 5), (7.9, 8, 6.5), "OTHER_PHASE"),
    ],
)
def test_assumed_current_is_no_evidence_either_way(before, after, finding):
    low, high = snapshot(before, 0), snapshot(after, (10, 10, 10), assumed=(1, 2))
    assert judge(low, high).finding is judge(high, low).finding is Finding[finding]


def test_a_battery_may_also_offset_steps_that_almost_cancel_out():
    verdict = judge(snapshot((3.5,), (10, 0, 0)), snapshot((3.5, 0, -2.5), (0, 11, 0)))
    assert verdict.finding is Finding.UNCLEAR


def test_cars_that_swap_their_current_make_no_step_and_small_steps_add_up():
    assert judge(snapshot((20,), 10, 0), snapshot((20,), 0, 10)) is None
    assert judge(snapshot((20,), 6, 6), snapshot((24,), 8, 8)) == Verdict(Finding.FOLLOWS)
    assert judge(snapshot((20,), 6, 6), snapshot((28,), 8, 12)) == Verdict(Finding.FOLLOWS, frozenset({2}))


@pytest.mark.parametrize(
    ("before_a", "after_a", "finding"),
    [
        (2, 12, "UNCLEAR"),
        (12, 8.9, "UNCLEAR"),
        (2, 5, "NOT_FOLLOWING"),
        (None, 9, "NOT_FOLLOWING"),
        (9, None, "NOT_FOLLOWING"),
    ],
)
def test_reported_generation_excuses_the_meter_if_it_has_changed(before_a, after_a, finding):
    verdict = judge(snapshot((16,), 0, generated_a=before_a), snapshot((16,), 10, generated_a=after_a))
    assert verdict.finding is Finding[finding]


@pytest.mark.parametrize(
    ("meter_a", "car_a", "later", "frozen"),
    [
        (1.1, 10, {}, True),
        (-1.1, 10, {}, True),
        (1, 10, {}, False),
        (0, 10, {"battery": True, "generated_a": 1}, True),
        (0, 10, {"battery": True, "generated_a": 10}, False),
        (5, 2, {}, False),
    ],
)
def test_a_repeated_reading(meter_a, car_a, later, frozen):
    assert is_frozen(snapshot((meter_a,), 0, generated_a=0), snapshot((meter_a,), car_a, **later)) is frozen


class Watch:
    """Feeds a check whose meter may be 10 s late with one snapshot a second."""

    def __init__(self):
        self.check, self.now = MeterCheck(10), 100
        self.hold((5,), 0, 0)

    def hold(self, meter_a, *cars_a, seconds=14, read_at=None):
        for _ in range(seconds):
            self.now += 1
            self.check.observe(snapshot(meter_a, *cars_a, at=read_at or self.now), self.now)
        return self.state

    @property
    def state(self):
        fault = self.check.fault
        return (
            fault.finding.name
            if fault
            else "doubt"
            if self.check.in_doubt(self.now)
            else sorted(self.check.confirmed)
        )


def test_a_step_is_judged_once_the_lag_is_over_and_not_before():
    watch = Watch()
    assert watch.hold((5,), 10, 0, seconds=10) == []
    assert (watch.hold((15,), 11, 0, seconds=3), watch.check.settled) == ([], False)
    assert (watch.hold((15,), 10, 0, seconds=1), watch.check.judged_at) == ([1], watch.now)
    assert watch.hold((25,), 10, 10) == [1, 2]


@pytest.mark.parametrize(("read_after_s", "judged_after_s"), [(10, 13), (9, 26), (-3, 26), (-4, None)])
def test_a_reading_from_before_the_lag_was_over_counts_only_if_no_other_follows(read_after_s, judged_after_s):
    watch = Watch()
    moved_at = watch.now + 1
    watch.hold((15,), 10, 0, seconds=40, read_at=moved_at + read_after_s)
    assert watch.check.judged_at == (moved_at + judged_after_s if judged_after_s else float("-inf"))


def test_a_step_that_takes_too_long_or_is_interrupted_is_not_judged():
    watch = Watch()
    for car_a in (4, 6, 8, 10, 12, 14, 16, 18):
        watch.hold((-car_a,), car_a, 0, seconds=10)
    assert watch.hold((-18,), 18, 0) == []
    watch.check.observe(None, watch.now)
    assert (watch.check.settled, watch.hold((-18,), 6, 0)) == (False, [])


def test_the_meter_may_be_ahead_of_the_board_and_the_house_may_cause_the_step():
    watch = Watch()
    watch.hold((15,), 0, 0, seconds=3)
    assert watch.hold((15,), 10, 0) == [1]
    watch.hold((25,), 10, 0, seconds=1)
    assert watch.hold((15,), 0, 0) == [1]


def test_a_plain_fault_on_a_new_port_is_believed_at_once_and_otherwise_the_third_time():
    assert Watch().hold((-5,), 10, 0) == "REVERSED"
    watch = Watch()
    watch.hold((15,), 10, 0)
    states = [watch.hold((15, 10 * up), 10 + 10 * up, 0) for up in (1, 0, 1)]
    assert (states, watch.check.confirmed) == (["doubt", "doubt", "OTHER_PHASE"], set())
    assert "port 1 on L2 instead of L1" in watch.check.cause


def test_wrong_verdicts_count_only_in_a_row_and_a_doubt_runs_out():
    watch = Watch()
    assert [watch.hold((5.1,), 10, 0), watch.hold((5.2,), 0, 0), watch.hold((15,), 10, 0)] == [
        "doubt",
        "doubt",
        [1],
    ]
    assert [watch.hold((15.1,), 0, 0), watch.hold((15.2,), 10, 0)] == ["doubt", "doubt"]
    assert watch.hold((15.2,), 10, 0, seconds=299) == "doubt"
    assert (watch.hold((15.2,), 10, 0, seconds=1), watch.check.suspicion) == ([], None)
    assert [watch.hold((15 + step / 10,), step % 2 * 10, 0) for step in (4, 5, 6)] == [
        "doubt",
        "doubt",
        "NOT_FOLLOWING",
    ]


def test_many_small_steps_are_no_plain_evidence():
    watch = Watch()
    assert [watch.hold((-5,), 2, 2), watch.hold((-9,), 4, 4), watch.hold((-5,), 4, 8)] == [[], "doubt", [2]]


def test_only_the_accused_port_or_time_clears_the_meter():
    watch = Watch()
    watch.hold((5, 10), 10, 0)
    assert watch.hold((15, 10), 10, 10, seconds=885) == "OTHER_PHASE"
    assert watch.hold((5, 10), 10, 0) == "OTHER_PHASE"
    assert watch.hold((15, 10), 10, 10) == [2]
    assert [watch.hold((15, 0), 0, 10), watch.hold((25, 0), 10, 10)] == ["OTHER_PHASE", [1, 2]]


def test_a_frozen_meter_is_cleared_by_any_change_but_a_reversed_one_is_not():
    watch = Watch()
    assert [watch.hold((5,), 10, 0), watch.hold((5.1,), 10, 0, seconds=1)] == ["FROZEN", []]
    watch = Watch()
    assert [watch.hold((-5,), 10, 0), watch.hold((-5,), 0, 0), watch.hold((-6,), 0, 0)] == ["REVERSED"] * 3


@pytest.mark.parametrize(
    ("changes", "every_s", "state"), [(20, 6, "doubt"), (25, 1, "doubt"), (19, 1, []), (20, 7, [])]
)
def test_a_lively_reading_that_stands_still_raises_one_doubt(changes, every_s, state):
    watch = Watch()
    for change in range(changes):
        watch.hold((6 + change % 2,), 0, 0, seconds=every_s)
    last = (6 + change % 2,)
    assert watch.hold(last, 0, 0, seconds=121 - every_s) == []
    assert watch.hold(last, 0, 0, seconds=1) == state
    assert watch.hold(last, 0, 0, seconds=300) == []


def test_a_reading_that_took_two_minutes_for_its_changes_was_not_lively():
    watch = Watch()
    for change, seconds in enumerate([6] * 18 + [12, 125]):
        watch.hold((6 + change % 2,), 0, 0, seconds=seconds)
    assert watch.state == []


@pytest.mark.parametrize(("ahead_s", "state"), [(3, [1]), (4, "FROZEN")])
def test_a_meter_that_is_just_ahead_of_the_board_is_not_frozen(ahead_s, state):
    watch = Watch()
    watch.hold((15,), 0, 0, seconds=ahead_s)
    assert watch.hold((15,), 10, 0, seconds=15) == state


@pytest.mark.parametrize(("moving_s", "state"), [(66, "REVERSED"), (67, [])])
def test_a_step_may_take_a_minute_and_twice_the_lag(moving_s, state):
    watch = Watch()
    for second in range(moving_s):
        watch.hold((4,), 4 + 2 * (second % 2), 0, seconds=1)
    assert watch.hold((-5,), 10, 0) == state


@pytest.mark.parametrize(("early_a", "late_a"), [(0, 1), (1, 0)])
def test_a_step_counts_from_either_end_of_the_last_calm_seconds(early_a, late_a):
    watch = Watch()
    watch.hold((5 + early_a,), early_a, 0)
    watch.hold((5 + late_a,), late_a, 0, seconds=1)
    assert watch.hold((8,), 3, 0) == [1]


def test_a_change_that_comes_four_seconds_early_is_not_the_cars():
    watch = Watch()
    watch.hold((15,), 0, 0, seconds=4)
    assert watch.hold((15.1,), 10, 0) == "doubt"


def test_a_reversed_meter_that_is_ahead_of_the_board_is_found_out():
    watch = Watch()
    watch.hold((-5,), 0, 0, seconds=2)
    assert watch.hold((-5,), 10, 0) == "REVERSED"


def test_a_miss_from_the_earlier_reading_alone_raises_no_doubt():
    watch = Watch()
    watch.hold((5,), 1, 0, seconds=1)
    assert (watch.hold((5.1,), 3, 0), watch.check.judged_at) == ([], watch.now)


def test_a_gap_in_the_readings_drops_the_step_also_during_a_relief():
    watch = Watch()
    watch.check.note_overload(snapshot((5,), 0, 0), watch.now)
    watch.check.observe(None, watch.now)
    assert watch.hold((-5,), 10, 0) == "doubt"
    watch.check.note_overload(snapshot((-5,), 10, 0), watch.now)
    watch.check.observe(None, watch.now)
    watch.check.note_overload(snapshot((-5,), 10, 0), watch.now)
    assert watch.hold((5,), 0, 0) == "REVERSED"


def test_verdicts_of_missing_signs_are_counted_in_a_row():
    watch, counts = Watch(), []
    for meter_a, car_a in ((1, 4), (5, 0), (9, 4), (5, 8)):
        watch.hold((meter_a,), car_a, 0)
        counts.append(watch.check.unsigned_verdicts)
    assert counts == [1, 2, 0, 1]


def test_the_first_fault_stands_for_a_quarter_of_an_hour_whatever_another_port_shows():
    watch = Watch()
    watch.hold((-5,), 10, 0)
    assert watch.hold((-5, 10), 10, 10, seconds=886) == "REVERSED"
    assert watch.hold((-15, 10), 10, 0) == [2]


def test_different_wrong_verdicts_do_not_add_up_and_another_port_ends_no_doubt():
    watch = Watch()
    watch.hold((15,), 10, 0)
    steps = [((15, 10), 20, 0), ((15.1, 10), 10, 0), ((15.2, 10), 20, 0), ((25, 10), 20, 10)]
    assert [watch.hold(*step) for step in steps] == ["doubt"] * 4


def test_after_an_overload_the_relief_is_judged_from_its_worst_reading_or_its_first():
    watch = Watch()
    watch.hold((15,), 10, 0)
    watch.check.note_overload(snapshot((5, 27), 25, 0), watch.now)
    watch.check.note_overload(snapshot((5, 41), 25, 0), watch.now)
    assert (watch.state, watch.hold((5, 25), 9, 0)) == ("doubt", "OTHER_PHASE")
    watch.hold((15, 25), 19, 0)
    watch.check.note_overload(snapshot((-27,), 10, 0), watch.now)
    watch.check.note_overload(snapshot((-37,), 10, 0), watch.now)
    assert watch.hold((-37,), 0, 0) == [1]
