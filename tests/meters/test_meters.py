"""Every kind of meter against its simulator, over sockets on loopback."""

import math

import pytest

from evsed.config.uci import ConfigError
from evsed.meters.homewizard import HomeWizardMeter
from evsed.meters.p1 import P1Meter
from evsed.modbus.registers import from_real
from evsed.sim.meters import (
    Circuit,
    SimAbb,
    SimHomeWizard,
    SimP1,
    SimSdm72,
    SimSdm120,
    SimSdm630,
    SimShelly,
    SimSunSpec,
)
from evsed.sim.modbus import ModbusServer
from evsed.station.faults import Fault
from tests.meters.conftest import meter_section, next_reading, report
from tests.support.rig import Rig
from tests.support.wait import until

CURRENTS_A = (-20.0, 6.5, 0.0)
THREE_PHASE = {
    "sdm630": ("sdm630", SimSdm630, {}),
    "sdm72": ("sdm72", SimSdm72, {}),
    "abb": ("abb", SimAbb, {}),
    "sunspec": ("sunspec", SimSunSpec, {}),
    "sunspec floats at 50000": ("sunspec", SimSunSpec, {"base": 50000, "models": [1, 64001, 213]}),
    "sunspec swapped at 0": ("sunspec", SimSunSpec, {"base": 0, "models": [1, 213], "low_word_first": True}),
    "shelly pro": ("shelly", SimShelly, {}),
    "shelly monophase": ("shelly", SimShelly, {"model": "Pro3EM-monophase"}),
    "shelly gen1": ("shelly", SimShelly, {"model": "3EM"}),
    "homewizard": ("homewizard", SimHomeWizard, {}),
    "p1": ("p1", SimP1, {}),
}
ONE_OF_EACH = ["sdm630", "sunspec", "shelly pro", "homewizard", "p1"]


def simulated(kind, **attributes):
    meter = kind(Circuit(CURRENTS_A))
    vars(meter).update(attributes)
    return meter


def known(name):
    type, kind, attributes = THREE_PHASE[name]
    return type, simulated(kind, **attributes)


@pytest.mark.parametrize("name", THREE_PHASE)
async def test_a_grid_meter_gives_signed_currents(station, name):
    rig = await station(*known(name))
    grid = rig.station.grid
    assert await until(lambda: grid.currents_a.value) == CURRENTS_A
    assert grid.power_w.value == -3105


@pytest.mark.parametrize("name", ONE_OF_EACH)
async def test_invert_turns_powers_and_currents_round(station, name):
    rig = await station(*known(name), invert=1)
    assert await until(lambda: rig.station.grid.currents_a.value) == (20, -6.5, 0)
    assert rig.station.grid.power_w.value == 3105


@pytest.mark.parametrize("name", THREE_PHASE)
async def test_a_ports_meter_gives_its_counters_and_serial_number(station, name):
    rig = await station(*known(name), role="port", port=1)
    await until(lambda: report(rig)["readings"])
    assert (report(rig)["energy_import"], report(rig)["energy_export"]) == (1_234_500, pytest.approx(67_800))
    assert report(rig)["serial"] in ("20250001", b"20250001".hex())
    assert rig.station.grid.power_w.value is None


async def test_a_ports_meter_bills_the_session_and_its_replacement_makes_no_jump(station):
    meter = SimSdm630(Circuit())
    rig = await station("sdm630", meter, role="port", port=1)
    await next_reading(rig)
    rig.plug()
    total_wh = rig.port.status.energy_total_wh

    async def charge_for_a_minute():
        rig.advance(60)
        meter.circuit.flow((10, 10, 0), 60)
        await next_reading(rig)

    for _ in range(3):
        await charge_for_a_minute()
    status = rig.port.status
    assert (status.phases, status.power_w, status.energy_estimated) == (2, 4600, False)
    assert status.energy_session_wh == pytest.approx(230, abs=1)

    meter.garbled = True
    await until(lambda: report(rig)["fault"])
    meter.garbled, meter.serial, meter.circuit.import_wh = False, 7, meter.circuit.import_wh + 100
    await next_reading(rig)
    await charge_for_a_minute()
    assert rig.port.status.energy_total_wh - total_wh == pytest.approx(307, abs=2)


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize("trouble", ["garbled", "gone"])
async def test_trouble_gives_a_named_fault_and_unknown_readings_until_it_ends(station, name, trouble):
    type, meter = known(name)
    rig = await station(type, meter)
    grid = rig.station.grid
    await until(lambda: grid.power_w.value)
    meter.garbled = trouble == "garbled"
    if trouble == "gone":
        meter.stop()
    expected = Fault.METER_BAD_REPLY if meter.garbled else Fault.METER_SILENT
    await until(lambda: rig.station.error == expected)
    assert (grid.power_w.value, grid.currents_a.value) == (None, None)
    assert "The grid meter m at 127.0.0.1" in rig.station.warnings[0]
    meter.garbled = False
    if trouble == "gone":
        await meter.start(int(report(rig)["address"].split()[0].rpartition(":")[2]))
    await until(lambda: grid.power_w.value)
    assert (rig.station.error, rig.station.warnings) == (0, ())


