"""Moves the ports towards their shares: down at once, and up only into current that is known to be free."""

from evsed.component import Component, Context
from evsed.config.schema import BadOption
from evsed.energy.site.allocation import SLACK_A, Claim, Usage, allocate, deduct, room
from evsed.energy.site.config import SiteConfig
from evsed.energy.site.explanation import Explanation
from evsed.energy.site.outlet import Outlet, is_steerable, reserved_on
from evsed.energy.site.phases import CarPhases
from evsed.energy.site.queue import line_up
from evsed.energy.site.rules import GridRules
from evsed.energy.site.supply import MeteredSupply, Supply
from evsed.station.board import MIN_CURRENT_A
from evsed.station.clock import Alarm
from evsed.station.events import GridChanged, PortChanged
from evsed.station.reasons import Reason
from evsed.station.site import MeterState, SiteStatus

REVIEW_EVERY_S = 1.0
QUIET_REVIEW_EVERY_S = 10.0  # without a meter, while no port is on its way up or down or reports a change
METERED_REVIEW_EVERY_S = 2.0  # the same with a meter
BOARDS_GRACE_S = 15.0  # after a start, a charging car keeps its current while others are yet to report
# A car that adds phases may overload them by this share of the site limit, until it has been lowered.
OVERSHOOT_SHARE = 0.5


