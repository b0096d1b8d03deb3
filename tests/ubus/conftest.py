import pytest

from tests.support.bus import any_bus, bus, bus_path, real_bus  # noqa: F401
from tests.ubus.served import serving


@pytest.fixture
async def served(bus, tmp_path):  # noqa: F811
    async with serving(bus, tmp_path) as running:
        yield running
