"""A station under a grid meter, for the tests of the site limit and of solar mode."""

from collections import deque

from tests.support.rig import PAUSING, Rig

VOLTAGE_V = 230.0


def section(kind, **options):
    return f"config {kind}\n" + "".join(f" option {name} '{value}'\n" for name, value in options.items())


class MeteredRig(Rig):
    """In `run` a meter reports each second, `lag_s` late, unless it is dead. Plugged cars never fill."""

    def __init__(self, directory, config="", boards=(PAUSING,), lag_s=0, **rest):
        super().__init__(directory, config, boards, **rest)
        self.house_a = [0.0, 0.0, 0.0]
        self.roof_w = 0.0
        self.wiring = {}  # the supply's phases by port, where they are not L1 L2 L3
        self.meter_alive = True
        self.closings = [0] * len(self.boards)
        self._closed = [False] * len(self.boards)
        self._readings = deque(maxlen=lag_s + 1)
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
            for phase in self.phases_of(port)[: board.car.phases]:
                currents_a[phase] += board.car.current_a
        return currents_a

    def run(self, seconds):
        """Returns the pilots after each second."""
        pilots_a = []
        for _ in range(seconds):
            self._readings.append(self.grid_a())
            if self.meter_alive:
                self.station.grid.report(sum(self._readings[0]) * VOLTAGE_V, self._readings[0])
            self.advance(1)
            pilots_a.append(self.pilots_a)
            for index, board in enumerate(self.boards):
                self.closings[index] += board.charging and not self._closed[index]
                self._closed[index] = board.charging
        return pilots_a

    def settle(self, seconds):
        return self.run(seconds)[-1]
