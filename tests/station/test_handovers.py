"""Whose bill each watt-hour is on when boards move or cars change unseen, one reading at a time."""

import pytest

from evsed.station.errors import Refused
from evsed.station.events import ConnectedChanged, ErrorChanged, GrantEnded, PortChanged
from evsed.station.faults import Fault
from tests.station.scripted import QuietBoard, Scripted
from tests.support.rig import PAUSING


@pytest.fixture
def rig():
    """Ann's car has taken 100 Wh from the board A on port 1, and Bob's 200 Wh from B on port 2."""
    rig = Scripted([PAUSING] * 2, {"AA": "Ann", "BB": "Bob"})
    rig.a, rig.b = rig.boards
    for port, card, began_wh in ((1, "AA", 1000), (2, "BB", 5000)):
        rig.boards[port - 1].read(began_wh, plug_in_wh=began_wh)
        rig.station.present_card(port, card)
        rig.boards[port - 1].read(began_wh + 100 * port, charging=True, plug_in_wh=began_wh)
    return rig


@pytest.mark.parametrize(
    ("connected", "plug_in_wh", "later_bills"),
    [
        (True, 5000, [("BB", 700, "board_changed")]),
        (True, 5500, [("BB", 300, "board_changed"), ("board", 400, "unauthorised")]),
        (True, 5200, [("board", 700, "unauthorised")]),
        (True, 5201, [("BB", 1, "board_changed"), ("board", 699, "unauthorised")]),
        (False, 5900, [("BB", 700, "board_changed")]),
        (False, 5000, [("BB", 700, "board_changed")]),
        (False, 5500, [("BB", 300, "board_changed"), ("board", 400, "unauthorised")]),
        (True, None, [("board", 700, "unauthorised")]),
    ],
)
def test_a_removed_boards_energy_goes_to_its_card_as_far_as_the_board_shows(
    rig, connected, plug_in_wh, later_bills
):
    rig.restart(rig.a, down_s=50)
    removed = rig.storage.sessions[0]
    assert (removed.port, removed.duration_s, rig.bills) == (2, 0, [("BB", 200, "port_removed")])
    rig.crash(rig.a, rig.b)
    rig.b.read(None, connected, plug_in_wh=plug_in_wh)
    rig.b.read(5900, connected, plug_in_wh=plug_in_wh)
    assert (rig.bills[1:], rig.b.wanted.current_a) == (later_bills, 0)
    assert {(each.card, each.user) for each in rig.storage.sessions} <= {("BB", "Bob"), ("", "")}


@pytest.mark.parametrize(("card", "user"), [("CC", ""), ("", "Cy"), ("", "")])
def test_a_card_or_a_name_alone_is_handed_over(rig, card, user):
    rig.ports[1].name_session(card, user)
    rig.restart(rig.b)
    rig.b.read(5300, plug_in_wh=5000)
    last = rig.storage.sessions[-1]
    assert (last.card, last.user, last.energy_wh) == (card, user, 100)
    assert last.end_reason == ("board_changed" if card or user else "unauthorised")


def test_a_removed_port_without_a_session_passes_on_its_count(rig):
    rig.b.read(5200, connected=False)
    rig.restart(rig.a)
    rig.crash(rig.b)
    rig.b.read(5300, connected=False)
    assert rig.bills[1:] == [("AA", 100, "board_changed"), ("board", 100, "unauthorised")]


@pytest.mark.parametrize("stopped", [False, True])
def test_a_port_that_is_removed_before_its_first_count_revives_nothing(stopped):
    rig = Scripted([PAUSING] * 2)
    boards = rig.boards
    boards[1].read(None)
    if stopped:
        rig.ports[1].stop()
    rig.restart(boards[0])
    rig.crash(*boards)
    assert (len(rig.bills), rig.ports[1].session_state) == (1, "idle")


