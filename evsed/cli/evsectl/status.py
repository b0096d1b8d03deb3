"""`status`: every port in a table, or all about one."""

from argparse import Namespace

from evsed.cli.evsectl import wording
from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import (
    UNKNOWN,
    amperes,
    by_phase,
    clock_time,
    kilowatt_hours,
    kilowatts,
    money,
    show_json_or,
    table,
)
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import BusError, Status

_HEAD = ("PORT", "STATE", "CURRENT", "POWER", "ENERGY", "TIME", "WHY")
_METER_STATES = {
    "none": "no meter, so only the cars are counted",
    "silent": "the meter is silent",
    "distrusted": "the meter is distrusted",
}


def status(remote: BlockingRemote, options: Namespace) -> None:
    station = remote.call("get_status")
    if options.port is None:
        show_json_or(options, station, overview(station))
    else:
        port = port_of(station, options.port)
        show_json_or(options, port, _details(port, station["currency"]))


def port_of(station: Table, number: int) -> Table:
    ports: list[Table] = station["ports"]
    if number > len(ports):
        raise BusError(Status.NOT_FOUND, f"there is no port {number}; the last is {len(ports)}")
    return ports[number - 1]


def overview(station: Table) -> list[str]:
    rows: list[tuple[str, ...]] = [_HEAD, *map(port_row, station["ports"])]
    names = [port["name"] for port in station["ports"]]
    if any(names):
        rows = [(row[0], name, *row[1:]) for row, name in zip(rows, ["NAME", *names], strict=True)]
    figures = range(len(rows[0]) - 5, len(rows[0]) - 1)
    lines = table(rows, right=(0, *figures))
    notes = _notes(station)
    return [*lines, "", *notes] if notes else lines


def port_row(port: Table) -> tuple[str, ...]:
    has_session = port["session_id"] is not None or port["session_time"]
    return (
        str(port["port"]),
        port["status"],
        amperes(port["current_now"]),
        kilowatts(port["power_now"]),
        kilowatt_hours(port["energy_session"]) if has_session else UNKNOWN,
        clock_time(port["session_time"]) if has_session else UNKNOWN,
        wording.reason(port),
    )


def _notes(station: Table) -> list[str]:
    grid = station["grid"]
    flows = [f"{name} {kilowatts(grid[name])}" for name in ("solar", "house") if grid[name] is not None]
    if "battery" in grid:
        flows.append(_battery(grid["battery"], grid["battery_soc"]))
    if grid["power"] is not None:
        flows.append(f"{'export' if grid['power'] < 0 else 'import'} {kilowatts(abs(grid['power']))}")
    notes = [f"Grid: {', '.join(flows)}"] if flows else []
    if station["price"] is not None:
        notes.append(f"Price: {station['price']:.4f} {station['currency']}".rstrip() + " for each kWh")
    if site := station["site"]:
        notes.append(_site(site))
    elif grid["currents"]:
        notes.append(f"Phases: {by_phase(grid['currents'])}")
    planned = [port for port in station["ports"] if port["plan"]]
    notes += [f"Port {port['port']}: {wording.plan(port['plan'], station['currency'])}" for port in planned]
    if station["error"]:
        notes.append(f"Station: error {station['error']}: {station['error_text']}")
    notes += [f"Station: {said}" for said in station["warnings"]]
    return notes + [f"Port {port['port']}: {said}" for port in station["ports"] for said in port["warnings"]]


def _battery(power_w: float | None, charge_percent: float | None) -> str:
    said = "battery unknown"
    if power_w is not None:
        said = f"battery {'charging' if power_w < 0 else 'discharging'} {kilowatts(abs(power_w))}"
    return said if charge_percent is None else f"{said} at {charge_percent:.0f} %"


def _site(site: Table) -> str:
    currents = by_phase(site["currents"]) if site["currents"] else "currents unknown"
    parts = [currents, f"fuse {amperes(site['max_current'])}", _METER_STATES.get(site["meter"], "")]
    if site["dimmed"]:
        parts.append(f"dimmed to {kilowatts(site['dimmed_power'])}")
    return "Site: " + "; ".join(part for part in parts if part)


def _details(port: Table, currency: str) -> list[str]:
    _, state, current, power, energy, duration, why = port_row(port)
    who = ", ".join(part for part in (port["started_by"], port["user"]) if part)
    limits = ", ".join(f"{name} {amperes(current_a)}" for name, current_a in port["limits"].items())
    degrees = ", ".join(f"{each} °C" for each in port["temperatures"] if each is not None)
    return table(
        [
            ("Port", f"{port['port']} {port['name']}".rstrip() + f" ({port['model']})"),
            ("Device", ": ".join(filter(None, (port["device"], port["device_problem"]))) or UNKNOWN),
            ("State", f"{state}: {why}"),
            ("Mode", wording.MODES.get(port["mode"], UNKNOWN) + ", with a boost" * port["boost"]),
            ("Current", f"{current} of {amperes(port['current_offered'])} offered"),
            ("Minimum", amperes(port["min_current"])),
            ("Voltage", UNKNOWN if port["voltage_now"] is None else f"{port['voltage_now']:.0f} V"),
            ("Power", power),
            ("Session", UNKNOWN if energy == UNKNOWN else f"{energy} in {duration}"),
            ("Cost", money(port["session_cost"], currency)),
            ("From solar", kilowatt_hours(port["session_solar_energy"])),
            ("Plan", wording.plan(port["plan"], currency)),
            ("Started by", who or UNKNOWN),
            ("Lifetime", kilowatt_hours(port["energy_total"]) + " (estimated)" * port["energy_estimated"]),
            ("Limits", limits),
            ("Temperatures", degrees or UNKNOWN),
            ("Autostart", "yes" if port["opt_autostart"] else "no"),
            ("Wiring", wording.wired_phases(port)),
            *([("Switched to", wording.phases(port["phases_switched"]))] if port["phase_switching"] else []),
            *(("Warning", said) for said in port["warnings"]),
        ]
    )