@pytest.mark.parametrize(("name", "kind"), [("p1", P1Meter), ("homewizard", HomeWizardMeter)])
async def test_a_meter_that_falls_silent_on_an_open_connection_is_noticed(station, monkeypatch, name, kind):
    monkeypatch.setattr(kind, "READ_S", 0.3)
    monkeypatch.setattr(kind, "IDENTIFY_S", 0.3)
    type, meter = known(name)
    rig = await station(type, meter)
    await until(lambda: rig.station.grid.power_w.value)
    meter.silent = True
    await until(lambda: report(rig)["fault"] == "silent" and rig.station.grid.power_w.value is None)
    meter.silent = False
    await until(lambda: rig.station.grid.power_w.value)


@pytest.mark.parametrize(
    ("name", "overrides", "power_w", "currents_a"),
    [
        ("sdm630", {0x08: from_real(math.nan)}, -3105, None),
        ("sdm630", {0x34: from_real(math.inf)}, None, CURRENTS_A),
        ("sdm630", {0x06: from_real(3e30)}, -3105, None),
        ("abb", {0x5B0C: [0xFFFF, 0xFFFF]}, -3105, None),
        ("abb", {0x5B14: [0x7FFF, 0xFFFF]}, None, CURRENTS_A),
        ("abb", {0x5B14: [0xFFFF, 0xFFFF]}, -0.01, CURRENTS_A),  # signed, so it is no marker
    ],
)
async def test_a_marker_makes_its_value_unknown_at_once(station, name, overrides, power_w, currents_a):
    type, meter = known(name)
    rig = await station(type, meter)
    await until(lambda: rig.station.grid.power_w.value)
    meter.overrides = overrides
    await next_reading(rig)
    assert (rig.station.grid.power_w.value, rig.station.grid.currents_a.value) == (power_w, currents_a)


@pytest.mark.parametrize(
    ("type", "kind", "attributes", "options", "power_w", "currents_a"),
    [
        ("sdm120", SimSdm120, {}, {}, -4600, (-20,)),
        ("sdm72", SimSdm72, {"first_version": True}, {}, -3105, None),
        ("sunspec", SimSunSpec, {"models": [1, 201]}, {}, -3105, (-20,)),
        ("shelly", SimShelly, {"model": "EM"}, {}, -4600, (-20,)),
        ("shelly", SimShelly, {"model": "ProEM"}, {"channel": 1}, 1495, (6.5,)),
        ("shelly", SimShelly, {}, {"channel": "1 2 0"}, -3105, (6.5, 0, -20)),
        ("shelly", SimShelly, {"model": "3EM", "password": "sé"}, {"password": "sé"}, -3105, CURRENTS_A),
    ],
)
async def test_variants(station, type, kind, attributes, options, power_w, currents_a):
    rig = await station(type, simulated(kind, **attributes), **options)
    assert await until(lambda: rig.station.grid.power_w.value) == power_w
    assert rig.station.grid.currents_a.value == currents_a


async def test_a_shellys_digest_login_follows_a_new_nonce_without_a_failure(station):
    meter = simulated(SimShelly, password="sesame")
    rig = await station("shelly", meter, password="sesame")
    await next_reading(rig)
    meter.nonce += 1
    await next_reading(rig)
    assert report(rig)["failures"] == 0


