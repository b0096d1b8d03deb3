"""The day-ahead sources against the simulated service on loopback. The station's time is simulated."""

import asyncio
import ssl
import time

import pytest

from evsed.prices import day_ahead, energy_charts, octopus
from evsed.prices.market_day import market_day, market_time
from evsed.sim.clock import SimClock
from evsed.sim.prices import FAULTS, PriceService, made_up_price
from evsed.system.payloads import BadMessage
from tests.energy.local_time import in_rome, unix  # noqa: F401
from tests.energy.supply import section
from tests.support.certificates import make_certificates
from tests.support.rig import Rig

SOURCES = {
    "energy-charts": {"area": "DE-LU"},
    "nordpool": {"area": "SE3", "currency": "SEK"},
    "octopus": {"product": "AGILE-24-10-01", "region": "C"},
}
MIDNIGHT = unix("2027-01-11 00:00+01:00")
HOUR = 3600
every_source = pytest.mark.parametrize("source", SOURCES)


class Customer(Rig):
    service: PriceService

    async def wait(self, seconds=0):
        """Lets simulated time pass, and each round of requests come to its end."""
        tariff = self.component("tariff")
        for _ in range(int(seconds // 300) + 1):
            self.advance(min(seconds, 300))
            seconds -= 300
            while tariff._task:
                await asyncio.wait([tariff._task])

    async def start_again(self, config=None):
        await self.stop()
        self.advance(0)  # the turn of the loop ends, and with it the write
        self.config = config or self.config
        self.restart(crash=True, reboot=True)
        await self.start()
        await self.wait()

    @property
    def slots(self):
        return self.station.prices.published_between(0, 2**32)

    @property
    def problem(self):
        return self.component("tariff").diagnostics()["fetch_problem"]


@pytest.fixture
async def customer(tmp_path):
    made = []

    async def make(source, wall=MIDNIGHT + 18 * HOUR, service_state=(), tls=None, **options):
        clock = SimClock(wall)
        service = PriceService(clock.wall, tls)
        vars(service).update(service_state)
        await service.start()
        config = section("tariff", source=source, url=service.url(), **SOURCES[source] | options)
        rig = Customer(tmp_path, config, clock=clock)
        rig.service, rig.board.period_s = service, 3600
        made.append(rig)
        await rig.start()
        await rig.wait()
        return rig

    yield make
    for rig in made:
        await rig.stop()
        await rig.service.stop()


@every_source
@pytest.mark.parametrize(
    ("date", "hours"),
    [("2027-01-11 18:00+01:00", 48), ("2027-03-27 18:00+01:00", 47), ("2027-10-30 18:00+02:00", 49)],
)
async def test_both_days_arrive_whole_also_when_the_clocks_change(customer, source, date, hours):
    rig = await customer(source, unix(date), {"page_size": 40})
    assert len(rig.slots) == hours * (2 if source == "octopus" else 4)
    assert rig.slots[0].start == unix(date) - 18 * HOUR
    assert [slot.price for slot in rig.slots] == pytest.approx(
        [made_up_price(s.start) / 1000 for s in rig.slots]
    )
    assert (
        rig.station.prices.currency == {"energy-charts": "EUR", "nordpool": "SEK", "octopus": "GBP"}[source]
    )


async def test_markup_and_vat_are_added_also_to_negative_prices(customer):
    options = {"markup": 0.1, "vat": 20, "markup_window": "17:30-19:00 0.3"}
    rig = await customer("energy-charts", service_state={"price": lambda at: -50, "step_s": HOUR}, **options)
    assert [rig.station.prices.at(MIDNIGHT + hour * HOUR) for hour in (17.4, 17.6, 19)] == [0.06, 0.3, 0.06]
    assert rig.component("tariff").diagnostics()["credit"] == "Made-up prices"


@every_source
async def test_a_missing_hour_stays_a_gap_until_the_service_has_it(customer, source):
    gap = range(int(MIDNIGHT) + 30 * HOUR, int(MIDNIGHT) + 31 * HOUR)
    rig = await customer(source, service_state={"price": lambda at: None if at in gap else 100})
    assert [rig.station.prices.at(at) for at in (gap.start - 1, gap.start, gap.stop)] == [0.1, None, 0.1]
    rig.service.price = lambda at: 100
    await rig.wait(1000)
    assert rig.station.prices.at(gap.start) == 0.1


@every_source
async def test_it_asks_after_publication_then_slowly_until_tomorrow_is_there(customer, source):
    rig = await customer(source, MIDNIGHT + 9 * HOUR, {"published_at_hour": 20})
    each_round = len(rig.service.requests)
    await rig.wait(3.9 * HOUR)
    assert (len(rig.service.requests), rig.slots[-1].end, rig.problem) == (
        each_round,
        MIDNIGHT + 24 * HOUR,
        None,
    )
    await rig.wait(8.2 * HOUR)
    assert rig.slots[-1].end == MIDNIGHT + 48 * HOUR
    asked = len(rig.service.requests)
    assert asked <= 14 * each_round
    await rig.wait(15 * HOUR)
    assert len(rig.service.requests) == asked


@every_source
@pytest.mark.parametrize("fault", FAULTS)
async def test_a_bad_reply_replaces_no_good_price_and_is_named(customer, source, fault, monkeypatch):
    rig = await customer(source, MIDNIGHT + 12 * HOUR)
    good = rig.slots
    rig.service.fault = fault
    with monkeypatch.context() as patch:
        if fault == "silent":
            patch.setattr(day_ahead, "TIMEOUT_S", 0.02)
        rig.clock.step_wall(6 * HOUR)
        await rig.wait(70)
    assert (rig.slots, bool(rig.problem), rig.station.warnings) == (good, True, ())
    assert "internal" not in rig.problem
    rig.service.fault = None
    await rig.wait(2.1 * HOUR)
    assert (rig.slots[-1].end, rig.problem) == (MIDNIGHT + 48 * HOUR, None)


async def test_having_no_present_price_is_a_warning_with_the_cause(customer):
    rig = await customer("energy-charts", service_state={"fault": "error"})
    assert "HTTP status 500" in rig.station.warnings[0]
    rig.service.fault = None
    await rig.wait(70)
    assert rig.station.warnings == ()


async def test_a_request_for_fewer_requests_is_obeyed_across_a_restart(customer):
    rig = await customer("energy-charts", service_state={"fault": "throttled"})
    await rig.start_again()
    await rig.wait(7000)
    assert len(rig.service.requests) == 1
    await rig.wait(300)
    assert len(rig.service.requests) == 2


async def test_a_daemon_that_keeps_restarting_does_not_keep_asking(customer):
    rig = await customer("energy-charts", service_state={"fault": "error"})
    for _ in range(10):
        await rig.start_again()
    assert len(rig.service.requests) == 8


async def test_stored_prices_serve_after_a_restart_unless_the_terms_have_changed(customer):
    rig = await customer("energy-charts", markup=0.1)
    good = rig.slots
    await rig.start_again()
    assert (rig.slots, len(rig.service.requests)) == (good, 1)
    await rig.start_again(rig.config.replace("'0.1'", "'0.2'"))
    assert rig.slots[0].price == pytest.approx(good[0].price + 0.1)


async def test_preliminary_prices_serve_until_the_final_ones_come(customer):
    rig = await customer("nordpool", service_state={"preliminary": True, "price": lambda at: 100})
    assert rig.slots[-1][1:] == (MIDNIGHT + 48 * HOUR, 0.1)
    rig.service.preliminary, rig.service.price = False, lambda at: 200
    await rig.wait(1000)
    assert rig.slots[-1].price == 0.2


async def test_nothing_is_fetched_before_the_clock_is_set(customer):
    rig = await customer("energy-charts", 1000.0)
    await rig.wait(600)
    assert rig.service.requests == []
    rig.clock.step_wall(MIDNIGHT - rig.clock.wall())
    await rig.wait(11)
    assert len(rig.slots) == 96


@pytest.mark.parametrize(
    ("minutes", "lengths"),
    [
        ([0, 60, 120, 135, 150], [60, 60, 15, 15, 15]),
        ([0, 15, 30, 90, 105], [15, 15, 15, 15, 15]),
        ([0, 60, 240, 300], [60, 60, 60, 60]),
        ([0], [15]),
    ],
)
def test_energy_charts_slots_end_where_the_next_begins_but_never_span_a_gap(minutes, lengths):
    reply = {"unix_seconds": [MIDNIGHT + 60 * each for each in minutes], "price": [1] * len(minutes)}
    assert [(slot.end - slot.start) / 60 for slot in energy_charts.parse(reply).slots] == lengths


def test_octopus_rates_may_have_no_end_and_come_once_for_each_method_of_payment():
    rates = [
        {
            "value_inc_vat": pence,
            "valid_from": "2027-01-01T00:00:00Z",
            "valid_to": None,
            "payment_method": method,
        }
        for pence, method in ((30, "NON_DIRECT_DEBIT"), (25, "DIRECT_DEBIT"))
    ]
    (slot,) = octopus.parse({"results": rates})
    assert (slot.price, slot.end > MIDNIGHT + 1e8) == (0.25, True)


@pytest.mark.parametrize("url", ["https://other.invalid/x", "http://own.invalid/x", "/x", 7])
def test_a_next_page_must_be_on_the_same_service(url):
    with pytest.raises(BadMessage, match=r"^next: "):
        octopus.next_page({"next": url}, "https://own.invalid")


def test_market_days_agree_with_the_c_library_all_year():
    for now in range(int(MIDNIGHT), int(MIDNIGHT) + 366 * 86400, 5 * HOUR):
        local = time.localtime(now)
        assert market_day(now).timetuple()[:3] == local[:3]
        assert market_time(market_day(now), 13) == time.mktime((*local[:3], 13, 0, 0, 0, 0, -1))


@pytest.mark.parametrize(
    ("name", "trusted", "arrives"), [("server", 1, True), ("server", 0, False), ("other", 1, False)]
)
async def test_the_certificate_and_its_name_are_verified(customer, tmp_path, name, trusted, arrives):
    make_certificates(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / f"{name}.pem", tmp_path / f"{name}.key")
    rig = await customer("energy-charts", tls=tls, **{"ca_file": tmp_path / "ca.pem"} if trusted else {})
    assert (bool(rig.slots), "certificate" in (rig.problem or "")) == (arrives, not arrives)
