"""What each method and event of evse.control does."""

import asyncio
import math
import re
from pathlib import Path

import pytest

from evsed import __version__
from evsed.station.board import Reading
from evsed.station.errors import StoreError
from evsed.station.faults import Fault
from evsed.station.plan import PlanStatus
from evsed.station.reasons import Reason
from evsed.station.sessions import Session
from evsed.station.status import PortStatus
from evsed.ubus import blobmsg, records
from evsed.ubus.client import Status
from evsed.ubus.methods import EVENTS, METHODS
from evsed.ubus.service import MAX_WAITING
from tests.support.bus import OBJECT
from tests.support.rig import PAUSING
from tests.support.wait import until
from tests.ubus.served import serving

DOCUMENTED_TYPES = {
    "port": int,
    "status": str,
    "current_limit": float,
    "current_max": float,
    "current_now": float,
    "voltage_now": float,
    "power_now": float,
    "energy_session": float,
    "energy_total": float,
    "session_time": int,
    "connected": bool,
    "threephase": bool,
    "error": int,
    "mode": int,
    "_session_time_stm": int,
    "current_offered": float,
    "limited_by": str,
}


def pick(table, *names):
    return tuple(table[name] for name in names)


def add_sessions(served, count, **fields):
    for n in range(1, count + 1):
        session = Session(n, n % 2 + 1, 1000.0 * n, 1000.0 * n + 60, 60.0, 50.0, 10 * n, 10 * n + 7, "card")
        served.store.history.add(session._replace(**{"card": f"A{n % 3}", "user": f"u{n % 3}", **fields}))


async def test_get_status_has_the_documents_shape_and_types(served):
    served.plug()
    served.advance(600)
    status = await served.call("get_status")
    assert pick(status, "firmware", "stm-firmware", "stm-cpuid") == (f"EVSEsd {__version__}", "1.0", "IDEAL")
    assert repr(pick(status, "temperatures", "error")) == "([35, 35, None, None], 0)"
    for record in status["ports"]:
        assert {name: type(record[name]) for name in DOCUMENTED_TYPES} == DOCUMENTED_TYPES
    charging, idle = status["ports"]
    assert pick(charging, "port", "status", "connected", "current_offered") == (1, "charging", True, 31.8)
    assert pick(charging, "session_time", "_session_time_stm", "started_by") == (600, 600, "autostart")
    assert charging["power_now"] == served.port.status.power_w > 0
    assert charging["energy_session"] == served.port.status.energy_session_wh > 0
    assert pick(idle, "port", "status", "connected", "current_now") == (2, "idle", False, 0)


@pytest.mark.parametrize(("phases", "threephase"), [(1, False), (3, True)])
async def test_threephase_tells_what_the_car_uses(served, phases, threephase):
    served.board.car.phases = phases
    served.plug()
    served.advance(30)
    assert pick(await served.record(1), "phases", "threephase") == (phases, threephase)


async def test_every_field_of_the_stations_status_shows_in_the_record(served):
    status = served.port.status
    others = {
        "state": type(status.state).ERROR,
        "mode": type(status.mode).SOLAR,
        "limits": (),
        "limited_by": "other",
        "owner": "other",
        "phase_currents_a": (1.0,),
        "temperatures_c": (1.0,),
        "target": type(status.target)(1, 1),
        "warnings": ("other",),
        "plan": PlanStatus(1, "07:00", (), None, 0),
        "phase_voltages_v": (1.0,),
        "user": "other",
        "reason": Reason.BOOST,
        "limit_reason": Reason.BOOST,
    }
    for field in PortStatus._fields:
        changed = status._replace(**{field: others.get(field, 77)})
        assert records.port_record(served.port, changed) != records.port_record(served.port, status), field


async def test_the_record_says_what_each_board_can_do(served):
    status = await served.call("get_status")
    assert [pick(port, "can_pause", "modes", "current_step") for port in status["ports"]] == [
        (False, [1, 2], 0.6),
        (True, [1, 2, 3], 1.0),
    ]
    assert status["modes"] == [1, 2, 3]


async def test_all_boards_temperatures_are_listed_in_order(bus, tmp_path):
    async with serving(bus, tmp_path, boards=(PAUSING,) * 5) as served:
        for board, temperature_c in zip(served.boards, (20.4, None, -3.6, math.nan, 50), strict=True):
            board.temperature_c = temperature_c
        assert await served.call("read_temperatures") == {}
        assert (await served.call("get_status"))["temperatures"] == [20, None, -4, None, 50]


