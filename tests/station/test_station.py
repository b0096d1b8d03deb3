"""What the ports have in common: the station's error and warnings, dimming, and cards."""

import pytest

from evsed.station.errors import NotAllowed, NotFound, Unsupported
from evsed.station.events import CardPresented, ErrorChanged, StationChanged
from evsed.station.faults import Fault
from tests.station.scripted import Scripted
from tests.support.rig import PAUSING


@pytest.fixture
def rig():
    return Scripted([PAUSING] * 2, cards={"AA": "Ann"})


@pytest.mark.parametrize(("ports", "number", "named"), [(1, 2, "is only port 1"), (2, 0, "are ports 1 to 2")])
def test_a_port_that_does_not_exist_is_refused(ports, number, named):
    with pytest.raises(NotFound, match=named):
        Scripted([PAUSING] * ports).station.port(number)


def test_the_station_has_its_own_faults_and_one_that_all_boards_share(rig):
    assert rig.station.error == 0
    rig.station.set_fault("meter", Fault.METER_SILENT)
    for port in rig.ports:
        port.board_lost(Fault.BOARD_SILENT)
    rig.read(0)
    rig.station.set_fault("meter", 0)
    assert [event.error for event in rig.seen(ErrorChanged) if event.port == 0] == [292, 257, 292, 0]


def test_warnings_and_the_site_are_published_when_they_change(rig):
    for key, text in (("a", "One"), ("a", "One"), ("b", "Two"), ("a", None)):
        rig.station.set_warning(key, text)
        rig.port.set_warning(key, text)
    for _ in range(2):
        rig.station.publish_site("a site's status")
    assert (rig.station.warnings, rig.port.status.warnings) == (("Two",), ("Two",))
    assert (rig.station.site, len(rig.seen(StationChanged))) == ("a site's status", 4)


def test_dimming_goes_to_the_site_limit_or_is_refused(rig):
    with pytest.raises(Unsupported):
        rig.station.set_dimming(True)
    told = []
    rig.station.dimmer = told.append
    rig.station.set_dimming(True)
    assert told == [True]


def test_each_card_is_published_with_its_outcome(rig):
    rig.ports[1].board_card_read("aa")
    with pytest.raises(NotAllowed):
        rig.station.present_card(1, "ff")
    assert rig.seen(CardPresented) == [(2, "AA", "accepted"), (1, "FF", "refused")]


def test_prices_session_numbers_and_handovers_are_stored_where_the_next_version_looks(rig):
    rig.station.grid.report(power_w=500)
    for price in range(1, 7):
        rig.station.prices.report(rig.station.clock.wall(), 3600, [price])
    rig.ports[1].start()
    rig.boards[1].read(0)
    assert (rig.station.grid.power_w.value, rig.station.books) == (500, rig.station.session_log)
    rig.restart(rig.board)
    assert (rig.station.prices.now, list(rig.storage.corner("prices"))) == (6, ["published"])
    assert sorted(rig.storage.corner("station")) == ["books", "handovers"]
