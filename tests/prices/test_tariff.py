import json
import math

import pytest

from evsed.config.uci import ConfigError
from evsed.prices.tariff import take_message
from evsed.sim.clock import SimClock
from evsed.station.errors import BadValue
from evsed.system.payloads import BadMessage
from tests.energy.local_time import in_rome, unix  # noqa: F401
from tests.energy.supply import section
from tests.support.brokers import connected_rig, memory_broker  # noqa: F401
from tests.support.rig import Rig

FRIDAY = unix("2027-01-15 00:00+01:00")


def station(directory, config="", wall=FRIDAY):
    return Rig(directory, config, clock=SimClock(wall))


def by_hour(rig, hours, start=FRIDAY):
    slots = rig.station.prices.between(start, start + hours * 3600)
    return [((slot.start - start) / 3600, (slot.end - start) / 3600, slot.price) for slot in slots]


def test_time_of_use_rates_lie_over_the_fixed_price_and_the_first_counts(tmp_path):
    config = section("tariff", price=0.3, currency="EUR")
    config += " list window 'Sat-Sun 00:00-24:00 0.2'\n list window '22:00-06:00 0.1'\n"
    rig = station(tmp_path, config)
    assert by_hour(rig, 30) == [(0, 6, 0.1), (6, 22, 0.3), (22, 24, 0.1), (24, 30, 0.2)]
    assert (rig.station.prices.now, rig.station.prices.currency) == (0.1, "EUR")


@pytest.mark.parametrize(("date", "hours"), [("2027-03-27 22:00+01:00", 7), ("2027-10-30 22:00+02:00", 9)])
def test_a_night_rate_follows_the_clock_change_and_other_times_stay_unknown(tmp_path, date, hours):
    rig = station(tmp_path, section("tariff", window="22:00-06:00 0.1"))
    assert by_hour(rig, 20, unix(date)) == [(0, hours, 0.1)]


def test_reported_prices_replace_their_own_times_alone(tmp_path):
    rig = station(tmp_path, section("tariff", price=0.3))
    rig.station.prices.report(FRIDAY + 3600, 3600, [0.1, None, -0.05])
    rig.station.prices.report(FRIDAY + 3600, 1800, [None, 0.0])
    assert by_hour(rig, 5) == [
        (0, 1, 0.3),
        (1, 1.5, 0.1),
        (1.5, 2, 0),
        (2, 3, 0.3),
        (3, 4, -0.05),
        (4, 5, 0.3),
    ]
    before = by_hour(rig, 5)
    rig.advance(1)
    rig.restart(crash=True, reboot=True)
    assert by_hour(rig, 5) == before


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ((FRIDAY * 1000, 900, [1]), "start"),
        ((0, 900, [1]), "start"),
        ((FRIDAY, 0, [1]), "step"),
        ((FRIDAY, math.nan, [1]), "step"),
        ((FRIDAY, 900, []), "prices"),
        ((FRIDAY, 900, [None]), "prices"),
        ((FRIDAY, 900, [1, math.nan]), "prices"),
        ((FRIDAY, 900, [1, math.inf]), "prices"),
        ((FRIDAY, 900, [1] * 3001), "prices"),
    ],
)
def test_bad_prices_are_refused_by_their_field_and_the_good_ones_stay(tmp_path, arguments, field):
    rig = station(tmp_path)
    rig.station.prices.report(FRIDAY, 3600, [0.2])
    with pytest.raises(BadValue, match=f"^{field}: "):
        rig.station.prices.report(*arguments)
    assert by_hour(rig, 5) == [(0, 1, 0.2)]


def test_a_program_that_reports_every_minute_does_not_wear_the_flash(tmp_path):
    rig = station(tmp_path)
    rig.board.period_s = 3600
    rig.advance(1)
    writes = rig.store.writes
    for minute in range(120):
        rig.station.prices.report(FRIDAY + minute * 60, 3600, [minute / 100])
        rig.advance(60)
    assert rig.store.writes - writes <= 13
    rig.restart()
    assert rig.station.prices.now == 1.19


@pytest.mark.parametrize(
    "document",
    [
        {"start": FRIDAY, "step": 3600, "prices": [0.2, None]},
        [{"start": "2027-01-15T00:00:00+01:00", "end": "2027-01-15T00:00:00Z", "value": 0.2}],
        [{"start": FRIDAY, "end": FRIDAY + 3600, "price": 0.2}],
    ],
)
def test_the_forms_of_a_price_message(tmp_path, document):
    rig = station(tmp_path)
    take_message(rig.station.prices, json.dumps(document))
    assert by_hour(rig, 5) == [(0, 1, 0.2)]


@pytest.mark.parametrize(
    ("document", "field"),
    [
        (0.2, "start"),
        ({"start": FRIDAY, "prices": [1]}, "step"),
        ({"start": FRIDAY, "step": 900, "prices": [True]}, "prices"),
        ([{"start": "2027-01-15T00:00:00", "end": FRIDAY + 60, "price": 1}], "start"),
        ([{"start": FRIDAY, "end": FRIDAY + 60}], "price"),
        ([{"start": FRIDAY, "end": FRIDAY - 60, "price": 1}], "prices"),
        ([{"start": FRIDAY, "end": FRIDAY + 60, "price": price} for price in (1, 2)], "prices"),
    ],
)
def test_a_bad_price_message_names_its_field(tmp_path, document, field):
    rig = station(tmp_path)
    with pytest.raises((BadMessage, BadValue), match=f"^{field}: "):
        take_message(rig.station.prices, json.dumps(document))
    assert by_hour(rig, 5) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "22:00-06:00"}, "option window.*like 22:00-06:00 0.18"),
        ({"window": "someday 22:00-06:00 0.1"}, "option window.*is not a day"),
        ({"window": "24:00-06:00 0.1"}, "write 00:00"),
        ({"price": "30ct"}, "option price.*not a number"),
        ({"topic": "prices"}, "option broker"),
        ({"source": "nordpol"}, "did you mean 'nordpool'"),
        ({"source": "nordpool"}, "option area: is missing"),
        ({"source": "energy-charts", "url": "ftp://host"}, "option url"),
        ({"source": "energy-charts", "currency": "SEK"}, "in EUR"),
        ({"source": "octopus", "product": "A/../B", "region": "C"}, "option product"),
        ({"source": "octopus", "product": "AGILE", "region": "C", "vat": 5}, "include VAT already"),
    ],
)
def test_bad_options_are_refused_with_their_cause(tmp_path, options, message):
    with pytest.raises(ConfigError, match=message):
        station(tmp_path, section("tariff", **options))


async def test_a_retained_message_on_the_price_topic_is_taken(tmp_path, memory_broker, caplog):  # noqa: F811
    message = {"start": FRIDAY, "step": 3600, "prices": [0.2]}
    memory_broker.send("home/prices", json.dumps(message), retain=True)
    config = section("tariff", broker="home", topic="home/prices")
    rig = await connected_rig(tmp_path, config, clock=SimClock(FRIDAY))
    memory_broker.send("home/prices", json.dumps(message | {"prices": ["free"]}))
    assert by_hour(rig, 5) == [(0, 1, 0.2)]
    assert "prices: is not a number" in caplog.text
    await rig.stop()
