"""Sessions, bills and authorisations when boards are moved, replaced or removed, and cars are changed."""

import dataclasses

import pytest

from evsed.station.errors import Refused
from evsed.station.events import ConnectedChanged, GrantEnded, SessionEnded
from tests.station.boards import TellingBoard
from tests.station.rig import QuickRig
from tests.support.rig import NOT_PAUSING, PAUSING

CARDS = "config card 'Ann'\n option uid AA\nconfig card 'Bob'\n option uid BB\n"


@pytest.fixture
def rig(tmp_path):
    """Ann's car has charged on port 1 for 400 s, and Bob's on port 2 for 200 s."""
    rig = QuickRig(tmp_path, CARDS, boards=[PAUSING] * 2, board=TellingBoard)
    rig.a, rig.b = rig.boards
    rig.advance(1)
    for port, card in ((1, "AA"), (2, "BB")):
        rig.plug(port)
        rig.station.present_card(port, card)
        rig.advance(200)
    return rig


def arrange(rig, *boards, **how):
    rig.restart(meanwhile=lambda: rig.boards.__setitem__(slice(None), boards), **how)
    rig.advance(3)


async def booked(rig):
    """Wh by card, running sessions included."""
    found = {}
    for session in [*await rig.sessions(), *filter(None, (port.session for port in rig.ports))]:
        found[session.card] = found.get(session.card, 0) + session.energy_wh
    return found


def about(**energies_wh):
    return pytest.approx({card.strip("_"): wh for card, wh in energies_wh.items()}, abs=4)


@pytest.mark.parametrize(
    "how", [{}, {"crash": True}, {"crash": True, "reboot": True}, {"down_s": 900}], ids=str
)
async def test_reordered_controllers_close_each_session_with_its_own_energy(rig, how):
    arrange(rig, rig.b, rig.a, **how)
    assert [board.pilot_a for board in rig.boards] == [0, 0]
    assert await booked(rig) == about(AA=rig.a.energy_wh, BB=rig.b.energy_wh)
    assert {session.end_reason for session in await rig.sessions()} == {"board_changed"}
    assert [port.last_board for port in rig.ports] == [f"ideal board {b.info.serial}" for b in rig.boards]


async def test_a_session_that_is_closed_after_a_restart_ends_when_it_was_last_seen(rig):
    stopped_at = rig.clock.wall()
    arrange(rig, rig.b, down_s=5000)
    assert [(s.ended_at, s.duration_s) for s in (await rig.sessions())[-2:]] == [
        (stopped_at, 200),
        (stopped_at, 400),
    ]


async def test_a_removed_port_strands_no_session_and_revives_none(rig):
    arrange(rig, rig.a)
    assert [(s.port, s.card, s.end_reason) for s in await rig.sessions()] == [(2, "BB", "port_removed")]
    assert rig.port.session.card == "AA"
    rig.b.run(600)
    arrange(rig, rig.a, rig.b)
    assert (rig.ports[1].session, rig.b.pilot_a) == (None, 0)
    assert await booked(rig) == about(AA=rig.a.energy_wh, BB=rig.b.energy_wh)


async def test_a_board_that_served_on_another_port_is_not_billed_twice_when_it_is_put_back(rig):
    arrange(rig, rig.b)
    rig.station.present_card(1, "BB")
    rig.advance(300)
    arrange(rig, rig.a, rig.b)
    assert await booked(rig) == about(AA=rig.a.energy_wh, BB=rig.b.energy_wh)
    assert [port.session for port in rig.ports] == [None, None]


@pytest.mark.parametrize("tells", [True, False])
async def test_a_card_pays_for_a_removed_board_only_as_far_as_the_board_gives_evidence(rig, tells):
    arrange(rig, rig.a)
    at_removal_wh = rig.b.energy_wh
    rig.b.run(100)
    bobs_wh = rig.b.energy_wh if tells else at_removal_wh
    rig.b.change_car()
    rig.b.run(1000)
    rig.b.tells = tells
    arrange(rig, rig.a, rig.b)
    assert await booked(rig) == about(AA=rig.a.energy_wh, BB=bobs_wh, _=rig.b.energy_wh - bobs_wh)


async def test_a_board_on_a_new_port_ends_the_session_of_its_silent_old_port(rig):
    dead = TellingBoard(rig.clock, PAUSING)
    dead.reachable = False
    rig.a.energy_wh += 50
    arrange(rig, dead, rig.b, rig.a)
    assert (rig.port.session, rig.port.last_board, rig.port.status.connected) == (None, "", False)
    assert await booked(rig) == about(AA=rig.a.energy_wh, BB=rig.b.energy_wh)
    assert rig.ports[2].status.energy_total_wh == pytest.approx(rig.a.energy_wh, abs=2)


