"""The real station with one ideal board, in simulated time and with its store in memory."""

from collections.abc import Iterator
from contextlib import contextmanager

from evsed.assembly import Assembly, make_plan
from evsed.config import uci
from evsed.sim.clock import SimClock
from evsed.sim.ideal import IdealBoard
from evsed.station.station import Station
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.worker import InlineWorker


@contextmanager
def one_port(clock: SimClock, board: IdealBoard, limit_a: float, config: str = "") -> Iterator[Station]:
    """`config` is UCI text without the controller."""
    text = f"config controller\noption driver prism\noption device /none\n{config}"
    database = Database(None)
    try:
        store = Store(database, clock, InlineWorker(), 10)
        store.namespace("port.1").put("settings", {"limit_a": limit_a})
        yield Assembly(make_plan(uci.parse(text, "bench"), "bench"), [board], clock, store).station
    finally:
        database.close()
