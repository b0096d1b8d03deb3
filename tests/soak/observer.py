"""Stands on the boards' side of each serial line, and judges what arrives and what the cars are offered."""

import contextlib
import math
import os
import re
import time

from evsed.drivers.prism.codec import Deframer
from evsed.sim import openevse
from evsed.sim.demo.ports import SimPort
from tests.soak.promise import Promise

SPEED = 4  # of the boards' own delays, cars and meters
TIGHT_SITE_A, AMPLE_SITE_A = 72, 200
LEAST_A = 6
SLACK_A = 1e-6
STRICTER_STORED_S = 5.2
# How long a driver may take to notice that its line is sound again. A Prism's setpoint that noise has
# spoilt five times is tried only every 10 s; otherwise it is a retry, or an idle OpenEVSE's poll.
AFTER_NOISE_S = 10.0
AFTER_OUTAGE_S = 3.0


class WatchedPort(SimPort):
    """It hears the daemon's bytes before the line spoils them, since the promises are about commands."""

    def __init__(self, kind, number, directory, findings, patience_s):
        super().__init__(number, kind, directory, SPEED)
        self.neighbours = []
        self.site_a = AMPLE_SITE_A
        self.settings = {"current_limit": Promise(LEAST_A), "opt_singlephase": Promise(False)}
        self.limits = {
            name: Promise(math.inf, STRICTER_STORED_S) for name in ("user", "pause", "oven", "fuse")
        }
        self.delivered_wh = 0.0
        self.resets = 0
        self.reset_at = -math.inf
        self.spoken_to = False  # by the daemon that runs now
        self._findings = findings
        self._patience_s = patience_s
        self._told_a = 0.0
        self._grace_s = self._over_s = self._drawn_a = 0.0
        draw, reset = self.board.car.draw, self.board.reset

        def counted_draw(*arguments):
            self.delivered_wh += (energy_wh := draw(*arguments))
            return energy_wh

        def counted_reset():
            self.resets, self.reset_at = self.resets + 1, time.monotonic()
            reset()

        self.board.car.draw, self.board.reset = counted_draw, counted_reset

    @property
    def installer_a(self):
        return max(self.settings["current_limit"].possible)

    @property
    def allowed_a(self):
        lowest_a = min(self.installer_a, *(max(limit.possible) for limit in self.limits.values()))
        return lowest_a if self.can_pause else max(lowest_a, LEAST_A)

    @property
    def drawn_a(self):
        """An OpenEVSE boots with its saved maximum on the pilot, so the contactor decides."""
        return self.board.pilot_a if self.board.contactor_closed else 0.0

    @property
    def committed_a(self):
        """Without what a reset or a lost frame adds to it."""
        return min(self.drawn_a, self._told_a)

    def catch_up(self):
        """What was sent before an acknowledgement must be judged by the limits from before it."""
        if self._ends is not None:
            self._read(self._ends[0])

    def watch(self, seconds):
        """`seconds` have passed in which both the daemon and the board could run."""
        drawn_a, allowed_a = self.drawn_a, self.allowed_a
        if self.noise:
            self._grace_s = AFTER_NOISE_S
        elif self.silent or self._ends is None:
            self._grace_s = max(self._grace_s, AFTER_OUTAGE_S)
        else:
            self._grace_s -= seconds
        if not self.spoken_to or self._grace_s > 0 or not drawn_a:
            self._over_s = 0.0
        else:
            following = drawn_a <= allowed_a + SLACK_A or drawn_a < self._drawn_a
            self._over_s = 0.0 if following else self._over_s + seconds
            self._findings.measure("s: the longest that a board stayed above a limit", self._over_s)
            late = self._over_s > self._patience_s
            self._check("pilot", not late, f"stays at {drawn_a:g} A, and {allowed_a:g} A are allowed")
            if late:
                self._over_s = 0.0
        self._drawn_a = drawn_a

    def _read(self, master):
        with contextlib.suppress(BlockingIOError):
            data = os.read(master, 4096)
            self.spoken_to = True
            self._hear(data)
            if not self.silent:
                self.board.receive(self._garble(data))

    def _hear(self, data):
        raise NotImplementedError

    def _check(self, name, holds, problem):
        self._findings.check(name, holds, f"port {self.number} ({self.kind}) {problem}")

    def _judge_at_most(self, what, current_a, most_a):
        self._findings.note(f"port {self.number} is told: {what} {current_a:g}")
        self._check("command", current_a <= most_a + SLACK_A, f"got {what} {current_a:g}, above {most_a:g} A")

    def _judge_setpoint(self, current_a):
        self._judge_at_most("the current", current_a, max(self.allowed_a, LEAST_A))
        if current_a > max(self.drawn_a, LEAST_A) and self.drawn_a and self.site_a == TIGHT_SITE_A:
            total_a = current_a + sum(port.committed_a for port in self.neighbours if port is not self)
            self._check("site", total_a <= self.site_a + SLACK_A, f"was raised to a total of {total_a:g} A")
        self._told_a = current_a


