"""One board of each kind and a house behind one fuse. Some daemons live long enough for every bound."""

import asyncio
import signal
from functools import partial

from evsed.sim.demo.config import section
from evsed.sim.meters import Circuit
from tests.soak.fuse import Fuse
from tests.soak.meters import BY_NAME, METER_LAG_S, NO_METER, GridMeter, NamedMeter
from tests.soak.serial_boards import WatchedOpenEvse, WatchedPrism
from tests.soak.stalls import LONG_STALL_S, TICK_S
from tests.soak.wallboxes import WatchedAlfen, WatchedAmperfied, WatchedHeidelberg, WatchedKeba
from tests.soak.world import World

WIRING = (
    (WatchedHeidelberg, (0, 1, 2)),
    (WatchedAmperfied, (1, 2, 0)),
    (WatchedAlfen, (2, 0, 1)),
    (WatchedKeba, (0, 1, 2)),
    (WatchedOpenEvse, (1,)),
    (WatchedPrism, (2,)),
)
METERED_PORT = 5
MIN_CURRENTS_A = {2: 8, 5: 10}
LIMIT_A = 40
SAFE_A = 10
MOST_HOUSE_A = LIMIT_A - SAFE_A
MOST_EXPORT_A = 6


class SiteStation(World):
    NAME = "site"
    KILLS_PER_STORM = 20

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._meter = GridMeter(self.caller, self.findings)
        self._meter.replace(self.chance, self.chance.choice(BY_NAME))
        self._port_meter = NamedMeter("sdm120", Circuit())
        self._fuse = Fuse(LIMIT_A, self.ports, self._meter, self.clock, self.findings)
        self._house_changed_s = 0.0
        self._logged_a = None

    def make_boards(self):
        boards = [kind(number, self, feed=feed) for number, (kind, feed) in enumerate(WIRING, 1)]
        for port in boards:
            port.min_current_a = MIN_CURRENTS_A.get(port.number, 6)
        boards[METERED_PORT - 1].has_meter = True
        return boards

    def sections(self):
        wiring = [f"{port.number}:" + "".join(f"L{each + 1}" for each in port.feed) for port in self.ports]
        meter = "none" if self._meter.kind == NO_METER else "currents"
        limits = {"max_current": LIMIT_A, "safe_current": SAFE_A, "meter_lag": METER_LAG_S}
        return [
            *(port.section(min_current=port.min_current_a) for port in self.ports),
            section("site", meter=meter, turn=120, wiring=wiring, **limits),
            *self._meter.sections(),
            self._port_meter.section(role="port", port=METERED_PORT),
        ]

    async def start_peers(self, stack):
        for meter in (*self._meter.devices.values(), self._port_meter):
            await meter.start()
            stack.push_async_callback(meter.stop)
        stack.callback(asyncio.create_task(self._keep_reporting()).cancel)

    async def start_daemon(self):
        self._fuse.daemon_starts()
        await super().start_daemon()

    def life_s(self):
        if self.short:
            return self.chance.uniform(0, 20)
        return self.chance.uniform(60, 160) if self.chance.random() < 0.25 else self.chance.uniform(0, 12)

    def troubles(self, storm):
        pace = 0.25 if self.short else 1
        for port in self.ports:
            yield storm.drive(port, stay_s=200 * pace)
            yield self._limit_briefly(storm, port, every_s=60 * pace)
            yield storm.trouble(port, every_s=300 * pace)
        yield self._run_house(storm, every_s=60 * pace)
        yield storm.deal([storm.step_clock, storm.step_clock, storm.fill_disk], 20 * pace)
        deck = [partial(self._spoil_grid_meter, storm), partial(self._spoil_port_meter, storm)]
        yield storm.deal(deck, 10 if self.short else 70)

    def change_while_down(self):
        super().change_while_down()
        meter = self._meter
        if self.chance.random() < 0.3 and not meter.blind and not meter.flaws.frozen:
            meter.replace(self.chance)
            if meter.kind == NO_METER:
                self._fuse.house_a = [0.0] * 3

    async def bring_exact_cars(self):
        self._fuse.house_a = [0.0] * 3
        self._meter.replace(self.chance, NO_METER)
        await self.end_daemon(signal.SIGTERM)
        await self.start_daemon()
        await super().bring_exact_cars()

    def watch(self, seconds, fair_s):
        super().watch(seconds, fair_s)
        true_a = self._fuse.true_a()
        self._meter.measure(self.findings.elapsed_s, seconds, true_a)
        self._port_meter.device.circuit.flow([self.ports[METERED_PORT - 1].board.car.current_a], seconds)
        if self.clock.stall_s > LONG_STALL_S:
            self._fuse.put_off("a stall of the machine")
        self._fuse.watch(fair_s)
        shown_a = [round(each) for each in true_a], [round(p.board.car.current_a) for p in self.ports]
        if shown_a != self._logged_a:
            self._logged_a = shown_a
            self.findings.note(f"the fuse carries {shown_a[0]}, and the cars take {shown_a[1]}")

    async def _keep_reporting(self):
        while True:
            await asyncio.sleep(2 * TICK_S)
            await self._meter.report(self.findings.elapsed_s)

    async def _limit_briefly(self, storm, port, every_s):
        """So that most of the time it is the fuse that holds the cars back."""
        chance = storm.chance()
        user = self.user(port, chance)
        asks = (user.set_current, user.set_current, user.set_oven, user.pause, user.set_plan, user.install)
        while await storm.wait(chance.expovariate(1 / every_s)):
            await chance.choice(asks)()
            await storm.wait(chance.uniform(0, every_s / 3))
            while not self.caller.ready and await storm.wait(0.5):
                pass
            await user.lift_all()

    async def _run_house(self, storm, every_s):
        """A load starts where the cars take most, and is just too much if the safe current allows that."""
        chance, fuse = storm.chance(), self._fuse
        while await storm.wait(chance.uniform(0.2, 1.8) * every_s):
            cars_a = [true_a - house_a for true_a, house_a in zip(fuse.true_a(), fuse.house_a, strict=True)]
            phase = cars_a.index(max(cars_a))
            self._set_house(phase, min(LIMIT_A - cars_a[phase] + chance.uniform(2, 12), MOST_HOUSE_A))
            await storm.wait(chance.uniform(0.5, 1.5) * every_s)
            self._set_house(phase, chance.uniform(-MOST_EXPORT_A, MOST_EXPORT_A))

    def _set_house(self, phase, current_a):
        """No daemon could see a load that starts behind a frozen meter, or without a meter."""
        is_seen = self._meter.kind != NO_METER and not self._meter.flaws.frozen
        if is_seen or current_a < self._fuse.house_a[phase]:
            self._fuse.set_house(phase, current_a)
            self._house_changed_s = self.clock.now_s
            self.findings.did("House: changes of its load", self._fuse.house_a)

    async def _spoil_grid_meter(self, storm, chance):
        meter, fault = self._meter, chance.choice(("silent", "garbled", "unreachable", "frozen"))
        if meter.kind == NO_METER:
            return
        if fault == "frozen" and self.clock.now_s > self._house_changed_s + METER_LAG_S + 1:
            self.findings.did("Meters: the grid's is frozen")
            meter.flaws.frozen = True
            await storm.wait(chance.uniform(5, 60))
            meter.flaws.frozen = False
        else:
            meter.blind = True
            self._fuse.meter_fails()
            await self._spoil(storm, meter.devices.get(meter.kind), "the grid's", fault, chance)
            self._fuse.put_off("a meter that failed")
            meter.blind = False

    async def _spoil_port_meter(self, storm, chance):
        fault = chance.choice(("silent", "garbled", "unreachable"))
        await self._spoil(storm, self._port_meter, "a port's", fault, chance)

    async def _spoil(self, storm, meter, whose, fault, chance):
        fault = fault if meter and fault != "frozen" else "silent"
        self.findings.did(f"Meters: {whose} is {fault}")
        if fault == "unreachable":
            await meter.stop()
        elif meter:
            setattr(meter.device, fault, True)
        await storm.wait(chance.choice((1, 5, 12, 35)) * (0.25 if self.short else 1))
        if fault == "unreachable":
            await meter.start()
        elif meter:
            setattr(meter.device, fault, False)
        self.findings.note(f"{whose} meter is mended")
