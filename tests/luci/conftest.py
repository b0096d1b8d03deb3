"""Chromium, and the demo's page in front of the real station on ideal boards.

Their tests share one loop:  pytestmark = pytest.mark.asyncio(loop_scope="session")
"""

import contextlib
import os

import pytest_asyncio
from playwright.async_api import async_playwright, expect

from evsed.sim.web import WebServer
from tests.support.bus import Bus, bus_path  # noqa: F401
from tests.support.programs import debian_program
from tests.ubus.served import serving

QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
)
# The page polls ten times as often.
HASTE = (
    "{ const real = setTimeout; window.setTimeout = (task, ms) => real(task, ms >= 1000 ? ms / 10 : ms); }"
)

expect.set_options(timeout=int(os.environ.get("EVSED_BROWSER_TIMEOUT_MS", "30000")))


@pytest_asyncio.fixture(scope="package", loop_scope="session")
async def browser():
    program = debian_program("chromium")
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
    """Starts one: `await station(config=...)`. Port 1 cannot pause and port 2 can; `url` is its page."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(**options):
            bus = await stack.enter_async_context(Bus(bus_path))
            served = await stack.enter_async_context(serving(bus, tmp_path, **options))
            server = WebServer(bus_path, 0)
            await server.start()
            stack.push_async_callback(server.stop)
            served.url, served.socket = server.url, bus_path
            # Without evse.sim on the bus, there is no simulator to show.
            await page.route("**/simulator.js", _no_simulator)
            return served

        yield start


async def _no_simulator(route):
    await route.fulfill(content_type="text/javascript", body="export function showSimulator() {}")
