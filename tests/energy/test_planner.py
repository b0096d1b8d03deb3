import itertools
import random

import pytest

from evsed.energy.planner import Period, cheapest


def periods(*prices):
    return [Period(0.0, 0.0) if price is None else Period(1.0, price) for price in prices]


@pytest.mark.parametrize(
    ("prices", "need", "start_cost", "running", "chosen"),
    [
        ((3, 1, 3, 1.1), 2, 0.1, False, [1, 3]),
        ((3, 1, 1.2, 3, 1.1), 2, 0.5, False, [1, 2]),
        ((1.2, 3, 1), 1, 0.5, True, [0]),
        ((1.2, 3, 1), 1, 0.5, False, [2]),
        ((2, -1, -3, 0), 2, 0.1, False, [1, 2]),
        ((1, None, 1, 5), 2, 0.1, False, [0, 2]),
        ((1, None, 9), 5, 0.1, False, [0, 2]),
        ((1, 2), 0, 0.1, False, []),
    ],
    ids=["two runs", "a start costs", "goes on", "waits", "negative", "unusable", "too little", "no need"],
)
def test_the_choice(prices, need, start_cost, running, chosen):
    assert cheapest(periods(*prices), need, start_cost, running) == chosen


def test_it_is_close_to_an_exhaustive_search_and_never_short():
    dice, ours, best = random.Random(1), 0.0, 0.0

    def cost(prices, chosen):
        return sum(prices[index] + 0.15 * (index - 1 not in chosen) for index in chosen)

    for _ in range(150):
        prices, need = [dice.uniform(0.5, 1.5) for _ in range(10)], dice.randint(1, 9)
        chosen = cheapest(periods(*prices), need, 0.15, False)
        assert len(set(chosen)) == need
        ours += cost(prices, chosen)
        best += min(cost(prices, each) for each in itertools.combinations(range(10), need))
    assert ours <= best * 1.003
