"""One port as load management sees it: what it may be drawing, what its car wants, and whose turn it is."""

import logging
import math
from collections.abc import Iterable
from enum import IntEnum

from evsed.energy.site.allocation import Claim, Usage
from evsed.energy.site.demand import NOTHING_A, DemandEstimate, IdleWatch, OverdrawEstimate
from evsed.energy.site.peak import Peak
from evsed.energy.site.phases import CarPhases
from evsed.station.board import MIN_CURRENT_A
from evsed.station.port import Port
from evsed.station.reasons import Reason
from evsed.station.status import PortStatus, State

log = logging.getLogger(__name__)

CAR_FOLLOWS_S = 5.0  # IEC 61851 gives a car this long to follow a lower pilot
OVERDUE_S = 15.0  # a port that is not down by then is worked around
REST_S = 60.0  # the shortest pause, to spare the contactor
TURNS_TO_RETRY = 4  # an idle car gets a place in the queue again after this many turns


class QueueClass(IntEnum):
    """Who gets the minimum current first when there is too little for all."""

    STARVED = 0  # it has waited a turn for each port; turns on single phases can shut out a three-phase car
    IN_TURN = 1
    WAITING = 2
    TURN_OVER = 3
    ASKED = 4  # its car is idle, and gets an offer for which other cars are lowered, but not paused
    IDLE = 5  # its car is idle, and gets only what no other car wants


def is_steerable(status: PortStatus) -> bool:
    """A board in a fault may take no setpoint, and comes out of it at the current that it had."""
    return status.offered_a is not None and status.state is not State.ERROR


