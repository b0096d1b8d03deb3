"""What a metered supply leaves for the ports, with readings and draws that the test sets by hand."""

import math
from types import SimpleNamespace

import pytest

from evsed.energy.site.config import SiteConfig
from evsed.energy.site.diagnosis import Finding, Verdict
from evsed.energy.site.supply import MeteredSupply
from evsed.sim.clock import SimClock
from evsed.sim.ideal import NOT_PAUSING
from evsed.station.grid import Grid
from evsed.station.reasons import Reason
from tests.energy.site.stand_ins import StandInPort, outlet_on


class House:
    """A 25 A supply with a safe current of 7 A, a prompt meter, and a port on L1 and one on L2."""

    def __init__(self, stored=None, second_port=None, phases=3, **options):
        self.clock, self.stored, self.warnings = SimClock(), dict(stored or {}), {}
        self.grid = Grid(self.clock, SimpleNamespace(publish=lambda event: None))
        self.first, self.second = self.outlets = [
            outlet_on(StandInPort(1), (0,), phases),
            outlet_on(second_port or StandInPort(2), (1 % phases,), phases),
        ]
        context = SimpleNamespace(
            clock=self.clock,
            station=SimpleNamespace(grid=self.grid, set_warning=self.warnings.__setitem__),
            namespace=lambda: SimpleNamespace(get=self.stored.get, put=self.stored.__setitem__),
        )
        options = {"max_current_a": 25, "meter": "currents", "safe_current_a": 7, "meter_lag_s": 1} | options
        self.supply = MeteredSupply(SiteConfig(phases=phases, **options), self.outlets, context)
        self.check = self.supply._check

    def hold(self, meter_a, cars_a=(0, 0), seconds=7, step_s=1, starting=False, **readings):
        """Each car draws what it is offered. A reading of None is not renewed."""
        for outlet, car_a in zip(self.outlets, cars_a, strict=True):
            outlet.port.show(car_a, car_a or None)
        for _ in range(seconds // step_s):
            self.clock.advance(step_s)
            if meter_a is not None:
                self.grid.report(currents_a=meter_a, max_age_s=2, **readings)
            for outlet in self.outlets:
                outlet.observe(self.clock.monotonic())
                outlet.grant(outlet.port.status.offered_a, Reason.SITE_SHARE, self.clock.monotonic())
            self.supply.review(self.clock.monotonic(), starting)
        return self.supply

    def confirm_first(self):
        self.hold((5, 3, 0))
        self.hold((15, 3, 0), (10, 0))
        assert self.check.confirmed == {1}
        return self

    def distrust(self, finding):
        self.check.fault, self.check.judged_at = Verdict(finding), self.clock.monotonic()

    @property
    def headrooms_a(self):
        return [self.supply.headroom_a(outlet, self.clock.monotonic()) for outlet in self.outlets]

    @property
    def caps_a(self):
        return [self.supply.cap_a(outlet) for outlet in self.outlets]


def test_the_ports_get_what_the_house_leaves_in_whole_tenths():
    house = House()
    assert house.supply.keep_a == house.supply.available_a == [7] * 3
    supply = house.hold((5.01, 0.3, -4))
    assert supply.keep_a == supply.available_a == [19.9, 24.7, 25]


def test_readings_beyond_the_supplys_phases_are_left_out():
    supply = House(phases=2).hold((5, 3, 40))
    assert (supply.available_a, supply.currents_a) == ([20, 22], (5, 3))


@pytest.mark.parametrize(("meter_a", "starting"), [(None, False), ((1, 1), False), ((1, 1, 1), True)])
def test_without_a_usable_reading_there_is_only_the_safe_current(meter_a, starting):
    house = House()
    supply = house.hold(meter_a, seconds=1, starting=starting)
    assert (supply.keep_a, supply.available_a, supply.state) == ([7] * 3, [7] * 3, "silent")
    assert house.headrooms_a == [math.inf] * 2


def test_a_meter_that_never_reports_is_a_warning_after_a_minute():
    house = House()
    house.hold(None, seconds=59, step_s=59)
    assert house.warnings["site.meter"] is None
    house.hold(None, seconds=1)
    assert "The ports share 7 A" in house.warnings["site.meter"]


def test_a_meter_that_has_reported_is_a_warning_as_soon_as_it_is_silent():
    house = House()
    house.hold((1, 1, 1), seconds=1)
    assert house.warnings["site.meter"] is None
    house.hold(None, seconds=3)
    assert "no reading" in house.warnings["site.meter"]


def test_the_relief_of_an_overload_shows_on_which_phase_the_car_is():
    house = House()
    house.hold((5, 30, 0), (20, 0), seconds=1)
    house.hold((5, 20, 0), (10, 0))
    assert "port 1 on L2 instead of L1" in house.warnings["site.meter"]


def test_a_generation_that_begins_to_be_reported_has_not_changed():
    house = House()
    house.hold((5, 0, 0))
    assert house.hold((5, 0, 0), (10, 0), solar_w=2300).state == "distrusted"


def test_after_a_restart_current_may_be_kept_but_not_raised_until_the_meter_is_read():
    house = House({"metered_boot": "first boot"})
    supply = house.hold(None, (20, 0), seconds=24, step_s=24)
    assert (supply.keep_a, supply.available_a, house.stored) == ([25] * 3, [7] * 3, {"metered_boot": None})
    assert house.hold(None, (20, 0), seconds=1).keep_a == [7] * 3


def test_the_first_reading_ends_that_grace_and_a_charging_car_earns_the_next():
    house = House({"metered_boot": "an earlier boot"})
    assert house.hold(None, seconds=1).keep_a == [7] * 3
    house.hold((1, 1, 1), seconds=1)
    assert house.stored == {"metered_boot": "an earlier boot"}
    house = House({"metered_boot": "first boot"})
    house.hold(None, (20, 0), seconds=1)
    house.hold((21, 1, 1), (20, 0), seconds=1)
    assert house.hold(None, (20, 0), seconds=3).keep_a == [7] * 3
    assert house.stored == {"metered_boot": "first boot"}


@pytest.mark.parametrize(
    ("meter_a", "headrooms_a"), [((5, 3, 10), [15, 15]), ((5, 3, -22), [6, 6]), ((21, 3, 0), [4, 6])]
)
def test_a_port_that_the_meter_has_not_followed_may_be_on_any_phase(meter_a, headrooms_a):
    house = House()
    house.hold(meter_a)
    assert house.headrooms_a == headrooms_a


def test_a_port_that_it_has_followed_has_its_own_phase_unless_there_is_a_doubt():
    house = House().confirm_first()
    house.hold((15, 3, 18), (10, 0))
    house.first.held_a = 12
    assert house.headrooms_a == [8, 7]
    house.check._doubt_until = math.inf
    assert house.headrooms_a == [5, 5]


@pytest.mark.parametrize(("finding", "headroom_a"), [(Finding.REVERSED, 2), (Finding.FROZEN, math.inf)])
def test_a_distrusted_meter_still_limits_a_raise_unless_it_is_frozen(finding, headroom_a):
    house = House()
    house.hold((5, 3, -23))
    house.distrust(finding)
    assert house.hold((5, 3, -23), seconds=1).available_a == [7] * 3
    assert house.headrooms_a == [headroom_a] * 2


@pytest.mark.parametrize(
    ("meter_a", "cars_a", "fault", "caps_a"),
    [
        ((28, 3, 0), (10, 0), None, [math.inf] * 2),
        ((28, 9, 0), (10, 6), None, [7, 3]),
        ((15, 28, 0), (10, 6), None, [math.inf] * 2),
        ((25, 28, 0), (10, 6), None, [math.inf] * 2),
        ((28, 3, 0), (10, 0), Finding.REVERSED, [7, math.inf]),
    ],
)
def test_an_overload_is_left_to_the_allocation_only_if_that_is_known_to_cure_it(
    meter_a, cars_a, fault, caps_a
):
    house = House().confirm_first()
    if fault:
        house.distrust(fault)
    supply = house.hold(meter_a, cars_a, seconds=1)
    assert (house.caps_a, house.headrooms_a, supply.sheds(house.second)) == (caps_a, [0, 0], True)
    assert house.check.confirmed == ({1} if min(caps_a) == math.inf else set())
    house.hold((20, 3, 0), cars_a, seconds=1)
    assert supply.sheds(house.first) == (caps_a[0] < math.inf)


def test_export_counts_as_the_houses_own_only_once_no_car_can_be_in_the_reading():
    house = House()
    house.hold((-10, 0, 0), (10, 0))
    assert house.hold((-30, 0, 0), seconds=6).sheds(house.first)
    assert not house.hold((-30, 0, 0), seconds=1).sheds(house.first)
    house.first.port.show = lambda *shown: vars(house.first.port.status).update(charging=True)
    assert house.hold((-31, 0, 0), seconds=1).sheds(house.first)


def test_export_is_judged_also_after_a_time_with_no_reading_and_no_car():
    house = House()
    house.hold(None, seconds=1)
    assert house.hold((-30, 0, 0), (10, 0), seconds=1).sheds(house.first)


def test_a_restart_that_finds_the_meter_uses_up_no_grace():
    house = House({"metered_boot": "first boot"})
    house.first.port.show = lambda *shown: vars(house.first.port.status).update(offered_a=20)
    house.hold((1, 1, 1), seconds=1)
    assert house.stored == {"metered_boot": "first boot"}


def test_a_meter_that_may_leave_out_the_cars_frees_no_current():
    house = House()
    house.hold((12, 20, 3))
    house.check.suspicion, house.check._doubt_until = Verdict(Finding.NOT_FOLLOWING), math.inf
    assert house.hold((2, 2, 9), seconds=50, step_s=5).available_a == [13, 7, 16]
    house.check.suspicion = Verdict(Finding.REVERSED)
    assert house.hold((2, 2, 9), seconds=1).available_a == [23, 23, 16]


@pytest.mark.parametrize(
    ("finding", "meter_a", "options", "step_a"),
    [
        (Finding.REVERSED, (-15, 0, 0), {}, 13),
        (Finding.REVERSED, (-15, 0, 0), {"safe_current_a": 21}, 25),
        (Finding.REVERSED, (-15, 0, 0), {"safe_current_a": 0}, 6),
        (Finding.REVERSED, (-15, 0, 0), {"safe_current_a": 0, "second_port": NOT_PAUSING}, 12),
        (Finding.REVERSED, None, {}, 7),
        (Finding.NOT_FOLLOWING, (3, -15, 0), {}, 10),
        (Finding.NOT_FOLLOWING, (22, 0, 0), {}, 7),
        (Finding.FROZEN, (3, 0, 0), {}, 7),
    ],
)
def test_a_distrusted_meter_gets_a_step_to_follow_for_one_minute_in_16(finding, meter_a, options, step_a):
    if "second_port" in options:
        options = options | {"second_port": StandInPort(2, options["second_port"])}
    house, safe_a = House(**options), options.get("safe_current_a", 7)
    house.distrust(finding)
    found_a = [house.hold(meter_a, seconds=gap_s, step_s=gap_s).available_a[0] for gap_s in (899, 1, 59, 1)]
    assert found_a == [safe_a, step_a, step_a, safe_a]


@pytest.mark.parametrize(
    ("cars_a", "accused", "caps_a"),
    [
        ((16, 16), None, [10, math.inf]),
        ((16, 16), {2}, [math.inf, 10]),
        ((8, 9), None, [math.inf, 6]),
        ((0, 8.5), None, [math.inf, 6]),
        ((16, 8), {2}, [math.inf] * 2),
    ],
)
def test_a_doubt_is_tested_by_lowering_one_accused_car(cars_a, accused, caps_a):
    house = House()
    house.hold((20, 20, 0), cars_a)
    assert house.caps_a == [math.inf] * 2
    house.check._doubt_until = math.inf
    house.check.suspicion = accused and Verdict(Finding.OTHER_PHASE, frozenset(accused))
    house.hold((20, 20, 0), cars_a, seconds=2)
    assert house.caps_a == caps_a


def test_that_test_ends_with_a_verdict_and_is_repeated_after_a_minute():
    house = House()
    house.hold((20, 0, 0), (16, 0))
    house.check._doubt_until = math.inf
    house.hold((20, 0, 0), (16, 0), seconds=1)
    house.check.judged_at = house.clock.monotonic() + 1
    house.hold((20, 0, 0), (16, 0), seconds=60, step_s=30)
    assert house.caps_a == [math.inf] * 2
    house.hold((20, 0, 0), (16, 0), seconds=1)
    assert house.caps_a == [10, math.inf]
    house.check._doubt_until = 0
    house.check.judged_at = 0
    house.hold((20, 0, 0), (16, 0), seconds=61, step_s=61)
    assert house.caps_a == [math.inf] * 2


def test_the_verdict_that_raised_the_doubt_does_not_end_its_test():
    house = House()
    house.hold((20, 0, 0), (16, 0))
    house.check._doubt_until, house.check.judged_at = math.inf, house.clock.monotonic() + 1
    house.hold((20, 0, 0), (16, 0), seconds=2)
    assert house.caps_a == [10, math.inf]


def test_nothing_is_subtracted_from_the_meter_for_a_draw_that_is_unknown():
    house = House()
    house.first.port.show = lambda *shown: vars(house.first.port.status).update(current_a=None)
    assert house.hold((15, 3, 0), seconds=1).available_a == [10, 22, 25]


def test_no_test_is_made_during_an_overload_a_move_or_distrust():
    house = House()
    house.hold((20, 0, 0), (16, 0))
    house.hold((26, 0, 0), (16, 0), seconds=1)
    house.check._doubt_until, house.check.confirmed = math.inf, set()
    house.hold((20, 26, 0), (16, 0), seconds=6)
    assert house.caps_a == [15, math.inf]
    house = House()
    house.hold((10, 0, 0), (6, 0))
    house.check._doubt_until = math.inf
    house.hold((20, 0, 0), (16, 0), seconds=3)
    assert house.caps_a == [math.inf] * 2
    house.check.fault = Verdict(Finding.REVERSED, frozenset({2}))
    house.check._accused_at = house.clock.monotonic()
    house.hold((20, 0, 0), (16, 0))
    assert house.caps_a == [math.inf] * 2


@pytest.mark.parametrize(
    ("power_w", "voltages_v", "current_a"),
    [
        (0, (230, 230), 0),
        (4600, (253, None), 20),
        (4600, (230, 200), 23),
        (4600, (184, 230), 25),
        (4600, (183, 230), 20),
    ],
)
def test_a_power_is_divided_by_the_lowest_plausible_voltage(power_w, voltages_v, current_a):
    house = House(phases=1, meter="power")
    assert house.hold(None, seconds=1).currents_a is None
    for outlet, voltage_v in zip(house.outlets, voltages_v, strict=True):
        outlet.port.status.voltage_v = voltage_v
    house.grid.report(power_w)
    assert house.hold(None, seconds=1).available_a == [25 - current_a]
    house.first.port.status.voltage_v = 190
    assert house.hold(None, seconds=1).currents_a == (current_a,)
    house.grid.report(power_w + 2300)
    assert house.hold(None, seconds=4).available_a[0] < 15 - current_a


@pytest.mark.parametrize(
    ("meter_a", "power_w", "warned"),
    [((20, 0, 0), 920, True), ((20, 0, 0), 930, False), ((21, -1, 0), -4600, False), ((20, 0.5, 1), 0, True)],
)
def test_currents_that_the_power_cannot_explain_lack_their_signs(meter_a, power_w, warned):
    house = House()
    house.hold(meter_a, seconds=10, step_s=5, power_w=power_w)
    house.hold((1, 1, 1), seconds=1, power_w=690)
    house.hold(meter_a, seconds=20, step_s=5, power_w=power_w)
    assert house.warnings.get("site.signs") is None
    house.hold(meter_a, seconds=5, step_s=5, power_w=power_w)
    house.hold((1, 0, 0.5), seconds=1, power_w=345)
    assert ("sign_field" in (house.warnings.get("site.signs") or "")) is warned
    house.hold((1, -1, 1), seconds=1)
    assert house.warnings["site.signs"] is None


def test_a_car_whose_draw_becomes_unknown_is_no_step_for_the_meter():
    house = House().confirm_first()
    house.first.port.show = lambda *shown: vars(house.first.port.status).update(current_a=None)
    assert (house.hold((15, 3, 0), (10, 0)).state, house.check.suspicion) == ("ok", None)


@pytest.mark.parametrize(
    ("before", "after", "state"),
    [
        ({}, {}, "distrusted"),
        ({"solar_w": 0}, {"solar_w": 2300}, "ok"),
        ({"battery_w": 0}, {"battery_w": 2300}, "ok"),
        ({"solar_w": 2300, "battery_w": 0}, {"solar_w": 0, "battery_w": 2300}, "distrusted"),
        ({"solar_w": 0}, {"solar_w": 230}, "distrusted"),
        ({"power_w": 200}, {"power_w": 200}, "ok"),
        ({"power_w": 200, "battery_w": 0}, {"power_w": 200, "battery_w": 0}, "distrusted"),
    ],
)
def test_generation_and_the_grids_power_reach_the_check_of_the_meter(before, after, state):
    house = House()
    house.hold((5, 0, 0), **before)
    assert house.hold((5, 0, 0), (10, 0), **after).state == state
