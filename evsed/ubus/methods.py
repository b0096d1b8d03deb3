"""The methods of evse.control. The signatures are made from this table, and rpcd's groups must match it."""

import asyncio
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from evsed.component import Control
from evsed.station.errors import BadValue
from evsed.station.grid import DEFAULT_MAX_AGE_S
from evsed.station.sessions import SessionQuery
from evsed.station.station import Station
from evsed.ubus import records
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
from evsed.ubus.blobmsg import Encoded, Table, encode

if TYPE_CHECKING:
    from evsed.station.wiring_test import WiringTest

OBJECT = "evse.control"
EVENTS = ("port_current_max_changed", "port_connected_change", "error_change")

MAX_PAGE_BYTES = 512 * 1024  # half of what ubusd passes, or queues for one client
SESSIONS_PER_TURN = 20  # of the event loop: a slow core must not leave a board waiting for a whole page
MAX_PRICES_BYTES = 64 * 1024  # enough for the most prices that the station keeps
MAX_ZONE_BYTES = 8 * 1024  # a century of clock changes
MAX_LISTED_CARDS = 1200  # with the longest names and lists of ports, they still fit into one message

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


async def _reload(control: Control) -> Table:
    await control.station.reload()
    return {}


async def _read_temperatures(control: Control) -> Table:
    await control.station.read_temperatures()
    return {}


async def _set_port_info(
    control: Control,
    port: int,
    current_max_limit: float | None = None,
    opt_autostart: bool | None = None,
    opt_singlephase: bool | None = None,
    phases: int | None = None,
) -> Table:
    target = control.station.port(port)
    settings = current_max_limit, opt_autostart, opt_singlephase, phases
    if all(each is None for each in settings):
        raise BadValue("current_max_limit: is missing; give it, opt_autostart or phases")
    board_updated = await target.install(*settings)
    status = target.status
    return {
        "port": port,
        "current_limit": float(status.installer_a),
        "opt_autostart": status.autostart,
        "opt_singlephase": status.single_phase,
        **({} if phases is None else {"opt_phases": status.stated_phases}),
        "board_updated": board_updated,
    }


def _set_current(control: Control, port: int, current_max: float) -> Table:
    return {"port": port, "current_max": float(control.station.port(port).set_current(current_max))}


def _decision(control: Control, port: int) -> Table:
    return records.decision_record(control.station.port(port).status)


def _set_mode(control: Control, port: int, mode: int) -> Table:
    control.station.port(port).set_mode(mode)
    return {**_decision(control, port), "mode": int(mode)}


def _start(control: Control, port: int) -> Table:
    control.station.port(port).start()
    return _decision(control, port)


def _stop(control: Control, port: int) -> Table:
    control.station.port(port).stop()
    return _decision(control, port)


def _set_limit(
    control: Control,
    port: int,
    name: str,
    current: float,
    ttl: float | None = None,
    fallback: float | None = None,
) -> Table:
    control.station.port(port).limits.set_outside(name, current, ttl, fallback)
    return _decision(control, port)


def _clear_limit(control: Control, port: int, name: str) -> Table:
    control.station.port(port).limits.clear_outside(name)
    return _decision(control, port)


def _set_target(
    control: Control, port: int, energy: float | None = None, duration: float | None = None
) -> Table:
    target = control.station.port(port)
    target.set_target(energy, duration)
    return records.target_record(target.status)


def _set_plan(
    control: Control,
    port: int,
    energy: float | None = None,
    by: float | str | None = None,
    days: Sequence[str] = (),
) -> Table:
    target = control.station.port(port)
    target.planning.set_plan(energy, by, days)
    return {"port": port, "plan": records.plan_record(target.status.plan)}


def _boost(control: Control, port: int, on: bool = True) -> Table:
    control.station.port(port).boost(on)
    return {**_decision(control, port), "boost": on}


def _report_prices(control: Control, start: float, step: float, prices: list[float | None]) -> Table:
    control.station.prices.report(start, step, prices)
    return {}


def _get_driver_status(control: Control) -> Table:
    return records.driver_record(control.station)


def _get_prices(control: Control) -> Table:
    return records.prices_record(control.station)


def _present_card(control: Control, port: int, uid: str) -> Table:
    return {"port": port, "outcome": control.station.present_card(port, uid)}


def _report_grid(
    control: Control,
    power: float | None = None,
    currents: list[float] | None = None,
    solar: float | None = None,
    house: float | None = None,
    max_age: float = DEFAULT_MAX_AGE_S,
    battery: float | None = None,
    battery_soc: float | None = None,
) -> Table:
    control.station.grid.report(
        power, currents, solar, house, max_age, battery_w=battery, battery_soc_percent=battery_soc
    )
    return {}


def _set_dimming(control: Control, active: bool) -> Table:
    control.station.set_dimming(active)
    return {"dimmed": bool(control.station.site and control.station.site.dimmed)}


async def _read_page(
    control: Control, query: Table, write: Callable[[Table], bytes]
) -> tuple[list[bytes], int | None]:
    """Each session as `write` makes it, and where the next page starts."""
    page = await control.station.session_log.page(SessionQuery(**query))
    written: list[bytes] = []
    size = 0
    for session in page.sessions:
        written.append(write(records.session_record(session)))
        size += len(written[-1])
        if size > MAX_PAGE_BYTES and session is not page.sessions[-1]:
            return written, session.id
        if len(written) % SESSIONS_PER_TURN == 0:
            await asyncio.sleep(0)
    return written, page.next_before


async def _get_sessions(control: Control, **query: Any) -> Table:
    """Any port number is a filter: the history may be of a port that has since been removed."""
    sessions, next_before = await _read_page(control, query, lambda record: Encoded(encode(record)))
    return {"sessions": sessions, "next_before": next_before}


