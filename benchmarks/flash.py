"""Bytes that the real store writes, in simulated time."""

import itertools
import math
import random
from collections.abc import Iterator

from benchmarks.lab import Lab, Row, proc_number
from evsed.store.database import Database
from tests.support.rig import Rig

SESSION_S = 8 * 3600
DAY_S = 24 * 3600
KIB = 1024


class _SyncingRig(Rig):
    database_type = Database  # the tests' own never waits for the disk, and so writes far fewer pages


def _wandering() -> Iterator[float]:
    """As a solar script's: a slow swell with jitter, so that nearly every value is new."""
    jitter = random.Random(1)
    return (
        round(19 + 11 * math.sin(second / 600) + jitter.uniform(-2, 2), 1) for second in itertools.count()
    )


def _stepping() -> Iterator[float]:
    """The costliest kind: each value stands just long enough for a higher one to be stored."""
    return itertools.cycle([32.0] * 11 + [float(level) for level in range(31, 9, -1) for _ in range(5)])


def _written(lab: Lab, seconds: int, car: bool, currents: Iterator[float] | None = None) -> tuple[int, int]:
    """The bytes handed to the kernel, and those of the whole pages that they made it send to the disk."""
    rig = _SyncingRig(lab.directory())
    rig.board.car.capacity_wh = 1e6
    rig.station.valuer = lambda port, energy_wh: (energy_wh * 0.000287, energy_wh / 3)
    rig.advance(10)
    before = [proc_number("self", "io", field) for field in ("wchar", "write_bytes")]
    if car:
        rig.plug()
    for _ in range(seconds):
        if currents:
            rig.port.set_current(next(currents))
        rig.advance(1)
        rig.events.clear()
    if car and not rig.board.charging:
        raise RuntimeError("the car did not charge to the end")
    rig.unplug()
    rig.advance(300)
    handed, paged = (proc_number("self", "io", field) for field in ("wchar", "write_bytes"))
    rig.database.close()
    return handed - before[0], paged - before[1]


def _row(what: str, written: tuple[int, int], most_mib: int) -> Row:
    measured = f"{written[0] / KIB:.0f} KiB ({written[1] / KIB:.0f} KiB in pages)"
    target = f"{most_mib} MiB" if most_mib else "0"
    return Row(f"Written, {what}", measured, target, written[0] <= most_mib * KIB * KIB)


async def measure(lab: Lab) -> list[Row]:
    return [
        _row("an idle day", _written(lab, DAY_S, car=False), 0),
        _row("an 8-hour session", _written(lab, SESSION_S, car=True), 1),
        _row("the same with a new current every second", _written(lab, SESSION_S, True, _wandering()), 4),
        _row("the same with the costliest such series", _written(lab, SESSION_S, True, _stepping()), 4),
    ]
