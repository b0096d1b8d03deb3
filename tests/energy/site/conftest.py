import pytest

from tests.energy.supply import MeteredRig, section
from tests.support.rig import PAUSING


@pytest.fixture
def site(tmp_path):
    def make(max_current, boards=2, cars=None, lag_s=0, **options):
        boards = [PAUSING] * boards if isinstance(boards, int) else boards
        rig = MeteredRig(tmp_path, section("site", max_current=max_current, **options), boards, lag_s)
        rig.meter_alive = "meter" in options  # nothing else would read it
        for port in range(1, len(boards) + 1) if cars is None else cars:
            rig.plug(port)
        return rig

    return make
