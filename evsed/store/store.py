"""The state, held in memory and written behind: callers never wait for the flash unless they ask to."""

import asyncio
import contextlib
import json
import logging
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from typing import Any

from evsed.station.clock import Alarm, Clock
from evsed.station.errors import StoreError
from evsed.store.database import FAILURES, SETTINGS_LOST, Database, Key, Statement, StoreRefused, is_damage
from evsed.store.history import SessionHistory
from evsed.system.worker import InlineWorker

log = logging.getLogger(__name__)

RETRY_S = 30.0
# How often the file is looked at, in case a disk has been mounted over it. That is likeliest, and matters
# most, soon after the daemon has started without finding a file.
WATCH_S = 60.0
WATCH_NEW_S = 2.0
BOOT_S = 600.0
MAX_UNWRITTEN = 20_000  # statements that wait in memory for a disk that has failed

_PROBE = ("store", "probe")


class Namespace:
    """One part's own keys. It is the station's `KeyValueStore`, which describes the methods."""

    def __init__(self, store: "Store", scope: str, values: dict[str, str]) -> None:
        self._store = store
        self._scope = scope
        self._values = values

    def keys(self) -> list[str]:
        return list(self._values)

    def get(self, key: str) -> Any:
        return json.loads(self._values[key]) if key in self._values else None

    def put(self, key: str, value: Any) -> None:
        text = None if value is None else json.dumps(value, separators=(",", ":"), allow_nan=False)
        if text == self._values.get(key):
            return
        if text is None:
            del self._values[key]
        else:
            self._values[key] = text
        self._store.mark((self._scope, key), text)

    async def commit(self, key: str, value: Any) -> None:
        before = self.get(key)
        self.put(key, value)
        try:
            await self.flush()
        except StoreError:
            self.put(key, before)
            raise

    async def flush(self) -> None:
        """Returns once everything that was put so far is on disk, or raises StoreError."""
        await self._store.flush()


Corner = Namespace  # its name in version 0.1.0


