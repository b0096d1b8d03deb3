"""Lowers a port's current while its board is hot."""

import logging
import math
from dataclasses import dataclass

from evsed.component import Component, Context
from evsed.config.schema import BadOption, number, option
from evsed.station.events import PortChanged
from evsed.station.status import PortStatus

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class DeratingConfig:
    """The options of `config derating`."""

    start_c: float = option(
        number(0, 150),
        "The current falls from this temperature on.",
        default=65.0,
        name="start",
        label="Lower from",
        unit="°C",
    )
    stop_c: float = option(
        number(0, 150),
        "Charging pauses at this temperature.",
        default=80.0,
        name="stop",
        label="Pause at",
        unit="°C",
    )
    hysteresis_c: float = option(
        number(1, 50),
        "How far the board must cool before the current rises again.",
        default=5.0,
        name="hysteresis",
        label="Hysteresis",
        unit="°C",
    )

    def __post_init__(self) -> None:
        if self.stop_c <= self.start_c:
            raise BadOption("stop", f"must be above the start, {self.start_c:g} °C")


class Derating(Component):
    """A limit that falls linearly, from the installer's at `start` to the port's minimum at `stop`."""

    Config = DeratingConfig

    def __init__(self, config: DeratingConfig, context: Context) -> None:
        self._config = config
        self._slots = {port.number: port.limits.slot("temperature") for port in context.station.ports}
        # By port, the temperature that counts. It rises at once, and falls only after real cooling.
        self._held_c: dict[int, float] = {}
        context.station.events.listen(PortChanged, lambda event: self._review(event.status))

    def _review(self, status: PortStatus) -> None:
        hottest_c = status.hottest_c
        if hottest_c is None:
            return  # a sensor that fails is no sign of cooling
        config, slot = self._config, self._slots[status.port]
        held_c = self._held_c.get(status.port, hottest_c)
        if hottest_c > held_c or hottest_c <= held_c - config.hysteresis_c:
            held_c = hottest_c
        self._held_c[status.port] = held_c

        limit_a: float | None = None
        if held_c >= config.stop_c:
            limit_a = 0.0
        elif held_c > config.start_c:
            room = (config.stop_c - held_c) / (config.stop_c - config.start_c)
            least_a = min(status.min_current_a, status.installer_a)
            limit_a = max(least_a, float(math.floor(least_a + (status.installer_a - least_a) * room)))
        if (limit_a is None) != (slot.current_a is None):
            change = "no longer lowered" if limit_a is None else "lowered"
            log.warning("port %d: at %.0f °C the current is %s", status.port, hottest_c, change)
        slot.set(limit_a)