class Site(Component):
    """Load management: it keeps all ports together within the supply, on every phase."""

    Config = SiteConfig

    def __init__(self, config: SiteConfig, context: Context) -> None:
        self._config = config
        self._clock = context.clock
        self._station = context.station
        self._started_at = now = self._clock.monotonic()
        wiring = {context.port(port, "wiring").number: phases for port, phases in config.wiring}
        self._outlets = [
            Outlet(port, CarPhases(port, wiring.get(port.number), config.phases), now)
            for port in context.station.ports
        ]
        self._check_reserves()
        self._due = Alarm(self._clock, self._review)
        self._rules = GridRules(config, context, self._review)
        self._last_allocation_input: tuple[list[float], list[Claim]] = ([], [])
        self._last_allocation: list[float] = []
        if config.meter == "none":
            self._supply = Supply(config, self._outlets)
        else:
            self._supply = MeteredSupply(config, self._outlets, context)
            context.station.events.listen(GridChanged, lambda event: self._due.within(REVIEW_EVERY_S))
        context.station.events.listen(PortChanged, self._port_changed)
        for outlet in self._outlets:
            outlet.port.allow_three_phases(False)
        self._publish()
        self._due.set(REVIEW_EVERY_S)

    def diagnostics(self) -> dict[str, object]:
        supply, dimming = self._supply, self._rules.dimming
        return {
            "available": supply.available_a,
            "house": supply.house_a and [round(current_a, 1) for current_a in supply.house_a],
            "meter_stale": supply.state is MeterState.SILENT,
            "counted": [round(outlet.held_a, 1) for outlet in self._outlets],
            "waiting": [outlet.port.number for outlet in self._outlets if outlet.waiting],
            "idle": [each.port.number for each in self._outlets if each.has_car and each.idle_watch.idle],
            "overdraw": [outlet.overdraw_a for outlet in self._outlets],
            "dimming": dimming.events if dimming else [],
        }

    def _check_reserves(self) -> None:
        for phase in range(self._config.phases):
            reserved_a = reserved_on(phase, self._outlets)
            if reserved_a > self._config.max_current_a:
                raise BadOption(
                    "max_current",
                    f"is too small: the boards on L{phase + 1} that cannot pause need {reserved_a:g} A, "
                    f"{MIN_CURRENT_A:g} A each",
                )

    def _port_changed(self, event: PortChanged) -> None:
        outlet = self._outlets[event.port - 1]
        if is_steerable(outlet.port.status) != outlet.steerable:
            self._review()  # now, since a driver sends its setpoint straight after its first reading
        else:
            self._due.within(REVIEW_EVERY_S)

    def _review(self) -> None:
        now, outlets = self._clock.monotonic(), self._outlets
        if any(outlet.port.status.connected or outlet.held_a > outlet.floor_a for outlet in outlets):
            # A meter that is silent, or that reports only changes, must not delay what depends on time.
            self._due.set(QUIET_REVIEW_EVERY_S if self._config.meter == "none" else METERED_REVIEW_EVERY_S)
        for outlet in outlets:
            outlet.observe(now)
        starting = now - self._started_at < BOARDS_GRACE_S and not all(outlet.heard for outlet in outlets)
        self._supply.review(now, starting)
        claims = {
            outlet: outlet.claim(now, self._supply.cap_a(outlet), self._rules.usage(outlet.phases))
            for outlet in outlets
        }
        keep_a = self._supply.keep_a + self._rules.budgets_a()
        self._withdraw_from_unsteerable(claims, keep_a, now)
        shares_a = self._divide(claims, self._left_for_steerable(claims, keep_a, starting), now)
        self._approach(claims, shares_a, now)
        self._publish()

    def _withdraw_from_unsteerable(
        self, claims: dict[Outlet, Claim], budget_a: list[float], now: float
    ) -> None:
        """A port that cannot be steered keeps its grant for its return, if the budget has room."""
        left_a = list(budget_a)
        for outlet, claim in claims.items():
            deduct(left_a, claim.usage, outlet.floor_a if outlet.steerable else outlet.granted_a)
        for outlet, claim in claims.items():
            if not outlet.steerable and room(left_a, claim.usage) < 0:
                outlet.grant(0.0, Reason.SITE_FULL, now)

    def _left_for_steerable(
        self, claims: dict[Outlet, Claim], budget_a: list[float], starting: bool
    ) -> list[float]:
        """Takes off what cannot be steered.

        A board that is merely yet to report does not push the others down, but `_approach` counts it in full
        before any of them rises.
        """
        left_a = list(budget_a)
        for outlet, claim in claims.items():
            if outlet.steerable:
                deduct(left_a, claim.usage, outlet.stuck_a)
            else:
                deduct(
                    left_a, claim.usage, outlet.floor_a if starting and not outlet.heard else outlet.held_a
                )
        return left_a

    def _divide(self, claims: dict[Outlet, Claim], budget_a: list[float], now: float) -> dict[Outlet, float]:
        steerable = {outlet: claim for outlet, claim in claims.items() if outlet.steerable}
        queue = line_up(steerable, budget_a, self._config.turn_s, len(claims), now)
        allocation_input = budget_a, list(queue.values())
        if allocation_input != self._last_allocation_input:
            self._last_allocation_input = allocation_input
            self._last_allocation = allocate(*allocation_input, OVERSHOOT_SHARE * self._config.max_current_a)
        return dict(zip(queue, self._last_allocation, strict=True))

    def _approach(self, claims: dict[Outlet, Claim], shares_a: dict[Outlet, float], now: float) -> None:
        explanation = Explanation(self._supply, self._rules, claims, shares_a, now)
        free_a = self._supply.available_a + self._rules.budgets_a()
        for outlet, claim in claims.items():
            deduct(free_a, claim.usage, outlet.held_a)
        # Those that fall go first, so that the setpoints are within the limit after each single one.
        for outlet, share_a in sorted(shares_a.items(), key=lambda share: share[1] > share[0].granted_a):
            usage, held_a, current_a = claims[outlet].usage, outlet.held_a, share_a
            if share_a > outlet.present_a:
                current_a = outlet.raised_within(share_a, self._spare_a(outlet, usage, free_a, now))
            outlet.grant(current_a, explanation.reason(outlet, current_a), now)
            deduct(free_a, usage, outlet.held_a - held_a)
            if current_a != share_a or outlet.coming_down:
                self._due.within(REVIEW_EVERY_S)
        for outlet, claim in claims.items():
            if outlet.port.capabilities.can_switch_phases:
                # Once it has asked for three phases it is counted on them, so its current must fit on each.
                fits = not outlet.held_a or self._spare_a(outlet, claim.usage, free_a, now) >= 0
                outlet.port.allow_three_phases(fits and not outlet.phases.held_on_one)

    def _spare_a(self, outlet: Outlet, usage: Usage, free_a: list[float], now: float) -> float:
        """What both the budgets and the meter's own reading leave for the port to rise by."""
        return min(room(free_a, usage), self._supply.headroom_a(outlet, now) + SLACK_A)

    def _publish(self) -> None:
        supply, dimming = self._supply, self._rules.dimming
        dimmed_a = self._rules.dimmed_a / max(outlet.phases.count for outlet in self._outlets)
        self._station.publish_site(
            SiteStatus(
                max_current_a=self._config.max_current_a,
                currents_a=supply.currents_a and tuple(round(each_a, 1) for each_a in supply.currents_a),
                meter=supply.state,
                dimmed=bool(dimming and dimming.active),
                dimmed_power_w=dimming.power_w if dimming else None,
                room_a=tuple(max(min(each_a, dimmed_a), 0.0) for each_a in supply.available_a),
                port_phases=tuple(outlet.phases.counted for outlet in self._outlets),
                port_wiring=tuple(outlet.phases.counted + outlet.phases.unused for outlet in self._outlets),
                port_most_a=tuple(self._rules.most_a(outlet.phases) for outlet in self._outlets),
            )
        )
