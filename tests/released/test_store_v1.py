"""The daemon starts on a database that version 0.1.0 wrote, and finds every record in it.

Nothing here may be adapted to a later version. When a test fails, the daemon needs a migration.
"""

import contextlib
import json
import sqlite3
import struct
import uuid
from pathlib import Path

import pytest

from evsed.bridges.ocpp import websocket
from evsed.station.board import BoardInfo
from evsed.station.errors import NotAllowed
from evsed.ubus.records import port_record, session_record
from tests.bridges.ocpp.central import when
from tests.bridges.ocpp.conftest import TRUE_START
from tests.support.programs import free_port
from tests.support.rig import PAUSING, Rig

HERE = Path(__file__).parent
STOPPED_AFTER_S = 1793  # from TRUE_START
DOWN_S = 30
CENTRAL_AHEAD_S = 86400  # the router's date was a day behind the central system's
COUNTERS_WH = (3078.6, 2421.8, 4253.6, 5127.0, 6151.3, 6096.1, 7321.7, 8224.1, 9000.0)
PLUGGED = range(1, 8)


def uid(number):
    return str(uuid.UUID(int=number))


def has(found, **fields):
    assert {name: found[name] for name in fields} == fields


class Upgraded:
    """The station half a minute after the upgrade. The central system is out of reach."""

    def __init__(self, site, broker, directory):
        self.site, self.broker, self._directory = site, broker, directory

    async def start(self, reboot=False, more_ports=0, edit=lambda config: config):
        site = self.site
        (self._directory / "state").mkdir()
        with contextlib.closing(sqlite3.connect(self._directory / "state/evsed.db")) as database:
            database.executescript((HERE / "store_v1.sql").read_text())
        site.clock.advance(STOPPED_AFTER_S + DOWN_S)
        if reboot:
            site.clock.boot_id = "second boot"
        site.reachable = False
        router_time = site.central.now
        site.central.now = lambda: router_time() + CENTRAL_AHEAD_S
        config = edit((HERE / "store_v1.conf").read_text()) + f" option listen 127.0.0.1:{free_port()}\n"
        boards = [PAUSING] * (len(COUNTERS_WH) + more_ports)
        self.rig = site.rig = Rig(self._directory, config, boards, limit_a=None, clock=site.clock)
        site.boards = self.rig.boards
        for number, (board, counter_wh) in enumerate(zip(site.boards, COUNTERS_WH, strict=False), 1):
            board.info = BoardInfo("1.0", f"BOARD{number}", f"counter{number}", 32.0, has_lock=True)
            board.energy_wh = counter_wh
            if number in PLUGGED:
                board.car.plug()
        site.boards[8].reachable = False
        await self.rig.start()
        await site.wait(0)
        return self

    def port(self, number):
        port = self.rig.ports[number - 1]
        return port_record(port, port.status)

    def section(self, name):
        return self.rig.assembly.components[name][1]

    async def sessions(self, **query):
        return [session_record(session) for session in await self.rig.sessions(**query)]


@pytest.fixture
def stored(site, memory_broker, tmp_path):
    return Upgraded(site, memory_broker, tmp_path)


@pytest.fixture(params=[False, True], ids=["restart", "reboot"])
async def station(stored, request):
    return await stored.start(reboot=request.param)


async def test_the_installers_settings(station):
    ports = [station.port(number) for number in range(1, 10)]
    assert [port["current_limit"] for port in ports] == [21, 22, 23, 24, 25, 26, 27, 28, 15]
    assert [port["port"] for port in ports if port["opt_autostart"]] == [2, 4, 9]
    assert [port["port"] for port in ports if port["opt_singlephase"]] == [2]
    assert ports[8]["current_may_draw"] == 29  # its silent board has yet to take the lower limit
    assert (station.rig.station.error, station.rig.store.problem) == (0, "")


async def test_limits_modes_and_targets(station):
    has(station.port(1)["limits"], user=18, oven=17, script=16, **{"heat-pump": 19})
    has(station.port(1), target_energy=20000, target_duration=36000, started_by_hand=True)
    has(station.port(2), mode=3, authorised=False, session_id=None)
    has(station.port(9), mode=1)
    has(station.port(9)["limits"], mqtt=13, evcc=11, skysense=0)
    for board in station.rig.boards:
        board.period_s = 600
    await station.site.wait(7201, step_s=3600)
    assert {"oven", "script", "heat-pump"} & station.port(1)["limits"].keys() == {"oven", "script"}


