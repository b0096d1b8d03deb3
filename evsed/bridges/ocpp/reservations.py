"""The Reservation profile: a connector is kept for one idTag, or for its group, until a set time."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from evsed.bridges.ocpp.context import ChargePointContext
from evsed.bridges.ocpp.frames import Payload
from evsed.station.clock import Alarm

log = logging.getLogger(__name__)

_LONGEST_WAIT_S = 86400


class Reservation(NamedTuple):
    """One reservation. It is stored by position, and its tags are in upper case."""

    id: int
    tag: str
    parent: str
    expires: int

    @classmethod
    def of(cls, request: Payload) -> "Reservation":
        tags = (request["idTag"].upper(), request.get("parentIdTag", "").upper())
        return cls(request["reservationId"], *tags, request["expiryDate"])

    def admits(self, tag: str, parent: str) -> bool:
        return tag.upper() == self.tag or (bool(self.parent) and parent == self.parent)


class ReservationSlot:
    """One connector's reservation, if it has one. It lasts through restarts."""

    def __init__(self, charge_point: ChargePointContext, port: int, expired: Callable[[], None]) -> None:
        self._charge_point = charge_point
        self._port = port
        self._expired = expired
        self._key = f"reservation.{port}"
        self._expiry = Alarm(charge_point.station.clock, self.follow_clock)
        record = None if charge_point.config.report_only else charge_point.store.get(self._key)
        self.current = Reservation(*record) if record else None

    def set(self, reservation: Reservation | None) -> None:
        self.current = reservation
        self._charge_point.store.put(self._key, reservation)
        self.follow_clock()

    def end(self, why: str) -> None:
        if self.current is not None:
            log.info("OCPP: reservation %d at port %d ends: %s", self.current.id, self._port, why)
            self.set(None)

    def follow_clock(self) -> None:
        """Ends it if its time has come, and otherwise plans that. Also for after a change of the time."""
        self._expiry.cancel()
        if self.current is None:
            return
        if (left_s := self.current.expires - self._charge_point.calendar.now()) > 0:
            self._expiry.set(min(left_s + 0.01, _LONGEST_WAIT_S))
        else:
            self.end("it has expired")
            self._expired()

    def close(self) -> None:
        self._expiry.cancel()
