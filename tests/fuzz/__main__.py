import argparse
import contextlib
import importlib
import io
import multiprocessing
import os
import pkgutil
import re
import sys
import tempfile
from pathlib import Path

from tests.fuzz.mutation import mutate_json
from tests.fuzz.target import TARGETS, keep_to_this_process, watch_the_log

LONGEST_INPUT = 4096
SLOWEST_INPUT_S = 20


def load_targets():
    """Each module registers its targets as it is imported."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name not in ("__main__", "test_targets"):
            importlib.import_module(f"tests.fuzz.{module.name}")
    watch_the_log()


def work(name, arguments):
    """libFuzzer ends its process, so each target has one. Returns the status and output."""
    import atheris

    def mutate(data, longest, seed):
        return ((seed % 2 and mutate_json(data, seed)) or atheris.Mutate(data, longest))[:longest]

    def child():
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
        atheris.Setup([name, *arguments], TARGETS[name].run, custom_mutator=mutate)
        atheris.Fuzz()

    with tempfile.TemporaryFile() as output:
        process = multiprocessing.get_context("fork").Process(target=child)
        process.start()
        process.join()
        output.seek(0)
        return process.exitcode, output.read().decode(errors="replace")


def instrumented():
    import atheris

    return atheris.instrument_imports(include=["evsed"], exclude=["evsed.sim"])


def fuzz(name, options):
    """Returns whether nothing was found."""
    corpus = options.corpus / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(TARGETS[name].seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    flags = {
        "max_total_time": options.seconds,
        "seed": options.seed,
        "max_len": LONGEST_INPUT,
        "timeout": SLOWEST_INPUT_S,
        "artifact_prefix": f"{options.corpus}/{name}-",
    }
    status, output = work(name, [str(corpus), *(f"-{flag}={value}" for flag, value in flags.items())])
    counts = re.search(r"^#(\d+)\s+DONE\s+cov: (\d+)", output, re.MULTILINE)
    if status or not counts:
        print(f"{name} FAILED:", *output.splitlines()[-40:], sep="\n    ", flush=True)
        return False
    print(f"{name:20}{int(counts[1]):12,} inputs{int(counts[2]):7} branches", flush=True)
    return True


def main():
    fuzzes = not {"--check", "--replay", "--help", "-h"} & set(sys.argv)
    with contextlib.redirect_stderr(io.StringIO()), instrumented() if fuzzes else contextlib.nullcontext():
        load_targets()
    keep_to_this_process()
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", epilog=f"targets: {', '.join(TARGETS)}")
    parser.add_argument("target", nargs="*", help="default: all")
    parser.add_argument("--seconds", type=int, default=30, help="for each target; default: %(default)s")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--corpus", type=Path, help="keeps inputs and finds; default: a temporary directory")
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run one input, without atheris")
    parser.add_argument("--check", action="store_true", help="run each target's first seed, without atheris")
    options = parser.parse_args()
    if unknown := set(options.target) - TARGETS.keys():
        parser.error(f"no target {', '.join(sorted(unknown))}; choose from {', '.join(TARGETS)}")
    if options.seconds < 1:
        parser.error("--seconds must be at least 1")
    if options.check:
        for name in options.target or TARGETS:
            TARGETS[name].run(TARGETS[name].seeds[0])
        return 0
    if options.replay:
        for name in options.target or parser.error("--replay needs a target"):
            TARGETS[name].run(options.replay.read_bytes())
        return 0
    options.corpus = options.corpus or Path(tempfile.mkdtemp(prefix="fuzz"))
    failed = [name for name in options.target or TARGETS if not fuzz(name, options)]
    print(f"{len(failed)} targets failed; the inputs are in {options.corpus}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
