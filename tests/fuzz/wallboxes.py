"""Wallboxes whose registers hold anything."""

import contextlib
import math

from evsed.modbus import registers
from evsed.sim.modbus import ExceptionReply, NoReply
from tests.drivers.boards import BoardRig
from tests.fuzz.target import target

KINDS = ("heidelberg", "amperfied", "alfen", "p30", "p40")
WANTED_A = 10
# The registers that hold a current, and the amperes of one count.
CURRENTS = {261: 0.1, 262: 0.1, 5004: 0.001, 5016: 0.001}


def _lie(board, data):
    """Each five bytes choose the registers with one low byte, from which request on, and what they hold."""
    lies = [data[at : at + 5] for at in range(0, len(data) - 4, 5)]
    true_read, requests = board.read, iter(range(1 << 30))

    def read(function, address, count):
        words, number = true_read(function, address, count), next(requests)
        for low_byte, first_request, manner, *value in lies:
            at = (low_byte - address) % 256
            if at < count and number >= first_request % 32:
                if manner == 0xFE:
                    raise NoReply
                if manner == 0xFF:
                    raise ExceptionReply(value[0])
                words[at] = int.from_bytes(value)
        return words

    board.read = read


@target(
    *(
        bytes([kind, low, 3, 0, 0xFF, 0xFF])
        for kind in range(5)
        for low in (5, 0x05 + 9, 0xE8, 0xB1, 0x4C, 0x40)
    )
)
def wallbox_drivers(data):
    """A wallbox that says anything is told no more than is wanted, and the port gets plain numbers."""
    kind = KINDS[data[0] % len(KINDS)] if data else KINDS[0]
    with contextlib.closing(BoardRig(kind)) as rig:
        rig.board.car.plug()
        _lie(rig.board, data[1:])
        rig.start(WANTED_A, seconds=12, **({} if kind == "heidelberg" else {"phase_switching": True}))
        rig.want(WANTED_A, switch_phases=1)
        rig.run(12)
    for reading in rig.port.readings:
        values = [each for value in reading for each in (value if isinstance(value, tuple) else [value])]
        assert all(math.isfinite(value) for value in values if isinstance(value, float))
        assert (reading.current_a or 0) <= 200
        assert reading.switched_phases in (None, 1, 3)
    for seen in rig.board.server.requests:
        if seen.values and (seen.address in CURRENTS or seen.address == 1210):
            given_a = (
                registers.real(seen.values) if seen.words == 2 else seen.values[0] * CURRENTS[seen.address]
            )
            assert given_a == 0 or 6 <= given_a <= WANTED_A
