"""A smoke test against jeremypoulter/OpenEVSE_Emulator.

$EVSED_OPENEVSE_EMULATOR names a program that runs its `src/main.py` with the arguments given.

The emulator is not the firmware, and the driver does not bend to it. Above all it echoes no sequence ids.
So the driver refuses it as it stands, and goes further only through a line that puts the ids back.
"""

import asyncio
import json
import os
import subprocess
import urllib.request

import pytest

from evsed.drivers.openevse import OpenEvseDriver, codec
from evsed.drivers.openevse.dialogue import Dialogue
from evsed.station.board import Setpoint
from evsed.station.faults import Fault
from tests.drivers.openevse.rig import line
from tests.drivers.recorder import Recorder
from tests.support.programs import built_peer, free_port
from tests.support.wait import until


class Emulator:
    def __init__(self, device, port):
        self.device, self.port = device, port

    def web(self, path, body=None):
        request = urllib.request.Request(
            f"http://127.0.0.1:{self.port}/api/{path}",
            None if body is None else json.dumps(body).encode(),
            {"Content-Type": "application/json"},
        )
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                request, timeout=10
            ) as reply:
                return json.load(reply)
        except OSError:
            return None


@pytest.fixture
async def emulator(tmp_path):
    program = built_peer("openevse-emulator", "EVSED_OPENEVSE_EMULATOR")
    emulator = Emulator(str(tmp_path / "tty"), free_port())
    options = {
        "--serial-mode": "pty",
        "--serial-pty-path": emulator.device,
        "--web-host": "127.0.0.1",
        "--web-port": emulator.port,
        "--simulation-update-interval-ms": 20,
    }
    arguments = [str(part) for option in options.items() for part in option]
    with subprocess.Popen([program, *arguments], cwd=tmp_path, stdout=subprocess.DEVNULL) as process:
        try:
            await until(lambda: os.path.exists(emulator.device) and emulator.web("evse/status"))
            yield emulator
        finally:
            process.kill()


class Numbering:
    """Takes the id off each request, and puts it on the next reply. Values pass untouched."""

    def __init__(self, driver):
        self._write, driver.line.write = driver.line.write, self.write
        self._feed, driver.line._on_data = driver.feed, self.feed
        self._decoder = codec.Decoder()
        self._sequences = []

    def write(self, data):
        (request,) = codec.Decoder().feed(data)
        self._sequences.append(request.sequence)
        self._write(line(" ".join([request.word, *request.values])))

    def feed(self, data):
        for got in self._decoder.feed(data):
            assert got.intact
            number = [f":{self._sequences.pop(0):02X}"] if got.word in ("OK", "NK") else []
            self._feed(line(" ".join([got.word, *got.values, *number])))


def driver_for(emulator):
    driver = OpenEvseDriver(OpenEvseDriver.Config(driver="openevse", device=emulator.device))
    driver.IDLE_POLL_S = driver.CHARGING_POLL_S = 0.05
    driver.attach(Recorder())
    driver.want(Setpoint(32, 32))
    return driver, driver.listener


async def test_replies_without_sequence_ids_are_refused_with_the_reason(emulator, monkeypatch):
    driver, port = driver_for(emulator)
    monkeypatch.setattr(Dialogue, "REPLY_S", 0.1)
    driver.start()
    await until(lambda: port.lost == Fault.BOARD_UNSUPPORTED)
    assert "'8.2.1' with RAPI '5.0.1' does not number its replies" in driver.link_problem
    await driver.stop()


async def test_the_driver_follows_a_charge_and_steers_the_emulator(emulator):
    driver, port = driver_for(emulator)
    Numbering(driver)
    driver.start()
    await until(lambda: port.reading)
    assert (port.info.firmware, port.info.serial, port.info.has_lock) == ("8.2.1", "OpenEVSE03AB12CD", False)
    assert (port.reading.connected, port.reading.fault) == (False, 0)

    await asyncio.to_thread(emulator.web, "ev/connect", {})
    await until(lambda: port.reading.connected)
    await asyncio.to_thread(emulator.web, "ev/request_charge", {})
    await until(lambda: port.reading.charging and port.reading.current_a)
    assert 0 < port.reading.temperatures_c[0] < 60

    driver.want(Setpoint(10, 32))
    await until(lambda: emulator.web("evse/status")["current_capacity"] == 10)
    driver.want(Setpoint(0, 32))
    await until(lambda: emulator.web("evse/status")["state"] == 0xFD)
    # That is its own code for sleep. The firmware has no such state, so the driver does not trust it.
    await until(lambda: port.reading.fault == Fault.BOARD_OTHER)
    assert (driver.frame_errors, port.losses) == (0, [])
    await driver.stop()
