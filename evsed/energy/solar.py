"""Solar mode: the ports that are in it follow the power that the house would otherwise export."""

import logging
import math
from dataclasses import dataclass

from evsed.component import Component, Context
from evsed.config.schema import BadOption, integer, number, option
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A
from evsed.station.clock import Alarm
from evsed.station.events import GridChanged, PortChanged
from evsed.station.limits import Slot
from evsed.station.port import Port
from evsed.station.status import Mode, PortStatus, State

log = logging.getLogger(__name__)

ADJUST_EVERY_S = 5.0
FIRST_READING_S = 60.0  # after a restart, a charging car waits this long for the meter
RAMP_S = 60.0  # a car that takes less than it is offered after this long does not want more
DEADBAND_STEPS = 0.75  # half a step would be plain rounding, which chatters

_seconds = number(0, 7200)


@dataclass(frozen=True, kw_only=True)
class SolarConfig:
    min_current_a: float = option(
        number(0, MAX_CURRENT_A),
        "Amperes that a car gets even without sun; 0 lets it pause.",
        default=0.0,
        name="min_current",
    )
    reserve_w: float = option(
        number(-100_000, 100_000),
        "Watts of surplus left for export or a battery; below 0, watts that may be imported.",
        default=0.0,
        name="reserve",
    )
    phases: int | None = option(
        integer(1, 3), "Phases that the cars charge on, if the boards cannot tell.", default=None
    )
    smoothing_s: float = option(
        number(5, 600), "Seconds over which the surplus is averaged.", default=20.0, name="smoothing"
    )
    start_delay_s: float = option(
        _seconds, "Seconds of enough surplus before a start.", default=60.0, name="start_delay"
    )
    stop_delay_s: float = option(
        _seconds, "Seconds of too little surplus before a pause.", default=600.0, name="stop_delay"
    )
    min_on_s: float = option(_seconds, "The shortest charge, in seconds.", default=600.0, name="min_on")
    min_off_s: float = option(_seconds, "The shortest pause, in seconds.", default=300.0, name="min_off")

    def __post_init__(self) -> None:
        if 0 < self.min_current_a < MIN_CURRENT_A:
            raise BadOption("min_current", "no car charges under 6 A; write 0, or 6 or more")


class _Follower:
    """A car on a port in solar mode, and whether the sun has switched it on."""

    def __init__(self, port: Port, slot: Slot, config: SolarConfig) -> None:
        self.port = port
        self.slot = slot
        self.on = port.status.charging
        self.always_on = bool(config.min_current_a) or not port.capabilities.can_pause
        self.switched_at = -math.inf
        self.contrary_since: float | None = None  # the surplus has asked for the other state
        self._config = config
        self._phases = min(config.phases or 3, port.capabilities.phases)

    @property
    def watts_per_a(self) -> float:
        status, can = self.port.status, self.port.capabilities
        settled = (status.current_a or 0) > MIN_CURRENT_A / 2  # phases come up one by one
        if status.phases and settled and not can.energy_estimated:
            self._phases = status.phases
        return (1 if status.single_phase else self._phases) * (status.voltage_v or can.nominal_voltage_v)

    @property
    def power_w(self) -> float:
        status = self.port.status
        if not status.charging:
            return 0.0
        if status.power_w is not None and not self.port.capabilities.energy_estimated:
            return status.power_w
        current_a = status.offered_a if status.current_a is None else status.current_a
        return (current_a or 0.0) * self.watts_per_a

    def usable_a(self, now: float) -> float:
        """The most that the car would take if the sun allowed it."""
        status = self.port.status
        ceiling_a = self.port.limits.lowest("solar", "site").current_a
        if ceiling_a < MIN_CURRENT_A:
            return 0.0 if self.port.capabilities.can_pause else MIN_CURRENT_A
        if not status.online or status.state is State.ERROR:
            return 0.0
        if self.on and now - self.switched_at > RAMP_S:
            if not status.charging:
                return 0.0
            if status.current_a and status.current_a < (self.slot.current_a or 0.0) - 2:
                return min(ceiling_a, status.current_a + 1)
        return ceiling_a

    def consider(self, enough: bool, now: float) -> None:
        config = self._config
        if enough == self.on:
            self.contrary_since = None
            return
        if self.contrary_since is None:
            self.contrary_since = now
        delay_s, least_s = (
            (config.stop_delay_s, config.min_on_s) if self.on else (config.start_delay_s, config.min_off_s)
        )
        if now - self.contrary_since >= delay_s and now - self.switched_at >= least_s:
            self.switch(enough, now)

    def switch(self, on: bool, now: float) -> None:
        if on != self.on:
            self.on, self.switched_at = on, now
            if not self.always_on:
                log.info("port %d: solar charging %s", self.port.number, "starts" if on else "pauses")
        self.contrary_since = None


