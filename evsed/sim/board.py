"""What every simulated controller board shares. A board is pure: bytes and time go in, bytes come out."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

from evsed.sim.car import Car


class SimBoard(ABC):
    """A simulated controller board, with the car in front of it."""

    FAULTS: ClassVar[tuple[str, ...]]  # the names that `inject` takes

    def __init__(self, car: Car | None = None, serial: int = 1) -> None:
        self.car = car or Car()
        self.serial = serial  # tells one board from another
        self.send: Callable[[bytes], None] = lambda data: None
        self.voltage_v = 230.0
        self.temperature_c = 35.0
        self.energy_speed = 1.0  # the car and the meter run this much faster than the protocol

    @property
    @abstractmethod
    def pilot_a(self) -> float:
        """The current that the pilot signal offers, or would offer a car; 0 while it offers none."""

    @property
    @abstractmethod
    def contactor_closed(self) -> bool: ...

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    @abstractmethod
    def tick(self, seconds: float) -> None: ...

    @abstractmethod
    def reset(self) -> None:
        """Restarts the microcontroller, losing what the real one loses."""

    @abstractmethod
    def inject(self, fault: str) -> None: ...

    @abstractmethod
    def clear_faults(self) -> None:
        """Removes the causes. The board then recovers as the real one does."""
