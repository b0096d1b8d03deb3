"""evsectl's commands, against the real service and station on ideal boards."""

import io
import json
import re
import sys

import pytest

from evsed.cli.evsectl import values
from evsed.cli.evsectl.text import to_json, visible
from evsed.station.reasons import Reason
from evsed.station.sessions import Grant
from evsed.station.site import MeterState, SiteStatus
from evsed.ubus.message import Status
from tests.support.bench import Bench
from tests.support.bus import bus, bus_path  # noqa: F401
from tests.support.evsectl import evsectl, served  # noqa: F401
from tests.support.wait import until

# ruff: noqa: F811


def row(output, port):
    return " ".join(output.splitlines()[port].split())


async def test_with_no_command_it_shows_each_port_and_why(served, evsectl):
    served.plug(1)
    served.plug(2)
    served.advance(61)
    await evsectl("grid --power -1500 --solar 9000")
    output = await evsectl("")
    assert row(output, 0) == "PORT STATE CURRENT POWER ENERGY TIME WHY"
    assert row(output, 1).startswith("1 charging ")
    assert row(output, 1).endswith(" by the installer's limit")
    assert f"{(await served.record(1))['energy_session'] / 1000:.3f} kWh 0:01:01" in row(output, 1)
    assert row(output, 2) == "2 waiting 0 A 0.0 kW - - waits for a card or 'start'"
    assert output.endswith("\nGrid: solar 9.0 kW, export 1.5 kW\n")


@pytest.mark.parametrize("command", ["--json status", "status --json"])
async def test_json_is_the_station_s_own_record(served, evsectl, command):
    assert json.loads(await evsectl(command)) == await served.call("get_status")
    assert json.loads(await evsectl(f"{command} 2")) == await served.record(2)


async def test_a_card_a_pause_and_a_target_are_told_in_plain_words(served, evsectl):
    served.plug(2)
    assert await evsectl("card 2 04:a1:b2:c3") == "Port 2: the card is accepted\n"
    assert await evsectl("target 2 0.05kWh 1h30m") == (
        "Port 2: stops at 0.050 kWh or after 1:30:00 of charging\n"
    )
    assert await evsectl("mode 2 pause") == "Port 2: mode pause; now paused\n"
    assert "limited to 32 A" in await evsectl("mode 2 normal")
    served.advance(10)
    assert "Started by card, Guest" in " ".join((await evsectl("status 2")).split())
    served.advance(60)
    assert row(await evsectl("status"), 2).endswith("stopped at its target")


async def test_start_stop_and_a_cleared_target_reach_the_port(served, evsectl):
    served.plug(2)
    await evsectl("target 2 1Wh")
    assert await evsectl("target 2 none") == "Port 2: no target\n"
    await evsectl("start 2")
    served.advance(60)
    assert (await served.record(2))["status"] == "charging"
    await evsectl("stop 2")
    served.advance(5)
    assert [session.end_reason for session in await served.sessions()] == ["stop"]


async def test_a_current_that_is_capped_says_so(served, evsectl):
    assert await evsectl("set-current 1 7.5A") == "Port 1: set to 7.5 A\n"
    assert await evsectl("set-current 1 40") == "Port 1: set to 32 A, which is the installer's limit\n"


async def test_a_limit_falls_back_and_a_board_that_cannot_pause_says_so(served, evsectl):
    served.plug(1)
    assert "to 12 A by the limit 'oven'" in await evsectl("limit 1 oven 12 --ttl 2m --fallback 0")
    served.advance(119)
    assert (await served.record(1))["limits"]["oven"] == 12
    served.advance(2)
    assert "held at 6 A by the limit 'oven'; this board cannot pause" in await evsectl("status")
    assert "the installer's limit" in await evsectl("clear-limit 1 oven")


async def test_the_views_for_upkeep_show_the_daemon_s_facts(served, evsectl):
    served.facts = {"store": {"problem": None}, "ports": [{"port": 1, "up": True}], "actions": ["a", "b"]}
    assert await evsectl("diagnostics") == (
        "store:\n  problem: -\nports:\n  - port: 1\n    up: yes\nactions: a, b\n"
    )
    await evsectl("action door open")
    assert served.actions == ["open"]
    assert await evsectl("reload") == await evsectl("status")
    degrees = (await served.record(1))["temperatures"]
    assert json.loads(await evsectl("temperatures --json"))[0] == {"port": 1, "temperatures": degrees}


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stdin", "flag", "limit_a"),
    [
        (Terminal("y\n"), "", 16),
        (Terminal("\n"), "", 32),
        (io.StringIO("y\n"), "", 32),
        (io.StringIO(), "--yes", 16),
    ],
)
async def test_the_installer_s_limit_changes_only_after_a_yes(
    served, evsectl, monkeypatch, stdin, flag, limit_a
):
    monkeypatch.setattr("sys.stdin", stdin)
    code, _, errors = await evsectl.run(f"install 2 --max-current 16 {flag}")
    assert (await served.record(2))["current_limit"] == limit_a
    assert (code == 0) == (limit_a == 16)
    assert ("can start a fire" in errors) == (not flag)


