"""What a meter has measured, in the same form for every make. None means unknown."""

from typing import NamedTuple

from evsed.station.grid import MAX_CURRENT_A, MAX_POWER_W, signed_a
from evsed.station.plausible import within

NOMINAL_VOLTAGE_V = 230.0
MAX_VOLTAGE_V = 1000.0
MAX_COUNTER_WH = 1e13


def _negated(value: float | None) -> float | None:
    return None if value is None else 0.0 - value


def total(*values: float | None) -> float | None:
    """The sum, which is unknown if any part is."""
    known = [value for value in values if value is not None]
    return sum(known) if known and len(known) == len(values) else None


class Phase(NamedTuple):
    """One phase's values as the meter gives them. The current may lack its sign."""

    current_a: float | None = None
    power_w: float | None = None
    voltage_v: float | None = None

    def refined(self) -> "Phase":
        """For a smart meter that cuts its currents to whole amperes: the power tells the fraction."""
        if self.current_a is None or self.power_w is None or self.current_a % 1:
            return self
        whole_a, active_a = abs(self.current_a), abs(self.power_w) / (self.voltage_v or NOMINAL_VOLTAGE_V)
        return self._replace(current_a=round(min(max(whole_a, active_a), whole_a + 1), 2))


class Measurement(NamedTuple):
    """One reading of a meter. Power is positive in the direction that `import_wh` counts."""

    power_w: float | None = None
    phases: tuple[Phase, ...] = ()
    import_wh: float | None = None
    export_wh: float | None = None
    soc_percent: float | None = None

    @property
    def currents_a(self) -> tuple[float, ...] | None:
        """From L1 on, each with the sign of its phase's power. None if any is unknown."""
        currents_a = []
        for current_a, power_w, _ in self.phases:
            if current_a is None:
                return None
            currents_a.append(current_a if power_w is None else signed_a(current_a, power_w))
        return tuple(currents_a) or None

    @property
    def voltages_v(self) -> tuple[float, ...] | None:
        known = tuple(phase.voltage_v for phase in self.phases if phase.voltage_v is not None)
        return known if known and len(known) == len(self.phases) else None

    def checked(self) -> "Measurement":
        """Impossible values become unknown, and phases that the meter lacks are left out."""
        phases = [
            Phase(
                within(current_a, -MAX_CURRENT_A, MAX_CURRENT_A),
                within(power_w, -MAX_POWER_W, MAX_POWER_W),
                within(voltage_v, 0, MAX_VOLTAGE_V),
            )
            for current_a, power_w, voltage_v in self.phases
        ]
        while phases and phases[-1] == Phase():
            phases.pop()
        if len(phases) == 1 and phases[0].power_w is None:
            phases[0] = phases[0]._replace(power_w=within(self.power_w, -MAX_POWER_W, MAX_POWER_W))
        return Measurement(
            within(self.power_w, -MAX_POWER_W, MAX_POWER_W),
            tuple(phases),
            within(self.import_wh, 0, MAX_COUNTER_WH),
            within(self.export_wh, 0, MAX_COUNTER_WH),
            within(self.soc_percent, 0, 100),
        )

    def inverted(self) -> "Measurement":
        """As a meter that is mounted the other way round would give it.

        A current without its phase's power may be unsigned, so it is left as it is: a load that was
        turned into an export would hide from load management.
        """
        phases = tuple(phase._replace(power_w=_negated(phase.power_w)) for phase in self.phases)
        return Measurement(_negated(self.power_w), phases, self.export_wh, self.import_wh, self.soc_percent)
