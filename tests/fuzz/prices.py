"""What price services and the price topic send."""

import contextlib
import itertools
import json
import math

from evsed.prices import energy_charts, nordpool, octopus
from evsed.prices.tariff import take_message
from evsed.sim.clock import SimClock
from evsed.sim.prices import PriceService
from evsed.station.errors import BadValue
from evsed.station.events import Events
from evsed.station.prices import Prices
from evsed.system.payloads import BadMessage, parse_json
from tests.fuzz.target import target, text_of

NOW = 1_800_000_000


class _Values(dict):
    put = dict.__setitem__


def _reply(request):
    service = PriceService(lambda: NOW)
    service.step_s, service.page_size = 6 * 3600, 3
    return json.dumps(service.answer(request)[1])


@contextlib.contextmanager
def _station_prices():
    """Whatever is done to them, they stay in order, finite and storable, and a refusal changes nothing."""
    stored = _Values()
    prices = Prices(SimClock(NOW), stored, Events())
    prices.report(NOW, 3600, [0.1, 0.2])
    before = prices.between(0, math.inf)
    try:
        yield prices
    except (BadMessage, BadValue):
        assert prices.between(0, math.inf) == before
    slots = prices.between(0, math.inf)
    assert all(slot.start < slot.end and math.isfinite(slot.price) for slot in slots)
    assert all(earlier.end <= later.start for earlier, later in itertools.pairwise(slots))
    json.dumps(stored, allow_nan=False)


@target(_reply("/price?bzn=DE-LU&start=2027-01-15&end=2027-01-16"))
def energy_charts_reply(data):
    with _station_prices() as prices:
        prices.publish(energy_charts.parse(parse_json(text_of(data))).slots)


@target(_reply("/api/DayAheadPrices?date=2027-01-15&deliveryArea=SE3&currency=SEK"))
def nord_pool_reply(data):
    with _station_prices() as prices:
        prices.publish(nordpool.parse(parse_json(text_of(data)), "SE3", "SEK").slots)


@target(
    _reply("/standard-unit-rates/?period_from=2027-01-15T00:00Z&period_to=2027-01-16T00:00Z").replace(
        ":0/", "/"
    )
)
def octopus_reply(data):
    with _station_prices() as prices:
        reply = parse_json(text_of(data))
        octopus.next_page(reply, "http://127.0.0.1")
        prices.publish(octopus.parse(reply))


@target(
    json.dumps({"start": NOW, "step": 900, "prices": [0.3, None, -0.1]}),
    json.dumps([{"start": "2027-01-15T09:00:00+01:00", "end": NOW + 3600, "value": 0.2}]),
)
def price_message(data):
    with _station_prices() as prices:
        take_message(prices, text_of(data))
