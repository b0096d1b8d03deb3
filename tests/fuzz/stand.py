"""A whole station in memory, made afresh for each input, and a script that plays on it."""

import asyncio
import contextlib
from functools import partial
from unittest import mock

from evsed.assembly import Assembly, make_plan
from evsed.bridges.broker import broker
from evsed.config import uci
from evsed.sim.clock import SimClock
from evsed.sim.ideal import NOT_PAUSING, PAUSING, IdealBoard
from evsed.station.errors import Refused
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.worker import InlineWorker
from tests.support.brokers import MemoryBroker, _MemoryLink, broker_section

INSTALLER_A = 20.0
CARD = "3BA3998A"
MOST_LINES = 24
CONTROLLERS = "".join(f"config controller\n option driver prism\n option device /none/{n}\n" for n in (1, 2))


def plan_of(text):
    return make_plan(uci.parse(CONTROLLERS + broker_section() + text), "fuzz.conf")


class Stand:
    """Port 1 can pause, and port 2 cannot. Nothing in it opens a socket, a device or a file."""

    def __init__(self, plan):
        self.clock = SimClock()
        self.broker = MemoryBroker()
        self.boards = [IdealBoard(self.clock, kind, period_s=5) for kind in (PAUSING, NOT_PAUSING)]
        self._plan = plan
        self._database = Database(None)
        self._boot()

    def _boot(self):
        self.store = Store(self._database, self.clock, InlineWorker(), 10)
        for number in (1, 2):
            self.store.corner(f"port.{number}").put("settings", {"limit_a": INSTALLER_A})
        with mock.patch.object(broker, "load_transport", self._load_transport):
            assembly = Assembly(
                self._plan, self.boards, self.clock, self.store, support_report=self.support_report
            )
        self.station = assembly.station
        self.components = {part.section.type: found for part, found in assembly.components.values()}
        self.clock.advance(0)

    def _load_transport(self, _):
        return partial(_MemoryLink, self.broker)

    def diagnostics(self):
        return {kind: component.diagnostics() for kind, component in self.components.items()}

    async def support_report(self):
        return "a report"

    def run_action(self, section, action):
        raise Refused("there are no actions")

    async def start(self):
        for component in self.components.values():
            await component.start()
        self.clock.advance(0)

    async def stop(self):
        for component in reversed(self.components.values()):
            await component.stop()

    async def play(self, script, send):
        """A line is an event, or else goes to the coroutine function `send`. `R` restarts the daemon."""
        await self.start()
        try:
            for line in script.split(b"\n")[:MOST_LINES]:
                await self._step(line, send)
                for _ in range(12):
                    await asyncio.sleep(0)
                self.clock.advance(0)
                self.check()
        finally:
            await self.stop()

    async def _step(self, line, send):
        if line in (b"P", b"U"):
            (self.boards[0].car.plug if line == b"P" else self.boards[0].car.unplug)()
            self.boards[0].report()
        elif line == b"C":
            with contextlib.suppress(Refused):
                self.station.present_card(1, CARD)
        elif line == b"W":
            self.clock.advance(11)
        elif line == b"R":  # so that whatever the input has got into the store is also read back
            await self.stop()
            self.station.save()
            self.clock.advance(0)
            self.clock.drop_timers()
            self._boot()
            await self.start()
        else:
            await send(line)

    def check(self, installer_a=INSTALLER_A):
        assert not self.store.problem
        for port, board in zip(self.station.ports, self.boards, strict=True):
            assert port.status.installer_a == installer_a or installer_a is None
            assert board.wanted.current_a == 0 or 6 <= board.wanted.current_a <= port.status.installer_a
