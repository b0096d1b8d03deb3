import json

import pytest

from evsed.config.uci import ConfigError
from evsed.station.faults import Fault
from tests.bridges.waiting import wait_long
from tests.support.brokers import restart_rig
from tests.support.rig import PAUSING

CARD = "config card\n option uid 3BA3998A\n option name Holder\n"


def shown(broker, *names):
    return [broker.retained.get(f"prism/1/{name}") for name in names]


async def test_a_charging_car_is_shown_in_the_prisms_units(build, broker):
    rig = await build(limit_a=16)
    rig.plug()
    rig.advance(60)
    assert shown(broker, "state", "mode", "volt", "w", "amp", "pilot", "user_amp", "error") == (
        ["3", "2", "230", "3680", "16000", "16", "16", "0"]
    )
    counts = [int(text) for text in shown(broker, "session_time", "wh", "wh_total")]
    assert counts == pytest.approx([60, rig.board.energy_wh, rig.board.energy_wh], abs=3)
    assert broker.retained["prism/0/info/temperature/core"] == "35"
    status = json.loads(broker.retained["prism/1/status"])
    assert (status["status"], status["power_now"], status["limited_by"]) == ("charging", 3680, "installer")
    assert broker.last("prism/hello").startswith("EVSEsd-IDEAL ")
    assert "prism/hello" not in broker.retained


@pytest.mark.parametrize(
    ("hold", "expected"),
    [
        (lambda rig: rig.unplug(), ["1", "2"]),
        (lambda rig: setattr(rig.board.car, "willing", False), ["2", "2"]),
        (lambda rig: rig.port.stop(), ["2", "2"]),
        (lambda rig: rig.port.set_mode(3), ["4", "3"]),
        (lambda rig: rig.port.limits.slot("site").set(0), ["4", "7"]),
        (lambda rig: rig.port.set_mode(1), ["4", "1"]),
        (lambda rig: setattr(rig.board, "fault", Fault.LEAKAGE), ["4", "2"]),
    ],
    ids=["gone", "full", "stopped", "paused", "balanced", "no sun", "fault"],
)
async def test_state_and_mode_say_why_a_car_does_not_charge(build, broker, hold, expected):
    rig = await build()
    rig.plug()
    rig.advance(3)
    hold(rig)
    rig.advance(3)
    assert shown(broker, "state", "mode") == expected


async def test_what_is_unknown_is_withdrawn_once_and_never_shown_as_zero(build, broker):
    rig = await build()
    rig.plug()
    rig.station.grid.report(power_w=-0.2)
    rig.advance(10)
    assert broker.retained["prism/energy_data/power_grid"] == "0"
    broker.heard.clear()
    rig.board.reachable = False
    wait_long(rig, 600)
    assert shown(broker, "state") == ["4"]
    for topic in ("1/volt", "1/w", "1/amp", "1/pilot", "energy_data/power_grid"):
        assert broker.texts(f"prism/{topic}") == [""]
    assert shown(broker, "error") == ["257"]
    status = broker.objects("prism/1/status")[-1]
    assert [status[name] for name in ("power_now", "current_now", "connected")] == [None] * 3
    assert broker.objects("prism/0/status")[-1]["error_text"] == "The board does not answer"


async def test_what_never_had_a_value_gets_no_message_but_an_earlier_runs_value_is_cleared(build, broker):
    rig = await build()
    rig.station.grid.report(power_w=100, max_age_s=3600)
    wait_long(rig, 200)
    assert [message.topic for message in broker.heard if not message.text] == []
    for cleared in (["prism/energy_data/power_grid"], []):
        broker.heard.clear()
        await rig.stop()
        await restart_rig(rig)
        rig.advance(5)
        assert [message.topic for message in broker.heard if not message.text] == cleared


async def test_with_no_sensor_and_no_meter_the_greeting_is_retained_for_an_integrations_set_up(build, broker):
    rig = await build()
    rig.board.temperature_c = None
    rig.advance(5)
    assert "prism/hello" in broker.retained


