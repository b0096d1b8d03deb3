"""The daemon's command line."""

import argparse
import asyncio
import signal
import sys
from collections.abc import Sequence

from evsed import __version__, daemon
from evsed.assembly import Plan, make_plan
from evsed.config import uci
from evsed.config.main import DEFAULT_FILE
from evsed.store.database import StoreRefused
from evsed.system import logs


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    if arguments[:1] == ["demo"]:
        return _demo(arguments[1:])
    parser = argparse.ArgumentParser(
        prog="evsed",
        description="Runs an EV charging station, and offers it on ubus as evse.control.",
        epilog="'evsed demo' runs it against simulated boards; see 'evsed demo --help'.",
    )
    parser.add_argument("-c", "--config", default=DEFAULT_FILE, metavar="FILE", help="default: %(default)s")
    parser.add_argument("--check", action="store_true", help="only validate the configuration")
    parser.add_argument("--version", action="version", version=f"evsed {__version__}")
    options = parser.parse_args(arguments)
    try:
        plan = make_plan(uci.read(options.config), options.config)
        if options.check:
            asyncio.run(daemon.check(plan))
            print(f"{options.config}: is valid, with {len(plan.controllers)} port(s)")
        else:
            logs.set_up(plan.main.log_level)
            asyncio.run(_serve(plan))
    except (uci.ConfigError, StoreRefused) as error:
        print(f"evsed: {error}", file=sys.stderr)
        return 1
    return 0


async def _serve(plan: Plan) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with daemon.running(plan):
        await stop.wait()


def _demo(arguments: list[str]) -> int:
    try:
        from evsed.cli.demo import main as demo
    except ModuleNotFoundError as error:
        if error.name not in ("evsed.sim", "evsed.cli.demo"):
            raise
        print("evsed: the demo is not part of the router's package; run it on a PC", file=sys.stderr)
        return 1
    return demo(arguments)
