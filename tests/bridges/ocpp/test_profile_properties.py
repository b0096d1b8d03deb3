"""The schedule's arithmetic against a plain reading of the standard, which is asked one second at a time."""

import math
import random
from datetime import datetime
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.bridges.ocpp.sharing import Claim, share
from tests.bridges.ocpp.central import profile
from tests.bridges.ocpp.conftest import TRUE_START
from tests.bridges.ocpp.test_smart import DAY, composite, limit

SEEDS = 2
SPAN_S = 120
WATTS_PER_A = 230 * 3


def random_profile(dice, number, now):
    def near():  # but not within the two seconds that count as "now"
        return now + dice.choice([-1, 1]) * dice.randrange(3, SPAN_S)

    kind, unit = dice.choice(["Absolute", "Relative", "Recurring"]), dice.choice("AW")
    purpose = dice.choice(["ChargePointMax", "TxDefault", "Tx"])
    more = {name: near() for name in ("validFrom", "validTo") if dice.random() < 0.3}
    if dice.random() < 0.5:
        more["duration"] = dice.choice([0, DAY + 5, dice.randrange(SPAN_S), dice.randrange(SPAN_S)])
    if kind == "Recurring":
        more |= {
            "recurrencyKind": dice.choice(["Daily", "Weekly"]),
            "startSchedule": near() - dice.choice([0, 1, 7]) * DAY,
        }
    elif kind == "Absolute" and dice.random() < 0.8:
        more["startSchedule"] = near()
    starts = [0, *sorted(dice.sample(range(1, SPAN_S), dice.randrange(4)))]
    periods = [
        (start, dice.randrange(400) / 10 if unit == "A" else dice.randrange(25_000)) for start in starts
    ]
    connector = {"ChargePointMax": 0, "Tx": 1}.get(purpose, dice.randrange(2))
    return connector, profile(
        *periods, id=number, purpose=purpose, kind=kind, stack=number, unit=unit, **more
    )


def allows_a(given, time, default_start):
    def date(fields, name, default):
        return datetime.fromisoformat(fields[name]).timestamp() if name in fields else default

    schedule = given["chargingSchedule"]
    offset = time - date(schedule, "startSchedule", default_start)
    if offset < 0 or not date(given, "validFrom", 0) <= time < date(given, "validTo", math.inf):
        return None
    offset %= {"Daily": DAY, "Weekly": 7 * DAY}.get(given.get("recurrencyKind"), math.inf)
    if offset >= schedule.get("duration", math.inf):
        return None
    found = [
        period["limit"] for period in schedule["chargingSchedulePeriod"] if period["startPeriod"] <= offset
    ]
    return found[-1] / (WATTS_PER_A if schedule["chargingRateUnit"] == "W" else 1)


def expected_a(installed, time, began, now):
    def top(purposes, start):
        for purpose in purposes:
            for _, one in reversed(installed):  # the later ones have the higher stack levels
                found = allows_a(one, time, start)
                if one["chargingProfilePurpose"] == purpose and found is not None:
                    return found
        return 32

    own = top(["TxProfile", "TxDefaultProfile"], began)
    return min(own, top(["ChargePointMaxProfile"], now), 32)


@pytest.mark.parametrize("seed", range(SEEDS))
async def test_the_composite_is_the_standards_and_the_port_then_does_what_it_says(one, seed):
    dice = random.Random(seed)
    one.board.car.willing = False
    await one.configure(MeterValueSampleInterval=0, HeartbeatInterval=0)
    await one.charge()
    began = TRUE_START + 2
    for _ in range(10):
        await one.ask("ClearChargingProfile")
        now = int(one.central.now())
        installed = [random_profile(dice, number, now) for number in range(dice.randint(1, 6))]
        for connector, given_profile in installed:
            assert await one.install(given_profile, connector) == "Accepted"
        periods = await composite(one, SPAN_S)
        assert all(early[0] < late[0] and early[1] != late[1] for early, late in pairwise(periods))
        for second in range(SPAN_S):
            promised_a = [limit_a for start, limit_a in periods if start <= second][-1]
            assert -1e-6 < expected_a(installed, now + second, began, now) - promised_a < 0.1, installed
            assert (32 if limit(one) is None else min(limit(one), 32)) == promised_a, installed
            one.rig.advance(1)


@given(
    st.floats(0, 100),
    st.lists(st.builds(Claim, st.integers(0, 32), st.sampled_from([0, 0, 6])), max_size=5),
)
def test_shares_fit_the_total_waste_nothing_and_are_usable(total_a, claims):
    shares = share(total_a, claims)
    assert sum(shares) <= max(total_a, sum(claim.fixed_a for claim in claims)) + 1e-6
    for share_a, claim in zip(shares, claims, strict=True):
        assert claim.fixed_a <= share_a <= max(claim) + 1e-6
        assert share_a == 0 or share_a >= 6
        if 6 <= share_a < claim.wanted_a - 1e-6:
            assert sum(shares) >= total_a - 1e-6
            assert share_a >= max(shares) - 1e-6
