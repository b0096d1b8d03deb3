import pytest

from evsed.config.uci import ConfigError
from evsed.station.access import STOP_TIMEOUT_S
from evsed.station.errors import BadValue, NotAllowed, Refused, Unsupported
from evsed.station.events import CardPresented, GrantEnded, SessionEnded
from evsed.station.sessions import Grant
from tests.station.rig import QuickRig
from tests.support.rig import NOT_PAUSING, PAUSING


def charges(rig):
    rig.advance(3)
    return rig.board.charging


def test_with_autostart_a_car_charges_by_itself(rig):
    rig.plug()
    assert charges(rig)
    assert (rig.port.status.state, rig.port.session.started_by) == ("charging", "autostart")


async def test_without_autostart_a_car_waits_for_start(rig):
    await rig.port.install(autostart=False)
    rig.advance(1)
    rig.plug()
    assert not charges(rig)
    assert (rig.port.status.state, rig.port.status.limited_by) == ("waiting", "authorisation")
    rig.port.start()
    assert charges(rig)
    assert rig.port.status.started_by_hand


async def test_a_power_cut_does_not_switch_autostart_back_on(rig):
    await rig.port.install(autostart=False)
    rig.advance(1)
    rig.restart(crash=True, reboot=True)
    rig.plug()
    assert not charges(rig)


def test_a_stopped_car_stays_stopped_through_a_restart_but_the_next_one_charges(rig):
    rig.plug()
    rig.advance(60)
    rig.port.stop()
    assert not charges(rig)
    assert rig.port.status.energy_session_wh > 100
    rig.restart(crash=True)
    assert not charges(rig)
    rig.unplug()
    rig.plug()
    assert charges(rig)


def test_start_after_stop_begins_a_new_session_at_once(rig):
    rig.plug()
    rig.advance(5)
    rig.port.stop()
    rig.port.start()
    assert [event.session.end_reason for event in rig.seen(SessionEnded)] == ["stop"]
    assert (rig.port.session.id, rig.port.session.started_by) == (2, "start")


def test_a_session_ends_only_when_the_board_has_stopped(rig):
    rig.plug()
    rig.advance(5)
    rig.port.stop()
    assert not rig.seen(SessionEnded)
    rig.advance(1)
    assert rig.seen(SessionEnded)


def test_a_stopped_session_does_not_wait_for_ever_on_a_dead_board(rig):
    rig.plug()
    rig.advance(5)
    rig.board.reachable = False
    rig.port.stop()
    rig.advance(STOP_TIMEOUT_S + 1)
    assert rig.port.session is None
    assert rig.board.wanted.current_a == 0


def test_an_authorisation_lapses_if_no_car_follows(guarded):
    guarded.station.present_card(1, "3BA3998A")
    guarded.advance(121)
    guarded.plug()
    assert not charges(guarded)
    assert [event.reason for event in guarded.seen(GrantEnded)] == ["lapsed"]


def test_an_authorisation_is_for_one_car(guarded):
    guarded.station.present_card(1, "3BA3998A")
    guarded.advance(60)
    guarded.plug()
    guarded.advance(600)
    assert charges(guarded)
    guarded.unplug()
    assert guarded.board.wanted.current_a == 0


def test_an_unused_authorisation_does_not_outlast_a_restart(guarded):
    guarded.port.start()
    guarded.restart()
    assert guarded.board.wanted.current_a == 0


@pytest.mark.parametrize("uid", ["3BA3998A", "3b a3 99 8a", "3b-A3-99-8a", "3B:A3:99:8A"])
def test_a_uid_matches_whatever_its_case_and_separators(guarded, uid):
    guarded.plug()
    assert guarded.station.present_card(1, uid) == "accepted"
    session = guarded.port.session
    assert (session.started_by, session.card, session.user) == ("card", "3BA3998A", "blue")


@pytest.mark.parametrize("uid", ["", "::", "a" * 33, "=cmd()", "ä1b2", "1\x002"])
def test_a_malformed_uid_is_refused(guarded, uid):
    with pytest.raises(BadValue, match="uid"):
        guarded.station.present_card(1, uid)


