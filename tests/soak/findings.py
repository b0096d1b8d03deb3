"""What a campaign has done, and which promises it has seen broken."""

import time
from collections import Counter

CHECKS = {
    "command": "no command offers more than a limit allows",
    "pilot": "no board stays above a limit",
    "site": "no raise takes the ports together past the site's limit",
    "leakage": "no setpoint follows a detectable leakage fault",
    "limit": "no stored limit is laxer after a crash",
    "setting": "no acknowledged installer setting is lost",
    "session": "no finished session is lost or changed",
    "bill": "each of a back end's sessions is billed to it",
    "energy": "lifetime energy never falls",
    "meter": "lifetime energy matches the boards and the sessions",
    "crash": "the daemon neither ends by itself nor logs a traceback",
    "recovery": "everything works again once the faults are over",
}


class Findings:
    def __init__(self, log):
        self.done = Counter()  # faults and commands
        self.judged = Counter()  # by check
        self.violations = []
        self.worst = {}
        self._log = log
        self._began = time.monotonic()

    @property
    def elapsed_s(self):
        return time.monotonic() - self._began

    def note(self, text):
        print(f"{self.elapsed_s:9.3f} {text}", file=self._log)

    def did(self, what, where=""):
        self.done[what] += 1
        self.note(f"* {what} {where}")

    def measure(self, what, value):
        self.worst[what] = max(self.worst.get(what, 0), value)

    def check(self, name, holds, problem):
        assert name in CHECKS
        self.judged[name] += 1
        if not holds:
            self.violations.append((name, problem))
            self.note(f"VIOLATION {name}: {problem}")
            print(f"{self.elapsed_s:.1f} s: VIOLATION {name}: {problem}", flush=True)

    def report(self):
        broken = Counter(name for name, _ in self.violations)
        lines = [f"{'judged':>8} {'broken':>6}"]
        lines += [f"{self.judged[name]:8} {broken[name]:6}  {name}: {text}" for name, text in CHECKS.items()]
        lines += ["", *(f"{count:8}  {what}" for what, count in sorted(self.done.items()))]
        lines += ["", *(f"{value:8.4g}  {what}" for what, value in sorted(self.worst.items()))]
        return "\n".join(lines)
