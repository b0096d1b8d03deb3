"""How long a call takes, and how long a board's news takes to reach a subscriber."""

import asyncio
import importlib.machinery
import json
import os
import statistics
import sys
import time

from benchmarks.caller import Caller, table_of
from benchmarks.lab import Lab, Row, charge, ratio
from tests.support.bench import Bench
from tests.support.bus import OBJECT

ROUNDS = 100
CALLS = 100  # in a round, of each kind in turn
FRAMES = 20

_REFERENCE = """
import json, sys
sys.path.insert(0, sys.argv[1])
import ubus
reply = json.loads(sys.argv[3])
ubus.connect(sys.argv[2])
ubus.add("constant", {"get_status": {"method": lambda call, _: call.reply(reply), "signature": {}}})
ubus.loop()
"""


async def measure(lab: Lab) -> list[Row]:
    async with lab.bench(["prism"]) as bench:
        await charge(bench)
        paths = [OBJECT, "constant"] if await _start_reference(lab, bench) else [OBJECT]
        calls_us: dict[str, list[float]] = {path: [] for path in paths}
        frames_us = []
        with Caller(bench.bus.path) as caller:
            for _ in range(ROUNDS):
                for path in paths:
                    calls_us[path] += _time_calls(caller, caller.prepare(path, "get_status"))
                with Caller(bench.bus.path) as subscriber:
                    subscriber.subscribe(OBJECT)
                    caller.call(caller.prepare(OBJECT, "get_status"))  # the daemon now knows of it
                    frames_us += _time_frames(bench, subscriber)
                await asyncio.sleep(0.05)  # the board's turn
        await bench.until_port(status="charging")
    ours, *theirs = map(statistics.median, calls_us.values())
    return [
        *(
            ratio("`get_status`, against python3-ubus with the same reply", ours, other, "µs", 0.6)
            for other in theirs
        ),
        ratio(
            "Serial frame to subscriber, against `get_status`", statistics.median(frames_us), ours, "µs", 5
        ),
    ]


async def _start_reference(lab: Lab, bench: Bench) -> bool:
    places = [os.environ.get("EVSED_PYTHON_UBUS", ""), *sys.path]
    found = importlib.machinery.PathFinder.find_spec("ubus", places)
    if not (lab.real_bus and found and found.origin):
        lab.left_out.append(
            "get_status against python3-ubus: needs ubusd on PATH, and python3-ubus installed "
            "or in the directory $EVSED_PYTHON_UBUS"
        )
        return False
    reply = json.dumps(await bench.client.call(OBJECT, "get_status"))
    await bench.bus.spawn(*lab.program(_REFERENCE, os.path.dirname(found.origin), bench.bus.path, reply))
    await bench.client.wait_for("constant")
    return True


def _time_calls(caller: Caller, request: bytes) -> list[float]:
    times_us = []
    for _ in range(CALLS):
        began = time.perf_counter()
        caller.call(request)
        times_us.append((time.perf_counter() - began) * 1e6)
    return times_us


def _time_frames(bench: Bench, subscriber: Caller) -> list[float]:
    """From writing a status frame with a new current, until a notification shows that current."""
    board, times_us = bench.board, []
    send = board.send
    for number in range(FRAMES):
        frames: list[bytes] = []
        board.car.current_a = current_a = 20.0 + number % 2
        board.send = frames.append
        board._send_status()
        board.send = send
        began = time.perf_counter()
        send(*frames)
        while True:
            _, body = subscriber.receive()
            ended = time.perf_counter()
            if table_of(body).get("current_now") == current_a:
                break
        times_us.append((ended - began) * 1e6)
    return times_us
