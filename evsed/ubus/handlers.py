"""What each method of evse.control does. Each takes the daemon and the checked arguments."""

import asyncio
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from evsed.component import Control
from evsed.station.errors import BadValue
from evsed.station.grid import DEFAULT_MAX_AGE_S
from evsed.station.sessions import SessionQuery
from evsed.station.station import Station
from evsed.ubus import records
from evsed.ubus.blobmsg import Encoded, Table, encode

if TYPE_CHECKING:
    from evsed.station.wiring_test import WiringTest

MAX_PAGE_BYTES = 512 * 1024  # half of what ubusd passes, or queues for one client
SESSIONS_PER_TURN = 20  # of the event loop: a slow core must not leave a board waiting for a whole page
MAX_LISTED_CARDS = 1200  # with the longest names and lists of ports, they still fit into one message


async def reload(control: Control) -> Table:
    await control.station.reload()
    return {}


async def read_temperatures(control: Control) -> Table:
    await control.station.read_temperatures()
    return {}


async def set_port_info(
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


def set_current(control: Control, port: int, current_max: float) -> Table:
    return {"port": port, "current_max": float(control.station.port(port).set_current(current_max))}


def _decision(control: Control, port: int) -> Table:
    return records.decision_record(control.station.port(port).status)


def set_mode(control: Control, port: int, mode: int) -> Table:
    control.station.port(port).set_mode(mode)
    return {**_decision(control, port), "mode": int(mode)}


def start(control: Control, port: int) -> Table:
    control.station.port(port).start()
    return _decision(control, port)


def stop(control: Control, port: int) -> Table:
    control.station.port(port).stop()
    return _decision(control, port)


def set_limit(
    control: Control,
    port: int,
    name: str,
    current: float,
    ttl: float | None = None,
    fallback: float | None = None,
) -> Table:
    control.station.port(port).limits.set_outside(name, current, ttl, fallback)
    return _decision(control, port)


def clear_limit(control: Control, port: int, name: str) -> Table:
    control.station.port(port).limits.clear_outside(name)
    return _decision(control, port)


def set_target(
    control: Control, port: int, energy: float | None = None, duration: float | None = None
) -> Table:
    target = control.station.port(port)
    target.set_target(energy, duration)
    return records.target_record(target.status)


def set_plan(
    control: Control,
    port: int,
    energy: float | None = None,
    by: float | str | None = None,
    days: Sequence[str] = (),
) -> Table:
    target = control.station.port(port)
    target.planning.set_plan(energy, by, days)
    return {"port": port, "plan": records.plan_record(target.status.plan)}


def boost(control: Control, port: int, on: bool = True) -> Table:
    control.station.port(port).boost(on)
    return {**_decision(control, port), "boost": on}


def report_prices(control: Control, start: float, step: float, prices: list[float | None]) -> Table:
    control.station.prices.report(start, step, prices)
    return {}


def get_driver_status(control: Control) -> Table:
    return records.driver_record(control.station)


def get_prices(control: Control) -> Table:
    return records.prices_record(control.station)


def present_card(control: Control, port: int, uid: str) -> Table:
    return {"port": port, "outcome": control.station.present_card(port, uid)}


def report_grid(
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


def set_dimming(control: Control, active: bool) -> Table:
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


async def get_sessions(control: Control, **query: Any) -> Table:
    """Any port number is a filter: the history may be of a port that has since been removed."""
    sessions, next_before = await _read_page(control, query, lambda record: Encoded(encode(record)))
    return {"sessions": sessions, "next_before": next_before}


async def get_sessions_csv(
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


def get_cards(control: Control) -> Table:
    cards = control.station.cards
    known = cards.all()
    return {
        "cards": [card._asdict() for card in known[:MAX_LISTED_CARDS]],
        "left_out": max(0, len(known) - MAX_LISTED_CARDS),
        "unknown": [card._asdict() | {"shown_at": int(card.shown_at)} for card in cards.unknown()],
    }


async def set_card(
    control: Control, uid: str, name: str | None = None, ports: list[int] | None = None
) -> Table:
    return (await control.station.cards.set(uid, name, ports))._asdict()


async def revoke_card(control: Control, uid: str) -> Table:
    await control.station.cards.revoke(uid)
    return {}


def get_diagnostics(control: Control) -> object:
    return records.plain(control.diagnostics())


async def get_report(control: Control) -> Table:
    return {"report": await control.support_report()}


def get_trace(control: Control, port: int) -> Table:
    return {"port": port, "frames": getattr(control.station.port(port).board, "frames", list)()}


@functools.lru_cache(maxsize=1)
def _wiring_test_of(station: Station) -> "WiringTest":
    from evsed.station.wiring_test import WiringTest

    return WiringTest(station)


def wiring_test(control: Control, port: int | None = None, cancel: bool = False) -> Table:
    test = _wiring_test_of(control.station)
    if cancel:
        test.cancel()
    elif port is None:
        raise BadValue("port: is missing; give it, or cancel")
    else:
        test.start(port)
    return test.record()


def get_wiring_test(control: Control) -> Table:
    return _wiring_test_of(control.station).record()


def get_checklist(control: Control) -> Table:
    from evsed.station.checklist import checklist

    return {"items": checklist(control.station)}


def run_action(control: Control, section: str, action: str) -> Table:
    control.run_action(section, action)
    return {}