@pytest.mark.parametrize("while_down", [False, True])
@pytest.mark.parametrize("counter_id", ["new", "same"])
async def test_a_replacement_gets_the_settings_but_not_the_session(rig, while_down, counter_id):
    def replace():
        new_id = rig.a.info.counter_id if counter_id == "same" else "new"
        rig.a.info = dataclasses.replace(rig.a.info, serial="NEW", counter_id=new_id)
        rig.a.energy_wh += 300
        rig.a.pilot_a = 0

    await rig.port.install(20)
    rig.port.set_target(50_000)
    rig.port.boost()
    total_wh = rig.port.status.energy_total_wh
    rig.restart(meanwhile=replace) if while_down else replace()
    rig.advance(5)
    status = rig.port.status
    assert (status.installer_a, status.setpoint_a, status.energy_total_wh) == (20, 0, total_wh)
    assert (status.target.energy_wh, status.boost, status.energy_session_wh) == (None, False, 0)
    assert [(s.card, s.end_reason, s.energy_wh) for s in await rig.sessions()] == [
        ("AA", "board_changed", total_wh)
    ]


def test_an_authorisation_that_waits_does_not_pass_to_another_board(rig):
    rig.unplug(1)
    rig.station.present_card(1, "AA")
    rig.a.info = dataclasses.replace(rig.a.info, serial="NEW")
    rig.plug(1)
    assert (rig.port.session, rig.seen(GrantEnded)[-1].reason) == (None, "board_changed")


@pytest.mark.parametrize("record", [{"ideal board /dev/ttyUSB0": [32, None]}, None])
def test_a_board_that_the_released_version_knew_by_its_device_keeps_its_session(rig, record):
    def downgrade():
        rig.port.store.put("board", None)
        rig.port.store.put("boards", record)
        rig.advance(0)

    downgrade()
    rig.a.info = dataclasses.replace(rig.a.info, serial="", device="/dev/ttyUSB0", usb_path="1-1:1.0")
    rig.restart()
    rig.advance(2)
    assert (rig.port.session.card, rig.port.last_board) == ("AA", "ideal board 1-1:1.0")


@pytest.mark.parametrize(("same_counter", "card"), [(True, "AA"), (False, None)])
def test_a_move_that_the_released_version_did_not_note_is_told_by_the_counter(rig, same_counter, card):
    rig.port.store.put("board", None)
    rig.port.store.put("boards", {"ideal board EARLIER": [32, None]})
    if not same_counter:
        rig.a.info = dataclasses.replace(rig.a.info, counter_id="another")
    rig.restart()
    rig.advance(2)
    assert (rig.port.session and rig.port.session.card) == card


@pytest.mark.parametrize("how", [{}, {"crash": True}, {"reboot": True}, None], ids=str)
async def test_a_car_that_was_changed_unseen_neither_keeps_the_card_nor_is_billed_to_it(rig, how):
    def change():
        rig.a.run(100)
        rig.anns_wh = rig.a.energy_wh
        rig.a.change_car()
        rig.a.run(3400)

    if how is None:
        rig.a.reachable = False
        rig.advance(400)
        change()
        rig.a.reachable = True
    else:
        rig.restart(meanwhile=change, **how)
    rig.advance(3)
    assert rig.a.pilot_a == 0
    assert await booked(rig) == about(AA=rig.anns_wh, BB=rig.b.energy_wh, _=rig.a.energy_wh - rig.anns_wh)
    assert [event.connected for event in rig.seen(ConnectedChanged)][-2:] == [False, True]
    assert rig.seen(SessionEnded)[0].session.end_reason == (
        "power_loss" if how and "reboot" in how else "unplugged"
    )


@pytest.mark.parametrize("released_record", [False, True])
@pytest.mark.parametrize("changed", [False, True])
def test_only_a_changed_car_loses_its_session(rig, changed, released_record):
    def meanwhile():
        rig.a.run(100)
        if changed:
            rig.a.change_car()

    rig.station.save()
    if released_record:
        record = rig.port.store.get("meter")
        del record["plug_in_wh"]
        rig.port.store.put("meter", record)
    rig.advance(0)
    rig.restart(crash=True, meanwhile=meanwhile)
    rig.advance(3)
    assert rig.a.charging != changed


def test_a_full_car_that_is_changed_unseen_is_noticed_too(rig):
    rig.a.car.willing = False
    rig.advance(300)
    rig.restart(crash=True, meanwhile=rig.a.change_car)
    rig.advance(3)
    assert rig.port.session is None


async def test_with_autostart_the_next_car_gets_a_session_of_its_own(tmp_path):
    rig = QuickRig(tmp_path, board=TellingBoard)
    rig.plug()
    rig.advance(100)
    first_wh = rig.board.energy_wh
    rig.restart(meanwhile=lambda: (rig.board.change_car(), rig.board.run(1000)))
    rig.advance(1)
    assert [session.energy_wh for session in await rig.sessions()] == [int(first_wh)]
    assert rig.port.session.energy_wh == pytest.approx(rig.board.energy_wh - first_wh, abs=4)
    rig.port.stop()
    rig.advance(3)
    rig.restart(meanwhile=rig.board.change_car)
    rig.advance(3)
    assert rig.board.charging


