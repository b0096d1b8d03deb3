"""The bus and the broker that the demo runs for itself."""

import asyncio
import contextlib
import os
import random
import shutil
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from typing import Protocol, TypeVar

from evsed.sim.bus import StandInBus
from evsed.sim.demo.child import Child
from evsed.ubus.client import BusError, Client

LOOPBACK = "127.0.0.1"
START_S = 60.0


class DemoError(Exception):
    """The demo cannot start or go on. The message is for the user."""


class Server(Protocol):
    async def start(self) -> None: ...

    async def stop(self) -> None: ...


S = TypeVar("S", bound=Server)


@contextlib.asynccontextmanager
async def serving(make: Callable[[int], S], wanted_port: int) -> AsyncIterator[S]:
    """Runs a server on the wanted port, or on any other if that is taken."""
    try:
        server = make(wanted_port)
        await server.start()
    except OSError:
        server = make(0)
        await server.start()
    try:
        yield server
    finally:
        await server.stop()


@contextlib.contextmanager
def free_ports(wanted: int, count: int = 1) -> Iterator[int]:
    """The first of `count` free loopback ports in a row, for a program that must be told. 0 wants any."""
    # Below the kernel's ephemeral range, so that no outgoing connection takes one meanwhile.
    for first in (wanted, *random.sample(range(30_000, 32_700), 100)):
        with contextlib.ExitStack() as claims:
            if first and all(_claim(port, claims) for port in range(first, first + count)):
                yield first
                return
    raise DemoError("there is no free port on loopback")


def instead(port: int, wanted: int) -> str:
    return "" if wanted in (port, 0) else f" (port {wanted} is taken)"


def _claim(port: int, claims: contextlib.ExitStack) -> bool:
    """An abstract socket's name keeps other demos off the port, which its program opens only later."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            claims.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0evsed-demo-port-{port}")
            probe.bind((LOOPBACK, port))
        except OSError:
            return False
    return True


@contextlib.asynccontextmanager
async def program(
    name: str,
    command: Sequence[str],
    ready: Callable[[], Awaitable[object]],
    on_line: Callable[[str], object] = lambda line: None,
) -> AsyncIterator[Child]:
    """Runs a program, and waits until it is ready. If it never is, the error holds its last words."""
    said: list[str] = []

    def hear(line: str) -> None:
        said[:] = [*said[-19:], line]
        on_line(line)

    try:
        child = await Child.start(command, hear)
    except OSError as error:
        raise DemoError(f"{name} cannot be started: {error.strerror}") from error
    try:
        deadline = asyncio.get_running_loop().time() + START_S
        while not await ready():
            if not child.running or asyncio.get_running_loop().time() > deadline:
                await child.stop()
                raise DemoError("\n  ".join([f"{name} did not start", *said]))
            await asyncio.sleep(0.02)
        yield child
    finally:
        await child.stop()


@contextlib.asynccontextmanager
async def bus(socket_path: str) -> AsyncIterator[str]:
    """Yields which bus it is."""

    async def answers() -> bool:
        with contextlib.suppress(BusError):
            (await Client.connect(socket_path)).close()
            return True
        return False

    ubusd = shutil.which("ubusd")
    async with contextlib.AsyncExitStack() as stack:
        # ubusd lets another user publish only by an access list that root owns.
        if ubusd and os.geteuid() == 0:
            command = [ubusd, "-s", socket_path, "-A", os.path.dirname(socket_path)]
            await stack.enter_async_context(program("ubusd", command, answers))
            yield "OpenWrt's ubusd"
        else:
            stand_in = StandInBus(socket_path)
            stand_in.start()
            stack.callback(stand_in.stop)
            yield "a stand-in for ubusd" + (", since the real one serves only root" if ubusd else "")


@contextlib.asynccontextmanager
async def broker(directory: str, port: int) -> AsyncIterator[Child]:
    running = False

    def hear(line: str) -> None:
        nonlocal running
        running |= line.endswith(" running")  # said once it listens; an open port could be another's

    async def listens() -> bool:
        return running

    mosquitto = shutil.which("mosquitto", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin")
    if not mosquitto:
        raise DemoError("this bridge needs a broker: sudo apt-get install mosquitto mosquitto-clients")
    path = _write_broker_config(directory, port)
    async with program("mosquitto", [mosquitto, "-c", path], listens, hear) as child:
        yield child


def _write_broker_config(directory: str, port: int) -> str:
    path = os.path.join(directory, "mosquitto.conf")
    with open(path, "w", encoding="utf-8") as file:
        # `user` counts only for root. A broker that changed its user would no longer die with the demo.
        file.write(f"listener {port} {LOOPBACK}\nallow_anonymous true\nuser root\n")
    return path
