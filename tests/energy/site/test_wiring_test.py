"""The installer's wiring test and checklist, on a simulated supply."""

import random

import pytest

from evsed.sim.meter import SimMeter
from evsed.station.checklist import checklist
from evsed.station.errors import Refused
from evsed.station.wiring_test import WiringTest
from tests.energy.supply import MeteredRig, section
from tests.support.rig import NOT_PAUSING, PAUSING

SITE = section("site", max_current=40, meter="currents")


@pytest.fixture
def charging(tmp_path):
    def make(config=SITE, on=(0, 1, 2), car_phases=1, boards=(PAUSING,), **flaws):
        rig = MeteredRig(tmp_path, config, boards, limit_a=16)
        rig.wiring, rig.house_a, rig.meter = {1: on}, [5, 7, 3], SimMeter(lag_s=5, period_s=5, **flaws)
        rig.board.car.phases, rig.board.car.delay_s = car_phases, 3
        rig.plug()
        rig.run(40)
        return rig

    return make


def run_test(rig, each_second=lambda: None):
    test, before_a = WiringTest(rig.station), rig.board.pilot_a
    test.start(1)
    for _ in range(200):
        each_second()
        assert rig.settle(1)[0] <= max(before_a, 16)
        if test.record()["state"] != "running":
            assert "wiring-test" not in dict(rig.port.status.limits)
            return test.record()
    pytest.fail("the test does not end")


def still_open(rig):
    return [(item["id"], item["port"]) for item in checklist(rig.station) if not item["done"]]


@pytest.mark.parametrize(
    ("setting", "outcome", "phases", "wiring"),
    [
        ({}, "correct", "L1", None),
        ({"step_a": 1}, "correct", "L1", None),
        ({"car_phases": 3}, "all_phases", "L1 L2 L3", None),
        ({"on": (1, 2, 0)}, "rewire", "L2", "1:L2L3L1"),
        ({"on": (2, 0, 1), "car_phases": 2}, "rewire", "L3 L1", "1:L3L1L2"),
        ({"order": (1, 2, 0)}, "rewire", "L3", "1:L3L1L2"),
        ({"config": ""}, "rewire", "L1", "1:L1L2L3"),
        ({"reversed_phases": (0, 1, 2)}, "inverted", "L1", None),
        ({"reversed_phases": (0, 1, 2), "on": (1, 2, 0)}, "inverted", "L2", "1:L2L3L1"),
        ({"reversed_phases": (1,), "car_phases": 3}, "clamp_reversed", "L1 L2 L3", None),
        ({"frozen": True}, "no_response", "", None),
    ],
)
def test_it_finds_the_phase_and_the_sign(charging, setting, outcome, phases, wiring):
    record = run_test(charging(**setting))
    assert (record["outcome"], record["phases"], record["wiring"]) == (outcome, phases.split(), wiring)
    assert (record["invert"], record["state"]) == (outcome == "inverted", "done" if phases else "failed")


@pytest.mark.parametrize(
    ("flaw", "outcome"), [({"unsigned": True}, "unsigned"), ({"reversed_phases": (0,)}, "inverted")]
)
def test_under_export_it_tells_missing_signs_from_a_reversed_meter(charging, flaw, outcome):
    rig = charging("", **flaw)
    rig.house_a[0] = -25
    assert run_test(rig)["outcome"] == outcome


def test_one_load_that_switches_is_ridden_out_but_a_restless_house_is_not(charging):
    rig, dice = charging(""), random.Random(2)
    rig.clock.call_later(30, lambda: rig.house_a.__setitem__(1, 17))
    assert run_test(rig)["phases"] == ["L1"]
    assert run_test(rig, lambda: rig.house_a.__setitem__(1, dice.uniform(0, 20)))["outcome"] == "unclear"


@pytest.mark.parametrize(
    ("trouble", "outcome"),
    [
        (lambda rig: rig.unplug(), "car_stuck"),
        (lambda rig: setattr(rig.board.car, "max_current_a", 8), "car_stuck"),
        (lambda rig: setattr(rig, "meter_alive", False), "meter_lost"),
    ],
)
def test_it_ends_with_the_cause_and_lifts_its_limit(charging, trouble, outcome):
    rig = charging("")
    rig.clock.call_later(25, lambda: trouble(rig))
    assert run_test(rig)["outcome"] == outcome


def test_its_limit_ends_when_it_is_cancelled_or_the_daemon_dies(charging):
    rig = charging("")
    test = WiringTest(rig.station)
    for end in (test.cancel, lambda: rig.restart(crash=True)):
        test.start(1)
        with pytest.raises(Refused, match="already running"):
            test.start(1)
        assert rig.settle(20) == [11]
        end()
        assert rig.settle(95) == [16]


def test_it_starts_again_when_load_management_lowers_the_car_meanwhile(charging):
    rig = charging(on=(1, 2, 0))
    rig.restart()
    rig.house_a = [0, 0, 0]
    rig.unplug()
    rig.run(40)
    rig.plug()
    rig.run(8)
    assert (rig.pilots_a, run_test(rig)["wiring"], rig.pilots_a) == ([16], "1:L2L3L1", [6])


def test_it_says_what_it_needs(charging):
    rig = charging("", boards=(NOT_PAUSING, PAUSING))
    test = WiringTest(rig.station)

    def refusal(port=1):
        rig.run(35)
        with pytest.raises(Refused) as refused:
            test.start(port)
        return str(refused.value)

    assert "needs a car that charges on port 2" in refusal(2)
    rig.port.set_current(7)
    assert "draws 9 A or more; raise the limit 'user'" in refusal()
    rig.plug(2)
    assert "port 2 is charging too" in refusal()
    rig.meter_alive = False
    assert "needs readings from the grid meter" in refusal()


async def test_the_checklist_follows_the_installation(tmp_path):
    rig = MeteredRig(tmp_path, limit_a=None)
    assert [task for task, _ in still_open(rig)] == ["board", "limit", "phases", "meter", "fuse", "warnings"]
    await rig.port.install(16, phases=1)
    rig.run(2)
    assert still_open(rig) == [("fuse", 0)]

    rig.config, rig.wiring = SITE, {1: (1,)}
    rig.restart()
    rig.plug()
    rig.run(40)
    assert still_open(rig) == [("meter_used", 0), ("wiring", 1), ("warnings", 0)]
    rig.config += f" list wiring '{run_test(rig)['wiring']}'\n"
    assert ("wiring", 1) in still_open(rig)
    rig.restart()
    assert (rig.settle(40), still_open(rig)) == ([16], [])
