import pytest

from evsed.station.errors import BadValue
from evsed.station.session_csv import SessionCsv, needs_all_columns
from evsed.station.session_fields import SESSION_FIELDS
from evsed.station.sessions import Session
from tests.energy.local_time import in_rome  # noqa: F401

NIGHT = 1_761_436_800  # 26 October 2025, 00:00 UTC: Central Europe's clocks go back an hour later
BERLIN = (0, 7200, NIGHT + 3600, 3600)
SESSION = Session(
    7, 2, NIGHT, NIGHT + 7200, 7200, 7000, 1000, 12_500, "card", "04A1", 'Zoë "Z"; =1', "", "stop"
)


def record(**fields):
    return {field.name: field.value(SESSION._replace(**fields)) for field in SESSION_FIELDS}


def test_the_default_form_is_the_released_one():
    form = SessionCsv(zone=BERLIN)
    assert form.heading() + form.row(record()) == (
        "id,port,started_at,ended_at,duration_s,charging_s,energy_wh,meter_start_wh,meter_stop_wh,"
        "started_by,card,user,reference,end_reason\r\n"
        '7,2,"2025-10-26T02:00:00+02:00","2025-10-26T03:00:00+01:00",7200,7000,11500,1000,12500,'
        '"card","04A1","Zoë ""Z""; =1","","stop"\r\n'
    )


def test_later_columns_go_last_and_are_needed_only_where_they_say_something():
    priced = record(cost=-1.5, solar_energy_wh=20.4, estimated=False)
    assert (
        SessionCsv(all_columns=True, zone=(NIGHT + 1, -12600)).row(priced).endswith('"stop",-1.5000,20,0\r\n')
    )
    assert "T20:30:00-03:30" in SessionCsv(zone=(NIGHT + 1, -12600)).row(priced)
    assert [
        needs_all_columns([each]) for each in (record(estimated=False), priced, record(estimated=True))
    ] == [
        False,
        True,
        True,
    ]


def test_the_european_form_has_decimal_commas_and_local_times():
    form = SessionCsv(";", zone=BERLIN)
    assert form.heading().startswith("\ufeffid;port;")
    assert form.heading().endswith(";end_reason;cost;solar_energy_wh;estimated\r\n")
    assert form.row(record(cost=3.14159, estimated=True, user="WAHR")) == (
        "7;2;2025-10-26 02:00:00;2025-10-26 03:00:00;7200;7000;11500;1000;12500;"
        '"card";"04A1";"\'WAHR";"";"stop";3,1416;;1\r\n'
    )


@pytest.mark.parametrize(
    "arguments", [{"separator": "|"}, {"zone": [0]}, {"zone": [0, 0, 1, 1e9]}, {"zone": [0, 1e9]}]
)
def test_a_form_that_does_not_exist_is_refused(arguments):
    with pytest.raises(BadValue, match=next(iter(arguments))):
        SessionCsv(**arguments)


def test_a_session_is_dated_by_the_offset_that_held_when_it_began():
    assert "T02:00:00+01:00" in SessionCsv(zone=BERLIN).row(record(started_at=NIGHT + 3600))
    form = SessionCsv(zone=(*BERLIN, NIGHT + 9000, 0))
    assert '"2025-10-26T02:00:00+02:00","2025-10-26T03:00:00+01:00"' in form.row(record())
    for started_at, offset in [(NIGHT, "+02:00"), (NIGHT + 3600, "+01:00")]:
        assert f"T02:00:00{offset}" in SessionCsv().row(record(started_at=started_at))


def test_a_name_cannot_start_a_line_of_its_own():
    assert '"Zoë\\r\\n8,2"' in SessionCsv().row(record(user="Zoë\r\n8,2"))
