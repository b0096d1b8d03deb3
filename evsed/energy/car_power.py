"""Learns how much power a car really takes, for planning."""

from typing import NamedTuple

from evsed.station.port import Port

STEADY_S = 10.0  # a car near its offer has reached its power once that has stood for this long
RAMP_S = 60.0  # a car further below gets this long
STEADY_WITHIN = 0.03
NEAR_OFFER = 0.8

# The slowest car that a plan allows for until it has measured: one phase of 16 A, less 15 %.
SLOW_CAR_A = 16.0
SLOW_CAR_SHARE = 0.85


class _Measurement(NamedTuple):
    offered_a: float
    current_a: float
    power_w: float


class CarPower:
    """The power of one port's car at a given current. Until it is measured, the last car's stands in."""

    def __init__(self, port: Port) -> None:
        self._port = port
        self._latest: _Measurement | None = None
        self._steady: _Measurement | None = None
        self._steady_since = 0.0
        self._highest_w = 0.0
        self.measured = False  # the present car

    def observe(self, now: float) -> None:
        status = self._port.status
        if not status.connected:
            self.measured, self._highest_w = False, 0.0
        if not (status.charging and status.offered_a and status.current_a and status.power_w):
            self._steady = None
            return
        self._highest_w = max(self._highest_w, status.power_w)
        found, steady = _Measurement(status.offered_a, status.current_a, status.power_w), self._steady
        if status.limited_by == "solar" or status.held_at_minimum:
            self._steady = None  # this says little about what the car takes at full power
        elif steady is None or steady.offered_a != found.offered_a:
            self._steady, self._steady_since = found, now
        elif found.power_w > steady.power_w * (1 + STEADY_WITHIN):
            self._steady, self._steady_since = found, now  # it is still ramping up
        elif now - self._steady_since >= (STEADY_S if _near_offer(found) else RAMP_S):
            self._latest, self.measured = found, True

    def expected_w(self, current_a: float) -> float:
        capabilities = self._port.capabilities
        if capabilities.switches_down_only and self._port.status.switched_phases == 1:
            return min(self._as_measured_w(current_a), current_a * capabilities.nominal_voltage_v)
        return self._as_measured_w(current_a)

    def _as_measured_w(self, current_a: float) -> float:
        latest = self._latest
        if latest is None:
            return current_a * self._port.phases * self._port.capabilities.nominal_voltage_v
        if _near_offer(latest):
            return latest.power_w * current_a / latest.offered_a
        return latest.power_w * min(1.0, current_a / latest.current_a)  # the car is at its own maximum

    def assured_w(self, current_a: float) -> float:
        """What the car takes at the least, whichever car it turns out to be."""
        slow_w = min(current_a, SLOW_CAR_A) * self._port.capabilities.nominal_voltage_v * SLOW_CAR_SHARE
        return min(self.expected_w(current_a), max(slow_w, self._highest_w))


def _near_offer(found: _Measurement) -> bool:
    return found.current_a >= min(found.offered_a * NEAR_OFFER, found.offered_a - 3)
