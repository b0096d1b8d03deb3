"""Varies a car's current, to find on which of the grid meter's phases it shows, and with which sign."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from evsed.station.clock import Alarm
from evsed.station.codes import Code
from evsed.station.errors import NotFound, Refused
from evsed.station.port import Port
from evsed.station.site import MeterState
from evsed.station.station import Station

log = logging.getLogger(__name__)

LIMIT = "wiring-test"
STORE_KEY = "wiring_test"
STEP_A = 5.0
LEAST_STEP_A = 2.5
STEPS = 4  # down, up, down, up. The house may spoil one of them.
SETTLE_S = 13.0  # from the car's first move, until a reading shows all of the step
LONGEST_SETTLE_S = 30.0  # a meter that reports only changes has shown it by then
LOOK_EVERY_S = 1.0
STEP_TIMEOUT_S = 60.0
TOLERANCE = 0.35  # of the step


class Outcome(Code):
    """How a test stands or has ended. In a sentence, {phases} and {reversed} are lists such as "L1, L2"."""

    IDLE = "idle", "No wiring test has been run."
    RUNNING = "running", "The car's current is being changed. Leave large appliances as they are."
    CORRECT = "correct", "The meter follows the car on {phases}, in the right direction."
    ALL_PHASES = (
        "all_phases",
        "The meter follows the car on all three phases, in the right direction. "
        "Only a single-phase car can show their order.",
    )
    REWIRE = "rewire", "The meter follows the car on {phases}, which load management has yet to be told."
    INVERTED = "inverted", "The meter follows the car on {phases}, but backwards: it reads import as export."
    CLAMP_REVERSED = (
        "clamp_reversed",
        "The meter follows the car backwards on {reversed} only. Have that clamp turned round. "
        "If there is a house battery, first repeat the test with it switched off.",
    )
    UNSIGNED = (
        "unsigned",
        "The meter's current on {reversed} falls as the car draws more, because the house exports and the "
        "currents have no sign. Give each phase's power in the grid's option sign_field.",
    )
    NO_RESPONSE = (
        "no_response",
        "The meter does not follow the car. It may be frozen or mounted where it does not include this port, "
        "or a house battery may be covering the car.",
    )
    UNCLEAR = "unclear", "Other loads changed too much during the test. Repeat it while the house is quiet."
    CAR_STUCK = "car_stuck", "The car did not follow the changes of current, or it has stopped charging."
    METER_LOST = "meter_lost", "The grid meter's readings stopped during the test."
    CANCELLED = "cancelled", "The test was cancelled."


_FAILURES = (Outcome.NO_RESPONSE, Outcome.UNCLEAR, Outcome.CAR_STUCK, Outcome.METER_LOST, Outcome.CANCELLED)


class _Sample(NamedTuple):
    """The car's current and the meter's readings, once both have settled after a step."""

    car_a: float
    meter_a: tuple[float, ...]
    power_w: float | None


class _Result(NamedTuple):
    """What a test has found."""

    outcome: Outcome
    phases: tuple[int, ...] = ()  # on which the meter follows, counted from 0, in the order of the port's own
    reversed: tuple[int, ...] = ()  # those of them on which it follows backwards


class WiringTest:
    """The wiring test, for one port at a time. It only lowers the port, with a limit that runs out."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._clock = station.clock
        self._due = Alarm(self._clock, self._look)
        self._port: Port | None = None
        self._result = _Result(Outcome.IDLE)
        self._samples: list[_Sample] = []
        self._meter_state: MeterState | None = None
        self._step_began = 0.0
        self._followed_at: float | None = None

    def start(self, number: int) -> None:
        port = self._station.port(number)
        if self._due.pending:
            raise Refused("a wiring test is already running")
        if self._meter_a() is None:
            raise Refused("the wiring test needs readings from the grid meter, and there are none")
        if not port.status.charging or (port.status.current_a or 0.0) < LEAST_STEP_A:
            raise Refused(
                f"the wiring test needs a car that charges on port {number}, and its measured current"
            )
        if others := [
            each.number for each in self._station.ports if each.status.charging and each is not port
        ]:
            raise Refused(f"port {others[0]} is charging too; pause or unplug its car for the wiring test")
        if _lowered_a(port) is None and not port.capabilities.can_pause:
            raise Refused(
                "this board cannot pause, so the wiring test needs a car that draws "
                f"{port.min_current_a + 3:g} A or more; raise the limit '{port.status.limited_by}' for it"
            )
        self._meter_state = self._station.site and self._station.site.meter
        self._port, self._result, self._samples = port, _Result(Outcome.RUNNING), []
        self._begin_step(port)

    def cancel(self) -> None:
        if self._port and self._due.pending:
            self._end(self._port, _Result(Outcome.CANCELLED))

    def record(self) -> dict[str, object]:
        """The state for clients. `wiring` and `invert` are the changes to offer, if there are any."""
        outcome, phases, backwards = self._result
        state = "failed" if outcome in _FAILURES else "done" if phases else outcome.value
        rewire = self._port and phases and not is_counted_on(self._station, self._port, phases)
        return {
            "state": state,
            "outcome": outcome.value,
            "text": outcome.text.format(
                phases=", ".join(_names(phases)), reversed=", ".join(_names(backwards))
            ),
            "port": self._port and self._port.number,
            "progress": round(len(self._samples) / (STEPS + 1), 1),
            "phases": _names(phases),
            "reversed": _names(backwards),
            "wiring": _wiring(self._port, phases) if self._port and rewire else None,
            "invert": outcome is Outcome.INVERTED,
            "meter": self._station.grid.currents_a.source or self._station.grid.power_w.source,
        }

    def _meter_a(self) -> tuple[float, ...] | None:
        """A meter that gives only the power is taken for that of a single-phase supply."""
        grid = self._station.grid
        if grid.currents_a.value is not None or grid.power_w.value is None:
            return grid.currents_a.value
        return (grid.power_w.value / self._station.ports[0].capabilities.nominal_voltage_v,)

    def _begin_step(self, port: Port) -> None:
        self._step_began, self._followed_at = self._clock.monotonic(), None
        if len(self._samples) % 2:
            port.limits.set_outside(LIMIT, _lowered_a(port) or 0.0, ttl_s=STEP_TIMEOUT_S + LONGEST_SETTLE_S)
        else:
            _lift_limit(port)
        self._due.set(LOOK_EVERY_S)

    def _look(self) -> None:
        port, site = self._port, self._station.site
        assert port is not None
        self._due.set(LOOK_EVERY_S)
        if site and site.meter is not self._meter_state:
            # Load management has changed its mind about the meter, and with that the car's current.
            self._meter_state, self._samples = site.meter, []
            self._begin_step(port)
        elif result := self._advance(port, self._clock.monotonic()):
            self._end(port, result)

    def _advance(self, port: Port, now: float) -> _Result | None:
        """Takes a sample once the car and then the meter have followed. Returns the result at the end."""
        car_a, meter_a, samples = port.status.current_a, self._meter_a(), self._samples
        if meter_a is None or (samples and len(meter_a) != len(samples[0].meter_a)):
            return _Result(Outcome.METER_LOST)
        if car_a is None or not port.status.connected:
            return _Result(Outcome.CAR_STUCK)
        if abs(car_a - (samples[-1].car_a if samples else 0.0)) < LEAST_STEP_A:
            self._followed_at = None
            return _Result(Outcome.CAR_STUCK) if now - self._step_began > STEP_TIMEOUT_S else None
        if self._followed_at is None:
            self._followed_at = now
        grid = self._station.grid
        read_at = grid.power_w.read_at if grid.currents_a.value is None else grid.currents_a.read_at
        if read_at - self._followed_at < SETTLE_S and now - self._followed_at < LONGEST_SETTLE_S:
            return None
        samples.append(_Sample(car_a, meter_a, grid.power_w.value))
        if len(samples) > STEPS:
            return self._conclude(port)
        self._begin_step(port)
        return None

    def _conclude(self, port: Port) -> _Result:
        samples = self._samples
        signs = [_response(samples, phase) for phase in range(len(samples[0].meter_a))]
        phases = _in_rotation([phase for phase, sign in enumerate(signs) if sign])
        backwards = tuple(phase for phase in phases if signs[phase] == -1)
        if None in signs or not phases:
            return _Result(Outcome.UNCLEAR if None in signs else Outcome.NO_RESPONSE)
        if backwards and _lacks_signs(samples):
            return _Result(Outcome.UNSIGNED, phases, backwards)
        if backwards:
            return _Result(
                Outcome.INVERTED if backwards == phases else Outcome.CLAMP_REVERSED, phases, backwards
            )
        if not is_counted_on(self._station, port, phases):
            return _Result(Outcome.REWIRE, phases)
        return _Result(Outcome.ALL_PHASES if len(phases) == 3 else Outcome.CORRECT, phases)

    def _end(self, port: Port, result: _Result) -> None:
        self._due.cancel()
        self._result = result
        _lift_limit(port)
        if result.phases or result.outcome is Outcome.NO_RESPONSE:
            port.store.put(STORE_KEY, None if result.reversed or not result.phases else list(result.phases))
        log.info("port %d: wiring test: %s", port.number, self.record()["text"])


