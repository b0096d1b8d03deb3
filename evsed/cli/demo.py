"""`evsed demo`: the daemon against simulated boards. It is not installed on routers."""

import argparse
import asyncio
import contextlib
import os
import shlex
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence

from evsed import registry
from evsed.cli.demo_narrator import narrate
from evsed.cli.evsectl import demo_record, streams
from evsed.cli.evsectl.demo_record import Record
from evsed.cli.evsectl.text import visible
from evsed.config.uci import MAX_FILE_BYTES, ConfigError, near_miss, parse
from evsed.sim.demo.bridges import NEEDS
from evsed.sim.demo.config import Addition
from evsed.sim.demo.guide import Guide, evsectl_command
from evsed.sim.demo.ports import BOARDS, is_wallbox
from evsed.sim.demo.run import WEB_PORT, Choices, Demo
from evsed.sim.demo.servers import DemoError
from evsed.station.station import MAX_PORTS

DEFAULT_BOARDS = ("prism", "openevse")
DEFAULT_METER = "sdm630"
MAX_SPEED = 10
_PREFIX = "evsed-demo-"
_LONGEST_TEMPORARY = 60  # a socket's whole path has about 100 bytes


def main(arguments: Sequence[str]) -> int:
    streams.prepare()
    options = _parser().parse_args(arguments)
    choices = Choices(
        boards=options.boards,
        bridge=options.bridge or "",
        speed=options.speed,
        web_port=0 if options.any_ports else options.web_port,
        any_ports=options.any_ports,
        house=options.house,
        addition=options.add,
        meter=options.meter
        or (DEFAULT_METER if options.house and any(map(is_wallbox, options.boards)) else ""),
        history=options.history,
        plan=options.plan,
    )
    try:
        with contextlib.ExitStack() as stack:
            try:
                left, write = stack.enter_context(demo_record.claim())
            except OSError as error:
                raise DemoError(
                    f"{error.filename}: {error.strerror}; name another directory in ${demo_record.VARIABLE}"
                ) from error
            _sweep(left)
            short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_TEMPORARY
            directory = tempfile.mkdtemp(prefix=_PREFIX, dir=None if short else "/tmp")
            stack.callback(shutil.rmtree, directory, ignore_errors=True)
            asyncio.run(_run(choices, directory, write))
    except demo_record.Taken as taken:
        pid, _, url = taken.record
        print(
            f"evsed demo: a demo is already running, as process {pid}{f' at {url}' if url else ''}. "
            f"Stop it first, or give this one its own ${demo_record.VARIABLE}.",
            file=sys.stderr,
        )
        return 1
    except DemoError as error:
        print(f"evsed demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        pass
    return 0


async def _run(choices: Choices, directory: str, write: Callable[[Record], None]) -> None:
    guide = Guide(evsectl_command())
    if demo_record.named_directory():
        place = os.path.dirname(demo_record.path())
        guide.evsectl = f"{demo_record.VARIABLE}={shlex.quote(place)} {guide.evsectl}"
    demo = Demo(choices, directory, guide, _say)

    narrating: list[asyncio.Task[None]] = []  # asyncio.run ends it

    def on_ready() -> None:
        write(Record(os.getpid(), demo.socket, demo.url))
        narrating.append(asyncio.create_task(narrate(demo.socket, lambda line: _say(visible(line)))))

    write(Record(os.getpid(), demo.socket))
    running = asyncio.create_task(demo.run(on_ready))

    def stop() -> None:
        if not running.cancelling():  # a second Ctrl-C must not cut the cleaning short
            running.cancel()

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            asyncio.get_running_loop().add_signal_handler(number, stop)
    with contextlib.suppress(asyncio.CancelledError):
        await running


def _say(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError:  # nobody reads any more, but the demo is still of use
        streams.discard_output()


def _sweep(left: Record) -> None:
    """Removes the files of a demo that was killed."""
    directory = os.path.dirname(left.socket)
    with contextlib.suppress(OSError):
        if os.path.basename(directory).startswith(_PREFIX) and demo_record.is_private(os.lstat(directory)):
            shutil.rmtree(directory)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="evsed demo", description="Runs the daemon against simulated boards, cars, a house and a roof."
    )
    parser.add_argument(
        "--boards",
        type=_boards,
        default=",".join(DEFAULT_BOARDS),
        help=f"a list like %(default)s (the default), or a number up to {MAX_PORTS} for the two in turn",
    )
    parser.add_argument("--bridge", choices=NEEDS, help="run this one beside Skysense, with its far side")
    house = parser.add_mutually_exclusive_group()
    house.add_argument("--no-house", dest="house", action="store_false", help="report no grid readings")
    house.add_argument(
        "--meter",
        type=_meter,
        help=f"a simulated grid meter for the daemon to read: {', '.join(registry.METERS)}; "
        f"beside a wallbox the default is {DEFAULT_METER}",
    )
    parser.add_argument(
        "--no-history", dest="history", action="store_false", help="start with no past sessions"
    )
    parser.add_argument("--no-plan", dest="plan", action="store_false", help="give no port a charging plan")
    parser.add_argument(
        "--add",
        type=_read,
        default=Addition(),
        metavar="FILE",
        help="UCI sections to add to the configuration",
    )
    parser.add_argument(
        "--speed", type=_speed, default=1.0, help=f"boards and cars run up to {MAX_SPEED} times faster"
    )
    parser.add_argument(
        "--web-port", type=_port, default=WEB_PORT, metavar="PORT", help="default: %(default)s; 0 for any"
    )
    parser.add_argument("--any-ports", action="store_true", help="leave all the usual TCP ports alone")
    return parser


def _boards(given: str) -> tuple[str, ...]:
    names = given.lower().replace(",", " ").split()
    count = int(given) if given.strip().isdecimal() else len(names)
    if not 1 <= count <= MAX_PORTS:
        raise argparse.ArgumentTypeError(f"a station has 1 to {MAX_PORTS} boards")
    if given.strip().isdecimal():
        return tuple(DEFAULT_BOARDS[index % len(DEFAULT_BOARDS)] for index in range(count))
    return tuple(_known(name, BOARDS, "board") for name in names)


def _meter(given: str) -> str:
    return _known(given.lower(), registry.METERS, "meter")


def _known(name: str, entries: Mapping[str, registry.Entry], what: str) -> str:
    if name not in entries:
        raise argparse.ArgumentTypeError(f"{name[:40]!r} is not a {what}; {near_miss(name, entries)}")
    try:
        registry.load(entries[name])
    except ImportError:
        raise argparse.ArgumentTypeError(
            f"{name} needs a library: pip install 'evsed[{entries[name].extra}]'"
        ) from None
    return name


def _speed(given: str) -> float:
    with contextlib.suppress(ValueError):
        if 1 <= float(given) <= MAX_SPEED:
            return float(given)
    raise argparse.ArgumentTypeError(f"give a number from 1 to {MAX_SPEED}")


def _port(given: str) -> int:
    if not (given.isdecimal() and int(given) <= 65535):
        raise argparse.ArgumentTypeError("give a number from 0 to 65535")
    return int(given)


def _read(path: str) -> Addition:
    try:
        with open(path, encoding="utf-8-sig") as file:
            text = file.read(MAX_FILE_BYTES + 1)
        if len(text) > MAX_FILE_BYTES:
            raise ConfigError(f"{path}: is larger than {MAX_FILE_BYTES} bytes")
        parse(text, path)
    except ConfigError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    except OSError as error:
        raise argparse.ArgumentTypeError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise argparse.ArgumentTypeError(f"{path}: is not UTF-8 text") from None
    return Addition(path, text)
