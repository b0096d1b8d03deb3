"""What each command does to the board's setpoint at once, without a further reading."""

from dataclasses import replace

import pytest

from evsed.sim.clock import SimClock
from evsed.station.board import Setpoint
from evsed.station.errors import BadValue, NotAllowed, Refused, Unsupported
from evsed.station.events import SessionStarted
from evsed.station.faults import Fault
from evsed.station.limits import MAX_OUTSIDE, Limit
from evsed.station.port import MAX_TARGET_S, MAX_TARGET_WH
from evsed.station.reasons import Reason
from evsed.station.sessions import Grant
from evsed.station.station import Station
from tests.station.scripted import MemoryStorage, QuietBoard, Scripted
from tests.support.rig import NOT_PAUSING, PAUSING


@pytest.fixture
def rig():
    rig = Scripted()
    rig.read(1000, charging=True, offered_a=32)
    return rig


def offer(rig):
    return rig.board.wanted.current_a, rig.port.status.limited_by


STEPS = {
    "button": lambda port: port.board_button_pressed(),
    "pause": lambda port: port.set_mode(3),
    "solar": lambda port: port.set_mode(1),
    "boost": lambda port: port.boost(),
    "unboost": lambda port: port.boost(False),
    "start": lambda port: port.start(),
    "stop": lambda port: port.stop(),
}


@pytest.mark.parametrize(
    ("steps", "current_a", "boost"),
    [
        ("button", 0, False),
        ("button button", 32, False),
        ("button start", 32, False),
        ("button solar", 32, False),
        ("button boost", 32, True),
        ("button unboost", 0, False),
        ("boost button", 0, True),
        ("pause start", 0, False),
        ("pause boost", 32, True),
        ("boost pause", 0, False),
        ("boost solar", 32, True),
        ("stop boost", 0, True),
        ("button stop button", 32, False),
    ],
)
def test_pause_boost_start_and_the_button_override_each_other_as_documented(rig, steps, current_a, boost):
    for step in steps.split():
        STEPS[step](rig.port)
        rig.read(1000)
    assert (rig.board.wanted.current_a, rig.port.status.boost) == (current_a, boost)


def test_the_button_neither_authorises_a_car_nor_pauses_the_next():
    rig = Scripted(cards={"AA": "Ann"})
    rig.read(1000)
    rig.port.board_button_pressed()
    rig.port.board_card_read("BB")
    assert offer(rig) == (0, "authorisation")
    rig.port.board_card_read("AA")
    assert offer(rig) == (32, "installer")
    rig.port.stop()
    rig.port.board_button_pressed()
    assert (rig.port.session_state, *offer(rig)) == ("stopped", 0, "authorisation")


@pytest.mark.parametrize(
    "close",
    [
        lambda port: port.claim("ocpp"),
        lambda port: port.add_card("AA", "Ann"),
        lambda port: port.set_enrolled_cards(True),
    ],
)
def test_whatever_guards_a_port_closes_it_at_once(close):
    rig = Scripted()
    close(rig.port)
    assert (*offer(rig), rig.port.status.warnings) == (0, "authorisation", ())


def test_only_the_back_end_that_owns_a_port_authorises_there():
    rig = Scripted(cards={"AA": "Ann"})
    rig.port.claim("ocpp")
    with pytest.raises(NotAllowed):
        rig.port.start()
    assert (rig.station.present_card(1, "AA"), rig.port.status.owner) == ("forwarded", "ocpp")
    rig.port.authorise(Grant("ocpp"))
    assert offer(rig) == (32, "installer")


def test_a_closed_port_is_closed_from_its_first_setpoint():
    rig = Scripted(cards={"AA": "Ann"})
    wanted, rig.cards = [], {}
    rig.board.want = wanted.append
    rig.crash()
    assert wanted == [Setpoint(0, 32)]
    assert "last card" in rig.port.status.warnings[0]


