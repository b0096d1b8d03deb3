"""A port whose status a test sets by hand, to try the site's parts one by one."""

import dataclasses
from types import SimpleNamespace

from evsed.energy.site.outlet import Outlet
from evsed.energy.site.phases import CarPhases
from evsed.sim.clock import SimClock
from evsed.sim.ideal import PAUSING
from evsed.station.limits import Limits
from evsed.station.status import State

START = 1000.0


class StandInPort:
    """It has a car, which is offered nothing, and an installer's limit of 32 A."""

    def __init__(self, number=1, like=PAUSING, **capabilities):
        self.number = number
        self.capabilities = dataclasses.replace(like, **capabilities)
        self.min_current_a = self.capabilities.min_current_a
        self.wanted_phases, self.three_allowed = None, True
        self.planning = SimpleNamespace(ready_by=None)
        self.warnings, self.expected = {}, []
        self.limits = Limits(SimClock(), {}, lambda: None)
        self.installer = self.limits.slot("installer")
        self.installer.set(32)
        self.status = SimpleNamespace(
            state=State.WAITING,
            online=True,
            connected=True,
            waking=False,
            undecided=False,
            energy_estimated=False,
            voltage_v=230.0,
            phase_currents_a=None,
            wired_phases=3,
            may_use_phases=3,
            switched_phases=None,
        )
        self.show(0)

    def show(self, offered_a, draw_a=None, **status):
        """With `draw_a`, a single-phase car is charging."""
        vars(self.status).update(offered_a=offered_a, may_draw_a=offered_a, current_a=draw_a or 0.0)
        vars(self.status).update({"charging": draw_a is not None, "phases": 1 if draw_a else None} | status)

    def expect_phases(self, setting, least=1, most=3):
        self.expected.append((least, most))

    def allow_three_phases(self, allowed):
        self.three_allowed = allowed

    def set_warning(self, key, text):
        self.warnings[key] = text

    @property
    def site_a(self):
        return next(limit.current_a for limit in self.limits.active() if limit.name == "site")


def outlet_on(port=None, wiring=None, supply_phases=3):
    port = port or StandInPort()
    return Outlet(port, CarPhases(port, wiring, supply_phases), START)
