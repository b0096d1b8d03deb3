"""Divides the current of each phase among the ports. It has no state and no clock."""

import heapq
from collections.abc import Sequence
from typing import NamedTuple

from evsed.station.board import MIN_CURRENT_A

SLACK_A = 1e-6  # for sums of steps such as 0.6, which binary fractions cannot hold


class Claim(NamedTuple):
    phases: tuple[int, ...]  # the supply's
    ceiling_a: float  # under 6 A, it asks for nothing
    wanted_a: float  # beyond this it gets only what nobody else wants
    step_a: float
    can_pause: bool = True


def deduct(left_a: list[float], phases: Sequence[int], current_a: float) -> None:
    for phase in phases:
        left_a[phase] -= current_a


def room(left_a: Sequence[float], phases: Sequence[int]) -> float:
    return min(left_a[phase] for phase in phases) + SLACK_A


def allocate(budget_a: Sequence[float], claims: Sequence[Claim]) -> list[float]:
    """Where 6 A for each is too much, the earlier claims get it. The rest is shared max-min fairly.

    A board that cannot pause takes its 6 A first, whatever the budget. Its share is 0 if that did not fit.
    """
    left_a = list(budget_a)
    shares_a = [0.0] * len(claims)
    for index, claim in sorted(enumerate(claims), key=lambda entry: entry[1].can_pause):
        fits = room(left_a, claim.phases) >= MIN_CURRENT_A
        if fits and (claim.ceiling_a >= MIN_CURRENT_A or not claim.can_pause):
            shares_a[index] = MIN_CURRENT_A
        if shares_a[index] or not claim.can_pause:
            deduct(left_a, claim.phases, MIN_CURRENT_A)
    _fill(left_a, claims, shares_a, [min(claim.wanted_a, claim.ceiling_a) for claim in claims])
    _fill(left_a, claims, shares_a, [claim.ceiling_a for claim in claims])
    return shares_a


def _fill(left_a: list[float], claims: Sequence[Claim], shares_a: list[float], caps_a: list[float]) -> None:
    """Raises the lowest share by one step, for as long as any can rise."""
    rising = sorted((share_a, index) for index, share_a in enumerate(shares_a) if share_a)
    while rising:
        share_a, index = heapq.heappop(rising)
        claim = claims[index]
        share_a = round(share_a + claim.step_a, 1)
        if share_a <= caps_a[index] and claim.step_a <= room(left_a, claim.phases):
            shares_a[index] = share_a
            deduct(left_a, claim.phases, claim.step_a)
            heapq.heappush(rising, (share_a, index))