@pytest.mark.parametrize(
    ("type", "kind", "attributes", "options", "problem"),
    [
        ("shelly", SimShelly, {"password": "a"}, {"password": "sesame"}, "401; check the option password"),
        ("shelly", SimShelly, {"password": "a", "model": "EM"}, {}, "401; check the option password"),
        ("shelly", SimShelly, {"model": "ProEM"}, {"channel": 2}, "has no channel 2"),
        ("homewizard", SimHomeWizard, {"local_api": False}, {}, "switch the local API on"),
        ("sunspec", SimSdm630, {}, {}, "not a SunSpec device"),
        (
            "sunspec",
            SimSunSpec,
            {"models": [1, 103]},
            {},
            "no values for the role grid; its models are 1, 103",
        ),
        ("sunspec", SimSunSpec, {"models": [1, 103, 1, 203]}, {"role": "battery"}, "no values for the role"),
        ("abb", SimSdm630, {}, {}, "exception 2, illegal address"),
    ],
)
async def test_a_meter_that_cannot_be_used_says_why(
    station, caplog, type, kind, attributes, options, problem
):
    rig = await station(type, simulated(kind, **attributes), **options)
    await until(lambda: report(rig)["failures"] > 4)
    assert problem in report(rig)["problem"]
    assert rig.station.error == Fault.METER_BAD_REPLY
    assert caplog.text.count("gives no readings") == 1
    assert "sesame" not in caplog.text


@pytest.mark.parametrize(
    ("models", "solar_w", "battery_w"),
    [
        ([1, 103, 160, 124, 1, 203], 40_000, -1500),
        ([1, 113, 802, 1, 213], 38_500, -1500),
        ([1, 701, 713, 203], 38_500, None),
    ],
)
async def test_one_inverter_gives_grid_solar_and_battery_over_one_connection(
    station, models, solar_w, battery_w
):
    meter = simulated(SimSunSpec, models=models)
    vars(meter.circuit).update(solar_w=40_000, battery_w=-1500, soc_percent=73.5)
    meter.server.max_clients = 1
    more = "".join(meter_section(role, "sunspec", role=role, host="{host}") for role in ("solar", "battery"))
    grid = (await station("sunspec", meter, more)).station.grid
    await until(lambda: grid.power_w.value and grid.solar_w.value and grid.battery_soc_percent.value)
    assert (grid.solar_w.value, grid.battery_w.value, grid.battery_soc_percent.value) == (
        solar_w,
        battery_w,
        73.5,
    )


async def test_two_solar_meters_on_a_serial_line_add_up_and_a_lost_one_is_no_fault(tmp_path):
    east, west = SimSdm120(Circuit((4, 0, 0))), SimSdm120(Circuit((6, 0, 0)))
    server = ModbusServer({1: east, 2: west})
    server.open_pty(str(tmp_path / "tty"))
    options = {"role": "solar", "device": tmp_path / "tty", "baud": 115200}
    rig = Rig(tmp_path, "".join(meter_section(f"m{n}", "sdm120", address=n, **options) for n in (1, 2)))
    await rig.start()
    try:
        assert await until(lambda: rig.station.grid.solar_w.value) == 2300
        west.garbled = True
        await until(lambda: rig.station.warnings)
        assert (rig.station.grid.solar_w.value, rig.station.error) == (None, 0)
    finally:
        await rig.stop()
        server.close()


@pytest.mark.parametrize(
    ("sections", "problem"),
    [
        ([("sdm63", {})], "is not known; .*sdm630"),
        ([("abb", {})], "give either a serial device or a host"),
        ([("p1", {"host": "meter"})], "needs a port"),
        ([("shelly", {"host": "http://a"})], "is not a host"),
        ([("shelly", {"host": "a", "role": "port"})], "port: is missing"),
        ([("shelly", {"host": "a", "port": 1})], "needs the role port"),
        ([("shelly", {"host": "a", "role": "port", "port": 2})], "option port"),
        ([("shelly", {"host": "a"}), ("abb", {"host": "b"})], "is already 'the grid meter'"),
        (
            [("abb", {"device": "/a"}), ("abb", {"device": "/a", "role": "solar"})],
            "address 1 is already used",
        ),
        ([("abb", {"device": "/a"}), ("sdm120", {"device": "/a", "address": 2})], "another speed"),
        ([("abb", {"device": "/a"}), ("p1", {"device": "/a", "role": "solar"})], "/a is already used"),
    ],
)
def test_sections_that_cannot_work_are_refused(tmp_path, sections, problem):
    config = "".join(meter_section(f"m{n}", type, **options) for n, (type, options) in enumerate(sections))
    with pytest.raises(ConfigError, match=problem):
        Rig(tmp_path, config)
