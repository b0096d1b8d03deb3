import pytest

from evsed.sim.prism import SimPrism
from tests.drivers.prism.firmware import FirmwarePrism
from tests.drivers.prism.rig import Rig


@pytest.fixture
def firmware():
    board = FirmwarePrism()
    yield board
    board.close()


@pytest.fixture(params=["simulator", "firmware"])
def board(request):
    """A booted board. What a test shows with it holds for the simulator and for the real firmware."""
    board = SimPrism() if request.param == "simulator" else request.getfixturevalue("firmware")
    board.tick(1.2)
    return board


@pytest.fixture
def rig(board, caplog):
    rig = Rig(board)
    yield rig
    rig.stop()
    rig.loop.close()
    assert [record.exc_info[1] for record in caplog.get_records("call") if record.exc_info] == []
