"""Runs the strategy: gathers each port's wishes whenever one may have changed, and sets its limit."""

import logging
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from evsed.energy.car_power import CarPower
from evsed.energy.cost import EnergyValuer
from evsed.energy.strategy import Advice, Wishes, decide, solar_ceiling_a
from evsed.energy.timetable import Allowance, ChargingWindow, Timetable
from evsed.station.clock import UNSET_BEFORE, Alarm
from evsed.station.events import ClockStepped, PortChanged
from evsed.station.port import Port
from evsed.station.station import Station
from evsed.station.status import Mode

if TYPE_CHECKING:
    from evsed.energy.plans import Plans

log = logging.getLogger(__name__)

# Takes a port and its `solar_ceiling_a`.
SolarAdviser = Callable[[Port, float | None], Advice | None]


class StrategyController:
    """The one owner of every port's strategy slot. Sections reach it through `Context.shared`."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._timetables = {port.number: Timetable() for port in station.ports}
        self._allowances: dict[tuple[int, bool], tuple[Allowance, float | None]] = {}  # by port and mode
        self._cars = {port.number: CarPower(port) for port in station.ports}
        self._solar: SolarAdviser | None = None
        self._solar_guaranteed_a = 0.0
        self._plans: Plans | None = None
        self._due: dict[int, None] = {}  # the ports to review, in order
        self._reviewing = False
        self._clock_unset = False
        self._next_minute = Alarm(station.clock, self._time_passed)
        station.valuer = EnergyValuer(station).value
        station.events.listen(PortChanged, lambda event: self.review([event.port]))
        station.events.listen(ClockStepped, lambda event: self._time_passed())
        self.review(self._timetables)

    def add_window(self, window: ChargingWindow, ports: Iterable[Port]) -> None:
        for port in ports:
            self._timetables[port.number].windows.append(window)
            if window.current_a < port.capabilities.min_current_a:
                port.set_warning(
                    "schedule_current",
                    f"A schedule window allows {window.current_a:g} A, "
                    f"less than this port's minimum current of {port.capabilities.min_current_a:g} A",
                )
        self._time_passed()

    def use_solar(self, adviser: SolarAdviser, guaranteed_a: float) -> None:
        """Without an adviser, solar mode limits nothing."""
        self._solar, self._solar_guaranteed_a = adviser, guaranteed_a
        self.review(self._timetables)

    def review(self, ports: Iterable[int]) -> None:
        """A review that is asked for during another waits its turn."""
        self._due.update(dict.fromkeys(ports))
        if self._reviewing:
            return
        self._reviewing = True
        try:
            while self._due:
                number = next(iter(self._due))
                del self._due[number]
                self._review(self._station.port(number))
        finally:
            self._reviewing = False

    def _time_passed(self) -> None:
        if not any(timetable.windows for timetable in self._timetables.values()):
            return
        # Asking each minute also follows a change of the time zone, of which no event tells.
        wall = self._station.clock.wall()
        self._next_minute.set(60.01 - wall % 60)
        was_unset, self._clock_unset = self._clock_unset, wall < UNSET_BEFORE
        if self._clock_unset and not was_unset:
            log.warning("the clock is not set, so the schedule's windows stay closed; start overrides them")
        self._allowances.clear()
        self.review(self._timetables)

    def _review(self, port: Port) -> None:
        status, timetable = port.status, self._timetables[port.number]
        solar_mode = status.mode is Mode.SOLAR and self._solar is not None
        self._cars[port.number].observe(self._station.clock.monotonic())
        wishes = Wishes(
            *self._allowance(port.number, solar_mode),
            solar_mode=solar_mode,
            plan=self._plan_advice(port, solar_mode),
            boost=status.boost,
            started_by_hand=status.started_by_hand,
            clock_unset=self._clock_unset,
        )
        decision = decide(wishes, self._solar(port, solar_ceiling_a(wishes)) if self._solar else None)
        port.limits.strategy.set(**decision._asdict())
        port.set_warning(
            "solar_schedule",
            "In solar mode this port needs surplus inside a schedule window, and no window is open around "
            "noon; switch on the window's option overrides_solar to charge from the grid in it"
            if solar_mode and timetable.shuts_out_the_sun
            else None,
        )

    def _allowance(self, port: int, solar_mode: bool) -> tuple[Allowance, float | None]:
        if not self._timetables[port].windows:
            return Allowance(math.inf, solar_mode), None
        if (port, solar_mode) not in self._allowances:
            wall = self._station.clock.wall()
            self._allowances[port, solar_mode] = self._timetables[port].present(wall, solar_mode)
        return self._allowances[port, solar_mode]

    def _plan_advice(self, port: Port, solar_mode: bool) -> Advice | None:
        if self._plans is None:
            if port.status.plan is None:
                return None
            from evsed.energy.plans import Plans  # a station without plans saves the planner's memory

            self._plans = Plans(self._station, self._timetables, self._cars, self.review)
        return self._plans.advise(port, solar_mode, self._solar_guaranteed_a if solar_mode else 0.0)
