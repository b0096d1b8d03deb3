"""What a port shows of itself."""

from enum import IntEnum, StrEnum
from typing import NamedTuple

from evsed.station.limits import Limit
from evsed.station.plan import PlanStatus
from evsed.station.reasons import Reason


class State(StrEnum):
    """What a port is doing, in the four words of the ubus protocol."""

    IDLE = "idle"
    WAITING = "waiting"
    CHARGING = "charging"
    ERROR = "error"


class Mode(IntEnum):
    """The charging mode that the user has chosen."""

    SOLAR = 1
    NORMAL = 2
    PAUSE = 3


class Target(NamedTuple):
    """An energy and a charging time. The session stops at whichever comes first."""

    energy_wh: float | None = None
    duration_s: float | None = None  # of charging, so a wait for the sun or the clock does not count


class PortStatus(NamedTuple):
    """The state of a port at one moment. None means unknown, never zero."""

    port: int
    state: State
    mode: Mode
    error: int
    online: bool  # the board answers; without that, `connected` is the last that was known
    connected: bool
    charging: bool  # the contactor is closed
    locked: bool | None

    installer_a: float
    user_a: float  # never above the installer's
    limits: tuple[Limit, ...]  # from the lowest up
    limited_by: str
    setpoint_a: float  # what the board is told to offer; 0 holds the car off
    offered_a: float | None  # what the board confirms
    may_draw_a: float  # the most that a car can be taking, also from a board that does not answer
    held_at_minimum: bool  # a limit asks for a pause, but this board cannot pause

    current_a: float | None
    phase_currents_a: tuple[float, ...] | None
    voltage_v: float | None
    power_w: float | None
    phases: int | None  # how many carry current
    temperatures_c: tuple[float | None, ...]  # one for each of the board's sensors
    energy_total_wh: int | None

    # After a stop, the energy and the time stay until the car leaves.
    session_id: int | None
    energy_session_wh: int
    session_time_s: int
    target: Target

    autostart: bool  # as the installer set it; a bridge that owns the port overrules it
    single_phase: bool
    owner: str  # of the authorisation: an Owner, or a bridge's name
    authorised: bool
    started_by_hand: bool  # `start` was called for this car, which overrides the schedule
    warnings: tuple[str, ...]

    reason: Reason = Reason.OFFLINE  # why the port does what it does
    limit_reason: Reason = Reason.OTHER_LIMIT  # why `setpoint_a` is what it is, with or without a car
    next_change: float | None = None  # the Unix time at which the strategy or the limit expects to change
    waking: bool = False  # the board's pilot is interrupted, to wake the car
    min_current_a: float = 6.0  # under this the port pauses
    wired_phases: int = 3  # see Port.phases
    stated_phases: int | None = None  # what the installer has said, if anything
    undecided: bool = False  # the board may be another port's, so it can be on any of the supply's phases
    switched_phases: int | None = None  # 1 or 3 on a board that switches phases; None during a switch
    may_use_phases: int = 3  # the most that a car can be drawing on, now or once a pending switch is done
    wanted_phases: int | None = None  # see Port.wanted_phases
    boost: bool = False
    plan: PlanStatus | None = None
    car_energy_wh: int = 0  # in all the sessions of the car that is plugged in
    session_cost: float | None = None
    session_solar_wh: float | None = None
    energy_estimated: bool = False  # the board estimates, and the port has no count from a meter of its own
    metered: bool = False  # the currents and the power come from the port's own meter
    phase_voltages_v: tuple[float, ...] | None = None
    user: str = ""  # whose the running session is

    @property
    def hottest_c(self) -> float | None:
        return max((each for each in self.temperatures_c if each is not None), default=None)

    @property
    def reason_text(self) -> str:
        return self.reason.sentence(self.limited_by, self.owner)

    @property
    def limit_reason_text(self) -> str:
        return self.limit_reason.sentence(self.limited_by, self.owner)
