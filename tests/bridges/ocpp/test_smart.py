import random

import pytest
from ocpp.exceptions import PropertyConstraintViolationError

from evsed.bridges.ocpp.profiles import MAX_PERIODS, MAX_PROFILES
from tests.bridges.ocpp.central import CARD, FIRST_ID, OTHER_CARD, iso, profile
from tests.bridges.ocpp.conftest import TRUE_START
from tests.support.rig import PAUSING

HOUR, DAY = 3600, 86400
MIDNIGHT = TRUE_START - 8 * HOUR


def limit(site, port=1):
    return dict(site.rig.ports[port - 1].status.limits).get("ocpp")


async def composite(site, duration, connector=1, unit=None):
    answer = await site.ask(
        "GetCompositeSchedule", connectorId=connector, duration=duration, chargingRateUnit=unit
    )
    assert (answer["scheduleStart"][:19], answer["connectorId"]) == (iso(site.central.now())[:19], connector)
    assert answer["chargingSchedule"]["duration"] == duration
    periods = answer["chargingSchedule"]["chargingSchedulePeriod"]
    return [(period["startPeriod"], period["limit"]) for period in periods]


async def test_the_purposes_and_stack_levels_give_one_limit(one):
    await one.charge()
    for given, connector, expected in (
        (profile(10, id=1), 0, 10),
        (profile(12, id=2, stack=3), 0, 12),
        (profile(8, id=3, stack=1), 0, 12),
        (profile(13, id=8, stack=2), 1, 12),
        (profile(14, id=4, stack=3), 1, 14),
        (profile(20, id=5, purpose="Tx", transactionId=FIRST_ID), 1, 20),
        (profile(22, id=6, purpose="Tx"), 1, 22),
        (profile(16.5, id=7, purpose="ChargePointMax", kind="Absolute"), 0, 16.5),
    ):
        assert await one.install(given, connector) == "Accepted"
        assert limit(one) == expected
    await one.wait(1)
    assert (one.board.pilot_a, one.port.status.limited_by) == (16, "ocpp")
    for request, status, expected in (
        ({"id": 5}, "Unknown", 16.5),
        ({"id": 7, "stackLevel": 9}, "Accepted", 22),
        ({"chargingProfilePurpose": "TxProfile"}, "Accepted", 14),
        ({"connectorId": 1, "stackLevel": 4}, "Unknown", 14),
        ({"connectorId": 1}, "Accepted", 12),
        ({"stackLevel": 3}, "Accepted", 8),
        ({}, "Accepted", None),
    ):
        assert (await one.ask("ClearChargingProfile", **request), limit(one)) == (status, expected)


async def test_a_profile_never_raises_another_limit(one):
    one.port.set_current(10)
    await one.install(profile(10**12))
    await one.charge()
    assert one.board.pilot_a == 10


async def test_a_relative_profile_counts_from_each_transactions_start_and_can_pause(one):
    await one.install(profile(16, (20, 5.9), (40, 8), duration=60))
    for _ in range(2):
        await one.wait(30)
        await one.charge()
        pilots = []
        for _ in range(4):
            pilots.append(one.board.pilot_a)
            await one.wait(20)
        assert pilots == [16, 0, 8, 32]
        await one.unplug()


async def test_recurring_and_dated_profiles_in_the_composite(one):
    night = profile(
        32,
        (9 * HOUR, 10),
        (17 * HOUR, 32),
        kind="Recurring",
        recurrencyKind="Daily",
        startSchedule=MIDNIGHT - 400 * DAY,
    )
    weekly = profile(
        0,
        id=2,
        stack=1,
        kind="Recurring",
        recurrencyKind="Weekly",
        startSchedule=MIDNIGHT - 6 * DAY + 12 * HOUR,
        duration=HOUR,
    )
    dated = profile(
        7,
        id=3,
        stack=2,
        kind="Absolute",
        startSchedule=MIDNIGHT,
        validFrom=MIDNIGHT + 10 * HOUR,
        validTo=MIDNIGHT + 11 * HOUR,
    )
    for given in (night, weekly, dated):
        assert await one.install(given) == "Accepted"
    hours = [(8 + start / HOUR, limit_a) for start, limit_a in await composite(one, 2 * DAY)]
    assert hours == [(8, 32), (9, 10), (10, 7), (11, 10), (17, 32), (33, 10), (36, 0), (37, 10), (41, 32)]


