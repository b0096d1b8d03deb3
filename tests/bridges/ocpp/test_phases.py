"""numberPhases, and a port's own minimum current."""

from dataclasses import replace

import pytest

from tests.bridges.ocpp.central import OTHER_CARD, profile
from tests.bridges.ocpp.test_smart import limit
from tests.support.rig import NOT_PAUSING, PAUSING

SINGLE = replace(PAUSING, phases=1)
SWITCHING = replace(PAUSING, can_switch_phases=True, phase_switch_s=10)


async def periods(site, unit="A"):
    answer = await site.ask("GetCompositeSchedule", connectorId=1, duration=60, chargingRateUnit=unit)
    return answer["chargingSchedule"]["chargingSchedulePeriod"]


@pytest.mark.parametrize(
    ("board", "car_phases", "given", "expected_a"),
    [
        (SINGLE, 1, profile(6900, unit="W", phases=3), 10),
        (SINGLE, 1, profile(6900, unit="W", phases=3, purpose="ChargePointMax"), 10),
        (SINGLE, 1, profile(16, phases=3), 16),
        (PAUSING, 1, profile(6900, unit="W", phases=3), 10),
        (PAUSING, 1, profile(3680, unit="W", phases=1), 16),
        (PAUSING, 1, profile(16, phases=1), 16),
        (PAUSING, 3, profile(6900, unit="W", phases=1), 10),
        (PAUSING, 3, profile(24, phases=1), 8),
        (PAUSING, 3, profile(6900, unit="W", phases=9), 10),
    ],
)
async def test_a_limit_counts_for_the_phases_that_it_names(site, board, car_phases, given, expected_a):
    await site.start(boards=[board])
    site.board.car.phases = car_phases
    await site.install(given)
    await site.charge()
    await site.wait(2)
    await site.restart()
    await site.wait(2)
    assert site.board.pilot_a == expected_a


async def test_a_board_that_switches_obeys_and_keeps_to_the_power_while_it_must_wait(site):
    await site.start(boards=[SWITCHING])
    site.board.car.phases = 3
    keys = await site.ask("GetConfiguration", key=["ConnectorSwitch3to1PhaseSupported"])
    assert keys["configurationKey"][0]["value"] == "true"
    await site.install(profile(21, phases=1))
    assert await periods(site) == [{"startPeriod": 0, "limit": 21, "numberPhases": 1}]
    await site.charge()
    await site.wait(20)
    assert site.board.phase_currents_a == (21, 0, 0)
    assert "SuspendedEVSE" in site.central.statuses()
    await site.install(profile(6900, unit="W", phases=3))
    await site.wait(620)
    assert site.board.phase_currents_a == (10, 10, 10)
    await site.install(profile(21, phases=1))
    await site.wait(2)
    assert site.board.phase_currents_a == (7, 7, 7)
    await site.wait(620)
    assert site.board.phase_currents_a == (21, 0, 0)


async def test_the_composite_of_a_single_phase_port_says_so(site):
    await site.start(boards=[SINGLE])
    assert await periods(site) == [{"startPeriod": 0, "limit": 32, "numberPhases": 1}]
    assert await periods(site, "W") == [{"startPeriod": 0, "limit": 7360, "numberPhases": 1}]


async def test_the_composite_repeats_three_phases_where_a_profile_names_them(one):
    await one.install(profile(10, phases=3, duration=30))
    assert await periods(one) == [
        {"startPeriod": 0, "limit": 10, "numberPhases": 3},
        {"startPeriod": 30, "limit": 32},
    ]


async def test_the_stations_maximum_is_not_wasted_on_a_car_that_needs_more(site):
    await site.start(boards=[PAUSING, replace(PAUSING, min_current_a=10)])
    await site.install(profile(14, purpose="ChargePointMax"))
    await site.charge()
    await site.charge(OTHER_CARD, port=2)
    assert (limit(site, 1), limit(site, 2)) == (14, 0)
    await site.install(profile(17, purpose="ChargePointMax"))
    await site.wait(4)
    assert (limit(site, 1), limit(site, 2)) == (7, 10)


async def test_a_pause_that_the_board_cannot_make_is_a_warning(site):
    await site.start(boards=[NOT_PAUSING], report_only=1, obey_profiles=1)
    await site.plug()
    await site.install(profile(0, (60, 10)))
    assert "goes on at 6 A" in site.port.status.warnings[0]
    assert site.port.status.next_change == pytest.approx(site.clock.wall() + 58, abs=3)
    await site.wait(60)
    assert not site.port.status.warnings
