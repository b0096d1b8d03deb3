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
