"""The highest that a value has been of late."""

import math
from collections import deque


class Peak:
    """A value counts until `window_s` after the one that replaced it."""

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._latest = -math.inf
        self._earlier: deque[tuple[float, float]] = deque()  # falling values, and when each stops counting

    def note(self, value: float, now: float) -> float:
        """Returns the peak."""
        earlier = self._earlier
        if value < self._latest:
            earlier.append((self._latest, now + self._window_s))
        self._latest = value
        while earlier and earlier[-1][0] <= value:
            earlier.pop()
        while earlier and earlier[0][1] <= now:
            earlier.popleft()
        return earlier[0][0] if earlier else value
