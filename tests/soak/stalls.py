"""The observer's clock. It stands still for as long as the machine holds up the daemon or the boards."""

import time

TICK_S = 0.1
LONG_STALL_S = 0.5  # a request may time out in it, so the lines then count as having had an outage


class FairClock:
    """A stall is measured: the kernel says how long the daemon waited for a core, and a tick comes late.

    Time in which the daemon computes or blocks is no stall, and counts against it.
    """

    def __init__(self, starved_s, findings):
        self.now_s = 0.0
        self.stall_s = 0.0  # in the last tick
        self._starved_s = starved_s
        self._findings = findings
        self._owed_s = 0.0
        self._then = time.monotonic()

    def tick(self, daemon_is_up):
        """Returns the true and the fair seconds since the last tick, which was due after TICK_S."""
        now, starved_s = time.monotonic(), self._starved_s()
        seconds, self._then = now - self._then, now
        self.stall_s = max(seconds - TICK_S, 0.0) + starved_s * daemon_is_up
        self._owed_s = min(self._owed_s + self.stall_s, seconds + LONG_STALL_S)
        fair_s = max(seconds - self._owed_s, 0.0)
        self._owed_s -= seconds - fair_s
        self.now_s += fair_s
        self._findings.count("Machine: seconds observed", seconds)
        self._findings.count("Machine: seconds taken off for stalls", seconds - fair_s)
        self._findings.measure("The machine's longest stall, in s", self.stall_s)
        if self.stall_s > LONG_STALL_S:
            self._findings.did(f"Machine: stalls of more than {LONG_STALL_S:g} s", f"{self.stall_s:.2f}")
        return seconds, fair_s
