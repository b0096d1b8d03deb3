"""What every station has: the daemon, its bus, its boards and a price service, all on loopback."""

import asyncio
import contextlib
import signal
import time

from evsed.sim.demo.config import section
from tests.soak import processes
from tests.soak.caller import Caller
from tests.soak.ledger import Ledger
from tests.soak.prices import WatchedPrices
from tests.soak.stalls import LONG_STALL_S, TICK_S, FairClock
from tests.soak.users import User


class World:
    """A subclass says which boards there are, and what goes wrong."""

    NAME = ""
    KILLS_PER_STORM = 25

    def __init__(self, directory, options, findings, chance):
        self.directory = directory
        self.findings = findings
        self.chance = chance
        self.short = options.short
        self.patience_s = 3.0 if options.short else 1.0  # for a board that is above a limit
        self.daemon = processes.Daemon(directory, options.source.resolve(), self._logged)
        self.clock = FairClock(self.daemon.starved_s, findings)
        self.boards = self.make_boards()
        self.ports = list(self.boards)  # those that the configuration lists, in its order
        self.ledger = Ledger(self.ports, findings)
        self.caller = Caller(directory / "ubus.sock", self.ports, self.ledger, findings, self.audited)
        self.bus = processes.bus(directory / "ubus.sock")
        self.prices = WatchedPrices(self.daemon.wall, findings)
        self._price_requests = 0
        self._tmpfs = options.tmpfs
        self._disk_full = False
        self._disk_freed_at = 0.0

    def make_boards(self):
        raise NotImplementedError

    def sections(self):
        """The configuration, besides the daemon's own section and the tariff."""
        return [port.section() for port in self.ports]

    async def start_peers(self, stack):
        """Starts what only this station has, and leaves its stopping to the exit stack."""

    async def set_up(self):
        for port in self.ports:
            await self.user(port).install(32)

    def troubles(self, storm):
        """The coroutines that run for as long as the storm does."""
        raise NotImplementedError

    def life_s(self):
        """Of the next daemon."""
        raise NotImplementedError

    def power_cut(self):
        self.findings.did("Router: a new boot, with every board reset")
        for port in self.ports:
            port.fault("reset")

    def change_while_down(self):
        self.prices.change(self.chance)

    def not_yet_calm(self):
        """Mends the boards, and returns what the calm must still wait for."""
        for port in self.boards:
            port.mend()
        return ""

    @property
    def needs_restart(self):
        """For the calm. A short campaign spares itself the wait for the daemon's own retries."""
        return self.short

    def change_for_calm(self):
        """While the daemon is down for that restart."""

    async def audited(self, status, asked_at):
        """All in this status is on disk."""
        requests = len(self.prices.service.requests)
        if requests != self._price_requests or self.chance.random() < 0.1:
            self._price_requests = requests
            self.prices.judge((await self.caller.call("get_prices"))["prices"])

    def unpaid_bills(self):
        return []

    def judge_books(self, status):
        """With every car gone, and the whole history read."""
        self.ledger.judge_books(status)
        for port, record in zip(self.ports, status["ports"], strict=True):
            port.judge_count(record["energy_total"])

    async def after_calm(self):
        """Before another storm."""

    async def bring_exact_cars(self):
        """And removes what the station itself has to keep them from charging."""
        for port in self.ports:
            port.arrive()

    async def authorise(self, port):
        await self.user(port).tap()

    def watch(self, seconds, fair_s):
        for port in self.boards:
            port.board.tick(seconds * port.speed)
            if self.clock.stall_s > LONG_STALL_S:
                port.excuse(port.AFTER_OUTAGE_S)
            port.watch(fair_s)

    def user(self, port, chance=None):
        return User(self.caller, port, chance or self.chance)

    @contextlib.asynccontextmanager
    async def running(self):
        async with contextlib.AsyncExitStack() as stack:
            state = self.directory / "state"
            if self._tmpfs:
                self._disk = stack.enter_context(contextlib.closing(processes.SmallDisk(state)))
            else:
                self._disk = processes.LimitedDisk(self.daemon, state)
            stack.callback(lambda: [port.stop() for port in self.boards])
            for port in self.boards:
                await port.connect()
            for server in (self.bus, self.prices.service):
                await server.start()
                stack.push_async_callback(server.stop)
            await self.start_peers(stack)
            await self.start_daemon()
            stack.push_async_callback(self.daemon.stop)
            group = await stack.enter_async_context(asyncio.TaskGroup())
            for work in (self.caller.run(), self._keep_watching()):
                stack.callback(group.create_task(work).cancel)
            yield self

    def fill_disk(self, chance):
        self._disk_full = True
        self._disk.fill(chance)

    def free_disk(self):
        self._disk.free()
        self._disk_full, self._disk_freed_at = False, time.monotonic()

    async def start_daemon(self):
        directory = self.directory
        own = section("evsed", "main", state_dir=directory / "state", ubus_socket=directory / "ubus.sock")
        self.daemon.config_path.write_text("".join([own, self.prices.section(), *self.sections()]))
        for port in self.boards:
            port.spoken_to = False
        await self.daemon.start()

    async def end_daemon(self, number):
        unwritable = self._disk_full or self.caller.stored_at < self._disk_freed_at
        freed_at = self._disk_freed_at
        self.caller.hang_up()
        self._expect_crash()
        status = await self.daemon.stop(number)
        # One that is still importing has no handler yet.
        self.findings.check("crash", status in (0, -number), f"the daemon ended with status {status}")
        self.caller.hang_up()
        self._expect_crash()
        self.ledger.crashed(unwritable or self._disk_full or freed_at != self._disk_freed_at)
        for port in self.boards:
            port.catch_up()
            port.spoken_to = False
        if status == 0 and number != signal.SIGKILL:
            self.findings.did("Outcomes: the daemon stopped in good order")

    def _expect_crash(self):
        for port in self.ports:
            for promise in port.promises.written_later:
                promise.crashed()

    def _logged(self, line):
        self.findings.note(f"evsed: {line}")
        if line.startswith("Traceback"):
            self.findings.check("crash", False, "the daemon logged a traceback")

    async def _keep_watching(self):
        while True:
            await asyncio.sleep(TICK_S)
            self.watch(*self.clock.tick(any(port.spoken_to for port in self.boards)))