async def test_the_finished_sessions(station):
    sessions = (await station.sessions())[::-1]
    names = ("id", "port", "energy", "started_by", "card", "user", "reference", "end_reason")
    assert [tuple(session[name] for name in names) for session in sessions] == [
        (1, 1, 805, "card", "04A1B2C3", "Flat 1", "", "unplugged"),
        (3, 2, 421, "autostart", "", "", "", "stop"),
        (4, 3, 173, "mechi", "", "", uid(31), "unplugged"),
        (7, 5, 188, "evm", "78B46C2A", "", "", "unplugged"),
        (11, 8, 224, "ocpp", "0A0B0C0D", "", "", "unplugged"),
    ]
    has(sessions[0], started_at=TRUE_START + 13, ended_at=TRUE_START + 615, duration=602, charging_time=600)
    has(sessions[0], meter_start=1000, meter_stop=1805)


async def test_the_running_sessions_go_on_and_are_booked_whole(station):
    running = [station.port(number)["session_id"] for number in range(1, 10)]
    assert running == [2, None, 5, 6, 8, 9, 10, None, None]
    for number, counter_wh in enumerate(COUNTERS_WH[:8], 1):
        assert station.port(number)["energy_total"] == pytest.approx(counter_wh, abs=2)
    await station.site.unplug(1)
    session = (await station.sessions(port=1))[0]
    has(session, id=2, started_at=TRUE_START + 619, meter_start=1805, card="04A1B2C3", user="Flat 1")
    assert session["meter_stop"] == pytest.approx(station.rig.boards[0].energy_wh, abs=1)
    assert session["charging_time"] >= 1172
    await station.site.charge("04A1B2C3", 1)
    assert station.port(1)["session_id"] == 12


async def test_a_board_that_has_moved_keeps_its_stricter_settings(stored):
    station = await stored.start()
    first, fourth = station.rig.boards[0], station.rig.boards[3]
    first.info, fourth.info = fourth.info, first.info
    await station.site.wait(2)
    has(station.port(4), current_limit=21, opt_autostart=False)


async def test_a_port_without_settings_stays_closed_since_the_store_was_once_damaged(stored):
    station = await stored.start(more_ports=1)
    assert (station.rig.station.error, station.port(10)["opt_autostart"]) == (289, False)


@pytest.mark.parametrize(("reboot", "expected_a"), [(False, 23), (True, 0)])
async def test_the_site_remembers_in_which_boot_its_meter_was_read(stored, reboot, expected_a):
    station = await stored.start(
        reboot, edit=lambda text: text.replace("safe_current '400'", "safe_current '0'")
    )
    board = station.rig.boards[2]
    assert board.wanted.current_a == 0  # it was found switched off, and nothing is raised without a reading
    station.rig.restart(meanwhile=lambda: setattr(board, "pilot_a", 23))
    await station.rig.start()
    await station.site.wait(5)
    assert board.pilot_a == expected_a


async def test_mechi(station):
    owned, watched = station.section("owned"), station.section("watched")
    has(owned.diagnostics(), device_id="2a514165-6e09-4e1e-8585-3f0547048111", chargepoint_id=uid(3))
    has(watched.diagnostics(), device_id="d37fd3e8-1b7f-4be4-8bcb-01bcba59a840", chargepoint_id=uid(4))
    assert (owned.diagnostics()["session_id"], watched.diagnostics()["session_id"]) == (uid(32), uid(41))
    station.broker.send(f"chargepoint/{uid(3)}/session/stop", uid(32))
    await station.site.wait(5)
    station.broker.send(f"chargepoint/{uid(3)}/session/start", uid(31))  # an id that has been used
    assert station.port(3)["session_id"] is None
    station.broker.send(f"chargepoint/{uid(3)}/session/start", uid(33))
    assert station.port(3)["session_id"] == 12


