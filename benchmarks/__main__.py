"""Measures the daemon against a router's budget, and prints a table.

Then it replays charging in simulated time. Measured days, sessions and prices come from the --data folder.
"""

import argparse
import asyncio
import contextlib
import importlib
import io
import os
import platform
from pathlib import Path

import pytest

from benchmarks import cpu, flash, footprint, history, latency
from benchmarks.lab import Lab

MEASURES = {
    "latency": latency.measure,
    "memory": footprint.memory,
    "bridges": footprint.memory_with_bridges,
    "start": footprint.start_up,
    "evsectl": footprint.evsectl_status,
    "cpu": cpu.measure,
    "flash": flash.measure,
    "history": history.measure,
    "growth": footprint.growth,
}
REPLAYS = ("site", "solar", "plans")  # modules here, each with main(data: Path | None)


async def table(names: list[str]) -> None:
    print("| What | Measured | Target | Met |\n|---|---|---|---|", flush=True)
    with Lab() as lab:
        for name in names:
            try:
                with contextlib.redirect_stdout(io.StringIO()):  # the daemons' logs
                    rows = await MEASURES[name](lab)
            except pytest.skip.Exception as skipped:
                lab.left_out.append(f"{name}: {skipped}")
                continue
            for row in rows:
                print(f"| {row.what} | {row.measured} | {row.target} | {row.verdict} |", flush=True)
        machine = f"{os.cpu_count()} cores of {platform.machine()}"
        print(f"\nPython {platform.python_version()}, {machine}, {lab.bus_name}")
        for reason in lab.left_out:
            print(f"Left out: {reason}")


def main() -> None:
    known = [*MEASURES, *REPLAYS]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(known)}; by default all")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="measured data for the replays")
    options = parser.parse_args()
    names = options.names or known
    if options.data and not options.data.is_dir():
        parser.error(f"--data: {options.data} is not a folder")
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}; choose from {', '.join(known)}")
    if budget := [name for name in names if name in MEASURES]:
        asyncio.run(table(budget))
    for name in names:
        if name in REPLAYS:
            print()
            importlib.import_module(f"benchmarks.{name}").main(options.data)


main()