def test_an_unknown_card_is_refused(guarded):
    guarded.plug()
    with pytest.raises(NotAllowed, match="01020304"):
        guarded.station.present_card(1, "01020304")
    assert not charges(guarded)
    assert guarded.seen(CardPresented) == [(1, "01020304", "refused")]


async def test_only_the_card_that_started_a_session_stops_it(guarded):
    guarded.plug()
    guarded.station.present_card(1, "aabbccdd")
    with pytest.raises(Refused, match="in use"):
        guarded.station.present_card(1, "3BA3998A")
    assert charges(guarded)
    assert guarded.station.present_card(1, "aabbccdd") == "stopped"
    assert not charges(guarded)
    assert [(s.user, s.end_reason) for s in await guarded.sessions()] == [("Red key", "card")]


def test_cards_leave_a_board_that_cannot_pause_alone(tmp_path):
    rig = QuickRig(tmp_path, "config card\n option uid 1234", boards=[NOT_PAUSING, PAUSING])
    assert [port.status.owner for port in rig.ports] == ["nobody", "station"]


@pytest.mark.parametrize("ports", ["", "list port 1"])
def test_a_card_for_a_board_that_cannot_pause_is_refused_at_start(tmp_path, ports):
    with pytest.raises(ConfigError, match=r"test.conf:1: config card.*cannot pause"):
        QuickRig(tmp_path, f"config card\n option uid 1234\n {ports}", boards=[NOT_PAUSING])


def test_a_bridge_owns_its_port_whatever_autostart_says(guarded):
    guarded.port.claim("evm")
    guarded.plug()
    assert guarded.station.present_card(1, "3BA3998A") == "forwarded"
    for intruder in (guarded.port.start, lambda: guarded.port.authorise(Grant("ocpp"))):
        with pytest.raises(NotAllowed, match="evm"):
            intruder()
    assert not charges(guarded)
    guarded.port.authorise(Grant("evm", reference="r1"))
    assert charges(guarded)
    guarded.port.stop()
    assert not charges(guarded)


def test_a_port_has_one_owner(rig):
    rig.port.claim("evm")
    with pytest.raises(NotAllowed, match="evm"):
        rig.port.claim("ocpp")


def test_a_bridge_cannot_own_a_board_that_cannot_pause(prism):
    with pytest.raises(Unsupported):
        prism.port.claim("evm")


async def test_an_energy_target_stops_the_session_and_is_then_spent(rig):
    rig.port.set_target(energy_wh=500)
    rig.plug()
    rig.advance(100)
    rig.restart(crash=True)
    rig.clock.advance(260)
    (session,) = await rig.sessions()
    assert (session.end_reason, rig.port.status.limited_by) == ("target", "target")
    assert 500 <= session.energy_wh <= 505
    rig.unplug()
    rig.plug()
    rig.advance(1000)
    assert rig.port.status.energy_session_wh > 1000


async def test_a_duration_target_counts_only_the_time_spent_charging(rig):
    rig.plug()
    rig.port.set_target(duration_s=100)
    rig.advance(50)
    rig.port.set_mode(3)
    rig.advance(500)
    rig.port.set_mode(2)
    rig.clock.advance(60)
    (session,) = await rig.sessions()
    assert session.charging_s == pytest.approx(100, abs=2)
    assert session.duration_s == pytest.approx(600, abs=3)


def test_a_new_target_lets_a_car_go_on_that_had_reached_the_last(rig):
    rig.plug()
    rig.port.set_target(energy_wh=10)
    rig.advance(60)
    rig.port.set_target(energy_wh=5000)
    assert charges(rig)
    assert rig.port.status.target.energy_wh == 5000


@pytest.mark.parametrize("target", [{"energy_wh": -1}, {"energy_wh": float("nan")}, {"duration_s": 1e12}])
def test_an_impossible_target_is_refused(rig, target):
    with pytest.raises(BadValue):
        rig.port.set_target(**target)
