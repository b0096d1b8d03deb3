"""The station's prices alone: which one holds when, and what a restart keeps."""

import math

import pytest

from evsed.sim.clock import SimClock
from evsed.station.clock import UNSET_BEFORE
from evsed.station.errors import BadValue
from evsed.station.events import Events
from evsed.station.prices import DAY_S, LATEST_TIME, MAX_PRICE, MAX_SLOTS, Prices, PricesChanged, PriceSlot
from tests.station.scripted import MemoryStore

NOW = SimClock().wall()


class Market:
    """Times are seconds from the start of the test."""

    def __init__(self, fixed=None):
        self.clock, self.store, self.changes, events = SimClock(), MemoryStore(), [], Events()
        events.listen(PricesChanged, self.changes.append)
        self.prices = Prices(self.clock, self.store, events)
        if fixed is not None:
            self.prices.set_tariff(lambda start, end: [PriceSlot(start, end, fixed)], 0.08, "EUR")

    def publish(self, *slots):
        self.prices.publish(PriceSlot(NOW + start, NOW + end, price) for start, end, price in slots)

    def between(self, start, end):
        return [(a - NOW, b - NOW, price) for a, b, price in self.prices.between(NOW + start, NOW + end)]

    def after_a_crash(self):
        return Prices(self.clock, self.store, Events())


def test_without_a_tariff_nothing_has_a_price():
    prices = Market().prices
    assert (prices.now, prices.at(NOW), prices.feed_in, prices.published_until) == (None,) * 4
    assert (prices.currency, prices.between(NOW, NOW + 60)) == ("", [])


@pytest.mark.parametrize("fixed", [None, 9])
def test_the_price_changes_on_the_second_also_when_the_clock_is_set_back(fixed):
    market = Market(fixed)
    market.publish((10, 20, 1), (20, 30, 2), (40, 50, 0), (200, 300, 4))
    expected = {0: fixed, 9.5: fixed, 10: 1, 19.5: 1, 20: 2, 30: fixed, 40: 0, 50: fixed, 199: fixed, 200: 4}
    for second in [*expected, *reversed(expected)]:
        market.clock.step_wall(NOW + second - market.clock.wall())
        assert market.prices.now == market.prices.at(NOW + second) == expected[second], second


def test_a_price_that_begins_just_after_a_minute_without_any_is_not_missed():
    market = Market()
    market.publish((60, 70, 1))
    assert market.prices.now is None
    market.clock.advance(60)
    assert market.prices.now == 1


def test_a_new_price_holds_at_once_and_only_a_change_is_announced():
    market = Market(fixed=9)
    assert (market.prices.now, market.prices.feed_in, market.prices.currency) == (9, 0.08, "EUR")
    for _ in range(2):
        market.publish((0, 60, 1))
        assert (market.prices.now, len(market.changes)) == (1, 2)
    for _ in range(2):
        market.prices.forget_published()
        assert (market.prices.now, len(market.changes)) == (9, 3)
    assert market.store == {}


def test_fixed_prices_fill_exactly_the_gaps():
    market = Market(fixed=9)
    market.publish((40, 50, 3), (10, 20, 1), (20, 30, 2))
    assert market.between(0, 60) == [
        (0, 10, 9),
        (10, 20, 1),
        (20, 30, 2),
        (30, 40, 9),
        (40, 50, 3),
        (50, 60, 9),
    ]
    assert market.between(15, 25) == [(15, 20, 1), (20, 25, 2)]
    assert (market.between(20, 30), market.between(30, 40)) == ([(20, 30, 2)], [(30, 40, 9)])
    assert (market.between(15, 15), market.prices.published_until) == ([], NOW + 50)


def test_new_prices_keep_the_old_ones_before_between_and_after_them():
    market = Market()
    market.publish((0, 100, 1))
    market.publish((10, 20, 2), (30, 40, 3))
    assert market.between(0, 100) == [(0, 10, 1), (10, 20, 2), (20, 30, 1), (30, 40, 3), (40, 100, 1)]


def test_a_restart_keeps_every_slot_with_its_times():
    market = Market()
    slots = [(0, 10, 1), (10, 20, 2), (20, 30, 3), (40, 50, 4), (50, 70, 5), (70, 90, 6), (90, 100, 7)]
    market.publish(*slots)
    assert market.store.get("published") == [
        [NOW, 10, [1, 2, 3]],
        [NOW + 40, 10, [4]],
        [NOW + 50, 20, [5, 6]],
        [NOW + 90, 10, [7]],
    ]
    market.prices = market.after_a_crash()
    assert market.between(0, 100) == slots


def test_four_changes_are_written_at_once_and_later_ones_each_quarter_hour():
    market, stored = Market(), []
    for price, wait_s in enumerate([0, 0, 0, 0, 899, 1, 899, 1], 1):
        market.publish((0, DAY_S, price))
        market.clock.advance(wait_s)
        stored.append(market.after_a_crash().now)
    assert stored == [1, 2, 3, 4, 4, 6, 6, 8]


def test_prices_are_kept_for_a_day_after_their_end():
    market = Market()
    market.publish((-DAY_S - 10, -DAY_S, 1), (-DAY_S, 1 - DAY_S, 2))
    assert market.between(-2 * DAY_S, 0) == [(-DAY_S, 1 - DAY_S, 2)]


@pytest.mark.parametrize(
    ("start", "step_s", "prices"),
    [(NOW, 1, [MAX_PRICE, None, -MAX_PRICE]), (NOW, 31 * DAY_S, [0]), (LATEST_TIME - 1, 1, [1])],
)
def test_a_report_at_the_edge_of_its_ranges_is_taken(start, step_s, prices):
    market = Market()
    market.prices.report(start, step_s, prices)
    assert [market.prices.at(start + index * step_s) for index in range(len(prices))] == prices


def test_a_report_that_starts_at_no_unix_time_is_refused_even_if_it_starts_with_a_gap():
    with pytest.raises(BadValue, match=r"^start: "):
        Market().prices.report(UNSET_BEFORE - 1, 1, [None, 1])


def test_a_report_may_have_the_most_slots_and_no_more():
    market = Market()
    with pytest.raises(BadValue, match=r"^prices: "):
        market.prices.report(NOW, 900, [None] * MAX_SLOTS + [1])
    market.prices.report(NOW, 900, [None] * (MAX_SLOTS - 1) + [1])
    assert market.prices.published_until == NOW + MAX_SLOTS * 900


@pytest.mark.parametrize(
    ("step_s", "prices", "field"),
    [(0.5, [1], "step"), (31 * DAY_S + 1, [1], "step"), (1, [], "prices"), (1, [None], "prices")],
)
def test_a_bad_report_is_refused_by_its_field(step_s, prices, field):
    with pytest.raises(BadValue, match=f"^{field}: "):
        Market().prices.report(NOW, step_s, prices)


@pytest.mark.parametrize(
    "bad",
    [
        (5, 20, 1),
        (20, 20.5, 1),
        (30, 20, 1),
        (UNSET_BEFORE - NOW - 1, -10, 1),
        (20, LATEST_TIME - NOW + 1, 1),
        (20, 30, MAX_PRICE + 1),
        (20, 30, -MAX_PRICE - 1),
        (20, 30, math.nan),
    ],
)
def test_one_bad_slot_refuses_them_all(bad):
    market = Market()
    with pytest.raises(BadValue, match=r"^prices: "):
        market.publish((0, 10, 1), bad)
    assert market.prices.now is None
