"""What the back end's starts and stops do to a port."""

import asyncio
import logging

from evsed.station.errors import Refused, Unsupported
from evsed.station.events import ConnectedChanged, Events, GrantEnded, SessionStarted
from evsed.station.port import Port
from evsed.station.sessions import EndReason, Grant
from evsed.station.storage import KeyValueStore
from evsed.system.payloads import BadMessage

log = logging.getLogger(__name__)

OWNER = "mechi"
REMEMBERED = 32
_ONLY_REPORTS = "the bridge only reports, so it has not stopped the car"


class OwnedSessions:
    """Sessions that the back end starts and stops. Its id for one is the station's `reference`."""

    def __init__(self, port: Port, events: Events, store: KeyValueStore) -> None:
        self._port = port
        self._store = store
        self._releasing: asyncio.Task[None] | None = None
        events.listen(SessionStarted, self._session_started)
        events.listen(GrantEnded, self._grant_ended)

    @property
    def current(self) -> str:
        """The id of the session that runs or waits for a car, if any."""
        if grant := self._port.waiting_grant:
            return grant.reference
        session = self._port.session
        return session.reference if session and session.started_by == OWNER and not session.end_reason else ""

    @property
    def can_stop(self) -> bool:
        return True

    def start(self, session_id: str, card: str) -> None:
        if session_id in self._spent:
            raise BadMessage("that session is over")
        self._port.authorise(Grant(OWNER, card=card, reference=session_id))

    def stop(self, session_id: str) -> None:
        if session_id == self.current:
            self._port.stop(EndReason.REMOTE)
        elif session_id not in self._spent:
            raise BadMessage("that session does not run here")

    def emergency_stop(self) -> None:
        log.warning("port %d: MEChI orders an emergency stop", self._port.number)
        self._port.stop(EndReason.EMERGENCY)
        status = self._port.status
        # A cable that is off at the car's end can still be locked in the socket.
        if (status.connected or status.locked) and (self._releasing is None or self._releasing.done()):
            self._releasing = asyncio.create_task(self._release_cable())

    def close(self) -> None:
        if self._releasing is not None:
            self._releasing.cancel()

    @property
    def _spent(self) -> list[str]:
        """Ids that have had their turn: a start that is delivered again must not let the next car charge."""
        return self._store.get("spent") or []

    def _spend(self, session_id: str) -> None:
        self._store.put("spent", [*self._spent, session_id][-REMEMBERED:])

    def _session_started(self, event: SessionStarted) -> None:
        if event.port == self._port.number and event.session.started_by == OWNER:
            self._spend(event.session.reference)

    def _grant_ended(self, event: GrantEnded) -> None:
        if event.port == self._port.number and event.reason != EndReason.LAPSED:
            self._spend(event.grant.reference)

    async def _release_cable(self) -> None:
        try:
            await self._port.board.release_cable()
        except Unsupported as error:
            log.info("port %d: there is no cable to release: %s", self._port.number, error)
        except Refused as error:
            log.error("port %d: the cable has not been released: %s", self._port.number, error)


class WatchedSessions:
    """The back end's sessions with report_only, of which the port takes no notice."""

    def __init__(self, port: Port, events: Events, store: KeyValueStore) -> None:
        self._port = port
        self._store = store
        events.listen(ConnectedChanged, self._connected_changed)

    @property
    def current(self) -> str:
        return self._store.get("watched") or ""

    @property
    def can_stop(self) -> bool:
        """To ask for a stop tells the back end that the car has stopped."""
        return self._port.status.online and not self._port.status.charging

    def start(self, session_id: str, card: str) -> None:
        self._store.put("watched", session_id)

    def stop(self, session_id: str) -> None:
        if session_id == self.current:
            self._store.put("watched", None)
            if not self.can_stop:
                raise Unsupported(_ONLY_REPORTS)

    def emergency_stop(self) -> None:
        self._store.put("watched", None)
        raise Unsupported(_ONLY_REPORTS)

    def close(self) -> None:
        pass

    def _connected_changed(self, event: ConnectedChanged) -> None:
        if event.port == self._port.number and not event.connected:
            self._store.put("watched", None)
