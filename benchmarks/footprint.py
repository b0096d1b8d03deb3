"""Resident memory, its growth, and the time that the daemon and evsectl take to start."""

import asyncio
import contextlib
import os
import statistics
import subprocess
import time

from benchmarks.caller import Caller
from benchmarks.lab import Lab, Row, charge, proc_number, ratio
from evsed.sim.csms import CentralSystem
from evsed.sim.demo.config import section
from tests.bridges.broker.nats_server import NatsServer
from tests.support.bench import Bench
from tests.support.brokers import Mosquitto
from tests.support.bus import OBJECT
from tests.support.programs import free_port
from tests.support.wait import until

BARE = "import asyncio, logging, serial, sqlite3"
WITH_LIBRARIES = f"{BARE}, paho.mqtt.client, nats, zmq, zmq.asyncio, websockets.asyncio.client"
BARE_SCRIPT = "import argparse, json, socket"
EVSECTL = "import sys; from evsed.cli.evsectl import main; sys.exit(main())"
STARTS = 31
CALLS = 1_000_000
SESSIONS = 10_000
FLAT_MIB = 0.25


def resident_mib(pid: int) -> float:
    return proc_number(pid, "status", "VmRSS") / 1024


def _bare_mib(lab: Lab, imports: str) -> float:
    command = lab.program(f"{imports}; print(flush=True); input()")
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        size_mib = resident_mib(process.pid)
        process.communicate(b"\n")
    return size_mib


async def _charging_mib(bench: Bench) -> float:
    for method in ("get_status", "get_sessions", "get_diagnostics", "reload"):
        await bench.call(method)
    return resident_mib(bench.child.process.pid)


async def memory(lab: Lab) -> list[Row]:
    async with lab.bench(["prism", "openevse"]) as bench:
        await charge(bench)
        ours = await _charging_mib(bench)
    return [ratio("Memory, no bridge", ours, _bare_mib(lab, BARE), "MiB", 1.25)]


async def memory_with_bridges(lab: Lab) -> list[Row]:
    async with contextlib.AsyncExitStack() as stack:
        servers = Mosquitto(lab.directory()), NatsServer(lab.directory()), CentralSystem(0, print)
        for server in servers:
            await server.start()
            stack.push_async_callback(server.stop)
        mosquitto, nats, central = servers
        config = (
            section("broker", "home", url=mosquitto.url)
            + section("broker", "nats", url=nats.url)
            + section("mqtt", broker="home")
            + section("skysense", listen=f"127.0.0.1:{free_port(2)}")
            + section("mechi", broker="home", port=2)
            + section("evm", broker="nats", port=3, device_id="bench")
            + section("delfast", broker="home", port=4, station_id="bench")
            + section("ocpp", url=central.url, port=[5], station_id="bench")
        )
        bench = await stack.enter_async_context(lab.bench(["prism", *["openevse"] * 4], config))

        async def connected() -> bool:
            return all(
                each.get("connected", True) for each in (await bench.call("get_diagnostics"))["sections"]
            )

        await until(connected)
        bench.plug()
        await bench.until_port(status="charging")
        ours = await _charging_mib(bench)
    return [ratio("Memory, all bridges", ours, _bare_mib(lab, WITH_LIBRARIES), "MiB", 1.3)]


async def start_ms(lab: Lab, bench: Bench) -> float:
    """From starting the process until get_status is answered. The bench's own daemon is stopped."""
    with Caller(bench.bus.path) as caller:
        began = time.perf_counter()
        with subprocess.Popen(lab.daemon(str(bench.config_path)), stderr=subprocess.DEVNULL) as process:
            while not caller.find(OBJECT):
                if process.poll() is not None:
                    raise RuntimeError(f"the daemon ended with {process.returncode}")
                await asyncio.sleep(0.001)
            caller.call(caller.prepare(OBJECT, "get_status"))
            ended = time.perf_counter()
            process.terminate()
        await until(lambda: not caller.find(OBJECT))
    return (ended - began) * 1e3


def _bare_start_ms(lab: Lab) -> float:
    """Until its imports are done; its exit is not counted."""
    began = time.perf_counter()
    with subprocess.Popen(lab.program(f"{BARE}; print(flush=True)"), stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        return (time.perf_counter() - began) * 1e3


async def start_up(lab: Lab) -> list[Row]:
    async with lab.bench(["prism", "openevse"]) as bench:
        await bench.stop()
        pairs = [(await start_ms(lab, bench), _bare_start_ms(lab)) for _ in range(STARTS)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    return [ratio("Start to first answer", ours, theirs, "ms", 2)]


def _cpu_ms(command: list[str]) -> float:
    """The processor time of a whole run, which is what a slow router multiplies."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{command} ended with {process.returncode}")
    return (usage.ru_utime + usage.ru_stime) * 1e3


async def evsectl_status(lab: Lab) -> list[Row]:
    async with lab.bench(["prism", "openevse"]) as bench:
        await charge(bench)
        commands = lab.program(EVSECTL, "-s", bench.bus.path, "status"), lab.program(BARE_SCRIPT)
        pairs = [[await asyncio.to_thread(_cpu_ms, each) for each in commands] for _ in range(STARTS)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    return [ratio("`evsectl status`, processor time", ours, theirs, "ms", 2)]


async def growth(lab: Lab) -> list[Row]:
    """A tenth as much goes first, to fill the caches and the history."""
    async with lab.bench(["openevse"], main={"max_sessions": SESSIONS // 10}) as bench:
        await charge(bench)
        sizes_mib = []
        for sessions in (SESSIONS // 10, SESSIONS):
            first = (await bench.port())["session_id"]
            await asyncio.to_thread(_churn, bench.bus.path, sessions)
            if (await bench.port())["session_id"] != first + sessions:
                raise RuntimeError("the calls did not make the sessions")
            sizes_mib.append(await _charging_mib(bench))
    before, after = sizes_mib
    what = f"Memory over {CALLS:,} calls and {SESSIONS:,} sessions"
    return [Row(what, f"{before:.2f} to {after:.2f} MiB", "flat", after - before < FLAT_MIB)]


def _churn(socket_path: str, sessions: int) -> None:
    with Caller(socket_path) as caller:
        calls = [
            ("stop", {"port": 1}),
            ("start", {"port": 1}),
            ("set_current", {"port": 1, "current_max": 10}),
            ("set_limit", {"port": 1, "name": "bench", "current": 8, "ttl": 60}),
            ("clear_limit", {"port": 1, "name": "bench"}),
            ("set_current", {"port": 1, "current_max": 16}),
            ("get_sessions", {"limit": 2}),
            ("get_diagnostics", {}),
        ]
        calls += [("get_status", {})] * (CALLS // SESSIONS - len(calls))
        requests = [caller.prepare(OBJECT, *call) for call in calls]
        for _ in range(sessions):
            for request in requests:
                caller.call(request)
