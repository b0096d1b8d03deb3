"""The meters of the site: one of each kind for the grid, all with the same flaws, and one for a port."""

import contextlib

from evsed import registry
from evsed.sim.demo.config import section
from evsed.sim.meter import SimMeter, mount_wrongly, random_meter
from evsed.sim.meters import Circuit
from tests.soak.caller import Refusal, Unanswered
from tests.support.programs import free_port

BY_NAME = ("sdm72", "sdm630", "abb", "sunspec", "shelly", "homewizard", "p1")
REPORTED, NO_METER = "report_grid", "none"
POLL_S = 1
METER_LAG_S = 10  # the site's option; a meter is never later than that
MAX_AGE_S = 30
NOTICED_S = {"p1": 22, REPORTED: MAX_AGE_S}  # until a silent meter counts as lost; 8 s for the others


class NamedMeter:
    """A simulated meter on a port of its own, which it keeps when it restarts."""

    def __init__(self, kind, circuit):
        self.name = f"the {kind} meter"
        self.device = registry.load_target(registry.METERS[kind].simulator)(circuit)
        self._kind = kind
        self._tcp_port = free_port()
        self._options = {}

    async def start(self):
        self._options = await self.device.start(self._tcp_port)

    async def stop(self):
        self.device.stop()

    def section(self, **options):
        polled = {} if self._kind == "p1" else {"interval": POLL_S}
        return section("meter", type=self._kind, **self._options, **polled, **options)


class GridMeter:
    """Only a program's reports can lack a sign or come only on change: the named meters give powers too."""

    def __init__(self, caller, findings):
        self.kind = NO_METER
        self.flaws = SimMeter()
        self.blind = False  # a fault keeps its readings from the daemon
        self._circuit = Circuit()
        self.devices = {kind: NamedMeter(kind, self._circuit) for kind in BY_NAME}
        self._caller = caller
        self._findings = findings
        self._deck = []
        self._latest = self._sent = None
        self._sent_s = 0.0

    def __str__(self):
        return f"{self.kind}: {self.flaws}"

    @property
    def delay_s(self):
        """From a change of the current until the daemon must know of it, or that it knows nothing."""
        delay_s = self.flaws.lag_s + self.flaws.period_s + POLL_S * (self.kind in BY_NAME)
        return delay_s + NOTICED_S.get(self.kind, 8) * self.blind

    @property
    def rounding_a(self):
        return self.flaws.step_a / 2

    @property
    def miswired(self):
        return bool(self.flaws.reversed_phases) or self.flaws.order != (0, 1, 2)

    def replace(self, chance, kind=None):
        """With the next kind in turn, or else with a correctly mounted one of the given kind."""
        if not self._deck:
            self._deck = chance.sample([*BY_NAME, REPORTED, REPORTED, NO_METER], len(BY_NAME) + 3)
        self.kind = kind or self._deck.pop()
        self.flaws = SimMeter() if self.kind == NO_METER else random_meter(chance, METER_LAG_S - POLL_S)
        if self.kind != REPORTED:
            self.flaws.unsigned = self.flaws.on_change = False
        if not kind and self.kind != NO_METER and chance.random() < 0.2:
            mount_wrongly(self.flaws, chance)
            self._findings.did("Meters: reversed, or on other phases")
        self._findings.did(f"Grid meter in use: {self.kind}", self.flaws)

    def sections(self):
        return [self.devices[self.kind].section(role="grid")] if self.kind in BY_NAME else []

    def measure(self, now_s, seconds, true_a):
        report = self.flaws.sample(now_s, true_a)
        self._latest = report or self._latest
        if self._latest:
            self._circuit.flow(self._latest.currents_a, seconds)

    async def report(self, now_s):
        """A program that sends only changes must still repeat itself before its reading expires."""
        report = self._latest
        is_due = report is not self._sent or now_s > self._sent_s + MAX_AGE_S / 2
        if not self._caller.ready:
            self._sent = None
        elif self.kind == REPORTED and report and is_due and not self.blind:
            self._sent, self._sent_s = report, now_s
            with contextlib.suppress(Refusal, Unanswered):
                await self._caller.call("report_grid", power=report.power_w, currents=report.currents_a)
