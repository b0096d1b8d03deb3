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
    arguments: str = "back-ends"

    def applied(self):
        """The text of the file with the fault in it. Raises ValueError."""
        text = (ROOT / "evsed" / self.file).read_text()
        for old, new in self.changes.items():
            if text.count(old) != 1:
                raise ValueError(f"{self.file} no longer has {old!r} exactly once")
            text = text.replace(old, new)
        return text


MUTANTS = {
    "rounds-up": Mutant("command", "station/board.py", {"math.floor(current_a": "math.ceil(current_a"}),
    "never-lowers": Mutant(
        "pilot", "drivers/openevse/steering.py", {"if view.pilot_a > self._allowed_a():": "if False:"}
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
        "limit", "station/storage.py", {"self._store.put(self._key, self._lowest)": "pass"}
    ),
    "answers-before-writing": Mutant(
        "setting", "station/settings.py", {"await self._store.commit(": "self._store.put("}
    ),
    "reuses-session-ids": Mutant(
        "session", "station/session_log.py", {'self._store.put("books", self._record)': "pass"}
    ),
    "forgets-its-outbox": Mutant("bill", "store/outbox.py", {"sorted(map(int, corner.keys()))": "()"}),
    "shows-a-stale-total": Mutant("energy", "station/meter.py", {'record.get("running", False)': "False"}),
    "counts-twice": Mutant(
        "meter",
        "station/meter.py",
        {"self.unbooked_wh += energy_wh": "self.unbooked_wh += 2 * energy_wh"},
        "back-ends --short",
    ),
    "trips-over-a-clock-step": Mutant(
        "crash", "station/recorder.py", {"if self.running else None": "if self.runs else None"}
    ),
    "never-wakes": Mutant(
        "recovery", "drivers/openevse/steering.py", {'await self._start("FE")': "pass"}, "back-ends --short"
    ),
    "forgets-plans": Mutant("plan", "station/planning.py", {'store.get("plan")': "None"}),
    "believes-zero-prices": Mutant(
        "price", "prices/day_ahead.py", {'raise BadMessage("all of its prices are zero")': "pass"}
    ),
    "ignores-the-site": Mutant(
        "site",
        "station/limits.py",
        {"if slot.current_a is not None)": "if slot.current_a is not None and slot.name != 'site')"},
        "site",
    ),
    "grants-all-that-is-asked": Mutant(
        "fuse",
        "energy/site/outlet.py",
        {"others_a if current_a == step_a else current_a": "others_a"},
        "site",
    ),
    "ignores-the-house": Mutant(
        "fuse",
        "energy/site/supply.py",
        {
            "(config.max_current_a - house_a)": "config.max_current_a",
            "if self._guard.review(": "if False and (",
        },
        "site",
    ),
    "takes-a-pause-for-no-limit": Mutant(
        "command",
        "drivers/wallbox/alfen.py",
        {"_write_current(target_a)": "_write_current(target_a or 32)"},
        "site",
    ),
    "never-pauses-a-wallbox": Mutant(
        "pilot",
        "drivers/wallbox/heidelberg.py",
        {"round(self.target_a() * 10)": "max(round(self.target_a() * 10), 60)"},
        "site",
    ),
    "hurries-a-keba": Mutant(
        "maker", "drivers/wallbox/keba.py", {"WRITE_GAP_S = 5.0": "WRITE_GAP_S = 1.0"}, "site"
    ),
    "goes-by-the-adapter": Mutant(
        "port", "identity.py", {'record["controller"] == self._controller': "False"}, "boards"
    ),
    "overlooks-a-changed-car": Mutant(
        "authorisation", "station/counter.py", {"plug_in_wh > earlier_wh + self._step_wh": "False"}, "boards"
    ),
    "books-the-rest-to-nobody": Mutant(
        "card", "station/identity.py", {"self._machine.book_to_earlier_card(handover)": "pass"}, "boards"
    ),
    "books-a-moved-board-again": Mutant(
        "once",
        "station/identity.py",
        {"follow_board(handover.counter)": "follow_board(handover.counter | {'counter_wh': 0})"},
        "boards",
    ),
}


def survives(name, mutant):
    with tempfile.TemporaryDirectory(prefix="mutant", ignore_cleanup_errors=True) as directory:
        shutil.copytree(ROOT / "evsed", Path(directory, "evsed"), ignore_dangling_symlinks=True)
        Path(directory, "evsed", mutant.file).write_text(mutant.applied())
        command = [sys.executable, "-m", "tests.soak", "--source", directory, *mutant.arguments.split()]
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