@pytest.mark.parametrize("old_port", ["silent", "undecided", "removed"])
def test_a_board_that_answers_on_another_port_is_given_up_by_its_old_one(rig, old_port):
    other = QuietBoard(rig.clock, serial="C")
    rig.restart(rig.b, *([] if old_port == "removed" else [other]))
    if old_port == "undecided":
        rig.ports[1].set_undecided("Which?")
        other.read(0)
    rig.b.read(5200)
    assert sorted(bill[:2] for bill in rig.bills) == [("AA", 100), ("BB", 200)]
    if old_port != "removed":
        old = rig.ports[1]
        assert (old.status.session_id, old.status.connected, old.last_board) == (None, False, "")
        assert {bill[2] for bill in rig.bills} == {"board_changed"}
    rig.crash(rig.b, other)
    assert [port.last_board for port in rig.ports] == ["ideal board B", ""]


def test_a_new_board_takes_nothing_from_the_ports_of_other_boards(rig):
    new = QuietBoard(rig.clock, serial="C")
    rig.restart(rig.a, rig.b, new)
    new.read(0)
    rig.restart(rig.a, rig.b)
    rig.a.become(serial="D")
    rig.a.read(0)
    rig.crash(rig.a, rig.b, new)
    assert [port.last_board[-1:] for port in rig.ports] == ["D", "B", "C"]
    assert rig.bills == [("AA", 100, "board_changed")]


def test_a_port_whose_board_answers_keeps_it_when_another_has_the_same_serial_number(rig):
    rig.b.become(serial="A")
    rig.b.read(5200)
    assert rig.port.session.card == "AA"


@pytest.mark.parametrize("before", ["running", "stopped", "waiting"])
def test_a_replacement_inherits_nothing_of_the_car_before_it(rig, before):
    rig.port.boost()
    rig.port.set_target(5000)
    if before != "running":
        rig.port.stop()
        rig.a.read(1100, connected=before == "stopped")
    if before == "waiting":
        rig.station.present_card(1, "BB")
    rig.a.become(serial="NEW", counter_id="NEW")
    rig.port.board_identified(rig.a.info)
    status = rig.port.status
    assert (status.online, status.authorised, status.boost, status.target) == (
        False,
        False,
        False,
        (None, None),
    )
    assert (status.energy_session_wh, status.car_energy_wh, rig.port.session_state) == (0, 0, "idle")
    assert [event.reason for event in rig.seen(GrantEnded)] == ["board_changed"] * (before == "waiting")
    rig.crash()
    rig.a.read(9000)
    rig.crash(rig.a, rig.b, back := QuietBoard(rig.clock, serial="A"))
    back.read(1100)
    assert [bill[:2] for bill in rig.bills] == [("AA", 100)]


def test_new_firmware_on_the_same_board_changes_nothing(rig):
    rig.a.become(firmware="2.0")
    rig.port.board_identified(rig.a.info)
    assert (rig.port.status.online, rig.port.info.firmware, rig.bills) == (True, "2.0", [])


@pytest.mark.parametrize(
    ("info", "rest_wh"),
    [({"serial": "", "counter_id": "A"}, 0), ({"serial": "", "counter_id": "X"}, 50), ({"serial": "X"}, 50)],
)
def test_a_count_is_not_handed_over_if_the_new_board_may_be_the_same_one(rig, info, rest_wh):
    own = rig.a.info
    rig.a.become(usb_path="1-2", **info)
    rig.a.read(1100)
    rig.a.info = own
    rig.a.read(1150)
    assert sum(bill[1] for bill in rig.bills) == 100 + rest_wh


def test_a_board_without_a_serial_number_that_is_known_to_be_another_leaves_the_count_alone():
    rig = Scripted([PAUSING] * 2)
    a, b = rig.boards
    for board, socket in ((a, "1-1"), (b, "1-2")):
        board.become(serial="", counter_id="alike", usb_path=socket)
        board.read(1000, connected=False)
    rig.restart(b, a)
    b.read(1030, connected=False)
    a.read(1050, connected=False)
    assert [bill[1] for bill in rig.bills] == [30, 50]


