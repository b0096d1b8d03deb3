"""One car in solar mode: when it starts, pauses and switches phases, and what it is offered."""

import logging
import math

from evsed.energy.solar_config import Rule, SolarConfig, Tuning
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A
from evsed.station.port import Port
from evsed.station.status import State

log = logging.getLogger(__name__)

RAMP_S = 60.0  # a car that takes less than it is offered after this long does not want more
FOLLOW_S = 10.0  # by then a car has followed a new offer
LEAST_DEADBAND_A = 0.3  # for boards with very fine steps
SHORTFALL_W = 20.0
REPEATED_SHORTFALL_S = 30.0
STILL_METER_W = 150.0  # a battery holds the meter this close to zero
PHASE_SWITCH_S = 300.0  # a switch that has not happened by then was refused
AFTER_REFUSAL_S = 1800.0
PHASE_SWITCH_WORTH_WH = 250.0  # a switch costs a pause and a closing of the contactor
MOST_WEIGHED_W = 3300.0  # a closing wears the contactor no more for a car with a higher minimum power
LONGEST_GAP_S = 60.0  # between two readings, as far as gains and losses are added up


class _Evidence:
    """How long the surplus has asked for a change, and what the change would have gained by now."""

    def __init__(self) -> None:
        self.since: float | None = None
        self.gain_wh = 0.0

    def add(self, asks: bool, gain_w: float, now: float, elapsed_s: float) -> None:
        self.gain_wh = max(0.0, self.gain_wh + gain_w * elapsed_s / 3600)
        if not asks:
            self.since = None
        elif self.since is None:
            self.since = now

    def meets(self, rule: Rule, least_w: float, now: float) -> bool:
        if self.since is None:
            return False
        weighed_w = min(least_w, MOST_WEIGHED_W)
        worthwhile = rule.worth_s is not None and self.gain_wh * 3600 >= rule.worth_s * weighed_w
        return worthwhile or now - self.since >= rule.delay_s