async def test_a_mistake_gets_one_line_that_names_it_and_the_ubus_status(served, evsectl):
    before = await served.call("get_status")
    for command, status, words in [
        ("statsu", Status.INVALID_ARGUMENT, "did you mean 'status'?"),
        ("status 3", Status.NOT_FOUND, "there is no port 3"),
        ("set-current 1", Status.INVALID_ARGUMENT, "required: AMPERES"),
        ("set-current 1 nan", Status.INVALID_ARGUMENT, "'nan' is not a number"),
        ("set-current 1 5", Status.INVALID_ARGUMENT, "between 6 and 80 A"),
        ("mode 1 pause", Status.NOT_SUPPORTED, "cannot pause"),
        ("target 2 10", Status.INVALID_ARGUMENT, "like 10kWh"),
        ("target 2 0kWh", Status.INVALID_ARGUMENT, "like 10kWh"),
        ("target 2 1h 2h", Status.INVALID_ARGUMENT, "one of each"),
        ("card 2 DEADBEEF", Status.PERMISSION_DENIED, "is not known"),
        ("install 2 --yes", Status.INVALID_ARGUMENT, "give --max-current"),
        ("sessions --csv --json", Status.INVALID_ARGUMENT, "not both"),
        ("sessions --since soon", Status.INVALID_ARGUMENT, "is not a date"),
        ("call evse.control get_status '{'", Status.INVALID_ARGUMENT, "is not JSON"),
        ("""call evse.control set_current '{"port": NaN}'""", Status.INVALID_ARGUMENT, "finite"),
        (
            ["call", "evse.control", "get_status", "[" * 1_000_000],
            Status.INVALID_ARGUMENT,
            "nested too deeply",
        ),
        ("call nobody get_status", Status.NOT_FOUND, "nobody is not on the bus"),
        ("sim plug --battery 101", Status.INVALID_ARGUMENT, "from 0 to 100"),
        ("sim plug", Status.NOT_FOUND, "only with 'evsed demo'"),
    ]:
        code, output, errors = await evsectl.run(command)
        assert (code, output, errors.count("\n")) == (status, "", 1), command
        assert words in errors
    assert await served.call("get_status") == before


@pytest.mark.parametrize("command", ["help target", "target --help"])
async def test_help_describes_a_command(evsectl, command):
    assert "like 10kWh or 1h30m" in await evsectl(command)


async def test_a_back_end_s_text_cannot_steer_the_terminal(served, evsectl):
    name = "Eve\x1b[2J\x9b\u202e\nPort 9"
    served.plug(2)
    served.ports[1].authorise(Grant("start", user=name))
    served.advance(5)
    assert r"Eve\x1b[2J\x9b\u202e\nPort 9" in await evsectl("status 2")
    output = await evsectl("status 2 --json")
    assert output.isascii()
    assert json.loads(output)["user"] == name


def test_ordinary_letters_of_any_language_are_left_alone():
    assert visible("Богдан 李") == "Богдан 李"
    assert to_json("Богдан 李") == '"Богдан 李"'


@pytest.mark.parametrize(
    ("given", "goal"),
    [
        ("500Wh", ("energy", 500)),
        ("1.1 kWh", ("energy", 1100)),
        ("45min", ("duration", 2700)),
        ("1d2h3m4s", ("duration", 93784)),
    ],
)
def test_goals_are_read_with_their_units(given, goal):
    assert values.goal(given) == goal


async def test_the_status_shows_each_phase_beside_the_fuse_and_why_a_port_gets_nothing(served, evsectl):
    await evsectl("grid --currents -41 2.04 0")
    assert (await evsectl("status")).endswith("\nPhases: L1 -41 A, L2 2 A, L3 0 A\n")
    served.plug(2)
    served.ports[1].start()
    served.ports[1].limits.slot("site").set(0, reason=Reason.SITE_TURN)
    served.advance(5)
    served.station.publish_site(SiteStatus(25, (24.5, 2, 0), MeterState.DISTRUSTED))
    served.station.set_warning("meter", "the clamp on L1 may be reversed")
    output = await evsectl("status")
    assert row(output, 2).endswith("waiting for its turn under the site limit")
    assert output.splitlines()[-2:] == [
        "Site: L1 24.5 A, L2 2 A, L3 0 A; fuse 25 A; the meter is distrusted",
        "Station: the clamp on L1 may be reversed",
    ]
    served.station.set_warning("meter", None)
    assert "clamp" not in await evsectl("status")


