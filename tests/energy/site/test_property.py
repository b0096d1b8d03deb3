"""Random spells on up to 16 ports, with imperfect cars and meters, judged by the true current at the fuse."""

import dataclasses
import os
import random

import pytest

from evsed.sim.car import give_flaws
from evsed.sim.ideal import IdealBoard
from evsed.sim.meter import mount_wrongly, random_meter
from evsed.station.faults import Fault
from evsed.station.site import MeterState
from evsed.station.status import Mode
from tests.energy.quiet_board import QuietBoard
from tests.energy.supply import MeteredRig, section
from tests.support.rig import NOT_PAUSING, PAUSING

SEEDS = range(int(os.environ.get("EVSED_SITE_SEEDS", "6")))
SECONDS = 600
SAFE_A = 7
RELIEF_S = 30  # from the first reading above the fuse
METER_DELAY_S = 10
GRACE_S = 30 + 30  # until a dead meter's last reading has expired, or a restarted daemon gives up on it
WIRINGS = [(0, 1, 2), (0, 1, 2), (1, 2, 0), (0,), (1,), (2,)]


class World:
    """A seed's remainder by 4 chooses the meter: none, a wrongly mounted one, or twice a correct one."""

    def __init__(self, directory, seed):
        self.dice = dice = random.Random(seed)
        count = (3, 2, 4, 1, 16, 2, 8)[seed % 7]
        pausing = dataclasses.replace(PAUSING, can_wake=True)
        boards = [
            NOT_PAUSING
            if dice.random() < 0.2
            else dataclasses.replace(pausing, min_current_a=dice.choice((6, 6, 8, 10)))
            for _ in range(count)
        ]
        wiring = {port: dice.choice(WIRINGS) for port in range(1, count + 1)}
        prisms = [port for port, board in enumerate(boards, 1) if not board.can_pause]
        reserved_a = max(sum(9 for port in prisms if phase in wiring[port]) for phase in range(3))
        self.limit_a = reserved_a + dice.randint(16, 20 + 5 * count)
        self.metered, self.wrong = seed % 4 > 0, seed % 4 == 1
        config = section(
            "site",
            max_current=self.limit_a,
            meter="currents" if self.metered else "none",
            safe_current=SAFE_A,
            turn=120,
            wiring=" ".join(f"{port}:" + "".join(f"L{p + 1}" for p in on) for port, on in wiring.items()),
        )
        self.rig = rig = MeteredRig(
            directory, config, boards, board=IdealBoard if seed % 3 == 2 else QuietBoard
        )
        rig.wiring, rig.meter = wiring, random_meter(dice, METER_DELAY_S)
        if self.wrong:
            mount_wrongly(rig.meter, dice)
        for board in rig.boards:
            board.period_s = dice.choice((1, 1, 1, 2))
            board.phase_report = dice.choice(("currents", "count", "wired"))
            board.pilot_a = board.wanted.current_a
        rig.advance(0)  # stores the installer's limits, ahead of any crash
        self.now = 0
        self.excused_until = 0  # something outside the daemon may have caused an overload until then
        self.over_s = 0  # the phases have been above the limit, and nothing new has happened, for this long

    def disturb(self, for_s=METER_DELAY_S + RELIEF_S):
        self.excused_until = max(self.excused_until, self.now + for_s)

    def plug(self, number):
        board = self.rig.boards[number - 1]
        give_flaws(board.car, self.dice, len(self.rig.phases_of(number)))
        board.car.min_current_a = min(board.car.min_current_a, board.capabilities.min_current_a)
        self.rig.plug(number)

    def happen(self):
        dice, rig = self.dice, self.rig
        number = dice.randint(1, len(rig.boards))
        board, port = rig.boards[number - 1], rig.ports[number - 1]
        roll = dice.random()
        if roll < 0.35:
            if not board.car.plugged:
                self.plug(number)
            elif dice.random() < 0.4:
                rig.unplug(number)
        elif roll < 0.47:
            board.car.max_current_a = dice.choice((6, 10, 16, 32, 32))
            board.car.willing = dice.random() < 0.8
        elif roll < 0.5:
            board.car.phases = len(rig.phases_of(number))
            self.disturb()
        elif roll < 0.58:
            port.set_current(dice.choice((6, 11, 32, 32)))
        elif roll < 0.63:
            port.limits.set_outside("script", dice.choice((0, 7.5, 20)), ttl_s=dice.uniform(0.5, 40))
        elif roll < 0.68:
            port.set_mode(dice.choice(list(Mode)) if board.capabilities.can_pause else Mode.NORMAL)
        elif roll < 0.74:
            board.fault = dice.choice((Fault.LEAKAGE, Fault.PILOT)) if dice.random() < 0.3 else 0
        elif roll < 0.8:
            for other in rig.boards:
                other.reachable = other is not board or dice.random() < 0.6
        elif roll < 0.95:
            self.change_house()
        elif roll < 0.98:
            rig.meter_alive = rig.meter.on_change or dice.random() < 0.6
        else:
            rig.restart(crash=dice.random() < 0.5, down_s=dice.uniform(0, 9), reboot=dice.random() < 0.3)
            self.disturb(GRACE_S)
            for other in rig.boards:
                other._tick_due.set(dice.uniform(0, 4))

    def change_house(self):
        """The house leaves the safe current, as its owner must see to."""
        rig, phase = self.rig, self.dice.randrange(3)
        if self.metered:
            before_a, rig.house_a[phase] = rig.house_a[phase], self.dice.uniform(-8, 0.5 * self.limit_a)
            if rig.house_a[phase] > before_a:
                self.disturb(METER_DELAY_S + RELIEF_S if rig.meter_alive else GRACE_S)

    def tick(self):
        rig = self.rig
        rig.run(1)
        self.now += 1
        if not all(board.reachable for board in rig.boards):
            self.over_s = 0 if self.metered else self.over_s
            self.disturb(RELIEF_S if self.metered else 0)  # such a board cannot be lowered for the house
        excess_a = max(self.excess_a(phase) for phase in range(3))
        excused = self.now <= self.excused_until
        self.over_s = self.over_s + 1 if excess_a > 0 and not excused else 0
        if excused or excess_a <= 0:
            return
        # What the daemon cannot know beforehand: that a new car takes too much, or that the meter lies.
        unknown_a = sum(max(board.car.offset_a, 0) for board in rig.boards if board.charging)
        assert self.wrong or excess_a <= unknown_a, self.story()
        assert self.over_s <= RELIEF_S + self.wrong * METER_DELAY_S, self.story()

    def excess_a(self, phase):
        """Beyond the limit, the meter's resolution, and what no daemon could lower."""
        rig = self.rig
        here = [board for port, board in enumerate(rig.boards, 1) if phase in rig.phases_of(port)]
        charging = [board for board in here if board.charging]
        least_a = rig.house_a[phase] + sum(
            6 + max(board.car.offset_a, 0) for board in charging if not board.capabilities.can_pause
        )
        if rig.station.site.meter in (MeterState.SILENT, MeterState.DISTRUSTED):
            least_a = max(least_a, rig.house_a[phase] + SAFE_A)
        noise_a = rig.meter.step_a * self.metered + 0.25 * len(charging)
        return rig.fuse_a[-1][phase] - max(self.limit_a, least_a) - noise_a - 1e-6

    def story(self):
        rig = self.rig
        return self.now, self.limit_a, rig.fuse_a[-1], rig.house_a, rig.pilots_a, rig.station.site, rig.meter

    def mend(self):
        rig = self.rig
        rig.house_a, rig.meter_alive = [0.0] * 3, True
        self.disturb()
        for number, board in enumerate(rig.boards, 1):
            board.reachable, board.fault, board.car.willing, board.car.max_current_a = True, 0, True, 32
            rig.ports[number - 1].set_mode(Mode.NORMAL)
            rig.ports[number - 1].set_current(32)
            if not board.car.plugged:
                self.plug(number)

    def supply_is_used(self):
        """Some phase has no room for another step, or every car has all that it can take."""
        rig = self.rig
        counted_a = [0.0] * 3
        for port, board in enumerate(rig.boards, 1):
            for phase in rig.phases_of(port):
                counted_a[phase] += board.pilot_a and board.pilot_a + max(board.car.offset_a, 0)
        return max(counted_a) >= self.limit_a - 2.5 or min(rig.pilots_a) > 31


@pytest.mark.parametrize("seed", SEEDS)
def test_the_true_current_stays_within_the_fuse(tmp_path, seed):
    world = World(tmp_path, seed)
    rig = world.rig
    for now in range(SECONDS):
        # Stormy spells, and calm ones in which everything must come to rest.
        if now % 150 < 60 and world.dice.random() < 0.2 + len(rig.boards) / 30:
            world.happen()
        world.tick()

    # Nothing is left stuck, and a correct meter is not left distrusted.
    world.mend()
    for _ in range(400):
        world.tick()
        if world.now > SECONDS + 70 and (world.wrong or world.supply_is_used()):
            break
    else:
        pytest.fail(f"the supply stays unused: {world.story()}")
    assert world.wrong or rig.station.site.meter is not MeterState.DISTRUSTED