def is_counted_on(station: Station, port: Port, phases: Sequence[int]) -> bool:
    """Whether load management expects the port's car on these phases. Three do not show their order."""
    counted = station.site.port_phases[port.number - 1] if station.site else ()
    return set(phases) <= set(counted) and (len(phases) == 3 or phases[0] == counted[0])


def _lowered_a(port: Port) -> float | None:
    """A step below what the car draws, or None if that would be under its minimum."""
    level_a = min(port.status.current_a or 0.0, port.status.setpoint_a)
    low_a = max(port.capabilities.round_down(level_a - STEP_A), port.min_current_a)
    return low_a if level_a - low_a > LEAST_STEP_A else None


def _lift_limit(port: Port) -> None:
    with suppress(NotFound):
        port.limits.clear_outside(LIMIT)


def _response(samples: Sequence[_Sample], phase: int) -> int | None:
    """1 if the phase follows the car, -1 if backwards, 0 if not at all, and None if the steps disagree."""
    ratios = [
        (new.meter_a[phase] - old.meter_a[phase]) / (new.car_a - old.car_a) for old, new in pairwise(samples)
    ]
    agreed = (
        sign for sign in (1, -1, 0) if sum(abs(ratio - sign) <= TOLERANCE for ratio in ratios) >= STEPS - 1
    )
    return next(agreed, None)


def _lacks_signs(samples: Sequence[_Sample]) -> bool:
    """No current was ever negative. A reversed meter under export would also have its power backwards."""
    rising = [
        (new.power_w - old.power_w) * (new.car_a - old.car_a) > 0
        for old, new in pairwise(samples)
        if old.power_w is not None and new.power_w is not None
    ]
    return min(min(sample.meter_a) for sample in samples) >= 0 and sum(rising) >= len(rising) - 1


def _in_rotation(phases: list[int]) -> tuple[int, ...]:
    return (2, 0) if phases == [0, 2] else tuple(phases)


def _wiring(port: Port, phases: tuple[int, ...]) -> str:
    """Phases that this car has not used are taken to follow in the usual rotation."""
    count = max(port.phases, len(phases))
    return f"{port.number}:" + "".join(_names([(phases[0] + step) % 3 for step in range(count)]))


def _names(phases: Sequence[int]) -> list[str]:
    return [f"L{phase + 1}" for phase in phases]