async def test_evm_sends_its_queued_bill_and_bills_the_running_transaction(station):
    def last_bill():
        infos = station.broker.objects("meter5.RESP_CHARGING_INFO")
        return [info for info in infos if info["status"] != "Charging"][-1]

    await station.site.wait(60)
    bill = last_bill()
    has(bill, cardUid="78B46C2A", price=500, energy=188, amount=94, accumulated=5188, status="Success")
    station.broker.send("meter5.TRANS_ACK", json.dumps(bill | {"acknowledgement": "SUCCESS"}))
    await station.site.unplug(5)
    await station.site.wait(60)
    session = (await station.sessions(port=5))[0]
    assert (session["id"], session["meter_start"]) == (8, 5188)
    has(last_bill(), cardUid="3BA3998A", price=500, energy=session["energy"])


async def test_delfast_goes_on_with_its_paused_rental(station):
    await station.site.wait(5)
    has(station.broker.objects("charger/garage/status")[-1], status="paused", uid="rider1", energy=96)
    assert not station.rig.boards[5].charging
    station.broker.send("charger/garage/commands", "continue:rider1")
    await station.site.wait(5)
    assert station.rig.boards[5].charging


async def test_mqtt_withdraws_what_it_had_announced_to_home_assistant(stored):
    station = await stored.start(edit=lambda text: text.replace("option evcc '1'", "option discovery '0'"))
    await station.site.wait(5)
    assert station.broker.texts("homeassistant/sensor/evsed_prism/9_status/config") == [""]


async def test_skysense(station):
    server = station.section("@skysense[0]").server
    identity = bytes.fromhex("ce8950f2b57c4e8e83452e5ed041e8e7")
    reply, _ = server.answer([bytes.fromhex("0100 0000 04000000"), b"port9", identity])
    assert struct.unpack("<HHI", reply) == (2, 0, 9)


async def test_ocpp_delivers_its_queue_in_order_with_the_central_systems_dates(station):
    site = station.site
    next(site.central._transaction_ids)  # 701 was given out before the upgrade
    await site.mend()
    sent = site.central.transactions()[:6]
    began = TRUE_START + CENTRAL_AHEAD_S
    assert [(action, fields.get("transactionId"), when(fields) - began) for action, fields in sent] == [
        ("StartTransaction", None, 1516),
        ("MeterValues", 701, 1612),
        ("MeterValues", 702, 1636),
        ("MeterValues", 701, 1732),
        ("MeterValues", 702, 1756),
        ("StopTransaction", 702, 1768),
    ]
    has(sent[0].payload, connectorId=2, idTag="0A0B0C0D", meterStart=8000)
    has(sent[-1].payload, meterStop=8224, reason="EVDisconnected")
    await site.unplug(7)
    stop = site.central.heard("StopTransaction")[-1]
    assert stop["transactionId"] == 701
    assert stop["transactionData"][0]["sampledValue"][0]["value"] == "7000"
    assert [site.central.statuses(connector)[-1] for connector in range(3)] == ["Unavailable"] * 3


async def test_ocpp_keeps_its_keys_profiles_and_password(station, monkeypatch):
    site, passwords = station.site, []
    assert station.port(7)["limits"]["ocpp"] == 12

    def opened(url, user, password, *more):
        passwords.append(password.hex())
        return site.opened()

    monkeypatch.setattr(websocket, "opened", opened)
    await site.mend()
    assert passwords == ["00112233445566778899aabbccddeeff"]
    keys = {key["key"]: key.get("value") for key in (await site.ask("GetConfiguration"))["configurationKey"]}
    has(keys, MeterValueSampleInterval="120", LocalPreAuthorize="true")
    has(keys, MeterValuesSampledData="Energy.Active.Import.Register,Current.Import")
    assert await site.ask("GetLocalListVersion") == {"listVersion": 7}
    assert await site.ask("ClearChargingProfile", id=2) == "Accepted"
    assert station.port(7)["limits"]["ocpp"] == 14


@pytest.mark.parametrize(
    ("card", "charges"),
    [("0A0B0C0D", True), ("04FFEEDD", True), ("0BADCA8D", False), ("01020304", False)],
    ids=["listed", "cached", "blocked", "unknown"],
)
async def test_ocpp_knows_its_cards_offline(stored, card, charges):
    station = await stored.start()
    site = station.site
    await site.unplug(7)
    await site.mend()
    assert await site.ask("ChangeAvailability", connectorId=0, type="Operative") == "Accepted"
    await site.cut()
    with contextlib.suppress(NotAllowed):
        await site.charge(card, 8)
    assert (station.port(8)["session_id"] is not None) == charges
