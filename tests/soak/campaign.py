"""Storms in which the daemon is killed again and again, each followed by a calm in which all must add up."""

import asyncio
import contextlib
import itertools
import random
import signal
import time
from typing import NamedTuple

from tests.soak.caller import Refusal, Unanswered
from tests.soak.observer import AMPLE_SITE_A, TIGHT_SITE_A
from tests.soak.storm import Storm, mend
from tests.soak.users import User

KILLS_PER_STORM = 25
# A site raises no port in the daemon's first seconds, so most daemons get one with room for every car.
TIGHT_SITE_LIFE_S = 15.0
RECOVERY_S = 120.0  # the longest wait of a bridge between two attempts is 60 s


class Pace(NamedTuple):
    life_s: float  # the longest life of a daemon; the mean is half of it
    rest_s: float  # between two faults of one part
    patience_s: float  # for a board that is above a limit
    tight_sites: float  # the share of the daemons whose site limit binds
    restart_in_calm: bool  # which spares the wait for the daemon's own retries


FULL = Pace(life_s=10.0, rest_s=3.0, patience_s=1.0, tight_sites=0.1, restart_in_calm=False)
SHORT = Pace(life_s=6.0, rest_s=1.5, patience_s=3.0, tight_sites=0.0, restart_in_calm=True)


class NoRecovery(Exception):
    pass


class Campaign:
    def __init__(self, world, seed, pace):
        self._world = world
        self._findings = world.findings
        self._caller = world.caller
        self._seed = seed
        self._pace = pace
        self._chance = random.Random(seed)
        self._users = [User(world.caller, port, self._chance) for port in world.ports]
        self._kills = 0

    async def run(self, kills):
        with contextlib.suppress(NoRecovery):
            await self._until("the station starts", self._troubles)
            for user in self._users:
                await user.install(32)
                await user.set_fuse()
            for number in itertools.count():
                await self._storm(number, min(kills, self._kills + KILLS_PER_STORM))
                await self._calm()
                print(f"{self._findings.elapsed_s:.0f} s: {self._kills} kills", flush=True)
                if self._kills >= kills:
                    break
            await self._show_that_cars_charge()

    async def _storm(self, number, kills):
        chance = self._chance
        async with Storm(self._world, (self._seed, number), self._pace.rest_s).raging() as storm:
            while self._kills < kills:
                tight = self._world.ports[0].site_a == TIGHT_SITE_A
                await asyncio.sleep(chance.uniform(0, self._pace.life_s) + tight * TIGHT_SITE_LIFE_S)
                if chance.random() < 0.4:  # in the moment after an acknowledgement or an unplugging
                    storm.ripe.clear()
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(storm.ripe.wait(), 1)
                    await asyncio.sleep(chance.choice([0, chance.uniform(0, 0.1)]))
                await self._interrupt(chance.choices(["kill", "power cut", "stop"], [8, 1, 1])[0])
            await self._until("each fault has its turn", lambda: "" if storm.dealt_all else "some have not")

    async def _interrupt(self, how):
        world = self._world
        self._findings.did("daemon: SIGTERM" if how == "stop" else "daemon: kill -9")
        self._kills += how != "stop"
        await world.end_daemon(signal.SIGTERM if how == "stop" else signal.SIGKILL)
        if how == "power cut":
            self._findings.did("router: a kill is a power cut, with a new boot and every board reset")
            world.daemon.boots += 1
            for port in world.ports:
                port.fault("reset")
        await asyncio.sleep(self._chance.choice([0, 0, 0.3, 1.5]))
        tight = self._chance.random() < self._pace.tight_sites
        world.configure(TIGHT_SITE_A if tight else AMPLE_SITE_A)
        await world.daemon.start()

    async def _calm(self):
        world = self._world
        self._findings.note("the calm begins")
        for port in world.ports:
            mend(port)
            if port.can_pause and port.board._leakage:  # a sleeping board keeps it for the next car
                port.fault("reset")
        if self._pace.restart_in_calm:
            await self._interrupt("stop")
        began = time.monotonic()
        await self._until("the ports, the store and the bridges recover", self._troubles)
        self._findings.measure("s: the longest recovery after a storm", time.monotonic() - began)
        await self._until("the history is read", self._close_books)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(RECOVERY_S):
                while any(self._bills()):
                    await asyncio.sleep(0.1)
        for problem in self._bills():
            self._findings.check("bill", not problem, problem)

    def _bills(self):
        sessions = self._world.ledger.sessions
        return [text for each in self._world.back_ends.values() for text in each.unbilled(sessions).values()]

    async def _troubles(self):
        """What keeps the station from being idle and well."""
        if not self._caller.ready:
            return "the daemon is not on the bus"
        await self._caller.call("reload")
        status = await self._caller.status()
        troubles = [f"the station has error {status['error']}"] if status["error"] else []
        for port, record in zip(self._world.ports, status["ports"], strict=True):
            if record["status"] != "idle" or record["session_id"] or record["energy_total"] is None:
                troubles.append(f"port {port.number} is {record['status']}: {record}")
        for part in (await self._caller.call("get_diagnostics"))["sections"]:
            if part.get("problem") or part.get("connected") is False:
                troubles.append(str(part))
        return "; ".join(troubles)

    async def _close_books(self):
        before = await self._caller.audit(whole=True)
        after = await self._caller.audit(whole=True)
        if not (before and after) or any(record["session_id"] for record in after["ports"]):
            return "it cannot be read, or a session runs"
        if before["ports"] != after["ports"]:
            return "the ports are still changing"
        self._world.ledger.judge_books(after)
        return ""

    async def _show_that_cars_charge(self):
        """A daemon that charged no car would break no promise."""
        world = self._world
        for user, port in zip(self._users, world.ports, strict=True):
            await user.clear_oven()
            await user.resume()
            await user.set_current(6)
            port.plug()

        async def idle_ports():
            status = await self._caller.status()
            for user, record in zip(self._users, status["ports"], strict=True):
                if not record["authorised"]:
                    await user.tap()
            return [port.number for port in world.ports if port.drawn_a != 6]

        await self._until("every port charges a car", idle_ports, every_s=1)

    async def _until(self, what, troubles, every_s=0.2):
        deadline = time.monotonic() + RECOVERY_S
        while True:
            try:
                trouble = troubles()
                trouble = await trouble if asyncio.iscoroutine(trouble) else trouble
            except (Refusal, Unanswered) as error:
                trouble = repr(error)
            if not trouble or time.monotonic() > deadline:
                break
            await asyncio.sleep(every_s)
        self._findings.check("recovery", not trouble, f"waited {RECOVERY_S:g} s until {what}: {trouble}")
        if trouble:
            raise NoRecovery
