"""A board and driver in one, with no serial line, for running the station in simulated time."""

from evsed.sim.car import Car
from evsed.station.board import BoardInfo, BoardListener, Capabilities, Reading, Setpoint
from evsed.station.clock import Alarm, Clock
from evsed.station.errors import BoardError, Unsupported
from evsed.station.faults import NOTICES, Fault

PAUSING = Capabilities("ideal board", True, 32.0, 1.0, 1.0, 1, True, False)
NOT_PAUSING = Capabilities("ideal Prism", False, 32.0, 0.6, 100.0, 1, True, False)


class IdealBoard:
    """Once every `period_s` it takes the wanted setpoint, charges the car and reports."""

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
        self.cable_releases = 0
        self.reinitialisations = 0
        self._listener: BoardListener | None = None
        self._tick_due = Alarm(clock, self._tick)

    @property
    def charging(self) -> bool:
        return self.car.wants_charge and self.pilot_a > 0 and self.fault in NOTICES

    def attach(self, listener: BoardListener) -> None:
        self._listener = listener
        self._tick_due.set(0)

    def want(self, setpoint: Setpoint) -> None:
        self.wanted = setpoint

    def run(self, seconds: float) -> None:
        """Charges for a while, whether or not a daemon is there."""
        self.energy_wh += self.car.draw(self.pilot_a if self.charging else 0.0, self.voltage_v, seconds)

    def report(self) -> None:
        if self._listener is None:
            return
        if not self.reachable:
            self._listener.board_lost(Fault.BOARD_SILENT)
            return
        car, step_wh = self.car, self.capabilities.counter_step_wh
        current_a = car.current_a if self.charging else 0.0
        self._listener.board_identified(self.info)
        self._listener.board_read(
            Reading(
                connected=car.plugged,
                charging=self.charging,
                fault=self.fault,
                offered_a=self.pilot_a,
                current_a=current_a,
                voltage_v=self.voltage_v,
                power_w=current_a * car.phases * self.voltage_v,
                phases=car.phases if current_a else None,
                counter_wh=self.energy_wh // step_wh * step_wh,
                temperatures_c=(self.temperature_c,),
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
        if self.reachable and self.pilot_a != self.wanted.current_a:
            self.pilot_a = self.wanted.current_a
            self.report()
        self.run(self.period_s)
