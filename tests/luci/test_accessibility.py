"""Every page that runs without LuCI's forms, with as much as it can show at once."""

from datetime import datetime

import pytest
from playwright.async_api import expect

from evsed.station.site import MeterState, SiteStatus
from evsed.ubus.methods import METHODS
from tests.luci.accessibility import out_of_the_keyboards_reach, serious_faults
from tests.luci.test_sessions import book

pytestmark = pytest.mark.asyncio(loop_scope="session")


@pytest.mark.parametrize("view", ["overview", "sessions", "diagnostics", "installer"])
async def test_a_page_works_by_keyboard_fits_a_phone_and_passes_axe(station, page, view):
    served = await station()
    served.plug(2)
    served.boards[0].reachable = False
    served.station.prices.report(served.clock.wall(), 3600, [0.3, 0.1, 0.2])
    served.ports[1].planning.set_plan(900_000, served.clock.wall() + 3600)
    served.station.publish_site(SiteStatus(25, (-26.0, 24.0, 5.5), MeterState.DISTRUSTED))
    served.facts = {
        "uptime": 1,
        "ports": [{"port": 1, "model": "ideal", "link": {"up": True}}],
        "sections": [],
    }
    served.advance(5)
    book(served, datetime.now(), cost=1.0, solar_energy_wh=5, estimated=True)

    await page.set_viewport_size({"width": 360, "height": 700})
    await served.pages.show(page, view, *(method.name for method in METHODS))
    await expect(page.locator(".evsed-card").first).to_be_visible()
    await page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")

    assert await out_of_the_keyboards_reach(page) == []
    assert await page.evaluate("document.documentElement.scrollWidth") <= 360
    assert await serious_faults(page) == []
