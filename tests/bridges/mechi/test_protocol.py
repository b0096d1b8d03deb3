"""MEChI in simulated time."""

import uuid

import pytest

from evsed.config.uci import ConfigError
from evsed.station.board import Reading
from evsed.station.errors import NotAllowed
from tests.bridges.waiting import wait_long
from tests.support.brokers import connected_rig, restart_rig
from tests.support.rig import NOT_PAUSING, PAUSING
from tests.support.wait import until

DEVICE, POINT, OTHER_POINT, FIRST, SECOND = (str(uuid.UUID(int=0xABC0 + number)) for number in range(5))
SECTION = "config mechi\n option broker home\n"
NAMED = f"{SECTION} option device_id {DEVICE.upper()}\n"
START, STOP, EMERGENCY = (f"chargepoint/{POINT}/{end}" for end in ("session/start", "session/stop", "stop"))


@pytest.fixture
def broker(memory_broker):
    return memory_broker


async def woken(tmp_path, broker, options="", **rig_options):
    rig = await connected_rig(tmp_path, NAMED + options, **rig_options)
    broker.send(f"wakeup/{DEVICE}", POINT)
    return rig


@pytest.fixture
async def rig(tmp_path, broker):
    return await woken(tmp_path, broker)


@pytest.fixture
def charging(rig, broker):
    rig.plug()
    broker.send(START, FIRST)
    rig.advance(5)
    assert rig.board.charging
    return rig


@pytest.fixture
async def watching(tmp_path, broker):
    rig = await woken(tmp_path, broker, " option report_only 1", boards=[NOT_PAUSING])
    rig.plug()
    rig.advance(5)
    return rig


def tap(rig, uid="3B:A3:99:8A", port=1):
    assert rig.station.present_card(port, uid) == "forwarded"


def requests(broker):
    return [(message.topic, message.text) for message in broker.heard if message.topic.startswith("auth-")]


async def test_it_registers_until_it_is_woken(tmp_path, broker):
    rig = await connected_rig(tmp_path, NAMED)
    wait_long(rig, 600)
    assert set(broker.texts("register")) == {DEVICE}
    assert 10 <= len(broker.heard) <= 17
    broker.heard.clear()
    broker.send(f"wakeup/{DEVICE}", POINT)
    wait_long(rig, 600)
    assert {message[:3] for message in broker.heard} == {(f"heartbeat/{POINT}", "{}", False)}


async def test_heartbeats_come_at_once_and_then_just_under_a_minute_apart(rig, broker):
    counts = []
    for _ in range(3):
        counts.append(len(broker.texts(f"heartbeat/{POINT}")))
        rig.advance(50)
        counts.append(len(broker.texts(f"heartbeat/{POINT}")))
        rig.advance(6)
    assert counts == [1, 1, 2, 2, 3, 3]


async def test_a_made_up_device_id_and_the_chargepoint_id_outlast_a_crash(tmp_path, broker):
    rig = await connected_rig(tmp_path, SECTION)
    (device_id,) = broker.texts("register")
    assert (str(uuid.UUID(device_id)), uuid.UUID(device_id).version) == (device_id, 4)
    broker.send(f"wakeup/{device_id}", POINT)
    rig.advance(0)
    broker.heard.clear()
    await restart_rig(rig, crash=True)
    assert [message.topic for message in broker.heard] == [f"heartbeat/{POINT}"]
    assert rig.component("mechi").diagnostics()["device_id"] == device_id


async def test_another_device_id_registers_afresh(rig, broker):
    rig.config = rig.config.replace(DEVICE.upper(), SECOND)
    await restart_rig(rig)
    assert broker.heard[-1][:2] == ("register", SECOND)


async def test_any_wakeup_replaces_the_chargepoint_id(rig, broker):
    rig.plug()
    broker.send(f"wakeup/{DEVICE}", f'"{OTHER_POINT.upper()}"\n')
    assert broker.heard[-1].topic == f"heartbeat/{OTHER_POINT}"
    broker.send(START, FIRST)
    assert rig.port.session is None
    broker.send(f"chargepoint/{OTHER_POINT}/session/start", FIRST)
    assert rig.port.session.reference == FIRST


@pytest.mark.parametrize("body", ["", "#", f"{OTHER_POINT}/+", "{}"])
async def test_a_wakeup_that_is_no_uuid_changes_nothing(rig, broker, body, caplog):
    broker.send(f"wakeup/{DEVICE}", body)
    assert rig.component("mechi").diagnostics()["chargepoint_id"] == POINT
    assert caplog.text.count("it is not a UUID") == 1


async def test_after_registering_afresh_the_running_session_still_stops_under_the_old_id(charging, broker):
    charging.component("mechi").actions()["register"]()
    assert broker.heard[-1][:2] == ("register", DEVICE)
    broker.send(f"wakeup/{DEVICE}", OTHER_POINT)
    await restart_rig(charging)
    charging.advance(3)
    assert charging.board.charging
    broker.send(STOP, FIRST)
    charging.advance(3)
    assert not charging.board.charging
    assert not any(POINT in topic for link in broker.links.values() for topic in link.topics)


async def test_a_card_asks_once_to_start_and_once_to_stop(rig, broker):
    rig.plug()
    tap(rig)
    rig.advance(2)
    assert not rig.board.charging
    broker.send(START, FIRST)
    wait_long(rig, 600)
    tap(rig)
    wait_long(rig, 600)
    assert rig.board.charging
    broker.send(STOP, FIRST)
    rig.advance(3)
    assert requests(broker) == [(f"auth-session/{POINT}", "3ba3998a"), (f"auth-stop/{FIRST}", "3ba3998a")]
    (session,) = await rig.sessions()
    assert (session.card, session.reference, session.end_reason) == ("3BA3998A", FIRST, "remote")


