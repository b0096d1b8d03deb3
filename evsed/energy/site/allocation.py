"""Divides the budgets among the ports. It has no state and no clock.

The budgets are a list of amperes: one for each phase of the supply, then those of the grid operator's rules.
"""

import functools
import heapq
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from evsed.station.board import MIN_CURRENT_A

SLACK_A = 1e-6  # for sums of steps such as 0.6, which binary fractions cannot hold

# Pairs of a budget's index and how many times a port's current counts against that budget.
Usage = tuple[tuple[int, int], ...]


class Claim(NamedTuple):
    """What one port asks for."""

    phases: tuple[int, ...]  # the supply's phases that it is counted on
    ceiling_a: float  # under `min_a`, it asks for nothing
    wanted_a: float  # beyond this it gets only what nobody else wants
    step_a: float
    can_pause: bool = True
    min_a: float = MIN_CURRENT_A
    overdraw_a: float = 0.0  # its car takes this much more than its share
    unused_phases: tuple[int, ...] = ()  # its car could begin to use these as well
    rules: Usage = ()
    tier: int = 0  # a tier gets all that it wants before the next gets anything

    @property
    def usage(self) -> Usage:
        return _usage(self.phases, self.rules)


@functools.cache  # there are few combinations, and each review asks for them many times
def _usage(phases: tuple[int, ...], rules: Usage) -> Usage:
    return (*((phase, 1) for phase in phases), *rules)


def deduct(left_a: list[float], usage: Usage, current_a: float) -> None:
    for budget, times in usage:
        left_a[budget] -= current_a * times


def room(left_a: Sequence[float], usage: Usage) -> float:
    """How much more current a port with this usage can have."""
    return min([left_a[budget] / times for budget, times in usage]) + SLACK_A


def allocate(budget_a: Sequence[float], claims: Sequence[Claim], overshoot_a: float = 0.0) -> list[float]:
    """Returns each claim's share. The claims come in the order of the queue, and so sorted by tier.

    Within a tier the earlier claims get their minimum first, and the rest is shared max-min fairly.
    A board that cannot pause takes its minimum before all others, whatever the budget; its share is 0 if that
    did not fit. If any one car begins to use its unused phases, they go over by `overshoot_a` at most.
    """
    division = _Division(budget_a, claims, overshoot_a)
    everyone = range(len(claims))
    for index in everyone:
        if not claims[index].can_pause:
            division.reserve(index)
    for _, members in itertools.groupby(everyone, lambda index: claims[index].tier):
        tier = list(members)
        for index in tier:
            if claims[index].can_pause:
                division.admit(index)
        division.fill(tier, [min(claim.wanted_a, claim.ceiling_a) for claim in claims])
    division.fill(everyone, [claim.ceiling_a for claim in claims])
    return division.shares_a


class _Division:
    """An allocation in progress."""

    def __init__(self, budget_a: Sequence[float], claims: Sequence[Claim], overshoot_a: float) -> None:
        self.shares_a = [0.0] * len(claims)
        self._claims = claims
        self._usages = [claim.usage for claim in claims]
        self._left_a = list(budget_a)
        self._overshoot_a = overshoot_a
        self._may_join_a = [0.0] * len(budget_a)  # the highest share of a car that could add this phase

    def reserve(self, index: int) -> None:
        claim = self._claims[index]
        if not self._try(index, claim.min_a, claim.min_a + claim.overdraw_a):
            deduct(self._left_a, self._usages[index], claim.min_a + claim.overdraw_a)

    def admit(self, index: int) -> None:
        claim = self._claims[index]
        if claim.ceiling_a >= claim.min_a:
            self._try(index, claim.min_a, claim.min_a + claim.overdraw_a)

    def fill(self, indexes: Iterable[int], caps_a: Sequence[float]) -> None:
        """Raises the lowest share by one step, for as long as any can rise."""
        rising = sorted((self.shares_a[index], index) for index in indexes if self.shares_a[index])
        while rising:
            share_a, index = heapq.heappop(rising)
            step_a = self._claims[index].step_a
            share_a = round(share_a + step_a, 1)
            if share_a <= caps_a[index] and self._try(index, share_a, step_a):
                heapq.heappush(rising, (share_a, index))

    def _try(self, index: int, share_a: float, more_a: float) -> bool:
        """Gives the claim that share, which takes `more_a` from its budgets, if there is room."""
        claim, left_a, may_join_a = self._claims[index], self._left_a, self._may_join_a
        margin_a = self._overshoot_a + SLACK_A
        if (
            more_a > room(left_a, self._usages[index])
            or any(may_join_a[phase] > left_a[phase] - more_a + margin_a for phase in claim.phases)
            or any(share_a > max(left_a[phase], 0.0) + margin_a for phase in claim.unused_phases)
        ):
            return False
        self.shares_a[index] = share_a
        deduct(left_a, self._usages[index], more_a)
        for phase in claim.unused_phases:
            may_join_a[phase] = max(may_join_a[phase], share_a)
        return True
