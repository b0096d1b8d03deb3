"""Puts the numbers of a meter's messages together, and reports them with their true age."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from evsed.bridges.broker import Message, connect
from evsed.bridges.grid.config import QUANTITIES, GridConfig
from evsed.bridges.grid.source import FieldAbsent, Source, sources_of
from evsed.component import Component, Context
from evsed.station.grid import signed_a
from evsed.system.payloads import BadMessage, parse_json

log = logging.getLogger(__name__)

# The grid meter's own quantities. Solar power and the rest may come from other devices.
_SIGNS_OF_LIFE = ("power", "export", "current", "sign")


@dataclass
class _Reading:
    """One argument of `Grid.report`, and the numbers that it is made from."""

    argument: str
    parts: list[Source]
    combine: Callable[[list[float]], object] = sum
    measured_at: float = -math.inf


def _with_signs(values: list[float]) -> list[float]:
    """Takes the currents, followed by each phase's power."""
    phases = len(values) // 2
    return list(map(signed_a, values[:phases], values[phases:]))


class GridFeed(Component):
    """The `grid` section: a meter that publishes on an MQTT broker."""

    Config = GridConfig

    # A meter may repeat a bad reading every second, or mix its readings with other messages on one topic.
    LOG_EVERY_S = 3600.0

    def __init__(self, config: GridConfig, context: Context) -> None:
        self._grid = context.station.grid
        self._clock = context.clock
        self._max_age_s = config.max_age_s
        self._heard_at = self._connected_at = -math.inf
        of = {name: sources_of(config, name) for name in QUANTITIES}
        readings = (
            _Reading("power_w", of["power"] + of["export"]),
            _Reading("currents_a", of["current"] + of["sign"], _with_signs if of["sign"] else list),
            _Reading("solar_w", of["solar"]),
            _Reading("house_w", of["house"]),
            _Reading("battery_w", of["battery"]),
            _Reading("battery_soc_percent", of["battery_soc"], min),
        )
        self._readings = [reading for reading in readings if reading.parts]
        self._sources = [source for sources in of.values() for source in sources]
        if of["battery"]:
            self._grid.battery_w.expect()
        if of["battery_soc"]:
            self._grid.battery_soc_percent.expect()
        self._connection = connect(context, config.broker)
        self._connection.on_connected = self._connected
        for source in self._sources:
            self._connection.subscribe(source.topic, self._receive, retained=True)

    async def start(self) -> None:
        self._connection.start()

    async def stop(self) -> None:
        await self._connection.stop()

    def diagnostics(self) -> dict[str, object]:
        now = self._clock.monotonic()
        return {
            **self._connection.diagnostics(),
            "topics": list(dict.fromkeys(source.topic for source in self._sources)),
            "readings": {
                source.name: {
                    "age": round(now - source.read_at) if math.isfinite(source.read_at) else None,
                    "problem": source.problem or None,
                }
                for source in self._sources
            },
        }

    def _connected(self) -> None:
        """A change may have been missed while there was no connection."""
        self._connected_at = self._clock.monotonic()
        for source in self._sources:
            source.unchanged = False

    def _receive(self, message: Message) -> None:
        # A retained message may be days old. It only tells the last change of a value that is sent on change.
        sources = [each for each in self._sources if each.topic == message.topic]
        sources = [each for each in sources if each.on_change or not message.retained]
        document = cache(lambda: parse_json(message.text))
        renewed = [each for each in sources if self._renew(each, message, document)]
        if message.retained:
            return
        if any(source.quantity in _SIGNS_OF_LIFE for source in renewed):
            self._heard_at = self._clock.monotonic()
        self._report(renewed)

    def _renew(self, source: Source, message: Message, document: Callable[[], object]) -> bool:
        try:
            source.value = source.pick(document() if source.field else message.text)
        except BadMessage as error:
            source.problem = str(error)
            source.unchanged &= isinstance(error, FieldAbsent)
            self._warn(source, f"no {source.name} in a message on {source.topic}: {error}")
            return False
        source.problem, source.unchanged = "", source.on_change
        if not message.retained:
            source.read_at = self._clock.monotonic()
        return True

    def _report(self, renewed: list[Source]) -> None:
        now = self._clock.monotonic()
        # What is equally old goes into one report, so that listeners see a message's readings together.
        reports: dict[float, dict[str, Any]] = {}
        for reading in self._readings:
            oldest = min(reading.parts, key=self._valid_at)
            measured_at = self._valid_at(oldest)
            if measured_at <= reading.measured_at and not any(part in renewed for part in reading.parts):
                continue
            reading.measured_at, age_s = measured_at, round(now - measured_at, 1)
            if self._max_age_s - age_s >= 1:
                values = [part.value for part in reading.parts]
                reports.setdefault(age_s, {})[reading.argument] = reading.combine(values)
            elif now - self._connected_at > self._max_age_s and not oldest.problem:
                advice = f"; if it is sent only on change, add: list sent_on_change '{oldest.quantity}'"
                what = f"no recent {oldest.name} on {oldest.topic}, though other parts arrive"
                self._warn(oldest, what + ("" if oldest.on_change else advice))
        for age_s, values_by_argument in reports.items():
            self._grid.report(**values_by_argument, max_age_s=self._max_age_s - age_s, age_s=age_s)

    def _valid_at(self, source: Source) -> float:
        """The last time at which the value is known to have been true."""
        return max(source.read_at, self._heard_at) if source.unchanged else source.read_at

    def _warn(self, source: Source, problem: str) -> None:
        now = self._clock.monotonic()
        if source.logged_at + self.LOG_EVERY_S <= now:
            source.logged_at = now
            log.warning("grid: %s", problem)
