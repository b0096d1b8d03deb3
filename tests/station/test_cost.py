"""A session's cost, solar energy and mark of an estimate."""

from dataclasses import replace

import pytest

from evsed.station.session_fields import SESSION_FIELDS
from tests.station.rig import QuickRig
from tests.support.rig import PAUSING


def tariff(rig, price, solar_share=0.25):
    rig.station.valuer = lambda port, wh: (None if price is None else wh * price / 1000, wh * solar_share)


@pytest.mark.parametrize("crash", [False, True])
async def test_each_watt_hour_is_valued_once_at_the_price_of_its_time(rig, crash):
    tariff(rig, 0.40)
    rig.plug()
    rig.advance(300)
    rig.restart(crash=crash)
    tariff(rig, 0.40)
    rig.advance(1)
    dear_wh = rig.port.session.energy_wh
    tariff(rig, -0.10)
    rig.advance(300)
    shown = rig.port.status.session_cost, rig.port.status.session_solar_wh
    assert shown == (rig.port.session.cost, rig.port.session.solar_energy_wh)
    rig.unplug()
    rig.advance(1)
    rig.restart(crash=True)
    (session,) = await rig.sessions()
    assert session.cost == pytest.approx(
        (dear_wh * 0.4 - (session.energy_wh - dear_wh) * 0.1) / 1000, abs=0.001
    )
    assert session.solar_energy_wh == pytest.approx(session.energy_wh / 4, abs=1)


def test_energy_without_a_price_makes_the_cost_unknown_rather_than_too_low(rig):
    rig.plug()
    for price in (0.3, None, 0.3):
        tariff(rig, price)
        rig.advance(20)
    assert rig.port.session.cost is None
    assert rig.port.session.solar_energy_wh > 0


def test_a_price_that_comes_before_the_first_energy_is_in_time(rig):
    tariff(rig, None)
    rig.port.set_mode(3)
    rig.advance(1)
    rig.plug()
    rig.advance(20)
    tariff(rig, 1000)
    rig.port.set_mode(2)
    rig.advance(20)
    assert rig.port.session.cost == pytest.approx(rig.port.session.energy_wh, abs=1)


@pytest.mark.parametrize("estimates", [False, True])
async def test_a_session_is_published_with_fixed_types(tmp_path, estimates):
    rig = QuickRig(tmp_path, boards=[replace(PAUSING, energy_estimated=estimates)])
    rig.station.valuer = lambda port, wh: (wh / 7000, None)
    rig.plug()
    rig.advance(10.5)
    rig.unplug()
    (session,) = await rig.sessions()
    record = {field.name: field.value(session) for field in SESSION_FIELDS}
    assert [(name, type(value).__name__) for name, value in record.items()] == [
        *((name, "int") for name in ("id", "port", "started_at", "ended_at", "duration", "charging_time")),
        *((name, "float") for name in ("energy", "meter_start", "meter_stop")),
        *((name, "str") for name in ("started_by", "card", "user", "reference", "end_reason")),
        *(("cost", "float"), ("solar_energy", "NoneType"), ("estimated", "bool")),
    ]
    assert (record["cost"], session.estimated is estimates) == (round(session.cost, 4), True)