async def test_the_installer_says_once_how_many_phases_are_wired(served, evsectl):
    assert "assumed (see 'install --phases')" in await evsectl("status 2")
    assert await evsectl("install 2 --phases 3 --yes") == "Port 2: at most 32 A, autostart off, 3 phases\n"
    assert (await served.record(2))["opt_phases"] == 3
    assert (await evsectl("install 2 --phases 1 --yes")).endswith(", 1 phase\n")
    assert "is not 1, 2 or 3" in (await evsectl.run("install 2 --phases 4 --yes"))[2]
    assert (await served.refusal("set_port_info", port=2, phases=0))[1].startswith("phases: ")


async def test_a_real_driver_shows_its_frames_and_why_its_device_cannot_be_opened(tmp_path, evsectl):
    async with Bench(tmp_path) as bench:
        assert re.search(
            r"^[0-9:]{8}\.\d{3}  sent      \$GS", await evsectl(f"-s {bench.bus.path} trace 1"), re.M
        )
        bench.fault("vanish")
        await until(lambda: "No such file" in bench.station.port(1).board.link_problem)
        assert f"{bench.ptys[0].path}: " in await evsectl(f"-s {bench.bus.path} status")
        record = await bench.port()
        assert (record["device"], "No such file" in record["device_problem"]) == (bench.ptys[0].path, True)


async def test_status_imports_none_of_the_modules_that_are_slow_on_a_router(served, bus):
    script = "import sys; from evsed.cli.evsectl import main; main(); print(*sys.modules)"
    ended = await (await bus.spawn(sys.executable, "-c", script, "-s", bus.path, "status")).finish()
    assert ended.stdout.startswith("PORT")
    assert not {"asyncio", "logging", "shutil", "evsed.config"} & set(ended.stdout.split())


async def test_a_house_battery_shows_once_it_has_been_reported(served, evsectl):
    await evsectl("grid --power 0 --battery -1200 --battery-soc 80% --max-age 5")
    assert "Grid: battery charging 1.2 kW at 80 %, import 0.0 kW" in await evsectl("status")
    assert (await served.refusal("report_grid", battery_soc=101))[1].startswith("battery_soc: ")
    served.advance(6)
    assert "Grid: battery unknown" in await evsectl("status")


async def test_a_plan_is_set_shown_and_cleared(served, evsectl):
    said = await evsectl("plan 2 20kWh 7:00 --days mon-wed")
    assert said.startswith("Port 2: 20.000 kWh by 07:00 on mon, tue, wed")
    assert await evsectl("plan 2") == said
    assert said in await evsectl("status")
    for command, words in [
        ("plan 2 20 7:00", "like 20kWh"),
        ("plan 2 20kWh", "give an energy and a time"),
        ("plan 2 off 7:00", "give an energy and a time"),
        ("plan 2 --days mon", "give an energy and a time"),
        ("plan 2 20kWh 25:00", "by: "),
        ("plan 2 20kWh 2001-01-01T07:00", "by: that time has passed"),
        ("plan 2 20kWh soon", "like 7:00"),
        ("plan 2 20kWh 7:00 --days often", "days: "),
    ]:
        code, _, errors = await evsectl.run(command)
        assert (code, words in errors) == (Status.INVALID_ARGUMENT, True), command
    assert await evsectl("plan 2") == said
    assert await evsectl("plan 2 off") == "Port 2: no plan\n"


async def test_boost_and_prices(served, evsectl):
    assert "boost until the car leaves" in await evsectl("boost 2")
    assert "with a boost" in await evsectl("status 2")
    await evsectl("boost 2 off")
    assert not (await served.record(2))["boost"]
    assert "No prices are known" in await evsectl("prices")
    await served.call("report_prices", start=served.clock.wall(), step=3600, prices=[0.25, -0.011])
    assert [line.split()[-1] for line in (await evsectl("prices")).splitlines()[1:]] == ["0.2500", "-0.0110"]
    assert "Price: 0.2500 for each kWh" in await evsectl("status")


async def test_a_user_who_may_not_open_the_socket_is_told_who_may(evsectl, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("socket.socket.connect", refuse)
    for command in ("status", "watch"):
        code, _, errors = await evsectl.run(command)
        assert (code, "socket's group" in errors, "demo" in errors) == (Status.CONNECTION_FAILED, True, False)


async def test_named_ports_get_a_column(served, evsectl):
    served.ports[1].name = "Garage"
    output = await evsectl("status")
    assert (row(output, 0)[:15], row(output, 2)[:13]) == ("PORT NAME STATE", "2 Garage idle")
    assert "2 Garage (" in await evsectl("status 2")


async def test_the_report_comes_from_the_daemon_or_else_from_the_configuration(served, evsectl, tmp_path):
    assert await evsectl("report") == "Versions\n        evsed\\x1b[2J\n"
    await served.binding.stop()
    (tmp_path / "evsed.conf").write_text("config broker home\n option password Secret1\n")
    output = await evsectl(f"report --config {tmp_path / 'evsed.conf'}")
    assert ("evsed is not running" in output, "broker" in output, "Secret1" in output) == (True, True, False)