async def test_nothing_is_made_up_before_a_board_answers_or_after_it_falls_silent(bus, tmp_path):
    readings = ("current_now", "voltage_now", "power_now", "current_offered")
    async with serving(bus, tmp_path, warm_up_s=0) as served:
        status = await served.call("get_status")
        assert pick(status, "stm-firmware", "temperatures") == ("", [None] * 4)
        assert pick(status["ports"][0], *readings, "energy_total") == (None,) * 5
        served.plug()
        served.advance(30)
        assert all(pick(await served.record(1), *readings))
        served.board.reachable = False
        served.advance(1)
        record = await served.record(1)
        assert pick(record, *readings) == (None,) * 4
        assert pick(record, "status", "error", "error_text") == ("error", 257, Fault.BOARD_SILENT.text)


async def test_the_cached_status_follows_changes_that_leave_the_ports_readings_alone(served):
    served.plug()
    served.advance(1)
    served.clock.drop_timers()
    before = await served.record(1)
    served.advance(5)
    assert (await served.record(1))["session_time"] == before["session_time"] + 5
    served.station.set_fault("test", Fault.PIN_FAILED)
    assert pick(await served.call("get_status"), "error", "error_text") == (291, Fault.PIN_FAILED.text)
    info = type(served.board.info)("2.0", "OTHER", "ideal", 32.0, has_lock=False)
    assert (await served.record(2))["has_lock"]
    served.ports[1].board_identified(info)
    assert not (await served.record(2))["has_lock"]
    served.port.board_identified(info)
    assert (await served.call("get_status"))["stm-cpuid"] == "OTHER"


async def test_reload_replies_after_the_boards_and_get_status_does_not_wait_for_it(served):
    asked, answer = asyncio.Event(), asyncio.Event()

    async def refresh():
        asked.set()
        await answer.wait()
        served.board.report()

    served.board.refresh, served.board.voltage_v = refresh, 241.0
    reload = asyncio.create_task(served.call("reload"))
    await asked.wait()
    assert (await served.record(1))["voltage_now"] == 230
    assert not reload.done()
    answer.set()
    assert await reload == {}
    assert (await served.record(1))["voltage_now"] == 241


@pytest.mark.parametrize("method", ["reload", "read_temperatures"])
async def test_a_board_that_does_not_answer_is_named(served, method):
    served.boards[1].reachable = False
    assert await served.refusal(method) == (Status.NO_DATA, "port 2: the board does not answer")


async def test_a_flood_of_slow_calls_is_refused_and_shuts_out_no_other_method(served):
    answer, asked = asyncio.Event(), []

    async def refresh():
        asked.append(1)
        await answer.wait()

    served.board.refresh = refresh
    flood = asyncio.gather(*(served.call("reload") for _ in range(MAX_WAITING)))
    await until(lambda: len(asked) == MAX_WAITING)
    assert (await served.refusal("reload"))[0] == Status.NO_MEMORY
    assert (await served.call("set_port_info", port=2, current_max_limit=10))["current_limit"] == 10
    answer.set()
    await flood
    assert await served.call("reload") == {}


@pytest.mark.parametrize("method", ["set_current", "port_current_max_change"])
async def test_set_current_is_capped_and_replies_with_the_value_in_force(served, method):
    assert await served.call(method, port=2, current_max=22.5) == {"port": 2, "current_max": 22.5}
    assert pick(await served.record(2), "current_max", "current_setpoint", "limited_by") == (22.5, 22, "user")
    assert await served.call(method, port=2, current_max=63) == {"port": 2, "current_max": 32}


@pytest.mark.parametrize("current", [16, 16.0, "16", " 16.0 ", "1.6e1"])
@pytest.mark.parametrize("port", [1, 1.0, "1"])
async def test_a_number_may_be_an_integer_a_double_or_text(served, port, current):
    result = await served.call("set_current", port=port, current_max=current, ubus_rpc_session="0" * 32)
    assert repr(result) == "{'port': 1, 'current_max': 16.0}"


