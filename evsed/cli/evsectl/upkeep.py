"""The commands for installing a station and for finding faults."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator

from evsed.cli.evsectl import wording
from evsed.cli.evsectl.commands import tell
from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.status import overview
from evsed.cli.evsectl.text import UNKNOWN, amperes, plain, show_json_or
from evsed.system.paths import usual_config_path
from evsed.ubus.blobmsg import Table
from evsed.ubus.message import BusError, Status

DANGER = "A limit above what the cable and the breaker are rated for can start a fire."


def confirm_install(options: Namespace) -> None:
    if (options.max_current, options.phases, options.autostart, options.single_phase) == (None,) * 4:
        raise BusError(Status.INVALID_ARGUMENT, "give --max-current, --phases or --autostart")
    if options.yes:
        return
    if not (sys.stdin and sys.stdin.isatty()):
        raise BusError(Status.INVALID_ARGUMENT, f"these settings are the installer's. {DANGER} Add --yes.")
    print(f"These settings are the installer's. {DANGER}", file=sys.stderr)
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
    tell(options, result, f"at most {limit_a}, autostart {autostart}, {wording.wired_phases(port)}{late}")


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


def report(remote: BlockingRemote, options: Namespace) -> None:
    """A daemon that does not start is the commonest thing to report, so that is no failure here."""
    try:
        text = remote.call("get_report")["report"]
    except BusError as error:
        if error.status not in (Status.CONNECTION_FAILED, Status.NOT_FOUND, Status.TIMEOUT):
            raise
        from evsed.diagnosis.report import report_without_daemon

        text = report_without_daemon(options.config or usual_config_path(), str(error))
    show_json_or(options, {"report": text}, text.expandtabs().splitlines())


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
            yield f"{indent}{name}: {plain(value)}"
