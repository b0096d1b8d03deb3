"""What the supply leaves for the ports: the fuse, less the house's load if a trusted meter shows it."""

import math
from collections.abc import Sequence

from evsed.component import Context
from evsed.energy.site.config import SiteConfig
from evsed.energy.site.diagnosis import LEAST_STEP_A, Finding, Reading, Snapshot
from evsed.energy.site.headroom import Headroom
from evsed.energy.site.load import PORT_LAG_S, HouseLoad
from evsed.energy.site.meter_check import RETEST_EVERY_S, VERDICTS_TO_DISTRUST, MeterCheck
from evsed.energy.site.outlet import Outlet, reserved_on
from evsed.energy.site.overload import OverloadGuard
from evsed.energy.site.phases import Draw
from evsed.station.site import MeterState

METER_GRACE_S = 25.0  # after a start, a charging car keeps its current for this long without a reading
FIRST_READING_S = 60.0  # a meter that has not reported by then is a warning
LOWEST_VOLTAGE_SHARE = 0.8  # of the nominal voltage; a board that reads less has lost its supply or sensor

VERDICT_FIRST_S = 2.0  # a step is judged before it earns the headroom for another
TEST_STEP_A = 6.0
TEST_EVERY_S = 60.0  # while the meter is in doubt

UNSIGNED_S = 20.0  # power and currents may come in different messages
LOWEST_POWER_FACTOR = 0.3
UNSIGNED_WARNING = (
    "The grid's currents have no sign, so export counts as load and the cars get too little; "
    "give each phase's power in the grid's option sign_field"
)


class Supply:
    """A supply without a meter. The ports have all of the site limit."""

    def __init__(self, config: SiteConfig, outlets: Sequence[Outlet]) -> None:
        self.state = MeterState.NONE
        self.keep_a = [config.max_current_a] * config.phases  # what the ports may keep on each phase
        self.available_a = self.keep_a  # what they may be raised to
        self.house_a: list[float] | None = None
        self.currents_a: tuple[float, ...] | None = None  # at the fuse
        self._config = config
        self._outlets = outlets
        self._nothing = Draw((0.0,) * config.phases)

    def review(self, now: float, starting: bool) -> None:
        self.currents_a = self._cars_a()

    def cap_a(self, outlet: Outlet) -> float:
        """The most that this port may have, whatever the budget."""
        return math.inf

    def sheds(self, outlet: Outlet) -> bool:
        """Whether this port is held down because a phase reads above the fuse."""
        return False

    def headroom_a(self, outlet: Outlet, now: float) -> float:
        """How far the port's `held_a` may rise, as far as the meter is concerned."""
        return math.inf

    def _draws(self) -> tuple[Draw, ...]:
        return tuple(outlet.phases.draw or self._nothing for outlet in self._outlets)

    def _cars_a(self) -> tuple[float, ...]:
        return tuple(map(sum, zip(*(draw.currents_a for draw in self._draws()), strict=True)))


