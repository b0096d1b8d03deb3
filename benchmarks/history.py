"""Whether a long history slows a page of it, or the start."""

import contextlib
import statistics
import time
from collections import defaultdict

from benchmarks.caller import Caller, table_of
from benchmarks.footprint import STARTS, start_ms
from benchmarks.lab import Lab, Row, ratio
from evsed.sim.clock import SimClock
from evsed.station.sessions import Session
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.worker import InlineWorker
from tests.support.bench import Bench
from tests.support.bus import OBJECT

SIZES = (100_000, 1_000)
PAGES = 200
FIRST_S, APART_S = 1_500_000_000, 3000
# Each finds a full page of 50 in either history.
QUERIES = {
    "the newest": {},
    "the oldest": {"before": 60},
    "one card's": {"card": "CARD3"},
    "one user's": {"user": "rare"},
    "an old week's": {"since": FIRST_S, "until": FIRST_S + 7 * 86400},
}


def _fill(bench: Bench, count: int) -> None:
    clock, database = SimClock(), Database(str(bench.state_dir))
    store = Store(database, clock, InlineWorker(), count)
    for number in range(1, count + 1):
        began = FIRST_S + number * APART_S
        user = "rare" if number <= 60 else "usual"
        books = (number, 1, began, began + 2000, 2000, 1900, number * 4000, number * 4000 + 4000)
        store.history.add(Session(*books, "card", f"CARD{number % 10}", user, "", "unplugged"))
        if number % 5000 == 0:
            clock.advance(0)
    clock.advance(0)
    database.close()


def _page_ms(caller: Caller, request: bytes) -> float:
    began = time.perf_counter()
    reply = caller.call(request)
    ended = time.perf_counter()
    if len(table_of(reply)["result"]["sessions"]) != 50:
        raise RuntimeError("the page is not full")
    return (ended - began) * 1e3


async def measure(lab: Lab) -> list[Row]:
    times_ms: defaultdict[tuple[str, int], list[float]] = defaultdict(list)
    async with contextlib.AsyncExitStack() as stack:
        benches = {size: lab.bench(["prism"], main={"max_sessions": size}) for size in SIZES}
        for size, bench in benches.items():
            _fill(bench, size)
        callers = {}
        for size, bench in benches.items():
            await stack.enter_async_context(bench)
            callers[size] = stack.enter_context(Caller(bench.bus.path))
        for _ in range(PAGES):
            for name, query in QUERIES.items():
                for size, caller in callers.items():
                    times_ms[name, size].append(
                        _page_ms(caller, caller.prepare(OBJECT, "get_sessions", query))
                    )
        for bench in benches.values():
            await bench.stop()
        for _ in range(STARTS):
            for size, bench in benches.items():
                times_ms["start", size].append(await start_ms(lab, bench))

    def row(what: str, name: str) -> Row:
        many, few = (statistics.median(times_ms[name, size]) for size in SIZES)
        return ratio(f"{SIZES[0]:,} sessions against {SIZES[1]:,}: {what}", many, few, "ms", 1.5)

    return [*(row(f"{name} page", name) for name in QUERIES), row("start", "start")]
