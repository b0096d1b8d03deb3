"""Builds requests and finds their replies. This is the only module that imports pymodbus.

pymodbus changes its interface within major versions, so it is pinned. Its framers and messages are used,
but not its clients: those open a serial device on the loop, and have no queue with priorities.
"""

import logging
import struct
from collections.abc import Sequence
from typing import NamedTuple

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU, register_message

from evsed.system.network import Failure, PeerError

READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY = 3, 4, 6, 16
MAX_FRAME_BYTES = 260

_REQUESTS: dict[int, type[ModbusPDU]] = {
    READ_HOLDING: register_message.ReadHoldingRegistersRequest,
    READ_INPUT: register_message.ReadInputRegistersRequest,
    WRITE_ONE: register_message.WriteSingleRegisterRequest,
    WRITE_MANY: register_message.WriteMultipleRegistersRequest,
}
_EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    6: "device busy",
}
_BUSY = 6
_GATEWAY_EXCEPTIONS = (10, 11)

_DECODER = DecodePDU(is_server=False)
_RTU, _TCP = FramerRTU(_DECODER), FramerSocket(_DECODER)

# Its own log would repeat each failure that is reported from here.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class ModbusError(PeerError):
    """A request that failed. `code` is the exception code if the device refused it, and otherwise 0."""

    def __init__(self, kind: Failure, message: str, code: int = 0) -> None:
        super().__init__(kind, message)
        self.code = code

    @property
    def is_unsupported(self) -> bool:
        """The device lacks that function or register, so asking again is of no use."""
        return self.code in (1, 2, 3)

    @property
    def is_passing(self) -> bool:
        """The same request may well succeed at once."""
        return self.kind in (Failure.SILENT, Failure.BAD_FRAME) or self.code == _BUSY


class Request(NamedTuple):
    """One read or write, without its framing."""

    unit: int
    function: int
    register: int
    words: int  # how many registers are read or written
    values: Sequence[int] = ()

    def frame(self, transaction: int | None) -> bytes:
        """An RTU frame, or a TCP frame if there is a transaction id."""
        message = _REQUESTS[self.function](
            self.unit, transaction or 0, self.register, self.words, registers=self.values
        )
        return (_RTU if transaction is None else _TCP).buildFrame(message)

    def result(self, reply: bytes) -> list[int]:
        """The registers in a reply without its frame, or none for a write. Raises ModbusError."""
        try:
            message = _DECODER.decode(reply)
        except ModbusException:
            raise ModbusError(Failure.BAD_FRAME, "its reply is malformed") from None
        if message.function_code == self.function | 0x80:
            raise self._refusal(message.exception_code)
        if message.function_code != self.function or not self._answered_by(message):
            raise ModbusError(Failure.BAD_FRAME, "its reply does not fit the request")
        return [] if self.values else list(message.registers)

    def _answered_by(self, message: ModbusPDU) -> bool:
        if self.values:
            return message.address == self.register
        return len(message.registers) == self.words

    def _refusal(self, code: int) -> ModbusError:
        if code in _GATEWAY_EXCEPTIONS:
            return ModbusError(Failure.SILENT, f"the gateway gets no answer from address {self.unit}")
        what = f"{'write' if self.values else 'read'} register {self.register}"
        why = f"exception {code}" + (f", {_EXCEPTIONS[code]}" if code in _EXCEPTIONS else "")
        return ModbusError(Failure.REFUSED, f"it refuses to {what} ({why})", code)


def find_rtu_reply(received: bytes, request: Request) -> bytes:
    """Skips noise and other devices' late replies. Returns nothing while no sound frame has arrived."""
    for start in range(len(received) - 1):
        if received[start] == request.unit and received[start + 1] & 0x7F == request.function:
            _, _, _, reply = _RTU.decode(received[start : start + MAX_FRAME_BYTES])
            if reply:
                return reply
    return b""


def register_answered(sent: bytes, received: bytes, rtu: bool) -> int | None:
    """The first register of the request in `sent`, if `received` has the size and the ids of its reply."""
    head, tail = (1, 2) if rtu else (7, 0)  # the bytes around the function and its data
    if len(sent) < head + 5 or len(received) < head + 2 or sent[: min(head, 2)] != received[: min(head, 2)]:
        return None
    function, register, words = struct.unpack_from(">BHH", sent, head)
    sizes = {function: 2 + 2 * words if function in (READ_HOLDING, READ_INPUT) else 5, function | 0x80: 2}
    return int(register) if sizes.get(received[head]) == len(received) - head - tail else None


def take_tcp_reply(received: bytearray, transaction: int) -> bytes:
    """Removes whole frames up to that transaction's. Raises ModbusError if the stream is not Modbus TCP."""
    while len(received) >= _TCP.MIN_SIZE:
        length = int.from_bytes(received[4:6]) + 6
        if any(received[2:4]) or not _TCP.MIN_SIZE < length <= MAX_FRAME_BYTES:
            raise ModbusError(Failure.BAD_FRAME, "what it sends is not Modbus TCP; check rtu_over_tcp")
        used, _, answered, reply = _TCP.decode(bytes(received[:length]))
        if not used:
            break
        del received[:used]
        if answered == transaction:
            return reply
    return b""
