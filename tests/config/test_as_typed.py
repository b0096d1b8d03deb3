"""The configuration as people type and save it, and as OpenWrt's own uci takes it."""

import codecs
import resource
import subprocess
import sys
from dataclasses import dataclass

import pytest

from evsed.config import schema, uci
from evsed.config.hints import near_miss
from tests.support.programs import built_peer

HEAD = b"config s\n"
AGREES, REFUSES, IGNORES = "", "uci will refuse", "ignore"
# A file, the values that the daemon reads, and what is said about uci.
FILES = {
    "CRLF": (b"config s\r\n option a 'x'\r\n\r\n", {"a": "x"}, AGREES),
    "Windows-1252 comment": (HEAD + b"# Gr\xfc\xdfe\n option a x # caf\xe9\n", {"a": "x"}, AGREES),
    "; ends a bare value": (HEAD + b" option a x;\n", {"a": "x"}, AGREES),
    "; in quotes": (HEAD + b" option a 'x;y'\n", {"a": "x;y"}, AGREES),
    "; between quoted statements": (HEAD + b" option a 'x'; option b 'y'\n", {"a": "x", "b": "y"}, AGREES),
    "; before a comment": (HEAD + b" option a 'x'; # note\n", {"a": "x"}, AGREES),
    "continued value": (HEAD + b" option a \\\n'x'\n", {"a": "x"}, AGREES),
    "empty value": (HEAD + b" option a x\n option a ''\n", {"a": "x"}, AGREES),
    "byte-order mark": (codecs.BOM_UTF8 + HEAD + b" option a x\n", {"a": "x"}, REFUSES),
    "UTF-16": ("config s\n option a x\n".encode("utf-16"), {"a": "x"}, REFUSES),
    "CR alone": (b"config s\r option a x\r", {"a": "x"}, REFUSES),
    "; after a quoted value": (HEAD + b" option a 'x';\n", {"a": "x"}, REFUSES),
    "; after a section's type": (b"config 's'; option a x\n", {"a": "x"}, REFUSES),
    "; alone": (HEAD + b";\n option a x\n", {"a": "x"}, REFUSES),
    "quoted keyword": (HEAD + b" 'option' a x\n", {"a": "x"}, REFUSES),
    "continued and indented": (HEAD + b" option a \\\n  'x'\n", {"a": "x"}, REFUSES),
    "; inside a bare value": (HEAD + b" option a x;y'z\n option b y\n", {"a": "x", "b": "y"}, IGNORES),
    "; between bare statements": (HEAD + b" option a x; option b y\n", {"a": "x", "b": "y"}, IGNORES),
}


def values_of(sections):
    (section,) = sections
    return {name: " ".join(entry.values) for name, entry in section.entries.items()}


@pytest.mark.parametrize(("data", "values", "remark"), FILES.values(), ids=FILES)
def test_a_file_is_read_and_a_warning_says_what_uci_would_do(data, values, remark):
    warnings = []
    assert values_of(uci.load(data, "f", warnings.append)) == values
    assert [remark in warning and warning.startswith("f:") for warning in warnings] == [True] * bool(remark)


def test_the_real_uci_does_what_the_warnings_say(tmp_path):
    command = [built_peer("uci"), "-c", tmp_path, "-t", tmp_path, "export", "evsed"]
    for name, (data, values, remark) in FILES.items():
        (tmp_path / "evsed").write_bytes(data)
        exported = subprocess.run(command, capture_output=True, check=False)
        assert (exported.returncode != 0) == (remark == REFUSES), name
        if remark != REFUSES:
            kept = {"a": "x"} if name == "; between bare statements" else values
            assert values_of(uci.load(exported.stdout, "f")) == kept, name


@dataclass(frozen=True, kw_only=True)
class Lists:
    days: tuple[str, ...] = schema.list_option(schema.weekday, "")
    port: tuple[int, ...] = schema.list_option(schema.port_number, "")
    word: tuple[str, ...] = schema.list_option(schema.text(), "")
    topic: tuple[str, ...] = schema.list_option(schema.text(), "", split=lambda line: [line])


