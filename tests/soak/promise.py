"""What a value can be in the daemon, as far as the one who set it can know."""

import math
import time
from dataclasses import dataclass

STRICTER_STORED_S = 5.2


@dataclass(eq=False)
class Wish:
    value: object
    replaced_at: float = math.inf  # when a later one was acknowledged


class Promise:
    """A wish counts from the moment that it is sent until a later one is acknowledged.

    A replaced value may stay on disk for `lag_s`, and a crash may then bring it back.
    """

    def __init__(self, value, lag_s=0.0):
        self._wishes = [Wish(value)]
        self._lag_s = lag_s

    @property
    def possible(self):
        return {wish.value for wish in self._wishes if wish.replaced_at == math.inf}

    def ask(self, value):
        self._wishes.append(Wish(value))
        return self._wishes[-1]

    def acknowledge(self, wish):
        if wish in self._wishes:
            for earlier in self._wishes[: self._wishes.index(wish)]:
                earlier.replaced_at = min(earlier.replaced_at, time.monotonic())
        if not self._lag_s:
            self.stored()

    def refuse(self, wish):
        if wish in self._wishes:
            self._wishes.remove(wish)

    def stored(self, at=None):
        """The daemon has written all that was due by `at`, or else everything."""
        before = math.inf if at is None else at - self._lag_s
        self._wishes = [wish for wish in self._wishes if wish.replaced_at >= before]

    def crashed(self):
        for wish in self._wishes:
            wish.replaced_at = math.inf


class Promises:
    """All that belongs to a port's number, and so stays behind when its board moves to another."""

    def __init__(self):
        self.settings = {"current_limit": Promise(6), "opt_singlephase": Promise(False)}
        self.limits = {
            name: Promise(math.inf, STRICTER_STORED_S) for name in ("user", "pause", "oven", "fuse")
        }
        self.plan = Promise(None, lag_s=0.001)  # its energy; it is written just after the reply

    @property
    def written_later(self):
        return [*self.limits.values(), self.plan]

    @property
    def possible(self):
        named = self.settings | self.limits | {"plan": self.plan}
        return {name: promise.possible for name, promise in named.items()}
