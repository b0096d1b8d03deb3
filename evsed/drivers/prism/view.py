"""What the board's messages say of its state, and how far that can be trusted. No I/O.

In a trip (earth leakage or a stuck contactor) the firmware does not fill in a status's flags byte, so it
repeats the third byte of the frame before, which may read as "charging". A limit reply leaves a byte
there that is no state. A limit reply and then a status are therefore a probe: proof of a trip, or of none.
"""

from evsed.drivers.prism import codec
from evsed.drivers.prism.codec import Commanded, Debug, Error, Limit, Message, Status
from evsed.drivers.prism.meter import Meter, is_absent
from evsed.station.board import MIN_CURRENT_A, Reading
from evsed.station.faults import Fault, gravest

MAX_CURRENT_A = 32.0
STEP_A = 0.6  # one percent of duty
_HIGHEST_COMMAND_A = 51.0  # the firmware turns anything above into 6 A

_TRIP_CODES = (Fault.LEAKAGE, Fault.PRISM_LEAKAGE, Fault.PRISM_STUCK_RELAY)
# A stuck contactor has no error frame. These debug lines are all that tells it from leakage.
_TRIP_TEXTS = {
    "RCDstop": Fault.LEAKAGE,
    "ERRORE START!": Fault.STUCK_RELAY,
    "Still error...": Fault.STUCK_RELAY,
}
_CALIBRATION_CHECK = "EE check"  # said at each boot, before the error frame if there is to be one


