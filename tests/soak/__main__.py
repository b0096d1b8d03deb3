import argparse
import asyncio
import os
import shutil
import sys
import tempfile
from pathlib import Path

from tests.soak.campaign import FULL, SHORT, Campaign
from tests.soak.findings import Findings
from tests.soak.world import World

_IN_NAMESPACE = "EVSED_SOAK_NAMESPACE"


def parse_arguments():
    parser = argparse.ArgumentParser(
        prog="python -m tests.soak", description="A fault campaign against the real daemon, on loopback."
    )
    add = parser.add_argument
    add("--seed", type=int, default=1, help="decides the faults and their times; default: %(default)s")
    add("--kills", type=int, help="how often the daemon gets kill -9; default: 200, or 5 with --short")
    add("--short", action="store_true", help="about 30 s, with more patience for a busy machine")
    add("--tmpfs", action="store_true", help="fill a real file system; needs user namespaces")
    add("--keep", action="store_true", help="keep the log and the state even if all is well")
    add("--source", type=Path, default=Path(__file__).parents[2], help="the tree whose daemon is tested")
    options = parser.parse_args()
    if options.kills is None:
        options.kills = 5 if options.short else 200
    if options.kills < 1:
        parser.error("--kills must be at least 1")
    if not (options.source / "evsed").is_dir():
        parser.error(f"--source: {options.source} has no directory evsed")
    return options


async def run(options, directory, findings):
    pace = SHORT if options.short else FULL
    world = World(directory, options.source.resolve(), findings, pace.patience_s, options.tmpfs)
    print(f"seed {options.seed}, {options.kills} kills, on {world.bus.name}, in {directory}", flush=True)
    async with world.running():
        await Campaign(world, options.seed, pace).run(options.kills)
    findings.done["outcome: finished sessions"] = len(world.ledger.sessions)


def main():
    options = parse_arguments()
    if options.tmpfs and not os.environ.get(_IN_NAMESPACE):
        command = ["unshare", "--map-root-user", "--mount", *sys.orig_argv]
        os.execvpe(command[0], command, os.environ | {_IN_NAMESPACE: "1", "LOGNAME": "root"})
    directory = Path(tempfile.mkdtemp(prefix="soak"))
    with (directory / "log").open("w", buffering=1) as log:
        findings = Findings(log)
        try:
            asyncio.run(run(options, directory, findings))
        except KeyboardInterrupt:
            print(f"\n{findings.report()}\n\ninterrupted; the log is {directory / 'log'}")
            return 130
    print(f"\n{findings.report()}\n\n{len(findings.violations)} violations in {findings.elapsed_s:.0f} s")
    if findings.violations or options.keep:
        print(f"the faults, the commands and the daemon's lines are in {directory / 'log'}")
    else:
        shutil.rmtree(directory)
    return 1 if findings.violations else 0


if __name__ == "__main__":
    sys.exit(main())
