"""How long to wait before trying a peer again."""

import random


class Backoff:
    """Each wait is twice the last, up to `longest_s`, less a random part so that stations drift apart."""

    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s = self._next_s = first_s
        self._longest_s = longest_s

    def next_s(self) -> float:
        wait_s, self._next_s = self._next_s, min(2 * self._next_s, self._longest_s)
        return wait_s * random.uniform(0.75, 1.0)

    def reset(self) -> None:
        self._next_s = self._first_s
