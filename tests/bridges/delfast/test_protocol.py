"""Delfast on a plain socket, in simulated time."""

import pytest

from evsed.bridges.delfast.taper import Taper
from evsed.config.uci import ConfigError
from evsed.station.faults import Fault
from tests.bridges.delfast.app import ALL, COMMANDS, SECTION, App
from tests.bridges.waiting import wait_long
from tests.support.brokers import restart_rig
from tests.support.rig import NOT_PAUSING, PAUSING


@pytest.fixture
async def app(tmp_path, memory_broker):
    return await App.open(tmp_path, memory_broker)


@pytest.fixture
def charging(app):
    app.charge()
    return app


@pytest.fixture
async def watching(tmp_path, memory_broker):
    return await App.open(tmp_path, memory_broker, " option report_only 1", boards=[NOT_PAUSING])


@pytest.mark.parametrize(("topic", "text"), [(COMMANDS, "hello"), (COMMANDS, "hello:ann"), (ALL, "hello")])
async def test_hello_is_answered_once_and_ready_has_no_uid(app, topic, text):
    app.broker.heard.clear()
    app.send(text, topic=topic)
    assert app.reports == [
        {"status": "ready", "doors_opened": False, "out_active": False, "common_energy": 0}
    ]
    assert app.broker.retained == {}


async def test_it_is_init_until_the_board_answers_and_off_after_a_stop(app):
    app.board.report = lambda: None
    await restart_rig(app.rig)
    app.send("connect:ann")
    await app.rig.stop()
    assert app.states == ["ready", "off", "init", "off"]
    assert app.latest == {"status": "off", "reason": "offline"}


async def test_a_whole_rental_as_the_app_runs_it(app, caplog):
    caplog.set_level("DEBUG")
    app.send("connect:ann:B0:U54.6:P7", "token:se:cret", "url:https://app.invalid/#garage")
    app.rig.plug()
    app.rig.advance(4)
    assert app.state == "busy"
    app.rig.advance(56)
    assert app.latest == {
        "status": "charging",
        "uid": "ann",
        "doors_opened": False,
        "out_active": True,
        "common_energy": pytest.approx(115, abs=5),
        "time": 60,
        "pause_time": 0,
        "voltage": 230,
        "dc_voltage": None,
        "current": 32000,
        "power": 7360,
        "energy": app.latest["common_energy"],
        "frequency": None,
        "pf": None,
    }
    app.send("stop:ann")
    assert app.state == "charging"
    app.rig.advance(10)
    (session,) = await app.rig.sessions()
    assert app.states == ["ready", "busy", "charging", "done", "ready"]
    assert (app.done["energy"], app.done["time"], app.done["out_active"]) == (session.energy_wh, 60, False)
    assert (session.user, session.end_reason, app.diagnostics["dropped"]) == ("ann", "remote", 0)
    assert "cret" not in caplog.text


async def test_a_bad_command_changes_nothing_and_is_logged_once(app, caplog):
    for text, problem in (
        ("", "not a known command"),
        ("CONNECT:ann", "not a known command"),
        ("connect", "needs a uid"),
        ("connect:<b>", "needs a uid"),
        (f"connect:{'a' * 129}", "needs a uid"),
        ("connect:ann:B5", "B is not 0 to 4"),
        ("connect:ann:B0:B0", "each at most once"),
        ("connect:ann:X1", "the fields B, U and P"),
        ("connect:ann:B1:Unan", "U is not a voltage"),
        ("connect:ann:P-1", "P is not a whole number"),
        ("connect:ann:B1", "needs the battery's voltage"),
        ("connect:ann:B1:U54.6:P7", "reel 1 is not wired"),
        ("stop:ann", "nobody has connected"),
    ):
        caplog.clear()
        app.send(text)
        assert (app.states, app.rig.port.status.authorised) == (["ready"], False), text
        assert caplog.text.count(problem) == 1, text


@pytest.mark.parametrize("text", ["stop:ann", "pause:ann", "break"])
async def test_a_command_for_one_station_is_not_taken_from_the_topic_of_all(charging, text):
    charging.send(text, topic=ALL)
    charging.rig.advance(3)
    assert charging.board.charging


async def test_a_retained_connect_is_ignored(app):
    app.broker.retained[COMMANDS] = "connect:ann"
    await restart_rig(app.rig)
    assert (app.state, app.diagnostics["dropped"]) == ("ready", 1)


async def test_reports_come_every_5_s_for_ten_minutes_after_the_riders_own_command(charging):
    def count(seconds):
        charging.broker.heard.clear()
        charging.rig.advance(seconds)
        return len(charging.reports)

    assert (count(590), count(600)) == (118, 10)
    charging.send("hello:bob")
    assert count(60) == 1
    charging.send("hello:ann")
    assert count(60) == 12


