"""Each port keeps its own board, in whatever order the adapters come up."""

import asyncio

import pytest

from evsed.sim.openevse import SimOpenEvse
from evsed.station.faults import Fault
from tests.support.bench import Bench
from tests.support.wait import until

CARD = "04A1B2C3"
GUARDED = f"""
config card
    option uid {CARD}
config site
    option max_current 25
    list wiring 1:L1
    list wiring 2:L2
"""


async def serials(bench):
    return [port["serial"] for port in (await bench.call("get_diagnostics"))["ports"]]


async def until_settled(bench, expected):
    async def settled():
        ports = (await bench.call("get_status"))["ports"]
        return await serials(bench) == expected and all(port["online"] for port in ports)

    await until(settled)


@pytest.fixture
async def garage(tmp_path):
    """The card holder's car charges at port 1, and a stranger's waits at port 2."""
    async with Bench(tmp_path, GUARDED, ["openevse"] * 2) as bench:
        bench.plug(1)
        bench.plug(2)
        await bench.until_port(2, status="waiting", current_offered=0)
        await bench.until_port(1, status="waiting")
        await bench.call("present_card", port=1, uid=CARD)
        await bench.until_port(1, status="charging", current_offered=25)
        yield bench


def replace_board(bench, port):
    pty = bench.ptys[port - 1]
    car, send = pty.board.car, pty.board.send
    pty.board = bench.boards[port - 1] = SimOpenEvse(serial=90 + port)
    pty.board.car, pty.board.send = car, send


@pytest.mark.parametrize("while_running", [False, True])
async def test_nothing_changes_for_the_cars_when_the_adapters_are_renumbered(garage, while_running, caplog):
    before, session_id = await serials(garage), (await garage.port(1))["session_id"]
    seen = set()

    async def watch():
        while True:
            seen.add(tuple(board.contactor_closed for board in garage.boards))
            await asyncio.sleep(0.01)

    watching = asyncio.create_task(watch())
    if not while_running:
        await garage.stop()
    garage.renumber(2, 1)
    if not while_running:
        await garage.start()
    await garage.until_port(1, device=garage.ptys[0].path, status="charging", session_id=session_id)
    await until_settled(garage, before)
    await garage.until_port(2, status="waiting", session_id=None, current_offered=0)
    watching.cancel()
    assert seen == {(True, False)}
    assert "the adapters have been renumbered" in caplog.text
    assert (await garage.call("get_sessions"))["sessions"] == []


@pytest.mark.parametrize(
    ("boards", "order"),
    [
        (["prism", "openevse"], (2, 1)),
        (["prism", "openevse", "openevse"], (2, 3, 1)),
        (["prism"] * 3, (3, 1, 2)),
    ],
)
async def test_boards_of_any_kind_are_found_in_any_order(tmp_path, boards, order):
    async with Bench(tmp_path, boards=boards) as bench:
        before = await serials(bench)
        await bench.stop()
        bench.renumber(*order)
        await bench.start()
        await until_settled(bench, before)


async def test_a_board_that_has_taken_a_missing_adapters_name_goes_to_its_own_port(garage):
    before = await serials(garage)
    await garage.stop()
    garage.renumber(2, 1)
    garage.fault("vanish", port=1)
    await garage.start()
    await garage.until_port(2, status="waiting", current_offered=0, session_id=None)
    await garage.until_port(1, error=Fault.DEVICE_MISSING)
    garage.fault("none", port=1)
    await until_settled(garage, before)


async def test_the_users_order_of_controllers_numbers_the_ports(garage):
    before = await serials(garage)
    await garage.stop()
    garage.controllers.reverse()
    await garage.start()
    await until_settled(garage, before[::-1])
    await garage.until_port(1, status="waiting", session_id=None, current_offered=0)
    await garage.restart()
    await until_settled(garage, before[::-1])


async def test_ports_whose_sections_are_unchanged_keep_their_boards_when_one_is_added(tmp_path):
    async with Bench(tmp_path, boards=["openevse"] * 3) as bench:
        before = await serials(bench)
        third = bench.controllers.pop()
        await bench.restart()
        await bench.stop()
        bench.controllers.append(third)
        bench.renumber(3, 1, 2)
        await bench.start()
        await until_settled(bench, before)


async def test_a_port_that_comes_back_does_not_take_its_board_from_the_port_that_has_had_it_since(tmp_path):
    async with Bench(tmp_path, boards=["openevse"] * 2) as bench:
        before, (first, second) = await serials(bench), bench.controllers
        for controllers, order, expected in (
            ([second], (1, 2), before[1:]),
            ([first, second], (2, 1), before[::-1]),
        ):
            await bench.stop()
            bench.controllers = controllers
            bench.renumber(*order)
            await bench.start()
            await until_settled(bench, expected)


async def test_a_replacement_takes_the_ports_settings_but_not_its_session(garage):
    await garage.stop()
    replace_board(garage, 1)
    garage.renumber(2, 1)
    await garage.start()
    await garage.until_port(1, reason="awaiting_card", session_id=None, current_limit=32, current_offered=0)
    (session,) = (await garage.call("get_sessions"))["sessions"]
    assert (session["port"], session["card"]) == (1, CARD)


@pytest.mark.parametrize("settled_by", ["the other board", "the ports own board", "the installer"])
async def test_an_unknown_board_is_held_while_the_ports_own_may_be_elsewhere(garage, settled_by):
    before, session_id = await serials(garage), (await garage.port(1))["session_id"]
    await garage.stop()
    stranger, absent = (2, 1) if settled_by == "the ports own board" else (1, 2)
    replace_board(garage, stranger)
    if stranger == 2:
        garage.renumber(2, 1)
    garage.fault("vanish", port=absent)
    await garage.start()
    record = await garage.until_port(1, reason="board_undecided", authorised=False)
    assert any("An unknown board answers" in warning for warning in record["warnings"])
    await until(lambda: garage.boards[stranger - 1].pilot_a == 0)

    if settled_by == "the installer":
        await garage.call("set_port_info", port=1, current_max_limit=16)
    else:
        garage.fault("none", port=absent)
    if settled_by == "the ports own board":
        await garage.until_port(1, status="charging", session_id=session_id, undecided=False)
        assert (await serials(garage))[0] == before[0]
    else:
        record = await garage.until_port(1, reason="awaiting_card", session_id=None)
        assert not any("An unknown board answers" in warning for warning in record["warnings"])