async def test_an_idle_station_only_refreshes(build, broker):
    rig = await build()
    rig.advance(5)
    broker.heard.clear()
    rig.advance(50)
    assert broker.heard == []
    wait_long(rig, 130)
    assert broker.texts("prism/1/volt") == ["230"] * 3
    assert all(message.topic.startswith("prism/") for message in broker.heard)


async def test_measurements_keep_to_the_interval_but_a_change_of_state_does_not_wait(build, broker):
    rig = await build(interval=20)
    rig.plug()
    rig.advance(5)
    broker.heard.clear()
    rig.advance(40)
    assert len(broker.texts("prism/1/wh")) == 2
    rig.unplug()
    rig.advance(0)
    assert shown(broker, "state") == ["1"]


async def test_a_broker_that_lost_everything_gets_it_all_again(build, broker):
    rig = await build()
    rig.advance(5)
    before = dict(broker.retained)
    broker.stop()
    assert broker.last("prism/availability") == "offline"
    broker.retained.clear()
    broker.start()
    rig.advance(2)
    assert broker.retained == before
    assert [message[:2] for message in broker.heard][-2] == ("prism/availability", "online")


async def test_a_restart_waits_for_the_board_rather_than_showing_unknowns(build, broker):
    rig = await build()
    rig.restart()
    rig.board._tick_due.set(2)
    await rig.start()
    rig.advance(1)
    assert broker.last("prism/availability") == "offline"
    rig.advance(1)
    assert broker.last("prism/availability") == "online"
    assert "" not in broker.texts("prism/1/volt")


@pytest.mark.parametrize("publish_cards", [0, 1])
async def test_events_tell_the_story_and_hold_cards_back_unless_asked(build, broker, publish_cards):
    rig = await build(publish_cards=publish_cards, more=CARD)
    rig.plug()
    rig.station.present_card(1, "3BA3998A")
    rig.port.set_current(10)
    rig.advance(60)
    rig.unplug()
    events = broker.objects("prism/1/event")
    assert [event["event_type"] for event in events] == (
        ["plugged", "session_started", "card", "current_max", "session_ended", "unplugged"]
    )
    assert (events[4]["energy"], events[4]["end_reason"]) == (int(rig.board.energy_wh), "unplugged")
    assert "prism/1/event" not in broker.retained
    everything = str(broker.heard)
    assert ("3BA3998A" in everything, "Holder" in everything) == (publish_cards, publish_cards)


async def test_only_the_listed_ports_appear_under_the_base_topic(build, broker):
    rig = await build(boards=[PAUSING] * 2, port=2, base_topic="home/garage/", discovery=0)
    rig.plug(1)
    rig.advance(3)
    assert {message.topic.split("/")[2] for message in broker.heard} == ({"0", "2", "availability", "hello"})


async def test_a_reading_is_not_echoed_to_the_topic_that_it_comes_from(build, broker):
    topic = "prism/energy_data/power_grid"
    rig = await build(more=f"config grid\n option broker home\n option power_topic {topic}\n")
    broker.send(topic, "500")
    rig.advance(5)
    assert rig.station.grid.power_w.value == 500
    assert broker.texts(topic) == []


async def test_a_second_section_needs_its_own_base_topic_and_limit(build, broker):
    second = "config mqtt\n option broker home\n"
    for more, problem in (("", "already 'prism'"), (" option base_topic b\n", "limit_name: another section")):
        with pytest.raises(ConfigError, match=problem):
            await build(more=second + more)
    await build(more=second + " option base_topic b\n option limit_name b\n")
    assert broker.last("b/1/state") == broker.last("prism/1/state") == "1"


async def test_connecting_again_writes_nothing_to_flash(build, broker):
    rig = await build()
    wait_long(rig, 200)
    await restart_rig(rig)
    wait_long(rig, 200)
    rig.store.mark = lambda *what: pytest.fail(f"stored {what}")
    broker.stop()
    broker.start()
    wait_long(rig, 600)
    assert broker.last("prism/availability") == "online"
