"""The command line's grammar."""

import argparse
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn

from evsed import __version__
from evsed.cli.evsectl import commands, raw, sessions, status, values
from evsed.cli.evsectl.remote import Remote
from evsed.cli.evsectl.text import visible
from evsed.config.uci import near_miss
from evsed.ubus.message import Status

Run = Callable[[Remote, Namespace], Awaitable[None]]

_DEFAULTS = {"socket": None, "timeout": None, "json": False, "simple": False, "verbose": False}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(Status.INVALID_ARGUMENT, f"{self.prog}: {visible(message)}; see '{self.prog} --help'\n")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            self.error(f"there is no command {value[:40]!r} ({near_miss(value, action.choices)})")


def parse(argv: list[str]) -> Namespace:
    if argv[:1] == ["help"]:
        argv = [*argv[1:], "--help"]
    # The defaults are not the parsers' own, or a command's would undo an option that came before it.
    options = _make_parser().parse_args(argv, Namespace(**_DEFAULTS))
    if options.json and getattr(options, "csv", False):
        _Parser(prog="evsectl sessions").error("give --json or --csv, not both")
    return options


def _common() -> ArgumentParser:
    """As with ubus, these may come before or after the command."""
    parser = ArgumentParser(add_help=False, argument_default=SUPPRESS)
    add = parser.add_argument_group("options of every command").add_argument
    add("-s", "--socket", help="ubusd's socket; by default the running demo's, or else the system's")
    add(
        "-t",
        "--timeout",
        type=values.seconds,
        metavar="SECONDS",
        help="for a reply; also ends watch and listen",
    )
    add("--json", action="store_true", help="print JSON")
    add("-S", dest="simple", action="store_true", help="call: print the reply on one line")
    add("-v", dest="verbose", action="store_true", help="list: print the methods too")
    return parser


class _Commands:
    def __init__(self, parser: ArgumentParser, default: Run, common: ArgumentParser) -> None:
        parser.set_defaults(run=default)
        self._parsers = parser.add_subparsers(title="commands", metavar="COMMAND", prog=parser.prog)
        self._common = common

    def add(self, name: str, run: Run, purpose: str, port: bool = False) -> ArgumentParser:
        parser = self._parsers.add_parser(
            name, help=purpose, description=purpose, parents=[self._common], allow_abbrev=False
        )
        parser.set_defaults(run=run)
        if port:
            parser.add_argument("port", type=values.count, metavar="PORT")
        return parser


def _make_parser() -> ArgumentParser:
    common = _common()
    parser = _Parser(
        prog="evsectl",
        description="Shows and controls an EVSEsd charging station. With no command, it shows the status.",
        parents=[common],
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"evsectl {__version__}")
    parser.set_defaults(port=None)
    top = _Commands(parser, status.status, common)
    _add_views(top)
    _add_controls(top)
    _add_upkeep(top)
    _add_ubus(top)
    sim = top.add("sim", commands.sim_status, "plug the demo's cars, and cause faults")
    _add_sim(_Commands(sim, commands.sim_status, common))
    return parser


def _add_views(top: _Commands) -> None:
    add = top.add("status", status.status, "show what each port does and why, or all about one").add_argument
    add("port", type=values.count, nargs="?", metavar="PORT")
    top.add("watch", status.watch, "show the status live; into a pipe, a line for each change")
    add = top.add("sessions", sessions.sessions, "list the finished sessions, newest first").add_argument
    add("--csv", action="store_true", help="print CSV")
    add("--port", type=values.count)
    add("--card", metavar="UID")
    add("--user", metavar="NAME")
    add("--since", type=values.moment, metavar="WHEN", help="started at or after: 2026-05-31, today, 7d")
    add("--until", type=values.moment, metavar="WHEN", help="started before")
    add("-n", "--limit", type=values.count, metavar="COUNT", help="only the newest; by default all")


