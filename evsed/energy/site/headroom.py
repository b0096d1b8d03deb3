"""How much more current the meter itself leaves, with no assumption about what the reading contains."""

import math
from collections.abc import Iterable, Sequence

from evsed.energy.site.diagnosis import Reading
from evsed.energy.site.outlet import Outlet
from evsed.energy.site.phases import Draw, DrawHistory

FIRST_STEP_A = 4.0  # enough for a verdict on the meter


class Headroom:
    """The fuse, less the reading, less whatever the ports may add that the reading does not show yet.

    No car's current is subtracted from the reading. So current that was only assumed to be on a phase frees
    nothing there when it ends, until the meter shows that it has.
    """

    def __init__(self, fuse_a: float, window_s: float, outlets: Sequence[Outlet], nothing: Draw) -> None:
        self._fuse_a = fuse_a
        self._window_s = window_s
        self._histories = {outlet: DrawHistory(window_s, nothing) for outlet in outlets}
        self._shown = dict.fromkeys(outlets, nothing)  # the least of each port's draw that is in the reading

    def observe(self, reading: Reading | None, now: float) -> None:
        # An older reading may be the last of a meter that has died, so it vouches for no later draw.
        recent = reading is not None and now - reading.read_at <= self._window_s
        for outlet, history in self._histories.items():
            history.note(outlet.phases.draw, now)
            if recent:
                self._shown[outlet] = history.least()

    def highest_draws(self) -> tuple[Draw, ...]:
        return tuple(history.highest() for history in self._histories.values())

    def on_own_phases(self, currents_a: Sequence[float], outlet: Outlet) -> float:
        least_a = math.inf
        for phase in outlet.phases.counted:
            to_come_a = sum(
                max(other.held_a - shown.currents_a[phase], 0.0)
                for other, shown in self._shown.items()
                if phase in other.phases.counted
            )
            least_a = min(least_a, self._fuse_a - currents_a[phase] - to_come_a)
        return least_a

    def on_any_phase(self, currents_a: Sequence[float], outlets: Iterable[Outlet]) -> float:
        """The same if these ports may be on any phase, and any sign may be wrong."""
        to_come_a = sum(max(outlet.held_a - self._shown[outlet].highest_a, 0.0) for outlet in outlets)
        return self._fuse_a - max(map(abs, currents_a)) - to_come_a

    def first_step_a(self, outlet: Outlet) -> float:
        """What a port may add in any case, so that the meter gets a step to follow."""
        return (
            max(self._shown[outlet].highest_a + FIRST_STEP_A, outlet.min_a + outlet.overdraw_a)
            - outlet.held_a
        )
