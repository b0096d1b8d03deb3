"""The demo's parts, without its processes."""

import contextlib
import itertools
import socket
import statistics
import subprocess

import pytest

from evsed.cli import demo
from evsed.cli.demo_narrator import Narrator
from evsed.sim.demo import bridges, meter, servers
from evsed.sim.demo.child import daemon_command
from evsed.sim.demo.control import SimControl
from evsed.sim.demo.guide import Guide
from evsed.sim.demo.ports import make_ports
from evsed.ubus import blobmsg
from evsed.ubus.message import Status
from tests.support.programs import debian_program, free_port
from tests.support.rig import NOT_PAUSING, PAUSING, Rig


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--boards 17", "1 to 16 boards"),
        ("--boards 0", "1 to 16 boards"),
        ("--boards prism,opnevse", "did you mean 'openevse'?"),
        ("--bridge carrier-pigeon", "mechi"),
        ("--speed nan", "from 1 to 10"),
        ("--web-port 65536", "from 0 to 65535"),
        ("--add absent.conf", "absent.conf: No such file"),
        ("--add broken.conf", "broken.conf:2: a quote is never closed"),
        ("--add /dev/zero", "is larger than"),
    ],
)
def test_a_bad_argument_is_refused_by_name(arguments, words, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "broken.conf").write_text("config site\n option max_current '20\n")
    with pytest.raises(SystemExit, match="2"):
        demo.main(["--any-ports", *arguments.split()])
    assert words in capsys.readouterr().err


def test_a_number_of_boards_takes_the_two_kinds_in_turn():
    assert demo._parser().parse_args(["--boards", "16"]).boards == ("prism", "openevse") * 8


@pytest.mark.parametrize("capabilities", [NOT_PAUSING, PAUSING], ids=["prism", "openevse"])
def test_the_car_follows_the_demo_s_sun(tmp_path, capabilities):
    rig = Rig(tmp_path, meter.SOLAR_SECTION + "option phases 1", boards=[capabilities])
    [port] = make_ports(["prism"], str(tmp_path))
    port.board.car = rig.board.car
    house = meter.HouseMeter([port])
    rig.plug()
    rig.port.set_mode(1)
    solar_w, car_w = [], []
    for second in range(300):
        read = house.measure(second)
        rig.station.grid.report(read["power"], read["currents"], read["solar"], read["house"], 30)
        rig.advance(1)
        solar_w.append(read["solar"])
        car_w.append(read["power"] + read["solar"] - read["house"])
        assert sum(read["currents"]) * 230 == pytest.approx(read["power"], abs=5)
    rig.database.close()
    assert max(car_w) - min(car_w[30:]) > 3000
    assert statistics.correlation(solar_w[30:], car_w[30:]) > 0.6


def test_load_management_notices_the_demo_s_reversed_meter_and_trusts_the_mended_one(tmp_path):
    [port] = make_ports(["openevse"], str(tmp_path))
    rig, house = Rig(tmp_path, meter.site_section([port]), boards=[PAUSING]), meter.HouseMeter([port])
    port.board.car, seconds = rig.board.car, itertools.count()

    def warnings_after(duration_s):
        for _ in range(duration_s):
            read = house.measure(next(seconds))
            rig.station.grid.report(read["power"], read["currents"], read["solar"], read["house"], 30)
            rig.advance(1)
        return " ".join(rig.station.warnings)

    rig.plug()
    assert (warnings_after(60), rig.board.car.current_a) == ("", 32)
    house.set_fault("reversed")
    assert "reversed" in warnings_after(60)
    house.set_fault("none")
    assert (warnings_after(120), rig.board.car.current_a) == ("", 32)
    rig.database.close()


@contextlib.asynccontextmanager
async def bridged(name, board, directory):
    guide, [port] = Guide("evsectl"), make_ports([board], str(directory))
    async with contextlib.AsyncExitStack() as stack:
        text = await bridges.Bridges(stack, str(directory), port, guide, print, any_ports=True).start(name)
        yield text, guide


@pytest.mark.parametrize("name", bridges.NEEDS)
@pytest.mark.parametrize(("board", "capabilities"), [("prism", NOT_PAUSING), ("openevse", PAUSING)])
async def test_the_daemon_takes_each_bridge_s_configuration(name, board, capabilities, tmp_path):
    debian_program("mosquitto")
    async with bridged(name, board, tmp_path) as (text, _):
        rig = Rig(tmp_path, text, boards=[capabilities])
    rig.database.close()
    assert rig.component(name)
    assert rig.component("skysense")
    assert (rig.port.status.owner == name) == (name in bridges.OWNERS and board == "openevse")


async def test_a_missing_library_only_switches_skysense_off_unless_it_was_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    async with bridged("", "prism", tmp_path) as (text, guide):
        assert text == ""
        assert "pip install 'evsed[skysense]'" in guide.text()
    with pytest.raises(servers.DemoError, match=r"pip install 'evsed\[mqtt\]'"):
        async with bridged("evm", "prism", tmp_path):
            pass


async def test_a_missing_broker_names_its_package(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    with pytest.raises(servers.DemoError, match="apt-get install mosquitto"):
        async with bridged("mechi", "prism", tmp_path):
            pass


def test_two_demos_never_choose_one_port_even_before_it_is_opened():
    wanted = free_port(2)
    with servers.free_ports(wanted, 2) as first, servers.free_ports(wanted + 1) as second:
        assert first == wanted
        assert second != wanted + 1
    with socket.create_server(("127.0.0.1", wanted + 1)), servers.free_ports(wanted, 2) as third:
        assert third != wanted


def test_the_daemon_imports_nothing_from_the_present_directory(tmp_path, monkeypatch):
    (tmp_path / "argparse.py").write_text("raise SystemExit('a stranger')")
    monkeypatch.chdir(tmp_path)
    ended = subprocess.run([*daemon_command("unused"), "--version"], capture_output=True, check=False)
    assert ended.stdout.startswith(b"evsed "), ended.stderr


@pytest.mark.parametrize(
    ("method", "arguments", "status", "words"),
    [
        ("plug", {}, Status.INVALID_ARGUMENT, "port:"),
        ("plug", {"port": True}, Status.INVALID_ARGUMENT, "port:"),
        ("plug", {"port": 1, "battery": 50}, Status.INVALID_ARGUMENT, "battery:"),
        ("unplug", {"port": 2}, Status.NOT_FOUND, "no port 2"),
        ("fault", {"port": 1}, Status.INVALID_ARGUMENT, "name:"),
        ("fault", {"port": "1", "name": "leakge"}, Status.INVALID_ARGUMENT, "did you mean 'leakage'?"),
        ("meter", {"name": "reversed"}, Status.NOT_FOUND, "--no-house"),
        ("explode", {}, Status.METHOD_NOT_FOUND, "explode"),
    ],
)
def test_the_simulator_refuses_by_name(tmp_path, method, arguments, status, words):
    control = SimControl(make_ports(["prism"], str(tmp_path)))
    got, reply = control.handle(method, blobmsg.encode(arguments))
    assert got == status
    assert words in blobmsg.decode(reply)["message"]


async def test_the_narrator_tells_lasting_changes_once(served):
    narrator = Narrator()

    async def news():
        return narrator.news(await served.call("get_status"))

    assert [await news(), await news(), await news()] == [[], ["Ports 1, 2 idle: no car"], []]
    served.plug(2)
    assert [await news(), await news()] == [[], ["Port 2 waiting: waits for a card or 'start'"]]
