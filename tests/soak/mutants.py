"""Shows that each check can fail: `python -m tests.soak.mutants [NAME ...]`.

Each mutant is a copy of the daemon with one fault put in. A campaign runs until the named check breaks.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]


class Mutant(NamedTuple):
    check: str
    file: str
    changes: dict[str, str]
    arguments: tuple[str, ...] = ()


MUTANTS = {
    "rounds-up": Mutant("command", "station/board.py", {"math.floor(current_a": "math.ceil(current_a"}),
    "never-lowers": Mutant(
        "pilot", "drivers/openevse/steering.py", {"if view.pilot_a > self._allowed_a():": "if False:"}
    ),
    "ignores-the-site": Mutant(
        "site",
        "station/limits.py",
        {"if slot.current_a is not None)": "if slot.current_a is not None and slot.name != 'site')"},
    ),
    "sets-a-tripped-prism": Mutant(
        "leakage",
        "drivers/prism/driver.py",
        {
            "if view.trip or view.status is None:": "if view.status is None:",
            "(view.trip or view.doubt": "(view.doubt",
        },
    ),
    "raises-a-tripped-openevse": Mutant(
        "leakage",
        "drivers/openevse/steering.py",
        {"if view.fault or self.setpoint_refused:": "if self.setpoint_refused:"},
    ),
    "forgets-lower-limits": Mutant(
        "limit", "station/memory.py", {"self._memory.put(self._key, self._lowest)": "pass"}
    ),
    "answers-before-writing": Mutant(
        "setting", "station/settings.py", {"await self._memory.commit(": "self._memory.put("}
    ),
    "reuses-session-ids": Mutant(
        "session", "station/books.py", {'self._memory.put("books", self._record)': "pass"}
    ),
    "forgets-its-outbox": Mutant("bill", "store/outbox.py", {"sorted(map(int, corner.keys()))": "()"}),
    "shows-a-stale-total": Mutant("energy", "station/meter.py", {'record.get("running", False)': "False"}),
    "counts-twice": Mutant(
        "meter", "station/meter.py", {"self.unbooked_wh += flowed_wh": "self.unbooked_wh += counter_wh"}
    ),
    "trips-over-a-clock-step": Mutant(
        "crash", "station/recorder.py", {"if self.running else None": "if self.runs else None"}
    ),
    "never-wakes": Mutant(
        "recovery", "drivers/openevse/steering.py", {'await self._start("FE")': "pass"}, ("--short",)
    ),
}


def survives(name, mutant):
    with tempfile.TemporaryDirectory(prefix="mutant", ignore_cleanup_errors=True) as directory:
        shutil.copytree(ROOT / "evsed", Path(directory, "evsed"), ignore_dangling_symlinks=True)
        path = Path(directory, "evsed", mutant.file)
        text = path.read_text()
        for old, new in mutant.changes.items():
            if text.count(old) != 1:
                sys.exit(f"{name}: {mutant.file} no longer has {old!r} exactly once")
            text = text.replace(old, new)
        path.write_text(text)
        command = [sys.executable, "-m", "tests.soak", "--source", directory, *mutant.arguments]
        environment = os.environ | {"TMPDIR": directory}
        with subprocess.Popen(command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True) as soak:
            caught = next((line for line in soak.stdout if f"VIOLATION {mutant.check}:" in line), None)
            soak.terminate()  # its daemon and servers die with it
    print(f"{name}: {caught.strip()[:200] if caught else 'SURVIVES'}", flush=True)
    return not caught


def main(names):
    if unknown := set(names) - MUTANTS.keys():
        sys.exit(f"no mutant {', '.join(sorted(unknown))}; choose from {', '.join(MUTANTS)}")
    survivors = [name for name in names or MUTANTS if survives(name, MUTANTS[name])]
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
