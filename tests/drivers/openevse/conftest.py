import pytest

from evsed.sim.openevse import SimOpenEvse
from tests.drivers.openevse.firmware import FirmwareOpenEvse
from tests.drivers.openevse.rig import Rig, talk


@pytest.fixture
def firmware():
    board = FirmwareOpenEvse()
    yield board
    board.close()


@pytest.fixture
def firmware_9():
    board = FirmwareOpenEvse("openevse-firmware-9", "EVSED_OPENEVSE_FIRMWARE_9")
    talk(board, "FF P 1")  # from the next boot it reads the cable's rating, as the other build does
    board.reset()
    board.tick(5)
    talk(board, "SB")
    board.tick(1)
    yield board
    board.close()


@pytest.fixture(params=["simulator", "firmware", "firmware_9"])
def board(request):
    """A booted board. What a test shows with it holds for the simulator and for the real firmware."""
    return SimOpenEvse() if request.param == "simulator" else request.getfixturevalue(request.param)


@pytest.fixture
def rig(board, caplog):
    yield from _rig(board, caplog)


@pytest.fixture
def sim(caplog):
    """A rig for what only the simulator can show."""
    yield from _rig(SimOpenEvse(), caplog)


def _rig(board, caplog):
    rig = Rig(board)
    yield rig
    rig.stop()
    rig.loop.close()
    assert [record.exc_info[1] for record in caplog.get_records("call") if record.exc_info] == []
