"""The order in which the ports are served when there is too little current for all."""

import math
from collections.abc import Mapping, Sequence

from evsed.energy.site.allocation import Claim, deduct, room
from evsed.energy.site.outlet import Outlet, QueueClass

# A car that has never charged probably waits for its own timer. Such cars keep their minimum, so that they
# can start on time, for as long as that takes no more than this share of any budget.
STANDBY_SHARE = 0.2


def line_up(
    claims: Mapping[Outlet, Claim], budget_a: Sequence[float], turn_s: float, ports: int, now: float
) -> dict[Outlet, Claim]:
    """Returns the claims in order, with their tiers.

    Each deadline of a plan is a tier, the earliest first. Then come the cars without one, and last the idle.
    """
    standby_a = [STANDBY_SHARE * each_a for each_a in budget_a]
    places = {}
    for outlet, claim in claims.items():
        queue_class, rank = outlet.place(now, turn_s, ports)
        on_timer = outlet.has_car and outlet.idle_watch.idle and not outlet.idle_watch.has_charged
        if on_timer and claim.min_a <= room(standby_a, claim.usage):
            deduct(standby_a, claim.usage, claim.min_a)
            queue_class = min(queue_class, QueueClass.ASKED)
        idle, ready_by = queue_class is QueueClass.IDLE, outlet.port.planning.ready_by
        places[outlet] = (idle, math.inf if idle or ready_by is None else ready_by), queue_class, rank
    tiers = sorted({place[0] for place in places.values()})
    return {
        outlet: claims[outlet]._replace(tier=tiers.index(places[outlet][0]))
        for outlet in sorted(claims, key=places.__getitem__)
    }