class Solar(Component):
    """Grid readings drive it: it has no timer of its own once the first has come."""

    Config = SolarConfig

    def __init__(self, config: SolarConfig, context: Context) -> None:
        self._config = config
        self._clock = context.clock
        self._station = context.station
        self._grid_w = context.station.grid.power_w
        self._slots = {port.number: port.limits.slot("solar") for port in context.station.ports}
        self._followers: dict[int, _Follower] = {}
        self._unheard = set(self._slots)
        self._first_reading = Alarm(self._clock, self._review)
        self._surplus_w: float | None = None
        self._read_at = self._reviewed_at = -math.inf
        self._blind = False
        for port in context.station.ports:
            self._port_changed(port.status)
        context.station.events.listen(PortChanged, lambda event: self._port_changed(event.status))
        context.station.events.listen(GridChanged, lambda event: self._grid_changed())

    def diagnostics(self) -> dict[str, object]:
        return {
            "grid_reading": self._grid_w.value is not None,
            "surplus": None if self._surplus_w is None else round(self._surplus_w),
        }

    def _port_changed(self, status: PortStatus) -> None:
        slot, solar = self._slots[status.port], status.mode is Mode.SOLAR
        first = status.offered_a is not None and status.port in self._unheard
        if first:
            self._unheard.remove(status.port)
        if not solar or not status.connected or status.port in self._unheard:
            slot.set(self._config.min_current_a if solar else None)
            if self._followers.pop(status.port, None):
                self._surplus_w = None
        elif status.port not in self._followers:
            follower = _Follower(self._station.port(status.port), slot, self._config)
            self._followers[status.port] = follower
            if first and follower.on:  # the daemon has restarted under a charging car
                slot.set(max(status.offered_a or 0.0, self._config.min_current_a))
                if self._grid_w.value is None:
                    self._first_reading.within(FIRST_READING_S)
            elif follower.on:  # whoever chooses solar mode in the dark expects a pause at once
                slot.set(max(status.setpoint_a, self._config.min_current_a))
                follower.contrary_since = -math.inf
            else:
                slot.set(self._config.min_current_a)
            self._surplus_w = None
            self._grid_changed()

    def _grid_changed(self) -> None:
        if not self._followers:
            return
        grid_w, read_at = self._grid_w.value, self._grid_w.read_at
        if grid_w is None:
            self._surplus_w = None
            if not self._first_reading.pending:
                self._review()
            return
        self._first_reading.cancel()
        surplus_w = sum(car.power_w for car in self._followers.values()) - grid_w - self._config.reserve_w
        due = self._surplus_w is None or self._clock.monotonic() - self._reviewed_at >= ADJUST_EVERY_S
        if self._surplus_w is not None:
            kept = math.exp((self._read_at - read_at) / self._config.smoothing_s)
            surplus_w += (self._surplus_w - surplus_w) * kept
        self._surplus_w, self._read_at = surplus_w, read_at
        if due:
            self._review()

    def _review(self) -> None:
        now = self._reviewed_at = self._clock.monotonic()
        if self._followers and self._blind != (self._surplus_w is None):
            self._blind = not self._blind
            if self._blind:
                log.warning("solar mode has no reading of the grid's power; see report_grid or config grid")
            else:
                log.info("solar mode has a reading of the grid's power again")
        if self._surplus_w is None:
            # Not even the minimum on time holds: the power may be coming from the house's battery.
            for car in list(self._followers.values()):
                car.switch(False, now)
                car.slot.set(self._config.min_current_a)
        else:
            self._share(self._surplus_w, now)

    def _share(self, left_w: float, now: float) -> None:
        """Each car in turn gets its minimum, and then the running ones share the rest equally."""
        least_a = max(MIN_CURRENT_A, self._config.min_current_a)
        running: list[tuple[float, _Follower]] = []
        promised_w = 0.0  # to cars that are about to start; the running ones use it until then
        for car in sorted(self._followers.values(), key=lambda c: (not c.always_on, not c.on, c.switched_at)):
            enough = left_w - promised_w >= least_a * car.watts_per_a
            if car.always_on:
                car.switch(True, now)
            else:
                car.consider(enough, now)
            usable_a = car.usable_a(now)
            least_w = min(usable_a, least_a) * car.watts_per_a
            if car.on:
                left_w -= least_w
                running.append((usable_a * car.watts_per_a - least_w, car))
            else:
                promised_w += least_w if enough else 0.0
                car.slot.set(0.0)
        running.sort(key=lambda entry: entry[0])
        for index, (usable_w, car) in enumerate(running):
            extra_w = left_w / (len(running) - index)
            left_w -= min(extra_w, usable_w)
            self._offer(car, least_a + extra_w / car.watts_per_a, least_a)

    def _offer(self, car: _Follower, current_a: float, least_a: float) -> None:
        slot, can = car.slot, car.port.capabilities
        too_little = current_a < least_a - (can.step_a if slot.current_a else 0.0)
        if too_little and not can.can_pause and not self._config.min_current_a:
            slot.set(0.0)  # the port stays at 6 A, and its status says that this is more than was asked for
            return
        current_a = min(max(current_a, least_a), MAX_CURRENT_A)
        if abs(current_a - (slot.current_a or 0.0)) > can.step_a * DEADBAND_STEPS:
            # To the nearest step: always rounding down would export half a step all day.
            slot.set(max(least_a, can.round_down(current_a + can.step_a / 2)))
