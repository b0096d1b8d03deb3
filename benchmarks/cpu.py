"""The share of a core that the daemon takes, and what it writes while idle."""

import asyncio
import contextlib
import time
from pathlib import Path

from benchmarks.lab import Lab, Row, charge, ratio
from tests.support.bench import Bench

WINDOW_S = 60.0
RAMP_S = 5.0  # for the cars to reach their current
PAIR = ["prism", "openevse"]


def _cpu_s(bench: Bench) -> float:
    """The scheduler's own count, over all threads. /proc/PID/stat has only 10 ms steps."""
    threads = Path(f"/proc/{bench.child.process.pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def _files(bench: Bench) -> dict[str, tuple[int, int]]:
    return {path.name: (path.stat().st_size, path.stat().st_mtime_ns) for path in bench.state_dir.iterdir()}


async def measure(lab: Lab) -> list[Row]:
    async with contextlib.AsyncExitStack() as stack:
        stations = (PAIR, PAIR, ["openevse"], ["openevse"] * 16, ["prism"], ["prism"] * 16)
        benches = [await stack.enter_async_context(lab.bench(boards)) for boards in stations]
        await asyncio.gather(*map(charge, benches[1:]))
        await asyncio.sleep(RAMP_S)
        files, before, began = _files(benches[0]), list(map(_cpu_s, benches)), time.monotonic()
        await asyncio.sleep(WINDOW_S)
        after, window_s = list(map(_cpu_s, benches)), time.monotonic() - began
        touched = len(_files(benches[0]).items() ^ files.items())
    idle, charging, *scaling = (
        (end - start) / window_s * 100 for start, end in zip(before, after, strict=True)
    )
    return [
        Row("CPU, two ports, idle", f"{idle:.2f} %", "0.2 %", idle < 0.2),
        Row("CPU, two ports, charging", f"{charging:.2f} %", "1 %", charging < 1),
        ratio("CPU, 16 OpenEVSEs charging against 1", scaling[1], scaling[0], "%", 16),
        ratio("CPU, 16 Prisms charging against 1", scaling[3], scaling[2], "%", 16),
        Row("State files touched by that idle daemon", str(touched), "0", not touched),
    ]
