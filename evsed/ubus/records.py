"""The station's values as ubus shows them.

Currents (A), voltage (V), power (W) and energies (Wh) are always doubles, and times and temperatures always
integers, because a C client's policy drops a field of any other type. Null means unknown.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

from evsed import __version__
from evsed.station.faults import fault_text
from evsed.station.grid import Grid
from evsed.station.plan import PlanStatus
from evsed.station.port import Port
from evsed.station.session_fields import SESSION_FIELDS
from evsed.station.sessions import Session
from evsed.station.site import SiteStatus
from evsed.station.station import Station
from evsed.station.status import Mode, PortStatus, State
from evsed.ubus.blobmsg import Encoded, Table

MIN_TEMPERATURES = 4
HOUR_S = 3600
PRICES_AHEAD_S = 48 * HOUR_S
# A list of what is allowed, so that a new field of a port's record stays hidden until it is named here.
DRIVER_FIELDS = (
    *("port", "name", "status", "online", "connected", "charging", "authorised", "owner"),
    *("error", "error_text"),
    *("reason", "reason_text", "limited_by", "next_change", "held_at_minimum", "can_pause"),
    *("current_setpoint", "current_now", "power_now", "mode", "modes", "plan", "boost"),
    *("energy_session", "energy_car", "energy_estimated"),
    *("session_time", "session_cost", "session_solar_energy"),
    *("target_energy", "target_duration"),
)


def station_record(station: Station, ports: Sequence[Encoded]) -> Table:
    first = station.ports[0].info
    temperatures = _degrees(each for port in station.ports for each in port.status.temperatures_c)
    return {
        "firmware": f"EVSEsd {__version__}",
        "stm-firmware": first.firmware if first else "",
        "stm-cpuid": first.serial if first else "",
        "ports": ports,
        "temperatures": temperatures + [None] * (MIN_TEMPERATURES - len(temperatures)),
        "error": int(station.error),
        "error_text": _error_text(station.error),
        "grid": _grid_record(station.grid),
        "modes": _modes(any(port.capabilities.can_pause for port in station.ports)),
        "warnings": station.warnings,
        "site": station.site and _site_record(station.site),
        "price": _double(station.prices.now),
        "currency": station.prices.currency,
    }


def _grid_record(grid: Grid) -> Table:
    record = {
        "power": _double(grid.power_w.value),
        "currents": _doubles(grid.currents_a.value),
        "solar": _double(grid.solar_w.value),
        "house": _double(grid.house_w.value),
    }
    if grid.battery_w.expected or grid.battery_soc_percent.expected:
        record["battery"] = _double(grid.battery_w.value)
        record["battery_soc"] = _double(grid.battery_soc_percent.value)
    return record


def _site_record(site: SiteStatus) -> Table:
    return {
        "max_current": _double(site.max_current_a),
        "currents": _doubles(site.currents_a),
        "meter": site.meter.value,
        "dimmed": site.dimmed,
        "dimmed_power": _double(site.dimmed_power_w),
    }


def port_record(port: Port, status: PortStatus) -> Table:
    can, info, session = port.capabilities, port.info, port.session
    if session is not None and session.id != status.session_id:
        session = None
    return {
        "port": status.port,
        "status": status.state.value,
        "current_limit": _double(status.installer_a),
        "current_max": _double(status.user_a),
        "current_now": _double(status.current_a),
        "voltage_now": _double(status.voltage_v),
        "power_now": _double(status.power_w),
        "energy_session": _double(status.energy_session_wh),
        "energy_total": _double(status.energy_total_wh),
        "session_time": status.session_time_s,
        "connected": status.connected,
        "threephase": status.phases == 3,
        "error": int(status.error),
        "mode": int(status.mode),
        "_session_time_stm": status.session_time_s,
        "current_offered": _double(status.offered_a),
        **decision_record(status),
        "limits": {limit.name: _double(limit.current_a) for limit in status.limits},
        "current_may_draw": _double(status.may_draw_a),
        "error_text": _error_text(status.error),
        "warnings": status.warnings,
        "online": status.online,
        "charging": status.charging,
        "locked": status.locked,
        "phases": status.phases,
        "phase_currents": _doubles(status.phase_currents_a),
        "temperatures": _degrees(status.temperatures_c),
        "owner": status.owner,
        "authorised": status.authorised,
        "started_by_hand": status.started_by_hand,
        "session_id": status.session_id,
        "started_by": session.started_by if session else "",
        "user": status.user,
        **target_record(status),
        "opt_autostart": status.autostart,
        "opt_singlephase": status.single_phase,
        "model": can.model,
        "can_pause": can.can_pause,
        "modes": _modes(can.can_pause),
        "has_lock": bool(info and info.has_lock),
        "board_max_current": _double(info.max_current_a if info else can.max_current_a),
        "current_step": _double(can.step_a),
        "measures_voltage": can.measures_voltage,
        "energy_estimated": status.energy_estimated,
        "reason": status.reason.value,
        "reason_text": status.reason_text,
        "limit_reason": status.limit_reason.value,
        "limit_reason_text": status.limit_reason_text,
        "next_change": _whole(status.next_change),
        "waking": status.waking,
        "min_current": _double(status.min_current_a),
        "opt_phases": status.stated_phases,
        "wired_phases": status.wired_phases,
        "undecided": status.undecided,
        "phase_switching": can.can_switch_phases,
        "phases_switched": status.switched_phases,
        "phases_may_use": status.may_use_phases,
        "phases_wanted": status.wanted_phases,
        "phase_voltages": _doubles(status.phase_voltages_v),
        "metered": status.metered,
        "name": port.name,
        "boost": status.boost,
        "plan": plan_record(status.plan),
        "session_cost": _double(status.session_cost),
        "session_solar_energy": _double(status.session_solar_wh),
        "energy_car": _double(status.car_energy_wh),
        # A board that is not built on the drivers' base class has neither.
        "device": getattr(port.board, "address", ""),
        "device_problem": getattr(port.board, "link_problem", ""),
    }


def notification_patch(status: PortStatus) -> Table:
    """Where a `port_status` notification differs from the port's record.

    The Prism's Lua bridge skips a record that has no voltage, and would so miss a board's silence. In any
    other record that is not an error it calculates with the current and the power, and exits on a null.
    """
    if status.state is State.ERROR:
        return {"voltage_now": 0.0} if status.voltage_v is None else {}
    is_partial = status.voltage_v is not None and None in (status.current_a, status.power_w)
    return {"voltage_now": None} if is_partial else {}


def driver_record(station: Station) -> Table:
    """The part of the status that a driver's login may see."""
    ports = (port_record(port, port.status) for port in station.ports)
    return {
        "time": _whole(station.clock.wall()),
        "ports": [{name: record[name] for name in DRIVER_FIELDS} for record in ports],
        "error": int(station.error),
        "error_text": _error_text(station.error),
        "price": _double(station.prices.now),
        "currency": station.prices.currency,
    }


