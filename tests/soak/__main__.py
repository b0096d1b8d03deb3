import argparse
import asyncio
import ctypes
import multiprocessing
import os
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.soak.campaign import Campaign, Quota
from tests.soak.findings import Findings, Tally
from tests.soak.report import tables
from tests.soak.stations.back_ends import BackEndStation
from tests.soak.stations.boards import BoardStation
from tests.soak.stations.site import SiteStation

STATIONS = {station.NAME: station for station in (SiteStation, BackEndStation, BoardStation)}
SHORT_KILLS = {"site": 2, "back-ends": 5, "boards": 6}
SHORT_AT_ONCE = 2
_IN_NAMESPACE = "EVSED_SOAK_NAMESPACE"
_PR_SET_PDEATHSIG = 1


def parse_arguments():
    parser = argparse.ArgumentParser(
        prog="python -m tests.soak", description="A fault campaign against the real daemon, on loopback."
    )
    add = parser.add_argument
    add("stations", nargs="*", metavar="STATION", help=f"any of {', '.join(STATIONS)}; default: all")
    add("--copies", type=int, default=1, help="of each station, side by side; default: %(default)s")
    add("--seed", type=int, default=1, help="decides the faults and their times; default: %(default)s")
    add("--kills", type=int, default=200, help="how often kill -9 is sent in all; default: %(default)s")
    add("--short", action="store_true", help="a few kills on each station, with more patience")
    add("--tmpfs", action="store_true", help="fill a real file system; needs user namespaces")
    add("--keep", action="store_true", help="keep the logs and the state even if all is well")
    add("--source", type=Path, default=Path(__file__).parents[2], help="the tree whose daemon is tested")
    options = parser.parse_args()
    if unknown := set(options.stations) - STATIONS.keys():
        parser.error(f"there is no station {min(unknown)}; choose from {', '.join(STATIONS)}")
    if options.kills < 1 or options.copies < 1:
        parser.error("--kills and --copies must be at least 1")
    if not (options.source / "evsed").is_dir():
        parser.error(f"--source: {options.source} has no directory evsed")
    return options


async def _campaign(options, station, seed, directory, findings):
    world = STATIONS[station](directory, options, findings, random.Random(f"{station} {seed}"))
    if options.short:
        quota = Quota(directory / "kills", SHORT_KILLS[station])
    else:
        quota = Quota(directory.parent / "kills", options.kills)
    async with world.running():
        await Campaign(world, seed, quota).run()


def die_with_parent():
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)


def run_station(options, station, seed, root):
    """In a process of its own. The other stations go on if it breaks down."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    directory = root / f"{station}-{seed}"
    directory.mkdir()
    with (directory / "log").open("w", buffering=1) as log:
        findings = Findings(directory.name, log)
        try:
            asyncio.run(_campaign(options, station, seed, directory, findings))
        except (Exception, KeyboardInterrupt):
            findings.check("recovery", False, f"the campaign has ended early\n{traceback.format_exc()}")
    return findings.tally


def main():
    options = parse_arguments()
    if options.tmpfs and not os.environ.get(_IN_NAMESPACE):
        command = ["unshare", "--map-root-user", "--mount", *sys.orig_argv]
        os.execvpe(command[0], command, os.environ | {_IN_NAMESPACE: "1", "LOGNAME": "root"})
    root, began = Path(tempfile.mkdtemp(prefix="soak")), time.monotonic()
    stations = (options.stations or list(STATIONS)) * options.copies
    print(f"{', '.join(stations)}, with seeds from {options.seed}, in {root}", flush=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the stations get Ctrl-C too, and hand in what they have
    at_once = SHORT_AT_ONCE if options.short else len(stations)
    with ProcessPoolExecutor(at_once, multiprocessing.get_context("fork"), die_with_parent) as pool:
        runs = [pool.submit(run_station, options, s, n, root) for n, s in enumerate(stations, options.seed)]
        tally = sum((run.result() for run in runs), Tally())
    tally.done["Machine: processor seconds used"] = sum(os.times()[:4])
    print(f"\n{tables(tally)}\n\n{tally.broken.total()} violations in {time.monotonic() - began:.0f} s")
    if tally.broken or options.keep:
        print(f"the faults, the commands and the daemon's lines are in {root}/*/log")
    else:
        shutil.rmtree(root)
    return 1 if tally.broken else 0


if __name__ == "__main__":
    sys.exit(main())