def load(lines):
    return schema.load(Lists, uci.parse(f"config s\n{lines}", "f")[0])


@pytest.mark.parametrize(
    ("lines", "values"),
    [
        ("option days 'Mon-Fri'", "mon tue wed thu fri"),
        ("option days 'Friday \N{EN DASH} Monday'", "fri sat sun mon"),
        ("option days 'sat,SUN, mo-tu'", "sat sun mon tue"),
        ("list days 'tues-thurs'\nlist days wed", "tue wed thu"),
        ("option port '1, 2,3 4'", "1 2 3 4"),
        ("list port '1,2'\nlist port 3", "1 2 3"),
    ],
)
def test_day_ranges_and_comma_lists_are_accepted(lines, values):
    loaded = load(lines)
    assert " ".join(map(str, loaded.days + loaded.port)) == values


def test_text_is_never_split_at_a_comma_and_a_topic_not_at_a_space():
    loaded = load("option word 'a,b c'\noption topic 'zigbee/Main meter'")
    assert (loaded.word, loaded.topic) == (("a,b", "c"), ("zigbee/Main meter",))


@pytest.mark.parametrize("line", ["days 'mon-'", "days 't'", "days 'mon-wed-fri'", "days ','", "port ','"])
def test_a_list_that_names_nothing_clearly_is_refused_and_never_means_all(line):
    with pytest.raises(uci.ConfigError, match=r"f:2: .*(day|number)"):
        load(f"option {line}")


@pytest.mark.parametrize(
    ("typed", "known", "hint"),
    [
        ("max_curent", "max_current safe_current", "did you mean 'max_current'?"),
        ("Max-Current", "max_current safe_current", "did you mean 'max_current'?"),
        ("opnevse", "openevse prism", "did you mean 'openevse'?"),
        ("max_current", "min_current heartbeat_current", "choose from heartbeat_current, min_current"),
        ("import_topic", "export_topic", "choose from export_topic"),
        ("sdm230", "sdm630", "choose from sdm630"),
        ("reel_5", "reel_4", "choose from reel_4"),
        ("min_of", "min_on min_off", "choose from min_off, min_on"),
    ],
)
def test_a_hint_corrects_a_typo_and_never_offers_another_meaning(typed, known, hint):
    assert near_miss(typed, known.split()) == hint


def test_reading_ends_at_the_first_section_too_many(monkeypatch):
    monkeypatch.setattr(uci, "MAX_SECTIONS", 3)
    assert len(uci.parse("c a\n" * 3)) == 3
    with pytest.raises(uci.ConfigError, match=":4: the file has more than 3 sections"):
        uci.parse("c a\n" * 4 + "'never closed")


def fill(head, unit, tail=""):
    return head + unit * ((uci.MAX_FILE_BYTES - len(head + tail)) // len(unit)) + tail


@pytest.mark.parametrize(
    "text",
    [
        fill('config evsed\noption a "', "x"),
        fill("config evsed\noption ", "a", " 1"),
        fill("config evsed\n", "l log_level a\n"),
        fill("", "c a\n"),
    ],
    ids=["unclosed quote", "long name", "long list", "many sections"],
)
def test_the_largest_file_gets_one_short_line_with_little_memory_and_time(tmp_path, text):
    def restrict():
        resource.setrlimit(resource.RLIMIT_AS, (128 << 20, 128 << 20))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))  # a quadratic reader takes minutes

    (tmp_path / "f").write_text(text)
    command = [sys.executable, "-m", "evsed", "--check", "--config", "f"]
    checked = subprocess.run(
        command, cwd=tmp_path, preexec_fn=restrict, capture_output=True, text=True, check=False
    )
    assert checked.returncode == 1
    assert checked.stderr.startswith("evsed: f:")
    assert (checked.stderr.count("\n"), len(checked.stderr) < 300) == (1, True)
