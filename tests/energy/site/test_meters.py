"""Meters as they are mounted in the field, judged by the true current at the fuse."""

import itertools
import random

import pytest

from evsed.sim.house import House
from evsed.sim.meter import SimMeter
from evsed.station.reasons import Reason
from evsed.station.site import MeterState
from evsed.station.status import Mode

DELAYS = pytest.mark.parametrize(("lag_s", "car_s"), [(0, 0), (9, 5)])


@pytest.fixture
def metered(site):
    def make(house_a, boards=1, fuse_a=25, car_s=0, phases=1, meter=None, **options):
        rig = site(fuse_a, boards, meter="currents", **options)
        rig.house_a, rig.meter = list(house_a), meter or rig.meter
        for board in rig.boards:
            board.car.delay_s, board.car.phases = car_s, phases
        return rig

    return make


def warnings(rig):
    return " ".join(rig.station.warnings)


def alarms(caplog):
    return [record.message for record in caplog.records if record.message.startswith("station: ")]


@DELAYS
@pytest.mark.parametrize(("phases", "clamps"), [(1, (0,)), (1, (0, 1, 2)), (3, (1,)), (3, (0, 1, 2))])
def test_a_reversed_clamp_is_named_and_never_overloads_the_fuse(metered, lag_s, car_s, phases, clamps):
    rig = metered([15, 15, 15], car_s=car_s, phases=phases, meter=SimMeter(lag_s, reversed_phases=clamps))
    assert rig.settle(30) == [6]
    assert f"L{clamps[0] + 1} falls when the cars draw more: its clamp is probably reversed" in warnings(rig)
    assert (rig.station.site.meter, rig.port.status.reason) == ("distrusted", Reason.SITE_METER_DISTRUSTED)
    rig.run(120)
    assert (rig.overloads_s(25), rig.pilots_a) == ([], [6])


@DELAYS
@pytest.mark.parametrize("house_a", [0.5, 15, 18])
def test_a_clamp_that_is_turned_round_under_a_charging_car(metered, lag_s, car_s, house_a):
    rig = metered([house_a, 0, 0], car_s=car_s, lag_s=lag_s)
    rig.run(60)
    rig.meter.reversed_phases = (0,)
    rig.run(60)
    rig.house_a[0] += 1
    assert rig.settle(200) == [6]
    assert max(rig.overloads_s(25), default=0) <= 30
    assert "reversed" in warnings(rig)


def test_the_safe_current_is_given_up_too_if_a_reversed_phase_reads_above_the_fuse(metered):
    rig = metered([15, 0, 0], meter=SimMeter(reversed_phases=(0,)))
    rig.run(60)
    rig.house_a[0] = 22
    assert rig.settle(3) == [0]
    assert rig.port.status.reason is Reason.SITE_OVERLOAD
    assert (rig.settle(1000), rig.closings, len(rig.overloads_s(25))) == ([0], [1], 1)


def test_a_mended_meter_is_trusted_again_without_a_restart(metered):
    rig = metered([10, 0, 0], meter=SimMeter(reversed_phases=(0,)))
    rig.run(100)
    rig.meter.reversed_phases = ()
    assert rig.settle(900) == [15]
    assert (warnings(rig), rig.overloads_s(25)) == ("", [])


@DELAYS
@pytest.mark.parametrize("wrong", ["wiring", "clamps"])
def test_a_port_on_another_phase_than_configured(metered, lag_s, car_s, wrong):
    rig = metered([0, 16, 0], car_s=car_s, lag_s=lag_s, wiring="1:L1")
    rig.wiring = {1: (1,)}
    if wrong == "clamps":
        rig.house_a, rig.wiring, rig.meter.order = [16, 0, 0], {1: (0,)}, (1, 0, 2)
    assert rig.settle(30) == [6]
    assert "shows port 1 on L2 instead of L1: the site's option wiring" in warnings(rig)
    rig.run(100)
    assert rig.overloads_s(25) == []


@DELAYS
def test_a_port_that_is_moved_to_another_phase_after_the_meter_has_followed_it(metered, lag_s, car_s):
    rig = metered([0, 16, 0], car_s=car_s, lag_s=lag_s, wiring="1:L1")
    assert rig.settle(60) == [25]
    rig.wiring = {1: (1,)}
    assert rig.settle(100) == [6]
    assert len(rig.overloads_s(25)) == 1
    assert rig.overloads_s(25)[0] - lag_s <= 25
    assert "on L2 instead of L1" in warnings(rig)


