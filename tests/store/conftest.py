import pytest

from evsed.store.database import Database
from tests.support.rig import Rig


@pytest.fixture(autouse=True)
def unaltered_database(monkeypatch):
    monkeypatch.setattr(Rig, "database_type", Database)