class BoardView:
    """The board's state as of its last frames."""

    DETECT_S = 5.0  # the firmware says "idle" for 3.5 s before it finds a car that was there all along
    ERROR_S = 10.0  # no frame clears an error code, so it is shown for this long

    def __init__(self) -> None:
        self.meter = Meter()
        self.status: Status | None = None  # the latest that can be believed
        self.limit_a = 0.0
        self.trip = 0  # latched until a probe shows a valid state
        self.overridden_trip = 0  # one that a setpoint crossed on the wire; held until the port is idle
        self.doubt = False  # something has happened since the last probe began
        self.counter_wh: float | None = None
        self._last_counter_wh: float | None = None
        self._probing = False  # the next status completes a probe
        self._flags_spoilt = False  # a setpoint's reply leaves a byte that reads as "idle"
        self._setpoint_under_way = False
        self._was_set_up = False
        self._uncalibrated = False
        self._error = 0
        self._error_until = 0.0
        self._car_seen = False
        self._lost_sight_of_car = False
        self._detect_until = 0.0

    @property
    def counter_confirmed(self) -> bool:
        return self.counter_wh == self._last_counter_wh

    def forget(self) -> None:
        """The measurements are stale. The faults stand until the board shows otherwise."""
        self.meter = Meter()
        self.status = self.counter_wh = self._last_counter_wh = None
        self.damaged_frame()

    def restarted(self) -> None:
        self.forget()
        self.trip = self.overridden_trip = self._error = 0
        self._was_set_up = self._setpoint_under_way = False
        self._lost_sight_of_car = self._car_seen

    def damaged_frame(self) -> None:
        """It may have been the news of a trip."""
        self.doubt = True
        self._probing = False

    def setpoint_sent(self) -> None:
        self._flags_spoilt = self._setpoint_under_way = True
        self._probing = False

    def shows_restart(self, message: Message) -> bool:
        """Whether the board has lost its settings, which is all that shows of a boot on a bad line."""
        if isinstance(message, Limit):
            return self._was_set_up and not MIN_CURRENT_A <= message.current_a <= MAX_CURRENT_A
        return self._was_set_up and isinstance(message, Status) and message.commanded_a == 0

    def take(self, message: Message, now: float) -> bool:
        """Returns whether there is a new reading."""
        if isinstance(message, Status):
            return self._take_status(message, now)
        if isinstance(message, Debug):
            self.doubt = True  # the firmware is silent unless its state changes
            if message.text == _CALIBRATION_CHECK:
                self._uncalibrated = False
            return self._tripped(_TRIP_TEXTS.get(message.text, 0))
        if isinstance(message, Error):
            return self._take_error(message.code, now)
        if isinstance(message, Limit):
            self.limit_a = message.current_a
            self._probing = True
            self._flags_spoilt = self._setpoint_under_way = False
            return False
        if self._probing:  # a late reply has overwritten the byte that the probe relies on
            self.damaged_frame()
        if isinstance(message, Commanded):
            self._flags_spoilt, self._setpoint_under_way = True, False
        return False

    def reading(self, now: float, fault: int, single_phase: bool) -> Reading:
        """`fault` is the driver's own."""
        status = self.status
        faults = [fault, self.trip, self.overridden_trip, self._error if now < self._error_until else 0]
        if self._uncalibrated:
            faults.append(Fault.UNCALIBRATED)
        if status is None:
            return Reading(None, fault=gravest(faults), temperatures_c=(None,))
        if status.state == codec.PILOT_ERROR:
            faults.append(Fault.PILOT)
        # The news of a trip comes alone: the current in the status before it has stopped.
        measured = not is_absent(status) and not (self.trip and status.state is not None)
        return Reading(
            connected=self._connected(status, now),
            charging=status.state == codec.CHARGING and not self.trip,
            fault=gravest(faults),
            offered_a=0.0 if self.trip else self._offered_a(status),
            current_a=status.current_a if measured else None,
            voltage_v=self.meter.voltage_v(status),
            power_w=status.power_w if measured else None,
            phases=1 if single_phase else self.meter.phases(status) if measured else None,
            phase_currents_a=self.meter.phase_currents_a(status) if measured else None,
            counter_wh=self.counter_wh,
            temperatures_c=(self.meter.temperature_c(status),),
            phase_voltages_v=self.meter.phase_voltages_v(status),
        )

    def _take_status(self, status: Status, now: float) -> bool:
        probed, self._probing = self._probing, False
        # While its meter chip does not answer, the firmware counts 20 kWh each second.
        counter_wh = None if is_absent(status) else status.counter_wh
        # Two flips of the same bit pass the check byte, and a false count would spoil the total for good.
        if counter_wh in (None, self._last_counter_wh):
            self.counter_wh = counter_wh
        self._last_counter_wh = counter_wh
        if probed:
            self.trip = (self.trip or Fault.LEAKAGE_OR_STUCK_RELAY) if status.state is None else 0
            self._was_set_up = (
                status.commanded_a >= MIN_CURRENT_A and MIN_CURRENT_A <= self.limit_a <= MAX_CURRENT_A
            )
        elif self._flags_spoilt or bool(self.trip) != (status.state is None):
            self.doubt = True
            return False
        self.status = status
        if status.state != codec.CHARGING:
            self.meter.forget_currents()
        self._follow_car(status.state, now)
        return True

    def _follow_car(self, state: int | None, now: float) -> None:
        if state is None:
            self._lost_sight_of_car = self._car_seen
        elif state == codec.IDLE:
            self.overridden_trip = 0
            if self._lost_sight_of_car:
                self._lost_sight_of_car = False
                self._detect_until = now + self.DETECT_S
            elif now >= self._detect_until:
                self._car_seen = False
        elif state != codec.PILOT_ERROR:
            self._car_seen, self._lost_sight_of_car, self._detect_until = True, False, 0.0

    def _take_error(self, code: int, now: float) -> bool:
        self.doubt = True
        if code in _TRIP_CODES:
            return self._tripped(code)
        if code == Fault.UNCALIBRATED:
            self._uncalibrated = True
        elif code != Fault.LEAKAGE_SELF_TEST:  # the driver's to report, as nothing is answered then
            self._error, self._error_until = code, now + self.ERROR_S
        return True

    def _tripped(self, fault: int) -> bool:
        if not fault:
            return False
        # The board handles that setpoint after the trip, and so charges on with the leak still there.
        if self._setpoint_under_way and fault != Fault.STUCK_RELAY:
            self.overridden_trip = fault
        self._probing = False
        self._lost_sight_of_car = self._car_seen
        changed, self.trip = self.trip != fault, fault
        return changed

    def _connected(self, status: Status, now: float) -> bool | None:
        if self.trip or status.state == codec.PILOT_ERROR:
            return None
        if status.state == codec.IDLE:
            return None if now < self._detect_until else False
        return True

    def _offered_a(self, status: Status) -> float:
        commanded_a = status.commanded_a
        if status.state == codec.IDLE:  # the value is only stored, and is checked when a car comes
            in_range = MIN_CURRENT_A <= commanded_a <= _HIGHEST_COMMAND_A
            commanded_a = min(commanded_a if in_range else MIN_CURRENT_A, self.limit_a)
        percent = (round(commanded_a * 10) + 3) // 6
        return round(percent * STEP_A, 1)
