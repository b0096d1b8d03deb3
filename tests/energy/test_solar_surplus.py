"""Solar mode with real cars, house batteries, prices and boards that switch phases."""

import dataclasses
import itertools

import pytest

from evsed.sim.clock import SimClock
from evsed.station.status import Mode
from tests.energy.local_time import in_rome, unix  # noqa: F401
from tests.energy.quiet_board import QuietBoard
from tests.energy.supply import section
from tests.support.rig import PAUSING, Rig

ONE_PHASE = dataclasses.replace(PAUSING, phases=1)
SWITCHING = dataclasses.replace(PAUSING, can_switch_phases=True, phase_switch_s=60)
STEP_S = 5


class SolarHome(Rig):
    """A house whose meter reports every 5 s. Its battery, if any, holds the meter at zero where it can."""

    def __init__(self, directory, sun_w, board=ONE_PHASE, config="", car=None, limit_a=32, **options):
        clock = SimClock(unix("2027-06-07 12:00+02:00"))
        super().__init__(directory, section("solar", **options) + config, [board], limit_a, clock, QuietBoard)
        self.sun_w = sun_w
        self.battery_max_w = 0
        self.soc_percent = None  # the battery is metered if this is set
        self.battery_w = self.grid_w = 0.0
        self.offers = []
        self.board.period_s = STEP_S
        vars(self.board.car).update({"capacity_wh": 1e7, "phases": board.phases} | (car or {}))
        self.port.set_mode(Mode.SOLAR)
        self.plug()

    def run(self, seconds):
        """Returns the last offer."""
        for _ in range(seconds // STEP_S):
            self.board.report()
            missing_w = sum(self.board.phase_currents_a) * 230 - self.sun_w
            self.battery_w = min(max(missing_w, -self.battery_max_w), 5000 * bool(self.battery_max_w))
            self.grid_w = missing_w - self.battery_w
            battery = {"battery_w": self.battery_w, "battery_soc_percent": self.soc_percent}
            self.station.grid.report(self.grid_w, **battery if self.soc_percent is not None else {})
            self.advance(STEP_S)
            self.offers.append((self.board.pilot_a, self.board.live_phases))
        return self.board.pilot_a

    def changes(self, seconds):
        before = len(self.offers)
        self.run(seconds)
        return len(list(itertools.groupby(self.offers[before:]))) - 1


@pytest.mark.parametrize("options", [{}, {"min_solar_share": 45}])
@pytest.mark.parametrize("board", [ONE_PHASE, PAUSING, dataclasses.replace(ONE_PHASE, step_a=0.1)])
def test_a_battery_that_holds_the_meter_at_zero_after_sunset_does_not_feed_the_car(tmp_path, board, options):
    home = SolarHome(tmp_path, 12 * 230 * board.phases + 100, board, reserve=100, **options)
    assert home.run(300) == 12
    home.sun_w, home.battery_max_w = 0, 5000
    assert home.run(1200) == 0
    assert home.changes(900) == 0


@pytest.mark.parametrize("flaws", [{"offset_a": 1.5}, {"offset_a": 3}, {"offset_a": -3}, {"gain": 0.85}])
def test_a_car_that_misses_its_offer_is_corrected(tmp_path, flaws):
    home = SolarHome(tmp_path, 14 * 690, PAUSING, car=flaws | {"delay_s": 3})
    home.run(400)
    assert -690 < home.grid_w <= 20
    assert home.changes(600) == 0


@pytest.mark.parametrize("sun_a", [11.55, 11.8, 11.95])
def test_a_lasting_import_inside_the_dead_band_is_corrected_once(tmp_path, sun_a):
    home = SolarHome(tmp_path, sun_a * 690, PAUSING)
    assert home.run(240) == 11
    assert home.changes(900) == 0
    home.sun_w = 12.1 * 690
    assert home.run(120) == 12


@pytest.mark.parametrize(("reserve_w", "after_s"), [(0, 900), (10, 75)])
def test_a_solar_share_is_slower_to_correct_a_part_of_a_step(tmp_path, reserve_w, after_s):
    home = SolarHome(tmp_path, 11.8 * 690, PAUSING, min_solar_share=45, reserve=reserve_w)
    assert home.run(after_s) == 12
    assert home.run(90) == 11


def test_a_metered_batterys_discharge_is_never_surplus(tmp_path):
    home = SolarHome(tmp_path, 2760)
    home.soc_percent = 90
    assert home.run(120) == 12
    home.sun_w, home.battery_max_w = 1840, 5000
    assert home.run(90) == 8
    home.sun_w = 0
    assert home.run(700) == 0


def test_the_car_comes_before_the_battery_from_its_state_of_charge(tmp_path):
    home = SolarHome(tmp_path, 2300, battery_soc=80)
    home.soc_percent, home.battery_max_w = 79, 3000
    assert (home.run(200), home.port.status.reason) == (0, "awaiting_battery")
    home.soc_percent = 80
    assert home.run(200) == 10
    home.soc_percent = 79
    assert home.changes(300) == 0
    home.soc_percent = 70
    assert (home.run(1200), home.battery_w) == (0, -2300)


def test_without_that_option_the_car_gets_only_what_the_battery_leaves(tmp_path):
    home = SolarHome(tmp_path, 5300)
    home.soc_percent, home.battery_max_w = 99, 3000
    assert home.run(120) == 10


def test_when_the_batterys_reading_is_lost_the_car_still_backs_off(tmp_path):
    home = SolarHome(tmp_path, 2760)
    home.soc_percent = 90
    home.run(120)
    home.sun_w, home.battery_max_w, home.soc_percent = 0, 5000, None
    assert home.run(1200) == 0


@pytest.mark.parametrize(("sun_w", "offer_a"), [(1800, 0), (1950, 6), (5520, 8)])
def test_the_solar_share_lowers_the_threshold_and_imports_nothing_in_full_sun(tmp_path, sun_w, offer_a):
    assert SolarHome(tmp_path, sun_w, PAUSING, min_solar_share=45).run(300) == offer_a


def test_with_a_share_a_deep_shortfall_pauses_sooner_than_a_slight_one(tmp_path):
    home = SolarHome(tmp_path, 3000, min_solar_share=50)
    home.run(200)
    home.sun_w = 650
    assert (home.run(400), home.port.status.reason) == (6, "solar_minimum")
    home.sun_w = 0
    assert home.run(150) == 0


def test_delays_that_are_set_hold_with_a_share_too(tmp_path):
    home = SolarHome(tmp_path, 5000, min_solar_share=50, start_delay=120, stop_delay=400)
    assert (home.run(110), home.port.status.reason) == (0, "solar_starting")
    assert home.port.status.next_change == unix("2027-06-07 12:02+02:00")
    assert home.run(20) > 0
    home.sun_w = 0
    assert (home.run(380), home.run(60)) == (6, 0)


@pytest.mark.parametrize(
    ("night", "options", "share"),
    [(0.20, {}, 45), (0.15, {}, 68), (0.30, {}, 33), (0.05, {}, None), (0.15, {"min_solar_share": 20}, 20)],
)
def test_the_share_follows_from_the_prices_unless_it_is_set(tmp_path, night, options, share):
    tariff = section("tariff", price=0.30, feed_in=0.08, window=f"22:00-06:00 {night}")
    home = SolarHome(tmp_path, 0.55 * 1380, config=tariff, **options)
    assert home.run(300) == (6 if share and share < 55 else 0)
    assert home.component("solar").diagnostics().get("min_solar_share") == share


def test_a_ports_minimum_current_is_the_threshold_the_bridge_and_the_guarantee(tmp_path):
    board = dataclasses.replace(ONE_PHASE, min_current_a=9)
    home = SolarHome(tmp_path, 8.5 * 230, board)
    assert home.run(200) == 0
    home.sun_w = 2300
    assert home.run(200) == 10
    home.sun_w = 0
    assert home.run(200) == 9
    assert SolarHome(tmp_path / "other", 0, board, min_current=6).run(20) == 9


async def test_the_option_phases_takes_part_in_the_warning_about_contradictions(tmp_path):
    home = SolarHome(tmp_path, 0, PAUSING, phases=2)
    await home.port.install(phases=3)
    assert home.port.status.warnings == ()
    await home.port.install(phases=1)
    (warning,) = home.port.status.warnings
    assert "solar" in warning


@pytest.mark.parametrize("options", [{}, {"min_solar_share": 45}])
def test_phases_follow_the_sun_with_ten_minutes_between_switches(tmp_path, options):
    home = SolarHome(tmp_path, 2300, SWITCHING, limit_a=16, **options)
    home.run(240)
    assert home.offers[-1] == (10, 1)
    assert not any(offer_a for offer_a, phases in home.offers if phases == 3)
    home.sun_w = 8280
    home.run(300)
    assert home.offers[-1] == (16, 1)
    home.run(400)
    assert home.offers[-1] == (12, 3)
    home.sun_w = 2300
    home.run(1300)
    assert home.offers[-1] == (10, 1)
    home.port.boost(True)
    home.run(700)
    assert home.offers[-1] == (16, 3)


@pytest.mark.parametrize(
    ("board", "car", "phases"),
    [(dataclasses.replace(SWITCHING, switches_down_only=True), {}, 1), (SWITCHING, {"phases": 1}, 3)],
    ids=["down only", "single-phase car"],
)
def test_no_switch_that_is_forbidden_or_useless(tmp_path, board, car, phases):
    home = SolarHome(tmp_path, 2300 if phases == 1 else 8280, board, car=car, limit_a=16)
    home.run(240)
    for sun_w in (8280, 2300):
        home.sun_w = sun_w
        home.run(1300)
        assert {each for _, each in home.offers[48:]} == {phases}


def test_a_board_that_does_not_switch_down_is_not_left_importing(tmp_path, monkeypatch):
    home = SolarHome(tmp_path, 2300, SWITCHING, limit_a=16)
    want = home.board.want
    monkeypatch.setattr(home.board, "want", lambda setpoint: want(setpoint._replace(switch_phases=None)))
    home.run(3600)
    assert sum(offer_a > 0 for offer_a, _ in home.offers) * STEP_S <= 1400


@pytest.mark.parametrize(
    ("sun_w", "battery", "solar_share", "price"),
    [(3680, False, 1, 0.08), (920, False, 0.25, 0.245), (-300, False, 0, 0.30), (0, True, 0, 0.30)],
)
def test_a_session_costs_the_feed_in_price_for_its_solar_share(tmp_path, sun_w, battery, solar_share, price):
    home = SolarHome(tmp_path, sun_w, config=section("tariff", price=0.30, feed_in=0.08), limit_a=16)
    if battery:
        home.soc_percent, home.battery_max_w = 50, 5000
    home.run(10)
    home.port.boost(True)
    home.run(900)
    session = home.port.session
    assert session.solar_energy_wh == pytest.approx(session.energy_wh * solar_share, abs=15)
    assert session.cost == pytest.approx(session.energy_wh / 1000 * price, abs=0.004)


def test_cost_and_solar_share_are_unknown_without_prices_and_a_meter(tmp_path):
    rig = Rig(tmp_path)
    rig.plug()
    rig.advance(60)
    assert (rig.port.session.cost, rig.port.session.solar_energy_wh) == (None, None)
