"""The app in LuCI itself, in front of the real daemon on a simulated OpenEVSE."""

import json

import pytest
import pytest_asyncio
from playwright.async_api import expect

from evsed.assembly import make_plan
from evsed.config import uci
from evsed.daemon import running
from generators.translations import MENU
from tests.luci.accessibility import serious_faults
from tests.luci.real import needs_luci, real_luci
from tests.support.wait import until

pytestmark = [needs_luci, pytest.mark.asyncio(loop_scope="session")]

CALL = """([method, values]) => L.require('evsed.api')
    .then((api) => api.call(method, values)).catch((error) => error.message)"""
REFUSED = "This login is not allowed to do that."


@pytest_asyncio.fixture(loop_scope="session")
async def luci(page, tmp_path):
    async with real_luci(tmp_path) as started:
        yield started
        await page.goto("about:blank")


async def test_the_slider_changes_the_current_but_not_for_a_login_that_may_only_view(luci, page):
    bench = luci.bench
    bench.plug()
    await luci.log_in(page, "driver", "overview")
    await page.get_by_role("slider").fill("11")
    await until(lambda: bench.board.pilot_a == 11)
    assert await page.evaluate(CALL, ["set_port_info", {"port": 1, "current_max_limit": 8}]) == REFUSED

    await luci.log_in(page, "guest", "overview")
    await expect(page.get_by_role("slider")).to_be_disabled()
    await expect(page.locator("#tabmenu a")).to_have_text(["Overview", "Sessions", "Diagnostics"])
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


async def test_every_page_opens_and_the_forms_show_a_refusal_and_keep_a_name_that_is_taken(luci, page):
    (luci.directory / "run/evsed/refusal").write_text("option <b>stop</b>: is too low\n")
    await luci.log_in(page, "installer", "settings/home")
    await expect(page.get_by_text("option <b>stop</b>: is too low")).to_be_visible()
    await page.get_by_placeholder("Name").press_sequentially("main")
    await page.get_by_role("button", name="Add a broker").click()
    await expect(page.get_by_placeholder("Name")).to_have_js_property(
        "validationMessage", "Another section has this name."
    )

    for path, entry in json.loads(MENU.read_text()).items():
        if entry["action"]["type"] == "view":
            await page.goto(f"http://{luci.address}/cgi-bin/luci/{path}")
            await expect(page.locator("#view h2")).to_contain_text(
                "station" if entry["title"] == "Overview" else entry["title"], ignore_case=True
            )
            for scheme in ("light", "dark"):
                await page.emulate_media(color_scheme=scheme)
                assert await serious_faults(page, "#view .evsed") == [], (path, scheme)
