import pytest

from evsed.sim.openevse import SimOpenEvse
from tests.drivers.openevse.firmware import FirmwareOpenEvse
from tests.drivers.openevse.rig import Rig


@pytest.fixture
def firmware():
    board = FirmwareOpenEvse()
    yield board
    board.close()


@pytest.fixture(params=["simulator", "firmware"])
def board(request):
    """A booted board. What a test shows with it holds for the simulator and for the real firmware."""
    return SimOpenEvse() if request.param == "simulator" else request.getfixturevalue("firmware")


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
