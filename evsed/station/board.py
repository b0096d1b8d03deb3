"""What passes between a port and its controller board."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

# IEC 61851 has no pilot signal for a current outside this range.
MIN_CURRENT_A = 6.0
MAX_CURRENT_A = 80.0


@dataclass(frozen=True, slots=True)
class Capabilities:
    """What a kind of board can do, known before it has answered."""

    model: str
    can_pause: bool
    max_current_a: float
    step_a: float
    counter_step_wh: float
    temperature_sensors: int
    measures_voltage: bool
    energy_estimated: bool
    nominal_voltage_v: float = 230.0
    phases: int = 3  # the most that the port is wired for

    def round_down(self, current_a: float) -> float:
        """The highest current that the pilot can signal without exceeding `current_a`."""
        return round(math.floor(current_a / self.step_a + 1e-9) * self.step_a, 1)


@dataclass(frozen=True, slots=True)
class BoardInfo:
    """What this one board says of itself."""

    firmware: str
    serial: str
    counter_id: str  # differs whenever the energy counter cannot be compared with an earlier one
    max_current_a: float
    has_lock: bool = False
    saved_max_a: float | None = None  # what it offers by itself after a reset, if it keeps such a value
    device: str = ""  # where it is attached, which is all that tells apart boards without a serial number


class Reading(NamedTuple):
    """The board's present state. None means unknown, never zero."""

    connected: bool | None
    charging: bool = False  # the contactor is closed
    fault: int = 0
    offered_a: float | None = None  # as the board confirmed it; 0 while it is held off
    current_a: float | None = None  # of the highest phase
    voltage_v: float | None = None
    power_w: float | None = None
    phases: int | None = None  # how many carry current
    phase_currents_a: tuple[float, ...] | None = None
    counter_wh: float | None = None  # the board's own lifetime count, in its own steps
    temperatures_c: tuple[float | None, ...] = ()
    locked: bool | None = None


class Setpoint(NamedTuple):
    """The state that a driver converges on."""

    current_a: float  # already rounded down; 0 holds the car off, and only goes to a board that can pause
    ceiling_a: float  # the installer's limit
    single_phase: bool = False  # the installer says that only one phase is wired
    save_ceiling: bool = False  # the board has yet to take the installer's limit, perhaps from an earlier run


class BoardListener(Protocol):
    """A driver reports here. Each call may be answered at once with a new setpoint."""

    def board_identified(self, info: BoardInfo) -> None: ...

    def board_read(self, reading: Reading) -> None: ...

    def board_lost(self, fault: int) -> None:
        """Every earlier reading is stale, until the next one."""


class Board(Protocol):
    """A driver, as its port sees it. The coroutines raise BoardError or Unsupported."""

    @property
    def capabilities(self) -> Capabilities: ...

    def attach(self, listener: BoardListener) -> None: ...

    def want(self, setpoint: Setpoint) -> None:
        """Returns at once. The driver keeps working towards the latest setpoint."""

    async def refresh(self) -> None:
        """Reads the state afresh, and returns after reporting it."""

    async def read_temperatures(self) -> None:
        """Reads the sensors afresh, and returns after reporting them."""

    async def save_maximum(self, current_a: float) -> None:
        """Writes the board's lasting limit, if it has one. After a failure the driver keeps trying."""

    async def release_cable(self) -> None:
        """Opens the connector lock until the car has left."""

    def reinitialise(self) -> None:
        """Forgets what is known of the board and sets it up again, without interrupting a car."""

    def diagnostics(self) -> dict[str, object]: ...
