"""What is known of the board, put together from its lines. No I/O."""

from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Energy, State, Status
from evsed.station.board import Reading
from evsed.station.faults import Fault

FAULTS = {
    0x04: Fault.VENTILATION,
    0x05: Fault.DIODE,
    0x06: Fault.LEAKAGE,
    0x07: Fault.NO_GROUND,
    0x08: Fault.STUCK_RELAY,
    0x09: Fault.LEAKAGE_SELF_TEST,
    0x0A: Fault.OVERHEATED,
    0x0B: Fault.OVERCURRENT,
    0x0E: Fault.RELAY_NOT_CLOSED,
    0x0F: Fault.PROXIMITY,
    0x10: Fault.PROXIMITY,
    0x11: Fault.BOARD_MEMORY,
}
_RUNNING = (State.UNPLUGGED, State.PLUGGED, State.CHARGING)
_OFF = (State.SLEEPING, State.DISABLED)
_NO_LOAD_A = 1.0  # the current transformer's noise lies below this


class BoardView:
    """The board's state as of its last lines."""

    def __init__(self) -> None:
        self.state: int = State.STARTING
        self.flags = 0
        self.fault: int = Fault.NONE
        self.pilot_a = 0  # also the board's own value, until its self-test has passed
        self.saved_max_a: int | None = None
        self.hardware_max_a = 0
        self.current_a: float | None = None
        self.voltage_v: float | None = None
        self.temperatures_c: tuple[float | None, ...] = (None, None, None)
        self.locked: bool | None = None
        self.counter_wh: int | None = None
        self.plug_in_wh = 0  # the count before the present car, or with none before the last
        self.changes = 0  # of the plug and of the relay: each makes the meter's values old
        self.measured_at = -1  # the count of changes when the meter was last read

    @property
    def connected(self) -> bool | None:
        # The flag is not kept up at -12 V, nor before the main loop runs.
        if self.state == State.DISABLED or self.flags & codec.BOOT_LOCKED or not self.pilot_a:
            return None
        return bool(self.flags & codec.CONNECTED)

    @property
    def relay_closed(self) -> bool:
        return bool(self.flags & codec.RELAY_CLOSED)

    @property
    def in_use(self) -> bool:
        return self.state in (State.PLUGGED, State.CHARGING)

    @property
    def asleep(self) -> bool:
        return self.state == State.SLEEPING

    @property
    def switched_off(self) -> bool:
        return self.state in _OFF

    @property
    def in_menu(self) -> bool:
        return bool(self.flags & codec.IN_MENU)

    @property
    def timer_on(self) -> bool:
        return bool(self.flags & codec.TIMER_ON)

    @property
    def lock_manual(self) -> bool:
        return bool(self.flags & codec.LOCK_MANUAL)

    @property
    def cable_released(self) -> bool:
        return self.lock_manual and self.locked is False

    def take_status(self, status: Status) -> None:
        watched = codec.CONNECTED | codec.RELAY_CLOSED | codec.HARD_FAULT | codec.BOOT_LOCKED
        if (status.flags ^ self.flags) & watched or (status.state == State.DISABLED) != (
            self.state == State.DISABLED
        ):
            self.changes += 1
            self.current_a = None
        self.state, self.flags = status
        self.fault = self._fault()

    def _fault(self) -> int:
        if self.state not in (*_RUNNING, *_OFF, State.STARTING):
            return FAULTS.get(self.state, Fault.BOARD_OTHER)
        if self.flags & codec.HARD_FAULT:
            return self.fault or Fault.BOARD_OTHER
        # Sleep overwrites a fault's state, and an overheated board passes through "starting" again and
        # again. Neither is a recovery. Unplugging is how the firmware ends a fault, so it ends a hidden one.
        if self.state in _RUNNING or (self.switched_off and self.connected is False):
            return Fault.NONE
        return self.fault

    def take_energy(self, energy: Energy) -> None:
        """`energy` must lie between two statuses that agree.

        The board adds a session to its lifetime count at unplugging, in whole Wh, and goes on showing that
        session until the next one begins. In a hard fault its meter stands still while the plug's flag
        moves on, so that nobody can tell whether the session has been added.
        """
        if self.connected is None or self.flags & codec.HARD_FAULT:
            self.counter_wh = None
        else:
            session_wh = energy.session_ws // 3600
            self.counter_wh = energy.lifetime_wh + (session_wh if self.connected else 0)
            self.plug_in_wh = max(0, self.counter_wh - session_wh)

    def reading(self, voltage_v: float, phases: int, counter_scale: float) -> Reading:
        current_a = self.current_a if self.relay_closed else 0.0
        held = self.fault or self.switched_off or self.flags & (codec.AUTH_LOCKED | codec.BOOT_LOCKED)
        return Reading(
            connected=self.connected,
            charging=self.relay_closed,
            fault=self.fault,
            offered_a=0.0 if held else float(self.pilot_a),
            current_a=current_a,
            voltage_v=voltage_v,
            power_w=None if current_a is None else current_a * voltage_v * phases,
            phases=phases if current_a is not None and current_a >= _NO_LOAD_A else None,
            counter_wh=None if self.counter_wh is None else self.counter_wh * counter_scale,
            temperatures_c=self.temperatures_c,
            locked=self.locked,
            counter_at_plug_in_wh=None if self.counter_wh is None else self.plug_in_wh * counter_scale,
        )
