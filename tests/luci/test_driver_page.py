"""The driver's page, and the owner who wants 20 kWh by 7:00 as cheaply as possible."""

import dataclasses
import json

import pytest
from playwright.async_api import expect

from evsed.sim.clock import SimClock
from tests.energy.local_time import in_rome, unix  # noqa: F401
from tests.luci.accessibility import out_of_the_keyboards_reach, serious_faults
from tests.luci.real import needs_luci, real_luci
from tests.luci.test_driver_logins import create
from tests.luci.views import QUIET
from tests.support.programs import debian_program
from tests.support.rig import NOT_PAUSING, PAUSING

pytestmark = pytest.mark.asyncio(loop_scope="session")

PHONE = {"width": 390, "height": 844}
TARIFF = "config tariff\n option price 0.30\n list window '01:00-05:00 0.15'\n option currency EUR\n"


async def opened(page, station, **options):
    served = await station(clock=SimClock(unix("2027-01-11 22:00+01:00")), **options)
    served.ports[0].name = "<b>Garage</b>"
    served.plug(1)
    await page.set_viewport_size(PHONE)
    await page.goto(f"{served.url}evsed/")
    return served, page.get_by_role("region", name="<b>Garage</b>")


async def test_twenty_kilowatt_hours_by_seven_at_the_night_rate(page, station):
    served, card = await opened(page, station, config=TARIFF, boards=[dataclasses.replace(PAUSING, phases=1)])
    served.board.period_s = 60
    await card.get_by_text("Ready by…").click()
    await card.get_by_role("spinbutton").fill("20")
    await card.locator("[type=time]").fill("07:00")
    assert (await serious_faults(page), await out_of_the_keyboards_reach(page)) == ([], [])
    assert await page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    await card.get_by_role("button", name="Set the plan").click()
    # The browser is in Newfoundland, four and a half hours behind.
    await expect(card.locator(".evsed-outlook")).to_contain_text("20:30, ready by")
    await expect(card.locator(".evsed-outlook")).to_contain_text("23:15, about 3.00 EUR.")
    await expect(card).to_contain_text("Waiting for the plan's cheaper hours")

    served.advance(4 * 3600)
    await expect(card.locator(".evsed-power")).to_have_text("7.4 kW")
    served.advance(5 * 3600)
    await expect(card).to_contain_text("The plan's energy has been charged")
    session = served.port.session
    assert (20000 <= session.energy_wh < 20300, 3 <= session.cost < 3.1) == (True, True)


async def test_mode_boost_and_a_refusal(page, station):
    served, card = await opened(page, station, boards=[PAUSING, NOT_PAUSING])
    await expect(
        page.get_by_role("region", name="Port 2").get_by_role("button", name="Paused")
    ).to_be_hidden()
    await card.get_by_role("button", name="Solar").click()
    await expect(card.get_by_role("button", name="Solar")).to_have_attribute("aria-pressed", "true")
    for pressed, setpoint_a in (("true", 32), ("false", 0)):
        await card.get_by_role("button", name="Boost").click()
        await expect(card.get_by_role("button", name="Boost")).to_have_attribute("aria-pressed", pressed)
        assert served.port.status.setpoint_a == setpoint_a

    await card.get_by_text("Ready by…").click()
    await card.get_by_role("spinbutton").evaluate("(field) => { field.max = 1e6; field.value = 5000; }")
    await card.get_by_role("button", name="Set the plan").click()
    await expect(card).to_contain_text("energy: 5000000 is not between")


async def test_it_has_a_manifest_and_a_lost_connection_shows_no_values(page, station):
    _, card = await opened(page, station)
    await expect(card).to_be_visible()
    found = await (await page.context.new_cdp_session(page)).send("Page.getAppManifest")
    manifest = json.loads(found["data"])
    assert (found["errors"], manifest["display"]) == ([], "standalone")
    assert [(await page.request.get(page.url + icon["src"])).ok for icon in manifest["icons"]] == [True, True]
    await page.route("**/ubus", lambda route: route.abort())
    await expect(page.get_by_text("The router does not answer.")).to_be_visible()
    await expect(card).to_be_hidden()
    await page.unroute("**/ubus")
    await expect(card).to_be_visible()


@needs_luci
async def test_the_link_logs_in_again_by_itself_until_it_is_revoked(page, tmp_path):
    async with real_luci(tmp_path, page) as luci:
        await luci.log_in(page, "installer", "settings/drivers")
        link = await create(page, "Ann")
        # Only the whole Chromium knows whether a page can be installed.
        chromium = await page.context.browser.browser_type.launch(
            executable_path=debian_program("chromium"), args=QUIET
        )
        luci.programs.push_async_callback(chromium.close)
        phone = await chromium.new_page(viewport=PHONE)
        card, no_login = phone.get_by_role("region", name="Port 1"), phone.get_by_text("no valid login")
        await phone.goto(link.partition("#")[0])
        await expect(no_login).to_be_visible()
        await phone.goto(link)
        await expect(card).to_be_visible()
        obstacles = await (await phone.context.new_cdp_session(phone)).send("Page.getInstallabilityErrors")
        assert [each["errorId"] for each in obstacles["installabilityErrors"]] == ["in-incognito"]

        # A reboot leaves the page with a session that rpcd does not know.
        async with phone.expect_request("**/ubus") as request:
            pass
        session = (await request.value).post_data_json["params"][0]
        found = await luci.bench.client.lookup("session")
        await luci.bench.client.call(found[0].id, "destroy", {"ubus_rpc_session": session})
        await card.get_by_role("button", name="Boost").click()
        await expect(card.get_by_role("button", name="Boost")).to_have_attribute("aria-pressed", "true")
        await phone.goto(link.partition("#")[0])
        await card.get_by_text("Ready by…").click()
        await card.get_by_role("button", name="Set the plan").click()
        await expect(card).to_contain_text("Plan: 20 kWh by")
        assert (await luci.bench.port())["plan"]["by"] == "07:00"

        await page.get_by_role("row", name="Ann").get_by_role("button").click()
        await page.get_by_role("button", name="Revoke", exact=True).click()
        await expect(no_login).to_be_visible()
        await expect(card).to_be_hidden()
