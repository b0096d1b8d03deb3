"""What a car would take, judged from what it does with its offer."""

import math

from evsed.energy.site.peak import Peak
from evsed.station.status import PortStatus
from evsed.station.waking import ATTEMPTS

NOTHING_A = 0.5  # a board without a sensor reads less than this
WATCH_S = 60.0  # how long a car is watched before its unused current is handed on
WAKING_S = sum(attempt.after_s + attempt.hold_s for attempt in ATTEMPTS) + 20.0  # until it has answered

# Cars that follow the pilot stay up to 3 A or 15 % under it. Only a wider gap shows a limit in the car.
SHORTFALL_A = 3.5
SHORTFALL_SHARE = 0.2
HEADROOM_A = 1.5  # lets a car show that it wants more
CHANGE_A = 0.7
ESTIMATE_LASTS_S = 900.0

ASK_S = 20.0  # an offer of this length is answered by a car that wants to charge
FIRST_ASK_AFTER_S = 180.0
LONGEST_ASK_AFTER_S = 1800.0

OVERDRAW_NOISE_A = 0.2
MOST_OVERDRAW_A = 3.5  # a car that takes even more is not following its offer
OFFER_SETTLES_S = 15.0  # a car above a lowered offer may be merely slow for this long
OVERDRAW_LASTS_S = 600.0  # of charging


class DemandEstimate:
    """The current that a charging car can use. It is infinite unless the car has a lower limit of its own."""

    def __init__(self, now: float) -> None:
        self.wanted_a = math.inf
        self._headroom_a = HEADROOM_A
        self._limited_at = now
        self._limit_a = 0.0  # what the car drew when `wanted_a` was set
        self._watched_since = now
        self._most_a = 0.0
        self._least_offer_a = math.inf

    def watch(self, draw_a: float, offered_a: float, now: float) -> None:
        self._most_a = max(self._most_a, draw_a)
        self._least_offer_a = min(self._least_offer_a, offered_a)
        if self.wanted_a < math.inf:
            self._check_estimate(draw_a, offered_a, now)
        if now - self._watched_since >= WATCH_S:
            gap_a = self._least_offer_a - self._most_a
            if self._most_a >= NOTHING_A and gap_a > max(SHORTFALL_A, SHORTFALL_SHARE * self._least_offer_a):
                self._limit_a, self._limited_at = self._most_a, now
                self.wanted_a = self._most_a * 1.05 + self._headroom_a
            self._watched_since, self._most_a, self._least_offer_a = now, draw_a, offered_a

    def forget(self, now: float) -> None:
        self.wanted_a = math.inf
        self._watched_since, self._most_a, self._least_offer_a = now, 0.0, math.inf

    def _check_estimate(self, draw_a: float, offered_a: float, now: float) -> None:
        held_back = self._limit_a <= offered_a <= self.wanted_a and draw_a < self._limit_a - CHANGE_A
        if held_back and self._headroom_a == HEADROOM_A:
            # The car stays under any offer, so lowering the offer to its draw would lower it for ever.
            self._headroom_a += SHORTFALL_A
            self.wanted_a += SHORTFALL_A
        elif draw_a > self._limit_a + CHANGE_A or now - self._limited_at >= ESTIMATE_LASTS_S:
            self.forget(now)


class IdleWatch:
    """Notices a car that does not take up its offer: it is full, or waits for its own timer.

    A paused car cannot signal that it wants current, so it is asked with a short offer now and then.
    """

    def __init__(self, can_wake: bool, now: float) -> None:
        self.idle = False
        self.has_charged = False
        self.tried_at = now  # the end of the latest offer that was long enough for any answer
        self._can_wake = can_wake
        self._may_sleep = can_wake  # the port will try to wake it, as it has not charged since a pause
        self._perhaps_asleep = False  # it went idle in a pause, rather than by ending its charge
        self._unanswered_since: float | None = None
        self._asked_at = now
        self._ask_after_s = FIRST_ASK_AFTER_S

    def ask_due(self, now: float) -> bool:
        return now - self._asked_at >= self._ask_after_s

    def watch(self, status: PortStatus, now: float) -> None:
        if status.charging:
            self.idle, self.has_charged, self._may_sleep = False, True, False
            self._unanswered_since, self._ask_after_s = None, FIRST_ASK_AFTER_S
        elif not status.offered_a:
            self._unanswered_since, self._may_sleep = None, self._can_wake
        elif self._unanswered_since is None:
            self._unanswered_since = now
        elif not status.waking:
            self._note_unanswered(now - self._unanswered_since, now)

    def _note_unanswered(self, for_s: float, now: float) -> None:
        if for_s >= ASK_S:
            if self.idle and self.ask_due(now):
                self._ask_after_s = min(2 * self._ask_after_s, LONGEST_ASK_AFTER_S)
            self._asked_at = now
        if not self.idle:
            self._perhaps_asleep = self._may_sleep
        if for_s >= (WAKING_S if self._perhaps_asleep else ASK_S if self.idle else WATCH_S):
            self.idle, self.tried_at = True, now


class OverdrawEstimate:
    """How much more than its offer a car takes. It is remembered through a pause."""

    def __init__(self) -> None:
        self.current_a = 0.0
        self._offers = Peak(OFFER_SETTLES_S)
        self._overdraws = Peak(OVERDRAW_LASTS_S)
        self._charging_s = 0.0
        self._watched_at: float | None = None

    def watch(self, status: PortStatus, now: float) -> None:
        offered_a = self._offers.note(status.offered_a or 0.0, now)
        if not (status.charging and status.offered_a):
            self._watched_at = None
            return
        if self._watched_at is not None:
            self._charging_s += now - self._watched_at
        self._watched_at = now
        over_a = min(round((status.current_a or 0.0) - offered_a, 1), MOST_OVERDRAW_A)
        self.current_a = self._overdraws.note(over_a if over_a > OVERDRAW_NOISE_A else 0.0, self._charging_s)
