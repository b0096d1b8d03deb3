"""Chromium, and the pages in front of the real station on ideal boards.

Their tests share one loop:  pytestmark = pytest.mark.asyncio(loop_scope="session")
"""

import contextlib
import os

import pytest_asyncio
from playwright.async_api import async_playwright, expect

from tests.luci.views import QUIET, serving_pages
from tests.support.bus import Bus, bus_path  # noqa: F401
from tests.support.programs import debian_program, find_program
from tests.ubus.served import serving

# The page polls five times as often, unless it sets `haste`.
HASTE = """{
    const real = setTimeout;
    window.setTimeout = (task, ms) => real(task, ms >= 1000 ? ms / (window.haste ?? 5) : ms);
}"""

expect.set_options(timeout=int(os.environ.get("EVSED_BROWSER_TIMEOUT_MS", "30000")))


@pytest_asyncio.fixture(scope="package", loop_scope="session")
async def browser():
    # The shell is Chromium without its windows and services, and takes half the time.
    program = find_program("chromium-headless-shell") or debian_program("chromium")
    async with async_playwright() as playwright:
        chromium = await playwright.chromium.launch(executable_path=program, args=QUIET)
        # A zone with half an hour and daylight saving shows most mistakes with dates.
        context = await chromium.new_context(locale="en-GB", timezone_id="America/St_Johns")
        await context.add_init_script(HASTE)
        yield context
        await chromium.close()


@pytest_asyncio.fixture(scope="package", loop_scope="session")
async def tab(browser):
    """One for all tests, since each new one starts a process."""
    return await browser.new_page()


@pytest_asyncio.fixture(loop_scope="session")
async def page(tab):
    """Fails the test if a script does."""
    errors = []

    def keep(error):
        errors.append(error)

    tab.on("pageerror", keep)
    await tab.set_viewport_size({"width": 1000, "height": 700})
    yield tab
    tab.remove_listener("pageerror", keep)
    await tab.goto("about:blank")
    await tab.unroute_all()
    assert not errors


@pytest_asyncio.fixture(loop_scope="session")
async def station(page, tmp_path, bus_path):  # noqa: F811
    """Starts one: `await station(config=...)`. Port 1 cannot pause and port 2 can."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(**options):
            bus = await stack.enter_async_context(Bus(bus_path))
            served = await stack.enter_async_context(serving(bus, tmp_path, **options))
            served.pages = await stack.enter_async_context(serving_pages(bus_path))
            served.url, served.socket = served.pages.url, bus_path
            return served

        yield start
