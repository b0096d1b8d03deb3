"""Any driver with its simulated board, on a loop whose clock jumps."""

import asyncio
from typing import NamedTuple

from evsed.config.network import host
from evsed.drivers.base import SerialDriver
from evsed.drivers.openevse import OpenEvseDriver
from evsed.drivers.prism import PrismDriver
from evsed.drivers.wallbox.alfen import AlfenDriver
from evsed.drivers.wallbox.heidelberg import AmperfiedDriver, HeidelbergDriver
from evsed.drivers.wallbox.keba import KebaDriver
from evsed.modbus import ModbusDevice
from evsed.sim.car import Car
from evsed.sim.openevse import SimOpenEvse
from evsed.sim.prism import SimPrism
from evsed.sim.wallbox.alfen import SimAlfen
from evsed.sim.wallbox.heidelberg import SimAmperfied, SimHeidelberg
from evsed.sim.wallbox.keba import SimKeba, SimKebaP40
from evsed.station.board import Setpoint
from evsed.system.clock import LoopClock
from tests.drivers.openevse import rig as openevse_rig
from tests.drivers.prism import rig as prism_rig
from tests.drivers.recorder import Recorder
from tests.support.loop import JumpingLoop

TICK_S = 0.25
SET_UP_S = {"keba": 30, "heidelberg": 22, "amperfied": 22}  # until a new driver is free to raise the current


class Kind(NamedTuple):
    name: str  # of the driver
    driver: type
    board: object  # makes the simulator, given a car
    wire: type | None = None  # for a board on a serial line of its own


KINDS = {
    "prism": Kind("prism", PrismDriver, SimPrism, prism_rig.Wire),
    "openevse": Kind("openevse", OpenEvseDriver, SimOpenEvse, openevse_rig.Wire),
    "heidelberg": Kind("heidelberg", HeidelbergDriver, SimHeidelberg),
    "heidelberg-1.0.7": Kind("heidelberg", HeidelbergDriver, lambda car: SimHeidelberg(car, layout=0x0107)),
    "amperfied": Kind("amperfied", AmperfiedDriver, SimAmperfied),
    "alfen": Kind("alfen", AlfenDriver, SimAlfen),
    "p30": Kind("keba", KebaDriver, SimKeba),
    "p40": Kind("keba", KebaDriver, SimKebaP40),
}


class JumpingClock(LoopClock):
    """The station's clock on a loop that jumps."""

    def monotonic(self):
        return self._loop.time()

    def wall(self):
        return 1_800_000_000 + self.monotonic()


class BoardRig:
    def __init__(self, kind, board=None):
        self.kind = KINDS[kind]
        self.board = board or self.kind.board(Car(phases=3))
        self.loop = JumpingLoop()
        self.driver = None
        self.closings = 0
        self.watch = lambda: None
        self._closed = False
        self._tick()

    def build(self, **options):
        """A driver that is connected to the board, but not started."""
        kind = self.kind
        place = {"device": "wire"} if kind.wire or kind.name == "heidelberg" else {"host": host("box")}
        driver = kind.driver(kind.driver.Config(driver=kind.name, **place, **options))
        if isinstance(driver, SerialDriver):
            driver.line = kind.wire(self.loop, self.board, driver.feed)
        else:
            line = self.board.server.line(rtu=driver.modbus.link.rtu)
            for device in vars(driver).values():
                if isinstance(device, ModbusDevice):
                    device._line = line
        return driver

    def start(self, current_a=12, seconds=None, **options):
        """Starts a daemon's driver, in place of any earlier one."""
        self.stop()
        self.run(0.5)
        self.port = Recorder()
        self.driver = self.build(**options)
        self.driver.attach(self.port)
        self.want(current_a)
        self.loop.call_soon(self.driver.start)
        self.run(SET_UP_S.get(self.kind.name, 6) if seconds is None else seconds)

    def charge(self, current_a=12, **options):
        self.start(current_a, **options)
        self.board.car.plug()
        self.until(lambda: self.reading.charging and self.reading.current_a == current_a)
        self.forget()

    def forget(self):
        self.port.readings.clear()
        self.closings = self.board.highest_pilot_a = 0
        if not self.kind.wire:
            self.board.server.requests.clear()

    def stop(self):
        if self.driver is not None:
            self.call(self.driver.stop())
            self.driver = None

    def close(self):
        self.stop()
        self.run(0)
        self.loop.close()

    def want(self, current_a, **fields):
        self.driver.want(Setpoint(current_a, 16, **fields))

    def cut(self, is_cut=True):
        if not self.kind.wire:
            self.board.server.silent = is_cut
        elif is_cut:
            self.driver.line.to_board = self.driver.line.to_host = lambda data: b""
        else:
            self.driver.line.mend()

    def run(self, seconds):
        self.call(asyncio.sleep(seconds))

    def call(self, coroutine):
        return self.loop.run_until_complete(coroutine)

    def until(self, condition, within_s=40):
        """`condition` is looked at while the board is reporting. Returns the seconds that it took."""
        began = self.loop.now

        async def wait():
            while not (self.reading and condition()):
                assert self.loop.now < began + within_s, (self.reading, self.port.lost, self.port.warned)
                await asyncio.sleep(TICK_S)

        self.call(wait())
        return self.loop.now - began

    @property
    def reading(self):
        return self.port.reading

    @property
    def writes(self):
        """A wallbox's, as the register and its first word."""
        return [(seen.address, seen.values[0]) for seen in self.board.server.requests if seen.values]

    def _tick(self):
        self.board.tick(TICK_S)
        self.closings += self.board.contactor_closed and not self._closed
        self._closed = self.board.contactor_closed
        self.watch()
        self.loop.call_later(TICK_S, self._tick)