class MeteredSupply(Supply):
    """A supply whose meter includes the house and the cars."""

    def __init__(self, config: SiteConfig, outlets: Sequence[Outlet], context: Context) -> None:
        super().__init__(config, outlets)
        self.state = MeterState.SILENT
        self.keep_a = self.available_a = [config.safe_current_a] * config.phases
        self._station = context.station
        self._store = context.namespace()
        self._boot_id = context.clock.boot_id
        self._started_at = context.clock.monotonic()
        self._voltage_v = outlets[0].port.capabilities.nominal_voltage_v
        fuse_a, lag_s = config.max_current_a, config.meter_lag_s
        self._loads = [HouseLoad(lag_s, fuse_a) for _ in range(config.phases)]
        self._check = MeterCheck(lag_s)
        self._guard = OverloadGuard(fuse_a, lag_s, config.phases)
        self._headroom = Headroom(fuse_a, lag_s + PORT_LAG_S + VERDICT_FIRST_S, outlets, self._nothing)
        # After a power cut the boards' currents are their own, and no meter has approved them.
        self._grace = self._store.get("metered_boot") == self._boot_id
        self._was_read = False
        self._measured: list[bool] = []
        self._converted = 0.0, 0.0  # the latest power, and its current
        self._test: tuple[Outlet, float] | None = None  # a port lowered to test the meter, and its cap
        self._tested_at = -math.inf
        self._unsigned_since: float | None = None

    def review(self, now: float, starting: bool) -> None:
        # Until every board has reported, its car would be taken for the house.
        reading = None if starting else self._read()
        self.currents_a = reading and reading.currents_a
        self._headroom.observe(reading, now)
        self._check_meter(reading, now)
        self._guard_fuse(reading, now)
        self._set_budgets(reading, now)
        self._test_meter(now)
        self._warn(reading, now)

    def cap_a(self, outlet: Outlet) -> float:
        test_a = self._test[1] if self._test and self._test[0] is outlet else math.inf
        return min(test_a, self._guard.caps_a.get(outlet, math.inf))

    def sheds(self, outlet: Outlet) -> bool:
        return bool(self._guard.phases) or outlet in self._guard.caps_a

    def headroom_a(self, outlet: Outlet, now: float) -> float:
        check = self._check
        if self._guard.phases:
            return 0.0
        if self.currents_a is None or (check.fault and check.fault.finding is Finding.FROZEN):
            return math.inf  # the safe current is all that there is to go by
        if check.fault or check.in_doubt(now):
            return self._headroom.on_any_phase(self.currents_a, self._outlets)
        own_a = self._headroom.on_own_phases(self.currents_a, outlet)
        if outlet.port.number in check.confirmed:
            return own_a
        unconfirmed = [other for other in self._outlets if other.port.number not in check.confirmed]
        cautious_a = self._headroom.on_any_phase(self.currents_a, unconfirmed)
        return min(own_a, max(cautious_a, self._headroom.first_step_a(outlet)))

    def _read(self) -> Reading | None:
        grid, phases = self._station.grid, self._config.phases
        power_w, currents_a, read_at = grid.power_w.value, grid.currents_a.value, grid.currents_a.read_at
        if self._config.meter == "power":
            currents_a = None if power_w is None else (self._as_current_a(power_w),)
            read_at = grid.power_w.read_at
        if currents_a is None or len(currents_a) < phases:
            return None
        generated_w = [each for each in (grid.solar_w.value, grid.battery_w.value) if each is not None]
        return Reading(
            currents_a=currents_a[:phases],
            total_a=sum(currents_a) if power_w is None else power_w / self._voltage_v,
            generated_a=sum(generated_w) / self._voltage_v if generated_w else None,
            battery_known=grid.battery_w.value is not None,
            read_at=read_at,
        )

    def _as_current_a(self, power_w: float) -> float:
        """At a low voltage the same power is more current.

        A power that is repeated keeps its current, or the voltage's drift would hide a frozen meter.
        """
        if power_w != self._converted[0]:
            measured_v = (outlet.port.status.voltage_v or 0.0 for outlet in self._outlets)
            plausible_v = [each for each in measured_v if each >= LOWEST_VOLTAGE_SHARE * self._voltage_v]
            self._converted = power_w, power_w / min([self._voltage_v, *plausible_v])
        return self._converted[1]

    def _check_meter(self, reading: Reading | None, now: float) -> None:
        measured = [outlet.phases.draw is not None for outlet in self._outlets]
        if measured != self._measured:
            self._measured = measured
            self._check.interrupt()
        self._check.observe(reading and Snapshot(reading, self._draws()), now)
        self.state = (
            MeterState.SILENT
            if reading is None
            else MeterState.DISTRUSTED
            if self._check.fault
            else MeterState.OK
        )

    def _guard_fuse(self, reading: Reading | None, now: float) -> None:
        currents_a, check = reading.currents_a if reading else (), self._check
        charging = [outlet for outlet in self._outlets if outlet.port.status.charging]
        if reading and not charging and not any(draw.highest_a for draw in self._headroom.highest_draws()):
            self._guard.note_no_cars(currents_a)
        over = {phase for phase, current_a in enumerate(currents_a) if current_a > self._config.max_current_a}
        trusted = check.fault is None and all(
            outlet.port.number in check.confirmed or over <= set(outlet.phases.counted) for outlet in charging
        )
        if self._guard.review(currents_a, charging, trusted, now) and reading:
            check.note_overload(Snapshot(reading, self._headroom.highest_draws()), now)

    def _set_budgets(self, reading: Reading | None, now: float) -> None:
        config, suspicion = self._config, self._check.suspicion
        keeping = any(outlet.present_a > outlet.floor_a for outlet in self._outlets)
        if keeping and reading is None and not self._was_read:
            # The next start gets a grace only if there has been a reading since, or restarts would renew it.
            self._store.put("metered_boot", None)
        self._estimate_house(None if self._check.fault else reading, now)
        if self.house_a is None:
            self.keep_a = self.available_a = [self._safe_current_a(now)] * config.phases
            if self._grace and now - self._started_at < METER_GRACE_S:
                self.keep_a = [config.max_current_a] * config.phases
            return
        self._grace = False
        if any(outlet.port.status.charging for outlet in self._outlets):
            self._store.put("metered_boot", self._boot_id)
        left_a = [math.floor((config.max_current_a - house_a) * 10 + 1e-6) / 10 for house_a in self.house_a]
        if suspicion and suspicion.finding is Finding.NOT_FOLLOWING:
            # If the cars are missing from the reading, each raise would look like a load that has ended.
            left_a = [
                min(new_a, max(old_a, config.safe_current_a))
                for new_a, old_a in zip(left_a, self.available_a, strict=True)
            ]
        self.keep_a = self.available_a = left_a

    def _estimate_house(self, reading: Reading | None, now: float) -> None:
        read_at = reading.read_at if reading else 0.0
        found_a = [
            load.update(now, cars_a, reading.currents_a[phase] if reading else None, read_at)
            for phase, (load, cars_a) in enumerate(zip(self._loads, self._cars_a(), strict=True))
        ]
        self.house_a = [current_a for current_a in found_a if current_a is not None] or None

    def _safe_current_a(self, now: float) -> float:
        """Now and then a distrusted meter gets a step to follow, which it may have been mended for."""
        config, fault = self._config, self._check.fault
        testing = (now - self._check.judged_at) % (RETEST_EVERY_S + TEST_EVERY_S) >= RETEST_EVERY_S
        if fault is None or fault.finding is Finding.FROZEN or self.currents_a is None or not testing:
            return config.safe_current_a
        room_a = config.max_current_a
        if fault.finding is Finding.NOT_FOLLOWING:
            room_a -= max(map(abs, self.currents_a))
        reserved_a = max(reserved_on(phase, self._outlets) for phase in range(config.phases))
        return max(config.safe_current_a, min(max(config.safe_current_a, reserved_a) + TEST_STEP_A, room_a))

    def _test_meter(self, now: float) -> None:
        """Settles a doubt by lowering one car for a moment, which is safe whatever is wrong."""
        check, due = self._check, now - self._tested_at >= TEST_EVERY_S + self._config.meter_lag_s
        if due or check.judged_at > self._tested_at:
            self._test = None
        if not due or check.fault or not check.in_doubt(now) or self._guard.caps_a or not check.settled:
            return
        for outlet in self._outlets:
            level_a = outlet.offer_that_sheds(0.0) or 0.0
            accused = check.suspicion is None or outlet.port.number in check.suspicion.ports
            if accused and level_a - outlet.min_a >= LEAST_STEP_A:
                self._test, self._tested_at = (outlet, max(level_a - TEST_STEP_A, outlet.min_a)), now
                return

    def _warn(self, reading: Reading | None, now: float) -> None:
        config, warning = self._config, self._check.cause
        if reading is None and (self._was_read or now - self._started_at >= FIRST_READING_S):
            warning = f"The site has no reading of the grid's {config.meter} on {config.phases} phase(s)"
        self._station.set_warning(
            "site.meter", warning and f"{warning}. The ports share {config.safe_current_a:g} A"
        )
        if reading:
            self._was_read = True
            self._warn_of_missing_signs(reading, now)

    def _warn_of_missing_signs(self, reading: Reading, now: float) -> None:
        """The power is too low for these currents, or the currents fall when the cars draw more."""
        if min(reading.currents_a) < 0:
            self._station.set_warning("site.signs", None)
        if min(reading.currents_a) < 0 or reading.total_a > LOWEST_POWER_FACTOR * sum(reading.currents_a) - 2:
            self._unsigned_since = None
        elif self._unsigned_since is None:
            self._unsigned_since = now
        too_low = self._unsigned_since is not None and now - self._unsigned_since >= UNSIGNED_S
        if too_low or self._check.unsigned_verdicts >= VERDICTS_TO_DISTRUST:
            self._station.set_warning("site.signs", UNSIGNED_WARNING)
