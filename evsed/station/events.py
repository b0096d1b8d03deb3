"""What the station tells its listeners."""

import logging
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from evsed.station.faults import fault_text
from evsed.station.sessions import Grant, Session
from evsed.station.status import PortStatus

log = logging.getLogger(__name__)

E = TypeVar("E")


class PortChanged(NamedTuple):
    """Something in a port's status has changed."""

    port: int
    status: PortStatus


class ConnectedChanged(NamedTuple):
    """A car has been plugged in or unplugged."""

    port: int
    connected: bool


class CurrentMaxChanged(NamedTuple):
    """The user's limit on a port has changed."""

    port: int
    current_a: float


class ErrorChanged(NamedTuple):
    """The error code of a port or of the station has changed."""

    port: int  # 0 for the whole station
    error: int


class BoardIdentified(NamedTuple):
    """A port's board has said who it is, or says something else of itself than before."""

    port: int


class SessionStarted(NamedTuple):
    """A session has begun."""

    port: int
    session: Session


class SessionEnded(NamedTuple):
    """A session has ended, and is in the session log."""

    port: int
    session: Session


class GrantEnded(NamedTuple):
    """An authorisation is over before any car used it."""

    port: int
    grant: Grant
    reason: str  # an EndReason


class CardPresented(NamedTuple):
    """A card has been shown at a port."""

    port: int
    uid: str  # upper case, without separators
    outcome: str  # "accepted", "stopped", "refused", or "forwarded" to a back end


class GridChanged(NamedTuple):
    """A grid reading has arrived, or has grown too old."""


class StationChanged(NamedTuple):
    """The station's warnings, or its record of the site, have changed."""


class ClockStepped(NamedTuple):
    """The date has been set forward by `step_s`, or back if that is negative."""

    step_s: float


class Events:
    """Delivers events in order, one at a time, and only when the station's state is whole.

    A listener may command the station; the events that this causes wait their turn. So an event tells of
    the past, and `port.status` of the present. What listeners store is written together with the change
    that they heard of.
    """

    def __init__(self) -> None:
        self._listeners: dict[type, tuple[Callable[[Any], object], ...]] = {}
        self._queue: deque[object] = deque()
        self._delivering = False

    def listen(self, kind: type[E], listener: Callable[[E], object]) -> Callable[[], None]:
        """Returns the function that ends the listening."""
        self._listeners[kind] = (*self._listeners.get(kind, ()), listener)

        def forget() -> None:
            self._listeners[kind] = tuple(other for other in self._listeners[kind] if other is not listener)

        return forget

    def queue(self, event: object) -> None:
        self._queue.append(event)

    def publish(self, event: object) -> None:
        self.queue(event)
        self.deliver()

    def deliver(self) -> None:
        if self._delivering:
            return
        self._delivering = True
        try:
            while self._queue:
                event = self._queue.popleft()
                for listener in self._listeners.get(type(event), ()):
                    try:
                        listener(event)
                    except Exception:
                        # One listener's bug must reach neither the others nor the driver.
                        log.exception("a listener failed on %s", type(event).__name__)
        finally:
            self._delivering = False


def announce_port(events: Events, old: PortStatus, new: PortStatus) -> None:
    """Logs how a port's status has changed, and queues the events for it."""
    if new.connected != old.connected:
        log.info("port %d: a car is %s", new.port, "plugged in" if new.connected else "unplugged")
        events.queue(ConnectedChanged(new.port, new.connected))
    if new.user_a != old.user_a:
        events.queue(CurrentMaxChanged(new.port, new.user_a))
    if new.error != old.error:
        level = logging.WARNING if new.error else logging.INFO
        log.log(level, "port %d: error %d: %s", new.port, new.error, fault_text(new.error))
        events.queue(ErrorChanged(new.port, new.error))
    for warning in new.warnings:
        if warning not in old.warnings:
            log.warning("port %d: %s", new.port, warning)
    events.queue(PortChanged(new.port, new))
