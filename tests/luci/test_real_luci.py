"""The app in LuCI itself, in front of the real daemon on a simulated OpenEVSE."""

import csv
import json
import time

import pytest
import pytest_asyncio
from playwright.async_api import expect

from evsed.assembly import make_plan
from evsed.config import uci
from evsed.daemon import running
from evsed.startup import last_good
from evsed.ubus.client import BusError
from generators.translations import MENU
from tests.luci.accessibility import out_of_the_keyboards_reach, serious_faults
from tests.luci.real import needs_luci, real_luci
from tests.luci.views import download
from tests.support.wait import until

pytestmark = [needs_luci, pytest.mark.asyncio(loop_scope="session")]

CALL = """([method, values]) => L.require('evsed.api')
    .then((api) => api.call(method, values)).catch((error) => error.message)"""
VIEWS = [
    (path, entry["title"])
    for path, entry in json.loads(MENU.read_text()).items()
    if entry["action"]["type"] == "view"
]
REFUSED = "This login is not allowed to do that."


@pytest_asyncio.fixture(loop_scope="session")
async def luci(page, tmp_path):
    async with real_luci(tmp_path, page) as started:
        yield started


async def test_the_slider_changes_the_current_but_not_for_a_login_that_may_only_view(luci, page):
    bench = luci.bench
    bench.plug()
    await luci.log_in(page, "operator", "overview")
    await page.get_by_role("slider").fill("11")
    await until(lambda: bench.board.pilot_a == 11)
    assert await page.evaluate(CALL, ["set_port_info", {"port": 1, "current_max_limit": 8}]) == REFUSED

    await luci.log_in(page, "guest", "overview")
    await expect(page.get_by_role("slider")).to_be_disabled()
    await expect(page.locator("#tabmenu a")).to_have_text(
        ["Overview", "Driver's Page", "Sessions", "Diagnostics"]
    )
    assert await page.evaluate(CALL, ["set_current", {"port": 1, "current_max": 20}]) == REFUSED
    await bench.until_port(current_max=11, current_limit=32)


async def test_a_saved_form_reaches_the_daemon_with_what_was_typed_before_a_dialog(luci, page):
    bench = luci.bench
    await luci.log_in(page, "installer", "settings/energy")
    await page.get_by_role("button", name="Set a site limit").click()
    await page.locator("[data-name=max_current] input").fill("13")
    await page.get_by_role("button", name="Add a window").click()
    await page.locator(".modal [data-name=start] input").fill("00:00")
    await page.locator(".modal [data-name=stop] input").fill("24:00")
    await page.locator(".modal").get_by_role("button", name="Save").click()
    await expect(page.get_by_role("cell", name="24:00")).to_be_visible()
    await page.get_by_text("Save & Apply").first.click()
    await until(lambda: "schedule" in bench.config_path.read_text())

    await bench.stop()
    path = str(bench.config_path)
    async with running(make_plan(uci.read(path), path)):
        bench.plug()
        await bench.client.wait_for("evse.control")
        await bench.until_port(current_offered=13, limited_by="site")


async def test_a_form_keeps_what_was_typed_in_the_file_and_changes_a_meters_type(luci, page):
    path = luci.bench.config_path
    path.write_text(
        path.read_text()
        + "config meter 'house'\n option type SDM630\n option host 127.0.0.1:9\n option address 7\n"
        + "config schedule\n option days 'Mon-Wed, sun'\n option start 22:00\n option stop 6:00\n"
    )
    await luci.log_in(page, "installer", "settings/energy")
    await expect(page.get_by_role("cell", name="Mon, Tue, Wed, Sun")).to_be_visible()
    await page.locator("#cbi-evsed-schedule").get_by_role("button", name="Edit").click()
    await page.locator(".modal").get_by_role("button", name="Save").click()
    await expect(page.locator("body.modal-overlay-active")).to_have_count(0)
    await page.locator("#cbi-evsed-meter").get_by_role("button", name="Edit").click()
    await page.locator(".modal [data-name=type] select").select_option("shelly")
    await expect(page.locator(".modal [data-name^=host]:visible input")).to_have_value("127.0.0.1:9")
    await page.locator(".modal").get_by_role("button", name="Save").click()
    await expect(page.get_by_role("cell", name="Shelly")).to_be_visible()
    await page.get_by_text("Save & Apply").first.click()
    await until(lambda: "shelly" in path.read_text())

    saved = {each.type: {name: e.values for name, e in each.entries.items()} for each in uci.read(str(path))}
    assert saved["meter"] == {"type": ("shelly",), "host": ("127.0.0.1:9",)}
    assert saved["schedule"]["days"] == ("Mon-Wed, sun",)


