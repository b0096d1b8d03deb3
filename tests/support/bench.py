"""The real daemon and drivers against simulated boards on ptys, on a stand-in bus.

    async with Bench(tmp_path, "config mechi ...", boards=["openevse"]) as bench:
        bench.plug()
        await bench.until_port(status="waiting")
        await bench.call("set_current", port=1, current_max=10)
        await until(lambda: bench.board.pilot_a == 10)

With `process=True` the daemon is a process of its own, which `kill` can end as a crash does.
"""

import asyncio
import contextlib
import copy
import os
import shutil
import signal
import tempfile

from evsed.assembly import make_plan
from evsed.config import uci
from evsed.daemon import running
from evsed.sim.demo.child import Child, daemon_command
from evsed.sim.demo.config import section
from evsed.sim.demo.ports import make_ports
from tests.support.bus import OBJECT, Bus
from tests.support.wait import until

# How long the drivers wait between steps. Their patience with a board is left alone, for loaded machines.
_PACES = ("RETRY_S", "POLL_S", "RAISE_GAP_S", "SETTLING_POLL_S", "CHARGING_POLL_S", "IDLE_POLL_S", "CHORES_S")
# A board that runs fast also misses its heartbeat sooner, so it gets the longest interval there is.
_FAST_OPTIONS = {"openevse": {"heartbeat_interval": 65}}


class Bench:
    """`config` is UCI text without the main section and the controllers. It is read again by each `start`.

    `speed` hastens the boards' delays, cars and meters, and the polling of a daemon in this process.
    `limit_a` is given to every port as the installer's limit at the first start, unless it is None.
    `main` and `controller` are further options of those sections. `command` makes the process's
    command line from the configuration's path.
    """

    def __init__(
        self,
        directory,
        config="",
        boards=("openevse",),
        *,
        process=False,
        speed=None,
        limit_a=32,
        bus=Bus,
        main=None,
        controller=None,
        command=daemon_command,
    ):
        speed = speed or (5 if process else 10)
        self.config = config
        self.config_path = directory / "evsed.conf"
        self.state_dir = directory / "state"
        self.ptys = make_ports(boards, str(directory), speed)  # each has fault(name)
        self.boards = [pty.board for pty in self.ptys]
        self.board = self.boards[0]
        # What the configuration lists at the next start. It does not follow `renumber`.
        self.controllers = [(pty.kind, pty.section) for pty in map(copy.copy, self.ptys)]
        self.bus = self.client = None
        self.daemon = None  # while it runs in this process
        self.child = None  # if it runs as a process
        self.log = []  # the lines of a daemon that runs as a process; otherwise use caplog
        self._bus_kind = bus
        self._process = process
        self._speed = speed
        self._limit_a = limit_a
        self._main = main or {}
        self._controller = controller or {}
        self.command = command
        self._surroundings = contextlib.AsyncExitStack()
        self._in_process = contextlib.AsyncExitStack()

    async def __aenter__(self):
        async with contextlib.AsyncExitStack() as stack:
            short = tempfile.mkdtemp(prefix="bus")  # pytest's directories can be too long for a socket
            stack.callback(shutil.rmtree, short)
            self.bus = await stack.enter_async_context(self._bus_kind(os.path.join(short, "ubus.sock")))
            self.client = await self.bus.client()
            for pty in self.ptys:
                pty.start()
                stack.callback(pty.stop)
            stack.push_async_callback(self.stop)
            await self.start()
            self._surroundings = stack.pop_all()
        return self

    async def __aexit__(self, *_):
        await self._surroundings.aclose()

    async def start(self):
        """Returns once the daemon is on the bus. The first time, it also waits for the boards."""
        options = _FAST_OPTIONS if self._speed > 1 else {}
        self.config_path.write_text(
            section("evsed", "main", state_dir=self.state_dir, ubus_socket=self.bus.path, **self._main)
            + "".join(write(**options.get(kind, {}) | self._controller) for kind, write in self.controllers)
            + self.config
        )
        await (self._start_process() if self._process else self._start_here())
        await until(self._on_the_bus)
        if self._limit_a is not None:
            await asyncio.gather(*(self._install(pty.number) for pty in self.ptys))
            self._limit_a = None

    async def stop(self):
        """Ends the daemon in good order. The boards and the bus go on."""
        await self._in_process.aclose()
        self.daemon = None
        if self.child and self.child.running:
            assert await self.child.stop() == 0, "\n".join(self.log)
        await until(self._off_the_bus)

    async def kill(self):
        assert self.child, "only a Bench(process=True) can be killed"
        await self.child.stop(signal.SIGKILL)
        await until(self._off_the_bus)

    async def restart(self, crash=False):
        await (self.kill() if crash else self.stop())
        await self.start()

    @property
    def station(self):
        return self.daemon.station

    def component(self, kind):
        return next(found for part, found in self.daemon.components.values() if part.section.type == kind)

    def plug(self, port=1):
        self.ptys[port - 1].plug()

    def unplug(self, port=1):
        self.ptys[port - 1].unplug()

    def renumber(self, *order):
        """Replugs the adapters, so that the nth board gets the device that the nth named one had."""
        paths = [self.ptys[number - 1].path for number in order]
        for pty in self.ptys:
            pty.detach()
        for pty, path in zip(self.ptys, paths, strict=True):
            pty.path = path
            pty.attach()

    def fault(self, name, port=1):
        """One of the board's FAULTS, or reset, silent, noise, vanish; 'none' clears."""
        self.ptys[port - 1].fault(name)

    async def call(self, method, /, **arguments):
        """The `result` of a method of evse.control. A refusal is a BusError."""
        return (await self.client.call(OBJECT, method, arguments)).get("result")

    async def port(self, number=1):
        return (await self.call("get_status"))["ports"][number - 1]

    async def until_port(self, number=1, **fields):
        """Waits until the port's record in get_status has these fields, and returns it."""
        record = None

        async def matches():
            nonlocal record
            record = await self.port(number)
            return fields.items() <= record.items()

        try:
            await until(matches)
        except AssertionError:
            raise AssertionError(f"port {number} never had {fields}; it has {record}") from None
        return record

    async def _start_process(self):
        def keep(line):
            self.log.append(line)
            print(line)  # pytest shows it with a failure

        self.child = await Child.start(self.command(str(self.config_path)), keep)

    async def _start_here(self):
        path = str(self.config_path)
        daemon = running(make_plan(uci.read(path), path), state_marker=f"{path}.state-dir")
        self.daemon = await self._in_process.enter_async_context(daemon)
        for port in self.station.ports:
            for name in _PACES:
                if hasattr(port.board, name):
                    setattr(port.board, name, getattr(port.board, name) / self._speed)

    async def _on_the_bus(self):
        if self.child and not self.child.running:
            raise AssertionError(f"the daemon ended with {await self.child.wait()}:\n" + "\n".join(self.log))
        return await self.client.lookup(OBJECT)

    async def _off_the_bus(self):
        return self.client.closed or not await self.client.lookup(OBJECT)

    async def _install(self, number):
        async def answers():
            return (await self.port(number)).get("current_offered") is not None

        await until(answers)
        await self.call("set_port_info", port=number, current_max_limit=self._limit_a)
