"""An installer commissions a station from nothing, with a reversed meter and a port on L2.

The story runs on stand-ins for LuCI's uci and fs modules, and in LuCI itself where that is at hand.
"""

import asyncio
import contextlib
import json
import re

import pytest
from playwright.async_api import expect

from evsed.assembly import make_plan
from evsed.config import uci
from evsed.daemon import running
from evsed.sim.meters.circuit import Circuit
from evsed.sim.meters.registers import SimSdm630
from evsed.station import wiring_test
from tests.luci.accessibility import out_of_the_keyboards_reach, serious_faults
from tests.luci.real import needs_luci, real_luci
from tests.luci.views import serving_pages
from tests.support.bench import Bench
from tests.support.bus import OBJECT
from tests.support.wait import until

pytestmark = pytest.mark.asyncio(loop_scope="session")

HOUSE_A = (3, 12, 2)
UCI = """{
    all: [], load: async () => {}, save: async () => {},
    find(id) { return this.all.find((each) => each['.name'] == id); },
    sections(config, type) { return this.all.filter((each) => each['.type'] == type); },
    get(config, id, name) { return name ? this.find(id)?.[name] : this.find(id); },
    add(config, type, id = `cfg${this.all.length}`) {
        this.all.push({ '.type': type, '.name': id });
        return id;
    },
    set(config, id, name, value) { this.find(id)[name] = value ?? undefined; },
    unset(config, id, name) { this.set(config, id, name, null); },
    async apply() { await fetch('/apply', { method: 'POST', body: JSON.stringify(this.all) }); }
}"""
FS = """{
    trimmed: async () => '',
    exec: async (path, words) => (await fetch('/exec', { method: 'POST', body: `${words}` })).json()
}"""


class Installation:
    """A board with a car, a house, a meter and no daemon yet. `restart` does what procd does on a router."""

    def __init__(self, bench):
        self.bench = bench
        self.circuit = Circuit()
        self.meter = SimSdm630(self.circuit)
        self._daemon = contextlib.AsyncExitStack()
        self._started_on = self.main = bench.config_path.read_text().split("config controller")[0]

    @contextlib.asynccontextmanager
    async def standing(self):
        await self.bench.stop()
        self.bench.config_path.write_text(self.main)
        self.host = (await self.meter.start())["host"]
        flowing = asyncio.create_task(self._flow())
        try:
            async with self._daemon:
                yield self
        finally:
            flowing.cancel()
            self.meter.stop()

    async def _flow(self):
        """The port is on L2, and the meter is mounted backwards."""
        while True:
            car_a = self.bench.board.car.current_a
            self.circuit.flow([-(house_a + car_a * (phase == 1)) for phase, house_a in enumerate(HOUSE_A)])
            await asyncio.sleep(0.02)

    async def restart(self):
        path = self.bench.config_path
        await until(lambda: path.read_text() != self._started_on)
        self._started_on = path.read_text()
        await self._daemon.aclose()
        hasty = re.sub("(config meter.*\n)", r"\1 option interval '0.1'\n", self._started_on)
        plan = make_plan(uci.parse(hasty, str(path)), str(path))
        board = (await self._daemon.enter_async_context(running(plan))).station.ports[0].board
        for pace in ("SETTLING_POLL_S", "CHARGING_POLL_S", "IDLE_POLL_S"):
            setattr(board, pace, getattr(board, pace) / 5)
        await self.bench.client.wait_for(OBJECT)

    async def until_tested(self):
        async def ended():
            await asyncio.sleep(0.1)
            return (await self.bench.call("get_wiring_test"))["state"] not in ("idle", "running")

        await until(ended, timeout=90)


def command_output(bench, words):
    """The real commands see only real adapters, and have tests of their own."""
    path = bench.ptys[0].path
    if words == ["devices"]:
        return {
            "devices": [{"path": "/dev/ttyUSB0", "device": path, "description": "<b>FTDI</b>", "busy": False}]
        }
    assert words == ["probe", "/dev/ttyUSB0"]
    return {"driver": "openevse", "model": "OpenEVSE", "firmware": "8.2.3", "serial": "1", "problem": ""}


def as_uci(sections):
    lines = []
    for section in sections:
        lines.append(f"config {section.pop('.type')} '{section.pop('.name')}'")
        for name, value in section.items():
            lines += (
                [f" list {name} '{each}'" for each in value]
                if type(value) is list
                else [f" option {name} '{value}'"]
            )
    return "\n".join([*lines, ""])


