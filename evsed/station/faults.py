"""The error codes. Below 256 they are the Prism's own, unchanged; the daemon's start at 256."""

from collections.abc import Iterable
from enum import IntEnum


class Fault(IntEnum):
    """Listed from the gravest down: where several apply, the first is shown."""

    text: str

    def __new__(cls, code: int, text: str = "") -> "Fault":
        member = int.__new__(cls, code)
        member._value_ = code
        member.text = text
        return member

    STUCK_RELAY = 264, "The contactor is stuck closed"
    PRISM_STUCK_RELAY = 0x87, "The contactor is stuck closed"
    LEAKAGE_OR_STUCK_RELAY = 260, "Earth leakage or a stuck contactor: the board does not say which"
    LEAKAGE = 0x51, "Earth leakage: the residual current device tripped"
    PRISM_LEAKAGE = 0x86, "Earth leakage"
    LEAKAGE_SELF_TEST = 0x50, "The self-test of the residual current device failed"
    NO_GROUND = 263, "No protective earth"
    OVERHEATED = 265, "The board is overheated"
    PRISM_OVERHEATED = 0x60, "The board is overheated"
    OVERCURRENT = 266, "The car draws more than it is offered"
    PRISM_OVERCURRENT = 0x88, "The car draws more than it is offered"
    PRISM_OVERVOLTAGE = 0x89, "The mains voltage is too high"
    RELAY_NOT_CLOSED = 267, "The contactor did not close"
    DIODE = 262, "The car's pilot diode is missing or shorted"
    PILOT = 259, "The pilot signal or the car's diode is faulty"
    PRISM_VEHICLE = 0x81, "The car reports a fault"
    PRISM_VEHICLE_OTHER = 0x82, "The car reports a fault"
    PROXIMITY = 268, "The cable's proximity contact is shorted or missing"
    VENTILATION = 261, "The car asks for ventilation"
    BOARD_MEMORY = 269, "The board's memory has failed"
    BOARD_OTHER = 270, "The board reports an unknown fault"
    SETPOINT_REFUSED = 271, "The board does not take the current that it is given"
    BOARD_UNSUPPORTED = 258, "The board's firmware is not supported"
    DEVICE_MISSING = 256, "The board's serial device cannot be opened"
    BOARD_SILENT = 257, "The board does not answer"
    STORE_DAMAGED = 289, "The database was damaged: the installer must set each port up again"
    STORE_UNWRITABLE = 288, "Settings and sessions cannot be saved"
    PIN_FAILED = 291, "An input or output pin cannot be used"
    READER_MISSING = 290, "A card reader's serial device cannot be opened"
    UNCALIBRATED = 0x10, "The board's meter is not calibrated"
    PRISM_WRONG_KEY = 0x04, "The board refused a command's key"
    PRISM_OUT_OF_RANGE = 0x03, "The board refused a value as out of range"
    PRISM_UNKNOWN_PORT = 0x02, "The board does not know the port"
    PRISM_UNKNOWN_COMMAND = 0x01, "The board does not know a command"
    NONE = 0, "No error"


# A port goes on charging through these, so its status stays what it is.
NOTICES = frozenset({Fault.NONE, *range(0x01, 0x05), Fault.UNCALIBRATED})
# These take a whole board out of service. When every port has one, the station has it.
BOARD_WIDE = frozenset(
    {Fault.LEAKAGE_SELF_TEST, Fault.BOARD_UNSUPPORTED, Fault.DEVICE_MISSING, Fault.BOARD_SILENT}
)

_RANK: dict[int, int] = {fault: rank for rank, fault in enumerate(Fault)}


def gravest(codes: Iterable[int]) -> int:
    """The code to show. One that is not in the table counts as an unknown board fault."""
    return int(min(codes, key=lambda code: _RANK.get(code, _RANK[Fault.BOARD_OTHER]), default=0))


def fault_text(code: int) -> str:
    return Fault(code).text if code in _RANK else f"{Fault.BOARD_OTHER.text} ({code})"
