"""Each bridge starts a charge on each make of wallbox, and hears of its energy."""

import json

import pytest

from evsed.assembly import Assembly, make_plan
from evsed.bridges.ocpp import websocket
from evsed.bridges.skysense.codec import Kind
from evsed.bridges.skysense.config import SkysenseConfig
from evsed.bridges.skysense.server import Server
from evsed.component import Context
from evsed.config import uci
from evsed.sim.demo.config import section
from evsed.store.database import Database
from evsed.store.store import Store
from evsed.system.worker import InlineWorker
from tests.drivers.boards import JumpingClock
from tests.drivers.test_with_port import CONTROLLER
from tests.fuzz.bridges import DEVICE, POINT, SESSION
from tests.fuzz.ocpp_messages import Central
from tests.support.brokers import broker_section

CARD = "3BA3998A"


@pytest.fixture(params=["heidelberg", "alfen", "p30"])
def rig(request, rig_for, memory_broker):
    rig = rig_for(request.param)
    rig.board.energy_speed = 5
    rig.components = []
    yield rig
    for component in reversed(rig.components):
        rig.call(component.stop())


def start(rig, bridge=""):
    async def assemble():
        clock, rig.driver = JumpingClock(), rig.build()
        rig.store = Store(Database(None), clock, InlineWorker(), 100)
        plan = make_plan(uci.parse(CONTROLLER + broker_section() + bridge), "test")
        assembly = Assembly(plan, [rig.driver], clock, rig.store)
        rig.station, rig.components = assembly.station, [each for _, each in assembly.components.values()]
        await rig.station.port(1).install(16, phases=3)
        rig.driver.start()
        for component in rig.components:
            await component.start()

    rig.call(assemble())
    rig.run(12)


def act(rig, action, *arguments):
    rig.loop.call_soon(action, *arguments)
    rig.run(1)


def charge(rig):
    """Returns the Wh that the car has taken."""
    assert rig.closings == 0
    rig.board.car.plug(charge=0)
    rig.run(40)
    assert rig.board.contactor_closed
    rig.board.car.unplug()
    rig.run(12)
    return pytest.approx(rig.board.car.stored_wh, abs=11)


def test_mqtt(rig, memory_broker):
    start(rig, section("mqtt", broker="home"))
    act(rig, memory_broker.send, "prism/1/command/set_current_user", "9")
    energy_wh = charge(rig)
    assert "9" in memory_broker.texts("prism/1/pilot")
    assert float(memory_broker.last("prism/1/wh_total")) == energy_wh


def test_ocpp(rig, monkeypatch):
    central = Central()
    monkeypatch.setattr(websocket, "opened", central.opened)
    start(rig, section("ocpp", url="ws://memory.invalid", station_id="s"))
    act(rig, rig.station.present_card, 1, CARD)
    energy_wh = charge(rig)
    stop = central.requests["StopTransaction"]
    assert stop["meterStop"] - central.requests["StartTransaction"]["meterStart"] == energy_wh


def test_mechi(rig, memory_broker):
    start(rig, section("mechi", broker="home", device_id=DEVICE))
    act(rig, memory_broker.send, f"wakeup/{DEVICE}", POINT)
    act(rig, memory_broker.send, f"chargepoint/{POINT}/session/start", SESSION)
    energy_wh = charge(rig)
    assert rig.station.port(1).status.energy_total_wh == energy_wh
    assert memory_broker.texts(f"heartbeat/{POINT}")


def test_evm(rig, memory_broker):
    start(rig, section("evm", broker="home", device_id="d"))
    act(rig, rig.station.present_card, 1, CARD)
    act(
        rig,
        memory_broker.send,
        "d.START_CHARGING",
        json.dumps({"cardUid": CARD, "cardBalance": 9000, "price": 5}),
    )
    energy_wh = charge(rig)
    assert memory_broker.objects("d.RESP_CHARGING_INFO")[-1]["energy"] == energy_wh


def test_delfast(rig, memory_broker):
    start(rig, section("delfast", broker="home", station_id="s"))
    act(rig, memory_broker.send, "charger/s/commands", "connect:rider")
    energy_wh = charge(rig)
    done = [each for each in memory_broker.objects("charger/s/status") if each["status"] == "done"]
    assert done[-1]["energy"] == energy_wh


def test_skysense(rig):
    start(rig)
    server = Server(SkysenseConfig(), Context("skysense", "", rig.station, rig.store, None, {}))
    (device,) = server.devices
    for kind in (Kind.STOP, Kind.START):
        act(rig, server.answer, [bytes([kind, 0]), device.name, device.uuid])
        rig.run(12)
        rig.board.car.plug()
        rig.run(30)
        assert device.state().current_ma == (16000 if kind is Kind.START else 0)
    assert server.refused == 0
