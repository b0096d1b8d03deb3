"""`status` and `watch`."""

import asyncio
import contextlib
import sys
import time
from argparse import Namespace

from evsed.cli.evsectl import wording
from evsed.cli.evsectl.remote import CONTROL, Remote
from evsed.cli.evsectl.streams import while_read
from evsed.cli.evsectl.text import (
    UNKNOWN,
    amperes,
    clock_time,
    kilowatt_hours,
    kilowatts,
    show,
    table,
    to_json,
    visible,
)
from evsed.ubus.blobmsg import Table
from evsed.ubus.client import BusError, Status

REFRESH_S = 1.0  # for what no notification announces: the time, the grid, a daemon that is back
MIN_GAP_S = 0.1

_HEAD = ("PORT", "STATE", "CURRENT", "POWER", "ENERGY", "TIME", "WHY")


async def status(remote: Remote, options: Namespace) -> None:
    station = await remote.call("get_status")
    if options.port is None:
        show_json_or(options, station, overview(station))
        return
    for port in station["ports"]:
        if port["port"] == options.port:
            show_json_or(options, port, _details(port))
            return
    raise BusError(Status.NOT_FOUND, f"there is no port {options.port}; the last is {len(station['ports'])}")


def show_json_or(options: Namespace, value: object, lines: list[str]) -> None:
    if options.json:
        print(to_json(value))
    else:
        show(*lines)


def overview(station: Table) -> list[str]:
    lines = table([_HEAD, *map(_row, station["ports"])], right=(0, 2, 3, 4, 5))
    notes = _notes(station)
    return [*lines, "", *notes] if notes else lines


def _row(port: Table) -> tuple[str, ...]:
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
    if grid["power"] is not None:
        flows.append(f"{'export' if grid['power'] < 0 else 'import'} {kilowatts(abs(grid['power']))}")
    notes = [f"Grid: {', '.join(flows)}"] if flows else []
    if station["error"]:
        notes.append(f"Station: error {station['error']}: {station['error_text']}")
    return notes + [f"Port {port['port']}: {said}" for port in station["ports"] for said in port["warnings"]]


def _details(port: Table) -> list[str]:
    def yes_no(field: str) -> str:
        return "yes" if port[field] else "no"

    _, state, current, power, energy, duration, why = _row(port)
    who = ", ".join(part for part in (port["started_by"], port["user"]) if part)
    limits = ", ".join(f"{name} {amperes(current_a)}" for name, current_a in port["limits"].items())
    degrees = ", ".join(f"{each} °C" for each in port["temperatures"] if each is not None)
    return table(
        [
            ("Port", f"{port['port']} ({port['model']})"),
            ("State", f"{state}: {why}"),
            ("Mode", wording.MODES.get(port["mode"], UNKNOWN)),
            ("Current", f"{current} of {amperes(port['current_offered'])} offered"),
            ("Voltage", UNKNOWN if port["voltage_now"] is None else f"{port['voltage_now']:.0f} V"),
            ("Power", power),
            ("Session", UNKNOWN if energy == UNKNOWN else f"{energy} in {duration}"),
            ("Started by", who or UNKNOWN),
            ("Lifetime", kilowatt_hours(port["energy_total"]) + " (estimated)" * port["energy_estimated"]),
            ("Limits", limits),
            ("Temperatures", degrees or UNKNOWN),
            ("Autostart", yes_no("opt_autostart")),
            ("Single phase", yes_no("opt_singlephase")),
            *(("Warning", said) for said in port["warnings"]),
        ]
    )


class _Screen:
    """Draws the table again in place."""

    def __init__(self) -> None:
        print("\x1b[2J", end="")

    def station(self, station: Table) -> None:
        self._draw(overview(station))

    def problem(self, text: str) -> None:
        self._draw([text])

    def _draw(self, lines: list[str]) -> None:
        lines = [f"{time.strftime('%H:%M:%S')}  Ctrl-C ends this", "", *lines]
        print("\x1b[H" + "".join(f"{visible(line)}\x1b[K\n" for line in lines), end="\x1b[J")


class _Log:
    """Prints a line for each change."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._last: dict[object, object] = {}

    def station(self, station: Table) -> None:
        self._last.pop("problem", None)
        if self._as_json:
            if self._changed("station", station):
                print(to_json(station, one_line=True))
            return
        for number, state, current, power, energy, _, why in map(_row, station["ports"]):
            self._say(number, f"port {number}  {state:8}  {current:>6}  {power:>7}  {energy:>10}  {why}")
        if self._changed("error", station["error"], first=0):
            self._say("station", f"station  error {station['error']}: {station['error_text'] or 'none'}")

    def problem(self, text: str) -> None:
        if self._last.get("problem") != text:
            self._last = {"problem": text}
            print(f"evsectl: {visible(text)}", file=sys.stderr)

    def _say(self, key: str, line: str) -> None:
        if self._changed(key, line):
            show(f"{time.strftime('%H:%M:%S')}  {line}")

    def _changed(self, key: str, value: object, first: object = None) -> bool:
        former, self._last[key] = self._last.get(key, first), value
        return former != value


async def watch(remote: Remote, options: Namespace) -> None:
    """Goes on through a restart of the daemon or the bus, once it has seen the station."""
    await remote.call("get_status")
    view = _Screen() if sys.stdout.isatty() and not options.json else _Log(options.json)
    async with while_read(options.timeout):
        while True:
            try:
                await _follow(remote, view)
            except BusError as error:
                view.problem(f"{error}; still trying")
                sys.stdout.flush()
                remote.close()
                await asyncio.sleep(REFRESH_S)


async def _follow(remote: Remote, view: _Screen | _Log) -> None:
    changed, gone = asyncio.Event(), asyncio.Event()
    gone.set()
    while True:
        changed.clear()
        view.station(await remote.call("get_status"))
        sys.stdout.flush()
        if gone.is_set():
            gone.clear()
            await (await remote.client()).subscribe(CONTROL, lambda *_: changed.set(), gone.set)
        await asyncio.sleep(MIN_GAP_S)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(REFRESH_S - MIN_GAP_S):
                await changed.wait()