async def _get_sessions_csv(
    control: Control,
    separator: str = ",",
    all_columns: bool = False,
    zone: Sequence[float] = (),
    **query: Any,
) -> Table:
    from evsed.station.session_csv import SessionCsv

    form = SessionCsv(separator, all_columns, zone)
    rows, next_before = await _read_page(control, query, lambda record: form.row(record).encode())
    heading = "" if "before" in query else form.heading()
    return {"csv": heading + b"".join(rows).decode(), "next_before": next_before}


def _get_cards(control: Control) -> Table:
    cards = control.station.cards
    known = cards.all()
    return {
        "cards": [card._asdict() for card in known[:MAX_LISTED_CARDS]],
        "left_out": max(0, len(known) - MAX_LISTED_CARDS),
        "unknown": [card._asdict() | {"shown_at": int(card.shown_at)} for card in cards.unknown()],
    }


async def _set_card(
    control: Control, uid: str, name: str | None = None, ports: list[int] | None = None
) -> Table:
    return (await control.station.cards.set(uid, name, ports))._asdict()


async def _revoke_card(control: Control, uid: str) -> Table:
    await control.station.cards.revoke(uid)
    return {}


def _get_diagnostics(control: Control) -> object:
    return records.plain(control.diagnostics())


async def _get_report(control: Control) -> Table:
    return {"report": await control.support_report()}


def _get_trace(control: Control, port: int) -> Table:
    return {"port": port, "frames": getattr(control.station.port(port).board, "frames", list)()}


@functools.lru_cache(maxsize=1)
def _wiring_test_of(station: Station) -> "WiringTest":
    from evsed.station.wiring_test import WiringTest

    return WiringTest(station)


def _wiring_test(control: Control, port: int | None = None, cancel: bool = False) -> Table:
    test = _wiring_test_of(control.station)
    if cancel:
        test.cancel()
    elif port is None:
        raise BadValue("port: is missing; give it, or cancel")
    else:
        test.start(port)
    return test.record()


def _get_wiring_test(control: Control) -> Table:
    return _wiring_test_of(control.station).record()


def _get_checklist(control: Control) -> Table:
    from evsed.station.checklist import checklist

    return {"items": checklist(control.station)}


def _run_action(control: Control, section: str, action: str) -> Table:
    control.run_action(section, action)
    return {}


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
    Method("get_driver_status", "view", (), _get_driver_status),
    Method("get_diagnostics", "view", (), _get_diagnostics),
    Method("get_sessions", "view", _SESSION_QUERY, _get_sessions),
    Method(
        "get_sessions_csv",
        "view",
        _SESSION_QUERY + _optional(separator=TEXT, all_columns=BOOLEAN, zone=NUMBERS),
        _get_sessions_csv,
        MAX_ZONE_BYTES,
    ),
    Method("get_prices", "view", (), _get_prices),
    Method("reload", "operate", (), _reload),
    Method("read_temperatures", "operate", (), _read_temperatures),
    Method("set_current", "operate", _CURRENT, _set_current),
    Method("port_current_max_change", "operate", _CURRENT, _set_current),
    Method("set_mode", "operate", _PORT + _required(mode=MODE), _set_mode),
    Method("start", "operate", _PORT, _start),
    Method("stop", "operate", _PORT, _stop),
    Method("set_target", "operate", _PORT + _optional(energy=NUMBER, duration=NUMBER), _set_target),
    Method("set_plan", "operate", _PORT + _optional(energy=NUMBER, by=MOMENT, days=DAYS), _set_plan),
    Method("boost", "operate", _PORT + _optional(on=BOOLEAN), _boost),
    Method(
        "set_limit",
        "operate",
        _PORT + _required(name=TEXT, current=NUMBER) + _optional(ttl=NUMBER, fallback=NUMBER),
        _set_limit,
    ),
    Method("clear_limit", "operate", _PORT + _required(name=TEXT), _clear_limit),
    Method("present_card", "operate", _PORT + _required(uid=TEXT), _present_card),
    Method(
        "report_grid",
        "operate",
        _optional(power=NUMBER, currents=NUMBERS, solar=NUMBER, house=NUMBER, max_age=NUMBER)
        + _added(battery=NUMBER, battery_soc=NUMBER),
        _report_grid,
    ),
    Method(
        "report_prices",
        "operate",
        _required(start=NUMBER, step=NUMBER, prices=PRICES),
        _report_prices,
        MAX_PRICES_BYTES,
    ),
    Method("set_dimming", "operate", _required(active=BOOLEAN), _set_dimming),
    Method(
        "set_port_info",
        "install",
        _PORT
        + _optional(current_max_limit=NUMBER, opt_autostart=BOOLEAN, opt_singlephase=BOOLEAN)
        + _added(phases=INTEGER),
        _set_port_info,
    ),
    Method("run_action", "install", _required(section=TEXT, action=TEXT), _run_action),
    Method("get_trace", "install", _PORT, _get_trace),
    Method("get_report", "install", (), _get_report),
    Method("get_checklist", "install", (), _get_checklist),
    Method("wiring_test", "install", _optional(port=INTEGER, cancel=BOOLEAN), _wiring_test),
    Method("get_wiring_test", "install", (), _get_wiring_test),
    Method("get_cards", "install", (), _get_cards),
    Method("set_card", "install", _required(uid=TEXT) + _optional(name=TEXT, ports=INTEGERS), _set_card),
    Method("revoke_card", "install", _required(uid=TEXT), _revoke_card),
)

# A driver's login may call these and no others. None of them authorises a car, shows who charges, or
# reaches the installer's settings.
DRIVER_METHODS = ("get_driver_status", "get_prices", "set_mode", "set_plan", "boost")