@pytest.mark.parametrize("at_start", [False, True])
async def test_lost_settings_close_the_port_until_the_installer_opens_it(at_start):
    rig = Scripted(limit_a=None)
    rig.crash(settings_lost=True) if at_start else rig.storage.on_settings_lost()
    assert (*offer(rig), rig.station.error) == (0, "authorisation", Fault.STORE_DAMAGED * at_start)
    await rig.port.install(16, autostart=True)
    assert (*offer(rig), rig.station.error) == (16, "installer", 0)


async def test_a_new_installers_limit_is_saved_to_the_board_until_it_has_taken_it(rig):
    await rig.port.install(32)
    await rig.port.install(phases=1)
    assert (rig.board.wanted, rig.board.saved_a) == (Setpoint(32, 32, True, wired_phases=1), [32])
    await rig.port.install(6, single_phase=False)
    assert (rig.board.wanted, rig.board.saved_a) == (Setpoint(6, 6, save_ceiling=True), [32, 6])
    rig.crash()
    rig.read(1000)
    assert (rig.port.status.may_draw_a, rig.board.wanted.save_ceiling) == (32, True)
    rig.read(1000, offered_a=6)
    assert (rig.port.status.may_draw_a, rig.board.wanted.save_ceiling) == (6, False)


async def test_before_its_board_answers_a_port_counts_at_a_limit_that_was_raised(rig):
    await rig.port.install(10)
    rig.read(1000, offered_a=10)
    rig.lose()
    await rig.port.install(20)
    rig.port.set_current(6)
    rig.crash()
    assert rig.port.status.may_draw_a == 20


@pytest.mark.parametrize(
    ("saved_a", "expected"), [(10, (10, "board", 0)), (16, (16, "installer", 0)), (20, (16, "installer", 1))]
)
def test_a_boards_saved_maximum_is_a_limit_if_lower_and_a_warning_if_higher(saved_a, expected):
    rig = Scripted(limit_a=16.5 if saved_a != 16 else 16)
    rig.board.become(saved_max_a=saved_a)
    rig.port.board_identified(rig.board.info)
    assert (*offer(rig), len(rig.port.status.warnings)) == expected


@pytest.mark.parametrize(
    ("own_a", "solar_a", "offered_a"), [(32, 0, 8.4), (32, 8.4, 8.4), (32, 9.5, 9), (7.5, 0, 7.2), (0, 32, 6)]
)
def test_a_prism_is_held_at_its_minimum_only_as_far_as_protective_limits_allow(own_a, solar_a, offered_a):
    rig = Scripted([replace(NOT_PAUSING, min_current_a=8.4)])
    rig.port.limits.set_outside("fuse", own_a)
    for name in ("solar", "schedule"):
        rig.port.limits.strategy.set(solar_a, name=name)
        assert rig.board.wanted.current_a == offered_a
    assert rig.port.status.held_at_minimum == (offered_a > min(own_a, solar_a))


def test_a_target_may_be_as_large_as_its_stated_limit_and_no_larger(rig):
    rig.port.set_target(MAX_TARGET_WH, MAX_TARGET_S)
    for target in ((MAX_TARGET_WH + 1, 0), (0, MAX_TARGET_S + 1), (-1, 0), (0, -1)):
        with pytest.raises(BadValue):
            rig.port.set_target(*target)
    assert rig.port.status.target == (MAX_TARGET_WH, MAX_TARGET_S)
    rig.port.set_target(0, 0)
    assert rig.port.status.target == (None, None)


def test_an_orderly_stop_keeps_laxer_limits_and_modes_that_were_not_written_yet(rig):
    for current_a, mode in ((6, 3), (20, 1)):
        rig.port.set_current(current_a)
        rig.port.limits.set_outside("oven", current_a + 1)
        rig.port.set_mode(mode)
    rig.restart()
    assert (rig.port.mode, rig.port.status.limits) == (1, (("user", 20), ("oven", 21), ("installer", 32)))


