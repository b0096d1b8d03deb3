"""The grid operator's rules: a cap on the imbalance between phases, and dimming to a power."""

import logging
import math
from collections.abc import Callable

from evsed.component import Context
from evsed.energy.site.allocation import Usage
from evsed.energy.site.config import SiteConfig
from evsed.energy.site.phases import CarPhases
from evsed.station.reasons import Reason

log = logging.getLogger(__name__)

EVENTS_KEPT = 50


class Dimming:
    """Whether the site is dimmed, by its input or by a command. Both outlast a restart."""

    def __init__(
        self, power_w: float, input_name: str, context: Context, changed: Callable[[], None]
    ) -> None:
        self.power_w = power_w
        self._clock = context.clock
        self._store = context.namespace()
        self._changed = changed
        self._causes = {
            cause for cause in self._store.get("dimmed_by") or () if input_name or cause != "input"
        }
        context.station.dimmer = lambda active: self._set("command", active)
        if input_name:
            # An input that cannot be read may be asking for it.
            context.input(input_name, "dim_input").watch(lambda level: self._set("input", level != 0))

    @property
    def active(self) -> bool:
        return bool(self._causes)

    @property
    def events(self) -> list[dict[str, object]]:
        """The latest starts and ends, oldest first."""
        return list(self._store.get("dimming_events") or ())

    def _set(self, cause: str, active: bool) -> None:
        was_active = self.active
        self._causes = self._causes | {cause} if active else self._causes - {cause}
        self._store.put("dimmed_by", sorted(self._causes) or None)
        if self.active == was_active:
            return
        log.warning("dimming to %g W %s, by %s", self.power_w, "starts" if active else "ends", cause)
        event = {"time": int(self._clock.wall()), "active": active, "power": self.power_w, "by": cause}
        self._store.put("dimming_events", [*self.events, event][-EVENTS_KEPT:])
        self._changed()


class GridRules:
    """Turns the rules into budgets, which follow those of the phases in the allocation.

    The first is the dimmed power, as amperes on one phase. Then each phase has one for unbalanced current.
    Cars on other phases earn no credit against the imbalance, since they can stop at any moment.
    """

    def __init__(self, config: SiteConfig, context: Context, changed: Callable[[], None]) -> None:
        self.dimming = None
        if config.dim_power_w is not None:
            self.dimming = Dimming(config.dim_power_w, config.dim_input, context, changed)
        self._voltage_v = max(port.capabilities.nominal_voltage_v for port in context.station.ports)
        self._phases = config.phases
        self._imbalance_a = [] if config.max_imbalance_a is None else [config.max_imbalance_a] * config.phases

    @property
    def dimmed_a(self) -> float:
        return self.dimming.power_w / self._voltage_v if self.dimming and self.dimming.active else math.inf

    def budgets_a(self) -> list[float]:
        return [self.dimmed_a, *self._imbalance_a]

    def usage(self, phases: CarPhases) -> Usage:
        unbalanced = phases.unbalanced if self._imbalance_a else ()
        return ((self._phases, phases.count), *((self._phases + 1 + phase, 1) for phase in unbalanced))

    def most_a(self, phases: CarPhases) -> float:
        """What the cap on the imbalance allows a port that is alone on its phases."""
        return self._imbalance_a[0] if self._imbalance_a and phases.unbalanced else math.inf

    def reason(self, budget: int) -> Reason | None:
        """The rule behind a budget's index, or None for a phase of the supply."""
        if budget < self._phases:
            return None
        return Reason.SITE_DIMMED if budget == self._phases else Reason.SITE_IMBALANCE
