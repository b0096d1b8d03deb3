"""Keeps every port's plan up to date, and says whether it charges now."""

import math
import time
from collections.abc import Callable, Iterable, Mapping

from evsed.energy.car_power import CarPower
from evsed.energy.outlook import QUARTER_HOUR_S, Interval, intervals
from evsed.energy.port_plan import Demand, forecast, reserve_s
from evsed.energy.site_room import SiteRoom
from evsed.energy.strategy import Advice
from evsed.energy.timetable import Timetable
from evsed.station.clock import UNSET_BEFORE, Alarm
from evsed.station.events import ClockStepped
from evsed.station.plan import Forecast, PlannedSlot, PlanStatus
from evsed.station.port import Port
from evsed.station.prices import DAY_S, PricesChanged
from evsed.station.reasons import Reason
from evsed.station.station import Station

HORIZON_S = 7 * DAY_S  # a later deadline is planned as if it were then
REPLAN_EVERY_S = 10.0  # at the most, for a limit or a power that keeps changing
POWER_TOLERANCE = 0.03


class _PortState:
    """What the last planning for a port assumed and decided."""

    def __init__(self, replan_due: Alarm) -> None:
        self.replan_due = replan_due
        self.wish: object = None
        self.circumstances: object = None
        self.power_w = 0.0
        self.planned_at = -math.inf
        self.stale = True
        self.forecast = Forecast()
        self.running: Interval | None = None  # the interval in which the plan has begun to charge
        self.current_a = 0.0  # what it asks for in that interval
        self.measuring = False


