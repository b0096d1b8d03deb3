import pytest

from evsed.energy.controller import StrategyController
from tests.station.rig import QuickRig
from tests.support.rig import NOT_PAUSING


@pytest.fixture
def rig(tmp_path):
    """One port that can pause, with autostart and a limit of 32 A."""
    rig = QuickRig(tmp_path)
    rig.advance(1)
    return rig


@pytest.fixture
def prism(tmp_path):
    rig = QuickRig(tmp_path, boards=[NOT_PAUSING])
    rig.advance(1)
    return rig


@pytest.fixture
def guarded(tmp_path):
    """A port that waits for one of two cards."""
    rig = QuickRig(
        tmp_path,
        "config card 'blue'\n option uid '3b:a3:99:8a'\n"
        "config card\n option uid 'AA-BB-CC-DD'\n option name 'Red key'\n",
    )
    rig.advance(1)
    return rig


@pytest.fixture
def no_strategy(monkeypatch):
    """Leaves the strategy's limit for the test to set."""
    monkeypatch.setattr(StrategyController, "review", lambda self, ports: None)
