"""A limit that a program sets through the broker."""

from evsed.config.schema import BadOption
from evsed.station.errors import NotAllowed
from evsed.station.port import Port


class RemoteLimit:
    """A named limit that lasts through restarts. With a time to live, silence sets it to its fallback."""

    def __init__(self, port: Port, name: str, option: str, ttl_s: float, fallback_a: float) -> None:
        try:
            self._slot = port.limits.lasting_slot(name)
        except NotAllowed as error:
            raise BadOption(option, str(error)) from None
        self.expires = ttl_s > 0
        self._expiry = (ttl_s, fallback_a) if self.expires else (None, None)

    @property
    def current_a(self) -> float | None:
        return self._slot.current_a

    def set(self, current_a: float | None) -> None:
        self._slot.set(current_a, *self._expiry)
