"""The real station, store and components on ideal boards, in simulated time."""

import os
import shutil
from pathlib import Path

from evsed.assembly import Assembly, make_plan
from evsed.config import uci
from evsed.sim.clock import SimClock
from evsed.sim.ideal import NOT_PAUSING, PAUSING, IdealBoard
from evsed.station import events
from evsed.station.sessions import SessionQuery
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.worker import InlineWorker

__all__ = ["NOT_PAUSING", "PAUSING", "Rig"]

KINDS = [kind for kind in vars(events).values() if isinstance(kind, type) and issubclass(kind, tuple)]


class QuickDatabase(Database):
    """It does not wait for the disk, which only a power cut would show, and builds an empty file once."""

    _empty = None

    def _open(self, path, new=False):
        connection = super()._open(path, new)
        connection.execute("PRAGMA synchronous = OFF")
        return connection

    def _create(self, values):
        if values or os.listdir(self.directory):
            return super()._create(values)
        path = Path(f"{self.path}.new")
        if QuickDatabase._empty is None:
            QuickDatabase._empty = Path(super()._create(values)).read_bytes()
        else:
            path.touch(0o600)
            path.write_bytes(QuickDatabase._empty)
        return str(path)


class Rig:
    """`config` is UCI text without controllers. Time passes only in `advance`.

    Components are built but not started: `await rig.start()` if they do I/O, and `await rig.stop()` after.
    """

    marker = None  # the file outside the state's directory that notes it
    database_type = QuickDatabase

    def __init__(self, directory, config="", boards=(PAUSING,), limit_a=32.0, clock=None, board=IdealBoard):
        self.directory = directory / "state"
        self.config = config
        self.clock = clock or SimClock()
        self.boards = [board(self.clock, capabilities) for capabilities in boards]
        self.events = []
        self._limit_a = limit_a
        self._boot()

    def _boot(self):
        controllers = "".join(
            f"\nconfig controller\n option driver prism\n option device /none/{number}\n"
            for number in range(len(self.boards))
        )
        plan = make_plan(uci.parse(self.config + controllers, "test.conf"), "test.conf")
        self.database = self.database_type(str(self.directory), self.marker)
        self.store = Store(self.database, self.clock, InlineWorker(), plan.main.max_sessions)
        if self._limit_a is not None:
            for number in range(1, len(self.boards) + 1):
                self.store.namespace(f"port.{number}").put("settings", {"limit_a": self._limit_a})
            self._limit_a = None
        try:
            self.assembly = Assembly(plan, self.boards, self.clock, self.store)
        except Exception:
            self.database.close()
            raise
        self.station = self.assembly.station
        self.ports = self.station.ports
        self.port, self.board = self.ports[0], self.boards[0]
        for kind in KINDS:
            self.station.events.listen(kind, self.events.append)

    def component(self, kind):
        return next(found for part, found in self.assembly.components.values() if part.section.type == kind)

    async def start(self):
        for _, component in self.assembly.components.values():
            await component.start()

    async def stop(self):
        for _, component in reversed(self.assembly.components.values()):
            await component.stop()

    def advance(self, seconds):
        self.clock.advance(seconds)

    def plug(self, port=1):
        self.boards[port - 1].car.plug()
        self.boards[port - 1].report()

    def unplug(self, port=1):
        self.boards[port - 1].car.unplug()
        self.boards[port - 1].report()

    def seen(self, kind):
        return [event for event in self.events if type(event) is kind]

    async def sessions(self, **query):
        return (await self.station.session_log.page(SessionQuery(**{"limit": 500, **query}))).sessions

    def restart(self, crash=False, down_s=0.0, reboot=False, meanwhile=None):
        """Ends the daemon and builds it again. The boards go on charging while it is down."""
        if not crash:
            self.station.save()
            self.clock.advance(0)
        self.clock.drop_timers()
        # The files as a kill leaves them: closing would merge the write-ahead log.
        frozen = self.directory.with_name("frozen")
        shutil.copytree(self.directory, frozen)
        self.database.close()
        shutil.rmtree(self.directory)
        frozen.rename(self.directory)
        for board in self.boards:
            board.run(down_s)
        self.clock.advance(down_s)
        if reboot:
            self.clock.boot_id += " and another"
        if meanwhile:
            meanwhile()
        self._boot()
