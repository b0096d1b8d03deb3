"""A station under a grid meter, for the tests of the site limit and of solar mode."""

import itertools

from evsed.sim.meter import SimMeter
from tests.energy.quiet_board import QuietBoard
from tests.support.rig import PAUSING, Rig

VOLTAGE_V = 230.0


def section(kind, **options):
    return f"config {kind}\n" + "".join(f" option {name} '{value}'\n" for name, value in options.items())


class MeteredRig(Rig):
    """In `run`, `meter` is read each second, unless it is dead. Plugged cars never fill."""

    def __init__(self, directory, config="", boards=(PAUSING,), lag_s=0, board=QuietBoard, **rest):
        super().__init__(directory, config, boards, board=board, **rest)
        self.house_a = [0.0, 0.0, 0.0]
        self.roof_w = 0.0
        self.wiring = {}  # the supply's phases by port, where they are not L1 L2 L3
        self.meter_alive = True
        self.closings = [0] * len(self.boards)
        self._closed = [False] * len(self.boards)
        self.meter = SimMeter(lag_s=lag_s)
        self.offset_a = None  # a function that gives what a battery adds to the currents at the fuse
        self.fuse_a = []  # the true currents after each second
        for board in self.boards:
            board.car.capacity_wh = 1e7

    @property
    def pilots_a(self):
        return [board.pilot_a for board in self.boards]

    def phases_of(self, port):
        return self.wiring.get(port, (0, 1, 2))

    def grid_a(self):
        currents_a = [house_a - self.roof_w / 3 / VOLTAGE_V for house_a in self.house_a]
        for port, board in enumerate(self.boards, 1):
            for phase in self.phases_of(port)[: min(board.car.phases, board.live_phases)]:
                currents_a[phase] += board.car.current_a
        if self.offset_a:
            return [
                own_a + added_a for own_a, added_a in zip(currents_a, self.offset_a(currents_a), strict=True)
            ]
        return currents_a

    def run(self, seconds):
        """Returns the pilots after each second."""
        pilots_a = []
        for _ in range(seconds):
            report = self.meter.sample(self.clock.monotonic(), self.grid_a())
            if report and self.meter_alive:
                self.station.grid.report(*report, max_age_s=3600 if self.meter.on_change else 30)
            self.advance(1)
            self.fuse_a.append(self.grid_a())
            pilots_a.append(self.pilots_a)
            for index, board in enumerate(self.boards):
                self.closings[index] += board.charging and not self._closed[index]
                self._closed[index] = board.charging
        return pilots_a

    def overloads_s(self, limit_a):
        """The length of each spell in which a phase was truly above `limit_a`, in either direction."""
        over = (max(map(abs, currents_a)) > limit_a + 1e-6 for currents_a in self.fuse_a)
        return [len(list(spell)) for is_over, spell in itertools.groupby(over) if is_over]

    def settle(self, seconds):
        return self.run(seconds)[-1]
