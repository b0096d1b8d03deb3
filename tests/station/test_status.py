"""Every field of a port's status, which load management, the bridges and the bills all read."""

from dataclasses import replace

import pytest

from evsed.station.faults import Fault
from evsed.station.port_meter import MeterReading
from evsed.station.status import PortStatus
from tests.station.scripted import Scripted
from tests.support.rig import PAUSING

BOARD = replace(PAUSING, phases=1, min_current_a=8, energy_estimated=True, temperature_sensors=2)
SILENT = PortStatus(
    *(1, "idle", 2, 0, False, False, False, None),
    *(32, 32, (("installer", 32),), "installer", 32, None, 32, False),
    *(None, None, None, None, None, (None, None), None),
    *(None, 0, 0, (None, None), True, False, "nobody", True, False, ()),
    limit_reason="installer_limit",
    min_current_a=8,
    wired_phases=1,
    energy_estimated=True,
)


def test_nothing_is_made_up_before_the_board_has_answered():
    assert Scripted([BOARD]).port.status == SILENT


async def test_a_charging_port_shows_its_board_its_session_and_its_settings():
    measured = {
        "locked": True,
        "current_a": 15,
        "phase_currents_a": (15, 14),
        "voltage_v": 231,
        "power_w": 6700,
    }
    measured |= {
        "phases": 2,
        "temperatures_c": (30, 31),
        "phase_voltages_v": (231, 232),
        "switched_phases": 3,
    }
    rig = Scripted([BOARD])
    rig.station.valuer = lambda port, wh: (3 * wh, wh / 2)
    await rig.port.install(20, autostart=False, phases=2)
    rig.port.limits.slot("oven").set(16.5, next_change=77)
    rig.port.set_current(18)
    rig.port.set_mode(1)
    rig.port.set_target(900)
    rig.read(1000)
    rig.port.start("Ann")
    rig.port.boost()
    rig.advance(7)
    rig.read(1100, charging=True, offered_a=17, fault=Fault.UNCALIBRATED, **measured)
    rig.port.set_warning("key", "Text")
    rig.advance(2)
    assert rig.port.status == SILENT._replace(
        **measured,
        state="charging",
        mode=1,
        error=16,
        online=True,
        connected=True,
        charging=True,
        installer_a=20,
        user_a=18,
        limits=(("oven", 16.5), ("user", 18), ("installer", 20)),
        limited_by="oven",
        setpoint_a=16,
        offered_a=17,
        may_draw_a=17,
        next_change=77,
        energy_total_wh=1100,
        session_id=1,
        energy_session_wh=100,
        session_time_s=9,
        car_energy_wh=100,
        session_cost=300,
        session_solar_wh=50,
        user="Ann",
        boost=True,
        target=(900, None),
        autostart=False,
        owner="station",
        started_by_hand=True,
        reason="other_limit",
        limit_reason="other_limit",
        warnings=("Text",),
        wired_phases=2,
        stated_phases=2,
        may_use_phases=2,
    )
    await rig.port.install(10, phases=1)
    rig.port.stop()
    rig.read(1100, fault=Fault.LEAKAGE)
    rig.advance(5)
    status = rig.port.status
    assert (status.state, status.user_a, status.single_phase, status.authorised) == ("error", 10, True, False)
    assert (status.session_id, status.session_time_s, status.user) == (None, 9, "")


@pytest.mark.parametrize(("stated", "may_use"), [(None, 3), (1, 1)])
def test_only_a_stated_number_of_phases_lowers_what_a_car_may_use(stated, may_use):
    assert Scripted([replace(BOARD, stated_phases=stated)]).port.status.may_use_phases == may_use


@pytest.mark.parametrize(
    ("meter", "shown"),
    [
        (MeterReading(5, 0, (-9, 1, 0.9), 240, voltages_v=(240,)), (9, (9, 1, 0.9), 2, 0, 240, (240,))),
        (MeterReading(currents_a=(0.5,)), (0.5, (0.5,), None, 100, 230, (230,))),
        (MeterReading(), (16, None, 1, 100, 230, (230,))),
    ],
)
def test_a_ports_own_meter_replaces_what_it_knows_better(meter, shown):
    rig = Scripted()
    rig.read(0, current_a=16, phases=1, power_w=100, voltage_v=230, phase_voltages_v=(230,))
    rig.port.meter_read(meter)
    s = rig.port.status
    assert (s.current_a, s.phase_currents_a, s.phases, s.power_w, s.voltage_v, s.phase_voltages_v) == shown
    assert (s.metered, s.state, rig.port.has_meter) == (True, "waiting", False)
