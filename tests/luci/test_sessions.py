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
from tests.luci.accessibility import out_of_the_keyboards_reach, serious_faults
from tests.luci.views import download

pytestmark = pytest.mark.asyncio(loop_scope="session")

ZONE = ZoneInfo("America/St_Johns")  # the browser's; its clocks went back on 2 November 2025
NOW = datetime(2025, 11, 4, 12, tzinfo=ZONE)


def book(served, began=NOW, energy_wh=1000, port=1, **fields):
    start_s, log = began.timestamp(), served.station.session_log
    session = Session(log.new_id(), port, start_s, start_s + 60, 60, 50, 7, 7 + energy_wh, "card")
    log.add(session._replace(**{"end_reason": "unplugged", **fields}), ended_now=False)


async def show(page, served):
    today = f"""window.Date = class extends Date {{
        constructor(...at) {{ super(...at.length ? at : [{NOW.timestamp() * 1000}]); }}
    }}"""
    await served.pages.show(page, "sessions", "get_sessions", "get_sessions_csv", before=today)


async def test_energy_is_added_up_by_local_day_across_a_clock_change(station, page):
    served = await station()
    book(served, datetime(2025, 10, 28, 23, 59, tzinfo=ZONE), 9000)
    book(served, datetime(2025, 11, 2, 0, 1, tzinfo=ZONE), 1000)
    book(served, datetime(2025, 11, 2, 23, 59, tzinfo=ZONE), 2000, port=2)
    book(served, datetime(2025, 11, 3, 0, 1, tzinfo=ZONE), 4000)
    await show(page, served)
    await expect(page.locator(".evsed-sessions tbody tr")).to_have_count(4)

    await page.get_by_label("Period").select_option("Last 7 days")
    days = ["29 Oct: 0", "30 Oct: 0", "31 Oct: 0", "1 Nov: 0", "2 Nov: 3", "3 Nov: 4", "4 Nov: 0"]
    await expect(page.locator(".evsed-bar title")).to_have_text([f"{day}.00 kWh" for day in days])

    await page.get_by_label("Port", exact=True).select_option("Port 2")
    await expect(page.locator(".evsed-sessions tbody tr")).to_have_count(1)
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
    await expect(page.locator(".evsed-sessions tbody tr")).to_have_count(125)


async def test_cost_solar_share_and_the_estimates_mark_show_once_a_session_has_them(station, page):
    served = await station()
    book(served, energy_wh=9000)
    await show(page, served)
    await expect(page.locator(".evsed-sessions tbody tr")).to_have_count(1)
    await expect(page.get_by_role("columnheader", name="Cost")).to_have_count(0)

    book(served, energy_wh=4000, cost=1.256, solar_energy_wh=1000, estimated=True)
    await page.get_by_label("Period").select_option("Everything")
    dash = "\N{EN DASH}"
    await expect(page.locator(".evsed-sessions [data-title=Energy]")).to_have_text(["≈ 4.00 kWh", "9.00 kWh"])
    await expect(page.locator(".evsed-sessions [data-title=Cost]")).to_have_text(["1.26", dash])
    await expect(page.locator(".evsed-sessions [data-title='Solar share']")).to_have_text(["25 %", dash])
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
    await expect(page.locator(".evsed-sessions tbody tr")).to_have_count(len(names))
    assert (
        await page.locator(".evsed-sessions [data-title='User or card']").all_text_contents() == names[::-1]
    )

    _, downloaded = await download(page, "Download CSV")
    users = [row["user"] for row in csv.DictReader(io.StringIO(downloaded))]
    assert users[::-1][:4] == ["<b>Ada</b>", "'=1+1", "' @x", "'0412E345"]

    evsectl = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "evsed.cli.evsectl", "-s", served.socket, "sessions", "--csv"),
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"TZ": ZONE.key, "PYTHONUTF8": "1"},
    )
    assert downloaded == (await evsectl.communicate())[0].decode("utf-8-sig")


async def test_last_months_energy_cost_and_solar_share_for_each_card(station, page):
    """The accountant's story: choose the month, read the sums, then print and download one card's."""
    served = await station()
    ann, bob = {"card": "AA", "user": "Ann"}, {"card": "BB", "user": "<i>Bob</i>"}
    book(served, datetime(2025, 9, 30, 23, 59, tzinfo=ZONE), 50_000, **ann)
    for day in range(1, 32):
        began = datetime(2025, 10, day, 0 if day == 1 else 23, 30, tzinfo=ZONE)
        book(served, began, 1000, **ann, cost=0.25, solar_energy_wh=400, estimated=False)
    book(served, datetime(2025, 10, 9, tzinfo=ZONE), 8000, port=2, **bob, cost=2.5, estimated=True)
    book(served, datetime(2025, 10, 10, tzinfo=ZONE), 1000, port=2, **bob)
    book(served, datetime(2025, 10, 11, tzinfo=ZONE), 500, port=2)
    book(served, datetime(2025, 11, 1, 0, 1, tzinfo=ZONE), 50_000, **ann)
    await show(page, served)

    await page.get_by_label("Period").select_option("October 2025")
    await expect(page.locator(".evsed-bar")).to_have_count(31)
    by_card, dash = page.get_by_role("region", name="By card"), "\N{EN DASH}"
    await expect(by_card.locator("td")).to_have_text(
        [
            *("<i>Bob</i> (BB)", "≈ 9.00 kWh", "2", "1 min", "2.50 (1 of 2 sessions)", dash),
            *("Ann (AA)", "31.00 kWh", "31", "25 min", "7.75", "40 %"),
            *("No card", "0.50 kWh", "1", "50 s", dash, dash),
        ]
    )
    by_port = page.get_by_role("region", name="By port").locator("[data-title=Energy]")
    await expect(by_port).to_have_text(["31.00 kWh", "≈ 9.50 kWh"])
    assert (await serious_faults(page), await out_of_the_keyboards_reach(page)) == ([], [])

    await page.get_by_label("Card", exact=True).select_option("Ann (AA)")
    await page.get_by_label("Form of the file").select_option(";")
    name, text = await download(page, "Download CSV")
    rows = list(csv.DictReader(io.StringIO(text), delimiter=";"))
    assert (name, len(rows)) == ("evsed-sessions-2025-10.csv", 31)
    first = rows[-1]
    assert (first["id"], first["started_at"], first["cost"]) == ("2", "2025-10-01 00:30:00", "0,2500")

    await page.evaluate("window.dispatchEvent(new Event('beforeprint'))")
    await page.emulate_media(media="print", color_scheme="dark")
    try:
        await expect(page.locator("html")).to_have_css("color-scheme", "light")  # the print is black
        await expect(page.locator(".evsed-sessions tbody tr:visible")).to_have_count(31)
        await expect(page.locator("dl.evsed-on-paper")).to_be_visible()
        await expect(page.locator("dl.evsed-on-paper")).to_contain_text(
            "October 2025PortsAll portsCardsAnn (AA)"
        )
        await expect(page.locator("button:visible, select:visible, a:visible")).to_have_count(0)
    finally:
        await page.emulate_media(media="null", color_scheme="light")

    await page.get_by_label("Period").select_option("August 2025")
    await expect(page.get_by_text("None was finished in this period.")).to_be_visible()
    await expect(page.get_by_label("Card", exact=True)).to_have_value("AA")