@pytest.mark.parametrize("lasting", [False, True])
def test_a_slot_carries_its_reason_its_next_change_and_its_phases(rig, lasting):
    limits = rig.port.limits
    slot = limits.lasting_slot("mine") if lasting else limits.slot("mine")
    for each, current_a in ((limits.strategy, 0.5), (slot, 0)):
        each.set(current_a, reason=Reason.TOO_HOT, next_change=5 + current_a, phases=1 + int(current_a * 4))
        status = rig.port.status
        assert (status.limits[0].current_a, status.reason) == (current_a, "too_hot")
        assert (status.next_change, limits.phases_wanted()) == (5 + current_a, 1 + current_a * 4)
    slot.set(None)
    if not lasting:
        slot.set(-3)
        assert rig.port.status.limits[0] == ("mine", 0)


def test_equal_limits_are_listed_in_their_rank_and_the_strategy_under_both_its_names(rig):
    limits = rig.port.limits
    limits.slot("site").set(10)
    limits.set_outside("oven", 10)
    limits.strategy.set(10, also=Limit("solar", 10))
    assert [limit.name for limit in rig.port.status.limits[:4]] == ["schedule", "solar", "oven", "site"]
    assert limits.lowest_protective("oven") == ("site", 10)
    limits.strategy.set(10, name="solar")
    limits.strategy.set(9)
    assert rig.port.status.limits[:2] == (("solar", 9), ("oven", 10))
    limits.strategy.set(9, name="schedule")
    assert offer(rig) == (9, "schedule")
    limits.strategy.set(8, name="solar", reason=Reason.BOOST, also=Limit("schedule", 8))
    assert (*offer(rig), rig.port.status.limit_reason) == (8, "schedule", "boost")


@pytest.mark.parametrize(
    ("renewal", "after_ttl_a", "after_crash_a"),
    [((8,), 8, 8), ((8, 10), 32, 8), ((8, 10, 0), 0, 0), ((8, None, 7), 8, 7), ((0, 0.1, 80), 32, 32)],
)
@pytest.mark.parametrize("crash", [False, True])
def test_a_renewed_outside_limit_runs_out_as_it_was_last_told(
    rig, renewal, after_ttl_a, after_crash_a, crash
):
    rig.port.limits.set_outside("oven", 80, 5, 80)
    rig.port.limits.set_outside("oven", *renewal)
    if crash:
        rig.crash()
        assert rig.board.wanted.current_a == after_crash_a
    rig.advance(10)
    assert rig.board.wanted.current_a == (after_crash_a if crash and len(renewal) == 3 else after_ttl_a)


@pytest.mark.parametrize("lasting", [False, True])
def test_a_part_of_the_daemon_takes_over_an_outside_limit_of_its_name_for_good(rig, lasting):
    rig.port.limits.set_outside("evcc", 10)
    rig.restart()
    reserve = rig.port.limits.lasting_slot if lasting else rig.port.limits.slot
    reserve("evcc")
    assert offer(rig) == ((10, "evcc") if lasting else (32, "installer"))
    with pytest.raises(NotAllowed):
        reserve("evcc")
    with pytest.raises(NotAllowed):
        rig.port.limits.set_outside("evcc", 32)
    rig.crash()
    rig.port.limits.lasting_slot("evcc")
    assert offer(rig) == ((10, "evcc") if lasting else (32, "installer"))


def test_a_lasting_limit_comes_back_only_with_its_owner(rig):
    rig.port.limits.lasting_slot("evcc").set(10)
    rig.crash()
    assert offer(rig) == (32, "installer")
    rig.port.limits.lasting_slot("evcc")
    assert offer(rig) == (10, "evcc")


