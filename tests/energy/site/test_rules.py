"""Deadlines, phase switching and the grid operator's rules."""

import dataclasses

import pytest

from evsed.config.uci import ConfigError
from evsed.station.errors import Unsupported
from evsed.station.reasons import Reason
from tests.energy.supply import MeteredRig, section
from tests.support.rig import NOT_PAUSING, PAUSING

SWITCHING = dataclasses.replace(PAUSING, can_switch_phases=True, phase_switch_s=10)


def plan(rig, port, hours, energy_wh=50_000):
    rig.ports[port - 1].planning.set_plan(energy_wh, rig.clock.wall() + hours * 3600)


def test_the_car_that_must_leave_first_is_served_first(site):
    rig = site(40, 3)
    plan(rig, 2, 5)
    plan(rig, 3, 2, energy_wh=200)
    assert rig.settle(15) == [0, 8, 32]
    assert rig.settle(180)[1] == 32  # the third port's plan is met
    assert rig.overloads_s(40) == []


def test_equal_deadlines_share_equally(site):
    rig = site(24, 3)
    plan(rig, 1, 2)
    plan(rig, 3, 2)
    assert rig.settle(15) == [12, 0, 12]


def test_a_plan_does_not_hold_current_that_its_car_leaves(site):
    rig = site(16)
    plan(rig, 1, 2)
    rig.run(10)
    rig.board.car.willing = False
    assert rig.settle(75) == [0, 16]
    rig.board.car.willing = True
    assert rig.settle(220) == [16, 0]


def switching_site(site, **options):
    rig = site(20, [SWITCHING, PAUSING], wiring="1:L1L2L3 2:L2", **options)
    rig.wiring, rig.board.car.phases, rig.board.live_phases = {2: (1,)}, 3, 1
    asked = rig.port.limits.slot("test")
    asked.set(None, phases=1)
    return rig, asked


@pytest.mark.parametrize("meter", ["none", "currents"])
def test_three_phases_are_reserved_before_a_switch_up(site, meter):
    rig, asked = switching_site(site, meter=meter)
    rig.boards[1].car.delay_s = 5
    rig.board.capabilities = dataclasses.replace(SWITCHING, phase_switch_s=0)  # quicker than it says
    assert rig.settle(620) == [20, 20]
    asked.set(None, phases=3)
    assert (rig.settle(40), rig.board.live_phases, rig.overloads_s(20)) == ([10, 10], 3, [])


def test_a_switch_up_waits_for_the_house_to_leave_room(site):
    rig, asked = switching_site(site, meter="currents", cars=[1])
    rig.house_a = [0, 0, 12]
    assert rig.settle(620) == [20, 0]
    asked.set(None, phases=3)
    assert (rig.settle(60), rig.board.live_phases, rig.overloads_s(20)) == ([8, 0], 3, [])


def test_a_switching_board_whose_state_is_unknown_is_counted_on_three_phases(site):
    rig, _ = switching_site(site)
    rig.port.set_current(12)
    assert rig.settle(20) == [12, 20]
    rig.board.reachable = False
    assert rig.settle(5) == [12, 8]


def test_a_wallbox_out_of_reach_is_counted_at_what_it_may_offer_by_itself(site):
    rig = site(24, cars=[2])
    rig.board.info = dataclasses.replace(rig.board.info, unattended_a=16)
    assert rig.settle(10) == [0, 24]
    rig.board.reachable = False
    assert rig.settle(5) == [0, 8]


@pytest.mark.parametrize(("phases", "pilot_a"), [(1, 20), (2, 20), (3, 32)])
def test_only_a_car_that_is_measured_on_three_phases_may_exceed_the_imbalance(site, phases, pilot_a):
    rig = site(40, 1, max_imbalance=20)
    rig.board.car.phases, rig.board.phase_report = phases, "currents"
    assert rig.settle(10) == [pilot_a]
    assert max(max(currents_a) - min(currents_a) for currents_a in rig.fuse_a) <= 20
    assert (rig.port.status.reason is Reason.SITE_IMBALANCE) == (phases < 3)
    rig.board.car.phases = 1
    assert rig.settle(3) == [20]


def test_a_board_that_only_assumes_three_phases_stays_within_the_imbalance(site):
    rig = site(40, [dataclasses.replace(PAUSING, energy_estimated=True)], max_imbalance=20)
    rig.board.phase_report = "wired"
    assert rig.settle(60) == [20]


def test_single_phase_cars_on_one_phase_share_the_imbalance(site):
    assert site(63, 3, max_imbalance=20, wiring="1:L1 2:L1 3:L2").settle(15) == [10, 10, 20]


@pytest.mark.parametrize(("phases", "pilot_a"), [(1, 18), (3, 6)])
def test_a_command_dims_to_a_power_until_it_is_ended_also_across_a_restart(site, caplog, phases, pilot_a):
    rig = site(32, 1, dim_power=4200)
    rig.board.car.phases = phases
    assert rig.settle(40) == [32]
    rig.station.set_dimming(True)
    rig.station.set_dimming(True)
    assert (rig.settle(2), rig.port.status.reason) == ([pilot_a], Reason.SITE_DIMMED)
    assert (rig.station.site.dimmed, rig.station.site.dimmed_power_w) == (True, 4200)
    rig.restart(crash=True)
    assert max(rig.run(60)) == [pilot_a]
    rig.station.set_dimming(False)
    assert (rig.settle(3), rig.station.site.dimmed) == ([32], False)
    assert [record.message for record in caplog.records if "dimming" in record.message] == [
        "dimming to 4200 W starts, by command",
        "dimming to 4200 W ends, by command",
    ]
    assert [event["active"] for event in rig.component("site").diagnostics()["dimming"]] == [True, False]


def test_the_dimmed_power_is_for_all_ports_together(site):
    rig = site(32, [PAUSING, NOT_PAUSING, PAUSING], dim_power=4200, wiring="1:L1 2:L2 3:L3")
    rig.run(10)
    rig.station.set_dimming(True)
    assert rig.settle(3) == [6, 6, 6]


def test_a_site_without_a_dimmed_power_refuses_the_command(site):
    with pytest.raises(Unsupported, match="no power to dim to"):
        site(32).station.set_dimming(True)


async def test_an_input_dims_while_it_is_active_or_cannot_be_read(tmp_path, monkeypatch):
    watchers = []
    monkeypatch.setattr("evsed.hardware.pins.InputPin.watch", lambda pin, changed: watchers.append(changed))
    config = section("input 'relay'", path=tmp_path / "value")
    rig = MeteredRig(tmp_path, config + section("site", max_current=32, dim_power=0, dim_input="relay"))
    rig.plug()
    for level, pilot_a in ((0, 32), (1, 0), (0, 32), (None, 0)):
        watchers[0](level)
        assert rig.settle(65) == [pilot_a]
    rig.station.set_dimming(False)
    assert rig.settle(65) == [0]  # a command does not overrule the grid operator's contact


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_imbalance": 20, "phases": 1}, "needs more than one phase"),
        ({"dim_input": "relay"}, "dim_power.*is missing"),
        ({"dim_input": "relay", "dim_power": 4200}, "dim_input.*relay"),
    ],
)
def test_bad_rules_are_refused_with_their_cause(site, options, message):
    with pytest.raises(ConfigError, match=message):
        site(25, **options)
