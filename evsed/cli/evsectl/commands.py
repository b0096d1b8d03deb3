"""The commands that make one call and say what came of it."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator

from evsed.cli.evsectl import wording
from evsed.cli.evsectl.remote import SIM, BlockingRemote
from evsed.cli.evsectl.status import overview, show_json_or, wired_phases
from evsed.cli.evsectl.text import UNKNOWN, amperes, table
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import BusError, Status

_CARD_OUTCOMES = {
    "accepted": "the card is accepted",
    "stopped": "the card has stopped its session",
    "forwarded": "the card is passed to the back end",
}


def _tell(options: Namespace, result: Table, outcome: str) -> None:
    show_json_or(options, result, [f"Port {options.port}: {outcome}"])


def _decide(remote: BlockingRemote, options: Namespace, method: str, done: str, **arguments: object) -> None:
    """For a call after which the user wants to know what the port offers."""
    result = remote.call(method, port=options.port, **arguments)
    port = remote.call("get_status")["ports"][options.port - 1]
    _tell(options, result, f"{done}; now {wording.offer(port)}")


def set_current(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("set_current", port=options.port, current_max=options.current)
    capped = ", which is the installer's limit" if result["current_max"] < options.current else ""
    _tell(options, result, f"set to {amperes(result['current_max'])}{capped}")


def start(remote: BlockingRemote, options: Namespace) -> None:
    _decide(remote, options, "start", "started")


def stop(remote: BlockingRemote, options: Namespace) -> None:
    _tell(options, remote.call("stop", port=options.port), "stopped")


def mode(remote: BlockingRemote, options: Namespace) -> None:
    _decide(remote, options, "set_mode", f"mode {wording.MODES[options.mode]}", mode=options.mode)


def target(remote: BlockingRemote, options: Namespace) -> None:
    goals = dict(options.goals)
    if len(goals) < len(options.goals) or ("none" in goals and len(goals) > 1):
        raise BusError(Status.INVALID_ARGUMENT, "give an energy, a duration, one of each, or 'none'")
    goals.pop("none", None)
    result = remote.call("set_target", port=options.port, **goals)
    goal = wording.target(result)
    _tell(options, result, f"stops {goal}" if goal else "no target")


def card(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("present_card", port=options.port, uid=options.uid)
    _tell(options, result, _CARD_OUTCOMES.get(result["outcome"]) or result["outcome"])


def limit(remote: BlockingRemote, options: Namespace) -> None:
    given = {name: getattr(options, name) for name in ("name", "current", "ttl", "fallback")}
    _decide(remote, options, "set_limit", "the limit is set", **given)


def clear_limit(remote: BlockingRemote, options: Namespace) -> None:
    _decide(remote, options, "clear_limit", "the limit is lifted", name=options.name)


def confirm_install(options: Namespace) -> None:
    if (options.max_current, options.phases, options.autostart, options.single_phase) == (None,) * 4:
        raise BusError(Status.INVALID_ARGUMENT, "give --max-current, --phases or --autostart")
    if options.yes:
        return
    danger = "A limit above what the cable and the breaker are rated for can start a fire."
    if not (sys.stdin and sys.stdin.isatty()):
        raise BusError(Status.INVALID_ARGUMENT, f"these settings are the installer's. {danger} Add --yes.")
    print(f"These settings are the installer's. {danger}", file=sys.stderr)
    print(f"Change port {options.port}? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise BusError(Status.PERMISSION_DENIED, "nothing was changed")


def install(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call(
        "set_port_info",
        port=options.port,
        current_max_limit=options.max_current,
        opt_autostart=options.autostart,
        opt_singlephase=options.single_phase,
        phases=options.phases,
    )
    port = remote.call("get_status")["ports"][options.port - 1]
    autostart = "on" if result["opt_autostart"] else "off"
    late = "" if result["board_updated"] else "; saved, but the board has not confirmed it yet"
    limit_a = amperes(result["current_limit"])
    _tell(options, result, f"at most {limit_a}, autostart {autostart}, {wired_phases(port)}{late}")


def reload(remote: BlockingRemote, options: Namespace) -> None:
    remote.call("reload")
    station = remote.call("get_status")
    show_json_or(options, station, overview(station))


def temperatures(remote: BlockingRemote, options: Namespace) -> None:
    remote.call("read_temperatures")
    ports = remote.call("get_status")["ports"]
    found = [{"port": port["port"], "temperatures": port["temperatures"]} for port in ports]
    lines = [
        f"Port {port['port']}: "
        + (", ".join(UNKNOWN if each is None else f"{each} °C" for each in port["temperatures"]) or UNKNOWN)
        for port in ports
    ]
    show_json_or(options, found, lines)


def grid(remote: BlockingRemote, options: Namespace) -> None:
    names = ("power", "currents", "solar", "house", "battery", "battery_soc", "max_age")
    given = {name: getattr(options, name) for name in names}
    show_json_or(options, remote.call("report_grid", **given), [])


def dim(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("set_dimming", active=options.active)
    if result["dimmed"]:
        said = "The site is dimmed" if options.active else "The site stays dimmed, by its input"
    else:
        said = "The site is not dimmed"
    show_json_or(options, result, [said])


def action(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("run_action", section=options.section, action=options.action)
    show_json_or(options, result, [f"{options.section}: {options.action} is done"])


def diagnostics(remote: BlockingRemote, options: Namespace) -> None:
    found = remote.call("get_diagnostics")
    show_json_or(options, found, list(_outline(found)))


def trace(remote: BlockingRemote, options: Namespace) -> None:
    found = remote.call("get_trace", port=options.port)
    lines = [
        f"{time.strftime('%H:%M:%S', time.localtime(frame['time']))}.{int(frame['time'] % 1 * 1000):03}  "
        f"{frame['direction']:8}  {frame['data']}"
        for frame in found["frames"]
    ]
    show_json_or(options, found, lines or [f"Port {options.port}: nothing has been sent or received"])


def _outline(found: Table, indent: str = "") -> Iterator[str]:
    for name, value in found.items():
        if value and isinstance(value, dict):
            yield f"{indent}{name}:"
            yield from _outline(value, indent + "  ")
        elif value and isinstance(value, list) and all(each and isinstance(each, dict) for each in value):
            yield f"{indent}{name}:"
            for each in value:
                first, *rest = _outline(each, indent + "    ")
                yield from (f"{indent}  - {first.lstrip()}", *rest)
        else:
            yield f"{indent}{name}: {_plain(value)}"


def _plain(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(_plain, value)) or UNKNOWN
    return UNKNOWN if value in (None, "", {}) else str(value)


def sim_status(remote: BlockingRemote, options: Namespace) -> None:
    found = remote.call("get_status", SIM)
    rows = [
        (
            str(port["port"]),
            port["board"],
            f"{port['battery']:.1%} full" if port["plugged"] else "away",
            _plain(port["active_faults"]),
            _plain(port["faults"]),
        )
        for port in found["ports"]
    ]
    show_json_or(options, found, table([("PORT", "BOARD", "CAR", "FAULT", "IT TAKES"), *rows], right=(0,)))


def sim_plug(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("plug", SIM, port=options.port, battery=options.battery)
    _tell(options, result, "the car is plugged in")


def sim_unplug(remote: BlockingRemote, options: Namespace) -> None:
    _tell(options, remote.call("unplug", SIM, port=options.port), "the car is unplugged")


def sim_fault(remote: BlockingRemote, options: Namespace) -> None:
    result = remote.call("fault", SIM, port=options.port, name=options.name)
    done = {"none": "the causes of its faults are gone", "reset": "the board restarts"}
    _tell(options, result, done.get(options.name, f"the fault '{options.name}' is there until 'none'"))
