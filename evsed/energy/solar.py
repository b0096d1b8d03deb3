"""Solar mode: the ports that are in it follow the power that the house would otherwise export."""

import logging
import math

from evsed.component import Component, Context
from evsed.energy.controller import StrategyController
from evsed.energy.solar_car import SolarCar
from evsed.energy.solar_config import SolarConfig, break_even_share, tuning
from evsed.energy.strategy import Advice
from evsed.energy.surplus import SurplusEstimate
from evsed.station.clock import Alarm
from evsed.station.events import GridChanged
from evsed.station.port import Port
from evsed.station.prices import PricesChanged
from evsed.station.reasons import Reason

__all__ = ["Solar", "SolarConfig"]

log = logging.getLogger(__name__)

ADJUST_EVERY_S = 5.0
FIRST_READING_S = 60.0  # after a restart, a charging car waits this long for the meter
DERIVE_SHARE_EVERY_S = 300.0
# A battery takes whatever would be exported, so leaving this much makes the car give way to it.
BATTERY_RESERVE_W = 100.0
BATTERY_SOC_HYSTERESIS = 2.0


class Solar(Component):
    """Shares the solar surplus among the cars that follow it. Grid readings drive it, not a timer."""

    Config = SolarConfig

    def __init__(self, config: SolarConfig, context: Context) -> None:
        self._config = config
        self._clock = context.clock
        self._grid = context.station.grid
        self._prices = context.station.prices
        self._cars: dict[int, SolarCar] = {}
        self._unheard = {port.number for port in context.station.ports}
        self._first_reading = Alarm(self._clock, self._adjust)
        self._surplus = SurplusEstimate()
        self._tuning = tuning(config, None)
        self._tuned_at = self._adjusted_at = -math.inf
        self._blind = False
        self._cars_before_battery = False
        if config.phases:
            for port in context.station.ports:
                port.expect_phases("the solar section's option phases", least=config.phases)
        context.station.events.listen(GridChanged, lambda event: self._grid_changed())
        context.station.events.listen(PricesChanged, lambda event: self._tune())
        self._tune()
        self._strategy = context.shared(StrategyController)
        self._strategy.use_solar(self._advise, config.min_current_a)

    def diagnostics(self) -> dict[str, object]:
        return {
            "grid_reading": self._grid.power_w.value is not None,
            "surplus": None if self._surplus.watts is None else round(self._surplus.watts),
        } | ({"min_solar_share": round(self._tuning.share * 100)} if self._tuning.share < 1 else {})

    def _advise(self, port: Port, ceiling_a: float | None) -> Advice | None:
        status = port.status
        first_report = status.offered_a is not None and port.number in self._unheard
        if first_report:
            self._unheard.remove(port.number)
        if ceiling_a is None or not status.connected or port.number in self._unheard:
            if self._cars.pop(port.number, None):
                self._surplus.forget()
            if ceiling_a is None:
                return None
            guaranteed_a = self._config.min_current_a and max(self._config.min_current_a, port.min_current_a)
            return Advice(guaranteed_a, self._reason(guaranteed_a, short=True), phases=status.switched_phases)
        car = self._cars.get(port.number) or self._add_car(port, ceiling_a, first_report)
        car.ceiling_a = ceiling_a
        if (starts_at := car.starts_at(self._tuning)) is not None:
            wall = round(self._clock.wall() + starts_at - self._clock.monotonic())
            return Advice(car.offer_a, Reason.SOLAR_STARTING, wall, car.wanted_phases)
        return Advice(car.offer_a, self._reason(car.offer_a, car.short), phases=car.wanted_phases)

    def _reason(self, current_a: float, short: bool) -> Reason:
        if self._grid.power_w.value is None:
            return Reason.SOLAR_NO_METER
        if current_a:
            return Reason.SOLAR_MINIMUM if short else Reason.SOLAR_SURPLUS
        battery_charging = (self._grid.battery_w.value or 0.0) < -BATTERY_RESERVE_W
        return (
            Reason.AWAITING_BATTERY
            if battery_charging and not self._cars_before_battery
            else Reason.AWAITING_SUN
        )

    def _add_car(self, port: Port, ceiling_a: float, after_restart: bool) -> SolarCar:
        car = self._cars[port.number] = SolarCar(port, self._config, self._clock.monotonic())
        car.ceiling_a = ceiling_a
        car.rest()
        if car.on and after_restart:
            car.offer_a = max(port.status.offered_a or 0.0, car.offer_a)
            if self._grid.power_w.value is None:
                self._first_reading.within(FIRST_READING_S)
        elif car.on:  # whoever chooses solar mode in the dark expects a pause at once
            car.offer_a = max(port.status.setpoint_a, car.offer_a)
            car.skip_delay()
        self._surplus.forget()
        self._grid_changed()
        return car

    def _tune(self) -> None:
        self._tuned_at = self._clock.monotonic()
        share = None
        if self._config.min_solar_share is not None:
            share = self._config.min_solar_share / 100
        elif not self._grid.battery_w.expected:  # beside a battery, the rest would not come from the grid
            share = break_even_share(self._prices, self._clock.wall())
        self._tuning = tuning(self._config, share)

    def _grid_changed(self) -> None:
        if not self._cars:
            return
        now, power = self._clock.monotonic(), self._grid.power_w
        if power.value is None:
            self._surplus.forget()
            if not self._first_reading.pending:
                self._adjust()
            return
        self._first_reading.cancel()
        due = self._surplus.watts is None or now - self._adjusted_at >= ADJUST_EVERY_S
        if self._surplus.watts is None or now - self._tuned_at >= DERIVE_SHARE_EVERY_S:
            self._tune()
        battery_w, reserve_w = self._battery_and_reserve_w()
        for car in self._cars.values():
            car.observe(now)
            car.reserve_w = reserve_w
        cars_w = sum(car.power_w for car in self._cars.values())
        self._surplus.update(
            power.read_at, cars_w, power.value + battery_w + reserve_w, self._tuning.smoothing_s
        )
        if due:
            self._adjust()

    def _battery_and_reserve_w(self) -> tuple[float, float]:
        """The battery's power as far as it counts like imported power, and the reserve that holds now."""
        battery, from_percent = self._grid.battery_w, self._config.battery_soc_percent
        soc_percent = self._grid.battery_soc_percent.value
        if from_percent is not None:
            slack = BATTERY_SOC_HYSTERESIS if self._cars_before_battery else 0.0
            self._cars_before_battery = (soc_percent or 0.0) >= from_percent - slack
        if battery.value is None:
            give_way = battery.expected
        else:
            give_way = from_percent is not None and not self._cars_before_battery
        reserve_w = max(self._config.reserve_w, BATTERY_RESERVE_W) if give_way else self._config.reserve_w
        battery_w = battery.value or 0.0
        return battery_w if self._cars_before_battery else max(battery_w, 0.0), reserve_w

    def _adjust(self) -> None:
        now = self._adjusted_at = self._clock.monotonic()
        if self._cars and self._blind != (self._surplus.watts is None):
            self._blind = not self._blind
            if self._blind:
                log.warning("solar mode has no reading of the grid's power; see report_grid or config grid")
            else:
                log.info("solar mode has a reading of the grid's power again")
        if self._surplus.watts is None:
            # Not even the shortest charge holds, since the power may be coming from the house battery.
            for car in self._cars.values():
                car.switch(False, now)
                car.rest()
        else:
            self._share(self._surplus.watts, now)
        self._strategy.review(self._cars)

    def _share(self, left_w: float, now: float) -> None:
        """Each car in turn gets its minimum, and then the running ones share the rest equally."""
        running: list[tuple[float, SolarCar]] = []
        promised_w = 0.0  # to cars that are about to start; the running ones use it until then
        fair_w = left_w / max(1, sum(car.on and car.usable_w(now) > 0 for car in self._cars.values()))
        for car in sorted(self._cars.values(), key=lambda c: (not c.always_on, not c.on, c.switched_at)):
            available_w = left_w - promised_w
            enough = car.consider(available_w, min(available_w, fair_w), self._tuning, now)
            usable_w = car.usable_w(now)
            least_w = min(usable_w, car.least_w(car.phases))
            if car.on:
                left_w -= least_w
                running.append((usable_w - least_w, car))
            else:
                promised_w += least_w if enough else 0.0
                car.rest()
        running.sort(key=lambda entry: entry[0])
        for index, (room_w, car) in enumerate(running):
            extra_w = left_w / (len(running) - index)
            left_w -= min(extra_w, room_w)
            car.offer(car.least_w(car.phases) + extra_w, self._tuning, now)
