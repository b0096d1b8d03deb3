import json
import re

from tests.support.brokers import restart_rig
from tests.support.rig import NOT_PAUSING, PAUSING


def announced(broker):
    """By component and key, e.g. 'sensor 1_energy'."""
    pattern = re.compile(r"homeassistant/(\w+)/[\w-]+/([\w-]+)/config", re.ASCII)
    return {
        " ".join(pattern.fullmatch(topic).groups()): json.loads(text)
        for topic, text in broker.retained.items()
        if topic.startswith("homeassistant/")
    }


async def test_all_entities_belong_to_one_device_and_read_what_is_published(build, broker):
    await build(boards=[PAUSING, NOT_PAUSING], base_topic="home/my garage")
    entities = announced(broker).values()
    assert len({json.dumps(entity["device"]) for entity in entities}) == 1
    assert len({entity["unique_id"] for entity in entities}) == len({each["name"] for each in entities}) > 30
    for entity in entities:
        assert broker.retained[entity["availability_topic"]] == "online"
        for field in re.findall(r"value_json\.(\w+)", entity.get("value_template", "")):
            assert field in json.loads(broker.retained[entity["state_topic"].replace("~", entity["~"])])


async def test_the_energy_dashboard_is_offered_the_lifetime_counter_alone(build, broker):
    await build()
    counted = {
        key: (entity["state_class"], entity["unit_of_measurement"])
        for key, entity in announced(broker).items()
        if entity.get("device_class") == "energy" and "state_class" in entity
    }
    assert counted == {"sensor 1_energy": ("total_increasing", "Wh")}


async def test_the_slider_follows_the_installers_limit(build, broker):
    rig = await build(limit_a=6)
    assert announced(broker)["number 1_current_max"]["max"] == 7
    await rig.port.install(limit_a=20)
    rig.advance(2)
    assert announced(broker)["number 1_current_max"]["max"] == 20


async def test_a_board_that_cannot_pause_is_offered_no_pause_and_no_stop(build, broker):
    await build(boards=[NOT_PAUSING])
    assert announced(broker)["select 1_mode"]["options"] == ["solar", "normal"]
    assert "button 1_stop" not in announced(broker)


async def test_it_is_announced_again_once_when_home_assistant_starts(build, broker):
    broker.retained["homeassistant/status"] = "online"
    rig = await build()
    topic = "homeassistant/sensor/evsed_prism/1_energy/config"
    broker.send("homeassistant/status", "offline")
    rig.advance(5)
    assert len(broker.texts(topic)) == 1
    broker.heard.clear()
    for _ in range(50):
        broker.send("homeassistant/status", "online")
    rig.advance(5)
    assert len(broker.texts(topic)) == len(broker.texts("prism/1/status")) == 1


async def test_entities_that_the_configuration_no_longer_has_are_withdrawn(build, broker):
    rig = await build()
    rig.config += " option commands 0\n"
    await restart_rig(rig)
    assert not any("command_topic" in entity for entity in announced(broker).values())
    assert "sensor 1_mode" in announced(broker)
    rig.config += " option discovery 0\n"
    await restart_rig(rig)
    assert announced(broker) == {}
