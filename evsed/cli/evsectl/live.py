"""`watch`, `listen` and `subscribe`: the commands that go on running, and so need an event loop."""

import asyncio
import contextlib
import fcntl
import os
import stat
import sys
import time
from argparse import Namespace
from collections.abc import AsyncIterator

from evsed.cli.evsectl.remote import CONTROL, Remote
from evsed.cli.evsectl.status import overview, port_row
from evsed.cli.evsectl.text import show, to_json, visible
from evsed.ubus.blobmsg import Table
from evsed.ubus.client import BusError, Client, Status

REFRESH_S = 1.0  # for what no notification announces: the time, the grid, a daemon that is back
MIN_GAP_S = 0.1

Heard = asyncio.Queue[str | BusError]


def run(command: str, options: Namespace) -> None:
    follow = {"watch": _watch, "listen": _listen, "subscribe": _subscribe}[command]

    async def connected() -> None:
        with contextlib.closing(Remote(options.socket, options.timeout)) as remote:
            await follow(remote, options)

    asyncio.run(connected())


class _Screen:
    """The view for a terminal, which draws the table again in place."""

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
    """The view for a pipe, which prints a line for each change."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._last: dict[object, object] = {}

    def station(self, station: Table) -> None:
        self._last.pop("problem", None)
        if self._as_json:
            if self._changed("station", station):
                print(to_json(station, one_line=True))
            return
        for number, state, current, power, energy, _, why in map(port_row, station["ports"]):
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


async def _watch(remote: Remote, options: Namespace) -> None:
    """Goes on through a restart of the daemon or the bus, once it has seen the station."""
    await remote.call("get_status")
    view = _Screen() if sys.stdout.isatty() and not options.json else _Log(options.json)
    async with _while_read(options.timeout):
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


async def _listen(remote: Remote, options: Namespace) -> None:
    client, heard = await remote.client(), Heard()
    await client.listen(options.patterns or "*", lambda name, table: _note(heard, name, table))
    await _print_all(client, heard, options.timeout)


async def _subscribe(remote: Remote, options: Namespace) -> None:
    client, heard = await remote.client(), Heard()

    def gone() -> None:
        heard.put_nowait(BusError(Status.NOT_FOUND, "the object has left the bus"))

    for path in options.paths:
        await client.subscribe(path, lambda name, table: _note(heard, name, table), gone)
    await _print_all(client, heard, options.timeout)


def _note(heard: Heard, name: str, table: Table) -> None:
    heard.put_nowait(f"{{ {to_json(name)}: {to_json(table, one_line=True)} }}")


async def _print_all(client: Client, heard: Heard, timeout_s: float | None) -> None:
    """Prints here and not in the listener, so that a closed pipe ends the command."""

    async def watch_bus() -> None:
        heard.put_nowait(BusError(Status.CONNECTION_FAILED, f"lost the bus: {await client.wait_closed()}"))

    watching = asyncio.create_task(watch_bus())
    try:
        async with _while_read(timeout_s):
            while not isinstance(line := await heard.get(), BusError):
                print(line, flush=True)
            raise line
    finally:
        watching.cancel()


@contextlib.asynccontextmanager
async def _while_read(timeout_s: float | None) -> AsyncIterator[None]:
    """Ends its block after that time, or with the pipe's reader: a quiet station causes no write."""
    loop, pipe = asyncio.get_running_loop(), _output_pipe()
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout_s or None) as deadline:

            def unread(descriptor: int) -> None:
                loop.remove_reader(descriptor)
                if not deadline.expired():
                    deadline.reschedule(0)

            if pipe is not None:
                loop.add_reader(pipe, unread, pipe)  # the writing end is "readable" only on an error
            try:
                yield
            finally:
                if pipe is not None:
                    loop.remove_reader(pipe)


def _output_pipe() -> int | None:
    with contextlib.suppress(OSError):
        descriptor = sys.stdout.fileno()
        write_only = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_WRONLY
        if write_only and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
            return descriptor
    return None
