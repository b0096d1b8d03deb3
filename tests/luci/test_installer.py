"""The pages that the demo does not offer, but that need little more of LuCI than it has."""

import pytest
from playwright.async_api import expect

from tests.support.wait import until

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def test_the_installers_limit_changes_only_after_a_confirmation(station, page):
    served = await station(limit_a=None)
    await served.pages.show(page, "installer", "set_port_info")
    await expect(page.get_by_text("For the installing electrician only.")).to_be_visible()
    await expect(page.get_by_role("region", name="Port 1").get_by_label("Autostart")).to_be_disabled()
    card, dialog = page.get_by_role("region", name="Port 2"), page.get_by_role("dialog")
    limit = card.get_by_label("Installer's limit")

    await limit.press("Enter")
    await expect(dialog).to_have_count(0)  # nobody has said how many phases there are
    await card.get_by_label("Phases").select_option("One")
    await limit.fill("33")
    await limit.press("Enter")
    await expect(dialog).to_have_count(0)
    await limit.fill("20")
    await limit.press("Enter")
    await expect(dialog.get_by_role("button", name="Apply")).to_be_disabled()
    await dialog.get_by_role("button", name="Cancel").click()
    assert (await served.record(2))["current_limit"] == 6

    await card.get_by_label("Autostart").uncheck()
    await limit.press("Enter")
    await expect(dialog).to_contain_text("6 A → 20 A")
    await dialog.get_by_role("checkbox").check()
    await dialog.get_by_role("button", name="Apply").click()
    await expect(card.get_by_role("status")).to_have_text("Saved.")
    status = served.ports[1].status
    assert (status.installer_a, status.autostart, status.stated_phases) == (20, False, 1)


@pytest.mark.parametrize("installer", [True, False])
async def test_a_boards_frames_are_shown_as_text_and_only_to_the_installer(station, page, installer):
    served = await station()
    served.facts = {"uptime": 61, "ports": [{"port": 2, "model": "ideal", "online": True}], "sections": []}
    served.boards[1].frames = lambda: [{"time": 0.25, "direction": "sent", "data": "<b>$GS</b>"}]
    await served.pages.show(page, "diagnostics", "get_diagnostics", *["get_trace"] * installer)
    card = page.get_by_role("region", name="Port 2")
    if installer:
        await card.get_by_role("button", name="Show the last frames").click()
    await expect(card).to_contain_text(":00.250 → <b>$GS</b>" if installer else "need the installer's login")


async def test_diagnostics_show_each_sections_fields_as_text_and_run_its_actions(station, page):
    served = await station()
    door = {"section": "door", "type": "lock", "actions": ["open_now"], "link": {"last_error": "<i>no</i>"}}
    site = {"section": "@site[0]", "type": "site", "actions": [], "available": [25, -16.04], "power": "on"}
    served.facts = {"uptime": 61, "ports": [], "sections": [door, site]}
    await served.pages.show(page, "diagnostics", "get_diagnostics", "run_action")
    await expect(page.get_by_role("region", name="lock")).to_contain_text("Last error<i>no</i>")
    await expect(page.get_by_role("region", name="Load management").locator("dd")).to_have_text(
        ["L1 25 A, L2 -16 A", "on"]
    )
    page.once("dialog", lambda dialog: dialog.accept())
    await page.get_by_role("button", name="Open now").click()
    await until(lambda: served.actions == ["open_now"])
