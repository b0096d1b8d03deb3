"""The Debian guide, from the files that the wheel brings to a charging car. Only their paths are moved."""

import asyncio
import os
import re
import shlex
import signal
import socket
import stat
import sys
import tempfile
from pathlib import Path

import pytest

from evsed.sim.demo.child import Child
from evsed.sim.demo.ports import SimPort
from tests.support.evsectl import Evsectl
from tests.support.wait import until

ROOT = Path(__file__).parents[2]
SHIPPED = ROOT / "files/systemd"


@pytest.fixture
def home():
    with tempfile.TemporaryDirectory() as short:  # pytest's directories can be too long for a socket
        yield Path(short)


@pytest.fixture
async def board(home):
    port = SimPort(1, "openevse", str(home))
    port.start()
    yield port
    port.stop()


@pytest.fixture
def systemd(home, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", str(home / "notify"))
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as listener:
        listener.bind(str(home / "notify"))
        yield listener


async def test_a_raspberry_pi_charges_at_the_installers_limit(home, board, systemd, capsys):
    def moved(text):
        text = re.sub("/etc/evsed|/var/lib/evsed", str(home), text)
        return text.replace("/dev/ttyUSB0", board.path).replace("/opt/evsed/bin/", f"{sys.executable} -m ")

    async def start():
        child = await Child.start(shlex.split(moved(command)), log.append)
        assert await asyncio.get_running_loop().sock_recv(systemd, 99) == b"READY=1"
        await until(lambda: any("is on the bus" in line for line in log))
        return child

    async def shows(text):
        return text in await evsectl(f"-s {bus} status")

    log, bus, evsectl = [], home / "ubus.sock", Evsectl(capsys)
    unit = (SHIPPED / "evsed.service").read_text().replace("\\\n", "")
    command = re.search("^ExecStart=(.*)", unit, re.M)[1]
    install = re.search("^evsectl (install .*)", (ROOT / "docs/guides/debian.md").read_text(), re.M)[1]
    config = moved((SHIPPED / "evsed.conf").read_text()) + f"config evsed 'main'\n option ubus_socket {bus}\n"
    (home / "evsed.conf").write_text(config)

    child = await start()
    try:
        assert stat.S_IMODE(os.stat(bus).st_mode) == 0o660
        board.plug()
        await until(lambda: shows("limited to 6 A by the installer's limit"))
        assert "at most 16 A, autostart on, 3 phases" in await evsectl(f"-s {bus} {install} --yes")
        await until(lambda: shows("11.0 kW"))

        (home / "evsed.conf").write_text(config + "config stie\n")
        await child.stop(signal.SIGKILL)
        log.clear()
        child = await start()
        await until(lambda: shows("runs on the last good one"))
        await until(lambda: shows("11.0 kW"))
        assert board.board.pilot_a == 16
    finally:
        await child.stop()
