"""Random days on up to 16 ports, judged only by what the boards are told and what they offer."""

import os
import random
from collections import deque

import pytest

from evsed.station.faults import Fault
from evsed.station.status import Mode
from tests.energy.supply import MeteredRig, section
from tests.support.rig import NOT_PAUSING, PAUSING

SEEDS = range(int(os.environ.get("EVSED_SITE_SEEDS", "6")))
SECONDS = 500
LAG_S = 5
SAFE_A = 7
MEMORY_S = 35  # by then the site knows of a load, or of a dead meter
WIRINGS = [(0, 1, 2), (0, 1, 2), (1, 2, 0), (0,), (1,), (2,)]


class World:
    def __init__(self, directory, seed):
        self.dice = dice = random.Random(seed)
        count = (16, 2, 3, 5, 8, 4)[seed % 6]
        boards = [NOT_PAUSING if dice.random() < 0.3 else PAUSING for _ in range(count)]
        wiring = {port: dice.choice(WIRINGS) for port in range(1, count + 1)}
        reserved_a = max(
            sum(6 for port, can in enumerate(boards, 1) if not can.can_pause and phase in wiring[port])
            for phase in range(3)
        )
        self.limit_a = reserved_a + dice.randint(7, 12 + 5 * count)
        self.metered = seed % 4 < 2
        config = section(
            "site",
            max_current=self.limit_a,
            meter="currents" if self.metered else "none",
            meter_lag=LAG_S,
            safe_current=SAFE_A,
            turn=120,
            wiring=" ".join(f"{port}:" + "".join(f"L{p + 1}" for p in on) for port, on in wiring.items()),
        )
        self.rig = rig = MeteredRig(directory, config, boards, dice.randint(0, LAG_S))
        rig.wiring = wiring
        self.setpoints = 0
        self.worst_a = 0.0
        self.bad_raises = []
        self.past = deque([(True, (0.0,) * 3)], MEMORY_S)  # whether the meter lived, and the house's load
        self.restarted_at = 0.0
        self.building = False  # no driver runs while the daemon is being built
        for board in rig.boards:
            board.period_s = dice.choice((1, 1, 1, 2, 3))
            board.pilot_a = board.wanted.current_a
            board.want = lambda setpoint, board=board: self.told(board, setpoint)
        rig.advance(0)  # stores the installer's limits, ahead of any crash

    def totals_a(self, current_of):
        rig = self.rig
        return [
            sum(current_of(board) for port, board in enumerate(rig.boards, 1) if phase in rig.phases_of(port))
            for phase in range(3)
        ]

    def told(self, board, setpoint):
        """Each board may be at its old current or its new one, and each car may take all of it."""
        least_a = 0 if board.capabilities.can_pause else 6
        raised = setpoint.current_a > max(board.pilot_a, board.wanted.current_a, least_a)
        board.wanted = setpoint
        if self.building:
            return
        self.setpoints += 1
        totals_a = self.totals_a(lambda b: max(b.pilot_a, b.wanted.current_a))
        self.worst_a = max(self.worst_a, *totals_a)
        if raised and self.metered:
            for phase in self.rig.phases_of(self.rig.boards.index(board) + 1):
                if totals_a[phase] > self.allowed_a(phase) + 1e-6:
                    self.bad_raises.append((phase, totals_a[phase], self.allowed_a(phase)))

    def allowed_a(self, phase):
        """The most that any recent state of the house and the meter leaves for the ports."""
        return max(self.limit_a - house_a[phase] if alive else SAFE_A for alive, house_a in self.past)

    def tick(self):
        self.past.append((self.rig.meter_alive, tuple(self.rig.house_a)))
        self.rig.run(1)

    def happen(self):
        dice, rig = self.dice, self.rig
        number = dice.randint(1, len(rig.boards))
        board, port = rig.boards[number - 1], rig.ports[number - 1]
        roll = dice.random()
        if roll < 0.35:
            if not board.car.plugged:
                board.car.phases = dice.randint(1, len(rig.phases_of(number)))
                rig.plug(number)
            elif dice.random() < 0.4:
                rig.unplug(number)
        elif roll < 0.5:
            board.car.max_current_a = dice.choice((6, 10, 16, 32, 32))
            board.car.willing = dice.random() < 0.8
        elif roll < 0.58:
            port.set_current(dice.choice((6, 11, 32, 32)))
        elif roll < 0.63:
            port.limits.set_outside("script", dice.choice((0, 7.5, 20)), ttl_s=dice.uniform(0.5, 40))
        elif roll < 0.68:
            port.set_mode(dice.choice(list(Mode)) if board.capabilities.can_pause else Mode.NORMAL)
        elif roll < 0.76:
            board.fault = dice.choice((Fault.LEAKAGE, Fault.PILOT)) if dice.random() < 0.3 else 0
        elif roll < 0.84:
            for other in rig.boards:
                other.reachable = other is not board or dice.random() < 0.6
        elif roll < 0.95:
            rig.house_a[dice.randrange(3)] = dice.uniform(0, self.limit_a * 0.6)
        elif roll < 0.98:
            rig.meter_alive = dice.random() < 0.6
        else:
            self.building = True
            rig.restart(crash=dice.random() < 0.5, down_s=dice.uniform(0, 9), reboot=dice.random() < 0.3)
            self.building, self.restarted_at = False, rig.clock.monotonic()
            self.told(board, board.wanted)
            for other in rig.boards:
                other._tick_due.set(dice.uniform(0, 4))

    def check_house(self):
        """A phase may be over only where boards that cannot pause keep it there."""
        offered_a = self.totals_a(lambda board: board.pilot_a)
        least_a = self.totals_a(lambda board: 0 if board.capabilities.can_pause else 6)
        if self.rig.meter_alive or self.rig.clock.monotonic() - self.restarted_at > 65:
            for phase in range(3):
                assert offered_a[phase] <= max(self.allowed_a(phase), least_a[phase]) + 1e-6


@pytest.mark.parametrize("seed", SEEDS)
def test_the_ports_together_never_exceed_the_site_limit(tmp_path, seed):
    world = World(tmp_path, seed)
    rig = world.rig
    for now in range(SECONDS):
        # Stormy spells, and calm ones in which everything must come to rest.
        if now % 125 < 75 and world.dice.random() < 0.25 + len(rig.boards) / 30:
            world.happen()
        world.tick()
        assert world.worst_a <= world.limit_a + 1e-6, now
        assert not world.bad_raises, now
        if now % 125 == 124 and world.metered and all(b.reachable for b in rig.boards):
            world.check_house()

    # Nothing is left stuck: once all is well again, the cars fill a phase or have all that they can take.
    rig.house_a, rig.meter_alive = [0.0] * 3, True
    for number, board in enumerate(rig.boards, 1):
        board.reachable, board.fault, board.car.willing, board.car.max_current_a = True, 0, True, 32
        board.car.plugged = True
        rig.ports[number - 1].set_mode(Mode.NORMAL)
        rig.ports[number - 1].set_current(32)
    rig.run(70)

    def full():
        rig.run(1)
        fullest_a = max(world.totals_a(lambda board: board.pilot_a))
        return fullest_a >= world.limit_a - 1 or min(rig.pilots_a) > 31

    # While cars change turns, the site cannot be sure that the house's load has gone, and waits.
    assert any(full() for _ in range(60))
    assert world.worst_a <= world.limit_a + 1e-6
    assert world.setpoints > len(rig.boards)
