"""A grid meter with the flaws that owners report. By default it is exact and prompt."""

import random
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class MeterReport(NamedTuple):
    """What a meter publishes. Import is positive, as far as the meter knows."""

    power_w: float
    currents_a: tuple[float, ...]


@dataclass
class SimMeter:
    """A simulated meter at the main fuse. Phases count from 0, and any field may change while it runs."""

    lag_s: float = 0.0  # a report tells of this long ago
    period_s: float = 0.0  # between reports
    reversed_phases: tuple[int, ...] = ()  # these clamps are on backwards, which also affects the power
    unsigned: bool = False  # currents have no sign, though the power has
    frozen: bool = False  # it repeats its latest report
    step_a: float = 0.0  # currents are rounded to multiples of this
    order: tuple[int, ...] = (0, 1, 2)  # the supply's phase that it reports as L1, L2 and L3
    on_change: bool = False  # it reports only what differs from its latest report
    silent: bool = False
    voltage_v: float = 230.0

    _samples: deque[tuple[float, tuple[float, ...]]] = field(default_factory=deque, init=False, repr=False)
    _latest: MeterReport | None = field(default=None, init=False, repr=False)
    _due_s: float | None = field(default=None, init=False, repr=False)

    def sample(self, now_s: float, true_a: Sequence[float]) -> MeterReport | None:
        """Takes the true, signed current of each phase. Returns a report if one is due."""
        samples = self._samples
        samples.append((now_s, tuple(true_a)))
        while len(samples) > 1 and samples[1][0] <= now_s - self.lag_s:
            samples.popleft()
        if self.silent or (self._due_s is not None and now_s < self._due_s):
            return None
        self._due_s = now_s + self.period_s - 1e-6
        report = self._latest if self.frozen and self._latest else self._measure(samples[0][1])
        unchanged, self._latest = report == self._latest, report
        return None if unchanged and self.on_change else report

    def _measure(self, true_a: Sequence[float]) -> MeterReport:
        clamped_a = [
            -true_a[phase] if phase in self.reversed_phases else true_a[phase]
            for phase in self.order
            if phase < len(true_a)
        ]
        if self.step_a:
            clamped_a = [round(current_a / self.step_a) * self.step_a for current_a in clamped_a]
        shown_a = tuple(round(abs(current_a) if self.unsigned else current_a, 2) for current_a in clamped_a)
        return MeterReport(round(sum(clamped_a) * self.voltage_v), shown_a)


def random_meter(dice: random.Random, most_delay_s: float = 10.0) -> SimMeter:
    """A random meter that is mounted correctly. Its lag and period add up to `most_delay_s` or less."""
    period_s = min(dice.choice((1.0, 1.0, 2.0, 5.0)), most_delay_s)
    return SimMeter(
        lag_s=dice.randint(0, int(most_delay_s - period_s)),
        period_s=period_s,
        unsigned=dice.random() < 0.25,
        step_a=dice.choice((0.0, 0.0, 0.1, 1.0)),
        on_change=dice.random() < 0.2,
    )


def mount_wrongly(meter: SimMeter, dice: random.Random) -> None:
    """Reverses clamps, or puts them on other phases than they are named for."""
    if dice.random() < 0.5:
        meter.reversed_phases = dice.choice(((0,), (1,), (2,), (0, 1, 2)))
    else:
        meter.order = dice.choice(((1, 2, 0), (2, 0, 1), (1, 0, 2), (0, 2, 1)))
