"""The command line's grammar.

A router is slow, so only the command that is named gets its parser, and asyncio is not imported for it.
"""

import argparse
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any, NoReturn

from evsed import __version__
from evsed.cli.evsectl import (
    cards,
    commands,
    commissioning,
    plans,
    raw,
    sessions,
    simulator,
    status,
    upkeep,
    values,
)
from evsed.cli.evsectl.remote import BlockingRemote
from evsed.cli.evsectl.text import visible
from evsed.cli.help import formatter
from evsed.ubus.message import Status

Run = Callable[[BlockingRemote, Namespace], None]
AddArgument = Callable[..., object]

_DEFAULTS = {"socket": None, "timeout": None, "json": False, "simple": False, "verbose": False}


class _Parser(ArgumentParser):
    """A parser whose errors are one line, and end with ubus's status."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False, formatter_class=formatter)
        self.commands: list[str] = []

    def error(self, message: str) -> NoReturn:
        self.exit(Status.INVALID_ARGUMENT, f"{self.prog}: {visible(message)}; see '{self.prog} --help'\n")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            from evsed.config.uci import near_miss

            self.error(f"there is no command {value[:40]!r} ({near_miss(value, self.commands)})")


def parse(argv: list[str]) -> Namespace:
    if argv[:1] == ["help"]:
        argv = [*argv[1:], "--help"]
    # The defaults are not the parsers' own, or a command's would undo an option that came before it.
    return _make_parser(argv).parse_args(argv, Namespace(**_DEFAULTS))


def _common() -> _Parser:
    """As with ubus, these may come before or after the command."""
    parser = _Parser(add_help=False, argument_default=SUPPRESS)
    add = parser.add_argument_group("options of every command").add_argument
    add("-s", "--socket", help="the bus's socket; by default the running demo's, or else the system's")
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
    """The commands of one parser."""

    def __init__(self, parser: _Parser, default: Run, common: _Parser, argv: list[str]) -> None:
        parser.set_defaults(run=default)
        self._names = parser.commands
        self._parsers = parser.add_subparsers(title="commands", metavar="COMMAND", prog=parser.prog)
        self._common = common
        self._argv = argv
        self._all_needed = any(word.startswith("-") and "h" in word for word in argv)  # perhaps for help

    def parser(self, name: str, run: Run, purpose: str) -> _Parser | None:
        """None if this command line has no use for it."""
        self._names.append(name)
        if not self._all_needed and name not in self._argv:
            return None
        parser = self._parsers.add_parser(name, help=purpose, description=purpose, parents=[self._common])
        parser.set_defaults(run=run)
        return parser

    def add(self, name: str, run: Run, purpose: str, port: bool = False, **defaults: object) -> AddArgument:
        parser = self.parser(name, run, purpose)
        if parser is None:
            return lambda *_, **__: None
        parser.set_defaults(**defaults)
        if port:
            parser.add_argument("port", type=values.count, metavar="PORT")
        return parser.add_argument


def _live(command: str) -> Run:
    def run(_: BlockingRemote, options: Namespace) -> None:
        from evsed.cli.evsectl import live

        live.run(command, options)

    return run


def _setup(_: BlockingRemote, options: Namespace) -> None:
    from evsed.cli.evsectl import setup

    setup.run(options)


def _make_parser(argv: list[str]) -> ArgumentParser:
    common = _common()
    parser = _Parser(
        prog="evsectl",
        description="Shows and controls an EVSEsd charging station. With no command, it shows the status.",
        parents=[common],
    )
    parser.add_argument("--version", action="version", version=f"evsectl {__version__}")
    parser.set_defaults(port=None)
    top = _Commands(parser, status.status, common, argv)
    _add_views(top)
    _add_controls(top)
    _add_plans(top)
    _add_upkeep(top)
    _add_ubus(top)
    if parent := top.parser("cards", cards.list_cards, "list, enrol, name and revoke cards"):
        _add_cards(_Commands(parent, cards.list_cards, common, argv))
    if sim := top.parser("sim", simulator.status, "plug the demo's cars, and cause faults"):
        _add_sim(_Commands(sim, simulator.status, common, argv))
    return parser


def _add_views(top: _Commands) -> None:
    add = top.add("status", status.status, "show what each port does and why, or all about one")
    add("port", type=values.count, nargs="?", metavar="PORT")
    top.add("watch", _live("watch"), "show the status live; into a pipe, a line for each change")
    add = top.add("sessions", sessions.sessions, "list the finished sessions, newest first")
    add("--csv", action="store_true", help="print CSV")
    add("--separator", type=values.one_of(",", ";"), help="';' gives the CSV for European spreadsheets")
    add("--all-columns", action="store_true", help="cost and solar energy too, even where none is known")
    add("--by", type=values.one_of("card", "port", "month"), metavar="card|port|month", help="print sums")
    add("--month", type=values.month, help="started in this month, like 2026-11")
    add("--port", type=values.count)
    add("--card", metavar="UID")
    add("--user", metavar="NAME")
    add("--since", type=values.moment, metavar="WHEN", help="started at or after: 2026-05-31, today, 7d")
    add("--until", type=values.moment, metavar="WHEN", help="started before")
    add("-n", "--limit", type=values.count, metavar="COUNT", help="only the newest; by default all")


def _add_controls(top: _Commands) -> None:
    add = top.add("set-current", commands.set_current, "set the charging current", port=True)
    add("current", type=values.amperes, metavar="AMPERES")
    top.add("start", commands.start, "let the car charge, without a card or schedule", port=True)
    top.add("stop", commands.stop, "end the session", port=True)
    add = top.add("mode", commands.mode, "follow the sun, charge normally, or pause", port=True)
    add("mode", type=values.mode, metavar="solar|normal|pause")
    add = top.add("target", commands.target, "stop at an energy or after a time", port=True)
    add("goals", type=values.goal, nargs="+", metavar="GOAL", help="like 10kWh or 1h30m, both, or none")
    add = top.add("card", commands.card, "present a card, as a reader would", port=True)
    add("uid", metavar="UID")
    add = top.add("limit", commands.limit, "hold a limit of your own on a port", port=True)
    add("name", metavar="NAME")
    add("current", type=values.amperes, metavar="AMPERES", help="under 6 pauses")
    add("--ttl", type=values.seconds, metavar="TIME", help="it ends unless it is renewed within this")
    add("--fallback", type=values.amperes, metavar="AMPERES", help="holds instead when it ends")
    add = top.add("clear-limit", commands.clear_limit, "lift such a limit", port=True)
    add("name", metavar="NAME")
    add = top.add("grid", commands.grid, "report a meter's readings; import is positive")
    for name in ("power", "solar", "house"):
        add(f"--{name}", type=values.number, metavar="WATTS")
    add("--currents", type=values.amperes, nargs="+", metavar="AMPERES", help="from L1 on")
    add("--battery", type=values.number, metavar="WATTS", help="a house battery; discharge is positive")
    add("--battery-soc", type=values.percent, metavar="PERCENT", help="its state of charge")
    add("--max-age", type=values.seconds, metavar="TIME", help="for how long they count")
    add = top.add("dim", commands.dim, "dim the site as the grid operator asks, or end that")
    add("active", type=values.switch, metavar="on|off")


def _add_plans(top: _Commands) -> None:
    add = top.add("plan", plans.plan, "have an energy charged by a time, at the lowest cost", port=True)
    add(
        "energy",
        type=values.plan_energy,
        nargs="?",
        metavar="ENERGY|off",
        help="like 20kWh; without it, shows the plan",
    )
    add("by", type=values.deadline, nargs="?", metavar="TIME", help="like 7:00, 2026-05-31T07:00 or 8h")
    add("--days", help="repeats it each week, like mon-fri or sat,sun")
    add = top.add("boost", plans.boost, "charge at full power until the car leaves", port=True)
    add("on", type=values.switch, nargs="?", default=True, metavar="on|off")
    top.add("prices", plans.prices, "show the coming prices, and when the plans will charge")


def _add_upkeep(top: _Commands) -> None:
    add = top.add(
        "install",
        upkeep.install,
        "change the installer's settings",
        port=True,
        confirm=upkeep.confirm_install,
    )
    add("--max-current", type=values.amperes, metavar="AMPERES", help="what the wiring can carry")
    add("--phases", type=values.phases, metavar="1|2|3", help="how many phases are wired to the port")
    add("--autostart", type=values.switch, metavar="on|off", help="whether any car may charge")
    add("--single-phase", type=values.switch, metavar="on|off", help="an older form of --phases")
    add("-y", "--yes", action="store_true", help="do not ask")
    add = top.add("setup", _setup, "set the station up, step by step")
    add("-c", "--config", metavar="FILE", help="another file than the service's; you then restart the daemon")
    top.add("checklist", commissioning.checklist, "show what the installer has yet to do")
    top.add("wiring-test", commissioning.wiring_test, "find a port's phases with a charging car", port=True)
    top.add("reload", upkeep.reload, "read the boards now, and show the status")
    top.add("temperatures", upkeep.temperatures, "read the temperatures now")
    top.add("diagnostics", upkeep.diagnostics, "show versions, links, limits and bridges")
    add = top.add("report", upkeep.report, "print a support report, without passwords, keys or UIDs")
    add("-c", "--config", metavar="FILE", help="the configuration to include if the daemon is not running")
    top.add("trace", upkeep.trace, "show the last frames to and from a port's board", port=True)
    add = top.add("action", upkeep.action, "run an action that diagnostics lists for a section")
    add("section", metavar="SECTION")
    add("action", metavar="ACTION")


def _add_ubus(top: _Commands) -> None:
    add = top.add("call", raw.call, "call a method, as ubus does")
    add("path", metavar="OBJECT")
    add("method", metavar="METHOD")
    add("message", type=values.message, nargs="?", metavar="JSON")
    add = top.add("list", raw.list_objects, "list the objects, as ubus does")
    add("path", nargs="?", metavar="OBJECT")
    add = top.add("listen", _live("listen"), "print events, as ubus does")
    add("patterns", nargs="*", metavar="EVENT")
    add = top.add("subscribe", _live("subscribe"), "print notifications, as ubus does")
    add("paths", nargs="+", metavar="OBJECT")


def _add_cards(parent: _Commands) -> None:
    parent.add("list", cards.list_cards, "list the cards, and those that were refused lately")
    add = parent.add("add", cards.add, "enrol the card that is shown next, or the one that is named")
    add("name", metavar="NAME", help="whose card it is")
    add("--uid")
    add(
        "--port",
        dest="ports",
        type=values.count,
        action="append",
        metavar="PORT",
        help="where it works; default: all",
    )
    add("--wait", type=values.seconds, default=60, metavar="TIME", help="for the card; default: 60 s")
    add = parent.add("name", cards.rename, "change whose card it is")
    add("uid", metavar="UID")
    add("name", metavar="NAME")
    parent.add("revoke", cards.revoke, "accept a card no more")("uid", metavar="UID")


def _add_sim(sim: _Commands) -> None:
    sim.add("status", simulator.status, "show the cars, and the faults that each board takes")
    for name, run in (("plug", simulator.plug), ("unplug", simulator.unplug)):
        add = sim.add(name, run, f"{name} the car")
        add("port", type=values.count, nargs="?", default=1, metavar="PORT", help="default: 1")
        if name == "plug":
            add("--battery", type=values.share, metavar="PERCENT", help="how full it is; default: 25")
    add = sim.add("fault", simulator.fault, "cause a fault, or clear all")
    add("port", type=values.count, nargs="?", default=1, metavar="PORT", help="default: 1")
    add("name", metavar="NAME", help="one that 'sim status' lists, or none")
    add = sim.add("meter", simulator.meter, "give the grid meter a fault, or clear it")
    add("name", metavar="NAME", help="one that 'sim status' lists, or none")
