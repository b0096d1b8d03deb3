"""Silla's client library, a real broker, the daemon and simulated boards on serial lines."""

import pytest
from pysillaprism import PortMode, PortState, PrismDevice

import evsed
from tests.support.bench import Bench
from tests.support.brokers import broker_section
from tests.support.wait import until

pytestmark = pytest.mark.oldlibs


@pytest.fixture
async def client(mosquitto):
    return await mosquitto.client("prism/#")


@pytest.fixture
def device(client):
    device = PrismDevice(publish=client.send)
    client.paho.message_callback_add(
        "prism/#",
        lambda _client, _data, message: device.handle_message(message.topic, message.payload.decode()),
    )
    return device


def bench_with(tmp_path, mosquitto, board, options="", **more):
    config = f"{broker_section(mosquitto.url)}config mqtt\n option broker home\n option interval 0\n{options}"
    return Bench(tmp_path, config, boards=[board], **more)


async def test_pysillaprism_follows_and_steers_a_session_on_a_prism(tmp_path, mosquitto, device):
    watcher = await mosquitto.client("prism/1/status")
    results, port = [], device.status.port(1)
    device.on_command_result = results.append
    async with bench_with(tmp_path, mosquitto, "prism") as bench:
        await until(lambda: port.state is PortState.IDLE and device.status.hello)
        assert device.status.hello.sw_version == device.status.hello.evsemd_version == evsed.__version__
        await device.set_current_user(12)
        bench.plug()
        await until(
            lambda: port.state is PortState.CHARGING and port.current == pytest.approx(12000, abs=300)
        )
        assert (port.user_current, port.pilot, port.mode, port.error) == (12, 12, PortMode.NORMAL, 0)
        await until(
            lambda: any(max(x["phase_currents"] or [0]) > 11 for x in watcher.objects("prism/1/status"))
        )
        await device.set_current_limit(9)
        await until(lambda: bench.board.pilot_a == port.pilot == 9)
        await device.set_mode(PortMode.PAUSE)
        await until(lambda: len(results) == 3)
        assert [each.result for each in results] == ["success", "success", "error"]
        assert "cannot pause" in results[2].message
        assert port.voltage == pytest.approx(230, abs=10)
        bench.unplug()
        await until(lambda: port.state is PortState.IDLE and port.power == 0)


async def test_a_session_outlasts_a_restart_of_the_broker(tmp_path, mosquitto, device):
    port = device.status.port(1)
    async with bench_with(tmp_path, mosquitto, "openevse") as bench:
        await bench.call("set_port_info", port=1, opt_autostart=False)
        bench.plug()
        await until(lambda: port.state is PortState.WAITING)
        await device.authorize()
        await until(lambda: port.state is PortState.CHARGING)
        await mosquitto.restart()
        late = await mosquitto.client()
        await late.expect("prism/availability", "online")
        await late.expect("prism/1/state", "3")
        await late.expect("homeassistant/sensor/evsed_prism/1_energy/config")
        await device.set_mode(PortMode.PAUSE)
        await until(lambda: not bench.board.contactor_closed and late.last("prism/1/state") == "4")
        await device.deauthorize()
        await until(lambda: late.texts("prism/1/event"))
        assert len((await bench.call("get_sessions"))["sessions"]) == 1
    await late.expect("prism/availability", "offline")


async def test_evcc_steers_the_board_and_a_killed_daemon_goes_offline(tmp_path, mosquitto, client):
    async with bench_with(tmp_path, mosquitto, "openevse", " option evcc 1\n", process=True) as bench:
        await client.expect("prism/availability", "online")
        await client.send("prism/1/evcc/maxcurrent", "9")
        await client.send("prism/1/evcc/enable", "true")
        bench.plug()
        await client.expect("prism/1/evcc/status", "C")
        assert (bench.board.pilot_a, client.last("prism/1/evcc/enabled")) == (9, "true")
        await bench.kill()
        await client.expect("prism/availability", "offline")
