import json

import pytest

from evsed.config.uci import ConfigError
from evsed.station.events import GridChanged
from tests.support.bench import Bench
from tests.support.brokers import broker_section, connected_rig
from tests.support.wait import until


def section(**options):
    lines = "".join(f" option {name} '{value}'\n" for name, value in options.items())
    return f"config grid\n option broker home\n{lines}"


@pytest.fixture
def meter(memory_broker):
    return memory_broker


@pytest.fixture
def feed(tmp_path, meter):
    return lambda **options: connected_rig(tmp_path, section(**options))


async def test_a_plain_number_is_scaled_and_runs_out(feed, meter):
    rig = await feed(power_topic="p", power_scale=-1000, max_age=20)
    meter.send("p", "1.5")
    rig.advance(19)
    assert rig.station.grid.power_w.value == -1500
    rig.advance(2)
    assert rig.station.grid.power_w.value is None


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ("ENERGY.Power", {"ENERGY": {"Power": 7}}),
        ("meters.1.w", {"meters": [{"w": 1}, {"w": "7.0"}]}),
        ("SML.16.7.0", {"SML": {"16": 1, "16.7.0": 7}}),
        ("params.em:0.total act", {"params": {"em:0": {"total act": 7}}}),
    ],
)
async def test_a_field_is_found_in_objects_and_lists(feed, meter, field, message):
    rig = await feed(power_topic="p", power_field=field)
    meter.send("p", json.dumps(message))
    assert rig.station.grid.power_w.value == 7


async def test_one_message_gives_all_its_readings_at_once(feed, meter):
    rig = await feed(
        **{f"{name}_topic": "m" for name in ("power", "export", "current", "solar", "house")},
        **{f"{name}_field": name for name in ("power", "export", "solar", "house")},
        current_field="ma.0 ma.1 ma.2",
        current_scale=0.001,
    )
    meter.send("m", json.dumps({"power": 0, "export": 900, "solar": 3, "house": 4, "ma": [1000, -2000, 0]}))
    grid = rig.station.grid
    readings = [fresh.value for fresh in (grid.power_w, grid.currents_a, grid.solar_w, grid.house_w)]
    assert readings == [-900, (1, -2, 0), 3, 4]
    assert len(rig.seen(GridChanged)) == 1


async def test_currents_on_their_own_topics_are_as_old_as_the_oldest_phase(feed, meter):
    rig = await feed(current_topic="l1 l2 l3")
    currents = rig.station.grid.currents_a
    meter.send("l3", "3")
    meter.send("l1", "1")
    assert currents.value is None
    for _ in range(29):
        meter.send("l1", "1")
        meter.send("l2", "2")
        assert currents.value == (1, 2, 3)
        rig.advance(1)
    for _ in range(2):
        meter.send("l1", "1")
        rig.advance(1)
    meter.send("l2", "2")
    assert currents.value is None


async def test_a_retained_reading_is_not_taken(feed, meter):
    meter.retained["p"] = "-5000"
    rig = await feed(power_topic="p")
    assert rig.component("grid").diagnostics()["received"] == 1
    assert rig.station.grid.power_w.value is None
    meter.send("p", "100", retain=True)
    assert rig.station.grid.power_w.value == 100


@pytest.mark.parametrize(
    "message",
    [
        '{"w":NaN}',
        '{"w":null}',
        '{"w":true}',
        '{"w":"unavailable"}',
        '{"w":[1]}',
        '{"w":1e12}',
        "{}",
        "5",
        "",
    ],
)
async def test_a_bad_reading_does_not_keep_the_last_one_alive(feed, meter, message, caplog):
    rig = await feed(power_topic="p", power_field="w")
    meter.send("p", '{"w": 100}')
    rig.advance(20)
    meter.send("p", message)
    assert rig.station.grid.power_w.value == 100
    rig.advance(11)
    assert rig.station.grid.power_w.value is None
    assert [record.levelname for record in caplog.records] == ["WARNING"]


async def test_a_field_that_stays_missing_is_logged_once_and_spares_the_others(feed, meter, caplog):
    rig = await feed(power_topic="m", power_field="w", solar_topic="m", solar_field="sun")
    for watts in range(5):
        meter.send("m", json.dumps({"w": watts}))
    assert rig.station.grid.power_w.value == 4
    assert caplog.messages == ["grid: no solar in a message on m: the field sun is missing or null"]
    assert rig.component("grid").diagnostics()["readings"]["power"] == {"age": 0, "problem": None}


