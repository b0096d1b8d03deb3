"""The evse.control object: turns calls into the station's commands, and its events into ubus's."""

import logging
import socket
from collections import Counter
from collections.abc import Awaitable, Callable
from types import CoroutineType

from evsed.component import Control
from evsed.config.uci import near_miss
from evsed.station import errors
from evsed.station.events import ConnectedChanged, CurrentMaxChanged, ErrorChanged, PortChanged
from evsed.ubus import arguments, records
from evsed.ubus.blobmsg import Table, encode
from evsed.ubus.message import Status
from evsed.ubus.methods import EVENTS, METHODS, OBJECT
from evsed.ubus.publisher import Handled, Publisher, Reply
from evsed.ubus.status_cache import StatusCache, success

log = logging.getLogger(__name__)

MAX_WAITING = 32  # calls of one method, so that a flood of one shuts out no other

_CURRENT_MAX_CHANGED, _CONNECTED_CHANGED, _ERROR_CHANGED = EVENTS
_BY_NAME = {method.name: method for method in METHODS}
_STATUSES = (  # the first that fits
    (errors.BadValue, Status.INVALID_ARGUMENT),
    (errors.NotFound, Status.NOT_FOUND),
    (errors.Unsupported, Status.NOT_SUPPORTED),
    (errors.BoardError, Status.NO_DATA),
    (errors.StoreError, Status.SYSTEM_ERROR),
    (errors.Refused, Status.PERMISSION_DENIED),
)


def _failure(status: Status, message: str) -> Reply:
    return status, encode({"status": "error", "message": message})


class Service:
    """The evse.control object. With `exact_arguments`, the bus demands each argument of a signature."""

    path = OBJECT

    def __init__(
        self, control: Control, connect: Callable[[], Awaitable[socket.socket]], exact_arguments: bool = False
    ) -> None:
        self.signature = {
            method.name: {
                argument.name: argument.kind.wire_type
                for argument in method.arguments
                if not (exact_arguments and argument.added_later)
            }
            for method in METHODS
        }
        self.publisher = Publisher(self, connect)
        self._control = control
        self._station = control.station
        self._cache = StatusCache(self._station)
        self._waiting: Counter[str] = Counter()
        self._crashed: set[str] = set()
        events = self._station.events
        events.listen(CurrentMaxChanged, self._current_max_changed)
        events.listen(ConnectedChanged, self._connected_changed)
        events.listen(ErrorChanged, self._error_changed)
        events.listen(PortChanged, self._port_changed)

    def handle(self, method: str, data: bytes, /) -> Handled:
        found = _BY_NAME.get(method)
        if found is None:
            return _failure(
                Status.METHOD_NOT_FOUND, f"there is no such method; {near_miss(method, _BY_NAME)}"
            )
        if self._waiting[method] >= MAX_WAITING:
            return _failure(Status.NO_MEMORY, f"{MAX_WAITING} calls of {method} are waiting; try again later")
        try:
            given = arguments.read(data, found.arguments, found.max_bytes)
            if found.handler is None:
                return self._cache.reply
            result = found.handler(self._control, **given)
            if not isinstance(result, CoroutineType):
                return Status.OK, success(result)
        except Exception as error:
            return self._explain(method, error)
        self._waiting[method] += 1
        return self._finish(method, result)

    def published(self) -> None:
        """An error that began while the bus was away, as one at start-up does, is announced now."""
        standing = [(port.number, port.status.error) for port in self._station.ports]
        for number, code in (*standing, (0, self._station.error)):
            if code:
                self._error_changed(ErrorChanged(number, code))

    async def _finish(self, method: str, result: Awaitable[Table]) -> Reply:
        try:
            return Status.OK, success(await result)
        except Exception as error:
            return self._explain(method, error)
        finally:
            self._waiting[method] -= 1

    def _explain(self, method: str, error: Exception) -> Reply:
        for kind, status in _STATUSES:
            if isinstance(error, kind):
                return _failure(status, str(error))
        if method not in self._crashed:
            self._crashed.add(method)
            log.error("%s failed", method, exc_info=error)
        return _failure(Status.UNKNOWN_ERROR, f"{method} failed with {type(error).__name__}; see the log")

    def _announce(self, name: str, table: Table) -> None:
        self.publisher.notify(name, table)
        self.publisher.send_event(name, table)

    def _current_max_changed(self, event: CurrentMaxChanged) -> None:
        self._announce(_CURRENT_MAX_CHANGED, {"port": event.port, "current_max": float(event.current_a)})

    def _connected_changed(self, event: ConnectedChanged) -> None:
        self._announce(_CONNECTED_CHANGED, {"port": event.port, "connected": event.connected})

    def _error_changed(self, event: ErrorChanged) -> None:
        self._announce(_ERROR_CHANGED, {"port": event.port, "error": int(event.error)})

    def _port_changed(self, event: PortChanged) -> None:
        if self.publisher.has_subscribers:
            port, status = self._station.port(event.port), event.status
            if patch := records.notification_patch(status):
                self.publisher.notify("port_status", records.port_record(port, status) | patch)
            else:
                self.publisher.notify("port_status", self._cache.record(port, status))
