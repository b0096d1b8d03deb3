import pytest

from tests.drivers.boards import BoardRig


@pytest.fixture
def rig_for(caplog):
    """Makes rigs. No driver may fail with a bug, or break a rule of the board's maker."""
    rigs = []

    def make(kind, board=None):
        rigs.append(BoardRig(kind, board))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()
        assert getattr(rig.board, "breaches", []) == []
    assert [record.exc_info[1] for record in caplog.get_records("call") if record.exc_info] == []
