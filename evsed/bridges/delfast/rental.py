"""What is kept of a rider's stay, through restarts and power cuts."""

from dataclasses import asdict, dataclass
from enum import StrEnum

from evsed.bridges.delfast.commands import Choice
from evsed.station.clock import Clock, Moment
from evsed.station.storage import KeyValueStore


class Stage(StrEnum):
    """How far a rental has come."""

    BUSY = "busy"  # the rider plugs in
    RUNNING = "running"
    LOCKED_IN = "locked_in"  # the power is off for good, but the door waits for the rider
    STOPPING = "stopping"  # until the board has confirmed
    DONE = "done"


@dataclass
class Rental:
    """One rider's use of the station. The attributes' names are the stored record's keys."""

    rider: str  # empty for a session that no rider asked for
    choice: Choice
    counted_at: Moment  # up to when the two times have been added up
    stage: Stage = Stage.BUSY
    paused: bool = False
    completed: bool = False
    stopped_in: str = ""  # the state that is shown until the board has confirmed the stop
    unlock: bool = False  # the door is to open once the power is off
    forced: bool = False  # the station is to be ready at once, whatever the door says
    session_id: int | None = None
    energy_wh: int = 0
    peak_a: float = 0.0
    time_s: float = 0.0
    pause_s: float = 0.0

    @property
    def live(self) -> bool:
        return self.stage in (Stage.BUSY, Stage.RUNNING)

    def count(self, clock: Clock) -> None:
        """The time for which the router was off is unknown, and is not counted."""
        passed_s = self.counted_at.age_s(clock) or 0.0
        self.counted_at = Moment.now(clock)
        if self.stage not in (Stage.STOPPING, Stage.DONE):
            self.time_s += passed_s
            self.pause_s += passed_s if self.paused else 0.0


def load(store: KeyValueStore, name: str = "rental") -> Rental | None:
    record = store.get(name)
    if record is None:
        return None
    for key, kind in (("choice", Choice), ("counted_at", Moment)):
        record[key] = kind._make(record[key])
    return Rental(**record | {"stage": Stage(record["stage"])})


def save(store: KeyValueStore, rental: Rental | None, name: str = "rental") -> None:
    store.put(name, rental and asdict(rental))