@pytest.mark.parametrize("later_s", [2.5, 9, 11])
async def test_another_users_start_is_not_booked_on_a_refused_card(rig, broker, later_s):
    rig.plug()
    tap(rig)
    rig.advance(later_s)
    broker.send(START, FIRST)
    assert rig.port.session.card == ""


async def test_cards_can_go_in_upper_case_and_only_from_the_own_port(tmp_path, broker):
    rig = await woken(tmp_path, broker, " option upper_case_cards 1\n option port 2", boards=[PAUSING] * 2)
    with pytest.raises(NotAllowed):
        tap(rig, "aa", port=1)
    tap(rig, "bb", port=2)
    tap(rig, "nothex", port=2)
    assert requests(broker) == [(f"auth-session/{POINT}", "BB")]


async def test_a_tap_in_an_outage_is_logged_and_never_sent(rig, broker, caplog):
    broker.stop()
    tap(rig)
    broker.start()
    wait_long(rig, 120)
    assert requests(broker) == []
    assert "the broker cannot be reached" in caplog.text
    assert "3ba3998a" not in caplog.text.lower()


async def test_a_start_waits_a_while_for_the_car(rig, broker):
    broker.send(START, FIRST)
    wait_long(rig, 300)
    rig.plug()
    assert rig.port.session is None
    rig.unplug()
    broker.send(START, FIRST)
    rig.advance(60)
    rig.plug()
    assert rig.port.session.reference == FIRST


async def test_a_stop_withdraws_a_start_that_waits_for_a_car(rig, broker):
    broker.send(START, FIRST)
    broker.send(STOP, FIRST)
    broker.send(START, FIRST)
    rig.plug()
    assert rig.port.session is None


async def test_other_sessions_starts_and_stops_leave_the_running_one_alone(charging, broker):
    for topic, session_id in ((START, FIRST), (START, SECOND), (STOP, SECOND), (STOP, "")):
        broker.send(topic, session_id)
    charging.advance(3)
    assert charging.board.charging
    assert charging.port.session.reference == FIRST
    assert await charging.sessions() == []


async def test_a_start_that_is_delivered_again_does_not_let_the_next_car_charge(charging, broker):
    charging.unplug()
    await restart_rig(charging)
    charging.plug()
    broker.send(START, FIRST)
    charging.advance(3)
    assert not charging.board.charging
    broker.send(START, SECOND)
    charging.advance(3)
    assert charging.board.charging


async def test_a_retained_start_is_ignored(rig, broker):
    broker.retained[START] = FIRST
    rig.plug()
    await restart_rig(rig)
    rig.advance(3)
    assert rig.port.session is None
    assert rig.component("mechi").diagnostics()["dropped"] == 1


async def test_a_session_goes_on_through_an_outage_and_a_crash(charging, broker):
    broker.stop()
    wait_long(charging, 600)
    await restart_rig(charging, crash=True, down_s=5)
    broker.start()
    charging.advance(30)
    assert charging.board.charging
    tap(charging)
    assert requests(broker) == [(f"auth-stop/{FIRST}", "3ba3998a")]


@pytest.mark.parametrize("body", ["{}", POINT])
async def test_the_emergency_stop_ends_the_session_and_releases_the_cable(charging, broker, body):
    broker.send(EMERGENCY, body)
    broker.send(EMERGENCY, body)
    charging.advance(3)
    await until(lambda: charging.board.cable_releases)
    assert (charging.board.charging, charging.board.cable_releases) == (False, 1)
    assert [session.end_reason for session in await charging.sessions()] == ["emergency"]


async def test_the_emergency_stop_releases_a_locked_cable_that_no_car_is_on(rig, broker):
    rig.port.board_read(Reading(connected=False, locked=True))
    broker.send(EMERGENCY, "{}")
    await until(lambda: rig.board.cable_releases)


async def test_a_board_that_cannot_pause_needs_report_only(tmp_path, broker):
    with pytest.raises(ConfigError, match="report_only"):
        await connected_rig(tmp_path, NAMED, boards=[NOT_PAUSING])


async def test_two_sections_cannot_report_one_port(tmp_path, broker):
    second = "config mechi\n option broker home\n option report_only 1\n"
    with pytest.raises(ConfigError, match="option port: another mechi section"):
        await connected_rig(tmp_path, NAMED + "\n" + second)


async def test_report_only_never_asks_to_stop_a_car_that_still_charges(watching, broker):
    tap(watching)
    broker.send(START, FIRST)
    tap(watching)
    assert requests(broker) == [(f"auth-session/{POINT}", "3ba3998a")]
    watching.board.car.willing = False
    watching.advance(3)
    tap(watching)
    assert requests(broker)[1:] == [(f"auth-stop/{FIRST}", "3ba3998a")]


@pytest.mark.parametrize("topic", [STOP, EMERGENCY])
async def test_report_only_says_that_it_has_not_stopped_the_car(watching, broker, topic, caplog):
    broker.send(START, FIRST)
    broker.send(topic, FIRST)
    watching.advance(3)
    assert watching.board.charging
    assert "it has not stopped the car" in caplog.text


async def test_report_only_forgets_the_session_when_the_car_leaves(watching, broker):
    broker.send(START, FIRST)
    watching.unplug()
    tap(watching)
    assert requests(broker) == [(f"auth-session/{POINT}", "3ba3998a")]
