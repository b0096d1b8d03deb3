"""A Modbus client for wallboxes and meters: RTU, TCP, and RTU frames over TCP."""

from evsed.modbus import registers
from evsed.modbus.frames import READ_HOLDING, READ_INPUT, ModbusError
from evsed.modbus.line import ModbusDevice
from evsed.modbus.link import Link, LinkDefaults, ModbusOptions
from evsed.system.network import Failure

__all__ = [
    "READ_HOLDING",
    "READ_INPUT",
    "Failure",
    "Link",
    "LinkDefaults",
    "ModbusDevice",
    "ModbusError",
    "ModbusOptions",
    "registers",
]
