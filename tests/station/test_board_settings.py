"""What the installer has allowed a board, when it moves between two ports or the settings are lost."""

import asyncio

import pytest

from evsed.station.settings import BOARDS_REMEMBERED, Settings
from tests.station.scripted import MemoryStore


class Ports:
    def __init__(self):
        self.stores = [MemoryStore(), MemoryStore()]

    def open(self, index, board=None, can_pause=True, lost=False, former_name=""):
        settings = Settings(self.stores[index], self.stores, can_pause, lost)
        if board:
            settings.board_identified(board, former_name)
        return settings


@pytest.fixture
def ports():
    return Ports()


def allowed(settings):
    return settings.installer_a, settings.autostart(), settings.phases


@pytest.mark.parametrize(
    ("earlier", "here", "result", "warned"),
    [
        ((16, True, 3), (32, True, 3), (16, True, 3), True),
        ((32, True, 3), (16, True, 3), (16, True, 3), False),
        ((16, False, 3), (16, True, 3), (16, False, 3), True),
        ((16, False, 3), (16, False, 3), (16, False, 3), False),
        ((16, True, 3), (16, False, 3), (16, False, 3), False),
        ((16, None, None), (16, None, 2), (16, True, 2), False),
        ((32, True, 3), (16, True, 1), (16, True, 3), True),
        ((10, True, 1), (16, False, 3), (10, False, 1), True),
    ],
)
async def test_a_board_that_moves_gets_the_stricter_settings_and_keeps_its_phases(
    ports, earlier, here, result, warned
):
    for index, (limit_a, autostart, phases) in enumerate((earlier, here)):
        await ports.open(index, "AB"[index]).change(False, limit_a, autostart, phases=phases)
    for _ in range(2):
        moved = ports.open(1, "A")
        assert (allowed(moved), bool(moved.warnings())) == (result, warned)
    moved.board_identified("NEW")
    assert allowed(moved) == (here[0], here[1] is not False, here[2])


async def test_only_setting_the_limit_again_lifts_the_one_that_a_board_has_brought(ports):
    await ports.open(0, "A").change(False, 10, False, phases=1)
    await ports.open(1, "B").change(False, 32, True, phases=3)
    moved = ports.open(1, "A")
    await moved.change(False)
    assert allowed(moved) == (10, False, 1)
    await moved.change(False, autostart=True, phases=2)
    assert allowed(moved) == (10, True, 2)
    await moved.change(False, 20)
    assert allowed(moved) == allowed(ports.open(1, "A")) == (20, True, 2)


@pytest.mark.parametrize("fewest", [1, None])
async def test_a_board_that_was_on_both_ports_gets_the_lowest_limit_and_the_most_phases(ports, fewest):
    for index, limit_a, phases in ((0, 10, fewest), (1, 20, 2)):
        await ports.open(index, "A").change(False, limit_a, phases=phases)
        await ports.open(index, "B").change(False, 32, phases=3)
    assert allowed(ports.open(1, "A")) == (10, True, 2)


async def test_a_board_is_also_found_under_its_released_name(ports):
    await ports.open(0, "old").change(False, 10)
    await ports.open(1, "B").change(False, 32)
    assert ports.open(1, "A", former_name="old").installer_a == 10
    await ports.open(1, "old").change(False, 20)
    assert ports.open(1, "A", former_name="old").installer_a == 20


async def test_a_board_that_waited_for_cards_still_waits_on_a_port_without_any(ports):
    first = ports.open(0, "A")
    await first.change(False, 16)
    first.note_cards()
    assert (first.autostart(), ports.open(0).autostart(), ports.open(1, "A").autostart()) == (False,) * 3
    assert ports.open(0, can_pause=False).autostart()
    await first.change(False, autostart=True)
    assert first.autostart()


async def test_a_port_remembers_its_latest_boards_once_it_has_a_limit(ports):
    settings = ports.open(0, "unset")
    settings.board_identified("A")
    await settings.change(False, 10)
    assert list(ports.stores[0].get("boards")) == ["A"]
    for board in ("B", "A", *map(str, range(BOARDS_REMEMBERED - 1))):
        settings.board_identified(board)
    await ports.open(1).change(False, 32)
    assert [ports.open(1, board).installer_a for board in "0AB"] == [10, 10, 32]


@pytest.mark.parametrize(
    ("before", "single_phase", "after"),
    [(3, True, 1), (1, False, None), (3, False, 3), (1, None, 1), (2, None, 2)],
)
async def test_the_single_phase_option_says_one_phase_or_withdraws_that(ports, before, single_phase, after):
    await ports.open(0).change(False, phases=before)
    await ports.open(0).change(False, single_phase=single_phase)
    assert (ports.open(0).phases, ports.stores[0].get("settings")["single_phase"]) == (after, after == 1)


async def test_the_highest_earlier_limit_is_kept_until_the_board_has_caught_up(ports):
    settings, former = ports.open(0), []
    for behind, limit_a in ((True, 32), (True, 20), (True, 10), (False, None)):
        await settings.change(behind, limit_a)
        former.append(ports.open(0).former_a)
    assert former == [6, 32, 32, 32]
    settings.board_caught_up()
    assert (settings.former_a, ports.open(0).former_a, ports.open(0).installer_a) == (None, None, 10)


async def test_a_board_that_catches_up_during_a_change_does_not_bring_the_old_limit_back(ports):
    settings = ports.open(0)
    await settings.change(True, 32)
    change = asyncio.create_task(settings.change(True, 10))
    await asyncio.sleep(0)
    settings.board_caught_up()
    assert settings.former_a == 6
    await change
    assert ports.open(0).installer_a == 10


async def test_lost_settings_close_only_the_ports_that_have_none(ports):
    await ports.open(0).change(False, 16)
    kept, lost = ports.open(0, lost=True), ports.open(1, lost=True)
    assert [(*allowed(each), each.in_doubt) for each in (kept, lost)] == [
        (16, True, None, False),
        (6, False, None, True),
    ]
    assert not ports.open(1).in_doubt
    await lost.change(False, 10)
    assert (*allowed(lost), lost.in_doubt) == (10, False, None, False)


def test_the_released_record_of_a_single_phase_says_one_phase(ports):
    ports.stores[0].put("settings", {"limit_a": 16, "single_phase": True})
    assert ports.open(0).phases == 1


@pytest.mark.parametrize(
    ("stored", "can_pause", "warning"),
    [
        ({}, True, "limit is not set"),
        ({"settings": {"limit_a": 16, "autostart": False}}, False, "cannot refuse a car"),
        ({"settings": {"limit_a": 16, "autostart": True}, "had_cards": True}, False, ""),
        ({"settings": {"limit_a": 16, "autostart": False}, "had_cards": True}, True, ""),
        ({"settings": {"limit_a": 16}, "had_cards": True}, True, "last card"),
        ({"settings": {"limit_a": 16}, "had_cards": True}, False, ""),
        ({"settings": {"limit_a": 16}}, True, ""),
    ],
)
def test_a_setting_that_does_not_do_what_it_seems_to_is_a_warning(ports, stored, can_pause, warning):
    for key, value in stored.items():
        ports.stores[0].put(key, value)
    found = ports.open(0, can_pause=can_pause).warnings(has_cards=False)
    assert [warning in each for each in found] == [True] * bool(warning)