def test_a_port_that_is_wired_correctly_does_not_clear_another(metered):
    rig = metered([0, 10, 0], 2, cars=[1], wiring="1:L1 2:L3", safe_current=8)
    rig.wiring = {1: (1,), 2: (2,)}
    rig.run(40)
    rig.plug(2)
    assert rig.settle(100) == [8, 8]
    assert rig.station.site.meter is MeterState.DISTRUSTED


@DELAYS
@pytest.mark.parametrize("shown_a", [15, 2, -10])
def test_a_frozen_meter_means_the_safe_current_until_it_moves(metered, lag_s, car_s, shown_a):
    rig = metered([shown_a, 0, 0], cars=(), car_s=car_s, lag_s=lag_s)
    rig.run(20)
    rig.meter.frozen, rig.house_a[0] = True, 15
    rig.plug()
    assert rig.settle(30) == [6]
    assert "probably frozen" in warnings(rig)
    assert set(map(tuple, rig.run(1000 if (shown_a, lag_s) == (15, 0) else 60))) == {
        (6,)
    }  # 1000 s hold a retest
    assert max(rig.overloads_s(25), default=0) <= (0 if shown_a == 15 else 25)
    rig.meter.frozen = False
    assert (rig.settle(60), warnings(rig)) == ([10], "")


def test_a_lively_meter_that_freezes_under_a_steady_car_is_tested(metered):
    rig = metered([5, 0, 0])
    for second in range(100):
        rig.house_a[1] = second % 7 / 10
        rig.run(1)
    rig.meter.frozen = True
    assert rig.settle(150) == [6]
    assert "probably frozen" in warnings(rig)


def test_a_meter_frozen_at_zero_is_found_out_by_the_batterys_reading(metered):
    rig = metered([15, 0, 0])
    rig.meter_alive = False
    for _ in range(30):
        rig.station.grid.report(0, [0, 0, 0], battery_w=0)
        rig.run(1)
    assert (rig.pilots_a, "probably frozen" in warnings(rig)) == ([6], True)


def test_a_meter_that_leaves_out_the_cars_is_distrusted_before_it_overloads(metered):
    rig, dice = metered([14, 0, 0]), random.Random(1)
    rig.meter_alive = False
    for _ in range(1100):
        rig.station.grid.report(currents_a=[14 - dice.random() / 10, 0, 0])
        rig.run(1)
    assert "does not include the cars" in warnings(rig)
    assert (rig.pilots_a, rig.overloads_s(25)) == ([6], [])


BATTERIES = {
    "on each phase": lambda a, most: [-min(max(each, -most), most) for each in a],
    "balanced": lambda a, most: [-min(max(sum(a) / 3, -most), most)] * 3,
    "on L1": lambda a, most: [-min(max(sum(a), -most), most), 0, 0],
    "on L2": lambda a, most: [0, -min(max(sum(a), -most), most), 0],
}


@pytest.mark.parametrize(("battery", "phases", "most_a"), list(itertools.product(BATTERIES, (1, 3), (7, 20))))
def test_a_house_battery_raises_no_false_alarm(metered, caplog, battery, phases, most_a):
    rig = metered([2, 1, 1], phases=phases, fuse_a=35, lag_s=3)
    rig.offset_a = lambda currents_a: BATTERIES[battery](currents_a, most_a)
    for current_a in (16, 6, 16, 10, 6, 16):
        rig.port.set_current(current_a)
        assert rig.settle(20) == [current_a]
    assert alarms(caplog) == []


def test_an_inverter_that_limits_its_export_raises_no_false_alarm(metered, caplog):
    rig, dice = metered([2, 1, 1], phases=3), random.Random(1)
    rig.offset_a = lambda currents_a: [dice.uniform(-4.1, -3.9) - each_a for each_a in currents_a]
    for current_a in (16, 6, 16, 6, 16):
        rig.port.set_current(current_a)
        assert rig.settle(40) == [current_a]
    assert alarms(caplog) == []