async def test_bad_arguments_are_refused_by_name_and_change_nothing(served):
    before = await served.call("get_status")
    current = {"port": 1, "current_max": 16}
    for method, arguments, message in [
        ("set_current", {"port": 1}, "current_max: is missing"),
        ("set_current", current | {"port": None}, "port: is missing"),
        ("set_current", current | {"port": 1.5}, "port: 1.5 is not a whole number"),
        ("set_current", current | {"port": True}, "port: true is not a number"),
        ("set_current", current | {"current_max": 5.9}, "current_max: 5.9 is not between 6 and 80 A"),
        ("set_current", current | {"current_max": 80.1}, "current_max: 80.1 is not between 6 and 80 A"),
        ("set_current", current | {"current_max": math.nan}, "current_max: nan is not a finite number"),
        ("set_current", current | {"current_max": "1e999"}, "current_max: '1e999' is not a finite number"),
        ("set_current", current | {"current_max": "nan"}, "current_max: 'nan' is not a number"),
        ("set_current", current | {"current_max": "1_6"}, "current_max: '1_6' is not a number"),
        ("set_current", current | {"current_max": [16]}, "current_max: the list is not a number"),
        ("set_current", {"current_mx": 16}, "current_mx: no such argument; did you mean 'current_max'?"),
        ("set_current", current | {"port": [[[[1]]]]}, "port: nested more than 4 deep"),
        ("present_card", {"port": 2, "uid": "A" * 900_000}, "uid: past the limit of 4096 bytes in all"),
        ("present_card", {"port": 2, "uid": 1234}, "uid: 1234 is not text; put it in quotes"),
        ("get_sessions", {"user": "x" * 256}, f"user: '{'x' * 40}' is longer than 255 characters"),
        ("get_sessions", {"before": 1e30}, "before: 1e+30 is too large"),
        ("get_sessions", {"limit": 501}, "limit: 501 is not between 1 and 500 sessions"),
        ("set_mode", {"port": 2, "mode": "fast"}, "mode: 'fast' is not 1 (solar), 2 (normal) or 3 (pause)"),
        ("set_mode", {"port": 2, "mode": 4}, "mode: 4 is not 1 (solar), 2 (normal) or 3 (pause)"),
        ("set_port_info", {"port": 2, "opt_autostart": 2}, "opt_autostart: 2 is not true or false"),
        ("set_port_info", {"port": 2}, "current_max_limit: is missing; give it, opt_autostart or"),
        ("set_port_info", {"port": 2, "current_max_limit": 33}, "current_max_limit: 33 is not between"),
        ("report_grid", {"currents": [1, None]}, "currents: the list holds something that is not a number"),
        ("report_grid", {}, "power: is missing"),
    ]:
        status, text = await served.refusal(method, **arguments)
        assert (status, text[: len(message)]) == (Status.INVALID_ARGUMENT, message)
    assert await served.call("get_status") == before


async def test_no_value_in_any_argument_crashes_a_method(served, caplog):
    good = {
        blobmsg.INT32: 2,
        blobmsg.DOUBLE: 10,
        blobmsg.STRING: "abc",
        blobmsg.BOOL: True,
        blobmsg.ARRAY: [1],
    }
    odd = [0, -1, 2**63 - 1, 1e308, -math.inf, 5e-324, "", "é" * 200, "9" * 400, False, [], [[]], {"a": 1}]
    (found,) = await served.client.lookup(OBJECT)
    for method, signature in found.methods.items():
        usual = {name: good[kind] for name, kind in signature.items()}
        calls = [
            served.client.call(found.id, method, usual | {name: value}) for name in usual for value in odd
        ]
        for outcome in await asyncio.gather(*calls, return_exceptions=True):
            assert isinstance(outcome, dict) or outcome.status != Status.UNKNOWN_ERROR, (method, outcome)
    assert not [record for record in caplog.records if record.levelname == "ERROR"]


async def test_each_kind_of_refusal_has_its_status(served):
    for method, arguments, status, text in [
        ("set_curent", {}, Status.METHOD_NOT_FOUND, "did you mean 'set_current'?"),
        ("start", {"port": 3}, Status.NOT_FOUND, "there is no port 3"),
        ("clear_limit", {"port": 1, "name": "x"}, Status.NOT_FOUND, "no limit 'x'"),
        ("stop", {"port": 1}, Status.NOT_SUPPORTED, "cannot pause"),
        ("set_port_info", {"port": 1, "opt_autostart": False}, Status.NOT_SUPPORTED, "opt_autostart: "),
        ("clear_limit", {"port": 1, "name": "installer"}, Status.PERMISSION_DENIED, "daemon's own"),
        ("present_card", {"port": 2, "uid": "ab"}, Status.PERMISSION_DENIED, "AB is not known"),
    ]:
        refusal = await served.refusal(method, **arguments)
        assert refusal[0] == status
        assert text in refusal[1]


async def test_the_signature_lists_every_method_and_each_takes_a_luci_session(served):
    (found,) = await served.client.lookup(OBJECT)
    assert list(found.methods) == [method.name for method in METHODS]
    assert found.methods["set_current"] == {"port": blobmsg.INT32, "current_max": blobmsg.DOUBLE}
    for method in found.methods:
        (outcome,) = await asyncio.gather(
            served.call(method, ubus_rpc_session="0" * 32), return_exceptions=True
        )
        assert isinstance(outcome, dict) or "is missing" in str(outcome)


