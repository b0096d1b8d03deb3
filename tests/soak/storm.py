"""Everything that goes wrong between two calms, all at once. Each part draws on a seed of its own."""

import asyncio
import contextlib
import random
import signal
import time
from functools import partial

import zmq

from tests.soak.caller import Refusal, Unanswered
from tests.soak.users import User

# An OpenEVSE's overcurrent is left out: its simulator meters a load that no car takes.
BOARD_FAULTS = {
    "prism": ("stuck-relay", "pilot", "self-test", "uncalibrated", "meter"),
    "openevse": ("stuck-relay", "no-ground", "diode", "overheat", "ventilation", "self-test", "relay-open"),
}
DAY_S = 86400


def mend(port):
    """An OpenEVSE keeps some faults until a power cycle."""
    port.fault("none")
    if port.can_pause and (port.board._halted or port.board._for_good):
        port.fault("reset")


class Storm:
    """`rest_s` is the mean time between two faults of one part."""

    def __init__(self, world, seed, rest_s):
        self._world = world
        self._findings = world.findings
        self._seed = seed
        self._rest_s = rest_s
        self._over = asyncio.Event()
        self._undealt = 0
        self.ripe = asyncio.Event()  # something has just happened that a kill could undo

    @property
    def dealt_all(self):
        """Whether each kind of fault of the bus, the peers, the disk and the clock has had a turn."""
        return not self._undealt

    @contextlib.asynccontextmanager
    async def raging(self):
        world = self._world
        async with asyncio.TaskGroup() as group:
            for port in world.ports:
                for part in (self._drive, self._adjust, self._install, self._trouble):
                    group.create_task(part(port, self._chance(part.__name__, port.number)))
            system = world.back_ends["ocpp"]
            decks = [
                [partial(self._restart, world.bus), partial(self._freeze, world.bus), self._flood_bus],
                *([partial(self._restart, each), partial(self._freeze, each)] for each in world.brokers),
                [partial(self._restart, system), partial(self._deafen, system)],
                [self._fill_disk, self._step_clock, self._flood_broker],
                [self._step_clock, self._flood_skysense],
            ]
            for number, deck in enumerate(decks):
                self._undealt += len(deck)
                group.create_task(self._deal(deck, self._chance("deck", number)))
            try:
                yield self
            finally:
                self._over.set()

    def _chance(self, *names):
        return random.Random(f"{self._seed} {names}")

    async def _wait(self, seconds):
        """Returns whether the storm goes on."""
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self._over.wait(), seconds)
        return not self._over.is_set()

    # Cars and their owners

    async def _drive(self, port, chance):
        user = User(self._world.caller, port, chance)
        needs_card = any(back_end.port == port.number for back_end in self._world.back_ends.values())
        while await self._wait(chance.uniform(0.1, 2)):
            self._findings.did("car: plugged in", port.number)
            port.plug()
            leaves_at = time.monotonic() + chance.uniform(1, 20)
            while time.monotonic() < leaves_at and await self._wait(0.5):
                if needs_card and not port.board.contactor_closed and chance.random() < 0.6:
                    await user.tap()
                elif chance.random() < 0.02:
                    await user.stop()
            self._findings.note(f"port {port.number}: unplugged")
            port.unplug()
            self.ripe.set()

    async def _adjust(self, port, chance):
        user = User(self._world.caller, port, chance)
        while await self._wait(chance.expovariate(1.2)):
            await user.adjust()

    async def _install(self, port, chance):
        user = User(self._world.caller, port, chance)
        while await self._wait(chance.expovariate(1 / 10)):
            if await user.install():
                self.ripe.set()

    # Boards and lines

    async def _trouble(self, port, chance):
        deck = ["leakage", "reset", "noise", "silent", "vanish", "leakage", "other", "warm"]
        deck = deck[port.number - 1 :] + deck[: port.number - 1]  # so that a short storm has each of them
        user = User(self._world.caller, port, chance)
        while True:
            for name in deck:
                if not await self._wait(chance.uniform(0, 6 * self._rest_s)):
                    return
                await self._hurt(port, name, user, chance)
                mend(port)
                self._findings.note(f"port {port.number}: mended")
            chance.shuffle(deck)

    async def _hurt(self, port, name, user, chance):
        fault = chance.choice(BOARD_FAULTS[port.kind]) if name == "other" else name
        self._findings.did(f"board: {name}", f"{port.number} {fault}")
        if name == "warm":  # an OpenEVSE then offers half of its saved maximum, and later all of it
            port.board.temperature_c = 66.0
        else:
            port.fault(fault)
        if name == "noise":
            port.noise = chance.choice([0.001, 0.01, 0.03])
        if name in ("noise", "silent", "vanish") and chance.random() < 0.5:  # so that its news is lost
            await self._wait(chance.uniform(0, 1))
            name = chance.choice(["reset", "leakage"])
            self._findings.did(f"board: {name} on a bad line", port.number)
            port.fault(name)
        if name == "leakage":
            await user.set_current()
        await self._wait(chance.choice([0.1, 1, 1, 2, 3, 8]) * chance.uniform(0.5, 1.5))
        port.board.temperature_c = 35.0

    # The router and its peers

    async def _deal(self, deck, chance):
        undealt = set(deck)
        while True:
            chance.shuffle(deck)
            for fault in deck:
                if not await self._wait(chance.uniform(0.5, 1.5) * self._rest_s * 2):
                    return
                await fault(chance)
                self._undealt -= fault in undealt
                undealt.discard(fault)

    async def _restart(self, server, chance):
        self._findings.did(f"peer: {server.name} restarts")
        await server.stop()
        await self._wait(chance.uniform(0, 1))
        await server.start()

    async def _freeze(self, server, chance):
        self._findings.did(f"peer: {server.name} stops reading")
        server.send(signal.SIGSTOP)
        await self._wait(chance.uniform(0.2, self._rest_s))
        server.send(signal.SIGCONT)

    async def _deafen(self, system, chance):
        self._findings.did(f"peer: {system.name} stops reading")
        system.read(False)
        await self._wait(chance.uniform(0.2, self._rest_s))
        system.read(True)

    async def _fill_disk(self, chance):
        self._findings.did("router: the disk is full")
        self._world.fill_disk(chance)
        await self._wait(chance.uniform(0.3, self._rest_s))
        self._world.free_disk()
        self._findings.note("the disk is free")

    async def _step_clock(self, chance):
        offset_s = chance.choice([0, 3, -3600, 7 * DAY_S, 3650 * DAY_S, DAY_S - time.time()])
        self._findings.did("router: the clock steps", f"to {offset_s:+.0f} s")
        self._world.daemon.set_clock_offset(offset_s)

    async def _flood_bus(self, chance):
        caller = self._world.caller
        users = [User(caller, port, chance) for port in self._world.ports]

        async def other():
            method = chance.choice(["get_status", "get_diagnostics", "reload", "set_mode", "start_engine"])
            with contextlib.suppress(Refusal, Unanswered):
                await caller.call(method)

        while not caller.ready and await self._wait(0.1):
            pass
        self._findings.did("flood: ubus")
        for _ in range(10):
            if caller.ready:
                await asyncio.gather(
                    *(chance.choice(users).set_current() for _ in range(40)), *(other() for _ in range(10))
                )

    async def _flood_broker(self, chance):
        self._findings.did("flood: MQTT")
        for number in range(1000):
            payload = chance.choice(
                [str(chance.uniform(20, 80)), "80", "nan", "[" * 500, chance.randbytes(9)]
            )
            topic = f"prism/{chance.randrange(8)}/command/set_current_limit"
            self._world.back_ends["mqtt"].client.publish(topic, payload)
            if number % 100 == 0:
                await asyncio.sleep(0.01)

    async def _flood_skysense(self, chance):
        """This client never reads its replies."""
        self._findings.did("flood: Skysense")
        with zmq.Context() as context, context.socket(zmq.DEALER) as client:
            client.linger = 0
            client.connect(f"tcp://127.0.0.1:{self._world.tcp['skysense']}")
            with contextlib.suppress(zmq.Again):
                for _ in range(1000):
                    client.send_multipart([b"", chance.choice([b"\x11\0", chance.randbytes(5)])], zmq.NOBLOCK)
            await self._wait(2)
