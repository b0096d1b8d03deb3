"""The support report has what a maintainer needs, and nothing that opens a port or an account."""

import io
import logging
import re

import pytest

from evsed import __version__
from evsed.config import uci
from evsed.daemon import running
from evsed.diagnosis.redaction import Redactor, without_uids
from evsed.diagnosis.report import report_without_daemon
from evsed.drivers.base import SerialDriver
from evsed.sim.modbus import NoReply
from evsed.startup import choice
from evsed.startup.last_good import LastGood
from evsed.station.board import BoardInfo, Reading
from evsed.station.errors import NotAllowed
from evsed.station.sessions import Grant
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
config broker 'slash'
    option url 'mqtt://me:with/a slash@broker.lan'
    option password 'qu"o\\te d'
config meter
    option type 'shelly'
    option host 'admin:no-scheme@192.168.1.21'
config ocpp
    option url 'wss://csms.example/ocpp/k3y-in-the-path-0123'
config gadget
    option anything 'unknown-section'
"""
PRIVATE = [
    *("alice", "04:a1", "meter-reader", "Tr0ub4dor", "misspelt-horse"),
    *("in-the-url", "in-the-query", "switched-off", "unknown-section"),
    *("with/a", "no-scheme", "in-the-path"),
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


@pytest.mark.parametrize(
    "quoted",
    [
        "Tr0ub4dor&3",
        "Tr0ub4dor%263",
        r"qu\"o\\te d",
        "switched-off",
        "04A1B2C3",
        "04 a1 b2 c3",
        "04-A1-B2-C3",
    ],
)
def test_a_secret_is_removed_wherever_it_is_quoted(quoted):
    redactor = Redactor("evsed")
    redactor.configuration(uci.parse(CONFIG))
    assert redactor.clean(f"the server refused <{quoted}>") == "the server refused <(removed)>"


def test_the_log_loses_cards_that_nobody_knows_and_keeps_addresses():
    line = "the card 04A1B2C3D4E5F6 or de:ad:be:ef is revoked; 10.20.30.40:502 takes 16 A"
    assert without_uids(line) == "the card (removed) or (removed) is revoked; 10.20.30.40:502 takes 16 A"


@pytest.mark.parametrize("uid", ["0x04a1b2c3", "card_04A1B2C3", "04 a1 b2 c3", "ab" * 20])
def test_a_uid_or_key_is_found_in_any_spelling(uid):
    assert re.fullmatch(r"2026-05-31 18:00:00 \w*\(removed\)", without_uids(f"2026-05-31 18:00:00 {uid}"))


@pytest.mark.parametrize("mistake", ["new-s3cret", "option url 'new-s3cret'"])
async def test_a_running_daemons_report_holds_no_card_holder_or_secret(mistake, tmp_path, monkeypatch):
    good = f"""
        config evsed
            option state_dir {tmp_path}/state
            option ubus_socket {tmp_path}/no-bus
        config controller
            option driver openevse
            option device {tmp_path}/one
        config controller
            option driver prism
            option device {tmp_path}/two
    """
    (tmp_path / "state").mkdir()
    LastGood.in_state_dir(str(tmp_path / "state")).keep(uci.parse(good))
    (tmp_path / "evsed").write_text(f"{good}config broker\n{mistake}\n")
    chosen = choice.given_or_last_good(
        str(tmp_path / "evsed"), LastGood.in_state_dir(str(tmp_path / "state"))
    )
    assert "new-s3cret" in chosen.warning
    monkeypatch.setattr(recent_log, "lines", [f"2026-05-31 18:00:00 {chosen.warning}", "enrolled ZZTOP1"])
    monkeypatch.setattr(SerialDriver, "start", lambda driver: None)
    async with running(chosen.plan) as daemon:
        station = daemon.station
        station.set_warning("configuration", chosen.warning)
        await station.cards.set("zz:top:1", "Ann Example")
        with pytest.raises(NotAllowed):
            station.present_card(1, "STRANGER")
        port = station.port(1)
        port.board_identified(BoardInfo("8.2.3", "serial", "counter", 32))
        port.board_read(Reading(connected=True))
        port.authorise(Grant("card", "ZZTOP1", "Ann Example"))
        assert port.status.user == "Ann Example"
        for each in station.ports:
            each.board.trace.received(b"\x020415AB6A3CEC\x03STRANGER\r\n$OK 12345678 0^20\r")
        report = await daemon.support_report()
    private = ("new-s3cret", "Ann", "ZZTOP1", "STRANGER", "0415AB", b"0415AB".hex(" "))
    assert [word for word in private if word in report] == []
    assert ("runs on the last good one" in report, "$OK 12345678 0" in report) == (True, True)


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


def test_a_card_that_arrives_late_is_left_out_too(rig_for):
    rig = rig_for("amperfied")
    rig.start(seconds=5, rtu_over_tcp=True)
    rig.board.present_card("04A1B2C3")
    server, true_read = rig.board.server, rig.board.read

    def read(function, address, count):
        if server.delay_s:
            raise NoReply
        server.delay_s = 13.5 if address == 2002 else 0
        return true_read(function, address, count)

    rig.board.read = read
    rig.run(30)
    assert "04 a1 b2 c3" in str(rig.driver.frames())
    assert "04 a1 b2 c3" not in str(rig.driver.frames_without_cards())
