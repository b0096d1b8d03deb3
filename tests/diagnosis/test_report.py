"""The support report has what a maintainer needs, and nothing that opens a port or an account."""

import io
import logging

import pytest

from evsed import __version__
from evsed.config import uci
from evsed.diagnosis.redaction import Redactor, without_uids
from evsed.diagnosis.report import report_without_daemon
from evsed.system import recent_log

CONFIG = """
config controller
    option driver 'openevse'
    option device '/dev/ttyUSB0'
config card 'alice'
    option name 'Alice Example'
    option uid '04:a1:b2:c3'
config broker 'home'
    option url 'mqtt://broker.lan:1883'
    option username 'meter-reader'
    option password 'Tr0ub4dor&3'
    option pasword 'misspelt-horse'
config ocpp
    option url 'wss://point:in-the-url@csms.example/ocpp?token=in-the-query'
config ocpp
    option enabled '0'
    option url 'wss://old.example/switched-off-path'
    option password 'switched-off'
config gadget
    option anything 'unknown-section'
"""
PRIVATE = [
    *("alice", "04:a1", "meter-reader", "Tr0ub4dor", "misspelt-horse"),
    *("in-the-url", "in-the-query", "switched-off", "unknown-section"),
]


def test_the_configuration_keeps_only_what_is_known_to_be_harmless(tmp_path):
    (tmp_path / "evsed").write_text(CONFIG)
    report = report_without_daemon(str(tmp_path / "evsed"), "evsed is not running")
    assert [word for word in PRIVATE if word.lower() in report.lower()] == []
    for kept in (
        f"EVSEsd: {__version__}",
        "evsed is not running",
        "/dev/ttyUSB0",
        "broker.lan",
        "csms.example",
    ):
        assert kept in report
    assert "option pasword '(removed)'" in report


def test_a_file_that_cannot_be_read_gives_its_line_but_not_its_text(tmp_path):
    (tmp_path / "evsed").write_text("config broker\n Tr0ub4dor&3\n")
    report = report_without_daemon(str(tmp_path / "evsed"), "")
    assert ("evsed:2" in report, "Tr0ub4dor" in report) == (True, False)


@pytest.mark.parametrize("quoted", ["Tr0ub4dor&3", "switched-off", "04A1B2C3", "04 a1 b2 c3", "04-A1-B2-C3"])
def test_a_secret_is_removed_wherever_it_is_quoted(quoted):
    redactor = Redactor()
    redactor.configuration(uci.parse(CONFIG))
    assert redactor.clean(f"the server refused <{quoted}>") == "the server refused <(removed)>"


def test_the_log_loses_cards_that_nobody_knows_and_keeps_addresses():
    line = "the card 04A1B2C3D4E5F6 or de:ad:be:ef is revoked; 10.20.30.40:502 takes 16 A"
    assert without_uids(line) == "the card (removed) or (removed) is revoked; 10.20.30.40:502 takes 16 A"


def test_the_last_lines_of_the_log_are_kept_without_debug_lines(monkeypatch):
    monkeypatch.setattr(recent_log, "lines", type(recent_log.lines)(maxlen=2))
    log = logging.Logger("test", logging.DEBUG)
    log.addHandler(recent_log.KeepingHandler(stream := io.StringIO()))
    for level in (logging.INFO, logging.WARNING, logging.ERROR, logging.DEBUG):
        log.log(level, "level %d", level)
    assert [line[20:] for line in recent_log.lines] == ["level 30", "level 40"]
    assert stream.getvalue().count("\n") == 4


@pytest.mark.parametrize("kind", ["amperfied", "p30"])
def test_a_card_in_a_wallboxs_frames_is_left_out(rig_for, kind):
    rig = rig_for(kind)
    rig.start(seconds=5)
    rig.board.present_card("04A1B2C3")
    rig.run(10)
    assert "04 a1 b2 c3" in str(rig.driver.frames())
    shown = [frame["data"] for frame in rig.driver.frames_without_cards()]
    assert ("04 a1 b2 c3" in str(shown), shown.count("(may hold a card)") < len(shown) / 4) == (False, True)