@pytest.mark.parametrize(("other", "problem"), [('{"wh": 5}', "is missing"), ("Online", "not JSON")])
async def test_other_messages_between_the_readings_are_logged_once_an_hour(
    feed, meter, caplog, other, problem
):
    rig = await feed(power_topic="m", power_field="w")
    rig.board.period_s = 20
    for _ in range(200):
        meter.send("m", '{"w": 7}')
        meter.send("m", other)
        rig.advance(20)
    assert rig.station.grid.power_w.value == 7
    assert [problem in line for line in caplog.messages] == [True, True]
    assert problem in rig.component("grid").diagnostics()["readings"]["power"]["problem"]


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"solar_topic": "s"}, "power_topic: is missing"),
        ({"power_topic": "meter/#"}, "write no"),
        ({"power_topic": "p", "power_scale": 0}, "every reading into 0"),
        ({"power_topic": "p", "house_field": "w"}, "needs the option house_topic"),
        ({"power_topic": "p", "export_topic": "p"}, "the same reading"),
        ({"current_topic": "a b c d"}, "more than three"),
        ({"current_topic": "a b c", "current_field": "x y"}, "2 values for 3 topics"),
        ({"current_topic": "a b c", "sign_topic": "x y"}, "2 signs for 3 currents"),
        ({"power_topic": "p", "sign_field": "w"}, "needs the option current_topic"),
        ({"power_topic": "p", "sent_on_change": "export"}, "export_topic is not set"),
    ],
)
async def test_options_that_cannot_work_are_refused(feed, options, problem):
    with pytest.raises(ConfigError, match=problem):
        await feed(**options)


@pytest.mark.oldlibs
async def test_readings_reach_the_daemon_also_after_the_broker_restarts(tmp_path, mosquitto):
    meter = await mosquitto.client("none")
    await meter.send("meter", '{"w": -9000}', retain=True)
    config = broker_section(mosquitto.url) + section(power_topic="meter", power_field="w")
    async with Bench(tmp_path, config, limit_a=None) as bench:

        async def power_w():
            return (await bench.call("get_status"))["grid"]["power"]

        await until(lambda: bench.component("grid").diagnostics()["received"])
        assert await power_w() is None
        await meter.send("meter", '{"w": 400}')
        assert await until(power_w) == 400
        await mosquitto.restart()
        await mosquitto.subscribed("meter")
        await meter.send("meter", '{"w": 0}')
        await until(lambda: bench.station.grid.power_w.value == 0)


def listed(**options):
    lines = "".join(f" list {name} '{value}'\n" for name, values in options.items() for value in values)
    return f"config grid\n option broker home\n{lines}"


@pytest.mark.parametrize(
    ("options", "messages"),
    [
        ({"power_topic": ["a", "b", "c"]}, {"a": 100, "b": -700, "c": 50}),
        ({"power_topic": ["m"], "power_field": ["x", "y z"]}, {"m": {"x": -600, "y z": 50}}),
        ({"power_topic": ["a", "b"], "power_field": ["w"]}, {"a": {"w": 50}, "b": {"w": -600}}),
        ({"power_topic": ["a", "b"], "export_topic": ["c", "d"]}, {"a": 0, "b": 50, "c": 600, "d": 0}),
    ],
)
async def test_powers_are_added_up_once_all_are_known(tmp_path, meter, options, messages):
    rig = await connected_rig(tmp_path, listed(**options))
    for topic, message in messages.items():
        assert rig.station.grid.power_w.value is None
        meter.send(topic, json.dumps(message))
    assert rig.station.grid.power_w.value == -550


@pytest.mark.parametrize(
    ("options", "powers", "expected"),
    [
        ({}, (-4600, 0, 700), (-20, 1, 3)),
        ({"current_scale": -1}, (4600, -200, -700), (-20, 1, 3)),
        ({"current_scale": -1, "power_scale": -1}, (4600, -200, -700), (-20, 1, 3)),
        ({"sign_scale": -1}, (4.6, 0, 0), (-20, 1, 3)),  # a P1 meter's export on each phase
    ],
)
async def test_each_current_takes_its_sign_from_its_phases_power(feed, meter, options, powers, expected):
    rig = await feed(current_topic="m", current_field="a.0 a.1 a.2", sign_field="w.0 w.1 w.2", **options)
    meter.send("m", json.dumps({"a": [20, -1, 3], "w": powers}))
    assert rig.station.grid.currents_a.value == expected