async def test_a_pause_is_reported_once_it_is_real_and_has_its_own_time(charging):
    charging.send("pause:ann", "pause:ann")
    assert charging.state == "charging"
    wait_long(charging.rig, 100)
    charging.send("continue:ann")
    charging.rig.advance(20)
    charging.send("hello")
    assert charging.states[2:] == ["charging", "paused", "charging"]
    assert (charging.latest["time"], charging.latest["pause_time"], charging.board.charging) == (
        130,
        100,
        True,
    )


async def test_a_stop_in_a_pause_gives_no_current_and_leaves_no_limit(charging):
    charging.send("pause:ann")
    charging.rig.advance(3)
    offers = []
    charging.board.want = lambda setpoint: offers.append(setpoint.current_a)
    charging.send("stop:ann")
    assert (charging.states[-2:], offers) == (["paused", "done"], [])
    assert "delfast" not in dict(charging.rig.port.status.limits)


async def test_completed_comes_under_a_tenth_of_the_peak_and_goes_when_the_car_wants_more(charging):
    for current_a, state in ((3.3, "charging"), (3.1, "completed"), (5, "completed"), (16, "charging")):
        charging.car.max_current_a = current_a
        charging.rig.advance(10)
        assert charging.state == state
    assert charging.board.charging


async def test_a_short_dip_is_not_completed(charging):
    for willing in (False, True):
        charging.car.willing = willing
        charging.rig.advance(2)
    charging.rig.advance(10)
    assert "completed" not in charging.states


async def test_a_pause_of_our_own_and_a_car_that_wakes_slowly_are_not_completed(charging):
    charging.rig.port.limits.set_outside("tariff", 0)
    wait_long(charging.rig, 300)
    charging.car.willing = False
    charging.rig.port.limits.clear_outside("tariff")
    charging.rig.advance(50)
    assert "completed" not in charging.states
    charging.rig.advance(20)
    assert charging.state == "completed"


@pytest.mark.parametrize(("current_a", "completed"), [(5.8, False), (2.0, True)])
async def test_a_car_that_takes_all_of_a_low_offer_is_not_completed(charging, current_a, completed):
    status, taper = charging.rig.port.status._replace(offered_a=6, current_a=current_a), Taper()
    assert [taper.completed(False, status, 63, now) for now in (0, 100)] == [False, completed]


async def test_another_rider_cannot_take_over_and_a_second_connect_changes_nothing(charging):
    charging.send("connect:bob", "connect:ann")
    assert (charging.latest["uid"], charging.latest["time"], charging.diagnostics["dropped"]) == (
        "ann",
        10,
        1,
    )
    charging.send("stop:ann")
    charging.rig.advance(2)
    charging.send("connect:bob")
    assert (charging.state, charging.latest["uid"]) == ("done", "ann")


@pytest.mark.parametrize("owner_only", [0, 1])
@pytest.mark.parametrize("text", ["pause:bob", "stop:bob", "break"])
async def test_whether_others_may_interfere_is_an_option(tmp_path, memory_broker, owner_only, text):
    app = await App.open(tmp_path, memory_broker, f" option owner_only {owner_only}")
    app.charge()
    app.send(text)
    app.rig.advance(3)
    assert app.board.charging == owner_only


async def test_break_gives_the_final_figures_and_is_ready_at_once(charging):
    charging.rig.component("delfast").actions()["break"]()
    charging.rig.advance(1)
    assert charging.states[-2:] == ["done", "ready"]
    assert charging.done["energy"] == (await charging.rig.sessions())[0].energy_wh


@pytest.mark.parametrize("end", [lambda rig: rig.unplug(), lambda rig: rig.port.stop()])
async def test_a_session_that_ends_otherwise_ends_the_rental(charging, end):
    end(charging.rig)
    charging.rig.advance(10)
    charging.rig.plug()
    charging.rig.advance(3)
    assert (charging.states[2:], charging.board.charging) == (["charging", "done", "ready"], False)


async def test_a_rider_who_never_plugs_in_frees_the_station_also_across_a_restart(app):
    app.send("connect:ann")
    wait_long(app.rig, 200)
    await restart_rig(app.rig, crash=True)
    app.rig.advance(99)
    assert (app.state, app.rig.port.status.authorised) == ("busy", True)
    app.rig.advance(7)
    assert (app.states[-2:], app.rig.port.status.authorised) == (["done", "ready"], False)


