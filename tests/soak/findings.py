"""What a campaign has done, and which promises it has seen broken."""

import time
from collections import Counter
from dataclasses import dataclass, field

MOST_PRINTED = 10  # violations of one check; the log has them all
CHECKS = {
    "command": "No command offers more than a limit allows",
    "pilot": "No board stays above a limit",
    "site": "No raise takes a phase past the site's limit",
    "fuse": "The true current at the fuse keeps to its bounds",
    "leakage": "No setpoint follows a detectable leakage fault",
    "maker": "No request breaks a rule of the wallbox's maker",
    "limit": "No stored limit is laxer after a crash",
    "setting": "No acknowledged installer setting is lost",
    "plan": "No stored plan is lost",
    "price": "Each price is the service's true one, or the tariff's own",
    "port": "Each port has its own board",
    "authorisation": "No car charges on another's authorisation",
    "card": "Each card is booked its own car's energy",
    "once": "Each watt-hour is booked once",
    "session": "No finished session is lost or changed",
    "bill": "Each of a back end's sessions is billed to it",
    "energy": "Lifetime energy never falls",
    "meter": "Lifetime energy matches the boards and the sessions",
    "crash": "The daemon neither ends by itself nor logs a traceback",
    "recovery": "Everything works again once the faults are over",
}


@dataclass
class Tally:
    """The figures of one campaign, or of several together."""

    done: Counter = field(default_factory=Counter)  # faults, commands and outcomes, as "group: what"
    judged: Counter = field(default_factory=Counter)  # by check
    broken: Counter = field(default_factory=Counter)  # by check
    worst: Counter = field(default_factory=Counter)

    def __add__(self, other):
        return Tally(
            self.done + other.done,
            self.judged + other.judged,
            self.broken + other.broken,
            Counter({what: max(self.worst[what], other.worst[what]) for what in [*self.worst, *other.worst]}),
        )


class Findings:
    def __init__(self, name, log):
        self.name = name
        self.tally = Tally()
        self._log = log
        self._began = time.monotonic()

    @property
    def elapsed_s(self):
        return time.monotonic() - self._began

    def note(self, text):
        print(f"{self.elapsed_s:9.3f} {text}", file=self._log)

    def say(self, text):
        self.note(text)
        print(f"{self.name}, {self.elapsed_s:.1f} s: {text}", flush=True)

    def count(self, what, amount=1):
        self.tally.done[what] += amount

    def did(self, what, where=""):
        self.count(what)
        self.note(f"* {what} {where}")

    def measure(self, what, value):
        self.tally.worst[what] = max(self.tally.worst[what], value)

    def check(self, name, holds, problem):
        assert name in CHECKS
        self.tally.judged[name] += 1
        if not holds:
            self.tally.broken[name] += 1
            report = self.say if self.tally.broken[name] <= MOST_PRINTED else self.note
            report(f"VIOLATION {name}: {problem}")