@pytest.fixture(autouse=True)
def hasty_wiring_test(monkeypatch):
    monkeypatch.setattr(wiring_test, "SETTLE_S", 0.6)
    monkeypatch.setattr(wiring_test, "LOOK_EVERY_S", 0.1)


async def commission(page, site):
    def step(name):
        return page.get_by_role("region", name=name)

    async def press(region, button):
        await step(region).get_by_role("button", name=button).click()

    await expect(page.get_by_text("Begin by adding a board.")).to_be_visible()
    await expect(step("Boards")).to_contain_text("<b>FTDI</b>")
    await press("Boards", "Probe /dev/ttyUSB0")
    await expect(step("Boards")).to_contain_text("Found: OpenEVSE, firmware 8.2.3.")
    await press("Boards", "Add as a port")
    await site.restart()

    tasks = step("Checklist").get_by_role("listitem")
    await expect(tasks.filter(has_text="The board answers")).to_contain_text("Done")
    await expect(tasks.filter(has_text="number of phases")).to_contain_text("Open")
    await step("Port 1").get_by_label("Installer's limit").fill("16")
    await step("Port 1").get_by_label("Phases").select_option("Three")
    await press("Port 1", "Change")
    await page.get_by_label("I am the installer").check()
    await page.get_by_role("button", name="Apply", exact=True).click()
    await expect(tasks.filter(has_text="number of phases")).to_contain_text("Done")

    await step("Grid meter").get_by_label("Type").select_option("Eastron SDM630")
    await step("Grid meter").get_by_label("Host").fill(site.host)
    await press("Grid meter", "Save the meter")
    await site.restart()
    await expect(step("Grid meter")).to_contain_text("L2-12 A")

    await step("Main fuse").get_by_label("Maximum current").fill("25")
    await press("Main fuse", "Save the fuse")
    await site.restart()
    await expect(tasks.filter(has_text="wiring test")).to_contain_text("Open")
    await press("Wiring test", "Start the test")
    await expect(step("Wiring test")).to_contain_text("needs a car that charges on port 1")
    site.bench.plug()
    await site.bench.until_port(current_now=13)
    await press("Wiring test", "Start the test")
    await site.until_tested()
    await expect(step("Wiring test")).to_contain_text("follows the car on L2, but backwards")
    await expect(step("Wiring test")).to_contain_text("Wiring: 1:L2L3L1")
    assert await serious_faults(page, ".evsed") == []
    await press("Wiring test", "Apply these settings")
    await site.restart()

    await expect(step("Grid meter")).to_contain_text("L225 A")
    await press("Wiring test", "Start the test")
    await site.until_tested()
    await expect(step("Wiring test")).to_contain_text("follows the car on L2, in the right direction")
    await expect(tasks.filter(has_not_text="Done")).to_have_count(0)
    await site.bench.until_port(current_now=13, limited_by="site", opt_phases=3)


async def test_an_installer_commissions_a_station(page, tmp_path):
    async with Bench(tmp_path, limit_a=None) as bench, Installation(bench).standing() as site:

        async def apply(route):
            bench.config_path.write_text(site.main + as_uci(route.request.post_data_json))
            await route.fulfill()

        async def run(route):
            output = command_output(bench, route.request.post_data.split(","))
            await route.fulfill(json={"code": 0, "stdout": json.dumps(output)})

        await page.route("**/apply", apply)
        await page.route("**/exec", run)
        async with serving_pages(bench.bus.path) as pages:
            methods = ("get_checklist", "get_wiring_test", "wiring_test", "set_port_info")
            modules = f"provide('uci', {UCI}); provide('fs', {FS}); provide('form', {{}})"
            # Most of this story is waiting for the daemon, in which each poll is wasted.
            await pages.show(page, "setup", *methods, before=f"window.haste = 2; {modules}")
            await commission(page, site)
            assert await out_of_the_keyboards_reach(page) == []


@needs_luci
async def test_an_installer_commissions_a_station_in_luci_itself(page, tmp_path):
    program = tmp_path / "usr/bin/evsed"
    program.parent.mkdir(parents=True)
    program.write_text('#!/bin/sh\ncat "/tmp/$1.json"\n')
    program.chmod(0o755)
    async with real_luci(tmp_path, page) as luci, Installation(luci.bench).standing() as site:
        for words in (["devices"], ["probe", "/dev/ttyUSB0"]):
            (tmp_path / f"tmp/{words[0]}.json").write_text(json.dumps(command_output(luci.bench, words)))
        await luci.log_in(page, "installer", "settings/setup")
        await commission(page, site)
