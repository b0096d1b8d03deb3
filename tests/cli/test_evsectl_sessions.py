"""`evsectl sessions`."""

import csv
import io
import json
import subprocess
import time
from xml.etree import ElementTree

import pytest

from evsed.cli.evsectl import sessions
from evsed.station.sessions import Session
from tests.support.bus import bus, bus_path  # noqa: F401
from tests.support.evsectl import evsectl, served  # noqa: F401
from tests.support.programs import built_peer

# ruff: noqa: F811

MAY_31 = 1780228800  # 2026-05-31T12:00:00Z
DAY_S = 86400
NOT_TEXT = ["=1+1", "+1", "-2+3", "@SUM(A1)", " =1+1", "'quoted", "00123456", "12E34567", "3/4", "TRUE", "5%"]
TEXT = ["Guest", "04A1B2C3", 'Ann "Bee", Cy; Di', "Богдан", "Flat 12"]


@pytest.fixture(autouse=True)
def zone():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "NST3:30")
        time.tzset()
        yield
    time.tzset()


def book(served, port=2, day=0, **texts):
    log, start = served.station.session_log, MAY_31 + day * DAY_S
    texts = {"started_by": "card", "end_reason": "unplugged"} | texts
    log.add(Session(log.new_id(), port, start, start + 3723, 3723, 3600, 1000, 8360, **texts), False)
    served.advance(0)


async def ids(evsectl, options):
    return [session["id"] for session in json.loads(await evsectl(f"sessions --json {options}"))]


async def test_the_table_is_in_local_time_with_a_total(served, evsectl):
    book(served, card="04A1B2C3", user="Guest")
    book(served, port=1, day=1, started_by="autostart")
    assert (await evsectl("sessions")).splitlines() == [
        "ID  PORT  START                TIME     ENERGY  BY         END        CARD      USER",
        " 2     1  2026-06-01 08:30  1:02:03  7.360 kWh  autostart  unplugged  -         -",
        " 1     2  2026-05-31 08:30  1:02:03  7.360 kWh  card       unplugged  04A1B2C3  Guest",
        "",
        "2 sessions, 14.720 kWh",
    ]


async def test_the_table_has_cost_and_solar_energy_where_they_are_known_and_marks_estimates(served, evsectl):
    book(served)
    book(served, cost=1.5, solar_energy_wh=2000, estimated=True)
    head, new, old, _, total = [" ".join(line.split()) for line in (await evsectl("sessions")).splitlines()]
    assert "ENERGY SOLAR COST BY" in head
    assert "~7.360 kWh 2.000 kWh 1.50 card" in new
    assert "1:02:03 7.360 kWh - - card" in old
    assert total == "2 sessions, ~14.720 kWh; 1.50 for the 1 with a known cost; ~ marks an estimate"


async def test_the_csv_has_units_in_its_titles_and_the_zone_in_its_times(served, evsectl):
    book(served, card="04A1B2C3", user="Guest", reference="R7")
    assert await evsectl("sessions --csv") == (
        "id,port,started_at,ended_at,duration_s,charging_s,energy_wh,meter_start_wh,meter_stop_wh,"
        "started_by,card,user,reference,end_reason\r\n"
        '1,2,"2026-05-31T08:30:00-03:30","2026-05-31T09:32:03-03:30",3723,3600,7360,1000,8360,'
        '"card","04A1B2C3","Guest","R7","unplugged"\r\n'
    )


async def test_an_empty_log_is_still_valid_in_each_format(served, evsectl):
    assert "No finished sessions" in await evsectl("sessions")
    assert json.loads(await evsectl("sessions --json")) == []
    assert (await evsectl("sessions --csv")).count("\n") == 1


async def test_only_what_a_spreadsheet_would_change_gets_an_apostrophe(served, evsectl):
    for text in [*NOT_TEXT, *TEXT, "\t=1\r\n=2"]:
        book(served, card=text, user=text, reference=text, started_by=text, end_reason=text)
    rows = list(csv.reader(io.StringIO(await evsectl("sessions --csv"))))[:0:-1]
    wanted = [*(f"'{text}" for text in NOT_TEXT), *TEXT, r"\t=1\r\n=2"]
    assert [row[-5:] for row in rows] == [[text] * 5 for text in wanted]


