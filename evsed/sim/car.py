"""A car on a charging cable: it ramps up, follows the pilot, tapers and becomes full.

By default it does exactly what it is offered. The other fields give it the flaws that owners report.
"""

import random
from collections import deque
from dataclasses import dataclass, field

RAMP_A_PER_S = 8.0
TAPER_FROM = 0.9  # of the battery's capacity
TRICKLE_A = 1.0


@dataclass
class Car:
    """A simulated car. When it is full it stays plugged in."""

    capacity_wh: float = 60_000.0
    stored_wh: float = 15_000.0
    max_current_a: float = 32.0
    phases: int = 1  # it uses the first of the port's phases
    plugged: bool = False
    willing: bool = True  # False while the car's own timer holds it back
    current_a: float = 0.0  # on each of its phases
    offset_a: float = 0.0  # it takes this much more than it is offered, or less if negative
    gain: float = 1.0  # it takes this share of what it is offered
    delay_s: float = 0.0  # it follows the pilot this late
    min_current_a: float = 0.0  # it takes nothing from a lower offer
    sleeps_after_s: float | None = None  # it falls asleep after this long without current
    wakes_after_s: float = 2.0  # the pilot must be interrupted for this long to wake it
    asleep: bool = False

    _age_s: float = field(default=0.0, init=False, repr=False, compare=False)
    _offers: deque[tuple[float, float]] = field(default_factory=deque, init=False, repr=False, compare=False)
    _idle_s: float | None = field(default=0.0, init=False, repr=False, compare=False)
    _interrupted_s: float = field(default=0.0, init=False, repr=False, compare=False)

    @property
    def wants_charge(self) -> bool:
        """Whether it asks for the contactor when it is offered current."""
        return self.plugged and self.willing and not self.asleep and self.stored_wh < self.capacity_wh

    def plug(self, charge: float = 0.25) -> None:
        self.stored_wh = self.capacity_wh * charge
        self.plugged, self.asleep, self._idle_s = True, False, 0.0

    def unplug(self) -> None:
        self.plugged = self.asleep = False
        self.current_a = 0.0

    def interrupt_pilot(self, seconds: float) -> None:
        """The board has held state F, or an open pilot, for `seconds` more. Enough of that wakes the car."""
        self._interrupted_s += seconds
        if self.asleep and self._interrupted_s >= self.wakes_after_s:
            self.asleep, self._idle_s = False, None  # it stays awake until it has charged again

    def draw(self, offered_a: float, voltage_v: float, seconds: float, live_phases: int = 3) -> float:
        """Charges for a while, and returns the Wh taken. `offered_a` is 0 with the contactor open."""
        followed_a = self._followed_offer_a(offered_a, seconds)
        wanted_a = 0.0
        if self.wants_charge and offered_a and followed_a and followed_a >= self.min_current_a:
            wanted_a = min(max(followed_a * self.gain + self.offset_a, 0.0), self._battery_limit_a())
        self.current_a = min(wanted_a, self.current_a + RAMP_A_PER_S * seconds)
        self._fall_asleep_if_idle(offered_a, seconds)
        energy_wh = self.current_a * min(self.phases, live_phases) * voltage_v * seconds / 3600
        self.stored_wh = min(self.capacity_wh, self.stored_wh + energy_wh)
        return energy_wh

    def _followed_offer_a(self, offered_a: float, seconds: float) -> float:
        """The offer of `delay_s` ago, to within one call."""
        if not self.delay_s:
            return offered_a
        offers = self._offers
        if not offers:
            offers.append((self._age_s, 0.0))
        if offered_a != offers[-1][1]:
            offers.append((self._age_s + self.delay_s, offered_a))
        self._age_s += seconds
        while len(offers) > 1 and offers[1][0] < self._age_s:
            offers.popleft()
        return offers[0][1]

    def _fall_asleep_if_idle(self, offered_a: float, seconds: float) -> None:
        if offered_a or not self.plugged:
            self._idle_s = 0.0
        elif self.sleeps_after_s is not None and self._idle_s is not None and not self.asleep:
            self._idle_s += seconds
            self.asleep, self._interrupted_s = self._idle_s >= self.sleeps_after_s, 0.0

    def _battery_limit_a(self) -> float:
        room = (1 - self.stored_wh / self.capacity_wh) / (1 - TAPER_FROM)
        return max(TRICKLE_A, self.max_current_a * min(1.0, room))


def give_flaws(car: Car, dice: random.Random, wired_phases: int = 3) -> None:
    """Makes `car` a random one of those in the field. Most have at least one flaw."""
    car.offset_a = dice.choice((0.0, -0.5, dice.uniform(-3, 0), dice.uniform(0, 3)))
    car.delay_s = dice.choice((0.0, 2.0, 3.0, 5.0))
    car.phases = dice.randint(1, wired_phases)
    car.min_current_a = dice.choice((0.0, 0.0, 0.0, 8.0, 10.0))
    car.sleeps_after_s = dice.choice((None, None, None, 30.0))
