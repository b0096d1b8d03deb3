"""The methods of evse.control. The signatures are made from this table, and so are rpcd's groups."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from evsed.ubus import handlers
from evsed.ubus.arguments import (
    BOOLEAN,
    DAYS,
    INTEGER,
    INTEGERS,
    MAX_BYTES,
    MODE,
    MOMENT,
    NUMBER,
    NUMBERS,
    PRICES,
    TEXT,
    Argument,
    Kind,
)

OBJECT = "evse.control"
EVENTS = ("port_current_max_changed", "port_connected_change", "error_change")

MAX_PRICES_BYTES = 64 * 1024  # enough for the most prices that the station keeps
MAX_ZONE_BYTES = 8 * 1024  # a century of clock changes

Access = Literal["view", "operate", "install"]


class Method(NamedTuple):
    """One method of the object, with the right that it needs."""

    name: str
    access: Access
    arguments: tuple[Argument, ...]
    # Takes the Control and the arguments by name, and returns the result, or a coroutine for it.
    # None marks get_status, which the service answers from its cache.
    handler: Callable[..., Any] | None
    max_bytes: int = MAX_BYTES  # of its arguments


def _required(**kinds: Kind) -> tuple[Argument, ...]:
    return tuple(Argument(name, kind) for name, kind in kinds.items())


def _optional(**kinds: Kind) -> tuple[Argument, ...]:
    return tuple(Argument(name, kind, required=False) for name, kind in kinds.items())


def _added(**kinds: Kind) -> tuple[Argument, ...]:
    return tuple(Argument(name, kind, required=False, added_later=True) for name, kind in kinds.items())


_PORT = _required(port=INTEGER)
_CURRENT = _PORT + _required(current_max=NUMBER)
_SESSION_QUERY = _optional(
    limit=INTEGER, before=INTEGER, port=INTEGER, card=TEXT, user=TEXT, since=NUMBER, until=NUMBER
)

METHODS = (
    Method("get_status", "view", (), None),
    Method("get_driver_status", "view", (), handlers.get_driver_status),
    Method("get_diagnostics", "view", (), handlers.get_diagnostics),
    Method("get_sessions", "view", _SESSION_QUERY, handlers.get_sessions),
    Method(
        "get_sessions_csv",
        "view",
        _SESSION_QUERY + _optional(separator=TEXT, all_columns=BOOLEAN, zone=NUMBERS),
        handlers.get_sessions_csv,
        MAX_ZONE_BYTES,
    ),
    Method("get_prices", "view", (), handlers.get_prices),
    Method("reload", "operate", (), handlers.reload),
    Method("read_temperatures", "operate", (), handlers.read_temperatures),
    Method("set_current", "operate", _CURRENT, handlers.set_current),
    Method("port_current_max_change", "operate", _CURRENT, handlers.set_current),
    Method("set_mode", "operate", _PORT + _required(mode=MODE), handlers.set_mode),
    Method("start", "operate", _PORT, handlers.start),
    Method("stop", "operate", _PORT, handlers.stop),
    Method("set_target", "operate", _PORT + _optional(energy=NUMBER, duration=NUMBER), handlers.set_target),
    Method("set_plan", "operate", _PORT + _optional(energy=NUMBER, by=MOMENT, days=DAYS), handlers.set_plan),
    Method("boost", "operate", _PORT + _optional(on=BOOLEAN), handlers.boost),
    Method(
        "set_limit",
        "operate",
        _PORT + _required(name=TEXT, current=NUMBER) + _optional(ttl=NUMBER, fallback=NUMBER),
        handlers.set_limit,
    ),
    Method("clear_limit", "operate", _PORT + _required(name=TEXT), handlers.clear_limit),
    Method("present_card", "operate", _PORT + _required(uid=TEXT), handlers.present_card),
    Method(
        "report_grid",
        "operate",
        _optional(power=NUMBER, currents=NUMBERS, solar=NUMBER, house=NUMBER, max_age=NUMBER)
        + _added(battery=NUMBER, battery_soc=NUMBER),
        handlers.report_grid,
    ),
    Method(
        "report_prices",
        "operate",
        _required(start=NUMBER, step=NUMBER, prices=PRICES),
        handlers.report_prices,
        MAX_PRICES_BYTES,
    ),
    Method("set_dimming", "operate", _required(active=BOOLEAN), handlers.set_dimming),
    Method(
        "set_port_info",
        "install",
        _PORT
        + _optional(current_max_limit=NUMBER, opt_autostart=BOOLEAN, opt_singlephase=BOOLEAN)
        + _added(phases=INTEGER),
        handlers.set_port_info,
    ),
    Method("run_action", "install", _required(section=TEXT, action=TEXT), handlers.run_action),
    Method("get_trace", "install", _PORT, handlers.get_trace),
    Method("get_report", "install", (), handlers.get_report),
    Method("get_checklist", "install", (), handlers.get_checklist),
    Method("wiring_test", "install", _optional(port=INTEGER, cancel=BOOLEAN), handlers.wiring_test),
    Method("get_wiring_test", "install", (), handlers.get_wiring_test),
    Method("get_cards", "install", (), handlers.get_cards),
    Method(
        "set_card", "install", _required(uid=TEXT) + _optional(name=TEXT, ports=INTEGERS), handlers.set_card
    ),
    Method("revoke_card", "install", _required(uid=TEXT), handlers.revoke_card),
)

# A driver's login may call these and no others. None of them authorises a car, shows who charges, or
# reaches the installer's settings.
DRIVER_METHODS = ("get_driver_status", "get_prices", "set_mode", "set_plan", "boost")
