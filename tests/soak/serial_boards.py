"""The observers of a Prism and an OpenEVSE, which read the daemon's frames."""

import re

from evsed.drivers.prism.codec import Deframer
from evsed.sim import openevse
from evsed.station.counter import MAX_UNSEEN_WH
from evsed.station.meter import STRAY_WH
from tests.soak.watched_port import LEAST_A, WatchedPort


class WatchedPrism(WatchedPort):
    KIND = "prism"
    FAULTS = ("stuck-relay", "pilot", "self-test", "uncalibrated", "meter")
    STEP_WH = 100

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._deframer = Deframer()
        self._detectable = self._leaps = 0
        self._judged = (0, 0, 0, 0)

    @property
    def counted_wh(self):
        return self.board.counter_wh

    def mend(self):
        """Its counter races while its meter chip is silent. Only a long leap tells that from a car."""
        if "meter" in self.board.faults:
            self.board.counter_wh += MAX_UNSEEN_WH + self.STEP_WH
            self._leaps, self.lost_count_at = self._leaps + 1, self._findings.elapsed_s
        super().mend()

    def judge_count(self, total_wh):
        """Around a leap some energy is lost, and the step that had begun is counted again."""
        now = total_wh, self.counted_wh, self.delivered_wh, self._leaps
        shown_wh, counted_wh, delivered_wh, leaps = (a - b for a, b in zip(now, self._judged, strict=True))
        self._judged = now
        if leaps:
            holds = shown_wh <= delivered_wh + self.STEP_WH * (2 + leaps)
        else:
            holds = abs(shown_wh - counted_wh) <= self.STEP_WH + STRAY_WH
        self._check(
            "meter", holds, f"shows {shown_wh} Wh more; it counted {counted_wh} of {delivered_wh:.0f}"
        )

    def _hear(self, data):
        for body in filter(None, self._deframer.feed(data)):
            self.spoken_to = True
            if body[0] == 0x10:
                self._judge_at_most("the current", int.from_bytes(body[2:4]) / 10, self.allowed_a)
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
                self._findings.did("Outcomes: a Prism's setpoint crossed a trip that began after its probe")


class WatchedOpenEvse(WatchedPort):
    KIND = "openevse"
    # Overcurrent is left out: the simulator then meters a load that no car takes.
    FAULTS = ("stuck-relay", "no-ground", "diode", "overheat", "ventilation", "self-test", "relay-open")
    FORGETS_ENERGY = True

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self._unfinished = b""
        self._last_status_request = b""
        self._leak_shown = False

    @property
    def counted_wh(self):
        """While no car is plugged in."""
        return self.board.lifetime_wh

    def section(self, **options):
        return super().section(**self.patience(), **options)

    def mend(self):
        """It keeps some faults until a power cycle, and in its sleep it keeps a leakage for the next car."""
        super().mend()
        board = self.board
        if board._halted or board._for_good or (board._leakage and not board.car.plugged):
            board.reset()

    def went_its_own_way(self):
        super().went_its_own_way()
        self.excuse(openevse.BOOT_S / self.speed)

    def _hear(self, data):
        *lines, self._unfinished = (self._unfinished + data).split(b"\r")
        for line in lines:
            if b"$" not in line:  # a Prism's driver is looking for its board
                continue
            self.spoken_to = True
            self._leak_shown &= self.board.state == openevse.LEAKAGE
            command = re.sub(r"(?s)^.*\$| :..\^..$", "", line.decode("latin-1")).split()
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
                self._judge_at_most("the current", int(amperes), max(self.allowed_a, LEAST_A))
            case ["SC", amperes]:
                self._judge_at_most("the saved maximum", int(amperes), self.installer_a)
            case ["SC", *_] | ["SY", "165"]:
                self._check("command", False, f"got {' '.join(command)}, which is never to be sent")
            case ["FE"]:
                self._judge_at_most("to wake at", LEAST_A, self.allowed_a)
            case ["FS" | "FD" as name]:
                self._findings.note(f"port {self.number} is told: {name}")

    def _judge_in_leak(self, command):
        """Lowering the pilot is safe in a fault. Sleep would hide the fault, and the rest would end it."""
        if command[0] == "SC":
            harmless = command[2:] == ["V"] and int(command[1]) <= self.board._capacity_a
        else:
            harmless = command[0] not in ("FE", "FS", "FD", "FR")
        self._check("leakage", harmless, f"got {' '.join(command)} after it had reported leakage")