@pytest.mark.parametrize(
    ("noted", "known_as", "info", "keeps"),
    [
        (None, "/dev/x", {"serial": "", "counter_id": "X"}, True),
        ("ideal board /dev/x", "/dev/x", {"serial": ""}, False),
        (None, "EARLIER", {}, True),
        (None, "EARLIER", {"counter_id": "X"}, False),
        (None, "EARLIER", {"serial": ""}, False),
        (None, None, {"counter_id": "X"}, True),
    ],
)
def test_the_released_versions_records_tell_whether_it_is_the_same_board(rig, noted, known_as, info, keeps):
    rig.port.store.put("board", noted)
    rig.port.store.put("boards", known_as and {f"ideal board {known_as}": [10, None]})
    rig.a.become(device="/dev/x", usb_path="1-1", **info)
    rig.crash()
    rig.a.read(1100)
    assert (rig.port.session is not None) == keeps


def test_a_board_without_a_serial_number_brings_the_limit_that_the_released_version_gave_it(rig):
    rig.ports[1].store.put("boards", {"ideal board /dev/x": [10, None]})
    rig.a.become(serial="", device="/dev/x", usb_path="1-1")
    rig.a.read(0)
    assert rig.a.wanted.ceiling_a == 10


@pytest.mark.parametrize("crash", [False, True])
def test_a_car_that_was_changed_unseen_is_billed_up_to_the_count_at_which_it_left(rig, crash):
    rig.crash() if crash else rig.lose()
    rig.events.clear()
    rig.a.read(1900, charging=True, plug_in_wh=1400, offered_a=32)
    assert (rig.bills, rig.a.wanted.current_a) == ([("AA", 400, "unplugged")], 0)
    assert (rig.port.session.started_by, rig.port.session.energy_wh) == ("board", 500)
    assert [event.connected for event in rig.seen(ConnectedChanged)] == [False, True]
    assert {event.status.may_draw_a for event in rig.seen(PortChanged)} == {32}
    rig.station.present_card(1, "BB")
    for count_wh in (None, 1950):
        rig.a.read(count_wh, charging=True, plug_in_wh=1400)
    assert (rig.port.session.card, rig.port.session.energy_wh) == ("BB", 50)


@pytest.mark.parametrize("plug_in_wh", [1000, 1450], ids=["its own", "the board has forgotten it"])
def test_a_car_that_is_seen_to_have_left_is_billed_to_the_end(rig, plug_in_wh):
    rig.a.read(1450, connected=False, plug_in_wh=plug_in_wh)
    assert rig.bills == [("AA", 450, "unplugged")]


def test_a_card_does_not_pay_for_a_next_car_that_came_and_left_unseen(rig):
    rig.crash()
    rig.a.read(1900, connected=False, plug_in_wh=1400)
    assert rig.bills == [("AA", 400, "unplugged"), ("board", 500, "unauthorised")]


def test_a_stopped_car_that_was_changed_while_the_daemon_was_down_does_not_keep_the_next_one_stopped():
    rig = Scripted()
    rig.read(1000, plug_in_wh=1000)
    rig.port.stop()
    rig.restart()
    rig.read(1005, plug_in_wh=1005)
    assert rig.port.session_state == "running"


def test_a_car_that_came_while_the_daemon_was_down_gets_the_boost_but_not_an_earlier_cars_energy():
    rig = Scripted()
    rig.read(1000, connected=False, plug_in_wh=1000)
    rig.port.boost()
    rig.restart()
    rig.read(1500, plug_in_wh=1400)
    assert rig.port.status.boost
    assert (rig.bills, rig.port.session.energy_wh) == ([("board", 400, "unauthorised")], 100)