def _add_controls(top: _Commands) -> None:
    add = top.add("set-current", commands.set_current, "set the charging current", port=True).add_argument
    add("current", type=values.amperes, metavar="AMPERES")
    top.add("start", commands.start, "let the car charge, without a card or schedule", port=True)
    top.add("stop", commands.stop, "end the session", port=True)
    add = top.add("mode", commands.mode, "follow the sun, charge normally, or pause", port=True).add_argument
    add("mode", type=values.mode, metavar="solar|normal|pause")
    add = top.add("target", commands.target, "stop at an energy or after a time", port=True).add_argument
    add("goals", type=values.goal, nargs="+", metavar="GOAL", help="like 10kWh or 1h30m, both, or none")
    add = top.add("card", commands.card, "present a card, as a reader would", port=True).add_argument
    add("uid", metavar="UID")
    add = top.add("limit", commands.limit, "hold a limit of your own on a port", port=True).add_argument
    add("name", metavar="NAME")
    add("current", type=values.amperes, metavar="AMPERES", help="under 6 pauses")
    add("--ttl", type=values.seconds, metavar="TIME", help="it ends unless it is renewed within this")
    add("--fallback", type=values.amperes, metavar="AMPERES", help="holds instead when it ends")
    add = top.add("clear-limit", commands.clear_limit, "lift such a limit", port=True).add_argument
    add("name", metavar="NAME")
    add = top.add("grid", commands.grid, "report a meter's readings; import is positive").add_argument
    for name in ("power", "solar", "house"):
        add(f"--{name}", type=values.number, metavar="WATTS")
    add("--currents", type=values.amperes, nargs="+", metavar="AMPERES", help="from L1 on")
    add("--max-age", type=values.seconds, metavar="TIME", help="for how long they count")


def _add_upkeep(top: _Commands) -> None:
    install = top.add("install", commands.install, "change the installer's settings", port=True)
    install.set_defaults(confirm=commands.confirm_install)
    add = install.add_argument
    add("--max-current", type=values.amperes, metavar="AMPERES", help="what the wiring can carry")
    add("--autostart", type=values.switch, metavar="on|off", help="whether any car may charge")
    add("--single-phase", type=values.switch, metavar="on|off", help="whether only one phase is wired")
    add("-y", "--yes", action="store_true", help="do not ask")
    top.add("reload", commands.reload, "read the boards now, and show the status")
    top.add("temperatures", commands.temperatures, "read the temperatures now")
    top.add("diagnostics", commands.diagnostics, "show versions, links, limits and bridges")
    add = top.add(
        "action", commands.action, "run an action that diagnostics lists for a section"
    ).add_argument
    add("section", metavar="SECTION")
    add("action", metavar="ACTION")


def _add_ubus(top: _Commands) -> None:
    add = top.add("call", raw.call, "call a method, as ubus does").add_argument
    add("path", metavar="OBJECT")
    add("method", metavar="METHOD")
    add("message", type=values.message, nargs="?", metavar="JSON")
    add = top.add("list", raw.list_objects, "list the objects, as ubus does").add_argument
    add("path", nargs="?", metavar="OBJECT")
    add = top.add("listen", raw.listen, "print events, as ubus does").add_argument
    add("patterns", nargs="*", metavar="EVENT")
    add = top.add("subscribe", raw.subscribe, "print notifications, as ubus does").add_argument
    add("paths", nargs="+", metavar="OBJECT")


def _add_sim(sim: _Commands) -> None:
    sim.add("status", commands.sim_status, "show the cars, and the faults that each board takes")
    for name, run in (("plug", commands.sim_plug), ("unplug", commands.sim_unplug)):
        add = sim.add(name, run, f"{name} the car").add_argument
        add("port", type=values.count, nargs="?", default=1, metavar="PORT", help="default: 1")
        if name == "plug":
            add("--battery", type=values.percent, metavar="PERCENT", help="how full it is; default: 25")
    add = sim.add("fault", commands.sim_fault, "cause a fault, or clear all").add_argument
    add("port", type=values.count, nargs="?", default=1, metavar="PORT", help="default: 1")
    add("name", metavar="NAME", help="one that 'sim status' lists, or none")
