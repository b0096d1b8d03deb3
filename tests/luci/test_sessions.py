import asyncio
import csv
import io
import os
import sys
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.async_api import expect

from evsed.station.sessions import Session

pytestmark = pytest.mark.asyncio(loop_scope="session")

ZONE = ZoneInfo("America/St_Johns")  # the browser's; its clocks went back on 2 November 2025
NOW = datetime(2025, 11, 4, 12, tzinfo=ZONE)


def book(served, began=NOW, energy_wh=1000, port=1, **fields):
    start_s, books = began.timestamp(), served.station.session_log
    session = Session(books.new_id(), port, start_s, start_s + 60, 60, 50, 7, 7 + energy_wh, "card")
    books.add(session._replace(**{"end_reason": "unplugged", **fields}), ended_now=False)


async def show(page, served):
    script = f"""import {{ showView }} from './luci.js';
        window.Date = class extends Date {{
            constructor(...at) {{ super(...at.length ? at : [{NOW.timestamp() * 1000}]); }}
        }};
        showView('view.evsed.sessions', window.view);"""
    await page.route("**/demo.js", lambda route: route.fulfill(content_type="text/javascript", body=script))
    await page.goto(served.url + "sessions")


async def test_energy_is_added_up_by_local_day_across_a_clock_change(station, page):
    served = await station()
    book(served, datetime(2025, 10, 28, 23, 59, tzinfo=ZONE), 9000)
    book(served, datetime(2025, 11, 2, 0, 1, tzinfo=ZONE), 1000)
    book(served, datetime(2025, 11, 2, 23, 59, tzinfo=ZONE), 2000, port=2)
    book(served, datetime(2025, 11, 3, 0, 1, tzinfo=ZONE), 4000)
    await show(page, served)
    await expect(page.locator("tbody tr")).to_have_count(4)

    await page.get_by_label("Period").select_option("Last 7 days")
    days = ["29 Oct: 0", "30 Oct: 0", "31 Oct: 0", "1 Nov: 0", "2 Nov: 3", "3 Nov: 4", "4 Nov: 0"]
    await expect(page.locator(".evsed-bar title")).to_have_text([f"{day}.00 kWh" for day in days])

    await page.get_by_label("Port", exact=True).select_option("Port 2")
    await expect(page.locator("tbody tr")).to_have_count(1)
    await page.get_by_label("Period").select_option("Last 365 days")
    await expect(page.locator(".evsed-bar title").last).to_have_text("Nov 2025: 2.00 kWh")


async def test_a_history_of_several_pages_is_counted_whole_and_listed_in_parts(station, page):
    served = await station()
    await show(page, served)
    await expect(page.get_by_text("None was finished in this period.")).to_be_visible()
    await expect(page.get_by_role("button", name="Download CSV")).to_be_disabled()

    book(served, datetime(1970, 1, 1, tzinfo=ZONE))
    for _ in range(500):
        book(served)
    await page.get_by_label("Period").select_option("Everything")
    await expect(page.locator(".evsed-totals")).to_contain_text("501 kWh")
    await page.get_by_role("button", name="Show more").click()
    await expect(page.locator("tbody tr")).to_have_count(125)


async def test_cost_solar_share_and_the_estimates_mark_show_once_a_session_has_them(station, page):
    served = await station()
    book(served, energy_wh=9000)
    await show(page, served)
    await expect(page.locator("tbody tr")).to_have_count(1)
    await expect(page.get_by_role("columnheader", name="Cost")).to_have_count(0)

    book(served, energy_wh=4000, cost=1.256, solar_energy_wh=1000, estimated=True)
    await page.get_by_label("Period").select_option("Everything")
    dash = "\N{EN DASH}"
    await expect(page.locator("[data-title=Energy]")).to_have_text(["≈ 4.00 kWh", "9.00 kWh"])
    await expect(page.locator("[data-title=Cost]")).to_have_text(["1.26", dash])
    await expect(page.locator("[data-title='Solar share']")).to_have_text(["25 %", dash])
    totals = page.locator(".evsed-totals")
    for text in ("≈ 13.00 kWh", "Cost (1 of the sessions)1.26", "Solar share (1 of the sessions)25 %"):
        await expect(totals).to_contain_text(text)


async def test_text_from_outside_stays_text_in_the_table_and_in_the_csv_that_evsectl_writes(station, page):
    served = await station()
    names = [
        "<b>Ada</b>",
        "=1+1",
        " @x",
        "0412E345",
        "1/2",
        "TRUE",
        'a";=b,c',
        "a\n\t\u202eb",
        "Zoë %s",
        "'q",
    ]
    for number, name in enumerate(names):
        book(served, NOW.replace(month=10, day=20) if number % 2 else NOW, user=name, end_reason=name)
    await show(page, served)
    await expect(page.locator("tbody tr")).to_have_count(len(names))
    assert await page.locator("[data-title='User or card']").all_text_contents() == names[::-1]

    async with page.expect_download() as pending:
        await page.get_by_role("button", name="Download CSV").click()
    downloaded = (await (await pending.value).path()).read_bytes().decode("utf-8-sig")
    users = [row["user"] for row in csv.DictReader(io.StringIO(downloaded))]
    assert users[::-1][:4] == ["<b>Ada</b>", "'=1+1", "' @x", "'0412E345"]

    evsectl = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "evsed.cli.evsectl", "-s", served.socket, "sessions", "--csv"),
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"TZ": ZONE.key, "PYTHONUTF8": "1"},
    )
    assert downloaded == (await evsectl.communicate())[0].decode("utf-8-sig")
