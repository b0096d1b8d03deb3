"""Finds a session that a bridge has yet to bill, after a restart."""

from evsed.station.sessions import Session
from evsed.station.station import Station


async def find_session(station: Station, session_id: int) -> Session | None:
    """Running or finished, at any port: the configuration may have changed meanwhile."""
    for port in station.ports:
        if port.session and port.session.id == session_id:
            return port.session
    return await station.session_log.find(session_id)