@pytest.mark.parametrize("others", [0, MAX_OUTSIDE - 1])
def test_a_cleared_limit_stays_on_disk_for_a_while_unless_its_place_is_needed(rig, others):
    for index in range(others):
        rig.port.limits.set_outside(f"n{index}", 20)
    rig.port.limits.set_outside("oven", 10)
    rig.advance(0)
    rig.port.limits.clear_outside("oven")
    rig.port.limits.set_outside("new", 30)
    rig.crash()
    assert rig.board.wanted.current_a == (20 if others else 10)


async def test_a_card_is_for_its_ports_alone_and_revoking_it_stops_only_what_it_started():
    rig = Scripted([PAUSING] * 3)
    cards = rig.station.cards
    await cards.set("AA", "Ann", [1, 2])
    await cards.set("BB", "Bob", [1])
    assert [port.status.owner for port in rig.ports] == ["station", "station", "nobody"]
    with pytest.raises(NotAllowed):
        rig.station.present_card(2, "BB")
    await cards.set("AA", ports=[])
    await rig.ports[2].install(autostart=True)
    for number in (1, 2, 3):
        rig.boards[number - 1].read(0, connected=number != 2)
        assert rig.station.present_card(number, "AA") == "accepted"
    await cards.revoke("BB")
    await cards.set("AA", "Anna")
    assert [port.session_state for port in rig.ports] == ["running", "authorised", "running"]
    await cards.revoke("AA")
    assert [port.session_state for port in rig.ports] == ["stopped", "idle", "running"]
    assert rig.bills == [("AA", 0, "revoked")]


def test_a_card_that_has_stopped_its_car_starts_it_again_even_before_the_board_confirms():
    rig = Scripted(cards={"AA": "Ann"})
    rig.read(1000, charging=True)
    assert [rig.station.present_card(1, "AA") for _ in range(3)] == ["accepted", "stopped", "accepted"]
    assert (rig.bills, rig.port.session.user) == ([("AA", 0, "card")], "Ann")


@pytest.mark.parametrize(("forwards", "guarded"), [(True, False), (True, True), (False, False)])
def test_an_unknown_card_goes_to_a_listening_back_end_only_where_anybody_may_charge(forwards, guarded):
    rig = Scripted(cards={"AA": "Ann"} if guarded else {})
    rig.port.forwards_cards = forwards
    if forwards and not guarded:
        assert rig.station.present_card(1, "FF") == "forwarded"
    else:
        with pytest.raises(NotAllowed):
            rig.station.present_card(1, "FF")
    assert rig.port.waiting_grant is None


def test_an_outside_limit_outlasts_other_limits_and_restarts_after_each_renewal(rig):
    rig.port.limits.set_outside("oven", 10)
    rig.restart()
    rig.port.limits.set_outside("oven", 8)
    rig.advance(1)
    rig.port.limits.set_outside("other", 30)
    assert offer(rig) == (8, "oven")
    rig.restart()
    assert offer(rig) == (8, "oven")