async def test_a_reboot_ends_a_rental_that_has_no_car_yet(app):
    app.send("connect:ann")
    app.rig.advance(1)
    await restart_rig(app.rig, crash=True, reboot=True)
    app.rig.advance(6)
    assert (app.states[-2:], app.rig.port.status.authorised) == (["done", "ready"], False)


async def test_a_lost_board_is_error_11_and_the_rental_goes_on(charging):
    charging.board.reachable = False
    wait_long(charging.rig, 100)
    wanted = {"status": "error", "code": 11, "reason": "The board does not answer", "voltage": 230}
    assert (wanted | dict.fromkeys(("current", "power", "out_active"))).items() <= charging.latest.items()
    charging.board.reachable = True
    charging.rig.advance(1)
    assert charging.states[2:] == ["charging", "error", "charging"]


async def test_a_fault_has_its_own_code_and_takes_no_rider(app):
    app.board.fault = Fault.NO_GROUND
    app.rig.advance(1)
    app.send("connect:ann")
    assert (app.state, app.latest["code"], app.rig.port.status.authorised) == ("error", 263, False)


async def test_done_waits_for_the_broker_also_through_a_crash(charging):
    charging.broker.stop()
    charging.rig.advance(50)
    charging.rig.unplug()
    wait_long(charging.rig, 300)
    await restart_rig(charging.rig, crash=True)
    charging.broker.start()
    charging.rig.advance(40)
    assert charging.states[-3:] == ["off", "done", "ready"]
    assert (charging.done["uid"], charging.done["time"]) == ("ann", 60)
    assert charging.done["energy"] == (await charging.rig.sessions())[0].energy_wh
    assert {message.qos for message in charging.broker.heard if '"done"' in message.text} == {1}


@pytest.mark.parametrize(("reboot", "times"), [(False, (340, 330)), (True, (280, 270))])
async def test_a_paused_rental_is_still_paused_after_a_crash(charging, reboot, times):
    charging.send("pause:ann")
    wait_long(charging.rig, 300)
    await restart_rig(charging.rig, crash=True, down_s=30, reboot=reboot)
    charging.send("hello")
    assert (charging.state, charging.board.wanted.current_a) == ("paused", 0)
    assert (charging.latest["time"], charging.latest["pause_time"]) == times


async def test_the_peak_outlasts_a_crash(charging):
    charging.car.max_current_a = 2
    await restart_rig(charging.rig, crash=True)
    charging.rig.advance(70)
    assert charging.state == "completed"


async def test_a_clock_step_leaves_the_time_alone_and_the_flash_is_spared(charging):
    charging.rig.clock.step_wall(-86400)
    before = charging.rig.store.writes
    wait_long(charging.rig, 600)
    charging.send("hello")
    assert charging.latest["time"] == 610
    assert charging.rig.store.writes - before <= 6


async def test_another_ports_car_is_none_of_its_business(tmp_path, memory_broker):
    app = await App.open(tmp_path, memory_broker, " option port 2", boards=[PAUSING] * 2)
    app.rig.plug(1)
    app.rig.advance(10)
    assert (app.states, app.board.charging) == (["ready"], True)


async def test_two_sections_cannot_share_a_station_id(tmp_path, memory_broker):
    with pytest.raises(ConfigError, match="station_id: another delfast section"):
        await App.open(tmp_path, memory_broker, f"{SECTION} option port 2", boards=[PAUSING] * 2)


async def test_a_board_that_cannot_pause_needs_report_only(tmp_path, memory_broker):
    with pytest.raises(ConfigError, match="report_only"):
        await App.open(tmp_path, memory_broker, boards=[NOT_PAUSING])


async def test_report_only_reports_a_session_without_a_rider_and_lets_one_claim_it(watching):
    watching.rig.plug()
    watching.rig.advance(10)
    assert (watching.state, "uid" in watching.latest) == ("charging", False)
    watching.send("connect:ann", "connect:bob")
    watching.rig.unplug()
    watching.rig.advance(6)
    assert (watching.done["uid"], watching.state) == ("ann", "ready")


@pytest.mark.parametrize("text", ["pause:ann", "stop:ann", "break"])
async def test_report_only_never_claims_to_have_stopped_the_car(watching, text, caplog):
    watching.send("connect:ann")
    watching.charge()
    watching.send(text)
    watching.rig.advance(60)
    assert watching.states == ["ready", "busy", "charging"]
    assert "the bridge only reports" in caplog.text


async def test_report_only_forgets_a_rider_who_never_plugs_in(watching):
    watching.send("connect:ann")
    wait_long(watching.rig, 306)
    assert watching.states == ["ready", "busy", "done", "ready"]
