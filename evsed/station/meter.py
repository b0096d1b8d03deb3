"""A port's lifetime energy: as true as the counter that it follows, and never falling or jumping."""

from evsed.station.board import Reading
from evsed.station.clock import Clock
from evsed.station.counter import Counter
from evsed.station.port_meter import MeterReading
from evsed.station.storage import KeyValueStore, Record

# Less than this, outside a session, is the counter's rounding. It waits for the next session.
STRAY_WH = 10.0
# A port's own meter is polled, so its count is late. Its power may carry the total this far ahead of it.
OWN_METER_LEAD_WH = 50.0
# After a restart it gets this long to answer, before a running session goes on with the board's count.
OWN_METER_WAIT_S = 20.0


class Meter:
    """The lifetime energy of one port.

    It follows the port's own meter during a session, and otherwise the board: a meter in the feed also
    counts the wallbox's standby power, which no car has taken. Both counters are read all the time, so
    that changing from one to the other adds nothing.
    """

    def __init__(self, clock: Clock, store: KeyValueStore, step_wh: float) -> None:
        self._clock = clock
        self._store = store
        self._step_wh = step_wh
        record = store.get("meter") or {}
        self._booked_wh: float | None = record.get("booked_wh")
        self.unbooked_wh: float = record.get("unbooked_wh", 0.0)
        self._unbooked_from_board_wh = self.unbooked_wh
        self.board = Counter(clock, step_wh, record)
        self.own_reading: MeterReading | None = None
        self._own = Counter(clock, OWN_METER_LEAD_WH, record.get("own"))
        self._own_id: str | None = None
        self._wait_until = 0.0
        # After a crash in a session, a higher total than the stored one may have been shown.
        self._behind: bool = record.get("running", False)
        self._caught_up = False  # the last reading ended that
        self._started_afresh = False  # the board's counter has, since the daemon began

    @property
    def total_wh(self) -> int:
        return int((self._booked_wh or 0) + 1e-4)  # a sum of fractions may fall just short of a whole

    @property
    def shown_wh(self) -> int | None:
        """The total, or None for as long as it may be less than what was shown before."""
        return None if self._booked_wh is None or self._behind else self.total_wh

    @property
    def needs_a_session(self) -> bool:
        """Whether `unbooked_wh` cannot wait for the next session. What may have been shown never can."""
        return self.unbooked_wh >= STRAY_WH or (self._caught_up and self.unbooked_wh > 0)

    @property
    def has_own(self) -> bool:
        return self._own_id is not None

    @property
    def has_own_count(self) -> bool:
        return self.own_reading is not None and self.own_reading.counter_wh is not None

    @property
    def unbooked_is_measured(self) -> bool:
        """Whether the energy that is about to be booked comes from the port's own meter."""
        return self.has_own_count and self._unbooked_from_board_wh < STRAY_WH

    def use_own(self, identity: str) -> None:
        self._own_id = identity
        if self._own.id is not None:
            self._wait_until = self._clock.monotonic() + OWN_METER_WAIT_S

    def read(self, counter_id: str, reading: Reading, in_session: bool, may_wait: bool) -> bool:
        """Adds to `unbooked_wh`.

        Returns whether to save at once: a counter is new or steady again, or the car is new.
        `may_wait` says that the session is not about to end, so that it can wait for the port's own meter.
        """
        if may_wait and not self.has_own_count and self._clock.monotonic() < self._wait_until:
            return False
        if reading.counter_wh is None:
            self.board.skip_reading()
            self.board.note_plug(reading.connected, None)
            return False
        self._wait_until = 0.0
        own_id, own_leapt = self._own.id, self._own.leaps
        plug_in_wh, board_leapt = self.board.plug_in_wh, self.board.leaps
        afresh = not self.board.continues(counter_id, reading.counter_wh)
        own_wh = self._read_own(reading.charging)
        board_wh = self.board.read(counter_id, reading.counter_wh, reading.power_w, self._behind)
        self.board.note_plug(reading.connected, reading.counter_at_plug_in_wh)
        if self._booked_wh is None:
            self._booked_wh = reading.counter_wh
        if in_session and own_wh is not None:
            self.unbooked_wh += own_wh
        else:
            self._add_from_board(board_wh)
        self._caught_up, self._behind = self._behind, False
        own_afresh = own_wh is None and (own_id, self._own.id) != (None, None)
        first_afresh = afresh and not self._started_afresh
        self._started_afresh |= afresh
        return (
            first_afresh
            or plug_in_wh != self.board.plug_in_wh
            or _needs_saving(afresh, board_leapt, self.board.leaps)
            or (in_session and _needs_saving(own_afresh, own_leapt, self._own.leaps))
        )

    def read_up_to(self, count_wh: float, counter_id: str) -> None:
        """Adds the energy of a car that left unseen. Only the board knows where that ended."""
        self._add_from_board(self.board.advance_to(counter_id, count_wh, self._behind))
        self._forget_own()

    def note_earlier_reading(self, monotonic: float | None) -> None:
        """When the stored counts were read, which limits how far they can have moved since."""
        self.board.earlier_read_at = self._own.earlier_read_at = monotonic

    def start_from_zero(self) -> None:
        """A session must not begin before the first count, or that whole count would be its energy."""
        if self._booked_wh is None:
            self._booked_wh = 0.0

    def follow_board(self, record: Record | None) -> None:
        """Turns to another board's counter, of which an earlier port may have left a record."""
        self.board = Counter(self._clock, self._step_wh, record)
        self._behind = False  # that was of the other board's steps
        self._forget_own()
        if self._booked_wh is None and record is not None:
            self._booked_wh = self.board.count_wh

    def book(self) -> None:
        """Moves the total on. That happens only inside a session, so that the sessions add up to it."""
        self._booked_wh = (self._booked_wh or 0.0) + self.unbooked_wh
        self.unbooked_wh = self._unbooked_from_board_wh = 0.0

    def save(self, running: bool) -> None:
        """`running` says that the total may move on before the next save."""
        if self._booked_wh is not None:
            record = {
                "booked_wh": self._booked_wh,
                "unbooked_wh": self.unbooked_wh,
                **self.board.record(),
                "running": running or self._behind,
            }
            self._store.put("meter", record | {"own": self._own.record()} if self._own.id else record)

    def _read_own(self, charging: bool) -> float | None:
        """The Wh that the port's own meter has counted since the last reading, if that is known."""
        own = self.own_reading
        if own is None or own.counter_wh is None or self._own_id is None:
            self._forget_own()
            return None
        counter_id = f"{self._own_id} {own.serial}"
        continues = self._own.continues(counter_id, own.counter_wh)
        flowed_wh = self._own.read(counter_id, own.counter_wh, own.power_w if charging else 0.0)
        return flowed_wh if continues else None

    def _forget_own(self) -> None:
        """The board's count covers the gap, so the meter's count for the same time must not be added."""
        self._wait_until = 0.0
        if self._own.id is not None:
            self._own = Counter(self._clock, OWN_METER_LEAD_WH)

    def _add_from_board(self, energy_wh: float) -> None:
        self.unbooked_wh += energy_wh
        self._unbooked_from_board_wh += energy_wh


def _needs_saving(afresh: bool, leapt: bool, leaps: bool) -> bool:
    """A counter that keeps leaping is saved only when that begins and ends, to spare the flash."""
    return leaps != leapt or (afresh and not leaps)