def test_solar_mode_under_clouds_raises_no_false_alarm(metered, caplog):
    rig, house = metered([0, 0, 0], car_s=3, meter=SimMeter(lag_s=4, period_s=5)), House("cloudy", seed=3)
    rig.port.set_mode(Mode.SOLAR)
    for second in range(0, 1200, 2):
        rig.house_a = list(house.grid_currents_a(11 * 3600 + 2 * second))
        rig.run(2)
    assert (alarms(caplog), rig.board.energy_wh > 400) == ([], True)


def test_export_above_the_fuse_is_relieved_by_charging(metered, caplog):
    rig = metered([-30, 0, 0], cars=())
    rig.run(5)
    rig.plug()
    assert rig.settle(60) == [25]
    assert (len(rig.overloads_s(25)), alarms(caplog)) == (1, [])


def test_export_that_grows_above_the_fuse_does_not_stop_the_car_for_good(metered, caplog):
    rig = metered([-20, 0, 0])
    rig.port.set_current(10)
    rig.run(60)
    rig.house_a[0] = -37
    rig.run(5)
    rig.port.set_current(32)
    assert (rig.settle(200), alarms(caplog)) == ([25], [])


def test_currents_without_signs_are_named_when_the_house_exports(metered):
    rig = metered([-20, 0, 0], meter=SimMeter(unsigned=True))
    assert rig.settle(30) == [0]
    assert "sign_field" in warnings(rig)
    assert rig.port.status.reason is Reason.SITE_HOUSE_LOAD
    rig.meter.unsigned = False
    assert (rig.settle(90), warnings(rig)) == ([25], "")


def test_currents_without_signs_are_named_even_without_the_power(metered):
    rig = metered([-16, 0, 0], fuse_a=40)
    rig.meter_alive = False
    for current_a in (6, 12, 6, 12):
        rig.port.set_current(current_a)
        for _ in range(20):
            rig.station.grid.report(currents_a=[abs(each_a) for each_a in rig.grid_a()])
            rig.run(1)
    assert ("sign_field" in warnings(rig), rig.station.site.meter) == (True, MeterState.OK)


@pytest.mark.parametrize("meter", [{"step_a": 1}, {"on_change": True}, {"unsigned": True}, {"period_s": 10}])
def test_a_correct_meter_of_any_habit_is_followed(metered, caplog, meter):
    rig = metered([3, 0, 0], car_s=3, meter=SimMeter(**meter))
    for house_a in (3, 13, 8, 18, 3):
        rig.house_a[0] = house_a
        assert rig.settle(90) == [25 - house_a]
    assert (max(rig.overloads_s(25)) <= 16, alarms(caplog)) == (True, [])


@pytest.mark.parametrize(("lag_s", "period_s"), [(1, 1), (5, 5), (0, 10)])
def test_a_second_load_while_the_car_follows_the_first_is_relieved_within_30_s(metered, lag_s, period_s):
    rig = metered([2, 0, 0], fuse_a=32, car_s=4, meter=SimMeter(lag_s, period_s))
    for between_s in range(1, 20, 6):
        rig.house_a[0] = 2
        assert rig.settle(71) == [30]
        rig.house_a[0] = 12
        rig.run(between_s)
        rig.house_a[0] = 20
        rig.run(30)
        rig.fuse_a.clear()
        rig.run(20)
        assert rig.overloads_s(32) == []


def test_a_phase_that_the_house_alone_overloads_stops_the_cars_on_the_others_too(metered, caplog):
    rig = metered([0, 0, 0], wiring="1:L1")
    rig.run(40)
    rig.house_a[2] = 35
    assert rig.settle(15) == [25]  # a short peak is ridden out
    assert (rig.settle(45), rig.port.status.reason) == ([0], Reason.SITE_OVERLOAD)
    assert rig.settle(200) == [0]
    rig.house_a[2] = 0
    assert (rig.settle(20), rig.closings, alarms(caplog)) == ([25], [2], [])


def test_the_status_shows_each_phase_beside_the_fuse(metered):
    rig = metered([3, 4, -5])
    rig.run(40)
    assert rig.station.site[:3] == (25, (24, 4, -5), MeterState.OK)
    assert rig.station.site.room_a == (22, 21, 25)
    rig.meter_alive = False
    rig.run(32)
    assert rig.station.site[:3] == (25, None, MeterState.SILENT)
    assert ("no reading" in warnings(rig), rig.port.status.reason) == (True, Reason.SITE_METER_SILENT)
