"""Runs evsectl in the test's process, where it can reach no bus but the test's own."""

import asyncio
import shlex

import pytest

from evsed.cli.evsectl import demo_record, main, remote
from tests.ubus.served import serving

CARD_SECTION = "config card\n option uid 04A1B2C3\n option name Guest\n list port 2\n"


class Evsectl:
    def __init__(self, capsys):
        self._capsys = capsys

    async def run(self, command):
        """The exit code, the output and the errors. `command` is a line for a shell, or a list of words."""
        words = shlex.split(command) if isinstance(command, str) else command

        def run():
            try:
                return main(words)
            except SystemExit as exit:
                return exit.code

        self._capsys.readouterr()
        return (await asyncio.to_thread(run), *self._capsys.readouterr())

    async def __call__(self, command):
        """The output of a command that must succeed."""
        code, output, errors = await self.run(command)
        assert (code, errors) == (0, "")
        return output


@pytest.fixture
def evsectl(capsys, monkeypatch, tmp_path, bus_path):
    """For it, `bus_path` is the system's bus and `tmp_path` is home."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv(demo_record.VARIABLE, raising=False)
    monkeypatch.setattr(remote, "DEFAULT_SOCKET", bus_path)
    return Evsectl(capsys)


@pytest.fixture
async def served(bus, tmp_path):
    """Port 1 cannot pause, and port 2 waits for a card."""
    async with serving(bus, tmp_path, config=CARD_SECTION) as running:
        yield running