class SolarCar:
    """A car that follows the solar surplus."""

    def __init__(self, port: Port, config: SolarConfig, now: float) -> None:
        self.port = port
        self.ceiling_a = math.inf  # from the schedule
        self.reserve_w = 0.0  # what has been taken off the surplus, where no battery is metered
        self.offer_a = 0.0
        self.short = False  # the surplus does not cover the minimum current
        self.on = port.status.charging
        self.always_on = bool(config.min_current_a) or not port.capabilities.can_pause
        self.switched_at = -math.inf
        switches = port.capabilities.can_switch_phases and port.phases == 3
        self.wanted_phases = (port.status.switched_phases or 3) if switches else None
        self._config = config
        self._car_phases = min(config.phases or 3, port.phases)
        self._for_other_state = _Evidence()
        self._for_other_phases = _Evidence()
        self._phases_held_until = -math.inf
        self._considered_at = now
        self._excess_a = 0.0  # what the car takes beyond its offer; negative if it takes less
        self._board_offer: tuple[float | None, float] = (None, now)  # and since when the car has had it
        self._shortfall_since: float | None = None
        self._rounding_down = False

    # What is known of the car

    @property
    def phases(self) -> int:
        """Those that the board gives the car, or will once it has switched."""
        return (self.port.status.switched_phases or self.wanted_phases or 3) if self.wanted_phases else 3

    def watts_per_a(self, phases: int) -> float:
        status = self.port.status
        used = 1 if status.single_phase else min(self._car_phases, phases)
        return used * (status.voltage_v or self.port.capabilities.nominal_voltage_v)

    def least_a(self, phases: int) -> float:
        capabilities = self.port.capabilities
        if not self.wanted_phases:
            port_a = self.port.min_current_a
        else:
            port_a = capabilities.min_current_one_phase_a if phases == 1 else capabilities.min_current_a
        return max(port_a, self._config.min_current_a)

    def least_w(self, phases: int) -> float:
        return (self.least_a(phases) + max(self._excess_a, 0.0)) * self.watts_per_a(phases)

    @property
    def power_w(self) -> float:
        status = self.port.status
        if not status.charging:
            return 0.0
        if status.power_w is not None and not status.energy_estimated:
            return status.power_w
        current_a = status.offered_a if status.current_a is None else status.current_a
        return (current_a or 0.0) * self.watts_per_a(self.phases)

    @property
    def allowed_a(self) -> float:
        """By everything but the sun, and the site limit, which shares out what the sun has left."""
        return min(self.ceiling_a, self.port.limits.lowest_protective("site").current_a)

    def observe(self, now: float) -> None:
        """Learns the car's phases, and by how much it misses its offer."""
        status = self.port.status
        settled = (status.current_a or 0) > MIN_CURRENT_A / 2  # phases come up one by one
        if status.phases and settled and not status.energy_estimated and self.phases == 3:
            self._car_phases = status.phases
        offered_a = status.offered_a if status.charging else None
        if offered_a != self._board_offer[0]:
            self._board_offer = offered_a, now
        elif offered_a and now - self._board_offer[1] >= FOLLOW_S:
            excess_a = self.power_w / self.watts_per_a(self.phases) - offered_a
            if abs(excess_a) <= max(3.2, offered_a / 5):  # further off, it is at a limit of its own
                self._excess_a = excess_a

    def usable_w(self, now: float) -> float:
        """The most that the car would take if the sun allowed it."""
        status, usable_a = self.port.status, self.allowed_a
        ramped = self.on and now - self.switched_at > RAMP_S
        if usable_a < self.port.min_current_a:
            usable_a = 0.0 if self.port.capabilities.can_pause else MIN_CURRENT_A
        elif not status.online or status.state is State.ERROR or (ramped and not status.charging):
            usable_a = 0.0
        else:
            usable_a += self._excess_a
            expected_a = self.offer_a + self._excess_a
            if ramped and 0 < (status.current_a or 0) < expected_a - 2:
                usable_a = min(usable_a, (status.current_a or 0) + 1)
        return usable_a * self.watts_per_a(self.phases)

    # Starting, pausing and switching phases

    def skip_delay(self) -> None:
        self._for_other_state.since = -math.inf

    def starts_at(self, tuning: Tuning) -> float | None:
        """The monotonic time by which a paused car starts, if the surplus holds."""
        if self.on or self._for_other_state.since is None:
            return None
        return max(
            self._for_other_state.since + tuning.start.delay_s, self.switched_at + tuning.start.after_s
        )

    def consider(self, surplus_w: float, fair_w: float, tuning: Tuning, now: float) -> bool:
        """Takes the surplus that the car could have, and its fair part. Returns whether there is enough."""
        elapsed_s, self._considered_at = min(now - self._considered_at, LONGEST_GAP_S), now
        present = self.wanted_phases or 3
        other = self._other_phases(now)
        other_gain_w = 0.0
        if self.wanted_phases:
            other_w = fair_w if present == 1 else surplus_w
            other_gain_w = self._worth_w(other_w, 4 - present, tuning) - self._worth_w(
                other_w, present, tuning
            )
            if not self._covers(other_w, 4 - present, tuning):
                other, other_gain_w = None, min(other_gain_w, 0.0)
        if self.always_on:
            self.switch(True, now)
        if not self.on:
            better = other and (other_gain_w > 0 or not self._covers(surplus_w, present, tuning))
            return self._consider_start(
                surplus_w, other if other and better else present, tuning, now, elapsed_s
            )

        enough = self._covers(surplus_w, present, tuning) and not self._battery_hides(surplus_w, present)
        self._for_other_state.add(not enough, -self._worth_w(surplus_w, present, tuning), now, elapsed_s)
        self._for_other_phases.add(other_gain_w > 0, other_gain_w, now, elapsed_s)
        must_give_up = self._for_other_state.meets(tuning.stop, self.least_w(present), now)
        worth_switching = other_gain_w > 0 and self._for_other_phases.gain_wh >= PHASE_SWITCH_WORTH_WH
        if other and (worth_switching or must_give_up):
            self._switch_phases(other, now)
        elif must_give_up and not self.always_on and now - self.switched_at >= tuning.stop.after_s:
            self.switch(False, now)
        return enough

    def switch(self, on: bool, now: float) -> None:
        if on != self.on:
            self.on, self.switched_at = on, now
            self._for_other_state, self._for_other_phases = _Evidence(), _Evidence()
            if not self.always_on:
                log.info("port %d: solar charging %s", self.port.number, "starts" if on else "pauses")
        elif not on:
            self._for_other_state = _Evidence()

    def _consider_start(
        self, surplus_w: float, phases: int, tuning: Tuning, now: float, elapsed_s: float
    ) -> bool:
        enough = self._covers(surplus_w, phases, tuning)
        self._for_other_state.add(enough, self._worth_w(surplus_w, phases, tuning), now, elapsed_s)
        due = self._for_other_state.meets(tuning.start, self.least_w(phases), now)
        if due and now - self.switched_at >= tuning.start.after_s:
            if self.wanted_phases not in (None, phases):
                self._switch_phases(phases, now)
            self.switch(True, now)
        return enough

    def _covers(self, surplus_w: float, phases: int, tuning: Tuning) -> bool:
        return surplus_w >= tuning.share * self.least_w(phases)

    def _worth_w(self, surplus_w: float, phases: int, tuning: Tuning) -> float:
        """What charging gains against a pause: its solar power and its import, each with its weight."""
        least_w = self.least_w(phases)
        charging_w = max(least_w, min(surplus_w, self.allowed_a * self.watts_per_a(phases)))
        return min(max(surplus_w, 0.0), charging_w) - tuning.import_weight * charging_w

    def _battery_hides(self, surplus_w: float, phases: int) -> bool:
        """Whether the meter stands at zero although the reserve is missed, as under an unmetered battery."""
        missing_w = self.least_w(phases) - surplus_w
        reserve_w = self.reserve_w
        return reserve_w > 0 and missing_w > 0 and abs(missing_w - reserve_w) < STILL_METER_W

    def _other_phases(self, now: float) -> int | None:
        """The phases that the board could be switched to now."""
        actual = self.port.status.switched_phases
        if not self.wanted_phases or not actual or now < self._phases_held_until:
            return None
        if actual != self.wanted_phases:
            # A limit may allow three phases later, but only the board itself refuses one.
            self._phases_held_until = now + AFTER_REFUSAL_S if actual == 1 else math.inf
            self.wanted_phases = actual
            return None
        return 4 - actual if self.port.may_switch_to(4 - actual) else None

    def _switch_phases(self, phases: int, now: float) -> None:
        log.info("port %d: solar charging switches to %d phase(s)", self.port.number, phases)
        self.wanted_phases, self._phases_held_until = phases, now + PHASE_SWITCH_S
        self._for_other_state, self._for_other_phases = _Evidence(), _Evidence()

    # The current

    def rest(self) -> None:
        """Offers what the car gets without any sun."""
        self.offer_a = self.least_a(self.phases) if self._config.min_current_a else 0.0
        self.short = True

    def offer(self, power_w: float, tuning: Tuning, now: float) -> None:
        """Moves the offer towards the one at which the car takes this power."""
        capabilities, phases = self.port.capabilities, self.phases
        step_a, least_a = capabilities.step_a, self.least_a(phases)
        wanted_a = power_w / self.watts_per_a(phases) - self._excess_a
        self.short = wanted_a < least_a - (step_a if self.offer_a else 0.0)
        if self.short and not capabilities.can_pause and not self._config.min_current_a:
            # The port stays at its minimum, and shows that this is more than was asked for.
            self.offer_a = 0.0
            return
        wanted_a = min(max(wanted_a, least_a), MAX_CURRENT_A)
        # Rounding down would export half a step all day, so a dearer import only shifts the rounding.
        aim_a = wanted_a + (0.5 - tuning.import_weight) * step_a
        outside = abs(aim_a - self.offer_a) > max(step_a * tuning.deadband_steps, LEAST_DEADBAND_A)
        held_back = self._rounding_down and self.offer_a < wanted_a < self.offer_a + step_a * 0.99
        if self.offer_a < least_a or (outside and not held_back):
            self.offer_a = max(least_a, capabilities.round_down(aim_a + step_a / 2))
            self._rounding_down, self._shortfall_since = False, None
        elif (self.offer_a - wanted_a) * self.watts_per_a(phases) <= SHORTFALL_W:
            self._shortfall_since = None
        elif self._shortfall_since is None:
            self._shortfall_since = now
        elif now - self._shortfall_since >= self._shortfall_lasts_s(tuning):
            self.offer_a = max(least_a, capabilities.round_down(wanted_a))
            self._rounding_down, self._shortfall_since = True, None

    def _shortfall_lasts_s(self, tuning: Tuning) -> float:
        if self._rounding_down:
            return REPEATED_SHORTFALL_S
        # Under a reserve, a battery may be supplying the shortfall, so the solar share does not excuse it.
        return Tuning().shortfall_s if self.reserve_w > 0 else tuning.shortfall_s
