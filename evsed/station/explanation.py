"""Chooses the Reason that a port's status gives."""

from evsed.station.board import MIN_CURRENT_A, Reading
from evsed.station.faults import NOTICES
from evsed.station.limits import Limits
from evsed.station.reasons import Reason
from evsed.station.sessions import Owner

# What a limit means if its holder gives no reason: while it allows some current, and while it allows none.
_USUAL = {
    "installer": (Reason.INSTALLER_LIMIT, Reason.BELOW_MINIMUM),
    "board": (Reason.BOARD_LIMIT, Reason.BELOW_MINIMUM),
    "user": (Reason.USER_LIMIT, Reason.BELOW_MINIMUM),
    "temperature": (Reason.TEMPERATURE_LIMIT, Reason.TOO_HOT),
    "ocpp": (Reason.OCPP_LIMIT, Reason.OCPP_HOLD),
    "site": (Reason.SITE_SHARE, Reason.SITE_FULL),
    "schedule": (Reason.SCHEDULE_OPEN, Reason.AWAITING_SCHEDULE),
    "solar": (Reason.SOLAR_SURPLUS, Reason.AWAITING_SUN),
}
_UNAUTHORISED: dict[str, Reason] = {Owner.NOBODY: Reason.STOPPED, Owner.STATION: Reason.AWAITING_CARD}


def unauthorised_reason(owner: str) -> Reason:
    return _UNAUTHORISED.get(owner, Reason.AWAITING_BACK_END)


def explain_limit(limits: Limits, min_current_a: float) -> tuple[Reason, float | None]:
    """Why the lowest limit allows what it does, and when that is expected to change."""
    limit, strategy = limits.lowest(), limits.strategy
    holder = limits.holder(limit)
    waits_for_a_person = limit.name in ("authorisation", "target", "pause")
    next_change = None if waits_for_a_person else holder.next_change or strategy.next_change
    if MIN_CURRENT_A <= limit.current_a < min_current_a:
        return Reason.BELOW_MINIMUM, next_change
    # At full power, why the strategy wants that says more than which fixed maximum applies.
    if strategy.reason and limit.name in ("installer", "board"):
        return strategy.reason, next_change
    limiting, holding = _USUAL.get(limit.name, (Reason.OTHER_LIMIT, Reason.OTHER_HOLD))
    return holder.reason or (limiting if limit.current_a >= MIN_CURRENT_A else holding), next_change


def explain_port(
    reading: Reading | None, connected: bool, offering: bool, busy: Reason | None
) -> Reason | None:
    """What there is to say of the board or the car, which comes before the reason of any limit."""
    if reading is None:
        return Reason.OFFLINE
    if reading.fault not in NOTICES:
        return Reason.FAULT
    if busy is not None:
        return busy
    if not connected:
        return Reason.NO_CAR
    return Reason.CAR_NOT_ASKING if offering and reading.offered_a and not reading.charging else None
