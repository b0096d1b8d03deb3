"""Finds a session that a bridge has yet to bill, after a restart."""

import logging

from evsed.station.errors import StoreError
from evsed.station.sessions import Session, SessionQuery
from evsed.station.station import Station

log = logging.getLogger(__name__)


async def find_session(station: Station, session_id: int) -> Session | None:
    """Running or finished, at any port: the configuration may have changed meanwhile."""
    candidates = [port.session for port in station.ports if port.session]
    try:
        candidates += (await station.session_log.page(SessionQuery(limit=1, before=session_id + 1))).sessions
    except StoreError as error:
        log.warning("session %d cannot be read: %s", session_id, error)
    return next((session for session in candidates if session.id == session_id), None)
