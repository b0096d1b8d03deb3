"""Charging profiles, and what they allow at a given time. All times are whole Unix seconds."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from evsed.bridges.ocpp.frames import Payload

MAX_PROFILES = 32
MAX_PERIODS = 100
MAX_STACK_LEVEL = 99
MAX_COMPOSITE_S = 31 * 86400
MAX_COMPOSITE_STEPS = 400  # bounds the time for which one request holds the loop

STATION_MAX, TX = "ChargePointMaxProfile", "TxProfile"  # any other profile is a TxDefaultProfile

_RECURRENCE_S = {"Daily": 86400, "Weekly": 7 * 86400}


class Step(NamedTuple):
    """A limit, which does not change before `until`."""

    limit: float = math.inf
    until: float = math.inf
    phases: int | None = None  # the period's numberPhases


class Supply(NamedTuple):
    """What is needed to turn a profile's limit into amperes for each phase."""

    voltage_v: float
    wired: int
    drawing: int | None = None  # how many phases the car is known to use

    def amperes(self, step: Step, in_watts: bool) -> float:
        """A limit is never raised for a car on fewer phases than it names (errata 3.34 and 3.69).

        A car on more phases than it names cannot be kept off them, and is kept to the same power instead.
        """
        named = step.phases or self.drawing or self.wired
        total_a = step.limit / self.voltage_v if in_watts else step.limit * named
        return total_a / max(named, self.drawing or 0)

    def phases(self, step: Step, in_watts: bool) -> int:
        """The numberPhases of that step in a composite schedule. Watts are given for the phases in use."""
        allowed = min(step.phases or self.wired, self.wired)
        return self.drawing if self.drawing and (in_watts or self.drawing > allowed) else allowed


class Profile(NamedTuple):
    """A charging profile. It is stored by position, so a new field goes last."""

    id: int
    connector: int
    purpose: str
    stack_level: int
    in_watts: bool
    starts_s: Sequence[int]
    limits: Sequence[float]
    start: int | None = None  # None counts from the start of the transaction
    duration_s: int | None = None
    recurs_s: int | None = None
    valid_from: int | None = None
    valid_to: int | None = None
    session: int | None = None  # a TxProfile's; None while its remote start waits for the car
    phases: Sequence[int | None] = ()  # each period's numberPhases, if any has one

    @classmethod
    def of(cls, given: Payload, connector: int, now: int, slack_s: float = 0.0) -> "Profile":
        """Takes a checked ChargingProfile. Raises ValueError.

        A start within `slack_s` is meant as "now" by a clock that is ahead. Waiting for it would leave the
        car without any limit, since the profile that this one replaces is gone.
        """
        schedule, kind = given["chargingSchedule"], given["chargingProfileKind"]
        purpose, periods = given["chargingProfilePurpose"], schedule["chargingSchedulePeriod"]
        starts_s = [period["startPeriod"] for period in periods]
        if purpose == STATION_MAX and connector != 0:
            raise ValueError(f"a {STATION_MAX} belongs on connector 0")
        if given["stackLevel"] > MAX_STACK_LEVEL:
            raise ValueError(f"its stackLevel is above {MAX_STACK_LEVEL}")
        if len(periods) > MAX_PERIODS:
            raise ValueError(f"it has more than {MAX_PERIODS} periods")
        if starts_s[0] != 0 or any(early >= late for early, late in pairwise(starts_s)):
            raise ValueError("its periods must start at 0, and then rise")
        if kind == "Recurring" and "recurrencyKind" not in given:
            raise ValueError("it is recurring, but has no recurrencyKind")
        phases = [min(period.get("numberPhases", 0), 3) or None for period in periods]
        start = None if kind == "Relative" else schedule.get("startSchedule")
        start, valid_from = (
            now if time is not None and now < time <= now + slack_s else time
            for time in (start, given.get("validFrom"))
        )
        return cls(
            id=given["chargingProfileId"],
            connector=connector,
            purpose=purpose,
            stack_level=given["stackLevel"],
            in_watts=schedule["chargingRateUnit"] == "W",
            starts_s=starts_s,
            limits=[period["limit"] for period in periods],
            start=now if start is None and purpose == STATION_MAX else start,
            duration_s=schedule.get("duration"),
            recurs_s=_RECURRENCE_S[given["recurrencyKind"]] if kind == "Recurring" else None,
            valid_from=valid_from,
            valid_to=given.get("validTo"),
            phases=phases if any(phases) else [],
        )

    def replaces(self, other: "Profile") -> bool:
        place = (self.connector, self.purpose, self.stack_level)
        return self.id == other.id or place == (other.connector, other.purpose, other.stack_level)

    def at(self, time: int, transaction_start: int) -> Step:
        """In its own unit. The limit is infinite while the profile does not apply."""
        start = transaction_start if self.start is None else self.start
        first = start if self.valid_from is None else max(start, self.valid_from)
        end = math.inf if self.valid_to is None else self.valid_to
        if time >= end:
            return Step()
        if time < first:
            return Step(until=first)
        if self.recurs_s:
            start += (time - start) // self.recurs_s * self.recurs_s
            end = min(end, start + self.recurs_s)
        if self.duration_s is not None:
            if time >= start + self.duration_s:
                return Step(until=end)
            end = min(end, start + self.duration_s)
        following = bisect_right(self.starts_s, time - start)
        if following < len(self.starts_s):
            end = min(end, start + self.starts_s[following])
        return Step(self.limits[following - 1], end, self.phases[following - 1] if self.phases else None)


def stack_for(profiles: Iterable[Profile], connector: int) -> list[Profile]:
    """From the one that prevails down. Connector 0 gives the station's maximum."""
    found = [
        profile
        for profile in profiles
        if (profile.purpose == STATION_MAX) == (connector == 0) and profile.connector in (0, connector)
    ]
    return sorted(found, key=lambda one: (one.purpose == TX, one.stack_level, one.connector), reverse=True)


def prevailing(stack: Iterable[Profile], time: int, transaction_start: int, supply: Supply) -> Step:
    """In amperes."""
    until = math.inf
    for profile in stack:
        step = profile.at(time, transaction_start)
        until = min(until, step.until)
        if step.limit < math.inf:
            return Step(supply.amperes(step, profile.in_watts), until, step.phases)
    return Step(until=until)


def compose(step_at: Callable[[int], Step], now: int, duration_s: int) -> tuple[int, list[Payload]]:
    """The duration that is covered, and its periods, whose limits are rounded down to a tenth."""
    periods: list[Payload] = []
    before = None
    time, end = now, now + min(duration_s, MAX_COMPOSITE_S)
    for _ in range(MAX_COMPOSITE_STEPS):
        step = step_at(time)
        period = {"limit": tenths(step.limit)} | ({"numberPhases": step.phases} if step.phases else {})
        if period != before:
            periods.append({"startPeriod": time - now, **period})
        before = period
        time = int(min(step.until, end))
        if time == end:
            break
    return time - now, periods


def tenths(value: float) -> float:
    """Rounded down, but not for the error of a conversion there and back."""
    return math.floor(value * 10 + 1e-6) / 10