def test_a_count_that_starts_afresh_is_no_evidence_of_another_car(rig):
    rig.a.info = dataclasses.replace(rig.a.info, counter_id="rescaled")
    rig.a.energy_wh, rig.a.plug_in_wh = 9000, 5000
    rig.advance(5)
    assert rig.port.session.card == "AA"


async def test_an_undecided_port_leaves_everything_alone_until_its_own_board_is_back(rig):
    own, own_wh = rig.a.info, rig.a.energy_wh
    session_wh = rig.port.session.energy_wh
    rig.port.set_undecided("Which board is this?")
    rig.a.info, rig.a.energy_wh = dataclasses.replace(own, serial="STRANGER"), own_wh + 500
    rig.unplug(1)
    rig.plug(1)
    rig.advance(5)
    status = rig.port.status
    assert (status.undecided, status.authorised, rig.a.pilot_a) == (True, False, 0)
    assert (status.reason, status.warnings) == ("board_undecided", ("Which board is this?",))
    assert rig.port.session.energy_wh == session_wh
    with pytest.raises(Refused, match="Which board"):
        rig.port.start()
    with pytest.raises(Refused, match="Which board"):
        rig.station.present_card(1, "BB")
    rig.port.board_lost(0)
    rig.port.set_undecided(None)
    rig.a.info, rig.a.energy_wh, rig.a.plug_in_wh = own, own_wh, 0
    rig.advance(3)
    assert (rig.port.session.card, rig.a.charging, await rig.sessions()) == ("AA", True, [])


async def test_the_installer_settles_an_undecided_port(rig):
    rig.port.on_installed = lambda: rig.port.set_undecided(None)
    await rig.port.install(phases=1)
    rig.port.on_installed, settle = None, rig.port.on_installed
    rig.port.set_undecided("Which board is this?")
    rig.a.info = dataclasses.replace(rig.a.info, serial="STRANGER")
    rig.advance(2)
    assert rig.port.status.may_use_phases == 3
    rig.port.on_installed = settle
    await rig.port.install(16)
    assert (rig.port.last_board, rig.port.status.may_use_phases) == ("ideal board STRANGER", 1)
    assert [session.end_reason for session in await rig.sessions()] == ["board_changed"]


def test_two_boards_with_one_serial_number_keep_their_sessions(tmp_path):
    rig = QuickRig(tmp_path, boards=[NOT_PAUSING] * 2)
    rig.plug(1)
    rig.plug(2)
    rig.restart()
    rig.advance(2)
    assert [port.session.id for port in rig.ports] == [1, 2]


async def test_a_session_that_begins_before_the_first_count_is_not_billed_the_boards_whole_life(tmp_path):
    rig = QuickRig(tmp_path)
    rig.board.energy_wh, rig.board.waking = 92_000, True
    read = rig.port.board_read
    rig.port.board_read = lambda reading: read(reading._replace(connected=True))
    rig.plug()
    rig.advance(5)
    assert 0 < rig.port.session.energy_wh < 20


def test_a_car_that_waits_is_not_taken_for_another_after_a_restart(rig, caplog):
    caplog.set_level("INFO")
    rig.restart(meanwhile=rig.a.change_car)
    rig.advance(3)
    rig.port.board_button_pressed()
    rig.port.boost()
    rig.advance(1)
    rig.restart(crash=True)
    rig.advance(3)
    assert rig.port.status.boost
    rig.unplug(2)
    assert caplog.text.count("changed unseen") == 1


async def test_a_crash_does_not_round_up_the_count_of_a_board_that_moves_in(tmp_path):
    rig = QuickRig(tmp_path, boards=[PAUSING, NOT_PAUSING], board=TellingBoard)
    rig.plug(1)
    rig.advance(10)
    arrange(rig, rig.boards[1], crash=True)
    assert [session.started_by for session in await rig.sessions()] == ["autostart"]


def without_serial(board, socket):
    board.info = dataclasses.replace(board.info, serial="", counter_id="alike", usb_path=socket)


async def test_boards_without_serial_numbers_are_booked_once_through_moves(tmp_path):
    rig = QuickRig(tmp_path, boards=[PAUSING] * 2, board=TellingBoard)
    a, b = rig.boards
    without_serial(a, "1-1")
    without_serial(b, "1-2")
    rig.plug(1)
    rig.plug(2)
    for socket in ("1-3", "1-1"):
        rig.advance(100)
        without_serial(a, socket)
    rig.advance(100)
    arrange(rig, b, a, down_s=300)
    assert (await booked(rig))[""] == pytest.approx(a.energy_wh + b.energy_wh, abs=10)


def test_the_total_does_not_fall_when_a_car_was_changed_after_a_crash(tmp_path):
    rig = QuickRig(tmp_path, boards=[NOT_PAUSING], board=TellingBoard)
    rig.plug()
    rig.advance(130)
    shown_wh = rig.port.status.energy_total_wh
    rig.restart(crash=True, meanwhile=lambda: setattr(rig.board, "plug_in_wh", 200))
    rig.advance(1)
    assert shown_wh > 250
    assert rig.seen(SessionEnded)[0].session.meter_stop_wh >= shown_wh