async def test_gnumeric_reads_text_as_text_and_numbers_as_numbers(served, evsectl, tmp_path):
    ssconvert = built_peer("ssconvert")
    for text in NOT_TEXT + TEXT:
        book(served, user=text)
    (tmp_path / "books.csv").write_text(await evsectl("sessions --csv"), encoding="utf-8")
    command = [ssconvert, "-T", "Gnumeric_XmlIO:sax:0", "books.csv", "books.xml"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    cells = ElementTree.parse(tmp_path / "books.xml").findall(".//{*}Cell")

    def column(number):
        return [(cell.get("ValueType"), cell.text) for cell in cells if cell.get("Col") == str(number)][:0:-1]

    string, number = "60", "40"
    assert column(11) == [(string, text) for text in NOT_TEXT + TEXT]
    assert set(column(6)) == {(number, "7360")}


async def test_every_page_is_fetched_once(served, evsectl, monkeypatch):
    monkeypatch.setattr(sessions, "PAGE", 3)
    for _ in range(7):
        book(served)
    assert await ids(evsectl, "") == [7, 6, 5, 4, 3, 2, 1]
    assert await ids(evsectl, "-n 4") == [7, 6, 5, 4]


async def test_filters_take_local_dates_and_any_spelling_of_a_card(served, evsectl):
    book(served, card="04A1B2C3")
    book(served, day=0.6, user="Ann")  # June in Greenwich, but still May here
    book(served, day=1, port=1)
    assert await ids(evsectl, "--since 2026-06") == [3]
    assert await ids(evsectl, "--since 2026-05-31T09:00 --until 2026-06-01") == [2]
    assert await ids(evsectl, "--card 04:a1:b2:c3") == [1]
    assert await ids(evsectl, "--user Ann") == [2]
    assert await ids(evsectl, "--port 1") == [3]


async def test_a_month_is_summed_by_card_port_or_month(served, evsectl):
    book(served, card="A1", user="Ann", cost=1.5, solar_energy_wh=3680, estimated=True)
    book(served, card="A1", user="Ann", day=0.6)
    book(served, port=1, started_by="autostart", cost=2.0, solar_energy_wh=0)
    book(served, card="A1", user="Ann", day=1, cost=9.0)
    lines = [
        " ".join(line.split()) for line in (await evsectl("sessions --month 2026-05 --by card")).splitlines()
    ]
    assert lines[:3] == [
        "CARD USER SESSIONS ENERGY SOLAR COST WITHOUT COST",
        "- - 1 7.360 kWh 0 % 2.00",
        "A1 Ann 2 ~14.720 kWh 50 % 1.50 1",
    ]
    by_month = json.loads(await evsectl("sessions --by month --json"))
    assert [(each["month"], each["cost"]) for each in by_month] == [("2026-05", 3.5), ("2026-06", 9.0)]
    assert [each["sessions"] for each in json.loads(await evsectl("sessions --by port --json"))] == [1, 3]
    assert await ids(evsectl, "--month 2026-12") == []
    for options in (
        "--month 2026-13",
        "--month 2026-05 --since 7d",
        "--by car",
        "--separator ';'",
        "--csv --by port",
    ):
        assert (await evsectl.run(f"sessions {options}"))[:2] == (2, ""), options


@pytest.mark.parametrize("separator", [",", ";"])
async def test_the_pages_of_the_method_join_into_the_file_that_evsectl_writes(served, evsectl, separator):
    for _ in range(5):
        book(served, user="Zoë", cost=1.25)
    pages = [await served.call("get_sessions_csv", limit=2, separator=separator, all_columns=True)]
    while before := pages[-1]["next_before"]:
        pages.append(
            await served.call(
                "get_sessions_csv", limit=2, separator=separator, all_columns=True, before=before
            )
        )
    written = await evsectl(f"sessions --csv --separator '{separator}'")
    assert "".join(page["csv"] for page in pages) == written
    assert ("1,2500" in written) == (separator == ";")
    zone = [number for year in range(200) for number in (year * 1e7, 3600.0)]
    assert "T13:00:00+01:00" in (await served.call("get_sessions_csv", zone=zone))["csv"]
