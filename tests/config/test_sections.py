import pytest

from evsed import registry
from evsed.assembly import make_plan
from evsed.config import uci
from evsed.daemon import check

PRISM = "\nconfig controller\n option driver prism\n option device /dev/ttyS1\n"


def plan_of(text):
    return make_plan(uci.parse(text, "f"), "f")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("config controler", "f:1: config controler: unknown kind of section; did you mean 'controller'?"),
        (
            "config evsed 'main'\n option statedir /x",
            "f:2: config evsed 'main', option statedir: unknown option; did you mean 'state_dir'?",
        ),
        ("config controller\n option driver prsim", "f:2: config controller, option driver: 'prsim' is not"),
        ("config controller\n option driver prism", "f:1: config controller, option device: is missing"),
        ("config controller\n option device /x", "f:1: config controller, option driver: is missing"),
        ("config evsed\n option max_sessions 1,5", "f:2: config evsed, option max_sessions: '1,5' is not a"),
        ("config evsed\n option max_sessions nan", "f:2: config evsed, option max_sessions: 'nan' is not a"),
        (
            "config evsed\n option max_sessions 0",
            "f:2: config evsed, option max_sessions: '0' is not between",
        ),
        (
            "config evsed\n list state_dir a\n list state_dir b",
            "f:2: config evsed, option state_dir: takes one",
        ),
        ("config evsed\n option state_dir \u2018/x\u2019", "has typographic quotes"),
        ("config card\n option enabled ture", "f:2: config card, option enabled: 'ture' is not a boolean"),
        ("config evsed\nconfig evsed", "f:2: config evsed: there can be at most 1"),
        (PRISM, "f:8: config controller, option device: /dev/ttyS1 is already used on line 2"),
        (PRISM * 16, "there can be at most 16"),
        (
            "config reader\n option device /r\n option port 2",
            "f:3: config reader, option port: there is no port",
        ),
        ("config output\n option path /x", "f:1: config output: needs a name"),
    ],
)
async def test_a_mistake_names_the_file_line_and_option(text, message):
    with pytest.raises(uci.ConfigError) as raised:
        await check(plan_of(text + PRISM))
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("spelling", "ports"),
    [(word, 2) for word in ("1", "on", "true", "yes", "enabled", "YES")]
    + [(word, 1) for word in ("0", "off", "false", "no", "disabled")],
)
def test_every_uci_spelling_of_a_boolean_is_known(spelling, ports):
    text = PRISM + PRISM.replace("S1", "S2") + f" option enabled {spelling}"
    assert len(plan_of(text).controllers) == ports


def test_a_station_needs_a_controller():
    with pytest.raises(uci.ConfigError, match="no 'config controller' section is switched on"):
        plan_of(PRISM + " option enabled 0")


def test_a_missing_package_is_named_but_only_if_its_section_is_on(monkeypatch):
    monkeypatch.setitem(registry.SECTIONS, "ocpp", registry.SECTIONS["ocpp"]._replace(target="absent:Bridge"))
    assert plan_of(PRISM + "config ocpp\n option enabled 0").switched_off
    with pytest.raises(uci.ConfigError, match="f:5: config ocpp: needs the package evsed-ocpp"):
        plan_of(PRISM + "config ocpp")
