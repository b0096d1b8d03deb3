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
    min_current_a: float = MIN_CURRENT_A  # from the option min_current; the board can signal it exactly
    can_wake: bool = False  # it obeys Setpoint.wake
    can_switch_phases: bool = False  # it obeys Setpoint.switch_phases
    min_current_one_phase_a: float = MIN_CURRENT_A  # replaces min_current_a while switched to one phase
    phase_switch_s: float = 0.0  # how long a switch interrupts the charge
    switches_down_only: bool = False  # a car that has charged on one phase must not be given three
    stated_phases: int | None = None  # the controller's option `phases`, if it was given

    def round_down(self, current_a: float) -> float:
        """The highest current that the pilot can signal without exceeding `current_a`."""
        return round(math.floor(current_a / self.step_a + 1e-9) * self.step_a, 1)

    def round_up(self, current_a: float) -> float:
        """The lowest current that the pilot can signal without falling below `current_a`."""
        return round(math.ceil(current_a / self.step_a - 1e-9) * self.step_a, 1)


@dataclass(frozen=True, slots=True)
class BoardInfo:
    """What this one board says of itself."""

    firmware: str
    serial: str
    counter_id: str  # differs whenever the energy counter cannot be compared with an earlier one
    max_current_a: float
    has_lock: bool = False
    saved_max_a: float | None = None  # what it offers by itself after a reset, if it keeps such a value
    device: str = ""  # the device or host that it answers on
    usb_path: str = ""  # the USB socket of its adapter, such as "1-1.2:1.0", which outlasts renumbering
    unattended_a: float | None = None  # the most that it may begin to offer by itself while out of reach

    def name(self, model: str) -> str:
        """What a port knows its board by: the most lasting thing that tells it from others."""
        return f"{model} {self.serial or self.usb_path or self.device}"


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
    # What counter_wh was when the present car was plugged in, or with none the last. If it has risen by more
    # than the counter's step, an earlier car has left, and took no energy beyond this value.
    counter_at_plug_in_wh: float | None = None
    switched_phases: int | None = None  # 1 or 3 on a board that switches phases; None during a switch
    phase_voltages_v: tuple[float, ...] | None = None


class Setpoint(NamedTuple):
    """The state that a driver converges on."""

    current_a: float  # already rounded down; 0 holds the car off, and only goes to a board that can pause
    ceiling_a: float  # the installer's limit
    single_phase: bool = False  # the installer says that only one phase is wired
    save_ceiling: bool = False  # the board has yet to take the installer's limit, perhaps from an earlier run
    wake: bool = False  # hold the pilot at -12 V (state F), to wake a sleeping car
    wired_phases: int | None = None  # the installer's count; None leaves it to the controller's options
    switch_phases: int | None = None  # 1 or 3; None leaves the board as it is

    def phases_or(self, configured: int) -> int:
        """How many phases are wired. The installer's word comes before the controller's option."""
        return 1 if self.single_phase else self.wired_phases or configured


class BoardListener(Protocol):
    """A driver reports here. Each call may be answered at once with a new setpoint."""

    def board_identified(self, info: BoardInfo) -> None: ...

    def board_read(self, reading: Reading) -> None: ...

    def board_lost(self, fault: int) -> None:
        """Every earlier reading is stale, until the next one."""


class BoardEventListener(BoardListener, Protocol):
    """A listener that also takes what only some boards report. A driver leaves out any that it lacks."""

    def set_warning(self, key: str, text: str | None) -> None:
        """Shows the text in the status, until the same key comes with None."""

    def board_button_pressed(self) -> None:
        """Somebody at the board asks to pause the charge, or to resume it."""

    def board_card_read(self, uid: str) -> None:
        """A card was held to the board's own reader. `uid` is in upper-case hexadecimal."""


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
