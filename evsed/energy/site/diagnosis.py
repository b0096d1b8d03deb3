"""Judges whether the grid meter has followed a step in the cars' current. It has no state and no clock."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from evsed.energy.site.phases import Draw

LEAST_STEP_A = 2.5  # a smaller step is lost in the house's own changes
TOLERANCE_A = 1.2  # more than the rounding of a meter that gives whole amperes
TOLERANCE_SHARE = 0.3  # of the step
REGULATED_A = 1.0  # a battery or an inverter holds the total this close to zero


class Reading(NamedTuple):
    """What the meter has said. Powers are given as amperes on one phase."""

    currents_a: tuple[float, ...]
    total_a: float  # signed, from the grid's power if that is known
    generated_a: float | None  # solar power and battery discharge together, if either is reported
    battery_known: bool
    read_at: float


class Snapshot(NamedTuple):
    """A reading, with what each port drew when it was taken."""

    reading: Reading
    draws: tuple[Draw, ...]


class Finding(Enum):
    FOLLOWS = auto()
    UNCLEAR = auto()  # the house, a battery or the sun has changed too
    UNSIGNED = auto()
    REVERSED = auto()
    OTHER_PHASE = auto()
    NOT_FOLLOWING = auto()
    FROZEN = auto()


class Verdict(NamedTuple):
    finding: Finding
    ports: frozenset[int] = frozenset()  # the numbers of those that made the step
    phase: int = 0  # on which the meter is wrong
    seen_on: int = 0  # where the step showed instead


class Step:
    """The change in the cars' current between two snapshots. On each phase it lies between two bounds."""

    def __init__(self, before: Sequence[Draw], after: Sequence[Draw]) -> None:
        phases = range(len(after[0].currents_a))
        self.low_a, self.high_a = [0.0 for _ in phases], [0.0 for _ in phases]
        moved = set()
        for number, (old, new) in enumerate(zip(before, after, strict=True), 1):
            if abs(new.highest_a - old.highest_a) >= LEAST_STEP_A:
                moved.add(number)
            for phase in phases:
                change_a = new.currents_a[phase] - old.currents_a[phase]
                certain_a = 0.0 if phase in old.assumed | new.assumed else change_a
                self.low_a[phase] += min(change_a, certain_a)
                self.high_a[phase] += max(change_a, certain_a)
        self.ports = frozenset(moved)
        # The least change that the meter must show, with its sign.
        self.certain_a = [min(max(0.0, low), high) for low, high in zip(self.low_a, self.high_a, strict=True)]
        self.phases = [phase for phase in phases if abs(self.certain_a[phase]) >= LEAST_STEP_A]
        self.tolerance_a = max(TOLERANCE_A, TOLERANCE_SHARE * max(map(abs, self.certain_a)))

    def fits(self, phase: int, change_a: float) -> bool:
        # A small step on one phase must not vanish in the tolerance for a large one on another.
        tolerance_a = self.tolerance_a
        if phase in self.phases:
            tolerance_a = min(tolerance_a, abs(self.certain_a[phase]) / 2)
        return self.low_a[phase] - tolerance_a <= change_a <= self.high_a[phase] + tolerance_a

    def fits_total(self, change_a: float) -> bool:
        return sum(self.low_a) - self.tolerance_a <= change_a <= sum(self.high_a) + self.tolerance_a


def judge(before: Snapshot, after: Snapshot) -> Verdict | None:
    """None if the cars have made no step that the meter must show."""
    if before.draws == after.draws:
        return None
    step, old, new = Step(before.draws, after.draws), before.reading, after.reading
    if not step.phases:
        return None
    changes_a = [new_a - old_a for old_a, new_a in zip(old.currents_a, new.currents_a, strict=True)]
    missed = [phase for phase in step.phases if not step.fits(phase, changes_a[phase])]
    backwards = [
        phase
        for phase, change_a in enumerate(changes_a)
        if abs(change_a) >= LEAST_STEP_A
        and min(old.currents_a[phase], new.currents_a[phase]) < 0
        and step.fits(phase, -change_a)
        and not step.fits(phase, change_a)
    ]
    offset = _generation_may_offset(step, old, new)
    if backwards and not offset:
        return Verdict(Finding.REVERSED, step.ports, backwards[0])
    if not missed:
        return Verdict(Finding.FOLLOWS, step.ports)
    if offset:
        return Verdict(Finding.UNCLEAR)
    if all(abs(changes_a[phase]) <= step.tolerance_a for phase in missed):
        return _judge_unmoved(step, missed[0], changes_a, importing=min(old.total_a, new.total_a) > 0)
    unsigned = all(_fits_without_sign(step, phase, old, new) for phase in missed)
    return Verdict(Finding.UNSIGNED if unsigned else Finding.UNCLEAR)


def _judge_unmoved(step: Step, phase: int, changes_a: list[float], importing: bool) -> Verdict:
    """The meter has not moved on a phase where the cars have."""
    direction = 1 if step.certain_a[phase] > 0 else -1
    gained_a = [
        (change_a - certain_a) * direction
        for change_a, certain_a in zip(changes_a, step.certain_a, strict=True)
    ]
    seen_on = max(range(len(changes_a)), key=gained_a.__getitem__)
    if gained_a[seen_on] >= LEAST_STEP_A and step.fits_total(sum(changes_a)):
        return Verdict(Finding.OTHER_PHASE, step.ports, phase, seen_on)
    # An inverter with an export limit holds the meter still while the house exports.
    return Verdict(Finding.NOT_FOLLOWING, step.ports, phase) if importing else Verdict(Finding.UNCLEAR)


def _generation_may_offset(step: Step, old: Reading, new: Reading) -> bool:
    """Whether a battery or an inverter may have taken up part of the step.

    One that is not measured works to hold the total at zero. It can make the total change by less than the
    step, but never the other way.
    """
    if _generation_changed(old, new, step.tolerance_a):
        return True
    near_zero = min(old.total_a, new.total_a) <= REGULATED_A and max(old.total_a, new.total_a) >= -REGULATED_A
    whole_a = max(sum(step.low_a), sum(step.high_a), key=abs)
    shown_a = (new.total_a - old.total_a) * (1 if whole_a > 0 else -1)
    return near_zero and -step.tolerance_a <= shown_a < abs(whole_a) - step.tolerance_a


def _generation_changed(old: Reading, new: Reading, by_a: float = TOLERANCE_A) -> bool:
    if old.generated_a is None or new.generated_a is None:
        return False
    return abs(new.generated_a - old.generated_a) > by_a


def _fits_without_sign(step: Step, phase: int, old: Reading, new: Reading) -> bool:
    old_a, new_a = old.currents_a[phase], new.currents_a[phase]
    changes_a = (old_a - new_a, old_a + new_a, -old_a - new_a)  # export at both ends, before, and after
    return min(*old.currents_a, *new.currents_a) >= 0 and any(step.fits(phase, a) for a in changes_a)


def is_frozen(before: Snapshot, after: Snapshot) -> bool:
    """For a meter that has repeated one reading exactly from `before` to `after`."""
    held_by_battery = abs(after.reading.total_a) <= REGULATED_A and not after.reading.battery_known
    return (
        not held_by_battery
        and before.draws != after.draws
        and bool(Step(before.draws, after.draws).phases)
        and not _generation_changed(before.reading, after.reading)
    )
