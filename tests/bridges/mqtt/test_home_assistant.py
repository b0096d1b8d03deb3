"""The real Home Assistant takes the announcements. EVSED_HASS_PYTHON names a Python that has it."""

import asyncio
import json
import os
import time
from subprocess import PIPE

import pytest

from tests.support.bench import Bench
from tests.support.brokers import broker_section
from tests.support.programs import built_peer
from tests.support.wait import until


class HomeAssistant:
    def __init__(self, process):
        self._process = process
        self.states = {}

    async def call(self, *service):
        self._process.stdin.write(f"{json.dumps(service) if service else ''}\n".encode())
        self.states = json.loads(await self._process.stdout.readline())

    async def shows(self, entity, state):
        async def matches():
            await self.call()
            return self.states.get(entity, {}).get("state") == state

        try:
            await until(matches)
        except AssertionError:
            pytest.fail(f"{entity} never was {state}: {self.states}")


@pytest.fixture
async def hass(tmp_path, mosquitto):
    python = built_peer("hass-python", "EVSED_HASS_PYTHON")
    script = os.path.join(os.path.dirname(__file__), "home_assistant_peer.py")
    (tmp_path / "configuration.yaml").touch()
    with (tmp_path / "hass.log").open("w") as log:
        process = await asyncio.create_subprocess_exec(
            python, "-I", script, tmp_path, str(mosquitto.port), stdin=PIPE, stdout=PIPE, stderr=log
        )
    hass = HomeAssistant(process)
    await hass.call()  # answered once it has started, which can take longer than any later step
    yield hass
    if process.returncode is None:
        process.kill()
    await process.wait()


async def smart_charging(bench, hass):
    await bench.call("report_prices", start=int(time.time()) - 60, step=3600, prices=[0.25] * 30)
    await hass.shows("sensor.evsesd_price", "0.25")
    await hass.call("text", "set_value", {"entity_id": "text.evsesd_port_1_plan_time", "value": "6:30"})
    await hass.shows("text.evsesd_port_1_plan_time", "06:30")
    await hass.call("number", "set_value", {"entity_id": "number.evsesd_port_1_plan_energy", "value": 500})
    await hass.shows("number.evsesd_port_1_plan_energy", "500.0")
    assert bench.station.ports[0].status.plan[:2] == (500_000, "06:30")
    await hass.shows("binary_sensor.evsesd_port_1_plan_cannot_be_met", "on")
    await hass.call("switch", "turn_on", {"entity_id": "switch.evsesd_port_1_boost"})
    await hass.shows("switch.evsesd_port_1_boost", "on")
    await hass.call("switch", "turn_off", {"entity_id": "switch.evsesd_port_1_boost"})
    await hass.shows("switch.evsesd_port_1_boost", "off")
    assert hass.states["sensor.evsesd_port_1_plan_ready_at"]["state"] == "unknown"
    await bench.call("set_plan", port=1, energy=5000, by=int(time.time()) + 86400)
    await hass.shows("binary_sensor.evsesd_port_1_plan_cannot_be_met", "off")

    async def has_a_ready_time():
        await hass.call()
        return hass.states["sensor.evsesd_port_1_plan_ready_at"]["state"][:2] == "20"

    await until(has_a_ready_time)
    await hass.call("button", "press", {"entity_id": "button.evsesd_port_1_clear_plan"})
    await hass.shows("sensor.evsesd_port_1_plan_ready_at", "unknown")


async def test_home_assistant_shows_and_steers_a_session_without_a_complaint(tmp_path, mosquitto, hass):
    config = broker_section(mosquitto.url) + "config mqtt\n option broker home\n option interval 0\n"
    watcher = await mosquitto.client("homeassistant/status", "homeassistant/sensor/+/1_energy/config")
    async with Bench(tmp_path, config, boards=["openevse", "prism"]) as bench:
        await hass.shows("sensor.evsesd_port_1_status", "idle")
        await hass.shows("select.evsesd_port_2_mode", "normal")
        await watcher.expect("homeassistant/status", "online")
        await until(lambda: watcher.heard[-1].topic.endswith("/config"))
        for limit_a in (8, 20):
            await bench.call("set_port_info", port=1, current_max_limit=limit_a)
            await hass.shows("number.evsesd_port_1_maximum_current", f"{limit_a}.0")
        bench.plug()
        await hass.shows("sensor.evsesd_port_1_status", "charging")
        await hass.shows("binary_sensor.evsesd_port_1_plug", "on")
        await hass.call(
            "number", "set_value", {"entity_id": "number.evsesd_port_1_maximum_current", "value": 10}
        )
        await hass.shows("sensor.evsesd_port_1_offered_current", "10.0")
        await hass.call(
            "select", "select_option", {"entity_id": "select.evsesd_port_1_mode", "option": "pause"}
        )
        await hass.shows("sensor.evsesd_port_1_limited_by", "pause")
        await smart_charging(bench, hass)
        await hass.call("button", "press", {"entity_id": "button.evsesd_port_1_stop"})
        await bench.until_port(session_id=None)
        bench.fault("leakage", port=2)
        await hass.shows("binary_sensor.evsesd_port_2_fault", "on")
        assert hass.states["event.evsesd_port_1_event"]["event_type"] == "session_ended"
        assert hass.states["sensor.evsesd_port_1_energy"]["state_class"] == "total_increasing"
        bench.fault("vanish")
        for entity in ("sensor.evsesd_port_1_power", "sensor.evsesd_port_1_temperature"):
            await hass.shows(entity, "unknown")
        await hass.shows("binary_sensor.evsesd_port_1_plug", "unknown")
        announcements = await mosquitto.client("homeassistant/+/+/+/config")
        await until(lambda: len(announcements.heard) >= len(hass.states))
        assert len({message.topic for message in announcements.heard}) == len(hass.states)
    await hass.shows("sensor.evsesd_port_2_status", "unavailable")
    assert (tmp_path / "hass.log").read_text() == ""