async def test_the_forms_show_a_refusal_and_keep_a_name_that_is_taken(luci, page):
    (luci.directory / "run/evsed/refusal").write_text("option <b>stop</b>: is too low\n")
    await luci.log_in(page, "installer", "settings/home")
    await expect(page.get_by_text("option <b>stop</b>: is too low")).to_be_visible()
    await page.get_by_placeholder("Name").press_sequentially("main")
    await page.get_by_role("button", name="Add a broker").click()
    await expect(page.get_by_placeholder("Name")).to_have_js_property(
        "validationMessage", "Another section has this name."
    )


@pytest.mark.parametrize(("path", "title"), VIEWS, ids=[title for _, title in VIEWS])
async def test_a_page_opens_passes_axe_and_works_by_keyboard(luci, page, path, title):
    await luci.log_in(page, "installer", path.removeprefix("admin/services/evsed/"))
    heading = "station" if title in ("Overview", "Driver's Page") else title
    await expect(page.locator("#view h2")).to_contain_text(heading, ignore_case=True)
    assert await serious_faults(page, "#view .evsed") == []
    if await page.locator("#view > .evsed").count():  # the forms are LuCI's own
        assert await out_of_the_keyboards_reach(page, ".evsed") == []


async def test_a_card_is_enrolled_charges_and_stands_in_the_months_report(luci, page):
    bench, name = luci.bench, "<b>Ann</b>"
    await bench.call("report_prices", start=int(time.time()) - 60, step=3600, prices=[0.3])
    await luci.log_in(page, "installer", "cards")
    with pytest.raises(BusError):
        await bench.call("present_card", port=1, uid="04A1B2C3")
    await page.get_by_role("form", name="New card 04A1B2C3").get_by_label("Holder").fill(name)
    await page.keyboard.press("Enter")
    await expect(page.get_by_text(f"The card of {name} is added.")).to_be_visible()
    bench.plug()
    await bench.until_port(connected=True)
    await bench.call("present_card", port=1, uid="04A1B2C3")
    await until(lambda: bench.station.ports[0].status.charging and bench.station.ports[0].session.energy_wh)
    page.once("dialog", lambda dialog: dialog.accept())
    await page.get_by_role("button", name="Revoke").click()
    await bench.until_port(authorised=False, charging=False)

    await page.get_by_role("link", name="Sessions").click()
    await page.get_by_label("Card", exact=True).select_option(f"{name} (04A1B2C3)")
    await expect(page.get_by_role("cell", name=name)).to_be_visible()
    await page.get_by_label("Form of the file").select_option(";")
    [row] = csv.DictReader((await download(page, "Download CSV"))[1].splitlines(), delimiter=";")
    assert (row["user"], row["end_reason"], row["cost"][:2]) == (name, "revoked", "0,")


@pytest.mark.parametrize(
    ("locale", "title", "why"),
    [
        ("de-DE", "Übersicht", "Kein Auto ist angesteckt."),
        ("it-IT", "Panoramica", "Nessuna auto è collegata."),
    ],
)
async def test_luci_and_the_drivers_page_speak_the_browsers_language(luci, page, locale, title, why):
    async with await page.context.browser.new_page(locale=locale) as foreign:
        await luci.log_in(foreign, "installer", "overview")
        await expect(foreign.locator("#tabmenu a").first).to_have_text(title)
        await expect(foreign.get_by_text(why)).to_be_visible()
        ours, lucis = await foreign.evaluate("[_('Port', 'evsed'), _('Port')]")
        assert ours != lucis == "Port"
        login = await foreign.evaluate(
            "L.require('evsed.api').then((api) => api.call('create', { name: 'Ann' }, 'evsed.logins'))"
        )
        await foreign.context.clear_cookies()
        await foreign.goto(f"http://{luci.address}/evsed/#{login['username']}:{login['key']}")
        await expect(foreign.get_by_text(why)).to_be_visible()


async def test_a_refused_configuration_shows_on_the_overview_and_the_forms(page, tmp_path):
    async with real_luci(tmp_path, page, process=True) as luci:
        await until((luci.bench.state_dir / last_good.FILE_NAME).exists)
        luci.bench.config = "config site\n option max_curent 25\n"
        await luci.bench.restart()
        for path in ("overview", "settings/energy"):
            await luci.log_in(page, "installer", path)
            await expect(page.get_by_text("runs on the last good one")).to_contain_text("max_curent")
