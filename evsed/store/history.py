"""The table of finished sessions."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Any

from evsed.station.session_fields import SESSION_FIELDS, Kind
from evsed.station.sessions import Session, SessionPage, SessionQuery

_COLUMNS = ", ".join(Session._fields)
_INSERT = f"INSERT OR REPLACE INTO sessions ({_COLUMNS}) VALUES ({', '.join('?' * len(Session._fields))})"
_FLAGS = [field.attribute for field in SESSION_FIELDS if field.kind is Kind.FLAG]
_FILTERS = {
    "before": "id < ?",
    "port": "port = ?",
    "card": "card = ?",
    "user": "user = ?",
    "since": "started_at >= ?",
    "until": "started_at < ?",
}


class SessionHistory:
    """The station's `History`, in SQL."""

    def __init__(
        self,
        execute: Callable[[str, Sequence[Any]], None],
        query: Callable[[str, Sequence[Any]], Awaitable[list[Any]]],
        keep: int,
    ) -> None:
        self._execute = execute
        self._query = query
        self._keep = keep

    def add(self, session: Session) -> None:
        self._execute(_INSERT, [_storable(value) for value in session])
        self._execute("DELETE FROM sessions WHERE id <= (SELECT max(id) FROM sessions) - ?", (self._keep,))

    def shift(self, step_s: float, first_id: int, ended_ids: list[int]) -> None:
        self._execute(
            "UPDATE sessions SET started_at = started_at + ?, ended_at = ended_at + ? WHERE id >= ?",
            (step_s, step_s, first_id),
        )
        for session_id in ended_ids:
            self._execute("UPDATE sessions SET ended_at = ended_at + ? WHERE id = ?", (step_s, session_id))

    async def page(self, query: SessionQuery) -> SessionPage:
        given = {name: value for name in _FILTERS if (value := getattr(query, name)) is not None}
        where = " AND ".join(_FILTERS[name] for name in given) or "1"
        rows = await self._query(
            f"SELECT {_COLUMNS} FROM sessions WHERE {where} ORDER BY id DESC LIMIT ?",
            [*map(_storable, given.values()), query.limit + 1],
        )
        sessions = [_session(row) for row in rows[: query.limit]]
        return SessionPage(sessions, sessions[-1].id if len(rows) > query.limit else None)


def _session(row: Sequence[Any]) -> Session:
    """SQLite has no truth values, and gives a flag back as a number."""
    session = Session(*row)
    flags: dict[str, Any] = {
        name: bool(flag) for name in _FLAGS if (flag := getattr(session, name)) is not None
    }
    return session._replace(**flags)


def _storable(value: object) -> object:
    """JSON can carry half a surrogate pair. SQLite refuses that, and would fail every later write."""
    return value[:255].encode(errors="replace").decode() if isinstance(value, str) else value
