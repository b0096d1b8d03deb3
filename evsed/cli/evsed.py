"""The daemon's command line."""

import argparse
import asyncio
import os
import sys
from collections.abc import Sequence

from evsed import __version__, daemon
from evsed.cli.help import formatter
from evsed.config.uci import ConfigError
from evsed.startup import service
from evsed.startup.choice import Choice, given_file, given_or_last_good, last_good_copy
from evsed.startup.last_good import LastGood
from evsed.store.database import StoreRefused
from evsed.system import hostnames
from evsed.system.paths import DEFAULT_FILE


def main(argv: Sequence[str] | None = None) -> int:
    hostnames.allow_without_idna()
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments[:1] == ["demo"]:
        return _demo(arguments[1:])
    if arguments[:1] in (["devices"], ["probe"]):
        from evsed.cli.probe import main as probe

        return probe(arguments)
    options = _parser().parse_args(arguments)
    try:
        if options.check:
            _check(options.config)
        elif options.release_boards:
            from evsed.startup.release import release_boards

            return 0 if asyncio.run(release_boards(given_file(options.config).plan)) else 1
        else:
            state_marker = options.state_marker or _marker_beside(options.config)
            service.run(_choose(options), state_marker, options.procd_watchdog)
    except (ConfigError, StoreRefused) as error:
        print(f"evsed: {error}", file=sys.stderr)
        return 1
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="evsed",
        formatter_class=formatter,
        description="Runs an EV charging station, and offers it on ubus as evse.control.",
        epilog="'evsed demo' runs it against simulated boards; see 'evsed demo --help'. 'evsed devices' "
        "lists the serial devices, and 'evsed probe DEVICE' finds out which board is on one.",
    )
    parser.add_argument("-c", "--config", default=DEFAULT_FILE, metavar="FILE", help="default: %(default)s")
    tasks = parser.add_mutually_exclusive_group()
    tasks.add_argument("--check", action="store_true", help="only validate the configuration")
    tasks.add_argument(
        "--release-boards",
        action="store_true",
        help="undo what the daemon has set up in the boards, which then charge any car by themselves",
    )
    parser.add_argument("--version", action="version", version=f"evsed {__version__}")
    managers = parser.add_argument_group("for service managers")
    managers.add_argument(
        "--last-good",
        metavar="FILE",
        help="the copy to run on when the configuration is refused; default: in the state directory",
    )
    managers.add_argument("--no-last-good", action="store_true", help="keep and use no such copy")
    managers.add_argument(
        "--is-last-good", action="store_true", help="the file is itself such a copy, so show the warning"
    )
    managers.add_argument(
        "--state-marker",
        metavar="FILE",
        help="the file by which a missing state directory is noticed; default: beside the configuration",
    )
    managers.add_argument(
        "--procd-watchdog", type=_seconds, default=0, metavar="SECONDS", help="procd's timeout for the daemon"
    )
    return parser


def _seconds(given: str) -> int:
    if not (given.isdecimal() and 1 <= int(given) <= 86400):
        raise argparse.ArgumentTypeError("write a whole number of seconds from 1 to 86400")
    return int(given)


def _marker_beside(config_path: str) -> str:
    directory, name = os.path.split(os.path.abspath(config_path))
    return os.path.join(directory, f".{name}.state-dir")  # uci passes over names with a dot


def _check(path: str) -> None:
    choice = given_file(path)
    asyncio.run(daemon.check(choice.plan))
    for remark in choice.remarks:
        print(f"evsed: {remark}", file=sys.stderr)
    print(f"{path}: is valid, with {len(choice.plan.controllers)} port(s)")


def _choose(options: argparse.Namespace) -> Choice:
    if options.is_last_good:
        return last_good_copy(options.config)
    if options.no_last_good:
        return given_file(options.config)
    return given_or_last_good(options.config, LastGood(options.last_good) if options.last_good else None)


def _demo(arguments: list[str]) -> int:
    try:
        from evsed.cli.demo import main as demo
    except ModuleNotFoundError as error:
        if error.name not in ("evsed.sim", "evsed.cli.demo"):
            raise
        print("evsed: the demo is not part of the router's package; run it on a PC", file=sys.stderr)
        return 1
    return demo(arguments)