class WatchedPrism(WatchedPort):
    def __init__(self, *arguments):
        super().__init__("prism", *arguments)
        self._deframer = Deframer()
        self._detectable = 0

    def _hear(self, data):
        for body in filter(None, self._deframer.feed(data)):
            if body[0] == 0x10:
                self._judge_setpoint(int.from_bytes(body[2:4]) / 10)
            elif body[0] == 0x42:
                self._judge_at_most("the limit", int.from_bytes(body[3:5]) / 10, self.installer_a)

    def _read(self, master):
        board = self.board
        tripped, crossed = board.tripped, board.setpoints_in_trip
        super()._read(master)
        if tripped:
            clean = board.setpoints_in_detectable_trip == self._detectable
            self._detectable = board.setpoints_in_detectable_trip
            self._check("leakage", clean, "got a setpoint in a trip that a probe would have shown")
            if clean and board.setpoints_in_trip > crossed:
                self._findings.did("outcome: a Prism's setpoint crossed a trip that began after its probe")


class WatchedOpenEvse(WatchedPort):
    def __init__(self, *arguments):
        super().__init__("openevse", *arguments)
        self._unfinished = b""
        self._last_status_request = b""
        self._leak_shown = False

    def _hear(self, data):
        *lines, self._unfinished = (self._unfinished + data).split(b"\r")
        for line in lines:
            self._leak_shown &= self.board.state == openevse.LEAKAGE
            command = re.sub(r"^\$| :..\^..$", "", line.decode("latin-1")).split()
            if self._leak_shown:
                self._judge_in_leak(command)
            self._judge(command)
            # The driver may go by the answer to the first copy of a request that it has repeated.
            if command == ["GS"] and line != self._last_status_request:
                self._last_status_request = line
                self._leak_shown = self.board.state == openevse.LEAKAGE

    def _judge(self, command):
        match command:
            case ["SC", amperes, "V"]:
                self._judge_setpoint(int(amperes))
            case ["SC", amperes]:
                self._judge_at_most("the saved maximum", int(amperes), self.installer_a)
            case ["SC", *_] | ["SY", "165"]:
                self._check("command", False, f"got {' '.join(command)}, which is never to be sent")
            case ["FE"]:
                self._judge_at_most("to wake at", LEAST_A, self.allowed_a)

    def _judge_in_leak(self, command):
        """Lowering the pilot is safe in a fault. Sleep would hide the fault, and the rest would end it."""
        if command[0] == "SC":
            harmless = command[2:] == ["V"] and int(command[1]) <= self.board._capacity_a
        else:
            harmless = command[0] not in ("FE", "FS", "FD", "FR")
        self._check("leakage", harmless, f"got {' '.join(command)} after it had reported leakage")
