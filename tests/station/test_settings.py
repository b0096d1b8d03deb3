import dataclasses

import pytest

from tests.station.rig import QuickRig
from tests.support.bench import Bench
from tests.support.rig import PAUSING
from tests.support.wait import until


@pytest.fixture(params=["serial", "device"])
async def pair(tmp_path, request):
    """The board A is wired for 32 A on port 1. B is wired for 16 A on port 2, and waits for a card."""
    rig = QuickRig(tmp_path, boards=[PAUSING, PAUSING])

    def arrange(names, crash=True):
        def rewire():
            del rig.boards[len(names) :]
            rig.boards += [spare][: len(names) - len(rig.boards)]
            for board, name in zip(rig.boards, names, strict=True):
                board.info = dataclasses.replace(board.info, **{"serial": "", request.param: name})

        rig.advance(1)
        rig.restart(crash, meanwhile=rewire)
        rig.advance(1)
        return [(port.status.installer_a, port.status.autostart) for port in rig.ports]

    spare, rig.arrange = rig.boards[1], arrange
    arrange("AB")
    await rig.ports[1].install(limit_a=16, autostart=False)
    return rig


async def test_a_board_gets_no_more_by_moving_to_another_port(pair):
    assert pair.arrange("BA") == [(16, False), (16, False)]
    assert "order of the controllers" in pair.port.status.warnings[0]
    assert pair.arrange("B") == [(16, False)]
    assert pair.arrange("AB") == [(32, True), (16, False)]
    assert not pair.port.status.warnings


async def test_setting_the_limit_again_confirms_a_move(pair):
    pair.arrange("B")
    await pair.port.install(single_phase=True)
    assert pair.port.status.installer_a == 16
    await pair.port.install(limit_a=20)
    assert pair.arrange("B") == [(20, False)]
    assert not pair.port.status.warnings


async def test_a_board_that_comes_back_keeps_the_limit_that_it_was_given(pair):
    await pair.port.install(limit_a=10)
    pair.arrange("B")
    await pair.port.install(limit_a=16, autostart=True)
    assert pair.arrange("AB")[0] == (10, True)


async def test_a_new_board_takes_over_its_ports_settings(pair):
    assert pair.arrange("CB") == [(32, True), (16, False)]
    assert not pair.port.status.warnings


async def test_a_silent_board_is_counted_at_the_limit_that_it_last_heard(rig):
    rig.board.reachable = False
    rig.advance(1)
    await rig.port.install(limit_a=10)
    rig.restart(crash=True)
    assert rig.port.status.may_draw_a == 32
    rig.board.reachable = True
    rig.advance(3)
    rig.restart(crash=True)
    assert rig.port.status.may_draw_a == 10


async def test_a_limit_that_the_board_has_not_saved_is_saved_after_a_restart(tmp_path):
    async with Bench(tmp_path) as bench:
        bench.fault("vanish")
        await bench.until_port(online=False)
        assert not (await bench.call("set_port_info", port=1, current_max_limit=16))["board_updated"]
        await bench.stop()
        bench.fault("none")
        await bench.start()
        await until(lambda: bench.board.saved_max_a == 16)
