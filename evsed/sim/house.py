"""A house with solar panels, for one day that repeats. The curves are synthetic: nothing was measured."""

import bisect
import math
import random
from collections.abc import Iterator
from typing import Literal, NamedTuple

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
SUNRISE_S = 6 * HOUR_S
SUNSET_S = 20 * HOUR_S
VOLTAGE_V = 230.0
STANDBY_W = 210.0

MEAN_SUNNY_SPELL_S = 600.0
MEAN_CLOUD_S = 420.0
CLOUD_EDGE_S = 20.0
LIGHT_UNDER_CLOUD = (0.15, 0.55)  # of the clear sky's

Sky = Literal["clear", "cloudy"]


class _Use(NamedTuple):
    """An appliance is on."""

    start_s: float
    duration_s: float
    power_w: float
    phase: int


class House:
    """Times are seconds since midnight. One seed gives the same household under either sky."""

    def __init__(self, sky: Sky = "clear", seed: int = 0, peak_w: float = 8000.0) -> None:
        self.peak_w = peak_w
        self._light = list(_clouds(random.Random(f"sky {seed}"))) if sky == "cloudy" else []
        steps = sorted(
            step
            for use in _appliances(random.Random(f"house {seed}"))
            for step in (
                (use.start_s, use.phase, use.power_w),
                (use.start_s + use.duration_s, use.phase, -use.power_w),
            )
        )
        self._load_from_s = [0.0]
        self._loads_w: list[tuple[float, ...]] = [(STANDBY_W / 3,) * 3]
        for at_s, phase, change_w in steps:
            self._load_from_s.append(at_s)
            self._loads_w.append(_plus(self._loads_w[-1], phase, change_w))

    def solar_w(self, time_s: float) -> float:
        time_s %= DAY_S
        if not SUNRISE_S < time_s < SUNSET_S:
            return 0.0
        height = math.sin(math.pi * (time_s - SUNRISE_S) / (SUNSET_S - SUNRISE_S))
        return self.peak_w * math.pow(height, 1.5) * self._light_at(time_s)

    def load_w(self, time_s: float) -> float:
        """Without any car."""
        return sum(self._phase_loads_w(time_s))

    def grid_w(self, time_s: float) -> float:
        """Without any car. Import is positive."""
        return self.load_w(time_s) - self.solar_w(time_s)

    def grid_currents_a(self, time_s: float) -> tuple[float, ...]:
        """Likewise, on L1 to L3. The inverter feeds them equally."""
        fed_w = self.solar_w(time_s) / 3
        return tuple((load_w - fed_w) / VOLTAGE_V for load_w in self._phase_loads_w(time_s))

    def _phase_loads_w(self, time_s: float) -> tuple[float, ...]:
        return self._loads_w[bisect.bisect(self._load_from_s, time_s % DAY_S) - 1]

    def _light_at(self, time_s: float) -> float:
        if not self._light:
            return 1.0
        index = bisect.bisect(self._light, (time_s, math.inf))
        (from_s, before), (to_s, after) = self._light[index - 1 : index + 1]
        return before + (after - before) * (time_s - from_s) / (to_s - from_s)


def _plus(loads_w: tuple[float, ...], phase: int, change_w: float) -> tuple[float, ...]:
    return tuple(load_w + change_w * (index == phase) for index, load_w in enumerate(loads_w))


def _clouds(dice: random.Random) -> Iterator[tuple[float, float]]:
    """The corners of a curve of time and light: sunny spells and clouds, each of random length."""
    time_s = 0.0
    while time_s < DAY_S:
        for mean_s, light in ((MEAN_SUNNY_SPELL_S, 1.0), (MEAN_CLOUD_S, dice.uniform(*LIGHT_UNDER_CLOUD))):
            yield time_s, light
            time_s += 1 + dice.expovariate(1 / mean_s)
            yield time_s, light
            time_s += CLOUD_EDGE_S


def _appliances(dice: random.Random) -> Iterator[_Use]:
    def between(first_h: float, last_h: float) -> float:
        return dice.uniform(first_h, last_h) * HOUR_S

    for cycle in range(28):  # the fridge
        yield _Use(cycle * 3000 + dice.uniform(0, 600), 1000, 90, 0)
    for first_h, last_h in ((6.5, 8), (9.5, 11), (14.5, 16.5), (19, 21)):  # the kettle
        yield _Use(between(first_h, last_h), dice.uniform(120, 240), 2000, 0)
    for meal_s in (between(11.5, 12.5), between(17.5, 19)):  # the hob heats up, then its thermostat pulses
        yield _Use(meal_s, 420, 2200, 1)
        for pulse in range(12):
            yield _Use(meal_s + 480 + pulse * 90, 35, 1500, 1)
    washing_s = between(8.5, 15)
    yield _Use(washing_s, 5400, 150, 2)
    yield _Use(washing_s + 300, 900, 1900, 2)
    yield _Use(between(18, 19.5), 4 * HOUR_S, 250, 2)  # lamps and screens
