"""One port as the site sees it: what it may be drawing, what its car wants, and whose turn it is."""

import logging
import math

from evsed.energy.site.allocation import Claim
from evsed.energy.site.peak import Peak
from evsed.station.board import MIN_CURRENT_A
from evsed.station.port import Port
from evsed.station.status import PortStatus, State

log = logging.getLogger(__name__)

CAR_FOLLOWS_S = 5.0  # IEC 61851 gives a car this long to follow a lower pilot
OVERDUE_S = 15.0  # a port that is not down by then is worked around
OVERDRAW_A = 1.0  # more than a board's measuring error
REST_S = 60.0  # the shortest pause, to spare the contactor
APPETITE_S = 60.0  # how long a car is watched before its unused current is handed on
TURNS_TO_RETRY = 4  # a car that did not use its turn sits out this many


def is_steerable(status: PortStatus) -> bool:
    """A board in a fault may take no setpoint, and comes out of it at the current that it had."""
    return status.offered_a is not None and status.state is not State.ERROR


class Appetite:
    """What a car would take, judged from what it leaves."""

    def __init__(self, now: float) -> None:
        self.wanted_a = math.inf
        self.asleep = False  # full, or waiting for its own timer
        self._since = now
        self._most_a = 0.0

    def watch(self, status: PortStatus, granted_a: float, now: float) -> None:
        draw_a = status.current_a or 0.0
        self._most_a = max(self._most_a, draw_a)
        # The headroom lets a car show that it wants more; cars also stay a few percent under the pilot.
        if draw_a * 1.05 + 0.75 > self.wanted_a or (self.asleep and status.charging):
            self.wanted_a, self.asleep, self._since = math.inf, False, now
        if now - self._since >= APPETITE_S:
            unmeasured = status.charging and self._most_a < 0.5  # a board with no sensor reads zero
            needed_a = self._most_a * 1.05 + 1.5
            if needed_a < granted_a and not unmeasured:
                self.wanted_a = needed_a
            self.asleep = not status.charging and self._most_a < 0.5
            self._since, self._most_a = now, draw_a


class Outlet:
    def __init__(self, port: Port, phases: tuple[int, ...], now: float) -> None:
        self.port = port
        self.phases = phases
        self.floor_a = 0.0 if port.capabilities.can_pause else MIN_CURRENT_A
        self.steerable = False
        self.heard = False  # since the daemon started, if only that the board is missing
        self.granted_a = self.floor_a  # the most that the site's limit lets the board be told
        self.held_a = port.status.may_draw_a  # nobody else may be raised into this
        self.excess_a = 0.0  # what it keeps above its grant for too long
        self.found_a: float | None = None  # the board's offer from before the daemon started
        self._slot = port.limits.slot("site")
        self._slot.set(0.0)
        self._linger = Peak(CAR_FOLLOWS_S)
        self._above_since: float | None = None
        self._ceiling_a = 0.0
        self._since = now  # it has had current, or has waited for it
        self._rest_until = 0.0
        self._appetite = Appetite(now)

    @property
    def waiting(self) -> bool:
        return self._ceiling_a >= MIN_CURRENT_A and not self.granted_a

    def observe(self, now: float) -> None:
        status = self.port.status
        self.steerable = is_steerable(status)
        self.heard = self.heard or self.steerable or status.state is State.ERROR
        board_a = max(status.may_draw_a, self.floor_a)
        if (status.current_a or 0.0) > board_a + OVERDRAW_A:
            board_a = status.current_a or 0.0
        self.held_a = self._linger.note(max(board_a, self.granted_a), now)
        if not self.steerable:
            return
        if self.found_a is None:
            self.found_a = status.offered_a

        if board_a <= self.granted_a:
            self._above_since = None
        elif self._above_since is None:
            self._above_since = now
        overdue = self._above_since is not None and now - self._above_since >= OVERDUE_S
        self.excess_a = math.ceil(board_a - self.granted_a) if overdue else 0.0

        ceiling_a = self.port.limits.lowest("site").current_a if status.connected else 0.0
        if min(ceiling_a, self._ceiling_a) < MIN_CURRENT_A:
            self._since, self._appetite = now, Appetite(now)
        elif self.granted_a:
            self._appetite.watch(status, self.granted_a, now)
        self._ceiling_a = ceiling_a
        if not status.connected:
            self._rest_until = 0.0

    def add_draw(self, cars_a: list[float]) -> None:
        """Adds what the car is measured to take on each of the supply's phases."""
        status = self.port.status
        currents_a = status.phase_currents_a or (status.current_a or 0.0,) * (status.phases or 1)
        for phase, current_a in zip(self.phases, currents_a, strict=False):
            cars_a[phase] += current_a

    def claim(self, now: float) -> Claim:
        can = self.port.capabilities
        ceiling_a = self._ceiling_a if now >= self._rest_until else 0.0
        return Claim(self.phases, ceiling_a, self._appetite.wanted_a, can.step_a, can.can_pause)

    def rank(self, now: float, turn_s: float, ports: int) -> tuple[int, float]:
        """Its place when there is too little for all. The lowest comes first."""
        age_s, asleep = now - self._since, self._appetite.asleep
        if self.granted_a or (self.found_a and self.port.status.charging):
            return (4 if asleep else 1 if age_s < turn_s else 3), age_s
        if asleep:
            return (2 if age_s > TURNS_TO_RETRY * turn_s else 5), -age_s
        # Turns on single phases can overlap for ever, and would shut out a car that needs all three.
        return (0 if age_s > ports * turn_s else 2), -age_s

    def grant(self, current_a: float, now: float) -> None:
        """`current_a` is one of the board's steps, or 0."""
        granted_a = max(current_a, self.floor_a)
        if bool(granted_a) != bool(self.granted_a):
            self._since = now
            if granted_a:
                self._appetite = Appetite(now)
            elif self._ceiling_a >= MIN_CURRENT_A:
                self._rest_until = now + REST_S
                log.info("port %d: pauses, as the site has too little current for it", self.port.number)
        self.granted_a = granted_a
        self.held_a = max(self.held_a, granted_a)
        if self.steerable:
            self.found_a = 0.0
        # Never a step above the port's other limits, or lifting one of them would raise it unchecked. Level
        # with the lowest, so that the status names that one.
        others_a = self.port.limits.lowest("site").current_a
        step_a = self.port.capabilities.round_down(others_a) if others_a >= MIN_CURRENT_A else 0.0
        self._slot.set(others_a if current_a == step_a else current_a)
