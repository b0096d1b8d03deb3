"""`evsed demo` itself, with its drivers and simulated boards."""

import asyncio
import os
import re
import sys

import pytest
from playwright.async_api import expect

from evsed.cli.evsectl import demo_record

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def test_the_demos_buttons_cause_a_fault_and_move_a_car(page, tmp_path):
    demo = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "evsed", "demo", "--boards", "openevse", "--speed", "10", "--web-port", "0"),
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {demo_record.VARIABLE: str(tmp_path)},
    )
    try:
        url = await anext(
            found[0] async for line in demo.stdout if (found := re.search(rb"http://\S+", line))
        )
        await page.goto(url.decode())
        card = page.get_by_role("region", name="Port 1", exact=True)
        await card.get_by_role("button", name="Start").click()
        await expect(card.locator(".evsed-state")).to_have_text("Charging")

        await page.get_by_role("button", name="Unplug the car").click()
        await expect(card).to_contain_text("No car is plugged in.")
        await page.get_by_role("button", name="Plug a car in").click()
        await expect(card).to_contain_text("Waiting for a card")

        await page.get_by_label("Fault").select_option("vanish")
        await page.get_by_role("button", name="Cause the fault").click()
        await expect(card.locator(".evsed-state")).to_have_text("Fault")

        await page.get_by_role("link", name="Sessions").click()
        await expect(page.get_by_role("cell", name="Hand", exact=True)).to_be_visible()
        await expect(page.get_by_role("cell", name="Company car").first).to_be_visible()

        await page.get_by_role("link", name="Cards").click()
        await expect(page.get_by_text("04A1B2C3")).to_be_visible()
        await page.get_by_role("link", name="Driver").click()
        await expect(page.get_by_text("25\xa0kWh").first).to_be_visible()
    finally:
        demo.terminate()
        await demo.communicate()