class Store:
    """All that the daemon keeps, by scope and key, together with the table of sessions."""

    def __init__(self, database: Database, clock: Clock, worker: InlineWorker, keep_sessions: int) -> None:
        """Reads the state. Raises StoreRefused; any other trouble leaves a store that works from memory."""
        self.history = SessionHistory(self.execute, self.query, keep_sessions)
        self.problem = ""  # why the latest write failed
        self.on_problem: Callable[[], None] = lambda: None  # called when that comes or goes
        self.on_settings_lost: Callable[[], None] = lambda: None  # called if that shows only after the start
        self.writes = 0
        self._database = database
        self._clock = clock
        self._started_at = clock.monotonic()
        self._worker = worker
        self._next_write = Alarm(clock, self._write)
        self._next_watch = Alarm(clock, self._watch)
        self._scopes: dict[str, dict[str, str]] = {}
        self._values: dict[Key, str | None] = {}  # these two are not written yet
        self._statements: list[Statement] = []
        self._waiters: list[asyncio.Future[None]] = []
        self._writing = False
        self._damaged = False  # the file is to be replaced by the next write
        self._unread = False  # the file holds a state that is not ours, so it is left alone
        self._closed = False
        self._load()
        if database.directory is not None:
            self._watch_later()

    @property
    def settings_lost(self) -> bool:
        """Whether there once were settings that could not be read."""
        return bool(self.namespace(SETTINGS_LOST[0]).get(SETTINGS_LOST[1]))

    def namespace(self, scope: str) -> Namespace:
        return Namespace(self, scope, self._scopes.setdefault(scope, {}))

    corner = namespace  # its name in version 0.1.0

    def mark(self, key: Key, text: str | None) -> None:
        self._values[key] = text
        self._write_soon()

    def execute(self, sql: str, arguments: Sequence[Any]) -> None:
        if len(self._statements) < MAX_UNWRITTEN:
            self._statements.append((sql, arguments))
        self._write_soon()

    async def query(self, sql: str, arguments: Sequence[Any]) -> list[Any]:
        if not self.problem:
            with contextlib.suppress(StoreError):
                await self.flush()
        try:
            rows: list[Any] = await self._worker.result(lambda: self._database.query(sql, arguments))
        except (*FAILURES, StoreRefused) as error:
            raise StoreError(f"{self._database.path} cannot be read: {error}") from error
        return rows

    async def flush(self) -> None:
        if self._values or self._statements or self._writing:
            waiter = asyncio.get_running_loop().create_future()
            self._waiters.append(waiter)
            self._write()
            await waiter

    async def close(self) -> None:
        with contextlib.suppress(StoreError):
            await self.flush()
        self._next_write.cancel()
        self._closed = True
        self._next_watch.cancel()
        await self._worker.result(self._database.close)
        self._worker.close()

    def diagnostics(self) -> dict[str, object]:
        return {"path": self._database.path, "writes": self.writes, "problem": self.problem}

    def _load(self) -> None:
        try:
            for (scope, key), text in self._database.load().items():
                self._scopes.setdefault(scope, {})[key] = text
        except FAILURES as error:
            log.error("%s cannot be read: %s", self._database.path, error)
            self._damaged = is_damage(error)
            self._unread = not self._damaged
            self.namespace(SETTINGS_LOST[0]).put(SETTINGS_LOST[1], True)
        if self._database.missing:
            log.error("%s is missing, although there was one. Is its disk mounted?", self._database.path)
            self.namespace(SETTINGS_LOST[0]).put(SETTINGS_LOST[1], True)
        if not self._database.connected:
            self._next_write.set(0)  # finds out what is wrong, and says so

    def _watch_later(self) -> None:
        early = self._clock.monotonic() - self._started_at < BOOT_S
        self._next_watch.set(WATCH_NEW_S if self._database.new and early else WATCH_S)

    def _watch(self) -> None:
        self._worker.run(self._database.displaced, self._watched)

    def _watched(self, displaced: "Future[bool]") -> None:
        if self._closed:
            return
        self._watch_later()
        if displaced.result():
            if self._database.new:
                self.on_settings_lost()  # the real ones may be in the file that has appeared
            if not self.problem:
                self._write()  # which fails, and says why

    def _write_soon(self) -> None:
        self._next_write.within(RETRY_S if self.problem else 0)

    def _write(self) -> None:
        if self._writing:
            return
        self._next_write.cancel()
        values, statements, waiters = self._values, self._statements, self._waiters
        self._values, self._statements, self._waiters = {}, [], []
        if self.problem:
            values[_PROBE] = str(self.writes)  # only a real write shows that the disk works again
        everything = self._everything() if self._damaged else None
        self._writing = True
        self._worker.run(
            lambda: self._write_now(values, statements, everything),
            lambda future: self._written(future, values, statements, waiters),
        )

    def _write_now(
        self,
        values: dict[Key, str | None],
        statements: list[Statement],
        everything: dict[Key, str | None] | None,
    ) -> None:
        if self._unread:
            raise OSError("it could not be read at start; mend that, and restart evsed")
        if everything is not None:
            aside = self._database.replace(everything)
            self._damaged = False
            log.error("%s was damaged, and is kept as %s", self._database.path, aside)
        self._database.write(values, statements)

    def _written(
        self,
        future: "Future[None]",
        values: dict[Key, str | None],
        statements: list[Statement],
        waiters: list["asyncio.Future[None]"],
    ) -> None:
        self._writing = False
        error = future.exception()
        if error is None:
            self.writes += 1
        else:
            self._values = values | self._values
            self._statements = statements + self._statements
            if isinstance(error, Exception) and is_damage(error) and not self._damaged:
                # The state is whole in memory, so only the history stays behind in the damaged file.
                self._damaged = True
                self._waiters = waiters + self._waiters
                self._next_write.set(0)
                return
            # What came meanwhile cannot be on disk either.
            waiters, self._waiters = waiters + self._waiters, []
        self._set_problem(f"{self._database.path} cannot be written: {error}" if error else "")
        _finish(waiters, self.problem)
        if self._waiters:
            self._write()
        elif self._values or self._statements or error:
            self._write_soon()

    def _set_problem(self, problem: str) -> None:
        if problem != self.problem:
            log.log(
                logging.ERROR if problem else logging.INFO, "%s", problem or "the state is being saved again"
            )
            self.problem = problem
            self.on_problem()

    def _everything(self) -> dict[Key, str | None]:
        return {(scope, key): text for scope, values in self._scopes.items() for key, text in values.items()}


def _finish(waiters: Iterable["asyncio.Future[None]"], problem: str) -> None:
    for waiter in waiters:
        if waiter.done():
            continue
        if problem:
            waiter.set_exception(StoreError(problem))
        else:
            waiter.set_result(None)
