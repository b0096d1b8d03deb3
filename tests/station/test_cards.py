"""Enrolling, naming and revoking cards while the daemon runs."""

import pytest

from evsed.station import card_list
from evsed.station.cards import normalise_uid
from evsed.station.errors import BadValue, NotAllowed, NotFound, Refused, StoreError
from evsed.station.events import GrantEnded
from tests.station.rig import QuickRig
from tests.store.test_store import full_disk
from tests.support.rig import NOT_PAUSING, PAUSING


@pytest.fixture
def rig(tmp_path):
    rig = QuickRig(tmp_path, boards=[PAUSING, PAUSING, NOT_PAUSING])
    rig.advance(1)
    return rig


def works(rig, port, uid):
    try:
        return rig.station.present_card(port, uid) == "accepted"
    except NotAllowed:
        return False


async def test_a_card_that_was_shown_is_enrolled_and_guards_the_ports_that_can_wait(rig):
    assert not works(rig, 2, "04:a1")
    assert rig.station.cards.unknown() == [("04A1", 2, rig.clock.wall())]
    await rig.station.cards.set("04 a1", " Ann ")
    assert rig.station.cards.unknown() == []
    rig.restart(crash=True)
    assert [(port.status.owner, port.status.warnings) for port in rig.ports] == [
        *[("station", ())] * 2,
        ("nobody", ()),
    ]
    rig.plug(2)
    assert works(rig, 2, "04A1")
    assert (rig.ports[1].session.card, rig.ports[1].status.user) == ("04A1", "Ann")


def test_only_the_latest_unknown_cards_are_remembered(rig):
    for uid in (*"0123456789", "5"):
        works(rig, 1, uid)
        rig.clock.step_wall(1)
    assert "".join(card.uid for card in rig.station.cards.unknown()) == "59876432"
    rig.advance(card_list.UNKNOWN_KEPT_S)
    assert rig.station.cards.unknown() == []


async def test_a_card_works_only_at_its_ports_and_keeps_what_is_not_changed(rig):
    cards = rig.station.cards
    await cards.set("AA", "Ann", [2, 2])
    assert await cards.set("AA", "Anna") == ("AA", "Anna", (2,), False, False)
    assert (works(rig, 1, "AA"), works(rig, 2, "AA"), rig.port.status.owner) == (False, True, "nobody")
    assert (cards.unknown(), rig.ports[1].waiting_grant.user) == ([], "Anna")
    assert (await cards.set("AA", ports=[1])).name == "Anna"
    assert [event.reason for event in rig.seen(GrantEnded)] == ["revoked"]


async def test_revoking_a_card_stops_its_car_alone_and_the_last_one_opens_no_port(rig):
    for port, uid in ((1, "AA"), (2, "BB")):
        await rig.station.cards.set(uid)
        rig.plug(port)
        assert works(rig, port, uid)
    await rig.station.cards.set("BB", "Renamed")
    await rig.station.cards.revoke("aa")
    rig.advance(3)
    assert [board.charging for board in rig.boards[:2]] == [False, True]
    assert [(session.card, session.end_reason) for session in await rig.sessions()] == [("AA", "revoked")]
    await rig.station.cards.revoke("BB")
    rig.restart(crash=True)
    assert (works(rig, 1, "AA"), rig.port.status.owner, rig.station.cards.all()) == (False, "station", [])
    assert "last card" in rig.port.status.warnings[0]


async def test_a_card_in_the_configuration_can_be_renamed_revoked_and_restored(guarded):
    await guarded.station.cards.set("AABBCCDD", "Zed")
    await guarded.station.cards.revoke("3BA3998A")
    guarded.restart(crash=True)
    assert guarded.station.cards.all() == [
        ("3BA3998A", "blue", (1,), True, True),
        ("AABBCCDD", "Zed", (1,), True, False),
    ]
    assert not works(guarded, 1, "3BA3998A")
    await guarded.station.cards.set("3BA3998A")
    assert works(guarded, 1, "3BA3998A")


@pytest.mark.parametrize("port", [1, 3])
async def test_a_card_puts_an_anonymous_autostart_session_in_its_name(rig, port):
    await rig.port.install(autostart=True)
    await rig.station.cards.set("AA", "Ann")
    await rig.station.cards.set("BB", "Bob")
    rig.plug(port)
    rig.advance(100)
    assert (works(rig, port, "FF"), works(rig, port, "AA")) == (False, True)
    with pytest.raises(Refused, match="in use"):
        works(rig, port, "BB")
    rig.advance(0)
    rig.restart(crash=True)
    rig.unplug(port)
    (session,) = await rig.sessions()
    assert (session.started_by, session.card, session.user) == ("autostart", "AA", "Ann")
    assert session.energy_wh > 190


async def test_a_card_does_not_take_over_a_session_that_was_started_by_hand(guarded):
    guarded.plug()
    guarded.port.start()
    with pytest.raises(Refused, match="in use"):
        works(guarded, 1, "3BA3998A")


@pytest.mark.parametrize(
    ("arguments", "field"),
    [(("=1",), "uid"), (("AA", "x" * 65), "name"), (("AA", "a\nb"), "name"), (("AA", "\ud800"), "name")]
    + [(("AA", "", [number]), "ports") for number in (0, 4, 1.5)],
)
async def test_a_bad_card_is_refused_with_the_fields_name(rig, arguments, field):
    with pytest.raises(BadValue, match=f"^{field}: "):
        await rig.station.cards.set(*arguments)
    assert rig.station.cards.all() == []


async def test_the_list_has_a_limit_and_changes_only_once_it_is_on_disk(rig, monkeypatch):
    monkeypatch.setattr(card_list, "MAX_CARDS", 1)
    cards = rig.station.cards
    await cards.set("AA")
    with pytest.raises(Refused, match="already has 1 cards"):
        await cards.set("BB")
    with pytest.raises(NotFound):
        await cards.revoke("BB")
    with full_disk(), pytest.raises(StoreError):
        await cards.set("AA", "Ann")
    assert cards.all() == [("AA", "", (), False, False)]


@pytest.mark.parametrize("given", ["A" * 33, "A" + " " * 128, "ß1", "٣", ":"])
def test_a_uid_has_1_to_32_plain_letters_or_digits(given):
    assert normalise_uid("a : " * 32) == "A" * 32
    with pytest.raises(BadValue, match=r"^uid: "):
        normalise_uid(given)
