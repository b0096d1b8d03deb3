import pytest

from evsed.meters.meter import Meter
from evsed.meters.modbus.table_meter import TableMeterConfig
from evsed.modbus import LinkDefaults
from evsed.sim.meters import SimP1
from tests.support.rig import Rig
from tests.support.wait import until


def meter_section(name, type, **options):
    if type != "p1":
        options = {"interval": 0.1, **options}
    lines = "".join(f" option {option} '{value}'\n" for option, value in options.items())
    return f"config meter '{name}'\n option type {type}\n{lines}"


def report(rig, name="m"):
    return rig.assembly.components[name][1].diagnostics()


async def next_reading(rig, name="m"):
    """Waits for a reading that was begun after this call."""
    before = report(rig, name)["readings"]
    await until(lambda: report(rig, name)["readings"] > before + 1)


@pytest.fixture
async def station(tmp_path, monkeypatch):
    """Starts the simulated meter, and a station that reads it as the section `m`."""
    monkeypatch.setattr(Meter, "RETRY_S", 0.02)
    monkeypatch.setattr(SimP1, "period_s", 0.02)
    monkeypatch.setattr(TableMeterConfig, "link_defaults", lambda self: LinkDefaults(timeout_s=3))
    started = []

    async def start(type, meter, more="", **options):
        place = await meter.start()
        rig = Rig(tmp_path, meter_section("m", type, **place, **options) + more.format(**place))
        started.append((rig, meter))
        await rig.start()
        return rig

    yield start
    for rig, meter in started:
        await rig.stop()
        rig.database.close()
        meter.stop()