async def test_a_current_is_unknown_without_its_sign(feed, meter):
    rig = await feed(current_topic="amps", sign_topic="watts")
    meter.send("amps", "20")
    assert rig.station.grid.currents_a.value is None
    meter.send("watts", "-4600")
    rig.advance(20)
    meter.send("amps", "21")
    currents = rig.station.grid.currents_a
    assert (currents.value, currents.read_at - currents.measured_at) == ((-21,), pytest.approx(20))
    rig.advance(11)
    assert currents.value is None


@pytest.mark.parametrize(
    ("line", "topics"),
    [
        ("zigbee2mqtt/Main grid meter", ["zigbee2mqtt/Main grid meter"]),
        ("zigbee2mqtt/Main meter/current", ["zigbee2mqtt/Main meter/current"]),
        ("meter/l1 meter/l2", ["meter/l1", "meter/l2"]),
        ("l1/amps l2/amps", ["l1/amps", "l2/amps"]),
    ],
)
async def test_spaces_separate_topics_only_where_the_words_look_like_topics(feed, meter, line, topics):
    rig = await feed(current_topic=line, power_topic="Main grid meter")
    for topic in (*topics, "Main grid meter"):
        meter.send(topic, "7")
    assert rig.station.grid.currents_a.value == (7,) * len(topics)
    assert rig.station.grid.power_w.value == 7


def keep_importing(rig, meter, seconds):
    for _ in range(seconds // 10):
        rig.advance(10)
        meter.send("in", "500")


async def test_a_part_that_is_sent_on_change_holds_while_the_meter_is_heard(feed, meter):
    meter.retained |= {"out": "0", "l1": "2"}
    options = {"power_topic": "in", "export_topic": "out", "current_topic": "l1", "solar_topic": "sun"}
    rig = await feed(**options, sent_on_change="export, current")
    grid = rig.station.grid
    assert grid.currents_a.value is None
    keep_importing(rig, meter, 600)
    assert (grid.power_w.value, grid.currents_a.value) == (500, (2,))
    for _ in range(4):  # another device's messages say nothing about the meter
        rig.advance(10)
        meter.send("sun", "1")
    assert (grid.power_w.value, grid.currents_a.value) == (None, None)


@pytest.mark.parametrize("doubt", ["unavailable", "outage"])
async def test_a_part_that_may_have_changed_unheard_is_not_held(feed, meter, doubt):
    rig = await feed(power_topic="in", export_topic="out", sent_on_change="export")
    meter.send("out", "0")
    keep_importing(rig, meter, 60)
    assert rig.station.grid.power_w.value == 500
    if doubt == "outage":
        meter.stop()
        meter.start()
        rig.advance(2)
        await until(lambda: rig.component("grid").diagnostics()["connects"] == 2)
    else:
        meter.send("out", doubt)
    keep_importing(rig, meter, 40)
    assert rig.station.grid.power_w.value is None


async def test_a_part_that_stays_away_is_logged_with_the_remedy(feed, meter, caplog):
    rig = await feed(power_topic="in", export_topic="out")
    meter.send("out", "0")
    keep_importing(rig, meter, 120)
    assert rig.station.grid.power_w.value is None
    assert ["list sent_on_change 'export'" in line for line in caplog.messages] == [True]


async def test_a_battery_is_expected_from_the_start_and_read(feed, meter):
    options = {"battery_topic": "b", "battery_field": "kw", "battery_scale": -1000}
    rig = await feed(power_topic="p", battery_soc_topic="b", battery_soc_field="soc", **options)
    grid = rig.station.grid
    assert (grid.battery_w.expected, grid.battery_w.value) == (True, None)
    meter.send("b", '{"kw": -1.5, "soc": 80}')
    meter.send("b", '{"kw": -1.0, "soc": 101}')
    assert (grid.battery_w.value, grid.battery_soc_percent.value) == (1000, 80)
