"""The session log alone: a bill's number, and the dates that decide its month."""

import pytest

from evsed.sim.clock import SimClock
from evsed.station.errors import BadValue, StoreError
from evsed.station.events import ClockStepped, Events
from evsed.station.session_log import SessionLog
from evsed.station.sessions import MAX_PAGE, Session, SessionPage, SessionQuery
from tests.station.scripted import MemoryStore


class Books:
    """A session log, and a History that notes what is asked of it."""

    def __init__(self):
        self.clock, self.store = SimClock(), MemoryStore()
        self.sessions, self.shifts, self.queries, self.steps = [], [], [], []
        self.add, self.readable = self.sessions.append, True
        self.crash()

    def crash(self, reboot=False):
        self.clock.drop_timers()
        self.clock.boot_id += " and another" * reboot
        events = Events()
        events.listen(ClockStepped, lambda event: self.steps.append(event.step_s))
        self.log = SessionLog(self.clock, self.store, self, events)
        self.log.watch_clock()

    def end(self, session_id, ended_now=True, port=1):
        self.log.add(Session(session_id, port, 0, 0, 0, 0, 0, 0, "start"), ended_now)

    def set_clock(self, step_s):
        self.clock.step_wall(step_s)
        self.clock.advance(10)

    def shift(self, *arguments):
        self.shifts.append(arguments)

    async def page(self, query):
        if not self.readable:
            raise StoreError("the disk is gone")
        self.queries.append(query)
        found = [each for each in reversed(self.sessions) if each.id < (query.before or 100)]
        return SessionPage([each for each in found if query.port in (None, each.port)][: query.limit], None)


def test_no_number_is_given_twice():
    books = Books()
    numbers = [books.log.new_id(), books.log.new_id()]
    for reboot in (False, True):
        books.crash(reboot)
        numbers.append(books.log.new_id())
    assert numbers == [1, 2, 3, 4]


def test_each_step_of_the_clock_moves_this_boots_sessions_once():
    books = Books()
    books.set_clock(50)
    books.log.new_id()
    for step_s in (1.5, 0.5, -3600):
        books.set_clock(step_s)
    books.crash()
    assert (books.steps, books.shifts) == ([50, 2, -3600], [(2, 1, []), (-3600, 1, [])])


def test_of_an_earlier_boots_sessions_only_an_end_that_this_clock_gave_is_moved():
    books = Books()
    first, second = books.log.new_id(), books.log.new_id()
    books.crash(reboot=True)
    books.end(first, ended_now=False)
    books.end(second)
    books.crash()
    books.set_clock(60)
    books.end(books.log.new_id())
    books.set_clock(70)
    assert books.shifts == [(60, 3, [second]), (70, 3, [second])]


def test_a_session_that_ends_just_after_a_step_is_not_moved_by_it():
    books = Books()
    session_id = books.log.new_id()
    books.shift = lambda *_: books.shifts.append(len(books.sessions))
    books.clock.step_wall(60)
    books.end(session_id)
    books.clock.advance(10)
    assert (books.shifts, books.steps) == ([0], [60])


async def test_a_page_is_read_with_corrected_dates_and_the_cards_stored_form():
    books = Books()
    books.log.new_id()
    books.clock.step_wall(60)
    await books.log.page(SessionQuery(MAX_PAGE, card="3b:a3"))
    assert (books.shifts, books.queries) == ([(60, 1, [])], [SessionQuery(MAX_PAGE, card="3BA3")])
    for bad in ({"limit": 0}, {"limit": MAX_PAGE + 1}, {"card": "?"}):
        with pytest.raises(BadValue, match=f"^{next(iter(bad))}: "):
            await books.log.page(SessionQuery(**bad))


async def test_a_session_is_found_only_by_its_own_number_and_port():
    books = Books()
    for session_id, port in [(1, 1), (2, 1), (3, 2)]:
        books.end(session_id, port=port)
    assert [await books.log.find(session_id, 1) for session_id in (1, 2, 3)] == [*books.sessions[:2], None]
    books.readable = False
    assert await books.log.find(1, 1) is None
