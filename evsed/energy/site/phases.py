"""Which of the supply's phases a port's car draws on."""

from collections import deque
from typing import NamedTuple

from evsed.station.port import Port
from evsed.station.status import PortStatus

CARRYING_A = 1.0  # a phase with less is not in use
TELLING_A = 3.0  # a smaller draw does not show which phases a car uses
BALANCED_SHARE = 0.8  # of the highest phase, on each of the others
WATCH_S = 30.0  # some cars begin on one phase and add the others


class Draw(NamedTuple):
    """What one port draws on each phase of the supply."""

    currents_a: tuple[float, ...]
    assumed: frozenset[int] = frozenset()  # on these phases it draws either that current or nothing

    @property
    def highest_a(self) -> float:
        return max(self.currents_a)


class DrawHistory:
    """A port's draws within the time by which a meter's reading can be late."""

    def __init__(self, window_s: float, nothing: Draw) -> None:
        self._window_s = window_s
        self._nothing = nothing
        self._draws: deque[tuple[float, Draw]] = deque()  # each with the time at which it began

    def note(self, draw: Draw | None, now: float) -> None:
        draw, draws = draw or self._nothing, self._draws
        if not draws or draws[-1][1] != draw:
            draws.append((now, draw))
        while len(draws) > 1 and draws[1][0] <= now - self._window_s:
            draws.popleft()

    def least(self) -> Draw:
        return Draw(tuple(map(min, zip(*(draw.currents_a for _, draw in self._draws), strict=True))))

    def highest(self) -> Draw:
        return max((draw for _, draw in self._draws), key=lambda draw: draw.highest_a)


class CarPhases:
    """Follows a port's phases. Indexes are the supply's, except where a name says "own"."""

    def __init__(self, port: Port, wiring: tuple[int, ...] | None, supply_phases: int) -> None:
        self._port = port
        self._all = tuple(range(supply_phases))
        self._listed = wiring is not None
        self.wired = wiring or self._all
        self.counted = self.wired  # it may be drawing on these
        self.unused: tuple[int, ...] = ()  # these are wired, but its car is measured to leave them alone
        self.unbalanced = self.wired  # it may be loading these more than another phase
        self.count = len(self.wired)  # the most that can be carrying current at once
        self.draw: Draw | None = None  # None if it is unknown
        self.held_on_one = False  # the board is switched to one phase, and nobody has asked for three
        self._own_used: set[int] = set()
        self._watched_since: float | None = None
        self._known = False  # `_own_used` has been watched for long enough
        self._miswired = False
        port.expect_phases("the site's option phases", most=supply_phases)
        if wiring:
            port.expect_phases("the site's wiring", len(wiring), len(wiring))

    def observe(self, status: PortStatus, now: float) -> None:
        own_a, measured = self._own_currents_a(status)
        self._learn(status, own_a if measured else None, now)
        self.held_on_one = held_on_one = (
            status.switched_phases == 1 and status.may_use_phases == self._port.wanted_phases == 1
        )
        own = [0] if held_on_one else sorted(self._own_used) if self._known else None
        if self._miswired or status.undecided:
            self.counted = self.unbalanced = self._all
            self.unused, self.count, self.draw = (), len(self._all), None
            return
        narrowed = own is not None and self._listed
        self.counted = tuple(self.wired[phase] for phase in own or ()) if narrowed else self.wired
        self.unused = () if held_on_one else tuple(phase for phase in self.wired if phase not in self.counted)
        most = len(self.wired) if self._listed else min(len(self.wired), status.may_use_phases)
        self.count = len(own) if own else most
        self.unbalanced = self._unbalanced(own_a, measured, narrowed)
        self.draw = None if status.current_a is None else self._on_supply(own_a, measured)

    def _own_currents_a(self, status: PortStatus) -> tuple[tuple[float, ...], bool]:
        """Returns the currents from the port's own L1 on, and whether the board has measured their number.

        A board with one sensor reports as many phases as are wired, so only a lower number is a measurement.
        """
        if status.phase_currents_a:
            return status.phase_currents_a, True
        phases = status.phases or 1
        return (status.current_a or 0.0,) * phases, bool(status.phases) and phases < status.wired_phases

    def _learn(self, status: PortStatus, own_a: tuple[float, ...] | None, now: float) -> None:
        """A phase that this car has once used stays counted until the car leaves."""
        switched_down = self._port.capabilities.can_switch_phases and status.switched_phases != 3
        if not (status.connected and status.online) or switched_down:
            self._own_used, self._watched_since, self._known = set(), None, False
        elif (status.current_a or 0.0) < TELLING_A:
            self._watched_since = None
        elif own_a is not None:
            used = {phase for phase, current_a in enumerate(own_a) if current_a >= CARRYING_A}
            self._own_used |= {phase for phase in used if phase < len(self.wired)}
            if self._listed and max(used, default=0) >= len(self.wired):
                self._note_miswiring()
            if self._watched_since is None:
                self._watched_since = now
            self._known |= bool(self._own_used) and now - self._watched_since >= WATCH_S
        elif status.phases:
            self._own_used = set(range(len(self.wired)))

    def _note_miswiring(self) -> None:
        self._miswired = True
        self._port.set_warning(
            "site.wiring",
            "The car draws on a phase that the site's wiring does not list for this port, "
            "so the port is counted on every phase; correct the option wiring",
        )

    def _unbalanced(self, own_a: tuple[float, ...], measured: bool, narrowed: bool) -> tuple[int, ...]:
        on_three = len(own_a) == 3 and min(own_a) >= max(TELLING_A, BALANCED_SHARE * max(own_a))
        if on_three and (measured or not self._port.status.energy_estimated):
            return ()
        # A car that does not use all three phases uses the port's first, or its first two.
        return self.counted[:2] if self._listed and not narrowed else self.counted

    def _on_supply(self, own_a: tuple[float, ...], measured: bool) -> Draw:
        currents_a = [0.0] * len(self._all)
        for phase, current_a in zip(self.wired, own_a, strict=False):
            currents_a[phase] = current_a
        return Draw(tuple(currents_a), frozenset(() if measured else self.wired[1 : len(own_a)]))
