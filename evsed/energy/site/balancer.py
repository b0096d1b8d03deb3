"""Moves the ports towards their shares: down at once, and up only into current that is known to be free."""

import logging
import math

from evsed.component import Component, Context
from evsed.config.schema import BadOption
from evsed.energy.site.allocation import Claim, allocate, deduct, room
from evsed.energy.site.config import SiteConfig
from evsed.energy.site.load import HouseLoad
from evsed.energy.site.outlet import Outlet, is_steerable
from evsed.station.board import MIN_CURRENT_A
from evsed.station.clock import Alarm
from evsed.station.events import GridChanged, PortChanged

log = logging.getLogger(__name__)

REVIEW_EVERY_S = 1.0
# After a start, a charging car keeps its current for this long while the others are yet to report.
BOARDS_GRACE_S = 15.0
METER_GRACE_S = 60.0


class Site(Component):
    Config = SiteConfig

    def __init__(self, config: SiteConfig, context: Context) -> None:
        self._config = config
        self._clock = context.clock
        self._grid = context.station.grid
        self._memory = context.corner()
        self._started_at = now = self._clock.monotonic()
        wiring = {context.port(port, "wiring").number: phases for port, phases in config.wiring}
        self._outlets = [
            Outlet(port, wiring.get(port.number, tuple(range(config.phases))), now)
            for port in context.station.ports
        ]
        self._check_reserves()
        self._loads = [HouseLoad(config.meter_lag_s, config.max_current_a) for _ in range(config.phases)]
        self._house_a: list[float] | None = None
        self._budget_a: list[float] = []
        # After a power cut the boards' currents are their own, and no meter has approved them.
        self._meter_grace = self._memory.get("metered_boot") == self._clock.boot_id
        self._meter_missed = False
        self._question: tuple[list[float], list[Claim]] = ([], [])
        self._shares_a: list[float] = []
        self._due = Alarm(self._clock, self._review)
        self._due.set(REVIEW_EVERY_S)
        context.station.events.listen(PortChanged, self._port_changed)
        if config.meter != "none":
            context.station.events.listen(GridChanged, lambda event: self._due.within(REVIEW_EVERY_S))

    def diagnostics(self) -> dict[str, object]:
        return {
            "available": self._budget_a,
            "house": self._house_a and [round(current_a, 1) for current_a in self._house_a],
            "meter_stale": self._config.meter != "none" and self._house_a is None,
            "counted": [outlet.held_a for outlet in self._outlets],
            "waiting": [outlet.port.number for outlet in self._outlets if outlet.waiting],
        }

    def _check_reserves(self) -> None:
        for phase in range(self._config.phases):
            reserved_a = sum(outlet.floor_a for outlet in self._outlets if phase in outlet.phases)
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
        if any(outlet.port.status.connected for outlet in outlets):
            self._due.set(REVIEW_EVERY_S)
        for outlet in outlets:
            outlet.observe(now)
        starting = now - self._started_at < BOARDS_GRACE_S and not all(outlet.heard for outlet in outlets)
        keep_a, self._budget_a = self._budgets(now, starting)

        # What cannot be steered comes off the top. A board that is merely yet to report does not push the
        # others down, but it is counted in full before any of them rises.
        left_a, told_a = list(keep_a), list(keep_a)
        for outlet in outlets:
            if outlet.steerable:
                deduct(left_a, outlet.phases, outlet.excess_a)
                deduct(told_a, outlet.phases, outlet.floor_a)
            else:
                counted_a = outlet.floor_a if starting and not outlet.heard else outlet.held_a
                deduct(left_a, outlet.phases, counted_a)
                deduct(told_a, outlet.phases, outlet.granted_a)
        for outlet in outlets:
            if not outlet.steerable and room(told_a, outlet.phases) < 0:
                outlet.grant(0.0, now)

        queue = [outlet for outlet in outlets if outlet.steerable]
        queue.sort(key=lambda outlet: outlet.rank(now, self._config.turn_s, len(outlets)))
        question = (left_a, [outlet.claim(now) for outlet in queue])
        if question != self._question:
            self._question, self._shares_a = question, allocate(*question)
        self._approach(list(zip(queue, self._shares_a, strict=True)), now)

    def _approach(self, shares: list[tuple[Outlet, float]], now: float) -> None:
        free_a = list(self._budget_a)
        for outlet in self._outlets:
            deduct(free_a, outlet.phases, outlet.held_a)
        # Those that fall go first, so that the setpoints are within the limit after each single one.
        for outlet, share_a in sorted(shares, key=lambda share: share[1] > share[0].granted_a):
            held_a, round_down = outlet.held_a, outlet.port.capabilities.round_down
            present_a = max(outlet.granted_a, outlet.found_a or 0.0)
            current_a = round_down(min(share_a, max(present_a, held_a + room(free_a, outlet.phases))))
            outlet.grant(current_a if current_a >= MIN_CURRENT_A else 0.0, now)
            deduct(free_a, outlet.phases, outlet.held_a - held_a)

    def _budgets(self, now: float, starting: bool) -> tuple[list[float], list[float]]:
        """For each phase: what the ports may keep, and what they may be raised to."""
        config = self._config
        full_a = [config.max_current_a] * config.phases
        if config.meter == "none":
            return full_a, full_a
        # Until every board has reported, its car would be taken for the house.
        self._house_a = None if starting else self._read_house(now)
        if self._house_a is not None:
            self._meter_grace = False
            if self._meter_missed:
                self._meter_missed = False
                log.info("the site's meter reports again")
            if any(outlet.port.status.charging for outlet in self._outlets):
                self._memory.put("metered_boot", self._clock.boot_id)
            left_a = [math.floor((config.max_current_a - a) * 10 + 1e-6) / 10 for a in self._house_a]
            return left_a, left_a
        safe_a = [config.safe_current_a] * config.phases
        just_started = now - self._started_at < METER_GRACE_S
        if not (just_started or self._meter_missed):
            self._meter_missed = True
            log.warning(
                "the site has no reading of the grid's %s on %d phase(s), so the ports share %g A",
                *(config.meter, config.phases, config.safe_current_a),
            )
        return (full_a if self._meter_grace and just_started else safe_a), safe_a

    def _read_house(self, now: float) -> list[float] | None:
        meter_a: tuple[float, ...] | None
        if self._config.meter == "power":
            power_w, read_at = self._grid.power_w.value, self._grid.power_w.read_at
            voltage_v = self._outlets[0].port.capabilities.nominal_voltage_v
            meter_a = None if power_w is None else (power_w / voltage_v,)
        else:
            meter_a, read_at = self._grid.currents_a.value, self._grid.currents_a.read_at
        if meter_a is not None and len(meter_a) < self._config.phases:
            meter_a = None
        cars_a = [0.0] * self._config.phases
        for outlet in self._outlets:
            outlet.add_draw(cars_a)
        found_a = [
            load.update(now, cars_a[phase], meter_a[phase] if meter_a else None, read_at)
            for phase, load in enumerate(self._loads)
        ]
        return [current_a for current_a in found_a if current_a is not None] or None
