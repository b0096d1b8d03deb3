"""What a simulated meter measures, and what all simulated meters offer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass
class Circuit:
    """The true values in a three-phase cable. Import is positive."""

    currents_a: tuple[float, ...] = (0.0, 0.0, 0.0)
    voltage_v: float = 230.0
    import_wh: float = 1_234_500.0
    export_wh: float = 67_800.0
    # Only a SunSpec inverter shows these.
    solar_w: float = 0.0
    battery_w: float = 0.0
    soc_percent: float = 50.0

    @property
    def powers_w(self) -> list[float]:
        return [current_a * self.voltage_v for current_a in self.currents_a]

    @property
    def power_w(self) -> float:
        return sum(self.powers_w)

    def flow(self, currents_a: Sequence[float], seconds: float = 0.0) -> None:
        """Sets the currents from L1 on, and counts their energy over that time."""
        self.currents_a = (*currents_a, 0.0, 0.0, 0.0)[:3]
        self.import_wh += max(self.power_w, 0) * seconds / 3600
        self.export_wh += max(-self.power_w, 0) * seconds / 3600


class SimulatedMeter(ABC):
    """A meter on a circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.serial = 20250001
        self.silent = False  # it keeps its connections, but says nothing
        self.garbled = False  # what it says is malformed

    @abstractmethod
    async def start(self, port: int = 0) -> dict[str, str]:
        """Listens on loopback. Returns the options with which a meter section reaches it."""

    @abstractmethod
    def stop(self) -> None:
        """Cuts every connection. It can be started again."""
