"""The wiring test on exact readings: the limit that it sets, and the wiring that it offers to apply."""

import pytest

from evsed.sim.ideal import NOT_PAUSING, PAUSING
from evsed.station.errors import Refused
from evsed.station.site import MeterState, SiteStatus
from evsed.station.wiring_test import LIMIT, STORE_KEY, WiringTest
from tests.station.scripted import Scripted


class House:
    """A car on port 2, which load management counts on `counted`.

    `meter` turns the car's current into the arguments of a report to the grid.
    """

    def __init__(self, meter=None, board=PAUSING, limit_a=16, car_a=None, counted=(0,)):
        self.rig = Scripted([PAUSING, board], limit_a=limit_a)
        self.station, self.port = self.rig.station, self.rig.ports[1]
        self.station.publish_site(SiteStatus(40, port_phases=((2,), counted)))
        self.meter = meter or on_phases(1, 0, 0)
        self.car_a, self.reading = car_a, {"charging": True}
        self.test = WiringTest(self.station)
        self.rig.boards[1].read(0)
        self.run(1)

    @property
    def limit_a(self):
        return dict(self.port.status.limits).get(LIMIT)

    def run(self, seconds):
        """The car draws `car_a`, or else what it is offered."""
        for _ in range(seconds):
            car_a = self.car_a or self.port.status.setpoint_a
            self.rig.boards[1].read(0, **{"current_a": car_a} | self.reading)
            if report := self.meter(car_a):
                self.station.grid.report(**report, max_age_s=600)
            self.rig.advance(1)

    def until_the_limit_changes(self):
        """Returns the seconds that this took."""
        before_a = self.limit_a
        for second in range(1, 100):
            self.run(1)
            if self.limit_a != before_a or self.test.record()["state"] != "running":
                return second
        pytest.fail("the test stands still")

    def result(self):
        self.test.start(2)
        while self.test.record()["state"] == "running":
            self.until_the_limit_changes()
        assert self.limit_a is None
        return self.test.record()


def on_phases(*shares, house_a=(5, 5, 5), **more):
    return lambda car_a: (
        {"currents_a": [a + share * car_a for a, share in zip(house_a, shares, strict=True)]} | more
    )


def test_it_lowers_the_car_twice_and_each_step_waits_for_the_meter():
    house = House()
    house.test.start(2)
    steps = [(house.until_the_limit_changes(), house.limit_a) for _ in range(5)]
    assert steps == [(15, 11), (15, None), (15, 11), (15, None), (15, None)]
    house.test.cancel()
    assert (house.test.record()["outcome"], house.port.store.get(STORE_KEY)) == ("correct", [0])


@pytest.mark.parametrize(
    ("board", "limit_a", "car_a", "lowered_a"),
    [
        (PAUSING, 16, 13.5, 8),
        (PAUSING, 16, 18, 11),
        (PAUSING, 16, 9, 6),
        (PAUSING, 16, 8.5, 0),
        (PAUSING, 6, 2.5, 0),
        (NOT_PAUSING, 18, 18, 12.6),
    ],
)
def test_its_limit_is_a_step_under_what_the_car_draws_or_else_a_pause(board, limit_a, car_a, lowered_a):
    house = House(board=board, limit_a=limit_a, car_a=car_a)
    house.test.start(2)
    house.until_the_limit_changes()
    assert house.limit_a == lowered_a


@pytest.mark.parametrize(
    "reading", [{"charging": False}, {"current_a": None}, {"current_a": 2.4}], ids=["open", "unknown", "low"]
)
def test_it_needs_a_car_that_draws(reading):
    house = House()
    house.reading |= reading
    house.run(1)
    with pytest.raises(Refused, match="needs a car that charges"):
        house.test.start(2)


@pytest.mark.parametrize(
    ("trouble", "seconds", "outcome"),
    [
        (lambda house: house.test.cancel(), 1, "cancelled"),
        (lambda house: house.reading.update(connected=False, charging=False), 1, "car_stuck"),
        (lambda house: house.reading.update(current_a=None), 1, "car_stuck"),
        (lambda house: house.reading.update(current_a=13.6), 61, "car_stuck"),
        (lambda house: setattr(house, "meter", lambda car_a: {"currents_a": [car_a]}), 1, "meter_lost"),
    ],
)
def test_its_limit_holds_until_the_test_fails_and_no_longer(trouble, seconds, outcome):
    house = House()
    house.port.store.put(STORE_KEY, [0])
    house.test.start(2)
    house.until_the_limit_changes()
    trouble(house)
    assert (house.until_the_limit_changes(), house.limit_a) == (seconds, None)
    assert (house.test.record()["state"], house.test.record()["outcome"]) == ("failed", outcome)
    assert house.port.store.get(STORE_KEY) == [0]


def test_the_wait_for_the_meter_begins_again_when_the_car_falls_back():
    house = House()
    house.test.start(2)
    house.until_the_limit_changes()
    for car_a, seconds in [(11, 10), (16, 1)]:
        house.car_a = car_a
        house.run(seconds)
    house.car_a = 13.5
    assert house.until_the_limit_changes() == 15


