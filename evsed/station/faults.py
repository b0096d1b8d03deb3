"""The error codes. Below 256 they are the Prism's own, unchanged; the daemon's start at 256."""

from collections.abc import Iterable
from enum import IntEnum

_SWITCH_OFF = "Switch the supply off, and call an electrician."
_LEAKAGE = "Unplug the car and check the cable. If it happens again, call an electrician."
_COOL = "Let it cool, and have the terminals checked if it happens again."
_REPLUG = "Unplug the car and plug it in again."
_OTHER_CABLE = "Try another cable, or another car."
_RESTART = "Switch the board off and on again."
_REPORT = "Report it, with the output of evsectl report."


class Fault(IntEnum):
    """An error code, with its text and what to do. Where several apply, the first in this list is shown."""

    text: str
    advice: str

    def __new__(cls, code: int, text: str = "", advice: str = "") -> "Fault":
        member = int.__new__(cls, code)
        member._value_ = code
        member.text = text
        member.advice = advice
        return member

    @property
    def origin(self) -> str:
        """Who defines the code."""
        return "" if not self else "Prism" if self < 256 else "daemon" if self < 288 else "station"

    STUCK_RELAY = 264, "The contactor is stuck closed", _SWITCH_OFF
    PRISM_STUCK_RELAY = 0x87, "The contactor is stuck closed", _SWITCH_OFF
    LEAKAGE_OR_STUCK_RELAY = (
        260,
        "Earth leakage or a stuck contactor: the board does not say which",
        _SWITCH_OFF,
    )
    LEAKAGE = 0x51, "Earth leakage: the residual current device tripped", _LEAKAGE
    PRISM_LEAKAGE = 0x86, "Earth leakage", _LEAKAGE
    LEAKAGE_SELF_TEST = 0x50, "The self-test of the residual current device failed", _SWITCH_OFF
    NO_GROUND = 263, "No protective earth", _SWITCH_OFF
    OVERHEATED = 265, "The board is overheated", _COOL
    PRISM_OVERHEATED = 0x60, "The board is overheated", _COOL
    OVERCURRENT = 266, "The car draws more than it is offered", _REPLUG
    PRISM_OVERCURRENT = 0x88, "The car draws more than it is offered", _REPLUG
    PRISM_OVERVOLTAGE = 0x89, "The mains voltage is too high", "Have the supply checked."
    RELAY_NOT_CLOSED = 267, "The contactor did not close", "Have the contactor and its wiring checked."
    DIODE = 262, "The car's pilot diode is missing or shorted", _OTHER_CABLE
    PILOT = 259, "The pilot signal or the car's diode is faulty", _OTHER_CABLE
    PRISM_VEHICLE = 0x81, "The car reports a fault", _REPLUG
    PRISM_VEHICLE_OTHER = 0x82, "The car reports a fault", _REPLUG
    PROXIMITY = 268, "The cable's proximity contact is shorted or missing", "Try another cable."
    VENTILATION = 261, "The car asks for ventilation", "Such a car cannot be charged here."
    BOARD_MEMORY = 269, "The board's memory has failed", "Replace the board."
    BOARD_OTHER = 270, "The board reports an unknown fault", "See the board's own lights and manual."
    SETPOINT_REFUSED = 271, "The board does not take the current that it is given", _RESTART
    CONTROL_CONTESTED = (
        272,
        "The board keeps undoing the daemon's commands",
        "Switch off its own timer and limits, and any other program that controls it.",
    )
    BOARD_UNSUPPORTED = 258, "The board's firmware is not supported", "Update the board's firmware."
    DEVICE_MISSING = (
        256,
        "The board's serial device cannot be opened",
        "Check the adapter and the option device. The port's warning gives the cause.",
    )
    HOST_UNREACHABLE = (
        273,
        "The wallbox cannot be reached over the network",
        "Check the option host, and that Modbus TCP is switched on in the wallbox.",
    )
    REQUEST_REFUSED = (
        274,
        "The wallbox refuses the daemon's requests",
        "Check the options driver and address, and the wallbox's own Modbus settings.",
    )
    BAD_FRAMES = (
        275,
        "The wallbox's answers arrive damaged",
        "Check the wiring, the terminating resistors, and that no two devices have the same address.",
    )
    BOARD_SILENT = 257, "The board does not answer", "Check its supply and the wires to it."
    STORE_DAMAGED = (
        289,
        "The database was damaged or is missing: the installer must set each port up again",
        "Save the installer's settings of every port.",
    )
    STORE_UNWRITABLE = (
        288,
        "Settings and sessions cannot be saved",
        "Check that the disk is mounted and not full.",
    )
    PIN_FAILED = 291, "An input or output pin cannot be used", "The log names the pin and the cause."
    READER_MISSING = (
        290,
        "A card reader's serial device cannot be opened",
        "The log names the device and the cause.",
    )
    METER_SILENT = (
        292,
        "A meter does not answer",
        "Check its supply, its wiring or network, and its address. The status names the meter and the cause.",
    )
    METER_BAD_REPLY = (
        293,
        "A meter's replies cannot be used",
        "Check the meter's type, password, speed and parity. The status names the meter and the cause.",
    )
    UNCALIBRATED = 0x10, "The board's meter is not calibrated", "Do not bill by its readings."
    PRISM_WRONG_KEY = 0x04, "The board refused a command's key", _REPORT
    PRISM_OUT_OF_RANGE = 0x03, "The board refused a value as out of range", _REPORT
    PRISM_UNKNOWN_PORT = 0x02, "The board does not know the port", _REPORT
    PRISM_UNKNOWN_COMMAND = 0x01, "The board does not know a command", _REPORT
    NONE = 0, "No error"


# A port goes on charging through these, so its status stays what it is.
NOTICES = frozenset({Fault.NONE, *range(0x01, 0x05), Fault.UNCALIBRATED})
# These take a whole board out of service. When every port has one, the station has it.
BOARD_WIDE = frozenset(
    {
        Fault.LEAKAGE_SELF_TEST,
        Fault.BOARD_UNSUPPORTED,
        Fault.DEVICE_MISSING,
        Fault.HOST_UNREACHABLE,
        Fault.REQUEST_REFUSED,
        Fault.BAD_FRAMES,
        Fault.BOARD_SILENT,
    }
)

_RANK: dict[int, int] = {fault: rank for rank, fault in enumerate(Fault)}


def gravest(codes: Iterable[int]) -> int:
    """The code to show. One that is not in the table counts as an unknown board fault."""
    return int(min(codes, key=lambda code: _RANK.get(code, _RANK[Fault.BOARD_OTHER]), default=0))


def fault_text(code: int) -> str:
    return Fault(code).text if code in _RANK else f"{Fault.BOARD_OTHER.text} ({code})"
