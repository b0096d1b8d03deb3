"""Puts the numbers of a meter's messages together, and reports them with their true age."""

import logging
import math
from collections.abc import Callable
from functools import cache

from evsed.bridges.broker import Message, connect
from evsed.bridges.grid.config import GridConfig
from evsed.bridges.grid.source import Source
from evsed.component import Component, Context
from evsed.station.grid import MAX_CURRENT_A, MAX_POWER_W
from evsed.system.payloads import BadMessage, parse_json

log = logging.getLogger(__name__)


class GridFeed(Component):
    Config = GridConfig

    # A meter may repeat a bad reading every second, or mix its readings with other messages on one topic.
    LOG_EVERY_S = 3600.0

    def __init__(self, config: GridConfig, context: Context) -> None:
        self._grid = context.station.grid
        self._clock = context.clock
        self._max_age_s = config.max_age_s

        def power(name: str, scale: float) -> list[Source]:
            topic, field = getattr(config, f"{name}_topic"), getattr(config, f"{name}_field")
            return [Source(name, topic, field, scale, MAX_POWER_W)] if topic else []

        # The parts of each reading, by its name in `Grid.report`. Those of a power are added up.
        self._readings = {
            "power_w": power("power", config.power_scale) + power("export", -config.power_scale),
            "currents_a": [
                Source(f"L{phase}", topic, field, config.current_scale, MAX_CURRENT_A)
                for phase, (topic, field) in enumerate(config.phases, 1)
            ],
            "solar_w": power("solar", config.solar_scale),
            "house_w": power("house", config.house_scale),
        }
        self._sources = [source for parts in self._readings.values() for source in parts]
        self._connection = connect(context, config.broker)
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
            "readings": {
                source.name: {
                    "age": round(now - source.read_at) if math.isfinite(source.read_at) else None,
                    "problem": source.problem or None,
                }
                for source in self._sources
            },
        }

    def _receive(self, message: Message) -> None:
        if message.retained:
            return  # it may be days old. Many meters retain, so it is not worth a warning
        sources = [source for source in self._sources if source.topic == message.topic]
        document = cache(lambda: parse_json(message.text))
        renewed = [each for each in sources if self._renew(each, message.text, document)]
        now = self._clock.monotonic()
        # What is equally old goes into one report, so that listeners see a message's readings together.
        reports: dict[float, dict[str, object]] = {}
        for name, parts in self._readings.items():
            if any(part in renewed for part in parts):
                age_s = round(now - min(part.read_at for part in parts), 1)
                values = [part.value for part in parts]
                reports.setdefault(age_s, {})[name] = values if name == "currents_a" else sum(values)
        for age_s, readings in reports.items():
            if self._max_age_s - age_s >= 1:
                self._grid.report(**readings, max_age_s=self._max_age_s - age_s)  # type: ignore[arg-type]

    def _renew(self, source: Source, text: str, document: Callable[[], object]) -> bool:
        now = self._clock.monotonic()
        try:
            source.value = source.pick(document() if source.field else text)
        except BadMessage as error:
            source.problem = str(error)
            if source.logged_at + self.LOG_EVERY_S <= now:
                source.logged_at = now
                log.warning("grid: no %s in a message on %s: %s", source.name, source.topic, error)
            return False
        source.read_at, source.problem = now, ""
        return True
