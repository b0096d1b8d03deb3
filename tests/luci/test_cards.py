"""The page of cards, from showing a new card to revoking it."""

import contextlib

import pytest
from playwright.async_api import expect

from evsed.station.errors import NotAllowed
from tests.luci.accessibility import out_of_the_keyboards_reach, serious_faults

pytestmark = pytest.mark.asyncio(loop_scope="session")

METHODS = ("get_cards", "set_card", "revoke_card")


def charges_on(served, uid):
    with contextlib.suppress(NotAllowed):
        served.station.present_card(2, uid)
    served.advance(3)
    return served.boards[1].charging and served.ports[1].session.card == uid


async def test_a_card_is_enrolled_by_showing_it_and_later_revoked(station, page):
    served = await station()
    await served.pages.show(page, "cards", *METHODS)
    await expect(page.get_by_text("There is none yet.")).to_be_visible()

    assert not charges_on(served, "04A1B2C3")
    holder = page.get_by_role("form", name="New card 04A1B2C3").get_by_label("Holder")
    await holder.fill("<b>Ann</b>")
    assert not charges_on(served, "FFFF")  # another card's row must not disturb the typing
    await expect(page.get_by_role("form", name="New card FFFF")).to_be_visible()
    await expect(holder).to_be_focused()
    await page.keyboard.press("Enter")
    await expect(page.get_by_text("The card of <b>Ann</b> is added.")).to_be_visible()
    served.advance(1)
    served.plug(2)
    assert charges_on(served, "04A1B2C3")

    card = page.get_by_role("form", name="Card 04A1B2C3", exact=True)
    await card.get_by_label("Holder").fill("Anna")
    await card.get_by_label("Port 1").uncheck()
    await card.get_by_role("button", name="Save").click()
    await expect(page.get_by_text("Saved.")).to_be_visible()
    assert served.station.cards.all() == [("04A1B2C3", "Anna", (2,), False, False)]

    assert (await serious_faults(page), await out_of_the_keyboards_reach(page)) == ([], [])

    page.once("dialog", lambda dialog: dialog.accept())
    await card.get_by_role("button", name="Revoke").click()
    await expect(card).to_have_count(0)
    assert not charges_on(served, "04A1B2C3")
    assert [(s.user, s.end_reason) for s in await served.sessions()] == [("<b>Ann</b>", "revoked")]


async def test_typed_and_configured_cards_and_a_lost_connection(station, page):
    served = await station(config="config card 'guest'\n option uid AA")
    await served.station.cards.revoke("AA")
    await served.pages.show(page, "cards", *METHODS)
    await page.get_by_role("button", name="Restore").click()
    await expect(page.get_by_text("From the configuration")).to_be_visible()

    await page.get_by_text("Or type its UID").click()
    typed = page.get_by_role("form", name="Typed card")
    await typed.get_by_label("Holder").fill("Bob")
    for uid, outcome in (("b/b", "uid: write 1 to 32 letters"), ("b:b", "The card of Bob is added.")):
        await typed.get_by_label("UID").fill(uid)
        await typed.get_by_role("button", name="Add").click()
        await expect(page.get_by_text(outcome)).to_be_visible()
    assert [card.uid for card in served.station.cards.all()] == ["BB", "AA"]

    await served.binding.stop()
    await expect(page.get_by_role("region", name="Known cards")).to_be_hidden()
