"""Divides the station's maximum among the cars."""

from collections.abc import Sequence
from typing import NamedTuple

from evsed.station.board import MIN_CURRENT_A


class Claim(NamedTuple):
    """What one connector asks of the station's maximum."""

    wanted_a: float
    fixed_a: float = 0.0  # what it takes whatever it is told


def share(total_a: float, claims: Sequence[Claim], minimums_a: Sequence[float] = ()) -> list[float]:
    """Equal parts, as far as they are wanted. If not all can have their minimum, the earlier ones do."""
    shares = [claim.fixed_a for claim in claims]
    served = []
    for index, claim in enumerate(claims):
        least_a = minimums_a[index] if minimums_a else MIN_CURRENT_A
        lacking_a = max(least_a - shares[index], 0.0)
        if claim.wanted_a >= least_a and (not lacking_a or sum(shares) + lacking_a <= total_a + 1e-9):
            shares[index] += lacking_a
            served.append(index)

    def filled(level_a: float) -> list[float]:
        return [
            max(share_a, min(level_a, claims[index].wanted_a)) if index in served else share_a
            for index, share_a in enumerate(shares)
        ]

    # The sum is linear between these levels, so the highest level that fits lies on a straight line.
    low_a, low_sum_a = 0.0, sum(shares)
    for level_a in sorted({bend_a for index in served for bend_a in (shares[index], claims[index].wanted_a)}):
        sum_a = sum(filled(level_a))
        if sum_a > max(total_a, low_sum_a):
            return filled(low_a + (level_a - low_a) * max(total_a - low_sum_a, 0.0) / (sum_a - low_sum_a))
        low_a, low_sum_a = level_a, sum_a
    return filled(low_a)
