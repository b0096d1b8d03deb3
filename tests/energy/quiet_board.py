"""An ideal board that leaves out the reports which tell nothing new, so that hours pass quickly."""

from evsed.sim.ideal import IdealBoard

COUNTER_EVERY_S = 60.0


class QuietBoard(IdealBoard):
    """It reports every change, and its energy counter once a minute while its car charges."""

    def __init__(self, clock, *args):
        super().__init__(clock, *args)
        self._now = clock.monotonic

    def attach(self, listener):
        self._reported, self._reported_at = None, 0.0
        super().attach(listener)

    def report(self):
        car, charging = self.car, self.charging
        state = (
            (car.plugged, charging, car.current_a, car.phases),
            (self.pilot_a, self.waking, self.live_phases, self.switch_left_s > 0, self.phase_report),
            (self.reachable, self.fault, self.info, self.voltage_v, self.temperature_c),
        )
        if state != self._reported or (charging and self._now() - self._reported_at >= COUNTER_EVERY_S):
            self._reported, self._reported_at = state, self._now()
            super().report()
