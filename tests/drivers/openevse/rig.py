"""The driver and a board on a loop whose clock jumps, so that the real intervals take no time."""

import asyncio

from evsed.drivers.openevse import OpenEvseDriver, codec
from evsed.station.board import Setpoint
from tests.drivers.recorder import Recorder
from tests.support.loop import JumpingLoop

WIRE_S = 0.002
TICK_S = 0.05


def line(text):
    body = f"${text}".encode("latin-1")
    return b"%b^%02X\r" % (body, codec.checksum(body))


def rewriting(change):
    """A line that passes each text, without its id, through `change`. None loses it."""

    def rewrite(data):
        result = b""
        for got in codec.Decoder().feed(data):
            text = change(" ".join([got.word, *got.values]))
            if text is not None:
                result += line(f"{text} :{got.sequence:02X}" if got.sequence else text)
        return result

    return rewrite


def talk(board, command):
    """What the board answers to a command that does not come from the driver."""
    heard, send = [], board.send
    board.send = heard.append
    board.receive(codec.encode(command, 0xFF))
    for _ in range(5):  # firmware 9 waits for the current to pass zero before it opens its relay
        board.tick(0.4)
        if b":FF^" in b"".join(heard):
            break
    board.send = send
    reply = next(got for got in codec.Decoder().feed(b"".join(heard)) if got.sequence == 0xFF)
    return " ".join([reply.word, *reply.values])


class Wire:
    """Stands in for the serial line. `to_board` and `to_host` may change bytes, or lose them."""

    path = "wire"
    usb_path = ""
    is_open = False

    def __init__(self, loop, board, feed):
        self.commands = []
        self.delay_s = WIRE_S
        self.mend()
        self._loop, self._board, self._feed = loop, board, feed

    def mend(self):
        self.to_board = self.to_host = lambda data: data

    def write(self, data):
        self.commands.append(data[1:-8].decode())
        self._loop.call_later(WIRE_S, lambda: self._board.receive(self.to_board(data)))

    async def connect(self):
        self.is_open = True
        self._unread = []
        self._board.send = self._send

    def replaced(self):
        return False

    def close(self):
        self.is_open = False
        self._board.send = lambda data: None

    def _send(self, data):
        self._unread.append(self.to_host(data))
        self._loop.call_later(self.delay_s, lambda: self._feed(self._unread.pop(0)))


class Rig:
    def __init__(self, board):
        self.board = board
        self.loop = JumpingLoop()
        self.driver = None
        self.watch = lambda: None
        self._tick()

    def start(self, current_a=16, seconds=2.0, **options):
        """Starts a daemon's driver, in place of any earlier one."""
        self.stop()
        self.port = Recorder()
        self.driver = OpenEvseDriver(OpenEvseDriver.Config(driver="openevse", device="wire", **options))
        self.wire = self.driver.line = Wire(self.loop, self.board, self.driver.feed)
        self.driver.attach(self.port)
        self.want(current_a)
        self.loop.call_soon(self.driver.start)
        self.run(seconds)

    def stop(self):
        if self.driver is not None:
            self.call(self.driver.stop())

    def charge(self, current_a=16, **options):
        self.start(current_a, **options)
        self.board.car.plug()
        self.run(8)
        assert (self.reading.charging, self.reading.offered_a) == (True, current_a)
        self.forget()

    def forget(self):
        self.wire.commands.clear()
        self.port.readings.clear()
        self.board.highest_pilot_a = 0

    def want(self, current_a, single_phase=False, **fields):
        self.driver.want(Setpoint(current_a, 32, single_phase, **fields))

    def run(self, seconds):
        self.call(asyncio.sleep(seconds))

    def call(self, coroutine):
        return self.loop.run_until_complete(coroutine)

    def stays_closed(self):
        """Returns a list that grows whenever the contactor is seen open."""
        openings = []
        self.watch = lambda: self.board.contactor_closed or openings.append(self.loop.now)
        return openings

    @property
    def is_firmware_9(self):
        return getattr(self.board, "is_9", False)

    @property
    def reading(self):
        return self.port.reading

    @property
    def orders(self):
        """The commands that steer."""
        return [command for command in self.wire.commands if command[:2] in ("FS", "FE", "FD", "FR", "SC")]

    def _tick(self):
        self.loop.call_later(TICK_S, lambda: (self.board.tick(TICK_S), self.watch(), self._tick()))
