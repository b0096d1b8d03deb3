import pytest

from evsed.sim.house import DAY_S, HOUR_S, VOLTAGE_V, House

TIMES_S = range(0, int(DAY_S), 300)


def test_a_clear_day_peaks_at_the_roofs_power_and_is_dark_at_night():
    house = House(peak_w=5000)
    assert [house.solar_w(hour * HOUR_S) for hour in (3, 13, 22, 24 + 13)] == [0, 5000, 0, 5000]


def test_clouds_only_take_light_away_and_leave_the_household_as_it_is():
    clear, cloudy = House("clear", 4), House("cloudy", 4)
    light = [cloudy.solar_w(time_s) / clear.solar_w(time_s) for time_s in TIMES_S if clear.solar_w(time_s)]
    assert 0.15 <= min(light) < 0.55 < max(light) == 1
    assert list(map(clear.load_w, TIMES_S)) == list(map(cloudy.load_w, TIMES_S))


def test_a_seed_fixes_the_day():
    first, again, other = (list(map(House("cloudy", seed).grid_w, TIMES_S)) for seed in (1, 1, 2))
    assert first == again != other


def test_the_phases_add_up_to_the_power():
    house = House("cloudy")
    for time_s in TIMES_S:
        assert sum(house.grid_currents_a(time_s)) * VOLTAGE_V == pytest.approx(house.grid_w(time_s))