async def test_an_undecided_port_counts_authorises_and_saves_nothing(rig):
    await rig.port.install(16, phases=1)
    own = rig.a.info
    rig.port.set_undecided("Which?")
    assert rig.a.wanted.current_a == 0
    rig.a.become(serial="X")
    rig.a.read(1500, connected=False, offered_a=0)
    status = rig.port.status
    assert (status.undecided, status.may_use_phases, status.limit_reason) == (True, 3, "board_undecided")
    assert (status.energy_session_wh, rig.bills, rig.a.wanted.save_ceiling) == (100, [], False)
    with pytest.raises(Refused, match="Which"):
        rig.port.start()
    rig.a.info = own
    rig.a.read(1200)
    rig.port.set_undecided(None)
    assert (rig.port.session.energy_wh, rig.a.wanted.current_a, rig.a.wanted.save_ceiling) == (200, 16, True)
    rig.port.set_undecided("Which?")
    rig.a.become(serial="X")
    rig.a.read(1500)
    rig.port.set_undecided(None)
    assert rig.bills == [("AA", 200, "board_changed")]


def test_the_count_of_an_idle_board_that_has_moved_outlasts_a_crash(rig):
    rig.b.read(5200, connected=False)
    rig.restart(rig.b)
    rig.b.read(5200, connected=False)
    rig.crash()
    rig.b.read(5700, connected=False)
    assert rig.bills[-1] == ("board", 500, "unauthorised")


def test_energy_that_was_counted_but_not_booked_at_a_crash_stays_with_its_session(rig):
    rig.b.read(5300, connected=False)
    rig.b.read(5305, connected=False)
    rig.station.present_card(2, "BB")
    rig.b.read(None)
    rig.crash(rig.a)
    assert rig.bills == [("BB", 300, "unplugged"), ("BB", 5, "port_removed")]
    assert rig.storage.sessions[-1].estimated is False


def test_a_board_that_has_left_an_idle_port_is_not_counted_there_again(rig):
    rig.b.read(5200, connected=False)
    rig.restart(rig.a)
    rig.crash(rig.b)
    rig.b.read(5300, connected=False)
    rig.crash(rig.a, rig.b)
    rig.b.read(5300, connected=False)
    assert sum(bill[1] for bill in rig.bills) == 100 + 300


def test_what_a_moved_boards_car_goes_on_taking_is_no_authorisation_after_a_restart(rig):
    rig.restart(rig.b)
    rig.b.read(5300, charging=True, plug_in_wh=5000)
    rig.crash()
    assert (rig.port.session.started_by, rig.port.session_state) == ("board", "unauthorised")


def test_a_port_that_has_its_count_takes_no_handover_from_a_board_with_the_same_serial_number(rig):
    for serial in "AX":
        rig.b.become(serial=serial)
        rig.b.read(5200)
    rig.a.read(1150)
    assert rig.port.session.energy_wh == 150


def test_a_handover_does_not_replace_a_session_that_has_begun_before_the_first_count(rig):
    rig.restart(rig.b)
    rig.b.read(None)
    rig.station.present_card(1, "AA")
    rig.b.read(5201, charging=True, plug_in_wh=5000)
    assert (rig.port.session.card, rig.port.session_state) == ("AA", "running")


def test_a_boost_after_a_replacement_waits_for_the_first_car(rig):
    rig.a.become(serial="NEW")
    rig.port.board_identified(rig.a.info)
    rig.port.boost()
    rig.a.read(0, connected=False)
    assert rig.port.status.boost


def test_a_board_without_a_serial_number_is_remembered_by_its_socket_and_not_by_its_device(rig):
    rig.port.store.put("settings", {"limit_a": 10})
    rig.restart()
    rig.a.become(serial="", device="/dev/x", usb_path="1-1")
    rig.a.read(0)
    rig.a.become(device="/dev/y")
    rig.restart(rig.b, rig.a)
    rig.a.read(0)
    assert rig.a.wanted.ceiling_a == 10


def test_a_car_that_was_changed_unseen_ends_its_plans_count_but_not_the_boards_fault(rig):
    rig.port.planning.set_plan(5000, "07:00")
    rig.port.set_current(6)
    rig.restart()
    rig.a.read(1500, plug_in_wh=1400, fault=Fault.LEAKAGE, offered_a=0)
    assert (rig.port.status.may_draw_a, rig.port.status.plan.delivered_wh) == (32, 100)
    assert rig.seen(ErrorChanged) == [(1, Fault.LEAKAGE)]
