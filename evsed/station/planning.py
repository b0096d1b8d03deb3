"""Stores a port's charging plan and counts its energy. `evsed.energy` decides when the car charges."""

import logging
import re
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from evsed.station.clock import UNSET_BEFORE, Clock
from evsed.station.errors import BadValue, check_range
from evsed.station.events import ClockStepped, Events
from evsed.station.plan import DAYS, Forecast, PlanStatus
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)

MAX_PLAN_WH = 1_000_000
MAX_AHEAD_DAYS = 31
DAY_S = 86400

_TIME_OF_DAY = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])")


class _Plan(NamedTuple):
    """A plan as it is stored. The field names are the disk format."""

    energy_wh: float
    by: float | str  # a Unix time, or a local HH:MM
    days: Sequence[str]
    deadline: float | None  # None until the clock is set
    meter_start_wh: int | None  # the port's lifetime count when the plan began to count


class Planning:
    """One port's charging plan, from `set_plan` until it is met or its car leaves."""

    def __init__(
        self, port: int, clock: Clock, store: KeyValueStore, events: Events, changed: Callable[[], None]
    ) -> None:
        self._port = port
        self._clock = clock
        self._store = store
        self._changed = changed
        record = store.get("plan")
        self._plan = _Plan(**record) if record else None
        self._forecast = Forecast()
        self._meter_wh: int | None = None
        self._car_present = True  # until the board says otherwise: one may have left during a restart
        self._deadline_after: float | None = None  # when this process last chose a deadline by the clock
        events.listen(ClockStepped, self._clock_stepped)

    @property
    def plan(self) -> PlanStatus | None:
        plan = self._plan
        if plan is None:
            return None
        delivered_wh = 0
        if self._meter_wh is not None and plan.meter_start_wh is not None:
            delivered_wh = max(0, self._meter_wh - plan.meter_start_wh)
        return PlanStatus(
            plan.energy_wh, plan.by, tuple(plan.days), plan.deadline, delivered_wh, *self._forecast
        )

    @property
    def ready_by(self) -> float | None:
        """The deadline, for as long as the plan needs energy."""
        plan = self.plan
        return plan.deadline if plan and not plan.done else None

    def set_plan(
        self, energy_wh: float | None = None, by: float | str | None = None, days: Sequence[str] = ()
    ) -> None:
        """Asks for energy by a Unix time or a local HH:MM, and weekly with `days`. No argument clears it."""
        plan = None if energy_wh is None and by is None and not days else self._check(energy_wh, by, days)
        self._forecast = Forecast()
        self._keep(plan)
        if plan and plan.deadline is None:
            self._choose_deadline(self._clock.wall())
        self._changed()

    def set_forecast(self, forecast: Forecast) -> None:
        """Takes the planner's result."""
        if forecast != self._forecast:
            self._forecast = forecast
            self._changed()

    def follow(self, connected: bool | None, meter_wh: int | None) -> None:
        """The port calls this before each decision. None means that the board has not said."""
        if meter_wh is not None:
            self._meter_wh = meter_wh
        if connected is not None:
            if self._car_present and not connected:
                self.car_left()
            self._car_present = connected
        if self._plan and (self._plan.meter_start_wh is None or connected is False):
            self._keep(self._plan._replace(meter_start_wh=self._meter_wh))
        plan, now = self.plan, self._clock.wall()
        if plan is None or now < UNSET_BEFORE:
            return
        if plan.deadline is None:
            self._choose_deadline(now)
        elif now >= plan.deadline and (connected is False or _is_superseded(plan, now)):
            self._finish(plan, now)

    def car_left(self) -> None:
        """A plan that is neither met nor overdue starts counting again for the next car."""
        plan, now = self.plan, self._clock.wall()
        if plan and (plan.done or (plan.deadline is not None and now >= plan.deadline)):
            self._finish(plan, max(now, plan.deadline or now))
        elif self._plan:
            self._keep(self._plan._replace(meter_start_wh=self._meter_wh))

    def _check(self, energy_wh: float | None, by: float | str | None, days: Sequence[str]) -> _Plan:
        if energy_wh is None:
            raise BadValue("energy: is missing; give the Wh that the car needs")
        check_range("energy", energy_wh, 1, MAX_PLAN_WH, "Wh")
        if any(day not in DAYS for day in days):
            raise BadValue(f"days: write any of {', '.join(DAYS)}")
        days = [day for day in DAYS if day in days]
        if by is None:
            raise BadValue("by: is missing; give a local time such as 07:00, or a Unix time")
        if not isinstance(by, str):
            now = self._clock.wall()
            if not by > max(now, UNSET_BEFORE):
                raise BadValue("by: that time has passed; give a later Unix time, or a local HH:MM")
            if by > (now + MAX_AHEAD_DAYS * DAY_S if now >= UNSET_BEFORE else 2**32):
                raise BadValue(f"by: that time is more than {MAX_AHEAD_DAYS} days from now")
            if not days:
                return _Plan(energy_wh, by, days, by, self._meter_wh)
            by = time.strftime("%H:%M", time.localtime(by))
        if not _TIME_OF_DAY.fullmatch(by):
            raise BadValue("by: write a local time such as 07:00, or a Unix time")
        return _Plan(energy_wh, by.zfill(5), days, None, self._meter_wh)

    def _finish(self, plan: PlanStatus, next_after: float) -> None:
        if not plan.done and plan.delivered_wh:
            log.info("port %d: the plan ends with %d of %d Wh", self._port, plan.delivered_wh, plan.energy_wh)
        self._forecast = Forecast()
        self._keep(_Plan(plan.energy_wh, plan.by, plan.days, None, self._meter_wh) if plan.days else None)
        self._choose_deadline(next_after)

    def _choose_deadline(self, after: float) -> None:
        if self._plan and isinstance(self._plan.by, str):
            self._deadline_after = after
            deadline = next_time(self._plan.by, self._plan.days, after) if after >= UNSET_BEFORE else None
            self._keep(self._plan._replace(deadline=deadline))

    def _clock_stepped(self, event: ClockStepped) -> None:
        """A deadline that was chosen by a wrong clock is chosen again."""
        if self._deadline_after is not None:
            self._choose_deadline(self._deadline_after + event.step_s)
        self._changed()

    def _keep(self, plan: _Plan | None) -> None:
        if plan != self._plan:
            self._plan = plan
            self._store.put("plan", plan._asdict() | {"days": list(plan.days)} if plan else None)


def _is_superseded(plan: PlanStatus, now: float) -> bool:
    """Whether a weekly plan, past its deadline with the car still there, moves on to its next day."""
    if not plan.days or plan.deadline is None:
        return False
    return plan.done or now >= next_time(str(plan.by), plan.days, plan.deadline)


def next_time(time_of_day: str, days: Sequence[str], after: float) -> float:
    """The first Unix time after `after` at which the local clock shows HH:MM on one of the days, or any."""
    hour, minute = map(int, time_of_day.split(":"))
    today = time.localtime(after)
    times = (
        time.mktime((today.tm_year, today.tm_mon, today.tm_mday + ahead, hour, minute, 0, 0, 0, -1))
        for ahead in range(9)
        if not days or DAYS[(today.tm_wday + ahead) % 7] in days
    )
    return next(found for found in times if found > after)
