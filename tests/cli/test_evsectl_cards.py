"""`evsectl cards`."""

import asyncio
import contextlib

from evsed.cli.evsectl import cards
from evsed.station.errors import Refused
from evsed.ubus.message import Status
from tests.support.bus import bus, bus_path  # noqa: F401
from tests.support.evsectl import evsectl, served  # noqa: F401

# ruff: noqa: F811


def show(served, uid):
    with contextlib.suppress(Refused):
        return served.station.present_card(2, uid)
    return "refused"


async def test_a_card_is_enrolled_by_showing_it_then_named_and_revoked(served, evsectl, monkeypatch):
    monkeypatch.setattr(cards, "POLL_S", 0.01)
    show(served, "0BAD")  # a stranger's, from before the command
    assert "Refused: 0BAD on port 2" in await evsectl("cards")
    adding = asyncio.create_task(evsectl.run("cards add Anna --port 2"))
    while not adding.done():
        served.advance(1)
        show(served, "AA:01")
        await asyncio.wait([adding], timeout=0.02)
    assert adding.result()[:2] == (0, "The card AA01 of Anna is accepted on port 2\n")
    assert (show(served, "AA01"), show(served, "0BAD")) == ("accepted", "refused")
    assert "of Ann is accepted on port 2" in await evsectl("cards name aa:01 Ann")
    await evsectl("cards revoke AA01")
    assert show(served, "AA01") == "refused"
    assert "04A1B2C3  Guest  2      in the configuration" in await evsectl("cards list")


async def test_naming_enrols_nobody_and_waiting_ends(served, evsectl):
    await evsectl("cards revoke 04A1B2C3")
    for command, status in [
        ("cards name 04A1B2C3 Eve", Status.NOT_FOUND),
        ("cards name FFFF Eve", Status.NOT_FOUND),
        ("cards name '?' Eve", Status.INVALID_ARGUMENT),
        ("cards add Eve --wait 0", Status.TIMEOUT),
    ]:
        assert (await evsectl.run(command))[0] == status, command
    assert (show(served, "04A1B2C3"), show(served, "FFFF")) == ("refused", "refused")
