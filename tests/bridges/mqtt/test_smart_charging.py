import dataclasses
import json

import pytest

from tests.bridges.mqtt.test_discovery import announced
from tests.bridges.waiting import wait_long
from tests.support.brokers import restart_rig
from tests.support.rig import PAUSING


def status(broker, port=1):
    return json.loads(broker.retained[f"prism/{port}/status"])


async def test_a_plan_is_set_shown_and_cleared(build, broker, command):
    rig = await build()
    assert command("set_plan", '{"energy": 20000, "by": "7:00", "days": "Mon-Wed"}') is None
    rig.advance(0)
    plan = status(broker)["plan"]
    assert (plan["energy"], plan["by"], plan["days"]) == (20000, "07:00", ["mon", "tue", "wed"])
    assert plan["deadline"] == rig.port.status.plan.deadline
    deadline = int(rig.clock.wall()) + 7200
    assert command("set_plan", json.dumps({"energy": 5000, "by": str(deadline), "days": []})) is None
    assert rig.port.status.plan.deadline == deadline
    assert command("set_plan", "{}") is None
    rig.advance(0)
    assert status(broker)["plan"] is None


@pytest.mark.parametrize(
    ("name", "text", "problem"),
    [
        ("set_plan", "", "not JSON"),
        ("set_plan", '{"energy": "20kWh", "by": "07:00"}', "energy:"),
        ("set_plan", '{"energy": true, "by": "07:00"}', "energy:"),
        ("set_plan", '{"energy": 1000}', "by: is missing"),
        ("set_plan", '{"energy": 1000, "by": [7]}', "by:"),
        ("set_plan", '{"energy": 1000, "by": "07:00", "days": [1]}', "days:"),
        ("set_plan", '{"energy": 1000, "by": "07:00", "days": "someday"}', "days:"),
        ("set_plan", '{"kwh": 20}', "other fields"),
        ("set_plan_energy", "-5", "energy:"),
        ("set_plan_time", "24:00", "by:"),
        ("boost", "maybe", "neither true nor false"),
    ],
)
async def test_a_bad_command_names_its_field_and_leaves_the_plan(build, command, name, text, problem):
    rig = await build()
    command("set_plan", '{"energy": 9000, "by": "05:00"}')
    assert problem in command(name, text)
    assert rig.port.status.plan[:2] == (9000, "05:00")


async def test_a_dashboard_sets_the_time_and_the_energy_apart(build, broker, command):
    rig = await build()
    assert broker.retained["prism/1/plan_time"] == "07:00"
    command("set_plan_time", "6:15")
    rig.advance(0)
    assert (broker.retained["prism/1/plan_time"], rig.port.status.plan) == ("06:15", None)
    await restart_rig(rig)
    rig.plug()
    command("set_plan_energy", "12000")
    assert rig.port.status.plan[:2] == (12000, "06:15")
    wait_long(rig, 600)
    delivered_wh = rig.port.status.plan.delivered_wh
    command("set_plan_time", "09:00")
    assert (delivered_wh > 0, *rig.port.status.plan[:2]) == (True, 12000 - delivered_wh, "09:00")
    command("set_plan_energy", "0")
    assert rig.port.status.plan is None


async def test_boost_and_the_reason_go_out_at_once(build, broker, command):
    rig = await build(interval=3600)
    assert status(broker)["reason"] == "no_car"
    rig.plug()
    command("set_mode", "3")
    rig.advance(2)
    assert (status(broker)["reason"], status(broker)["reason_text"]) == ("paused", "Paused")
    command("boost", "ON")
    rig.advance(2)
    assert (status(broker)["boost"], rig.board.charging) == (True, True)


async def test_the_price_follows_the_time_and_brings_its_entities(build, broker):
    rig = await build(refresh=3600)
    assert not {"sensor 0_price", "sensor 1_session_cost"} & announced(broker).keys()
    rig.station.prices.report(rig.clock.wall(), 900, [0.30, None, -0.05])
    shown = []
    for seconds in (2, 900, 900, 900):
        rig.advance(seconds)
        shown.append(status(broker, 0)["price"])
        assert {"sensor 0_price", "sensor 1_session_cost"} <= announced(broker).keys()
    assert shown == [0.30, None, -0.05, None]


async def test_a_ports_minimum_current_is_the_sliders_and_evccs(build, broker):
    rig = await build(boards=[dataclasses.replace(PAUSING, min_current_a=8)], evcc=1)
    assert announced(broker)["number 1_current_max"]["min"] == status(broker)["min_current"] == 8
    rig.plug()
    broker.send("prism/1/evcc/enable", "true")
    rig.advance(2)
    assert rig.board.pilot_a == 8