def decision_record(status: PortStatus) -> Table:
    """What the board is told to offer, and why."""
    return {
        "port": status.port,
        "current_setpoint": _double(status.setpoint_a),
        "limited_by": status.limited_by,
        "held_at_minimum": status.held_at_minimum,
    }


def target_record(status: PortStatus) -> Table:
    return {
        "port": status.port,
        "target_energy": _double(status.target.energy_wh),
        "target_duration": _whole(status.target.duration_s),
    }


def plan_record(plan: PlanStatus | None) -> Table | None:
    if plan is None:
        return None
    return {
        "energy": _double(plan.energy_wh),
        "by": plan.by if isinstance(plan.by, str) else _whole(plan.by),
        "days": plan.days,
        "deadline": _whole(plan.deadline),
        "delivered": _double(plan.delivered_wh),
        "feasible": plan.feasible,
        "starts_at": _whole(plan.starts_at),
        "ready_at": _whole(plan.ready_at),
        "cost": _double(plan.cost),
    }


def prices_record(station: Station) -> Table:
    """The prices from the start of this hour, and the periods in which each plan means to charge."""
    prices, start = station.prices, station.clock.wall() // HOUR_S * HOUR_S
    return {
        "currency": prices.currency,
        "feed_in": _double(prices.feed_in),
        "prices": _periods(prices.between(start, start + PRICES_AHEAD_S), "price"),
        "plans": [
            {"port": port.number, "slots": _periods(plan.slots, "current")}
            for port in station.ports
            if (plan := port.status.plan)
        ],
    }


def _periods(slots: Iterable[tuple[float, float, float]], name: str) -> list[Table]:
    return [{"start": _whole(start), "end": _whole(end), name: _double(value)} for start, end, value in slots]


def session_record(session: Session) -> Table:
    return {field.name: field.value(session) for field in SESSION_FIELDS}


def plain(value: object) -> object:
    """Makes another part's diagnostics fit: one NaN would spoil the whole reply for a JSON reader."""
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return _double(value)
    return value if value is None or isinstance(value, (int, str)) else str(value)


def _modes(can_pause: bool) -> list[int]:
    return [int(mode) for mode in Mode if can_pause or mode is not Mode.PAUSE]


def _error_text(code: int) -> str:
    return fault_text(code) if code else ""


def _double(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _doubles(values: Iterable[float] | None) -> list[float | None] | None:
    return None if values is None else [_double(value) for value in values]


def _whole(value: float | None) -> int | None:
    return round(value) if value is not None and math.isfinite(value) else None


def _degrees(temperatures_c: Iterable[float | None]) -> list[int | None]:
    return [_whole(each) for each in temperatures_c]
