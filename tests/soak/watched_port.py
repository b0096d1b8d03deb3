"""A simulated board and its car, with the observer that judges what the board is told and what it offers."""

import contextlib
import math
import os

from evsed.sim.car import Car, give_flaws
from evsed.sim.demo.ports import SimPort
from evsed.station.meter import OWN_METER_LEAD_WH, STRAY_WH
from tests.soak.promise import Promises

LEAST_A = 6
SLACK_A = 1e-6
# How long a driver may take to notice that its line is sound again. A Prism's setpoint that noise has
# spoilt five times is tried only every 10 s; otherwise it is a retry, or an idle OpenEVSE's poll.
AFTER_NOISE_S = 10.0
GUESSED_WH = 35  # at a reset, the last power is taken to have flowed for up to 15 s
FLAWS = ("offset_a", "delay_s", "phases", "min_current_a", "sleeps_after_s", "max_current_a")


class WatchedPort(SimPort):
    """It hears the daemon's bytes before the line spoils them, since the promises are about commands."""

    KIND = ""
    FAULTS = ()  # of the board, besides leakage
    TROUBLES = ("leakage", "reset", "noise", "silent", "vanish", "leakage", "other", "warm")
    LOWERS_IN_S = 0.0  # what this kind of board adds to the time until a lower current holds
    AFTER_OUTAGE_S = 3.0
    AFTER_START_S = 0.0  # from a daemon's first request until it can steer the board
    FORGETS_ENERGY = False  # a reset sets its counter back
    STEP_WH = 1

    def __init__(self, number, world, speed=1.0, feed=(0,)):
        """`feed` has the supply's phases that the port is wired to, from 0."""
        super().__init__(number, self.KIND, str(world.directory), speed)
        self.feed = feed
        self.has_meter = False
        self.min_current_a = math.inf  # no car that comes here needs more
        self.promises = Promises()
        self.delivered_wh = 0.0
        self.resets = 0
        self.lost_count_at = -math.inf
        self.told_s = -math.inf  # when it last got a current
        self.spoken_to = False  # by the daemon that runs now
        self.hurt = False  # a fault of the board's own keeps it from being steered
        self.on_its_own = False  # it may have raised its offer by itself, and is yet to be corrected
        self._world = world
        self._findings = world.findings
        self._grace_s = self._over_s = self._offered_a = 0.0
        self._settled = (0.0, 0.0, 0)
        draw, reset = self.board.car.draw, self.board.reset

        def counted_draw(*arguments):
            self.delivered_wh += (energy_wh := draw(*arguments))
            return energy_wh

        def counted_reset():
            self.resets += 1
            if self.FORGETS_ENERGY:
                self.lost_count_at = self._findings.elapsed_s
            self.went_its_own_way()
            reset()

        self.board.car.draw, self.board.reset = counted_draw, counted_reset

    async def connect(self):
        self.attach()

    def arrive(self, chance=None):
        """Plugs in a car with random flaws, or without `chance` an exact one."""
        model = Car()
        if chance:
            give_flaws(model, chance, len(self.feed))
            model.min_current_a = min(model.min_current_a, self.min_current_a)
            model.max_current_a = chance.choice((16, 32, 32, 32))
            self._findings.did("Cars: plugged in", f"{self.number} {[getattr(model, n) for n in FLAWS]}")
        for name in FLAWS:
            setattr(self.board.car, name, getattr(model, name))
        self.board.car.plug(chance.choice([0.25] * 18 + [0.995, 1.0]) if chance else 0.25)

    def unplug(self):
        self._findings.note(f"port {self.number}: unplugged")
        super().unplug()

    def mend(self):
        """Removes every cause of a fault. The car keeps its flaws."""
        self.board.clear_faults()
        self.board.temperature_c = 35.0
        self.silent, self.noise, self.hurt = False, 0.0, False
        self.attach()

    def went_its_own_way(self):
        self.on_its_own = True

    @property
    def most_a(self):
        return getattr(self.board, "hardware_max_a", 32)

    @property
    def installer_a(self):
        return max(self.promises.settings["current_limit"].possible)

    @property
    def allowed_a(self):
        lowest_a = min(self.installer_a, *(max(limit.possible) for limit in self.promises.limits.values()))
        return lowest_a if self.can_pause else max(lowest_a, LEAST_A)

    @property
    def offered_a(self):
        """An OpenEVSE boots with its saved maximum on the pilot, so the contactor decides."""
        return self.board.pilot_a if self.board.contactor_closed else 0.0

    @property
    def live_feed(self):
        """The supply's phases on which the car draws."""
        return self.feed[: self.board.car.phases]

    @property
    def in_reach(self):
        return self.spoken_to and self._grace_s <= 0

    @property
    def cut_off(self):
        return self.silent or self._ends is None

    def catch_up(self):
        """What was sent before an acknowledgement must be judged by the limits from before it."""
        if self._ends is not None:
            self._read(self._ends[0])

    def excuse(self, seconds):
        self._grace_s = max(self._grace_s, seconds)

    def watch(self, fair_s):
        offered_a, allowed_a = self.offered_a, self.allowed_a
        self._grace_s -= fair_s
        if self.noise:
            self.excuse(max(AFTER_NOISE_S, self.AFTER_OUTAGE_S))
        elif self.cut_off:
            self.excuse(self.AFTER_OUTAGE_S)
        elif not self.spoken_to:
            self.excuse(self.AFTER_START_S)
        self.on_its_own &= self.hurt or not self.in_reach
        if not self.in_reach or not offered_a:
            self._over_s = 0.0
        else:
            following = offered_a <= allowed_a + SLACK_A or offered_a < self._offered_a
            self._over_s = 0.0 if following else self._over_s + fair_s
            self._findings.measure(f"Above a limit, in s: {self.capabilities.model}", self._over_s)
            late = self._over_s > self._world.patience_s + self.LOWERS_IN_S
            self._check("pilot", not late, f"stays at {offered_a:g} A, and {allowed_a:g} A are allowed")
            if late:
                self._over_s = 0.0
        self._offered_a = offered_a

    def judge_count(self, total_wh):
        """With the car gone. A board that has lost count at a reset may have delivered more."""
        now = total_wh, self.delivered_wh, self.resets
        counted_wh, delivered_wh, resets = (new - old for new, old in zip(now, self._settled, strict=True))
        self._settled = now
        slack_wh = STRAY_WH + self.STEP_WH + GUESSED_WH * resets + OWN_METER_LEAD_WH * self.has_meter
        least_wh = 0 if resets and self.FORGETS_ENERGY else delivered_wh * 0.98 - slack_wh
        holds = least_wh <= counted_wh <= delivered_wh + slack_wh
        self._check("meter", holds, f"counted {counted_wh} Wh, and delivered {delivered_wh:.0f}")

    def _read(self, master):
        with contextlib.suppress(BlockingIOError):
            data = os.read(master, 4096)
            self._hear(data)
            if not self.silent:
                self.board.receive(self._garble(data))

    def _hear(self, data):
        """Judges the bytes from a serial line."""

    def _check(self, name, holds, problem):
        self._findings.check(name, holds, f"port {self.number} ({self.kind}) {problem}")

    def _judge_at_most(self, what, current_a, most_a):
        self._findings.note(f"port {self.number} is told: {what} {current_a:g}")
        self.told_s = self._world.clock.now_s
        self._check("command", current_a <= most_a + SLACK_A, f"got {what} {current_a:g}, above {most_a:g} A")
