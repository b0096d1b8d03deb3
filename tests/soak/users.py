"""What people and programs ask of a port while the faults go on."""

import itertools
import math

CARDS = (f"{number:08X}" for number in itertools.count(0xA0000000))


class User:
    def __init__(self, caller, port, chance):
        self._caller = caller
        self._port = port
        self._chance = chance
        self._fuse_a = 30

    async def install(self, limit_a=None):
        """With a limit given, it says nothing of the phases."""
        port, settings = self._port, self._port.promises.settings
        single = not limit_a and len(port.feed) == 1 and self._chance.random() < 0.5
        limit_a = min(limit_a or self._chance.choice([10, 16, 20, 25, 32, 32]), port.most_a)
        wishes = (settings["current_limit"], limit_a), (settings["opt_singlephase"], single)
        return await self._caller.change(
            port, wishes, "set_port_info", current_max_limit=limit_a, opt_singlephase=single
        )

    async def set_current(self, current_a=None):
        current_a = current_a or round(self._chance.uniform(6, 34), 1)
        return await self._limit("user", current_a, "set_current", current_max=current_a)

    async def set_oven(self):
        current_a = self._chance.choice([0, *range(7, 33, 2)])
        await self._limit("oven", current_a, "set_limit", name="oven", current=current_a)

    async def clear_oven(self):
        await self._limit("oven", math.inf, "clear_limit", name="oven")

    async def set_fuse(self):
        """It seldom changes, so that it is on disk when most kills come."""
        if self._chance.random() < 0.1:
            self._fuse_a = self._chance.randrange(20, 31)
        await self._limit("fuse", self._fuse_a, "set_limit", name="fuse", current=self._fuse_a)

    async def pause(self):
        await self._limit("pause", 0, "set_mode", mode="pause")

    async def resume(self):
        await self._limit("pause", math.inf, "set_mode", mode="normal")

    async def set_plan(self, energy_wh=None):
        """A weekly one never ends by itself. Some cannot be met, and the others wait for cheap hours."""
        energy_wh = energy_wh or self._chance.choice([1000, 20_000, 900_000]) + self._chance.randrange(1000)
        by, wishes = f"{self._chance.randrange(24):02}:00", [(self._port.promises.plan, energy_wh)]
        await self._caller.change(self._port, wishes, "set_plan", energy=energy_wh, by=by, days="mon-sun")

    async def clear_plan(self):
        await self._caller.change(self._port, [(self._port.promises.plan, None)], "set_plan")

    async def lift_all(self):
        if self._port.promises.settings["current_limit"].possible != {self._port.most_a}:
            await self.install(self._port.most_a)
        await self.set_current(32)
        await self.clear_oven()
        await self.resume()
        await self.clear_plan()

    async def tap(self, uid=None):
        return await self._caller.change(self._port, (), "present_card", uid=uid or next(CARDS))

    async def stop(self):
        await self._caller.change(self._port, (), "stop")

    async def adjust(self):
        weights = {
            self.set_current: 8,
            self.set_oven: 3,
            self.clear_oven: 3,
            self.set_fuse: 2,
            self.pause: 1,
            self.resume: 7,
            self.set_plan: 1,
            self.clear_plan: 5,
        }
        await self._chance.choices(list(weights), list(weights.values()))[0]()

    async def _limit(self, limit, current_a, method, /, **arguments):
        return await self._caller.change(
            self._port, [(self._port.promises.limits[limit], current_a)], method, **arguments
        )
