"""A bus for a test, real or stand-in, and OpenWrt's own clients for it.

Import the fixtures that you use:  from tests.support.bus import bus, bus_path  # noqa: F401
"""

import asyncio
import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile

import pytest

from evsed.sim.bus import StandInBus
from evsed.ubus.client import BusError, Client
from tests.support.programs import built_peer
from tests.support.wait import until

OBJECT = "evse.control"

_STAND_IN = """
import asyncio, sys
from evsed.sim.bus import StandInBus
async def serve():
    StandInBus(sys.argv[1]).start()
    await asyncio.Event().wait()
asyncio.run(serve())
"""


def stand_in_command(path):
    """Runs the stand-in bus as a process of its own."""
    return [sys.executable, "-c", _STAND_IN, str(path)]


class Bus:
    """The stand-in bus. It runs on the test's own loop, so never block while waiting for a client of it.

    Leaving `async with` ends every client and program that was started through it.
    """

    def __init__(self, path):
        self.path = str(path)
        self._stand_in = StandInBus(self.path)
        self._clients = []
        self._programs = []

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        for client in self._clients:
            client.close()
        for program in self._programs:
            await program.end()
        await self.stop()

    async def start(self):
        self._stand_in.start()

    async def stop(self):
        self._stand_in.stop()

    async def client(self, wait_for=None):
        """A connected Client; with `wait_for`, only once that object is on the bus."""
        client = await Client.connect(self.path)
        self._clients.append(client)
        if wait_for:
            await client.wait_for(wait_for)
        return client

    async def listen(self, patterns="*"):
        heard = Heard()
        await (await self.client()).listen(patterns, heard.add)
        return heard

    async def subscribe(self, path=OBJECT):
        """Returns once the object's owner knows that it has a subscriber."""
        heard, client = Heard(), await self.client(path)
        await client.subscribe(path, heard.add)
        with contextlib.suppress(BusError):
            await client.call(path, "no such method")  # queued behind ubusd's news of the subscriber
        return heard

    async def spawn(self, *command, **options):
        program = Program(
            await asyncio.create_subprocess_exec(
                *command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, limit=1 << 22, **options
            )
        )
        self._programs.append(program)
        return program

    async def ubus(self, *arguments):
        """Starts the real `ubus` program on this bus. A table among the arguments becomes JSON."""
        words = [each if isinstance(each, str) else json.dumps(each) for each in arguments]
        return await self.spawn(built_peer("ubus"), "-s", self.path, *words)

    async def lua(self, script):
        """Starts a Lua script in which `bus` is a connection of OpenWrt's binding, and `uloop` is ready."""
        lua = built_peer("lua5.1")
        if subprocess.run([lua, "-lubus", "-luloop", "-e", ""], capture_output=True, check=False).returncode:
            pytest.skip("needs OpenWrt's ubus.so and uloop.so in $LUA_CPATH")
        prelude = f"io.stdout:setvbuf('line') uloop.init() bus = assert(ubus.connect([[{self.path}]]))\n"
        return await self.spawn(lua, "-lubus", "-luloop", "-e", prelude + script)


class RealBus(Bus):
    """OpenWrt's ubusd. The test is skipped without it."""

    def __init__(self, path, acl_dir=None):
        super().__init__(path)
        self._command = [built_peer("ubusd"), "-s", self.path, "-A", str(acl_dir or os.path.dirname(path))]
        self.process = None

    async def start(self):
        self.process = subprocess.Popen(self._command)
        await until(self._answers)

    async def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    async def _answers(self):
        with contextlib.suppress(BusError):
            (await Client.connect(self.path)).close()
            return True
        return False


class Heard(list):
    """Events or notifications so far, as (name, table)."""

    def add(self, name, table):
        self.append((name, table))

    def named(self, name):
        return [table for each, table in self if each == name]

    async def next(self, name, **fields):
        """Waits for the first such message whose table has these fields, and takes it out."""
        found = await until(lambda: [table for table in self.named(name) if fields.items() <= table.items()])
        self.remove((name, found[0]))
        return found[0]


class Program:
    def __init__(self, process):
        self.process = process

    async def line(self):
        return (await asyncio.wait_for(self.process.stdout.readline(), 30)).decode().rstrip("\n")

    async def hears(self, provoke):
        """The next line, awaiting `provoke()` until it comes: `ubus listen` never says that it is ready."""
        line = asyncio.create_task(self.line())
        while not line.done():
            await provoke()
            await asyncio.wait([line], timeout=0.02)
        return line.result()

    async def finish(self):
        """Waits for the end, and returns a CompletedProcess with text."""
        out, err = await asyncio.wait_for(self.process.communicate(), 30)
        return subprocess.CompletedProcess([], self.process.returncode, out.decode(), err.decode())

    async def end(self):
        if self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                self.process.kill()
        await self.process.communicate()


@pytest.fixture
def bus_path():
    """A path for a socket: pytest's own directories can be too long for one."""
    directory = tempfile.mkdtemp(prefix="bus")
    yield os.path.join(directory, "ubus.sock")
    shutil.rmtree(directory)


@pytest.fixture
async def bus(bus_path):
    async with Bus(bus_path) as running:
        yield running


@pytest.fixture
async def real_bus(bus_path):
    async with RealBus(bus_path) as running:
        yield running


@pytest.fixture(params=[Bus, RealBus], ids=["stand-in", "ubusd"])
async def any_bus(request, bus_path):
    """Runs the test on each of the two."""
    async with request.param(bus_path) as running:
        yield running
