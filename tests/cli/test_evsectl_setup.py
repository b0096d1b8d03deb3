"""`evsectl setup` from a bare configuration, with the real daemon and a simulated board and meter."""

import asyncio
import contextlib
import os
import stat

import pytest

from evsed import daemon
from evsed.cli import probe
from evsed.cli.evsectl import commissioning, dialogue, setup
from evsed.cli.evsectl.config_file import ConfigFile
from evsed.config.uci import ConfigError
from evsed.sim.demo.config import section
from evsed.sim.demo.ports import SimPort
from evsed.sim.meters import Circuit, SimSdm630
from evsed.startup.choice import given_file
from evsed.ubus.message import Status
from tests.support.bus import bus, bus_path  # noqa: F401
from tests.support.evsectl import evsectl, served  # noqa: F401

# ruff: noqa: F811

CONTROLLER = "config controller\n\toption driver 'openevse'\n\toption device '/none'\n"


class Installer:
    """Answers each question from a script of (words of the question, answer), and restarts the daemon."""

    def __init__(self, path, stack):
        self.script = []
        self.daemon = None
        self._path = str(path)
        self._loop = asyncio.get_running_loop()
        self._running = contextlib.AsyncExitStack()
        stack.push_async_callback(self._running.aclose)

    def read_line(self, prompt):
        if prompt.startswith("Start the daemon again"):
            return asyncio.run_coroutine_threadsafe(self._restart(), self._loop).result()
        words, answer = self.script.pop(0)
        assert words in prompt
        return answer

    async def _restart(self):
        await self._running.aclose()
        self.daemon = await self._running.enter_async_context(daemon.running(given_file(self._path).plan))


async def test_it_leads_from_a_bare_file_to_a_guarded_fuse(evsectl, tmp_path, bus_path, monkeypatch):
    path = tmp_path / "evsed.conf"
    main = section(
        "evsed", "main", state_dir=tmp_path / "state", ubus_socket=bus_path, ubus_binding="builtin"
    )
    path.write_text(f"# Mine\n{main}")
    path.chmod(0o640)
    port, meter = SimPort(1, "openevse", str(tmp_path)), SimSdm630(Circuit((4.0, -2.0, 0.0)))
    listed = [{"path": port.path, "device": port.path, "description": "An adapter", "busy": False}]
    found = {"state": "done", "text": "It follows backwards.", "wiring": "1:L2", "invert": True}
    monkeypatch.setattr(probe, "list_devices", lambda: listed)
    monkeypatch.setattr(setup, "POLL_S", 0.02)
    monkeypatch.setattr(setup, "run_wiring_test", lambda *_: found)
    async with contextlib.AsyncExitStack() as stack:
        port.start()
        stack.callback(port.stop)
        host = (await meter.start())["host"]
        stack.callback(meter.stop)
        installer = Installer(path, stack)
        for module in (dialogue, setup):
            monkeypatch.setattr(module, "read_line", installer.read_line)
        installer.script = [
            *[
                ("Where is the board", "7"),
                ("Where is the board", "1"),
                ("only reads", ""),
                ("another board", ""),
            ],
            *[("cable and breaker", "many"), ("cable and breaker", "99"), ("phases are wired", "1")],
            *[("cable and breaker", "16A"), ("phases are wired", ""), ("phases are wired", "1")],
            *[("Is there a meter", "y"), ("Which meter", "sdm630"), ("Where is the meter", "no host")],
            *[("Modbus address", ""), ("Is there a meter", "y"), ("Which meter", "sdm630")],
            *[("Where is the meter", host), ("Modbus address", "")],
            *[("main fuse", ""), ("is the fuse", "25"), ("has the supply", "")],
            *[("Test port 1", "y"), ("Save the wiring 1:L2", ""), ("sign around", "")],
        ]
        output = await evsectl(f"setup --config {path}")
        for words in (
            "Found: OpenEVSE",
            "not between",
            "That is not saved",
            "reads L1 4 A, L2 -2 A",
            "[x] Port 1",
        ):
            assert words in output
        station = installer.daemon.station
        assert (station.port(1).status.installer_a, station.port(1).phases, station.site.max_current_a) == (
            16,
            1,
            25,
        )
        written = path.read_text()
        assert written.startswith("# Mine\n")
        assert all(
            line in written for line in ("list wiring '1:L2'", "option invert '1'", "option meter 'currents'")
        )
        assert stat.S_IMODE(path.stat().st_mode) == 0o640

        questions = ("another board", "[16]", "[1]", "main fuse", "[25]", "[3]", "Test port 1")
        installer.script = [(words, "") for words in questions]
        await evsectl(f"setup --config {path}")
        assert (path.read_text(), installer.script) == (written, [])


async def test_the_end_of_the_input_and_a_missing_file_are_one_line(evsectl, tmp_path, monkeypatch):
    path = tmp_path / "evsed.conf"
    assert "cannot be read" in (await evsectl.run(f"setup -c {path}"))[2]
    path.write_text("")
    monkeypatch.setattr(probe, "list_devices", list)
    with open(os.devnull) as nothing:
        monkeypatch.setattr("sys.stdin", nothing)
        assert (await evsectl.run(f"setup -c {path}"))[0] == Status.NO_DATA


def test_a_change_keeps_the_rest_of_the_file_and_is_refused_where_it_could_not(tmp_path):
    path = tmp_path / "evsed.conf"
    site = "config site # ours\n\t# the fuse\n\toption max_current 25\n\tlist wiring 1:L1\n"
    path.write_text(site + CONTROLLER)
    file = ConfigFile(str(path))
    file.change(*file.sections("site"), {"wiring": ["1:L3"]})
    changed = "config site # ours\n\tlist wiring '1:L3'\n\t# the fuse\n\toption max_current 25\n" + CONTROLLER
    assert path.read_text() == changed
    with pytest.raises(ConfigError, match=r"^config site, option max_current"):
        file.change(*file.sections("site"), {"max_current": "1'\nconfig card"})
    assert (path.read_text(), os.listdir(tmp_path)) == (changed, ["evsed.conf"])
    path.write_text(CONTROLLER + "config site; option max_current 25; list wiring 1:L1")
    with pytest.raises(ConfigError, match="by hand"):
        file.change(*file.sections("site"), {"wiring": ["1:L2"]})


async def test_the_wiring_test_names_the_phase_and_its_direction(served, evsectl, monkeypatch):
    monkeypatch.setattr(commissioning, "POLL_S", 0.005)
    assert "needs readings from the grid meter" in (await evsectl.run("wiring-test 2"))[2]
    served.plug(2)
    served.ports[1].start()

    def a_second_passes():
        served.advance(1)
        served.station.grid.report(None, (1.0, -served.boards[1].car.current_a - 2, 1.0))

    for _ in range(10):
        a_second_passes()
    testing = asyncio.create_task(evsectl.run("wiring-test 2"))
    while not testing.done():
        a_second_passes()
        await asyncio.wait([testing], timeout=0.001)
    code, output, _ = testing.result()
    assert (code, "on L2" in output, "backwards" in output) == (0, True, True)
