"""The UCI reader, every section's options, and what people type at evsectl."""

import argparse
import calendar
import contextlib
import inspect
import io
import itertools
import math
import re
import tempfile
import time
from pathlib import Path

from evsed import registry
from evsed.assembly import make_plan
from evsed.bridges.broker.config import parse_url
from evsed.bridges.ocpp.upload import Location
from evsed.cli.evsectl import parser, values
from evsed.cli.evsectl.config_file import ConfigFile
from evsed.config import schema, uci
from evsed.config.main import MainConfig
from evsed.diagnosis.redaction import Redactor, frame_without_uids, without_uids
from evsed.energy.schedule import DAYS, ScheduleConfig
from evsed.sim.demo.config import section
from evsed.startup import last_good
from evsed.system.http import Url
from evsed.system.network import Endpoint
from tests.fuzz.stand import CONTROLLERS, Stand, plan_of
from tests.fuzz.target import target, text_of

SHIPPED = (Path(__file__).parents[2] / "files/evsed/etc/config/evsed").read_text()
SECTIONS = [
    section("site", max_current=25, phases=3, wiring=["1:L2", "2:L3L1L2"], meter="currents", turn=600),
    section("schedule", start="22:00", stop="6:30", days=["mon", "sun"], current=10, port=[1]),
    section("card", "blue", uid="3b:a3:99:8a", port=[1]) + section("derating", start=60, stop=70),
    section("reader", device="/none/reader", baud=9600) + section("solar", stop_delay=300),
    section("mqtt", broker="home", base_topic="a/b/", evcc=1, limit_ttl=5),
    section("grid", broker="home", power_topic="m", power_field="a.b", current_topic=["x", "y"]),
    section("mechi", broker="home", device_id="123e4567-e89b-42d3-a456-426614174000"),
    section("evm", broker="home", device_id="F2-94:B5", prefix="a.b", separator="/"),
    section("delfast", broker="home", station_id="garage", service_key="k" * 16),
    section("skysense", listen="[::1]:5555", port=[1, 2], voltage_divisor=10),
    section(
        "ocpp", url="wss://[::1]:9/ocpp?a=b", station_id="s 1", password="ab", password_is_hex=1, port=[1]
    ),
    section("broker", "other", url="wss://host.invalid:8/mqtt", username="u", password="p", keepalive=9),
    section("meter", "m", type="sdm630", role="port", port=1, device="/none/a", address=2, parity="even"),
    section("meter", "m", type="shelly", host="meter.invalid:80", channel=[0, 2], password="p", invert=1),
    section("tariff", price=0.3, feed_in=0.08, source="nordpool", area="SE3"),
    section("input", "door", path="gpio:chip:17", scale=0.5),
]
SCHEMAS = [
    MainConfig,
    *(registry.load(entry).Config for entry in registry.entries()),
]
PARSERS = list(dict.fromkeys(spec.parse for each in SCHEMAS for spec in schema.options_of(each)))
A_MONDAY = calendar.timegm((2030, 1, 7, 0, 0, 0))
TYPED = [
    function
    for name, function in inspect.getmembers(values, inspect.isfunction)
    if function.__module__ == values.__name__ and name != "one_of" and not name.startswith("_")
]


@target(SHIPPED, "package a\nconfig a 'b' # c\n\toption d \"e\\\"\\\nf\"'g'; list h i\\ j\n".encode("utf-16"))
def uci_text(data):
    """What is read can be written and read again."""

    def content(sections):
        return [(s.type, s.name, {name: entry.values for name, entry in s.entries.items()}) for s in sections]

    try:
        sections = uci.load(data, "fuzz")
    except uci.ConfigError:
        return
    written = "".join(section(kind, name, **entries) for kind, name, entries in content(sections))
    assert content(uci.parse(written)) == content(sections)
    assert content(uci.load(last_good._as_text(sections), "copy")) == content(sections)
    with contextlib.suppress(uci.ConfigError):
        make_plan(sections, "fuzz")


@target(*SECTIONS)
async def uci_sections(data):
    """A configuration is refused with its line, or else gives a station that keeps its limits."""
    try:
        plan = plan_of(text_of(data))
        if len(plan.controllers) != CONTROLLERS.count("config"):
            return
        stand = Stand(plan)
    except uci.ConfigError as error:
        assert re.match(r"(<config>|fuzz\.conf):\d+: ", str(error)), error  # noqa: PT017
    else:
        stand.check()


