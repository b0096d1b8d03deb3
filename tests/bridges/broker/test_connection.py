"""Options, and what a connection does whichever transport is under it."""

import itertools
import subprocess
import sys

import pytest

from evsed.bridges.broker.config import parse_url
from evsed.bridges.broker.transport import SYNTAXES
from evsed.config.schema import BadOption
from evsed.config.uci import ConfigError
from evsed.sim.clock import SimClock
from tests.bridges.broker.probe import Probe, context, make_broker
from tests.support.brokers import broker_section
from tests.support.rig import Rig

URL = "mqtt://memory.invalid"


@pytest.fixture
def clock():
    return SimClock()


@pytest.fixture
def station(memory_broker, clock):
    probe = Probe(clock, URL)
    clock.advance(0)
    return probe


@pytest.mark.parametrize(
    ("given", "shown", "path"),
    [
        ("mqtt://home.lan/", "mqtt://home.lan:1883", "/"),
        ("MQTTS://[::1]", "mqtts://[::1]:8883", "/mqtt"),
        ("ws://127.0.0.1:9001", "ws://127.0.0.1:9001", "/mqtt"),
        ("wss://a.example/in?token=secret", "wss://a.example:443", "/in?token=secret"),
        ("nats+tls://a.example", "nats+tls://a.example:4222", "/mqtt"),
    ],
)
def test_a_url_gets_its_default_port_and_is_shown_without_its_path(given, shown, path):
    assert (str(parse_url(given)), parse_url(given).path) == (shown, path)


@pytest.mark.parametrize(
    ("url", "options", "problem"),
    [
        ("home.lan", {}, "is not scheme://host"),
        ("http://home.lan", {}, "with one of mqtt, mqtts"),
        ("mqtt://a..b", {}, "is not scheme://host"),
        ("mqtt://home.lan:70000", {}, "between 1 and 65535"),
        ("mqtt://home.lan/prism", {}, "has a path"),
        ("mqtt://me:secret@home.lan", {}, "holds a login"),
        (URL, {"ca_file": "/ca.pem"}, "is not encrypted"),
        ("mqtts://home.lan", {"key_file": "/key.pem"}, "needs the option cert_file"),
        (URL, {"password": "secret"}, "needs the option username"),
        (URL, {"client_prefix": "a/#"}, "usable in a topic"),
    ],
)
def test_bad_options_are_refused_without_showing_a_secret(clock, url, options, problem):
    with pytest.raises(ConfigError, match=problem) as raised:
        make_broker(clock, url, **options)
    assert "secret" not in str(raised.value)


def test_a_nats_url_names_its_missing_package(clock, monkeypatch):
    monkeypatch.setitem(sys.modules, "evsed.bridges.broker.nats", None)
    with pytest.raises(BadOption, match="needs the package evsed-nats"):
        make_broker(clock, "nats://home.lan")


def test_no_transport_is_imported_before_a_url_asks_for_it():
    code = "import sys, evsed.bridges.broker; sys.exit('paho' in sys.modules or 'nats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_bridge_that_needs_mqtt_refuses_a_nats_server(memory_broker, tmp_path):
    with pytest.raises(ConfigError, match="'home' is a NATS server, but mqtt needs MQTT"):
        Rig(tmp_path, broker_section("nats://memory.invalid") + "config mqtt\n option broker home")


def test_two_sections_cannot_share_a_client_id(station, clock):
    with pytest.raises(BadOption, match="already 'a' on this broker"):
        station.broker.connection(context(clock), "a")


def test_attempts_go_on_for_ever_ever_more_rarely_with_one_log_line(station, memory_broker, clock, caplog):
    memory_broker.stop()
    moments = []
    for second in range(3600):
        before = memory_broker.attempts
        clock.advance(1)
        moments += [second] * (memory_broker.attempts - before)
    gaps = [later - earlier for earlier, later in itertools.pairwise(moments)]
    assert gaps[0] <= 3
    assert all(22 <= gap <= 31 for gap in gaps[5:])
    assert moments[-1] > 3560
    assert caplog.text.count("cannot connect") == 1


def test_only_a_link_that_lasted_brings_the_short_wait_back(station, memory_broker, clock):
    def seconds_to_come_back():
        memory_broker.stop()
        memory_broker.start()
        return next(second for second in range(1, 99) if clock.advance(1) or station.connection.connected)

    assert [seconds_to_come_back() for _ in range(7)][-1] > 20
    clock.advance(30)
    assert seconds_to_come_back() == 1


def test_what_is_published_in_an_outage_is_not_sent_later(station, memory_broker, clock):
    memory_broker.stop()
    assert not station.connection.publish("probe/out", "stale", qos=1)
    memory_broker.start()
    clock.advance(30)
    assert station.connection.connected
    assert memory_broker.texts("probe/out") == []


def test_changes_of_subscription_during_an_outage_take_effect(station, memory_broker, clock):
    memory_broker.stop()
    station.connection.unsubscribe("probe/in/+")
    station.connection.subscribe("probe/new", station.messages.append)
    memory_broker.start()
    clock.advance(30)
    memory_broker.send("probe/in/x", "old")
    memory_broker.send("probe/new", "new")
    assert station.texts == ["new"]


def test_a_failing_handler_costs_only_its_own_message(station, memory_broker, caplog):
    station.connection.subscribe("probe/bug", lambda message: 1 / 0)
    memory_broker.send("probe/bug")
    memory_broker.send("probe/in/x", "next")
    assert station.texts == ["next"]
    assert "ZeroDivisionError" in caplog.text


async def test_a_stopped_connection_tries_no_more(station, memory_broker, clock):
    memory_broker.stop()
    await station.connection.stop()
    clock.advance(600)
    assert memory_broker.attempts == 1


@pytest.mark.parametrize(
    ("protocol", "pattern", "topic", "expected"),
    [
        ("mqtt", "a/+/c", "a/b/c", True),
        ("mqtt", "a/+", "a/b/c", False),
        ("mqtt", "a/b", "a/+", False),
        ("mqtt", "a/#", "a/b/c", True),
        ("mqtt", "a/b/#", "a", False),
        ("nats", "a.*", "a.b/c", True),
        ("nats", "a.>", "b.c", False),
    ],
)
def test_wildcards_match_whole_levels(protocol, pattern, topic, expected):
    assert SYNTAXES[protocol].matches(pattern, topic) is expected
