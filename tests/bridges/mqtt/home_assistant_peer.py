"""Runs Home Assistant's MQTT integration alone, in an interpreter that has it, and answers line by line.

An empty line asks for every entity's state. Any other is a service call: [domain, service, data].
"""

import asyncio
import json
import logging
import sys

from homeassistant import bootstrap, config_entries, core, loader


async def main(directory, port):
    hass = core.HomeAssistant(directory)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})  # so that it starts no web server
    await hass.async_start()
    flows = hass.config_entries.flow
    form = await flows.async_init("mqtt", context={"source": "user"})
    answer = await flows.async_configure(form["flow_id"], {"broker": "127.0.0.1", "port": port})
    assert answer["type"] == "create_entry", answer
    while line := await asyncio.to_thread(sys.stdin.readline):
        if line.strip():
            await hass.services.async_call(*json.loads(line), blocking=True)
        states = {
            each.entity_id: {"state": each.state, **each.attributes} for each in hass.states.async_all()
        }
        print(json.dumps(states), flush=True)
    await hass.async_stop(force=True)


logging.basicConfig(level=logging.WARNING)
logging.getLogger("homeassistant.helpers.frame").setLevel(logging.ERROR)  # its remarks on its own code
asyncio.run(main(sys.argv[1], int(sys.argv[2])))
