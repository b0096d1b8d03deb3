"""A board and driver in one, with no serial line, for running the station in simulated time."""

from typing import Literal

from evsed.sim.car import Car
from evsed.station.board import BoardInfo, BoardListener, Capabilities, Reading, Setpoint
from evsed.station.clock import Alarm, Clock
from evsed.station.errors import BoardError, Unsupported
from evsed.station.faults import NOTICES, Fault

PAUSING = Capabilities("ideal board", True, 32.0, 1.0, 1.0, 1, True, False)
NOT_PAUSING = Capabilities("ideal Prism", False, 32.0, 0.6, 100.0, 1, True, False)


class IdealBoard:
    """A simulated board. Once every `period_s` it takes the wanted setpoint, charges the car and reports.

    `phase_report` says what it knows of the car's phases: how many carry current ("count"), each one's
    current as well ("currents", like a Prism), or only how many are wired ("wired", like an OpenEVSE).
    """

    def __init__(
        self,
        clock: Clock,
        capabilities: Capabilities = PAUSING,
        car: Car | None = None,
        period_s: float = 1.0,
    ) -> None:
        self.capabilities = capabilities
        self.car = car or Car()
        self.info = BoardInfo("1.0", "IDEAL", "ideal", capabilities.max_current_a, has_lock=True)
        self.period_s = period_s
        self.voltage_v = 230.0
        self.temperature_c: float | None = 35.0
        self.fault = 0
        self.reachable = True
        self.energy_wh = 0.0
        self.pilot_a = 0.0
        self.wanted = Setpoint(0.0, 6.0)
        self.phase_report: Literal["count", "currents", "wired"] = "count"
        self.waking = False  # the pilot is in state F
        self.live_phases = 3  # 1 while it is switched to one phase
        self.switch_left_s = 0.0  # of the pause in which it switches phases
        self.cable_releases = 0
        self.reinitialisations = 0
        self._listener: BoardListener | None = None
        self._tick_due = Alarm(clock, self._tick)

    @property
    def charging(self) -> bool:
        interrupted = self.waking or self.switch_left_s > 0
        return self.car.wants_charge and self.pilot_a > 0 and self.fault in NOTICES and not interrupted

    @property
    def phase_currents_a(self) -> tuple[float, ...]:
        """What really flows on each of the port's phases."""
        current_a, phases = (
            self.car.current_a if self.charging else 0.0,
            min(self.car.phases, self.live_phases),
        )
        return (current_a,) * phases + (0.0,) * (3 - phases)

    def attach(self, listener: BoardListener) -> None:
        self._listener = listener
        self._tick_due.set(0)

    def want(self, setpoint: Setpoint) -> None:
        self.wanted = setpoint

    def run(self, seconds: float) -> None:
        """Charges for a while, whether or not a daemon is there."""
        if self.waking:
            self.car.interrupt_pilot(seconds)
        offered_a = self.pilot_a if self.charging else 0.0
        self.energy_wh += self.car.draw(offered_a, self.voltage_v, seconds, self.live_phases)
        self.switch_left_s = max(self.switch_left_s - seconds, 0.0)

    def report(self) -> None:
        if self._listener is None:
            return
        if not self.reachable:
            self._listener.board_lost(Fault.BOARD_SILENT)
            return
        car, step_wh = self.car, self.capabilities.counter_step_wh
        current_a = car.current_a if self.charging else 0.0
        phases = min(car.phases, self.live_phases)
        if self.phase_report == "wired":
            phases = min(self.wanted.phases_or(self.capabilities.phases), self.live_phases)
        knows_switch = self.capabilities.can_switch_phases and not self.switch_left_s
        self._listener.board_identified(self.info)
        self._listener.board_read(
            Reading(
                connected=None if self.waking else car.plugged,
                charging=self.charging,
                fault=self.fault,
                offered_a=0.0 if self.waking else self.pilot_a,
                current_a=current_a,
                voltage_v=self.voltage_v,
                power_w=current_a * phases * self.voltage_v,
                phases=phases if current_a else None,
                phase_currents_a=self.phase_currents_a if self.phase_report == "currents" else None,
                counter_wh=None if self.waking else self.energy_wh // step_wh * step_wh,
                temperatures_c=(self.temperature_c,),
                switched_phases=self.live_phases if knows_switch else None,
            )
        )

    async def refresh(self) -> None:
        self.report()
        if not self.reachable:
            raise BoardError("the board does not answer")

    async def read_temperatures(self) -> None:
        await self.refresh()

    async def save_maximum(self, current_a: float) -> None:
        await self.refresh()

    async def release_cable(self) -> None:
        if not self.capabilities.can_pause:
            raise Unsupported(f"the {self.capabilities.model} has no connector lock")
        self.cable_releases += 1

    def reinitialise(self) -> None:
        self.reinitialisations += 1

    def diagnostics(self) -> dict[str, object]:
        return {"link": "up" if self.reachable else "down"}

    def _tick(self) -> None:
        self._tick_due.set(self.period_s)
        self.report()
        if self.reachable and self._take_setpoint():
            self.report()
        self.run(self.period_s)

    def _take_setpoint(self) -> bool:
        """Returns whether anything has changed."""
        wanted, before = self.wanted, (self.pilot_a, self.waking, self.live_phases)
        self.pilot_a = wanted.current_a
        self.waking = wanted.wake and self.capabilities.can_wake and not self.charging
        if self.capabilities.can_switch_phases and wanted.switch_phases and not self.switch_left_s:
            if wanted.switch_phases != self.live_phases:
                self.switch_left_s = self.capabilities.phase_switch_s
            self.live_phases = wanted.switch_phases
        return before != (self.pilot_a, self.waking, self.live_phases)
