"""The driver and a board on a loop whose clock jumps, so that the real intervals take no time."""

import asyncio

from evsed.drivers.prism import PrismDriver, codec
from evsed.station.board import Setpoint
from tests.drivers.recorder import Recorder
from tests.support.loop import JumpingLoop

WIRE_S = 0.002
TICK_S = 0.1
SETPOINT, WRITE_LIMIT, ASK_LIMIT, ASK_STATUS, ASK_REGISTER = 0x10, 0x42, 0x02, 0x07, 0x30


class Wire:
    """Stands in for the serial line. `to_board` and `to_host` may change bytes, or lose them."""

    path = "wire"
    usb_path = ""
    is_open = False

    def __init__(self, loop, board, feed):
        self.commands = []
        self.mend()
        self._loop, self._board, self._feed = loop, board, feed
        self._unread = bytearray()

    def mend(self):
        self.to_board = self.to_host = lambda data: data

    def write(self, data):
        self.commands.append(codec.Deframer().feed(data)[0])
        self._loop.call_later(WIRE_S, lambda: self._board.receive(self.to_board(data)))

    def read_now(self):
        data, self._unread = bytes(self._unread), bytearray()
        if data:
            self._feed(data)

    async def connect(self):
        self.is_open = True
        self._board.send = self._send

    def replaced(self):
        return False

    def close(self):
        self.is_open = False
        self._board.send = lambda data: None

    def _send(self, data):
        self._unread += self.to_host(data)
        self._loop.call_later(WIRE_S, self.read_now)


class Rig:
    def __init__(self, board):
        self.board = board
        self.loop = JumpingLoop()
        self.driver = None
        self._tick()

    def start(self, current_a=15.6, ceiling_a=32.0, seconds=1.0):
        """Starts a daemon's driver, in place of any earlier one."""
        self.stop()
        self.port = Recorder()
        self.driver = PrismDriver(PrismDriver.Config(driver="prism", device="wire"))
        self.wire = self.driver.line = Wire(self.loop, self.board, self.driver.feed)
        self.driver.attach(self.port)
        self.driver.want(Setpoint(current_a, ceiling_a))
        self.loop.call_soon(self.driver.start)
        self.run(seconds)

    def stop(self):
        if self.driver is not None:
            self.call(self.driver.stop())

    def charge(self, current_a=15.6):
        self.start(current_a)
        self.board.car.plug()
        self.run(10)
        assert self.port.reading.current_a == current_a
        self.wire.commands.clear()
        self.port.readings.clear()

    def want(self, current_a, ceiling_a=32.0, single_phase=False):
        self.driver.want(Setpoint(current_a, ceiling_a, single_phase))

    def unheard(self, action, seconds=0.0):
        """Whatever the board says during `action`, and for a while after it, is lost."""
        self.wire.to_host = lambda data: b""
        action()
        if seconds:
            self.run(seconds)
        self.wire.mend()

    def run(self, seconds):
        self.call(asyncio.sleep(seconds))

    def call(self, coroutine):
        return self.loop.run_until_complete(coroutine)

    def sent(self, opcode):
        return sum(body[0] == opcode for body in self.wire.commands)

    def _tick(self):
        self.loop.call_later(TICK_S, lambda: (self.board.tick(TICK_S), self._tick()))


def opcode(data):
    return data[1]


def rewriting(change):
    """A line that passes each frame's body through `change`, and mends its check byte."""

    def rewrite(data):
        bodies = [change(body) for body in codec.Deframer().feed(data)]
        return b"".join(codec.frame(body) for body in bodies if body)

    return rewrite
