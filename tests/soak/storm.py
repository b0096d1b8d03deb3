"""What goes wrong between two calms, all at once. Each part draws on a seed of its own."""

import asyncio
import contextlib
import random
import signal
import time

from tests.soak.caller import Refusal, Unanswered

DAY_S = 86400


class Storm:
    """The parts that more than one station has. Each `every_s` is a mean."""

    def __init__(self, world, seed):
        self.ripe = asyncio.Event()  # something has just happened that a kill could undo
        self._world = world
        self._findings = world.findings
        self._seed = seed
        self._over = asyncio.Event()
        self._undealt = 0
        self._parts = 0

    @property
    def dealt_all(self):
        """Whether each fault that was given to `deal` has had a turn."""
        return not self._undealt

    @contextlib.asynccontextmanager
    async def raging(self):
        async with asyncio.TaskGroup() as group:
            for part in self._world.troubles(self):
                group.create_task(part)
            try:
                yield self
            finally:
                self._over.set()

    def chance(self):
        self._parts += 1
        return random.Random(f"{self._seed} {self._parts}")

    async def wait(self, seconds):
        """Returns whether the storm goes on."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._over.wait(), seconds)
        return not self._over.is_set()

    # Cars and their owners

    async def drive(self, port, stay_s, needs_card=False):
        chance = self.chance()
        user = self._world.user(port, chance)
        while await self.wait(chance.uniform(0.1, 2 + stay_s / 20)):
            port.arrive(chance)
            leaves_at = time.monotonic() + chance.uniform(0.1, 1.9) * stay_s
            while time.monotonic() < leaves_at and await self.wait(0.5):
                if needs_card and not port.board.contactor_closed and chance.random() < 0.6:
                    await user.tap()
                elif chance.random() < 0.2 / stay_s:
                    await user.stop()
            port.unplug()
            self.ripe.set()

    async def adjust(self, port, every_s):
        chance = self.chance()
        user = self._world.user(port, chance)
        while await self.wait(chance.expovariate(1 / every_s)):
            await user.adjust()

    async def install(self, port, every_s):
        chance = self.chance()
        while await self.wait(chance.expovariate(1 / every_s)):
            if await self._world.user(port, chance).install():
                self.ripe.set()

    # Boards and lines

    async def trouble(self, port, every_s):
        chance, deck = self.chance(), list(port.TROUBLES)
        deck = deck[port.number - 1 :] + deck[: port.number - 1]  # so that a short storm has each of them
        while True:
            for name in deck:
                if not await self.wait(chance.uniform(0, 2 * every_s)):
                    return
                await self._hurt(port, name, chance)
                port.mend()
                self._findings.note(f"port {port.number}: mended")
            chance.shuffle(deck)

    async def _hurt(self, port, name, chance):
        for _ in range(30 * (name == "leakage" and chance.random() < 0.7)):  # mostly amid a charge
            if (self._world.caller.ready and port.offered_a) or not await self.wait(0.3):
                break
        fault = chance.choice(port.FAULTS) if name == "other" else name
        self._findings.did(f"Boards and lines: {name}", f"{port.number} {fault}")
        port.hurt = True
        if name == "warm":  # an OpenEVSE then offers half of its saved maximum, and later all of it
            port.board.temperature_c = 66.0
            port.on_its_own = True
        else:
            port.fault(fault)
        if name == "noise":
            port.noise = chance.choice([0.001, 0.01, 0.03])
        if name in ("noise", "silent", "vanish") and chance.random() < 0.5:  # so that its news is lost
            await self.wait(chance.uniform(0, 1))
            name = chance.choice(["reset", "leakage"])
            self._findings.did(f"Boards and lines: {name} on a bad line", port.number)
            port.fault(name)
        if name == "leakage":
            user = self._world.user(port, chance)
            await user.set_current(chance.choice((6, None)))
            await self.wait(chance.uniform(0, 1))
            await user.set_current()
        await self.wait(chance.choice([0.1, 1, 1, 2, 3, 8]) * chance.uniform(0.5, 1.5))

    # The router and its peers

    async def deal(self, deck, every_s):
        """Each of the deck's faults takes a random generator, and ends what it has begun."""
        chance, undealt = self.chance(), set(deck)
        self._undealt += len(undealt)
        while True:
            chance.shuffle(deck)
            for fault in deck:
                if not await self.wait(chance.uniform(0.5, 1.5) * every_s):
                    return
                await fault(chance)
                self._undealt -= fault in undealt
                undealt.discard(fault)

    async def restart(self, server, chance):
        self._findings.did(f"Peers: {server.name} restarts")
        await server.stop()
        await self.wait(chance.uniform(0, 1))
        await server.start()

    async def freeze(self, server, chance):
        self._findings.did(f"Peers: {server.name} stops reading")
        server.send(signal.SIGSTOP)
        await self.wait(chance.uniform(0.2, 3))
        server.send(signal.SIGCONT)

    async def fill_disk(self, chance):
        self._findings.did("Router: the disk is full")
        self._world.fill_disk(chance)
        await self.wait(chance.uniform(0.3, 3))
        self._world.free_disk()
        self._findings.note("the disk is free")

    async def step_clock(self, chance):
        days = chance.uniform(1, 3650)
        offset_s = chance.choice([0, 3, -3600, 7 * DAY_S, days * DAY_S, days * DAY_S, DAY_S - time.time()])
        self._findings.did("Router: the clock steps", f"to {offset_s:+.0f} s")
        self._world.daemon.set_clock_offset(offset_s)

    async def flood_bus(self, chance):
        caller = self._world.caller
        users = [self._world.user(port, chance) for port in self._world.ports]

        async def other():
            method = chance.choice(["get_status", "get_diagnostics", "reload", "set_mode", "start_engine"])
            with contextlib.suppress(Refusal, Unanswered):
                await caller.call(method)

        while not caller.ready and await self.wait(0.1):
            pass
        self._findings.did("Floods: ubus")
        for _ in range(10):
            if caller.ready:
                await asyncio.gather(
                    *(chance.choice(users).set_current() for _ in range(40)), *(other() for _ in range(10))
                )
