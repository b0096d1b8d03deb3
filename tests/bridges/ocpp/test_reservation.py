import pytest

from evsed.station.faults import Fault
from tests.bridges.ocpp.central import CARD, OTHER_CARD, iso
from tests.support.rig import NOT_PAUSING

FAMILY = {"status": "Accepted", "parentIdTag": "Family"}


def reserve(site, connector=1, id=5, tag=CARD, seconds=600, **more):
    expiry = iso(site.central.now() + seconds)
    return site.ask(
        "ReserveNow", connectorId=connector, expiryDate=expiry, idTag=tag, reservationId=id, **more
    )


def reservation_ids(site):
    return [start.get("reservationId") for start in site.central.heard("StartTransaction")]


async def test_only_the_reserved_tag_starts_and_that_ends_the_reservation(one):
    assert await reserve(one, tag=CARD.lower()) == "Accepted"
    assert not await one.charge(OTHER_CARD)
    assert await one.ask("RemoteStartTransaction", idTag=OTHER_CARD, connectorId=1) == "Rejected"
    assert one.central.statuses() == ["Available", "Reserved"]
    assert await one.charge()
    await one.unplug()
    assert await one.charge(OTHER_CARD)
    assert reservation_ids(one) == [5, None]


@pytest.mark.parametrize("remote", [False, True])
async def test_a_tag_of_the_same_group_may_start(one, remote):
    one.central.tags[OTHER_CARD] = FAMILY
    await reserve(one, parentIdTag="FAMILY")
    await one.plug()
    for tag, admitted in (("0BADCAFE", False), (OTHER_CARD, True)):
        await (one.ask("RemoteStartTransaction", idTag=tag) if remote else one.card(tag))
        await one.wait(2)
        assert one.board.charging == admitted
    assert reservation_ids(one) == [5]


async def test_a_tag_that_brings_no_car_keeps_its_reservation(one):
    await reserve(one)
    await one.card()
    await one.wait(130)
    assert one.central.statuses() == ["Available", "Reserved", "Preparing", "Reserved"]


async def test_a_remote_start_without_a_connector_goes_to_the_reserved_one(two):
    await reserve(two, connector=2)
    await two.plug(1)
    await two.ask("RemoteStartTransaction", idTag=CARD)
    assert [port.waiting_grant is not None for port in two.rig.ports] == [False, True]


@pytest.mark.parametrize(("down_s", "status"), [(60, "Reserved"), (700, "Available")])
async def test_it_lasts_through_a_power_cut_until_it_expires(one, down_s, status):
    await reserve(one)
    await one.restart(crash=True, reboot=True, down_s=down_s)
    await one.wait(2)
    assert one.central.statuses()[-1] == status
    await one.wait(540)
    assert one.central.statuses()[-1] == "Available"
    assert await one.charge(OTHER_CARD)


async def test_the_same_id_replaces_and_cancels(two):
    assert [await reserve(two), await reserve(two, id=6)] == ["Accepted", "Occupied"]
    assert await reserve(two, tag=OTHER_CARD) == await reserve(two, connector=2) == "Accepted"
    assert (two.central.statuses(1)[-1], two.central.statuses(2)[-1]) == ("Available", "Reserved")
    cancelled = [await two.ask("CancelReservation", reservationId=5) for _ in range(2)]
    assert (cancelled, two.central.statuses(2)[-1]) == (["Accepted", "Rejected"], "Available")


@pytest.mark.parametrize("status", ["Faulted", "Unavailable"])
async def test_a_connector_out_of_service_loses_its_reservation_and_takes_none(one, status):
    await reserve(one)
    one.board.fault = Fault.LEAKAGE if status == "Faulted" else 0
    await one.ask("ChangeAvailability", connectorId=1, type="Operative" if one.board.fault else "Inoperative")
    await one.wait(2)
    assert await reserve(one, id=6) == await reserve(one, id=6, seconds=0) == status
    assert await one.ask("CancelReservation", reservationId=5) == "Rejected"


async def test_what_cannot_be_reserved(one):
    for arguments in ({"connector": 0}, {"connector": 2}, {"seconds": -1}):
        assert await reserve(one, **arguments) == "Rejected"
    await one.plug()
    assert await reserve(one) == "Occupied"


async def test_a_station_that_only_reports_takes_none(site):
    assert await reserve(await site.start(boards=[NOT_PAUSING], report_only=1)) == "Rejected"