@target(*sorted(set(re.findall(r"\t\w+ \w+ '(.+)'", "".join(SECTIONS)))))
def option_values(data):
    for parse in PARSERS:
        with contextlib.suppress(ValueError):
            value = parse(text_of(data))
            assert not isinstance(value, float) or math.isfinite(value)


@target("22:00 6:30 mon sun", "00:00 24:00", "9:15 9:15 wed")
def schedule_windows(data):
    """Against a model that walks through the week a minute at a time."""
    start, stop, *days = text_of(data if b" " in data else data + b" 8:00").split(" ")
    try:
        (given,) = uci.parse(section("schedule", start=start, stop=stop, days=days))
        window = schema.load(ScheduleConfig, given)
    except uci.ConfigError:
        return
    start_minute, stop_minute = (int(h) * 60 + int(m) for h, m in (start.split(":"), stop.split(":")))
    assert (window.start_minute, window.stop_minute) == (start_minute, stop_minute)
    open_minutes = set()
    for day in [DAYS.index(day.strip().lower()) for day in days] or range(7):
        for minute in itertools.count(day * 1440 + start_minute):
            open_minutes.add(minute % 10080)
            if (minute + 1) % 1440 == stop_minute % 1440:
                break
    for day in range(7):
        for edge in (0, start_minute, stop_minute):
            for minute in ((day * 1440 + edge + step) % 10080 for step in (-1, 0, 1)):
                assert window.is_open(time.gmtime(A_MONDAY + minute * 60)) == (minute in open_minutes)


@target("16 A", "50%", "1h30m", "7.5kWh", "solar", "2026-05-31T18:00+02:00", "2026-05", '{"port": [1.5]}')
def evsectl_values(data):
    for parse in TYPED:
        with contextlib.suppress(argparse.ArgumentTypeError):
            value = parse(data.decode(errors="surrogateescape"))
            assert not isinstance(value, float) or math.isfinite(value)


@target("set-current 1 16A", "-t 5 sessions --csv --separator ; --month 2026-05", "plan 1 20kWh 7:00", "help")
def evsectl_command_line(data):
    """It is only parsed, and no command is run."""
    quiet = io.StringIO()
    with (
        contextlib.suppress(SystemExit),
        contextlib.redirect_stdout(quiet),
        contextlib.redirect_stderr(quiet),
    ):
        parser.parse(data.decode(errors="surrogateescape").split(" "))


@target("wss://[::1]:8/mqtt", "ftp://u:p%40@host.invalid:21/a?b", "https://host.invalid/a?b", "10.0.0.1:502")
def addresses(data):
    """They are only parsed. No host can bring a second line or header with it."""
    for parse in (Endpoint.parse, Url.parse, Location.parse, parse_url):
        with contextlib.suppress(ValueError):
            found = parse(text_of(data))
            assert re.fullmatch("[!-~]+", getattr(found, "endpoint", found).host)


class _Unwritten(ConfigFile):
    def _write(self, text):
        uci.parse(text, self.path)


@target(
    "config evsed\n option state_dir '/none'\nconfig site # a\n\toption max_current 16\n list wiring 1:L1\n"
)
def configuration_files(data):
    """The search for the last good copy, and `evsectl setup`, look into the file without the UCI reader."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(data)
        file.flush()
        assert last_good.LastGood.of_refused_file(file.name).exists in (True, False)
        with contextlib.suppress(uci.ConfigError):
            editor = _Unwritten(file.name)
            for site in editor.sections("site"):
                editor.change(site, {"max_current": "25", "wiring": ["1:L2"]})


@target(
    "config broker\n option password 'a\"b c'\n option url mqtt://u:v@h/a?b\nconfig card\n option uid 04:a1",
    "config ocpp\n option password 0123456789",
)
def support_report_redaction(data):
    """No password that is long enough is left in a text that quotes it."""
    text = text_of(data)
    frame_without_uids(data.hex(" "), False)
    without_uids(text)
    with contextlib.suppress(uci.ConfigError):
        sections, redactor = uci.parse(text), Redactor("fuzz")
        redactor.clean(redactor.configuration(sections))
        for entry in (each.entries["password"] for each in sections if "password" in each.entries):
            if len(password := entry.values[0]) >= 12:
                assert password not in redactor.clean(f"it says {password}") or "(removed)" in password
