import pytest

from evsed.sim.car import Car


def plugged(charge=0.25, **settings):
    car = Car(**settings)
    car.plug(charge)
    return car


def test_a_car_ramps_up_but_drops_at_once():
    car, currents = plugged(), []
    for offered_a in (20, 20, 20, 6, 0):
        car.draw(offered_a, 230, 1)
        currents.append(car.current_a)
    assert currents == [8, 16, 20, 6, 0]


def test_energy_follows_the_cars_own_limit_and_its_phases():
    assert plugged(max_current_a=16, phases=3).draw(32, 230, 3600) == pytest.approx(11_040)


def test_a_car_tapers_and_becomes_full():
    car, currents = plugged(0.89), []
    while car.wants_charge:
        car.draw(32, 230, 60)
        currents.append(car.current_a)
    assert (currents[0], currents[-1], car.stored_wh) == (32, 1, car.capacity_wh)
    assert currents == sorted(currents, reverse=True)


@pytest.mark.parametrize("car", [Car(), plugged(willing=False), plugged(1.0)])
def test_an_absent_unwilling_or_full_car_draws_nothing(car):
    assert car.draw(32, 230, 60) == 0


def currents(car, offers_a):
    found = []
    for offered_a in offers_a:
        car.draw(offered_a, 230, 1)
        found.append(car.current_a)
    return found


@pytest.mark.parametrize(
    ("flaw", "taken_a"), [({"offset_a": 1.5}, 11.5), ({"offset_a": -3}, 7), ({"gain": 0.85}, 8.5)]
)
def test_a_car_takes_more_or_less_than_it_is_offered(flaw, taken_a):
    assert currents(plugged(**flaw), [10, 10, 0]) == [pytest.approx(min(8, taken_a)), taken_a, 0]


def test_a_slow_car_follows_late_but_an_open_contactor_stops_it_at_once():
    assert currents(plugged(delay_s=2), [8, 8, 8, 6, 6, 6, 0]) == [0, 0, 8, 8, 8, 6, 0]


def test_a_car_takes_nothing_under_its_minimum():
    assert currents(plugged(min_current_a=8), [6, 7, 8]) == [0, 0, 8]


def test_a_car_sleeps_in_a_pause_until_the_pilot_is_interrupted_for_long_enough():
    car = plugged(sleeps_after_s=3, wakes_after_s=4)
    assert currents(car, [8, 0, 0, 8, 0, 0, 0, 8]) == [8, 0, 0, 8, 0, 0, 0, 0]
    car.interrupt_pilot(3)
    assert not car.wants_charge
    car.interrupt_pilot(1)
    assert currents(car, [0, 0, 0, 0, 8])[-1] == 8
