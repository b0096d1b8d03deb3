"""Why load management gives a port what it does, for the status."""

from collections.abc import Mapping

from evsed.energy.site.allocation import Claim, deduct
from evsed.energy.site.outlet import Outlet
from evsed.energy.site.rules import GridRules
from evsed.energy.site.supply import Supply
from evsed.station.reasons import Reason
from evsed.station.site import MeterState

_METER_REASONS = {
    MeterState.SILENT: Reason.SITE_METER_SILENT,
    MeterState.DISTRUSTED: Reason.SITE_METER_DISTRUSTED,
}


class Explanation:
    """The reasons behind one allocation. It has no say in any limit."""

    def __init__(
        self,
        supply: Supply,
        rules: GridRules,
        claims: Mapping[Outlet, Claim],
        shares_a: Mapping[Outlet, float],
        now: float,
    ) -> None:
        self._supply = supply
        self._rules = rules
        self._claims = claims
        self._shares_a = shares_a
        self._now = now
        self._unshared_a = supply.available_a + rules.budgets_a()
        for outlet, claim in claims.items():
            deduct(self._unshared_a, claim.usage, shares_a.get(outlet, outlet.held_a))

    def reason(self, outlet: Outlet, current_a: float) -> Reason:
        """Why the port gets `current_a` and no more."""
        supply = self._supply
        if not outlet.has_car:
            return Reason.SITE_SHARE
        if outlet.idle_watch.idle:
            return Reason.SITE_CAR_FULL
        if supply.sheds(outlet):
            return Reason.SITE_OVERLOAD
        tightest, _ = min(self._claims[outlet].usage, key=lambda use: self._unshared_a[use[0]] / use[1])
        if outside := self._rules.reason(tightest) or _METER_REASONS.get(supply.state):
            return outside
        return Reason.SITE_SHARE if current_a else self._why_nothing(outlet, tightest)

    def _why_nothing(self, outlet: Outlet, phase: int) -> Reason:
        if self._shares_a[outlet]:
            return Reason.SITE_MAKING_ROOM
        if self._supply.house_a and self._supply.available_a[phase] < outlet.min_a + outlet.overdraw_a:
            return Reason.SITE_HOUSE_LOAD
        served = (other for other, share_a in self._shares_a.items() if share_a and not other.floor_a)
        if any(phase in other.phases.counted for other in served):
            return Reason.SITE_TURN
        return Reason.SITE_RESTING if outlet.resting(self._now) else Reason.SITE_FULL
