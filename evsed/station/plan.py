"""What a port shows of its charging plan."""

from typing import NamedTuple

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")  # in the order of struct_time


class PlannedSlot(NamedTuple):
    """A period in which the plan means to charge. Times are Unix times."""

    start: float
    end: float
    current_a: float


class Forecast(NamedTuple):
    """The planner's expectation, as the last three fields of PlanStatus."""

    feasible: bool | None = None
    slots: tuple[PlannedSlot, ...] = ()
    cost: float | None = None


class PlanStatus(NamedTuple):
    """A plan, and how far it has come."""

    energy_wh: float
    by: float | str  # as it was given: a Unix time, or a local HH:MM
    days: tuple[str, ...]  # empty for a plan that holds once
    deadline: float | None  # the next, as a Unix time; None until the clock is set
    delivered_wh: int
    feasible: bool | None = None  # whether the deadline will be met; None while the clock is not set
    slots: tuple[PlannedSlot, ...] = ()  # from now on
    cost: float | None = None  # of those slots, if they meet the plan and all their prices are known

    @property
    def remaining_wh(self) -> float:
        return max(0.0, self.energy_wh - self.delivered_wh)

    @property
    def starts_at(self) -> float | None:
        return self.slots[0].start if self.slots else None

    @property
    def ready_at(self) -> float | None:
        """Unknown for a plan that cannot be met, since the slots end at the deadline."""
        return self.slots[-1].end if self.slots and self.feasible else None

    @property
    def done(self) -> bool:
        return self.delivered_wh >= self.energy_wh
