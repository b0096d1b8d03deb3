"""The JSON status and events. Fields have the names and units that they have on ubus; null is unknown."""

import math
from collections.abc import Callable
from typing import Any, cast

from evsed.station import events
from evsed.station.faults import fault_text
from evsed.station.plan import PlanStatus
from evsed.station.session_fields import SESSION_FIELDS, Kind
from evsed.station.sessions import Session
from evsed.station.station import Station
from evsed.station.status import PortStatus

Record = dict[str, Any]

EVENT_TYPES = ("plugged", "unplugged", "session_started", "session_ended", "current_max", "error", "card")
_PRIVATE = {field.name for field in SESSION_FIELDS if field.private}


def port_record(status: PortStatus) -> Record:
    return {
        "port": status.port,
        "status": status.state,
        "online": status.online,
        "connected": status.connected if status.online else None,
        "charging": status.charging if status.online else None,
        "locked": status.locked,
        "mode": status.mode,
        **_error(status.error),
        "current_limit": status.installer_a,
        "current_max": status.user_a,
        "current_offered": status.offered_a,
        "limited_by": status.limited_by,
        "limits": {limit.name: _rounded(limit.current_a, 1) for limit in status.limits},
        "held_at_minimum": status.held_at_minimum,
        "current_now": _rounded(status.current_a, 2),
        "voltage_now": _rounded(status.voltage_v, 1),
        "power_now": _rounded(status.power_w),
        "phases": status.phases,
        "phase_currents": [_rounded(each, 2) for each in status.phase_currents_a or ()] or None,
        "temperatures": [_rounded(each, 1) for each in status.temperatures_c],
        "energy_session": status.energy_session_wh,
        "energy_total": status.energy_total_wh,
        "session_id": status.session_id,
        "session_time": status.session_time_s,
        "owner": status.owner,
        "authorised": status.authorised,
        "reason": status.reason.value,
        "reason_text": status.reason_text,
        "next_change": _rounded(status.next_change),
        "min_current": status.min_current_a,
        "phases_switched": status.switched_phases,
        "boost": status.boost,
        "plan": status.plan and _plan_record(status.plan),
        "session_cost": _rounded(status.session_cost, 4),
        "session_solar_energy": _rounded(status.session_solar_wh),
        "energy_estimated": status.energy_estimated,
    }


def _plan_record(plan: PlanStatus) -> Record:
    return {
        "energy": plan.energy_wh,
        "by": plan.by,
        "days": plan.days,
        "deadline": _rounded(plan.deadline),
        "delivered": plan.delivered_wh,
        "feasible": plan.feasible,
        "starts_at": _rounded(plan.starts_at),
        "ready_at": _rounded(plan.ready_at),
        "cost": _rounded(plan.cost, 4),
    }


def station_record(station: Station) -> Record:
    prices = station.prices
    price = {"price": _rounded(prices.now, 5), "feed_in": prices.feed_in, "currency": prices.currency}
    return _error(station.error) | {"warnings": station.warnings} | price


def listen(source: events.Events, tell: Callable[[int, Record], object], with_cards: bool) -> None:
    """Calls `tell` with the port and the record of each event."""

    def on(kind: type[Any], describe: Callable[[Any], tuple[str, Record]]) -> None:
        def listener(event: Any) -> None:
            name, fields = describe(event)
            shown = {key: value for key, value in fields.items() if with_cards or key not in _PRIVATE}
            tell(event.port, {"event_type": name, "port": event.port, **shown})

        source.listen(kind, listener)

    on(events.ConnectedChanged, lambda event: ("plugged" if event.connected else "unplugged", {}))
    on(events.SessionStarted, lambda event: ("session_started", _session(event.session)))
    on(events.SessionEnded, lambda event: ("session_ended", _session(event.session)))
    on(events.CurrentMaxChanged, lambda event: ("current_max", {"current_max": event.current_a}))
    on(events.ErrorChanged, lambda event: ("error", _error(event.error)))
    on(events.CardPresented, lambda event: ("card", {"outcome": event.outcome, "card": event.uid}))


def _session(session: Session) -> Record:
    record = {field.name: field.value(session) for field in SESSION_FIELDS}
    # Clients expect whole numbers for energies here, where ubus has doubles.
    energies = (field.name for field in SESSION_FIELDS if field.kind is Kind.ENERGY)
    return record | {name: _rounded(cast(float | None, record[name])) for name in energies}


def _error(code: int) -> Record:
    return {"error": code, "error_text": fault_text(code) if code else ""}


def _rounded(value: float | None, decimals: int | None = None) -> float | None:
    return round(value, decimals) if value is not None and math.isfinite(value) else None