async def test_watts_count_on_all_wired_phases_until_the_car_has_shown_its_own(one):
    await one.install(profile(4140, unit="W"))
    assert limit(one) == 6
    assert await composite(one, 60, unit="W") == [(0, 4140)]
    await one.charge()
    await one.wait(5)
    assert (one.board.pilot_a, one.port.status.power_w) == (18, 4140)
    assert await composite(one, 60) == [(0, 18)]
    await one.unplug()
    assert limit(one) == 6


async def test_a_transactions_profile_holds_from_the_first_ampere_and_ends_with_it(one):
    start = {"idTag": CARD, "chargingProfile": profile(7, purpose="Tx")}
    assert await one.ask("RemoteStartTransaction", idTag=CARD, chargingProfile=profile(7)) == "Rejected"
    assert await one.ask("RemoteStartTransaction", **start) == "Accepted"
    await one.wait(1)
    assert one.board.pilot_a == 7
    await one.plug()
    await one.restart(crash=True)
    assert limit(one) == 7
    await one.unplug()
    assert limit(one) is None
    await one.ask("RemoteStartTransaction", **start)
    await one.wait(120)  # no car comes
    assert limit(one) is None


async def test_a_profile_that_makes_no_sense_is_rejected(two):
    await two.charge()
    for given, connector in (
        (profile(6, purpose="Tx"), 0),
        (profile(6, purpose="Tx"), 2),
        (profile(6, purpose="Tx", transactionId=FIRST_ID + 1), 1),
        (profile(6, purpose="ChargePointMax"), 1),
        (profile(6, stack=100), 0),
        (profile((5, 6)), 0),
        (profile(6, (9, 7), (9, 8)), 0),
        (profile(6, kind="Recurring"), 0),
        (profile(*((start, 6) for start in range(MAX_PERIODS + 1))), 0),
    ):
        assert await two.install(given, connector) == "Rejected"
    with pytest.raises(PropertyConstraintViolationError):
        await two.install(profile(6), 3)
    assert await two.ask("GetCompositeSchedule", connectorId=3, duration=1) == "Rejected"
    assert two.bridge.diagnostics()["profiles"] == 0


async def test_profiles_are_bounded_and_expired_ones_make_room(one):
    for number in range(MAX_PROFILES):
        await one.install(profile(10, id=number, stack=number, validTo=TRUE_START + 10))
    assert await one.install(profile(6, id=99, stack=99)) == "Rejected"
    await one.wait(10)
    assert await one.install(profile(6, id=99, stack=99)) == "Accepted"


async def test_an_endless_composite_is_cut_short_and_says_so(one):
    steps = [(start, 6 + start % 2) for start in range(MAX_PERIODS)]
    await one.install(profile(*steps, kind="Recurring", recurrencyKind="Daily", startSchedule=TRUE_START))
    answer = await one.ask("GetCompositeSchedule", connectorId=0, duration=2**31 - 1)
    schedule = answer["chargingSchedule"]
    assert (schedule["duration"], len(schedule["chargingSchedulePeriod"])) == (4 * DAY, 400)


@pytest.mark.parametrize("crash", [True, False])
async def test_profiles_hold_before_the_first_setpoint_after_a_restart_and_go_on_offline(one, crash):
    await one.charge()
    await one.install(profile(10, (100, 14), purpose="Tx"), 1)
    await one.cut()
    wanted = []
    one.board.want = lambda setpoint: wanted.append(setpoint.current_a)
    await one.restart(crash=crash, down_s=50)
    assert wanted[-1] == limit(one) == 10
    await one.wait(47)
    assert limit(one) == 10
    await one.wait(1)
    assert limit(one) == 14


