"""What a value can be in the daemon, as far as the one who set it can know."""

import math
import time
from dataclasses import dataclass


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
