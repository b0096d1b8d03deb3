"""What evcc's custom charger reads and writes."""

from evsed.bridges.mqtt.remote_limit import RemoteLimit
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A
from evsed.station.errors import check_range
from evsed.station.status import PortStatus, State
from evsed.system.payloads import parse_boolean, parse_number


class EvccCharger:
    """A port as evcc's charger. Its permission and current make one limit, which is 0 while it forbids."""

    def __init__(self, limit: RemoteLimit, min_current_a: float) -> None:
        self._limit = limit
        self._current_a = limit.current_a or min_current_a
        if limit.current_a is None:
            limit.set(0)

    def values(self, status: PortStatus) -> dict[str, str]:
        """evcc takes F for an error. It ignores an empty message, so F also stands for a silent board."""
        failed = status.state is State.ERROR or not status.online
        letter = "F" if failed else "C" if status.charging else "B" if status.connected else "A"
        return {"evcc/status": letter, "evcc/enabled": "true" if self._limit.current_a else "false"}

    def enable(self, text: str) -> None:
        self._limit.set(self._current_a if parse_boolean(text) else 0)

    def set_current(self, text: str) -> None:
        current_a = parse_number(text)
        check_range("maxcurrent", current_a, MIN_CURRENT_A, MAX_CURRENT_A, "A")
        self._current_a = current_a
        self._limit.set(current_a if self._limit.current_a else 0)