def test_a_step_waits_for_the_currents_if_there_are_any_but_not_for_ever():
    house = House()
    house.meter = lambda car_a: {"power_w": 230 * car_a}
    house.test.start(2)
    assert house.until_the_limit_changes() == 31


def test_it_lifts_its_limit_and_begins_again_when_load_management_distrusts_the_meter():
    house = House()
    house.test.start(2)
    house.until_the_limit_changes()
    house.station.publish_site(house.station.site._replace(meter=MeterState.DISTRUSTED))
    assert [house.until_the_limit_changes() for _ in range(2)] == [1, 15]


def test_a_meter_that_gives_only_the_power_counts_as_one_phase():
    house = House(lambda car_a: {"power_w": 230 * car_a, "source": "main"})
    house.test.start(2)
    assert house.until_the_limit_changes() == 15
    house.test.cancel()
    record = house.result()
    assert (record["outcome"], record["meter"], record["port"]) == ("correct", "main", 2)


@pytest.mark.parametrize(
    ("shares", "counted", "outcome", "wiring", "stored"),
    [
        ((0, 1, 0), (1, 2, 0), "correct", None, [1]),
        ((0, 1, 0), (0, 1, 2), "rewire", "2:L2L3L1", [1]),
        ((1, 0, 1), (0, 1, 2), "rewire", "2:L3L1L2", [2, 0]),
        ((0, 1, 1), (1,), "rewire", "2:L2L3L1", [1, 2]),
        ((1, 1, 1), (1, 2, 0), "all_phases", None, [0, 1, 2]),
        ((-1, 0, 0), (0,), "inverted", None, None),
        ((1, -1, 0), (0, 1), "clamp_reversed", None, None),
        ((0, 0, 0), (0,), "no_response", None, None),
        ((1, 0.5, 0), (0,), "unclear", None, [9]),
    ],
)
def test_it_offers_and_stores_only_the_wiring_that_it_saw(shares, counted, outcome, wiring, stored):
    house = House(on_phases(*shares, source="main"), counted=counted)
    house.port.store.put(STORE_KEY, [9])
    record = house.result()
    assert (record["outcome"], record["wiring"], house.port.store.get(STORE_KEY)) == (outcome, wiring, stored)
    assert record["meter"] == "main"
    assert record["reversed"] == [f"L{phase}" for phase, share in enumerate(shares, 1) if share < 0]


@pytest.mark.parametrize(("shares", "wiring"), [((0, 1, 0), "2:L2"), ((0, 1, 1), "2:L2L3")])
async def test_a_single_phase_port_is_offered_every_phase_that_its_car_has_used(shares, wiring):
    house = House(on_phases(*shares))
    await house.port.install(16, phases=1)
    assert house.result()["wiring"] == wiring


@pytest.mark.parametrize(("spoilt", "outcome"), [(1, "correct"), (2, "unclear")])
def test_the_house_may_spoil_one_step_but_not_two(spoilt, outcome):
    house = House()
    house.test.start(2)
    for step in range(5):
        house.meter = on_phases(1, 0, 0, house_a=(5, 5 + 10 * min(step, spoilt), 5))
        house.until_the_limit_changes()
    assert house.test.record()["outcome"] == outcome


@pytest.mark.parametrize(
    ("house_a", "powers_w", "outcome"),
    [
        (16, [None] * 5, "unsigned"),
        (16, [None, 0, 9, 0, None], "unsigned"),
        (16, [0.1, 0, 0.1, 0, 0], "unsigned"),
        (16, [9, 0, 9, 9, 9], "inverted"),
        (15, [9, 0, 9, 0, 9], "inverted"),
    ],
)
def test_it_offers_to_invert_a_meter_only_if_a_current_is_negative_or_the_power_is_backwards(
    house_a, powers_w, outcome
):
    house = House()
    house.test.start(2)
    for power_w in powers_w:
        house.station.grid.withdraw("")
        house.meter = on_phases(-1, 0, 0, house_a=(house_a, 5, 5), power_w=power_w)
        house.until_the_limit_changes()
    record = house.test.record()
    assert (record["outcome"], record["phases"], record["reversed"]) == (outcome, ["L1"], ["L1"])


def test_a_phase_that_moves_by_just_the_tolerance_does_not_follow():
    house = House(lambda car_a: {"currents_a": [car_a, 1.75 if car_a == 16 else 0]})
    assert house.result()["phases"] == ["L1"]


def test_a_station_with_one_port_and_a_power_meter_can_be_tested():
    rig = Scripted()
    test = WiringTest(rig.station)
    assert (test.record()["state"], test.record()["port"], test.record()["progress"]) == ("idle", None, 0)
    rig.read(0, charging=True, current_a=16)
    rig.station.grid.report(power_w=3680, max_age_s=60)
    test.start(1)
    rig.advance(31)
    assert (dict(rig.port.status.limits)[LIMIT], test.record()["progress"]) == (11, 0.2)