async def test_a_clock_that_boots_into_the_past_lifts_no_limit(one):
    await one.install(
        profile(10, (500, 12), purpose="ChargePointMax", kind="Absolute", startSchedule=TRUE_START)
    )
    await one.install(profile(8, (30, 32), id=2))
    await one.configure(AllowOfflineTxForUnknownId=True)
    await one.cut()
    await one.restart(crash=True, reboot=True, down_s=600, meanwhile=lambda: one.clock.step_wall(-TRUE_START))
    await one.charge()
    assert limit(one) == 8
    await one.wait(30)
    assert limit(one) == 10
    await one.mend()
    assert limit(one) == 12


async def test_a_clock_some_seconds_behind_opens_no_gap_between_profiles(site):
    site.clock.step_wall(-8)
    await site.start()
    await site.install(profile(10, kind="Absolute", startSchedule=TRUE_START, validFrom=TRUE_START))
    assert limit(site) == 10
    await site.install(profile(10, kind="Absolute", startSchedule=TRUE_START + 30))
    assert limit(site) is None


async def test_a_restless_load_manager_spares_the_flash_and_a_crash_brings_back_nothing_laxer(one):
    writes = one.rig.store.writes
    for turn in range(60):
        await one.install(profile(10 + turn % 7))
        await one.wait(5)
    assert one.rig.store.writes - writes < 20
    await one.install(profile(7))
    await one.wait(5)
    await one.restart(crash=True)
    assert limit(one) == 7


async def test_the_stations_maximum_is_shared_and_the_first_car_is_served_first(two):
    await two.install(profile(20, (100, 10), purpose="ChargePointMax"))

    async def pilots():
        await two.wait(3)
        return [board.pilot_a for board in two.boards]

    await two.charge(CARD, 2)
    assert await pilots() == [0, 20]
    await two.charge(OTHER_CARD, 1)
    assert await pilots() == [10, 10]
    await two.install(profile(7, id=2), 1)
    assert await pilots() == [7, 13]
    assert (await composite(two, 60, connector=0), await composite(two, 60)) == ([(0, 20)], [(0, 7)])
    await two.restart(crash=True)
    for _ in range(3):  # a restart does not interrupt them
        await two.wait(1)
        assert [board.pilot_a for board in two.boards] == [7, 13]
    await two.wait(100)
    assert await pilots() == [0, 10]
    await two.unplug(2)
    assert await pilots() == [7, 0]


@pytest.mark.parametrize("seed", range(2))
async def test_the_pilots_together_never_exceed_the_maximum_whatever_cars_and_boards_do(site, seed):
    dice = random.Random(seed)
    await site.start(boards=(PAUSING,) * 3)
    await site.configure(MeterValueSampleInterval=0)
    await site.install(profile(25, purpose="ChargePointMax"))
    sums = []
    for board in site.boards:
        board.run = lambda seconds: sums.append(sum(other.pilot_a for other in site.boards))
    for _ in range(80):
        number = dice.randint(1, 3)
        board, port = site.boards[number - 1], site.rig.ports[number - 1]
        match dice.randrange(6):
            case 0:
                site.rig.unplug(number)
            case 1:
                port.set_current(dice.choice([6, 9, 32]))
            case 2:
                board.reachable = not board.reachable
            case 3:
                await site.ask("RemoteStartTransaction", idTag=CARD, connectorId=number)
            case _:
                site.rig.plug(number)
                await site.ask("RemoteStartTransaction", idTag=CARD, connectorId=number)
        await site.wait(dice.randint(0, 3))
    assert 22 <= max(sums) <= 25


async def test_the_maximum_and_a_site_limit_do_not_hold_each_other_down(site):
    await site.start(boards=(PAUSING,) * 2, more="config site\n option max_current 24\n")
    await site.charge(CARD, 1)
    await site.charge(OTHER_CARD, 2)
    for most_a, each_a in ((16, 8), (40, 12), (20, 10)):
        await site.install(profile(most_a, purpose="ChargePointMax"))
        await site.wait(120)
        assert [board.pilot_a for board in site.boards] == [each_a, each_a]
