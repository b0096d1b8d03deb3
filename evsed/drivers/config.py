"""The options that every controller section has, and those of a board on a serial device."""

from dataclasses import dataclass

from evsed.config.schema import number, option, path, text
from evsed.station.board import MIN_CURRENT_A


@dataclass(frozen=True, kw_only=True)
class DriverConfig:
    """The options of every controller section."""

    driver: str = option(text(), "The kind of board.", label="Board", example="openevse")
    name: str = option(
        text(longest=40),
        "What the pages call this port.",
        default="",
        label="Name",
        example="Garage",
        unset="Port 1, Port 2 and so on",
        column=True,
    )
    min_current_a: float = option(
        number(6, 32),
        "The least current that the car charges with. With less available, the port pauses.",
        default=MIN_CURRENT_A,
        name="min_current",
        label="Minimum current",
        unit="A",
    )


@dataclass(frozen=True, kw_only=True)
class ControllerConfig(DriverConfig):
    """The options of a controller on a serial device of its own."""

    device: str = option(
        path,
        "The board's serial device, or its adapter's USB socket, such as usb:1-1.2.",
        label="Serial device",
        example="/dev/ttyUSB0",
        column=True,
    )
