"""A simulated board on a Router's serial port, and the installed daemon that runs it."""

import contextlib
import os

from evsed.sim.openevse import SimOpenEvse
from evsed.sim.pty import PtyBoard
from tests.packaging.router import Router
from tests.support.wait import until

DIALOUT = 20
CONFIG = """
config evsed 'main'
config controller
    option driver 'openevse'
    option device '/dev/ttyS1'
"""


class WatchedBoard(SimOpenEvse):
    interruptions = 0
    _was_closed = False

    def tick(self, seconds):
        super().tick(seconds)
        self.interruptions += self._was_closed and not self.contactor_closed
        self._was_closed = self.contactor_closed


class Charger:
    def __init__(self, router, line=None):
        self.router, self.line, self.board = router, line, line and line.board

    def wire_up(self, device="/dev/ttyS1"):
        """As procd's hotplug rules do for a serial device."""
        terminal = os.readlink(self.line.path)
        os.chown(terminal, 0, DIALOUT)
        os.chmod(terminal, 0o660)
        self.router.path(device).symlink_to(terminal)

    def configure(self, more=""):
        self.router.path("/etc/config/evsed").write_text(CONFIG + more)

    def pid(self):
        """The daemon's, as the router sees it. Under ujail, procd knows only the jail's."""
        for process in self.router.path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                words = (process / "cmdline").read_text().split("\0")
                if words[0] == "/usr/bin/python3" and "/var/run/evsed/config" in words:
                    return int(process.name)
        return None

    async def call(self, method, **arguments):
        return await self.router.call("evse.control", method, **arguments)

    async def port(self, **wanted):
        async def matches():
            reply = await self.call("get_status")
            return reply and wanted.items() <= (port := reply["result"]["ports"][0]).items() and port

        return await until(matches)

    async def sessions(self):
        reply = await self.call("get_sessions")
        return reply and reply["result"]["sessions"]

    async def replaced(self, old_pid):
        pid = await until(lambda: (pid := self.pid()) != old_pid and pid)
        await self.port(status="charging", current_offered=13)
        return pid

    async def charge(self):
        await self.port(status="idle")
        await until(lambda: self.call("set_port_info", port=1, current_max_limit=16))
        await self.call("set_current", port=1, current_max=13)
        self.board.car.plug()
        await self.port(status="charging", current_offered=13)


@contextlib.asynccontextmanager
async def bare(directory, *more_peers):
    line = PtyBoard(WatchedBoard(), str(directory / "tty"), speed=4)
    async with Router(directory, *more_peers) as router:
        line.start()
        try:
            yield Charger(router, line), router
        finally:
            line.stop()


@contextlib.asynccontextmanager
async def installed(directory, package, *more_peers):
    async with bare(directory, *more_peers) as (charger, router):
        await router.install(package)
        yield charger, router
