"""`evsed demo` as a user starts it, in a directory and on ports of its own."""

import re
import shlex
import signal
import sys

import pytest

from evsed.cli.evsectl import demo_record
from evsed.sim.demo.child import Child
from tests.support.bus import bus, bus_path  # noqa: F401
from tests.support.evsectl import evsectl, served  # noqa: F401
from tests.support.wait import until


class RunningDemo:
    def __init__(self):
        self.lines = []
        self.child = None

    async def says(self, pattern):
        def found():
            match = re.search(pattern, "\n".join(self.lines))
            assert match or self.child.running, "\n".join(self.lines)
            return match

        try:
            return await until(found, timeout=90)
        except AssertionError:
            raise AssertionError("\n".join([f"the demo never said {pattern!r}:", *self.lines])) from None

    async def steps(self, heading):
        """The commands that the guide gives under a heading."""
        block = (await self.says(rf"{heading}.*\n((?:  .*\n)+)(?=\n|$)"))[1]
        return [shlex.split(line) for line in block.splitlines() if line.startswith("    ")]


@pytest.fixture
async def start_demo(evsectl, tmp_path, monkeypatch):  # noqa: F811
    """`evsectl` then talks to it, and to nothing else."""
    started = []

    async def start(*arguments):
        monkeypatch.setenv(demo_record.VARIABLE, str(tmp_path / "demo"))
        demo = RunningDemo()
        command = [sys.executable, "-m", "evsed", "demo", "--any-ports", *arguments]
        demo.child = await Child.start(command, demo.lines.append)
        started.append(demo.child)
        return demo

    yield start
    for child in started:
        await child.stop(signal.SIGINT)