@pytest.mark.parametrize(
    ("command", "named"),
    [
        (lambda port: port.claim("evm"), "evm cannot own"),
        (lambda port: port.add_card("AA", "Ann"), "port 1 cannot wait"),
        (lambda port: port.set_mode(3), "mode"),
        (lambda port: port.set_target(100), "target"),
        (lambda port: port.stop(), "stop"),
    ],
)
def test_a_prism_refuses_what_needs_a_pause_by_name(command, named):
    rig = Scripted([NOT_PAUSING])
    rig.port.set_mode(1)
    rig.port.set_enrolled_cards(True)
    with pytest.raises(Unsupported, match=f"^{named}"):
        command(rig.port)
    assert (rig.port.mode, rig.port.store.get("had_cards")) == (1, None)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"limit_a": 33}, "current_max_limit: .* A"),
        ({"autostart": False}, "opt_autostart"),
        ({"phases": 4}, "phases"),
        ({"phases": 1, "single_phase": False}, "phases"),
        ({"phases": 2, "single_phase": True}, "phases"),
    ],
)
async def test_settings_that_cannot_hold_are_refused_and_change_nothing(change, field):
    rig = Scripted([NOT_PAUSING], limit_a=12)
    for phases in (1, 2, 3):
        await rig.port.install(autostart=True, single_phase=phases == 1, phases=phases)
    await rig.port.install(single_phase=True)
    with pytest.raises(Refused, match=f"^{field}"):
        await rig.port.install(**{"limit_a": 24, **change})
    assert (rig.board.wanted.ceiling_a, rig.port.phases) == (12, 1)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (lambda port: port.set_current(5), "current_max: .* A"),
        (lambda port: port.set_mode(4), "mode"),
        (lambda port: port.set_target(-1), "energy: .* Wh"),
        (lambda port: port.set_target(0, -1), "duration: .* s"),
        (lambda port: port.authorise(Grant("card", "AA")), "port 1 is in use"),
        (lambda port: (port.claim("evm"), port.claim("ocpp")), "port 1 already belongs to evm"),
        (lambda port: (port.claim("evm"), port.authorise(Grant("ocpp"))), "port 1 is authorised by evm"),
        (lambda port: port.limits.set_outside("oven", 81), "current: .* A"),
        (lambda port: port.limits.set_outside("oven", 8, 0), "ttl: .* s"),
        (lambda port: port.limits.set_outside("oven", 8, 5, 81), "fallback: .* A"),
        (lambda port: port.limits.set_outside("a b", 8), "name: write"),
        (lambda port: port.limits.clear_outside("user"), "name: 'user' is one of"),
        (lambda port: port.limits.clear_outside("oven"), "name: the port has no"),
        (lambda port: [port.limits.set_outside(f"n{n}", 40) for n in range(33)], "name: the port already"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_the_offer_alone(rig, command, message):
    with pytest.raises(Refused, match=f"^{message}"):
        command(rig.port)
    assert offer(rig) == (32, "installer")


def test_the_users_limit_is_stored_as_capped_and_ending_a_boost_pauses_nothing(rig):
    assert rig.port.set_current(40) == 32
    rig.port.boost(False)
    assert rig.board.wanted.current_a == 32


@pytest.mark.parametrize("connected", [True, False])
def test_a_plan_counts_the_energy_of_one_car_on_one_board(rig, connected):
    def delivered_wh(counter_wh, **reading):
        rig.read(counter_wh, **reading)
        return rig.port.status.plan.delivered_wh

    rig.port.planning.set_plan(5000, "07:00")
    assert rig.port.status.plan.energy_wh == 5000
    assert [delivered_wh(1100, plug_in_wh=1000), delivered_wh(1300, plug_in_wh=1200)] == [100, 100]
    assert delivered_wh(1300, connected=connected) == 100 * connected
    rig.board.become(serial="NEW")
    assert [delivered_wh(0), delivered_wh(70)] == [0, 70]
    rig.port.give_up_board()
    assert rig.port.status.plan.delivered_wh == 0


async def test_the_station_lists_enrols_and_forgets_cards():
    rig = Scripted([PAUSING] * 2, cards={"CC": "cy"})
    cards = rig.station.cards
    with pytest.raises(NotAllowed):
        rig.station.present_card(2, "a:a")
    assert cards.unknown() == [("AA", 2, rig.clock.wall())]
    assert await cards.set("a:a", " Zoe ", [2, 2]) == ("AA", "Zoe", (2,), False, False)
    await cards.revoke("c:c")
    assert (cards.unknown(), cards.all()) == (
        [],
        [("CC", "cy", (1, 2), True, True), ("AA", "Zoe", (2,), False, False)],
    )
    for port, uid in ((1, "AA"), (2, "CC")):
        with pytest.raises(NotAllowed):
            rig.station.present_card(port, uid)
    assert await cards.set("CC") == ("CC", "cy", (1, 2), True, False)
    assert [rig.station.present_card(2, uid) for uid in ("CC", "AA")] == ["accepted"] * 2
    assert (rig.ports[1].waiting_grant, cards.unknown()) == (("card", "AA", "Zoe", ""), [])
    await cards.set("AA", ports=[1])
    assert rig.ports[1].waiting_grant is None
    for bad in (("AA", "x" * 65), ("AA", "a\nb"), ("AA", "", [0]), ("AA", "", [3])):
        with pytest.raises(BadValue):
            await cards.set(*bad)


@pytest.mark.parametrize("first", ["start", "card"])
def test_a_card_takes_over_only_an_autostart_session_without_a_name(first):
    rig = Scripted(cards={"AA": "Ann", "BB": "Bob"})
    rig.port.store.put("settings", {"autostart": first == "card"})
    rig.crash()
    rig.read(0)
    rig.port.start() if first == "start" else rig.station.present_card(1, "AA")
    with pytest.raises(Refused, match="in use"):
        rig.station.present_card(1, "BB")
    assert rig.port.session.user == ("Ann" if first == "card" else "")


def test_a_listener_that_stops_a_new_session_has_the_last_word():
    rig = Scripted(cards={"AA": "Ann"})
    rig.read(0)
    assert rig.port.status.reason == "awaiting_card"
    rig.station.events.listen(SessionStarted, lambda event: rig.port.stop())
    rig.station.present_card(1, "AA")
    assert (rig.port.status.authorised, rig.port.status.limits[0]) == (False, ("authorisation", 0))


def test_a_new_authorisation_lifts_a_reached_target_also_while_the_board_is_silent(rig):
    rig.port.set_target(10)
    rig.read(1010)
    assert rig.port.status.limits[:2] == (("target", 0), ("authorisation", 0))
    rig.lose()
    assert (rig.port.status.online, rig.port.status.error) == (False, Fault.BOARD_SILENT)
    rig.port.start()
    assert offer(rig) == (32, "installer")
    rig.port.set_mode(3)
    assert (rig.port.status.limits[0], rig.port.status.limit_reason) == (("pause", 0), "paused")


def test_a_port_that_was_never_set_up_is_closed_when_the_real_settings_turn_up_elsewhere():
    rig = Scripted(limit_a=None)
    rig.read(0, connected=False, offered_a=6)
    with pytest.raises(NotAllowed):
        rig.station.present_card(1, "FF")
    rig.storage.on_settings_lost()
    assert offer(rig) == (0, "authorisation")


async def test_a_card_for_all_ports_guards_one_that_is_added_later_and_can_be_revoked_beside_a_prism():
    rig = Scripted([NOT_PAUSING])
    await rig.station.cards.set("AA")
    rig.restart(rig.board, QuietBoard(rig.clock, serial="B"))
    assert [port.status.owner for port in rig.ports] == ["nobody", "station"]
    assert (rig.station.present_card(1, "AA"), list(rig.storage.corner("cards"))) == ("accepted", ["AA"])
    await rig.station.cards.revoke("AA")
    assert rig.storage.corner("cards") == {}


def test_each_of_sixteen_ports_has_its_own_settings():
    clock, storage = SimClock(), MemoryStorage()
    for number in range(1, 17):
        storage.corner(f"port.{number}").put("settings", {"limit_a": 6 + number} if number > 1 else None)
    boards = [QuietBoard(clock) for _ in range(16)]
    Station(boards, clock, storage)
    assert [board.wanted.current_a for board in boards] == [6, *range(8, 23)]


def test_an_open_port_is_open_from_its_first_setpoint():
    rig, wanted = Scripted(), []
    rig.board.want = wanted.append
    rig.crash()
    assert wanted == [Setpoint(32, 32)]


def test_a_plan_that_was_met_does_not_pass_to_a_car_that_came_unseen(rig):
    rig.port.planning.set_plan(50, "07:00")
    rig.read(1100, plug_in_wh=1000)
    rig.restart()
    rig.read(1100, plug_in_wh=1100)
    rig.read(1100, plug_in_wh=1100)
    assert rig.port.status.plan is None
