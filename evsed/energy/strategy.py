"""Ranks what the user wants of a port. The protective limits apply afterwards, and none is lifted here."""

import math
from typing import NamedTuple

from evsed.energy.timetable import Allowance
from evsed.station.limits import Limit
from evsed.station.reasons import Reason


class Advice(NamedTuple):
    """What solar mode or the plan would do if it were asked alone."""

    current_a: float  # infinite for full power
    reason: Reason
    next_change: float | None = None  # Unix time
    phases: int | None = None  # for a board that switches phases


class Wishes(NamedTuple):
    """Everything that the user has asked of one port, as it stands at this moment."""

    allowance: Allowance  # of the schedule, in the port's mode
    allowance_ends: float | None = None
    solar_mode: bool = False
    plan: Advice | None = None
    boost: bool = False
    started_by_hand: bool = False
    clock_unset: bool = False


class Decision(NamedTuple):
    """The strategy's one limit. `name` is how the status lists it."""

    current_a: float | None  # None sets no limit
    reason: Reason | None = None
    next_change: float | None = None
    name: str = "schedule"
    phases: int | None = None
    also: Limit | None = None  # where a window and the sun both limit the car, the higher of the two


def solar_ceiling_a(wishes: Wishes) -> float | None:
    """The most that the port may take of the solar surplus, or None if it does not follow the sun now."""
    if wishes.boost or not wishes.solar_mode:
        return None
    if wishes.plan is not None and wishes.plan.current_a > 0:
        return None
    if not wishes.allowance.follows_sun:
        return None if wishes.plan is None else math.inf  # a plan alone decides what the grid supplies
    return math.inf if wishes.started_by_hand else wishes.allowance.current_a


def decide(wishes: Wishes, solar: Advice | None) -> Decision:
    """A boost comes first, then the plan, then the sun and the schedule.

    `solar` is solar mode's advice, and is given whenever `solar_ceiling_a` is not None.
    """
    plan, ceiling_a = wishes.plan, solar_ceiling_a(wishes)
    if wishes.boost:
        return Decision(None, Reason.BOOST)
    if solar is not None and ceiling_a is not None:
        return _follow_sun(wishes, solar, ceiling_a)
    if plan is not None:
        return Decision(_finite(plan.current_a), plan.reason, plan.next_change)
    if wishes.started_by_hand:
        return Decision(None, next_change=wishes.allowance_ends if wishes.solar_mode else None)
    current_a = wishes.allowance.current_a
    if current_a == math.inf and wishes.allowance_ends is None:
        return Decision(None)
    return Decision(_finite(current_a), _schedule_reason(wishes, current_a), wishes.allowance_ends)


def _follow_sun(wishes: Wishes, solar: Advice, ceiling_a: float) -> Decision:
    times = (solar.next_change, wishes.allowance_ends, wishes.plan.next_change if wishes.plan else None)
    if solar.current_a < ceiling_a:
        also = Limit("schedule", ceiling_a) if ceiling_a < math.inf else None
        return Decision(solar.current_a, solar.reason, _earliest(*times), "solar", solar.phases, also)
    reason, also = _schedule_reason(wishes, ceiling_a), Limit("solar", solar.current_a)
    return Decision(ceiling_a, reason, _earliest(*times[1:]), "schedule", solar.phases, also)


def _schedule_reason(wishes: Wishes, current_a: float) -> Reason:
    if current_a:
        return Reason.SCHEDULE_OPEN
    return Reason.CLOCK_UNSET if wishes.clock_unset else Reason.AWAITING_SCHEDULE


def _finite(current_a: float) -> float | None:
    return None if current_a == math.inf else current_a


def _earliest(*times: float | None) -> float | None:
    return min((each for each in times if each is not None), default=None)