class Plans:
    """The planner's connection to the station. Ports are planned one at a time, so that the loop runs on."""

    def __init__(
        self,
        station: Station,
        timetables: Mapping[int, Timetable],
        cars: Mapping[int, CarPower],
        review: Callable[[Iterable[int]], None],
    ) -> None:
        self._station = station
        self._clock = station.clock
        self._timetables = timetables
        self._cars = cars
        self._review = review
        self._site = SiteRoom(station)
        self._states: dict[int, _PortState] = {}
        station.events.listen(PricesChanged, lambda event: self._replan_all())
        station.events.listen(ClockStepped, lambda event: self._replan_all())

    def advise(self, port: Port, solar_mode: bool, guaranteed_a: float) -> Advice | None:
        """`guaranteed_a` is what solar mode gives the car in any case."""
        plan, now = port.planning.plan, self._clock.wall()
        if plan is None or plan.done:
            self._forget(port, plan)
            return (
                None if plan is None else Advice(0.0, Reason.PLAN_DONE, plan.deadline if plan.days else None)
            )
        state = self._states.get(port.number) or self._add(port.number)
        self._notice_changes(port, plan, solar_mode, state)
        if state.stale:
            self._replan(port, plan, solar_mode, guaranteed_a, now)
        port.planning.set_forecast(state.forecast)
        feasible, slots = state.forecast.feasible, state.forecast.slots
        # A car that is full before its plan is met deserves no warning.
        wanting = port.status.connected and port.status.reason not in (Reason.CAR_NOT_ASKING, Reason.WAKING)
        port.set_warning("plan", _warning(plan) if feasible is False and wanting else None)
        if plan.deadline is None or feasible is None:
            return Advice(math.inf, Reason.PLAN_CHARGING)
        if not feasible:
            return Advice(math.inf, Reason.PLAN_LATE)
        if state.running:
            return Advice(
                state.current_a, Reason.PLAN_CHARGING, max(state.running.end, _end_of_run(slots, now))
            )
        if self._must_measure(port, plan.remaining_wh, plan.deadline - now, state):
            return Advice(math.inf, Reason.PLAN_CHARGING)
        return Advice(0.0, Reason.AWAITING_PLAN, slots[0].start if slots else None)

    def _add(self, port: int) -> _PortState:
        def replan() -> None:
            state.stale = True
            self._review([port])

        state = self._states[port] = _PortState(Alarm(self._clock, replan))
        return state

    def _forget(self, port: Port, plan: PlanStatus | None) -> None:
        if state := self._states.pop(port.number, None):
            state.replan_due.cancel()
            self._reserve(port, math.inf, ())
            port.set_warning("plan", None)
        if plan:
            port.planning.set_forecast(
                Forecast(feasible=state.forecast.feasible if state else plan.feasible is not False)
            )

    def _replan_all(self) -> None:
        for state in self._states.values():
            state.replan_due.within(0)

    def _notice_changes(self, port: Port, plan: PlanStatus, solar_mode: bool, state: _PortState) -> None:
        status, car = port.status, self._cars[port.number]
        wish = plan.energy_wh, plan.deadline, solar_mode, status.connected
        circumstances = status.online, car.measured, status.boost, self._station.site is None
        if wish != state.wish:
            state.running, state.measuring = None, False
        if (wish, circumstances) != (state.wish, state.circumstances):
            state.wish, state.circumstances, state.stale = wish, circumstances, True
        elif abs(car.expected_w(_ceiling_a(port)) - state.power_w) > state.power_w * POWER_TOLERANCE:
            state.replan_due.within(max(0.0, state.planned_at + REPLAN_EVERY_S - self._clock.monotonic()))

    def _replan(self, port: Port, plan: PlanStatus, solar_mode: bool, floor_a: float, now: float) -> None:
        state = self._states[port.number]
        status, car, ceiling_a = port.status, self._cars[port.number], _ceiling_a(port)
        state.stale, state.planned_at, state.power_w = (
            False,
            self._clock.monotonic(),
            car.expected_w(ceiling_a),
        )
        if plan.deadline is None or now < UNSET_BEFORE or now >= plan.deadline:
            overdue = plan.deadline is not None and now >= plan.deadline
            state.forecast, state.running = Forecast(False if overdue else None), None
            state.replan_due.set(QUARTER_HOUR_S)
            until = now + plan.remaining_wh * 3600 / max(state.power_w, 1.0)
            self._reserve(port, plan.deadline or now, (PlannedSlot(now, until, ceiling_a),))
            return
        end = min(plan.deadline, now + HORIZON_S)
        row = intervals(self._station.prices, self._timetables[port.number], solar_mode, now, end)
        state.replan_due.set(row[0].end - now + 0.01)
        room_a = self._site.room_a(port, plan.deadline, row)
        currents_a = [port.capabilities.round_down(min(ceiling_a, each_a)) for each_a in room_a]
        if floor_a or not port.capabilities.can_pause:
            floor_a = min(max(floor_a, port.min_current_a), ceiling_a)
        running = status.charging and (state.running is not None or not solar_mode)
        demand = Demand(plan.remaining_wh, car.expected_w, port.min_current_a, floor_a, running, solar_mode)
        state.forecast = forecast(demand, row, currents_a)
        self._reserve(port, plan.deadline, state.forecast.slots)

        first, slots = row[0], state.forecast.slots
        if slots and slots[0].start == now:
            limited = 0 < first.window_a < currents_a[0] and slots[0].current_a <= first.window_a
            state.running, state.current_a = first, first.window_a if limited else math.inf
        elif currents_a[0] < port.min_current_a and not solar_mode and _is_as_cheap(first, row, slots):
            # The site limit decides better than this forecast whether there is current to be had.
            state.running, state.current_a = first, first.window_a
        elif not (status.charging and state.running and state.running[1:] == first[1:]):
            state.running = None  # a car is never paused inside its interval, unless the price has changed

    def _must_measure(self, port: Port, remaining_wh: float, left_s: float, state: _PortState) -> bool:
        """A car of unknown power is tried briefly, while even a slow one could still finish."""
        car = self._cars[port.number]
        if car.measured or not port.status.connected:
            state.measuring = False
        elif not state.measuring:
            assured_w = max(car.assured_w(_ceiling_a(port)), 1.0)
            needed_s = remaining_wh * 3600 / assured_w + reserve_s(remaining_wh, assured_w)
            state.measuring = left_s <= needed_s
            if not state.measuring:  # a waiting port may have no other news for a quarter of an hour
                state.replan_due.within(left_s - needed_s + 0.01)
        return state.measuring

    def _reserve(self, port: Port, deadline: float, slots: tuple[PlannedSlot, ...]) -> None:
        for number in self._site.reserve(port, deadline, slots if port.status.connected else ()):
            if number in self._states:
                self._states[number].replan_due.within(0)


def _ceiling_a(port: Port) -> float:
    """What the limits allow, but for the site's and those that only hold the car back for now."""
    return port.limits.lowest_protective("site", "authorisation", "pause", "target").current_a


def _is_as_cheap(first: Interval, row: list[Interval], slots: tuple[PlannedSlot, ...]) -> bool:
    planned = (each for each in row if any(slot.start <= each.start < slot.end for slot in slots))
    return first.window_a > 0 and any(first.expected_price <= each.expected_price for each in planned)


def _end_of_run(slots: tuple[PlannedSlot, ...], now: float) -> float:
    return slots[0].end if slots and slots[0].start <= now else now


def _warning(plan: PlanStatus) -> str:
    deadline = time.strftime("%a %H:%M", time.localtime(plan.deadline))
    return f"The plan's {plan.energy_wh / 1000:g} kWh cannot be charged by {deadline}, so it will take longer"
