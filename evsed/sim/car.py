"""A car on a charging cable: it ramps up, follows the pilot, tapers and becomes full."""

from dataclasses import dataclass

RAMP_A_PER_S = 8.0
TAPER_FROM = 0.9  # of the battery's capacity
TRICKLE_A = 1.0


@dataclass
class Car:
    capacity_wh: float = 60_000.0
    stored_wh: float = 15_000.0
    max_current_a: float = 32.0
    phases: int = 1
    plugged: bool = False
    willing: bool = True  # False while the car's own timer holds it back
    current_a: float = 0.0  # on each of its phases

    @property
    def wants_charge(self) -> bool:
        """Whether it asks for the contactor when it is offered current."""
        return self.plugged and self.willing and self.stored_wh < self.capacity_wh

    def plug(self, charge: float = 0.25) -> None:
        self.stored_wh = self.capacity_wh * charge
        self.plugged = True

    def unplug(self) -> None:
        self.plugged = False
        self.current_a = 0.0

    def draw(self, offered_a: float, voltage_v: float, seconds: float) -> float:
        """Charges for a while, and returns the Wh taken. `offered_a` is 0 with the contactor open."""
        wanted_a = min(offered_a, self._appetite_a()) if self.wants_charge else 0.0
        self.current_a = min(wanted_a, self.current_a + RAMP_A_PER_S * seconds)
        energy_wh = self.current_a * self.phases * voltage_v * seconds / 3600
        self.stored_wh = min(self.capacity_wh, self.stored_wh + energy_wh)
        return energy_wh

    def _appetite_a(self) -> float:
        room = (1 - self.stored_wh / self.capacity_wh) / (1 - TAPER_FROM)
        return max(TRICKLE_A, self.max_current_a * min(1.0, room))