async def test_set_port_info_changes_only_what_is_given_and_outlasts_a_crash(served):
    assert await served.call("set_port_info", port=2, current_max_limit=15.9, opt_singlephase="yes") == {
        "port": 2,
        "current_limit": 15.9,
        "opt_autostart": True,
        "opt_singlephase": True,
        "board_updated": True,
    }
    served.boards[1].reachable = False
    served.advance(1)
    assert not (await served.call("set_port_info", port=2, opt_autostart=0))["board_updated"]
    served.restart(crash=True)
    status = served.ports[1].status
    assert (status.installer_a, status.autostart, status.single_phase) == (15.9, False, True)


async def test_set_port_info_reports_a_disk_that_fails(served):
    async def flush():
        raise StoreError("the disk is full")

    served.store.flush = flush
    refusal = await served.refusal("set_port_info", port=1, current_max_limit=10)
    assert refusal == (Status.SYSTEM_ERROR, "the disk is full")
    assert (await served.record(1))["current_limit"] == 32


async def test_an_outside_limit_holds_falls_back_and_is_cleared(served):
    result = await served.call("set_limit", port=1, name="heat-pump", current=12, ttl=10, fallback=0)
    assert result == {"port": 1, "current_setpoint": 12, "limited_by": "heat-pump", "held_at_minimum": False}
    served.advance(11)
    record = await served.record(1)
    assert pick(record, "limits", "held_at_minimum") == ({"heat-pump": 0, "installer": 32}, True)
    assert (await served.call("clear_limit", port=1, name="heat-pump"))["limited_by"] == "installer"


async def test_a_car_waits_for_a_card_pauses_resumes_and_stops_at_its_target(served):
    async def state_after(seconds):
        served.advance(seconds)
        return pick(await served.record(2), "status", "limited_by")

    served.ports[1].add_card("04A1", "Anna")
    served.plug(2)
    assert await state_after(3) == ("waiting", "authorisation")
    assert await served.call("present_card", port=2, uid="04:a1") == {"port": 2, "outcome": "accepted"}
    assert await state_after(3) == ("charging", "installer")
    assert pick(await served.record(2), "owner", "authorised", "user") == ("station", True, "Anna")
    assert (await served.call("set_mode", port=2, mode="pause"))["mode"] == 3
    assert await state_after(3) == ("waiting", "pause")
    await served.call("set_mode", port=2, mode=2)
    result = await served.call("set_target", port=2, energy=200, duration=900)
    assert result == {"port": 2, "target_energy": 200, "target_duration": 900}
    assert await state_after(300) == ("waiting", "target")
    (session,) = (await served.call("get_sessions"))["sessions"]
    assert pick(session, "port", "card", "user", "end_reason") == (2, "04A1", "Anna", "target")
    assert 200 <= session["energy"] < 220
    assert (await served.call("start", port=2))["current_setpoint"] == 32
    assert await state_after(3) == ("charging", "installer")
    assert (await served.call("stop", port=2))["current_setpoint"] == 0


async def test_sessions_are_paged_newest_first_and_filtered(served):
    async def ids(**query):
        page = await served.call("get_sessions", **query)
        return [session["id"] for session in page["sessions"]], page["next_before"]

    add_sessions(served, 6)
    assert await ids(limit=4) == ([6, 5, 4, 3], 3)
    assert await ids(limit=4, before=3) == ([2, 1], None)
    assert await ids(port=1) == ([6, 4, 2], None)
    assert await ids(card="a:1") == await ids(user="u1") == ([4, 1], None)
    assert await ids(since=2000, until=4000) == ([3, 2], None)
    assert await ids(user="' OR 1 --") == ([], None)
    (oldest,) = (await served.call("get_sessions", before=2))["sessions"]
    assert pick(oldest, "started_at", "ended_at", "duration", "charging_time") == (1000, 1060, 60, 50)
    assert pick(oldest, "meter_start", "meter_stop", "energy") == (10, 17, 7)


async def test_pages_of_the_longest_sessions_fit_the_bus_and_leave_none_out(any_bus, tmp_path):
    async with serving(any_bus, tmp_path) as served:
        add_sessions(served, 400, **dict.fromkeys(("card", "user", "reference"), "🚗" * 255))
        pages = [await served.call("get_sessions", limit=500)]
        while before := pages[-1]["next_before"]:
            pages.append(await served.call("get_sessions", limit=500, before=before))
    assert [session["id"] for page in pages for session in page["sessions"]] == list(range(400, 0, -1))


