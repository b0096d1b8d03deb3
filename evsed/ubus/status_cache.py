"""The reply to get_status, encoded once for each change rather than for each call."""

from evsed.station.clock import Alarm
from evsed.station.events import BoardIdentified, ClockStepped, ErrorChanged, GridChanged, StationChanged
from evsed.station.port import Port
from evsed.station.prices import PricesChanged
from evsed.station.station import Station
from evsed.station.status import PortStatus
from evsed.ubus.blobmsg import Encoded, Table, TableEncoder, encode
from evsed.ubus.records import port_record, station_record

PRICE_LOOKAHEAD_S = 900


def success(result: Table) -> bytes:
    return encode({"status": "success", "result": result})


class StatusCache:
    """The encoded status, and each port's part of it. Nothing is encoded until somebody asks."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._records: dict[int, tuple[PortStatus, Encoded]] = {}
        self._encoders = {port.number: TableEncoder() for port in station.ports}
        self._reply = b""
        self._shown: list[tuple[Port, PortStatus]] = []
        self._price_ends = Alarm(station.clock, self._forget_reply)
        station.events.listen(BoardIdentified, self._forget_port)
        for change in (ErrorChanged, GridChanged, StationChanged, PricesChanged, ClockStepped):
            station.events.listen(change, self._forget_reply)

    def reply(self) -> bytes:
        """The same object for as long as it is true."""
        # A session's time passes without an event, so each port is asked.
        for port, status in self._shown:
            if port.status is not status:
                return self._encode_reply()
        return self._reply or self._encode_reply()

    def record(self, port: Port, status: PortStatus) -> Encoded:
        known = self._records.get(port.number)
        if known is None or known[0] is not status:
            encoded = self._encoders[port.number].encode(port_record(port, status))
            known = self._records[port.number] = status, encoded
        return known[1]

    def _encode_reply(self) -> bytes:
        shown = [(port, port.status) for port in self._station.ports]
        self._reply = success(station_record(self._station, [self.record(*each) for each in shown]))
        self._shown = shown
        self._watch_price()
        return self._reply

    def _watch_price(self) -> None:
        """No event tells that one price has given way to the next."""
        now = self._station.clock.wall()
        slots = self._station.prices.between(now, now + PRICE_LOOKAHEAD_S)
        changes = (moment - now for slot in slots for moment in (slot.start, slot.end) if moment > now)
        self._price_ends.within(min(changes, default=PRICE_LOOKAHEAD_S))

    def _forget_port(self, event: BoardIdentified) -> None:
        self._records.pop(event.port, None)
        self._reply = b""

    def _forget_reply(self, event: object = None) -> None:
        self._reply = b""
