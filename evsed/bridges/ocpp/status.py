"""How a port's state and faults are called in OCPP."""

from typing import NamedTuple

from evsed.bridges.ocpp.frames import Payload
from evsed.station.faults import BOARD_WIDE, Fault, fault_text
from evsed.station.reasons import Reason
from evsed.station.status import PortStatus, State

VENDOR_ID = "EVSEsd"

_FAULTS_BY_ERROR = {
    "GroundFailure": (
        Fault.LEAKAGE,
        Fault.PRISM_LEAKAGE,
        Fault.LEAKAGE_OR_STUCK_RELAY,
        Fault.LEAKAGE_SELF_TEST,
        Fault.NO_GROUND,
    ),
    "PowerSwitchFailure": (Fault.STUCK_RELAY, Fault.PRISM_STUCK_RELAY, Fault.RELAY_NOT_CLOSED),
    "HighTemperature": (Fault.OVERHEATED, Fault.PRISM_OVERHEATED),
    "OverCurrentFailure": (Fault.OVERCURRENT, Fault.PRISM_OVERCURRENT),
    "OverVoltage": (Fault.PRISM_OVERVOLTAGE,),
    "EVCommunicationError": (Fault.DIODE, Fault.PILOT, Fault.PRISM_VEHICLE, Fault.PRISM_VEHICLE_OTHER),
    "PowerMeterFailure": (Fault.UNCALIBRATED, Fault.METER_SILENT, Fault.METER_BAD_REPLY),
    "ReaderFailure": (Fault.READER_MISSING,),
    "InternalError": (
        Fault.BOARD_MEMORY,
        Fault.BOARD_UNSUPPORTED,
        Fault.BOARD_SILENT,
        Fault.DEVICE_MISSING,
        Fault.SETPOINT_REFUSED,
        Fault.CONTROL_CONTESTED,
        Fault.HOST_UNREACHABLE,
        Fault.REQUEST_REFUSED,
        Fault.BAD_FRAMES,
        Fault.STORE_DAMAGED,
        Fault.STORE_UNWRITABLE,
        Fault.PIN_FAILED,
    ),
    "NoError": (Fault.NONE,),
}
_ERRORS: dict[int, str] = {fault: name for name, faults in _FAULTS_BY_ERROR.items() for fault in faults}


class Status(NamedTuple):
    """A connector's status in OCPP's words, with the station's error code."""

    name: str
    fault: int = 0

    def fields(self, connector: int) -> Payload:
        error = _ERRORS.get(self.fault, "OtherError")
        fields: Payload = {"connectorId": connector, "status": self.name, "errorCode": error}
        if self.fault:
            info = fault_text(self.fault)[:50]
            fields |= {"info": info, "vendorId": VENDOR_ID, "vendorErrorCode": str(int(self.fault))}
        return fields


def of_station(error: int, operative: bool) -> Status:
    """The ports go on charging through a station's other faults."""
    return Status("Faulted" if error in BOARD_WIDE else "Available" if operative else "Unavailable", error)


def of_port(port: PortStatus, operative: bool, finished: bool, expecting: bool, reserved: bool) -> Status:
    """`finished`: this car has had its transaction. `expecting`: an idTag waits for a car."""
    if port.state is State.ERROR:
        name = "Faulted"
    elif port.session_id is not None:  # a board that starts by itself is stopped before there is one
        offering = port.setpoint_a and port.reason is not Reason.SWITCHING_PHASES
        name = "Charging" if port.charging else "SuspendedEV" if offering else "SuspendedEVSE"
    elif not operative:
        name = "Unavailable"
    elif reserved and not expecting:
        name = "Reserved"
    elif port.connected and finished:
        name = "Finishing"
    else:
        name = "Preparing" if port.connected or expecting else "Available"
    return Status(name, port.error)
