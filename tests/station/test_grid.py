"""The grid's readings alone. Load management and solar mode set their limits by these."""

import pytest

from evsed.sim.clock import SimClock
from evsed.station.errors import BadValue
from evsed.station.events import Events, GridChanged
from evsed.station.grid import MAX_CURRENT_A, MAX_POWER_W, Grid, signed_a

READINGS = {
    "power_w": -500,
    "currents_a": (1, -2, 3),
    "house_w": 300,
    "solar_w": 900,
    "battery_w": -100,
    "battery_soc_percent": 40,
}
UNKNOWN = dict.fromkeys(READINGS)


class Site:
    def __init__(self):
        self.clock, self.changes, events = SimClock(), [], Events()
        events.listen(GridChanged, self.changes.append)
        self.grid = Grid(self.clock, events)

    @property
    def values(self):
        return {name: getattr(self.grid, name).value for name in READINGS}


@pytest.mark.parametrize("name", READINGS)
def test_a_reading_holds_for_its_age_and_its_end_is_announced(name):
    site = Site()
    assert site.values == UNKNOWN
    site.grid.report(**{name: READINGS[name]}, max_age_s=10)
    read_at = site.clock.monotonic()
    site.clock.advance(9.5)
    assert site.values == UNKNOWN | {name: READINGS[name]}
    assert (getattr(site.grid, name).read_at, len(site.changes)) == (read_at, 1)
    site.clock.advance(0.5)
    assert (site.values, len(site.changes)) == (UNKNOWN, 2)


def test_a_report_renews_only_what_it_gives():
    site = Site()
    site.grid.report(**READINGS, max_age_s=10)
    site.clock.advance(5)
    site.grid.report(house_w=0, max_age_s=10)
    assert site.values == READINGS | {"house_w": 0}
    site.clock.advance(5)
    assert site.values == UNKNOWN | {"house_w": 0}


def test_a_reading_that_arrives_late_says_when_it_was_measured():
    site = Site()
    grid, now = site.grid, site.clock.monotonic()
    grid.report(**READINGS, age_s=4)
    parts = [grid.power_w, grid.currents_a, grid.house_w]
    parts += [each.expect() for each in (grid.solar_w, grid.battery_w, grid.battery_soc_percent)]
    assert {(part.read_at, part.measured_at) for part in parts} == {(now, now - 4)}
    grid.report(**READINGS)
    assert {part.measured_at for part in parts} == {now}


def test_a_meter_withdraws_its_own_readings_and_no_others():
    site = Site()
    site.grid.report(**READINGS, source="main")
    site.grid.withdraw("other")
    assert site.values == READINGS
    site.changes.clear()
    site.grid.withdraw("main")
    assert site.values == UNKNOWN
    site.clock.advance(60)
    assert len(site.changes) == 1


def test_several_meters_give_the_sum_of_their_powers_and_the_emptiest_battery():
    site = Site()
    site.grid.report(solar_w=100, battery_w=10, battery_soc_percent=80, source="east")
    site.clock.advance(1)
    site.grid.report(solar_w=200, battery_w=-30, battery_soc_percent=20, source="west")
    assert site.values == UNKNOWN | {"solar_w": 300, "battery_w": -20, "battery_soc_percent": 20}
    assert site.grid.solar_w.read_at == site.clock.monotonic()


def test_a_sum_is_unknown_without_a_meters_part_but_not_without_a_programs():
    site = Site()
    site.grid.solar_w.expect("east")
    assert site.grid.solar_w.read_at == 0
    site.grid.report(solar_w=100, max_age_s=5)
    assert site.grid.solar_w.value is None
    site.grid.report(solar_w=200, source="east")
    assert site.grid.solar_w.value == 300
    site.clock.advance(5)
    assert site.grid.solar_w.value == 200


def test_a_battery_is_expected_once_it_has_been_reported():
    site = Site()
    site.grid.report(power_w=1)
    assert (site.grid.battery_w.expected, site.grid.battery_w.read_at) == (False, 0)
    site.grid.report(battery_w=0)
    site.clock.advance(60)
    assert site.grid.battery_w.expected


@pytest.mark.parametrize(
    ("name", "field", "low", "high"),
    [
        *(
            (f"{field}_w", field, -MAX_POWER_W, MAX_POWER_W)
            for field in ("power", "solar", "house", "battery")
        ),
        ("battery_soc_percent", "battery_soc", 0, 100),
        ("currents_a", "currents", -MAX_CURRENT_A, MAX_CURRENT_A),
        ("max_age_s", "max_age", 1, 3600),
    ],
)
def test_a_value_outside_its_range_refuses_the_whole_report(name, field, low, high):
    site = Site()

    def report(value):
        site.grid.report(**READINGS | {name: [value] if name == "currents_a" else value})

    for value in (low - 0.5, high + 0.5):
        with pytest.raises(BadValue, match=f"^{field}: "):
            report(value)
    assert site.values == UNKNOWN
    report(low)
    report(high)
    assert len(site.changes) == 2


@pytest.mark.parametrize("report", [{}, {"currents_a": []}, {"currents_a": [1] * 4}])
def test_a_report_needs_a_reading_of_one_to_three_phases(report):
    with pytest.raises(BadValue):
        Site().grid.report(**report)


@pytest.mark.parametrize("current_a", [5, -5])
def test_a_current_counts_as_export_only_if_its_power_is_negative(current_a):
    assert [signed_a(current_a, power_w) for power_w in (-0.5, 0, 0.5)] == [-5, 5, 5]
