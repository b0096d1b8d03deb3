import pytest

from evsed.bridges.ocpp import id_tags
from tests.bridges.ocpp.central import CARD, OTHER_CARD, iso

ACCEPTED, BLOCKED = {"status": "Accepted"}, {"status": "Blocked"}


async def send_list(site, version, tags, kind="Full"):
    entries = [{"idTag": tag, "idTagInfo": info} for tag, info in tags.items()]
    return await site.ask(
        "SendLocalList", listVersion=version, updateType=kind, localAuthorizationList=entries
    )


async def version(site):
    return (await site.ask("GetLocalListVersion"))["listVersion"]


async def may_charge(site, uid=CARD):
    charges = await site.charge(uid)
    await site.unplug()
    return charges


@pytest.mark.parametrize("status", ["Blocked", "Expired", "Invalid", "ConcurrentTx"])
async def test_a_refused_card_gets_nothing_and_is_not_logged(one, status, caplog):
    one.central.tags[CARD] = {"status": status}
    assert not await one.charge()
    assert not one.central.transactions()
    assert status in caplog.text
    assert CARD not in caplog.text


async def test_a_card_too_long_for_ocpp_is_refused_rather_than_cut_short(one):
    assert not await one.charge("A" * 21)
    assert not one.central.heard("Authorize")


async def test_only_a_card_of_the_same_group_stops_anothers_session(one):
    family = {"status": "Accepted", "parentIdTag": "family"}
    one.central.tags = {CARD: family, OTHER_CARD: family, "B0": family | BLOCKED}
    await one.charge()
    await one.restart(crash=True)
    for stranger in ("A0", "B0"):
        await one.card(stranger)
        assert one.board.charging
    await one.card(OTHER_CARD)
    assert not one.board.charging
    assert one.central.heard("StopTransaction")[0]["idTag"] == OTHER_CARD


async def test_offline_the_cache_decides_until_the_entry_expires(one):
    one.central.tags[CARD] = ACCEPTED | {"expiryDate": iso(one.central.now() + 100)}
    assert await may_charge(one)
    await one.cut()
    await one.restart(crash=True)
    assert await may_charge(one)
    assert not await may_charge(one, OTHER_CARD)
    await one.wait(100)
    assert not await may_charge(one)


@pytest.mark.parametrize("key", ["AuthorizationCacheEnabled", "LocalAuthorizeOffline", None])
async def test_a_cache_that_is_cleared_or_switched_off_authorises_nobody(one, key):
    assert await may_charge(one)
    if key:
        await one.configure(**{key: False})
    else:
        assert await one.ask("ClearCache") == "Accepted"
    await one.cut()
    assert not await may_charge(one)


async def test_the_cache_is_bounded_and_gives_up_refused_tags_first(one, monkeypatch):
    monkeypatch.setattr(id_tags, "MAX_CACHE", 2)
    one.central.tags["B0"] = BLOCKED
    assert [await may_charge(one, uid) for uid in (CARD, "B0", OTHER_CARD)] == [True, False, True]
    await one.cut()
    assert one.bridge.diagnostics()["cached_tags"] == 2
    assert await may_charge(one)


async def test_the_list_comes_before_the_cache_and_unknown_cards_need_their_key(one):
    assert await may_charge(one)
    assert await send_list(one, 1, {CARD.lower(): BLOCKED}) == "Accepted"
    await one.configure(AllowOfflineTxForUnknownId=True)
    await one.cut()
    assert not await may_charge(one)
    assert await may_charge(one, OTHER_CARD)


async def test_a_card_that_is_authorised_beforehand_is_stopped_when_the_answer_refuses_it(one):
    await send_list(one, 1, {CARD: ACCEPTED})
    await one.configure(LocalPreAuthorize=True)
    one.central.tags[CARD] = BLOCKED
    assert not await one.charge()
    assert not one.central.heard("Authorize")
    assert one.central.heard("StopTransaction")[0]["reason"] == "DeAuthorized"
    assert "LocalListConflict" in [status["errorCode"] for status in one.central.heard("StatusNotification")]


async def test_a_refused_card_that_is_not_stopped_gets_only_its_allowance(one):
    await one.configure(
        AllowOfflineTxForUnknownId=True, StopTransactionOnInvalidId=False, MaxEnergyOnInvalidId=100
    )
    one.central.tags[CARD] = BLOCKED
    await one.cut()
    assert await one.charge()
    await one.mend()
    await one.wait(90)
    await one.restart(crash=True)
    await one.wait(10)
    assert 100 <= one.port.session.energy_wh < 105
    assert one.central.statuses()[-1] == "SuspendedEVSE"
    await one.unplug()
    assert await one.charge(OTHER_CARD)


async def test_the_list_is_updated_whole_or_not_at_all(one):
    assert await version(one) == 0
    assert await send_list(one, 5, {CARD: ACCEPTED, "A0": ACCEPTED}) == "Accepted"
    assert await send_list(one, 5, {CARD: None}, "Differential") == "VersionMismatch"
    assert await send_list(one, 6, {"b0": ACCEPTED, "B0": BLOCKED}) == "Failed"
    assert await send_list(one, 6, {"A0": None, OTHER_CARD: ACCEPTED}, "Differential") == "Accepted"
    await one.restart(crash=True)
    assert await version(one) == 6
    await one.cut()
    assert [await may_charge(one, uid) for uid in (CARD, "A0", "B0", OTHER_CARD)] == [
        True,
        False,
        False,
        True,
    ]
    await one.mend()
    assert await send_list(one, 7, {}) == "Accepted"
    assert await version(one) == 0
    await one.configure(LocalAuthListEnabled=False)
    assert (await version(one), await send_list(one, 8, {})) == (-1, "NotSupported")


async def test_the_longest_update_fits_a_frame_and_the_list_is_bounded(one):
    async def add(number, count):
        info = ACCEPTED | {"parentIdTag": "P" * 20, "expiryDate": "2040-01-01T00:00:00.000000+00:00"}
        entries = [{"idTag": f"{number}{index:019}", "idTagInfo": info} for index in range(count)]
        update = {"listVersion": number, "updateType": "Differential", "localAuthorizationList": entries}
        return (await one.raw([2, "1", "SendLocalList", update]))[0][2]["status"]

    statuses = [await add(number, count) for number, count in enumerate((501, 500, 500, 1), 1)]
    assert statuses == ["Failed", "Accepted", "Accepted", "Failed"]
    assert one.bridge.diagnostics()["local_list"] == 1000
