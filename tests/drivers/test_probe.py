"""Listing the serial devices, and finding the board on one."""

import json

import pytest

from evsed import registry
from evsed.cli import probe
from evsed.sim.openevse import SimOpenEvse
from evsed.sim.prism import SimPrism
from evsed.sim.pty import PtyBoard
from evsed.sim.wallbox.heidelberg import SimHeidelberg
from evsed.system import usb
from evsed.system.serial_line import SerialLine
from tests.drivers.boards import KINDS
from tests.drivers.sysfs import Sysfs


@pytest.fixture
def sysfs(tmp_path, monkeypatch):
    return Sysfs(tmp_path, monkeypatch)


@pytest.fixture
async def plug(sysfs):
    ptys = []

    def plug(board):
        ptys.append(PtyBoard(board, str(sysfs.add("ttyUSB0", "1-1.2:1.0"))))
        ptys[-1].start()
        return ptys[-1]

    yield plug
    for pty in ptys:
        pty.stop()


def test_real_devices_are_listed_with_a_lasting_name(sysfs, capsys):
    for path in (sysfs.add("ttyS0", type=4), sysfs.add("ttyS1", type=4), sysfs.add("ttyS2", type=0)):
        path.touch()
    sysfs.add("ttyACM0", "1-2:1.0").touch()
    (sysfs.tty / "console").mkdir()
    (sysfs.tty / "console/active").write_text("ttyS0\n")
    assert probe.main(["devices"]) == 0
    listed = json.loads(capsys.readouterr().out)["devices"]
    assert [(each["device"], each["description"], each["busy"]) for each in listed] == [
        ("usb:1-2:1.0", "FTDI FT232R", False),
        (f"{sysfs.dev}/ttyS0", "The system's console", True),
        (f"{sysfs.dev}/ttyS1", "Built-in serial port", False),
    ]


def test_a_usb_socket_names_its_adapter_through_renumbering(sysfs):
    for first, second in (("1-1.2", "1-1.3"), ("1-1.3", "1-1.2")):
        paths = {first: sysfs.add("ttyUSB0", f"{first}:1.0"), second: sysfs.add("ttyUSB1", f"{second}:1.0")}
        assert usb.find_device("usb:1-1.2") == usb.find_device("usb:1-1.2:1.0") == str(paths["1-1.2"])
    with pytest.raises(OSError, match=r"no serial adapter .* usb:1-1.3:1.0 \(ttyUSB0\)"):
        usb.find_device("usb:1-1")
    sysfs.add("ttyUSB2", "1-1.2:1.1")
    with pytest.raises(OSError, match="several serial ports"):
        usb.find_device("usb:1-1.2")


@pytest.mark.parametrize(
    ("board", "driver", "firmware"),
    [
        (SimPrism, "prism", "0.3"),
        (SimOpenEvse, "openevse", "8.2.3.EU"),
        (SimHeidelberg, "heidelberg", "1.0.8"),
    ],
)
async def test_each_board_is_found(plug, monkeypatch, board, driver, firmware):
    if driver == "heidelberg":  # one wait for a silent kind is enough
        others = {name: entry for name, entry in registry.DRIVERS.items() if name != "openevse"}
        monkeypatch.setattr(registry, "DRIVERS", others)  # delitem would put it back in another place
    found = await probe.probe(plug(board()).path)
    assert (found["driver"], found["firmware"], found["problem"]) == (driver, firmware, "")


@pytest.mark.parametrize("asked", ["prism", "openevse", "heidelberg"])
@pytest.mark.parametrize("present", ["prism", "openevse", "heidelberg"])
def test_no_kind_of_probe_changes_any_board(rig_for, asked, present):
    recorded = rig_for(asked)
    sent = []
    receive = recorded.board.receive
    recorded.board.receive = lambda data: (sent.append(data), receive(data))
    driver = recorded.build()
    recorded.call(driver.probe())
    sent += [bytes.fromhex(frame["data"]) for frame in driver.frames() if frame["direction"] == "sent"]
    board = KINDS[present].board(None)
    board.car.plug()
    board.tick(8)
    before = (board.pilot_a, board.contactor_closed, getattr(board, "eeprom_writes", 0))

    async def replay():
        for data in sent:
            board.receive(data)
            board.tick(0.3)

    recorded.call(replay())
    assert len(sent) >= 2
    assert (board.pilot_a, board.contactor_closed, getattr(board, "eeprom_writes", 0)) == before


def test_an_openevse_that_the_opening_resets_is_waited_for(rig_for):
    rig = rig_for("openevse")
    rig.loop.call_later(0.001, rig.board.reset)
    assert rig.call(rig.build().probe()) == ("8.2.3.EU", "SIMEVS00000001")


async def test_a_device_in_use_and_any_other_file_are_left_alone(plug, tmp_path):
    pty = plug(SimOpenEvse())
    line = SerialLine(pty.path, 115200, print, print)
    await line.connect()
    assert (await probe.probe(pty.path))["problem"] == "The device is in use."
    line.close()
    (tmp_path / "file").touch()
    assert (await probe.probe(str(tmp_path / "file")))["problem"] == "That is not a serial device."
    assert not pty.board.commands


async def test_a_silent_device_gives_advice(plug, monkeypatch):
    monkeypatch.setattr(probe, "PROBE_S", 0.05)
    pty = plug(SimOpenEvse())
    pty.silent = True
    found = await probe.probe(pty.path)
    assert (found["driver"], found["problem"][:16]) == (None, "No board answers")
