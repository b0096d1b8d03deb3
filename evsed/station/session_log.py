"""The session log: it numbers the sessions, and corrects their dates when the clock is set."""

import logging

from evsed.station.cards import normalise_uid
from evsed.station.clock import Alarm, Clock
from evsed.station.errors import StoreError, check_range
from evsed.station.events import ClockStepped, Events
from evsed.station.sessions import MAX_PAGE, History, Session, SessionPage, SessionQuery
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)

MIN_STEP_S = 2.0
WATCH_EVERY_S = 10.0


class SessionLog:
    """The finished sessions of all ports.

    The clock's latest setting is taken for the right one, for everything since the router booted.
    """

    def __init__(self, clock: Clock, memory: KeyValueStore, history: History, events: Events) -> None:
        self._clock = clock
        self._store = memory
        self._history = history
        self._events = events
        self._record = memory.get("books") or {"next_id": 1}
        if self._record.get("boot_id") != clock.boot_id:
            self._record |= {
                "boot_id": clock.boot_id,
                "offset_s": self._offset_s(),
                "first_id": self._record["next_id"],  # of this boot
                "ended_ids": [],  # begun in an earlier boot, ended in this one
            }
        self._watch = Alarm(clock, self.watch_clock)

    def new_id(self) -> int:
        session_id: int = self._record["next_id"]
        self._record["next_id"] += 1
        self._save()
        return session_id

    def add(self, session: Session, ended_now: bool) -> None:
        self._follow_clock()
        if ended_now and session.id < self._record["first_id"]:
            self._record["ended_ids"].append(session.id)
        self._save()
        self._history.add(session)

    async def page(self, query: SessionQuery) -> SessionPage:
        check_range("limit", query.limit, 1, MAX_PAGE, "sessions")
        if query.card is not None:
            query = query._replace(card=normalise_uid(query.card, "card"))
        self.watch_clock()
        return await self._history.page(query)

    async def find(self, session_id: int, port: int | None = None) -> Session | None:
        """A finished session, unless the history has lost it, cannot be read, or has it at another port."""
        try:
            page = await self.page(SessionQuery(limit=1, before=session_id + 1, port=port))
        except StoreError as error:
            log.warning("session %d cannot be read: %s", session_id, error)
            return None
        return next((session for session in page.sessions if session.id == session_id), None)

    def watch_clock(self) -> None:
        self._follow_clock()
        self._events.deliver()
        self._watch.set(WATCH_EVERY_S)

    def _follow_clock(self) -> None:
        record = self._record
        step_s = self._offset_s() - record["offset_s"]
        if abs(step_s) < MIN_STEP_S:
            return
        log.info("the clock was set by %+.0f s", step_s)
        record["offset_s"] += step_s
        if record["next_id"] > record["first_id"] or record["ended_ids"]:
            self._history.shift(step_s, record["first_id"], list(record["ended_ids"]))
            self._save()
        self._events.queue(ClockStepped(step_s))

    def _offset_s(self) -> float:
        return self._clock.wall() - self._clock.monotonic()

    def _save(self) -> None:
        self._store.put("books", self._record)
