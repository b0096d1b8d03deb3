"""Tests and measures the packaged daemon on an emulated MIPS router, and prints a table."""

import argparse
import asyncio
import functools

from packaging_tools import flash
from packaging_tools.model import ROOT
from tests.router import figures, image, survival
from tests.router.station import new_station


async def run(parts):
    built = image.build(ROOT / "build/router")
    estimate = sum(flash.sizes_mib(flash.SMALL_ROUTER).values())
    print("| What | Result |\n|---|---|")
    print(f"| Flash for the daemon, LuCI and MQTT, estimated | {estimate:.1f} MiB |", flush=True)
    for part in parts:
        async with new_station(built) as station:
            async for what, result in part(station):
                print(f"| {what} | {result} |", flush=True)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.router", description=__doc__)
    parser.add_argument("--cuts", type=int, default=4, help="how many power cuts; default: %(default)s")
    parser.add_argument("--only", choices=("survival", "memory", "instructions"))
    options = parser.parse_args()
    parts = {
        "survival": functools.partial(survival.run, cuts=options.cuts),
        "memory": figures.memory,
        "instructions": figures.instructions,
    }
    asyncio.run(run([part for name, part in parts.items() if options.only in (None, name)]))


main()
