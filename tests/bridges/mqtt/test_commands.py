import re
from pathlib import Path

import pytest

from evsed.config.uci import ConfigError
from evsed.station.faults import Fault
from tests.bridges.waiting import wait_long
from tests.support.brokers import restart_rig
from tests.support.rig import NOT_PAUSING


def limits(rig):
    return dict(rig.port.status.limits)


async def test_no_command_goes_above_or_changes_the_installers_limit(build, command):
    rig = await build(limit_a=16)
    assert command("set_current_user", "32") is None
    assert command("set_current_limit", "25.5") is None
    assert limits(rig) == {"installer": 16, "user": 16, "mqtt": 25.5}
    assert command("set_port_info", "32") == "there is no such command"


@pytest.mark.parametrize(
    ("name", "text", "problem"),
    [
        ("set_current_user", "5", "between 6 and 80"),
        ("set_current_user", "nan", "not a finite number"),
        ("set_current_limit", "-1", "between 0 and 80"),
        ("set_current_limit", "", "not a finite number"),
        ("set_mode", "7", "is not 1 (solar)"),
        ("set_mode", "1.5", "is not 1 (solar)"),
        ("set_mode_traps", "auth", "neither -auth nor +auth"),
        ("enable_night", "", "configuration"),
    ],
)
async def test_a_bad_command_is_answered_and_changes_nothing(build, command, name, text, problem):
    rig = await build()
    before = rig.port.status
    assert problem in command(name, text)
    assert rig.port.status == before


async def test_an_unknown_port_is_named(build, command):
    await build()
    assert command("set_mode", "3", port=2) == "there is no such port"


async def test_a_board_that_cannot_pause_says_so(build, command):
    await build(boards=[NOT_PAUSING])
    assert "cannot pause" in command("set_mode", "3")
    assert "cannot pause" in command("set_mode_traps", "+auth")


async def test_commands_can_be_switched_off(build, command):
    rig = await build(commands=0)
    assert command("set_mode", "3") == "commands are switched off"
    assert rig.port.mode == 2


async def test_a_retained_command_is_not_obeyed(build, broker):
    broker.retained["prism/1/command/set_mode"] = "3"
    rig = await build()
    assert (rig.port.mode, rig.component("mqtt").diagnostics()["dropped"]) == (2, 1)


async def test_traps_authorise_and_revoke_and_may_come_twice(build, command):
    rig = await build()
    await rig.port.install(autostart=False)
    rig.plug()
    for text, charging in (("-auth", True), ("-auth", True), ("+auth", False), ("+auth", False)):
        assert command("set_mode_traps", text) is None
        rig.advance(3)
        assert rig.board.charging is charging
    assert len(await rig.sessions()) == 1


async def test_traps_cannot_authorise_a_port_that_a_back_end_owns(build, command):
    await build(more="config mechi\n option broker home\n")
    assert "authorised by mechi alone" in command("set_mode_traps", "-auth")


async def test_the_limit_outlasts_a_crash_until_32_lifts_it(build, command):
    rig = await build()
    command("set_current_limit", "7.5")
    wait_long(rig, 600)
    await restart_rig(rig, crash=True)
    assert limits(rig)["mqtt"] == 7.5
    command("set_current_limit", "32.0")
    assert "mqtt" not in limits(rig)


async def test_32_is_a_real_limit_where_more_could_flow(build, command):
    rig = await build(limit_a=48)
    command("set_current_limit", "32")
    assert limits(rig)["mqtt"] == 32
    command("set_current_limit", "80")
    assert "mqtt" not in limits(rig)


@pytest.mark.parametrize("text", ["20", "32"])
async def test_a_limit_with_a_ttl_falls_back_when_the_broker_dies(build, command, broker, text):
    rig = await build(limit_ttl=30, limit_fallback=8)
    command("set_current_limit", text)
    broker.stop()
    rig.advance(29)
    assert rig.board.pilot_a == int(text)
    rig.advance(3)
    assert rig.board.pilot_a == 8


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"limit_name": "site"}, "daemon's own limits"),
        ({"evcc": 1, "commands": 0}, "needs commands"),
        ({"base_topic": "prism/+"}, "plain topic"),
        ({"limit_ttl": 0.01}, "at least 1"),
        ({"port": 2}, "no port 2"),
    ],
)
async def test_options_that_cannot_work_are_refused(build, options, problem):
    with pytest.raises(ConfigError, match=problem):
        await build(**options)


def evcc_sees(rig, broker):
    rig.advance(3)
    return broker.last("prism/1/evcc/status"), broker.last("prism/1/evcc/enabled"), rig.board.pilot_a


async def test_evcc_runs_a_session_as_a_limit_of_its_own(build, broker):
    rig = await build(evcc=1)
    assert evcc_sees(rig, broker) == ("A", "false", 0)
    rig.plug()
    broker.send("prism/1/evcc/maxcurrent", "10")
    assert evcc_sees(rig, broker) == ("B", "false", 0)
    broker.send("prism/1/evcc/enable", "true")
    assert evcc_sees(rig, broker) == ("C", "true", 10)
    await restart_rig(rig)
    broker.send("prism/1/evcc/enable", "true")
    assert evcc_sees(rig, broker) == ("C", "true", 10)
    broker.send("prism/1/evcc/enable", "false")
    assert evcc_sees(rig, broker) == ("B", "false", 0)
    assert (rig.port.status.limited_by, rig.port.status.user_a) == ("evcc", 32)


async def test_evccs_enabled_mirrors_its_permission_whatever_else_holds_the_car(build, broker):
    rig = await build(evcc=1, interval=600)
    rig.plug()
    rig.port.set_mode(3)
    rig.advance(3)
    broker.send("prism/1/evcc/enable", "true")
    assert evcc_sees(rig, broker) == ("B", "true", 0)
    rig.board.fault = Fault.LEAKAGE
    assert evcc_sees(rig, broker) == ("F", "true", 0)


async def test_evccs_commands_may_overtake_each_other_and_bad_ones_are_dropped(build, broker):
    rig = await build(evcc=1)
    broker.send("prism/1/evcc/enable", "true")
    assert evcc_sees(rig, broker) == ("A", "true", 6)
    for name, text in (("maxcurrent", "13"), ("maxcurrent", "0"), ("maxcurrent", "NaN"), ("enable", "no")):
        broker.send(f"prism/1/evcc/{name}", text)
    assert evcc_sees(rig, broker) == ("A", "true", 13)


async def test_a_silent_evcc_loses_its_permission_and_is_told_so(build, broker):
    rig = await build(evcc=1, evcc_ttl=90)
    broker.send("prism/1/evcc/enable", "true")
    for _ in range(5):
        rig.advance(60)
        broker.send("prism/1/evcc/maxcurrent", "16")
    assert evcc_sees(rig, broker) == ("A", "true", 16)
    rig.advance(90)
    assert evcc_sees(rig, broker) == ("A", "false", 0)


async def test_the_manuals_evcc_configuration_names_topics_that_are_served_in_time(build, broker):
    manual = (Path(__file__).parents[3] / "docs/mqtt.md").read_text()
    read = dict(re.findall(r"topic: (\S+), timeout: (\d+)s", manual))
    enable, maxcurrent = re.findall(r"set: \{ source: mqtt, topic: (\S+) \}", manual)
    rig = await build(evcc=1)
    broker.send(maxcurrent, "11")
    broker.send(enable, "true")
    rig.advance(3)
    assert (rig.board.pilot_a, len(read)) == (11, 4)
    for topic, timeout_s in read.items():
        broker.heard.clear()
        rig.advance(int(timeout_s) / 2)
        assert broker.last(topic)
