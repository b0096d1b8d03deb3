import math
import random

import pytest

from evsed.energy.site.allocation import Claim, allocate
from evsed.energy.site.peak import Peak


def random_case(dice):
    claims = [
        Claim(
            phases=tuple(dice.sample(range(3), dice.choice((1, 1, 2, 3)))),
            ceiling_a=dice.choice((0, 6, 10.5, 16, 32, 32)),
            wanted_a=dice.choice((math.inf, math.inf, dice.uniform(1, 20))),
            step_a=dice.choice((1.0, 0.6)),
        )
        for _ in range(dice.randint(1, 16))
    ]
    return [dice.uniform(0, 120) for _ in range(3)], claims


def test_shares_fit_every_phase_waste_no_step_and_are_max_min_fair():
    dice = random.Random(1)
    for _ in range(400):
        budget_a, claims = random_case(dice)
        shares = list(zip(claims, allocate(budget_a, claims), strict=True))
        left_a = [budget_a[p] - sum(a for claim, a in shares if p in claim.phases) for p in range(3)]
        assert min(left_a) > -1e-5
        for claim, share_a in shares:
            assert share_a == 0 or 6 <= share_a <= claim.ceiling_a
            next_a = round(share_a + claim.step_a, 1) if share_a else 6
            full = [p for p in claim.phases if left_a[p] < next_a - share_a]
            assert full or next_a > claim.ceiling_a
            if share_a and next_a <= min(claim.ceiling_a, claim.wanted_a):
                # On some full phase nobody is well above it. Finer steps can use up what it could not.
                assert any(all(a <= share_a + 2 for other, a in shares if p in other.phases) for p in full)


def test_a_board_that_cannot_pause_comes_first_wherever_it_stands():
    car, prism = Claim((0,), 32, math.inf, 1.0), Claim((0,), 0, math.inf, 0.6, can_pause=False)
    assert allocate([11], [car, prism]) == [0, 6]
    assert allocate([20], [car, prism]) == [14, 6]


@pytest.mark.parametrize("budget_a", [5.9, 0, -40])
def test_under_six_amperes_nobody_gets_any(budget_a):
    assert allocate([budget_a], [Claim((0,), 32, math.inf, 1.0)]) == [0]


def test_a_peak_counts_from_when_it_ended():
    peak = Peak(5)
    notes = [(20, 0), (10, 100), (12, 101), (3, 104), (3, 105), (3, 109)]
    assert [peak.note(value, now) for value, now in notes] == [20, 20, 20, 20, 12, 3]


def test_a_higher_value_replaces_the_earlier_peaks_at_once():
    peak = Peak(5)
    assert [peak.note(value, 100) for value in (10, 8, 3, 9, 12)] == [10, 10, 10, 10, 12]


def car(phases=(0,), ceiling_a=32, wanted_a=math.inf, **rest):
    return Claim(phases, ceiling_a, wanted_a, 1.0, **rest)


@pytest.mark.parametrize(
    ("budget_a", "claims", "shares_a"),
    [
        ([6], [car(ceiling_a=6), car()], [6, 0]),
        ([13], [car(min_a=8), car(), car(min_a=8)], [13, 0, 0]),
        ([20], [car(min_a=8, ceiling_a=7)], [0]),
        ([20], [car(overdraw_a=2), car()], [9, 9]),
        ([7.9], [car(overdraw_a=2)], [0]),
        ([20], [car(), car(ceiling_a=0, can_pause=False, overdraw_a=2)], [12, 6]),
        ([7, 20], [car((1,)), car((0, 1), can_pause=False, overdraw_a=2)], [12, 0]),
        ([30], [car(wanted_a=8), car(ceiling_a=10)], [20, 10]),
        ([30], [car(wanted_a=8), car()], [8, 22]),
        ([30], [car(wanted_a=20), car(tier=1), car(tier=1)], [20, 10, 0]),
        ([30], [car(), car(tier=1, can_pause=False)], [24, 6]),
        ([32, 25], [car(rules=((1, 3),))], [8]),
        ([32, 30], [car(rules=((1, 3),)), car(rules=((1, 1),))], [7, 9]),
        ([32, 32], [car(unused_phases=(1,)), car((1,))], [21, 21]),
        ([32, 32], [car((1,), wanted_a=30), car(unused_phases=(1,), tier=1)], [30, 12]),
        ([32, 32], [car(unused_phases=(1,), wanted_a=30), car((1,), tier=1)], [30, 12]),
        ([20], [Claim((0,), 32, math.inf, 0.6)], [19.8]),
        (
            [99, 32],
            [
                car(unused_phases=(1,), ceiling_a=30),
                car(unused_phases=(1,), ceiling_a=6, tier=1),
                car((1,), tier=2),
            ],
            [30, 6, 12],
        ),
        ([32, -20], [car(unused_phases=(1,))], [10]),
    ],
)
def test_minimums_overdraw_tiers_rules_and_room_for_added_phases(budget_a, claims, shares_a):
    assert allocate(budget_a, claims, overshoot_a=10) == shares_a