async def test_a_grid_reading_shows_until_it_is_too_old(served):
    unknown = dict.fromkeys(("power", "currents", "solar", "house"))
    assert (await served.call("get_status"))["grid"] == unknown
    served.clock.drop_timers()
    await served.call("report_grid", power=-1500, currents=["-2.5", 1, 0], solar=2000, house=500, max_age=5)
    grid = (await served.call("get_status"))["grid"]
    assert grid == {"power": -1500, "currents": [-2.5, 1, 0], "solar": 2000, "house": 500}
    served.advance(6)
    assert (await served.call("get_status"))["grid"] == unknown


async def test_diagnostics_stay_valid_json_whatever_a_part_reports(served):
    served.facts = {"ports": [{"age": math.inf, "limits": (1, 2.5), 7: ValueError("odd")}]}
    assert await served.call("get_diagnostics") == {"ports": [{"age": None, "limits": [1, 2.5], "7": "odd"}]}


async def test_run_action_reaches_the_daemon(served):
    assert await served.call("run_action", section="door", action="open") == {}
    assert (await served.refusal("run_action", section="gate", action="open"))[0] == Status.NOT_FOUND
    assert served.actions == ["open"]


async def test_a_bug_in_a_method_is_answered_and_logged_once(served, caplog):
    served.diagnostics = lambda: 1 / 0
    for _ in range(3):
        refusal = await served.refusal("get_diagnostics")
        assert refusal == (Status.UNKNOWN_ERROR, "get_diagnostics failed with ZeroDivisionError; see the log")
    assert [record.message for record in caplog.records if record.exc_info] == ["get_diagnostics failed"]


async def test_the_three_events_go_out_both_ways_and_port_status_to_subscribers_alone(any_bus, tmp_path):
    async with serving(any_bus, tmp_path) as served:
        events, notifications = await any_bus.listen(), await any_bus.subscribe()
        await served.call("set_current", port=1, current_max=8)
        await served.call("set_current", port=1, current_max=8)
        served.plug(2)
        served.board.fault = Fault.LEAKAGE
        served.board.report()
        served.station.set_fault("test", Fault.PIN_FAILED)
        await until(lambda: all(len(heard.named("error_change")) == 2 for heard in (events, notifications)))
        expected = [
            ("port_current_max_changed", {"port": 1, "current_max": 8.0}),
            ("port_connected_change", {"port": 2, "connected": True}),
            ("error_change", {"port": 1, "error": 0x51}),
            ("error_change", {"port": 0, "error": 291}),
        ]
        assert repr(events) == repr([each for each in notifications if each[0] in EVENTS]) == repr(expected)
        changes = notifications.named("port_status")
        assert [pick(each, "port", "status") for each in changes] == [
            (1, "idle"),
            (2, "charging"),
            (1, "error"),
        ]
        assert changes[-1] == await served.record(1)


async def test_a_notification_has_a_voltage_in_an_error_and_otherwise_only_with_a_current(bus, served):
    heard = await bus.subscribe()
    served.port.board_read(Reading(connected=True, voltage_v=231.0))
    assert pick(await heard.next("port_status", connected=True), "voltage_now", "current_now") == (None, None)
    assert (await served.record(1))["voltage_now"] == 231
    served.port.board_lost(Fault.BOARD_SILENT)
    assert (await heard.next("port_status", status="error"))["voltage_now"] == 0
    assert (await served.record(1))["voltage_now"] is None


async def test_an_error_from_before_the_bus_was_reached_is_announced_then(bus, tmp_path):
    async with serving(bus, tmp_path) as served:
        await served.binding.stop()
        served.board.reachable = False
        served.advance(1)
        events = await bus.listen("error_change")
        served.binding.start()
        assert await events.next("error_change") == {"port": 1, "error": Fault.BOARD_SILENT}


async def test_the_manual_names_every_method_argument_and_field(served):
    manual = (Path(__file__).parents[2] / "docs/ubus.md").read_text()
    for method in METHODS:
        _, _, arguments, access, *_ = re.search(rf"^\| `{method.name}` .*", manual, re.M)[0].split("|")
        assert re.findall(r"`(\w+)`", arguments) == [argument.name for argument in method.arguments]
        assert access.strip() == method.access
    add_sessions(served, 1)
    status, (session,) = await served.call("get_status"), (await served.call("get_sessions"))["sessions"]
    names = [*status, *status["grid"], *status["ports"][0], *session, *EVENTS]
    assert [name for name in names if f"`{name}`" not in manual] == []
