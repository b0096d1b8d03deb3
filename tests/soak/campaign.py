"""Storms in which the daemon is killed again and again, each followed by a calm in which all must add up."""

import asyncio
import contextlib
import itertools
import signal

from tests.soak.caller import Refusal, Unanswered
from tests.soak.storm import Storm

RECOVERY_S = 120.0  # a bridge waits up to 60 s between two attempts, and a car as long after a pause
IMPOSSIBLE_PLAN_WH = 1_000_000


class NoRecovery(Exception):
    pass


class Quota:
    """The kills that are still to be made. Campaigns that share the file share the count."""

    def __init__(self, path, kills):
        self._path = path
        self._kills = kills
        path.touch()

    @property
    def made(self):
        return self._path.stat().st_size

    @property
    def met(self):
        return self.made >= self._kills

    def add(self):
        with self._path.open("ab") as file:
            file.write(b"k")


class Campaign:
    def __init__(self, world, seed, quota):
        self._world = world
        self._findings = world.findings
        self._caller = world.caller
        self._chance = world.chance
        self._seed = seed
        self._quota = quota

    async def run(self):
        world = self._world
        with contextlib.suppress(NoRecovery):
            await self._until("the station starts", self._troubles)
            await world.set_up()
            for number in itertools.count():
                await self._storm(number)
                await self._calm()
                self._findings.say(f"all adds up after {self._quota.made} kills")
                if self._quota.met:
                    break
                await world.after_calm()
            await self._show_that_cars_charge()
        sessions = world.ledger.sessions.values()
        self._findings.count("Outcomes: finished sessions", len(sessions))
        self._findings.count("Outcomes: kWh booked", sum(each["energy"] for each in sessions) / 1000)

    async def _storm(self, number):
        chance, world, kills = self._chance, self._world, 0
        async with Storm(world, (self._seed, number)).raging() as storm:
            while kills < world.KILLS_PER_STORM and not self._quota.met:
                await self._let_live(world.life_s())
                if chance.random() < 0.4:  # in the moment after an acknowledgement or an unplugging
                    storm.ripe.clear()
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(storm.ripe.wait(), 1)
                    await asyncio.sleep(chance.choice([0, chance.uniform(0, 0.1)]))
                if self._quota.met:
                    break
                how = chance.choices(["kill", "power cut", "stop"], [8, 1, 1])[0]
                kills += how != "stop"
                await self._end_daemon(how)
                world.change_while_down()
                await asyncio.sleep(chance.choice([0, 0, 0.3, 1.5]))
                await world.start_daemon()
            await self._until("each fault has its turn", lambda: "" if storm.dealt_all else "some have not")

    async def _let_live(self, life_s):
        """Most lives count from the daemon's first answer, so that a slow start does not use them up."""
        caller = self._caller
        if self._chance.random() < 0.1:
            life_s = self._chance.uniform(0, 1)
        else:
            await self._until("the daemon answers", lambda: "" if caller.ready else "it does not", 0.05)
        ends_s = self._findings.elapsed_s + life_s
        while (left_s := ends_s - self._findings.elapsed_s) > 0 and not self._quota.met:
            await asyncio.sleep(min(left_s, 1))

    async def _end_daemon(self, how):
        world = self._world
        self._findings.did("Daemon: SIGTERM" if how == "stop" else "Daemon: `kill -9`")
        if how != "stop":
            self._quota.add()
            self._findings.count(f"Kills by station: `{world.NAME}`")
        await world.end_daemon(signal.SIGTERM if how == "stop" else signal.SIGKILL)
        if how == "power cut":
            world.daemon.boots += 1
            world.power_cut()

    async def _calm(self):
        world = self._world
        self._findings.note("the calm begins")
        await self._until("the station is ready for the calm", world.not_yet_calm)
        if world.needs_restart:
            await self._end_daemon("stop")
            world.change_for_calm()
            await world.start_daemon()
        began_s = world.clock.now_s
        await self._until("the ports, the store and the bridges recover", self._troubles)
        self._findings.measure("The recovery after a storm, in s", world.clock.now_s - began_s)
        await self._until("the history is read", self._close_books)
        ends_s = world.clock.now_s + RECOVERY_S
        while any(world.unpaid_bills()) and world.clock.now_s < ends_s:
            await asyncio.sleep(0.2)
        for problem in world.unpaid_bills():
            self._findings.check("bill", not problem, problem)

    async def _troubles(self):
        """What keeps the station from being idle and well."""
        if not self._caller.ready:
            return "the daemon is not on the bus"
        await self._caller.call("reload")
        status = await self._caller.status()
        troubles = [f"the station has error {status['error']}"] if status["error"] else []
        for record in status["ports"]:
            unknown = record["energy_total"] is None or record["undecided"]
            if record["status"] != "idle" or record["session_id"] or unknown:
                troubles.append(f"port {record['port']} is {record['status']}: {record}")
        for part in (await self._caller.call("get_diagnostics"))["sections"]:
            if part.get("problem") or part.get("connected") is False:
                troubles.append(str(part))
        return "; ".join(troubles)

    async def _close_books(self):
        before = await self._caller.audit(whole=True)
        after = await self._caller.audit(whole=True)
        if not (before and after) or any(record["session_id"] for record in after["ports"]):
            return "it cannot be read, or a session runs"
        if [each["energy_total"] for each in before["ports"]] != [e["energy_total"] for e in after["ports"]]:
            return "the ports are still counting"
        self._world.judge_books(after)
        return ""

    async def _show_that_cars_charge(self):
        """A daemon that charged no car would break no promise. These cars' plans cannot wait for prices."""
        world = self._world
        world.prices.service.fault = "error"
        await world.bring_exact_cars()

        async def idle_ports():
            status = await self._caller.status()
            idle = []
            for port, record in zip(world.ports, status["ports"], strict=True):
                user = world.user(port)
                if not record["plan"] or record["plan"]["energy"] != IMPOSSIBLE_PLAN_WH:
                    await user.lift_all()
                    await user.set_current(record["min_current"])
                    await user.set_plan(IMPOSSIBLE_PLAN_WH)
                elif not record["authorised"]:
                    await world.authorise(port)
                elif port.board.car.current_a == record["min_current"]:
                    continue
                idle.append((port.number, record["reason"]))
            return idle

        await self._until("every port charges a car", idle_ports, every_s=1)

    async def _until(self, what, troubles, every_s=0.3):
        clock = self._world.clock
        ends_s = clock.now_s + RECOVERY_S
        while True:
            try:
                trouble = troubles()
                trouble = await trouble if asyncio.iscoroutine(trouble) else trouble
            except (Refusal, Unanswered) as error:
                trouble = repr(error)
            if not trouble or clock.now_s > ends_s:
                break
            await asyncio.sleep(every_s)
        self._findings.check("recovery", not trouble, f"waited {RECOVERY_S:g} s until {what}: {trouble}")
        if trouble:
            raise NoRecovery