class Outlet:
    """A port's account with the site, and the holder of its limit "site"."""

    def __init__(self, port: Port, phases: CarPhases, now: float) -> None:
        self.port = port
        self.phases = phases
        self.floor_a = 0.0 if port.capabilities.can_pause else MIN_CURRENT_A
        self.steerable = False
        self.heard = False  # since the daemon started, if only that the board is missing
        self.ceiling_a = 0.0  # what its other limits allow, or 0 without a car
        self.granted_a = self.floor_a  # the most that the site's limit lets the board be told
        self.held_a = port.status.may_draw_a  # the most that may be flowing: nobody is raised into this
        self.stuck_a = 0.0  # what it has kept above its grant for too long
        self.idle_watch = IdleWatch(port.capabilities.can_wake, now)
        self._inherited_a: float | None = None  # the board's offer from before the daemon started
        self._slot = port.limits.slot("site")
        self._slot.set(0.0)
        self._recent = Peak(CAR_FOLLOWS_S)
        self._above_since: float | None = None
        self._queued_at = now  # when its turn, or its wait, began
        self._rest_until = 0.0
        self._demand = DemandEstimate(now)
        self._overdraw = OverdrawEstimate()

    @property
    def min_a(self) -> float:
        return self.floor_a or self.port.min_current_a

    @property
    def overdraw_a(self) -> float:
        return self._overdraw.current_a

    @property
    def present_a(self) -> float:
        """The offer that it can keep without being raised."""
        return max(self.granted_a, self._inherited_a or 0.0)

    @property
    def has_car(self) -> bool:
        """Whether a car is there that nothing but the site holds back."""
        return self.ceiling_a >= self.min_a

    @property
    def waiting(self) -> bool:
        return self.has_car and not self.granted_a

    @property
    def coming_down(self) -> bool:
        return self.held_a > self._with_overdraw(self.granted_a)

    def resting(self, now: float) -> bool:
        return now < self._rest_until

    def observe(self, now: float) -> None:
        status = self.port.status
        self.steerable = is_steerable(status)
        self.heard = self.heard or self.steerable or status.state is State.ERROR
        self.phases.observe(status, now)
        if not status.connected:
            self._overdraw, self._rest_until = OverdrawEstimate(), 0.0
        self._overdraw.watch(status, now)
        flowing_a = max(self._with_overdraw(max(status.may_draw_a, self.floor_a)), _measured_a(status))
        self.held_a = self._recent.note(max(flowing_a, self._with_overdraw(self.granted_a)), now)
        if self.steerable:
            if self._inherited_a is None:
                self._inherited_a = status.offered_a
            self._watch_obedience(flowing_a - self._with_overdraw(self.granted_a), now)
            self._watch_car(status, now)

    def _with_overdraw(self, offered_a: float) -> float:
        return offered_a + self.overdraw_a if offered_a else 0.0

    def _watch_obedience(self, above_a: float, now: float) -> None:
        if above_a <= 0:
            self._above_since = None
        elif self._above_since is None:
            self._above_since = now
        overdue = self._above_since is not None and now - self._above_since >= OVERDUE_S
        self.stuck_a = math.ceil(above_a) if overdue else 0.0

    def _watch_car(self, status: PortStatus, now: float) -> None:
        had_car, was_idle = self.has_car, self.idle_watch.idle
        self.ceiling_a = self._other_limits_a() if status.connected else 0.0
        if not self.has_car:
            return
        if not had_car:
            self._demand = DemandEstimate(now)
            self.idle_watch = IdleWatch(self.port.capabilities.can_wake, now)
        self.idle_watch.watch(status, now)
        if not had_car or (was_idle and not self.idle_watch.idle):
            self._queued_at = now
        if status.charging:
            self._demand.watch(status.current_a or 0.0, status.offered_a or 0.0, now)
        else:
            self._demand.forget(now)

    def _other_limits_a(self) -> float:
        limits = self.port.limits
        lowest_a = limits.lowest("site").current_a
        if self.floor_a and lowest_a < self.port.min_current_a:
            # Where the strategy asks such a board for a pause, the port offers the car's minimum.
            return min(self.port.min_current_a, limits.lowest_protective("site").current_a)
        return lowest_a

    def place(self, now: float, turn_s: float, ports: int) -> tuple[QueueClass, float]:
        """Its class in the queue, and its rank in that class. The lowest comes first."""
        age_s, watch, status = now - self._queued_at, self.idle_watch, self.port.status
        if watch.idle and now - watch.tried_at < TURNS_TO_RETRY * turn_s:
            asked = watch.ask_due(now) or status.waking
            return QueueClass.ASKED if asked else QueueClass.IDLE, age_s if self.granted_a else math.inf
        if self.granted_a or (self._inherited_a and status.charging):
            return QueueClass.IN_TURN if age_s < turn_s or status.waking else QueueClass.TURN_OVER, age_s
        return QueueClass.STARVED if age_s > ports * turn_s else QueueClass.WAITING, -age_s

    def claim(self, now: float, cap_a: float, rules: Usage) -> Claim:
        capabilities = self.port.capabilities
        return Claim(
            phases=self.phases.counted,
            ceiling_a=0.0 if self.resting(now) else min(self.ceiling_a, cap_a),
            wanted_a=0.0 if self.idle_watch.idle else self._demand.wanted_a,
            step_a=capabilities.step_a,
            can_pause=capabilities.can_pause,
            min_a=self.min_a,
            overdraw_a=self.overdraw_a,
            unused_phases=self.phases.unused,
            rules=rules,
        )

    def offer_that_sheds(self, shed_a: float) -> float | None:
        """The offer under which its car draws `shed_a` less than now. None if it draws nothing."""
        status = self.port.status
        if not status.charging:
            return None
        draw_a = status.current_a or 0.0
        level_a = draw_a - self.overdraw_a if draw_a >= NOTHING_A else status.offered_a or 0.0
        return level_a - shed_a

    def raised_within(self, share_a: float, spare_a: float) -> float:
        """The offer that comes closest to its share, if `held_a` may rise by `spare_a`."""
        allowed_a = max(self.present_a, self.held_a + spare_a - self.overdraw_a)
        current_a = self.port.capabilities.round_down(min(share_a, allowed_a))
        return current_a if current_a >= self.min_a else 0.0

    def grant(self, current_a: float, reason: Reason, now: float) -> None:
        """`current_a` is one of the board's steps, or 0."""
        granted_a = max(current_a, self.floor_a)
        if bool(granted_a) != bool(self.granted_a):
            self._queued_at = now
            if not granted_a and self.has_car:
                self._rest_until = now + REST_S
                level = logging.DEBUG if self.idle_watch.idle else logging.INFO
                log.log(level, "port %d: pauses. %s", self.port.number, reason.text)
        self.granted_a = granted_a
        self.held_a = max(self.held_a, self._with_overdraw(granted_a))
        if self.steerable:
            self._inherited_a = 0.0
        # The limit is never a step above the port's others, or lifting one of them would raise the port
        # unchecked. It is level with the lowest of them, so that the status names that one.
        others_a = self._other_limits_a()
        step_a = self.port.capabilities.round_down(others_a) if others_a >= self.min_a else 0.0
        self._slot.set(others_a if current_a == step_a else current_a, reason=reason)


def reserved_on(phase: int, outlets: Iterable[Outlet]) -> float:
    """What the boards that cannot pause need on a phase."""
    return sum(outlet.floor_a for outlet in outlets if phase in outlet.phases.wired)


def _measured_a(status: PortStatus) -> float:
    """What the board measures, if that is more than its offer can explain."""
    current_a = status.current_a or 0.0
    return current_a if current_a > status.may_draw_a + NOTHING_A else 0.0
