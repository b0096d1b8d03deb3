"""The daemon as a process: its command line, its start and its end."""

import asyncio
import signal
import subprocess
import sys

import pytest

from evsed import __version__
from evsed.cli.evsed import main
from evsed.sim.demo.child import Child, daemon_command
from evsed.station.faults import Fault
from tests.support.bench import Bench
from tests.support.bus import OBJECT
from tests.support.wait import until

CONTROLLER = "config controller\n\toption driver prism\n\toption device /nowhere/tty\n"


def configuration(directory, text):
    path = directory / "evsed.conf"
    path.write_text(f"config evsed\n\toption state_dir {directory}/state\n{text}")
    return str(path)


async def refusal(config_path):
    lines = []
    child = await Child.start(daemon_command(str(config_path)), lines.append)
    try:
        assert await asyncio.wait_for(child.wait(), 60) == 1
    finally:
        await child.stop()
    return "\n".join(lines)


def test_the_version_is_printed(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"evsed {__version__}\n"


def test_a_check_needs_no_device_and_writes_nothing(tmp_path, capsys):
    assert main(["--check", "--config", configuration(tmp_path, CONTROLLER)]) == 0
    assert "is valid, with 1 port" in capsys.readouterr().out
    assert [path.name for path in tmp_path.iterdir()] == ["evsed.conf"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no 'config controller' section"),
        (CONTROLLER + "config output\n" * 257, "config output: there can be at most 256"),
        (CONTROLLER.replace("prism", "prizm"), ":4: config controller, option driver: 'prizm' is not known"),
        (CONTROLLER + "config card\n\toption uid 04A1\n", ":6: config card: port 1 cannot wait for a card"),
    ],
    ids=["no port", "too many", "unknown driver", "sections that do not fit"],
)
def test_a_check_fails_with_one_line_that_names_the_cause(tmp_path, capsys, text, message):
    assert main(["--check", "--config", configuration(tmp_path, text)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_a_check_says_when_uci_will_refuse_a_file_that_the_daemon_reads(tmp_path, capsys):
    path = tmp_path / "evsed.conf"
    path.write_text(CONTROLLER, encoding="utf-8-sig")
    assert main(["--check", "--config", str(path)]) == 0
    assert "uci will refuse this file" in capsys.readouterr().err


def test_a_missing_file_is_named(tmp_path, capsys):
    assert main(["--config", str(tmp_path / "absent")]) == 1
    assert "absent: cannot be read" in capsys.readouterr().err


def test_what_is_switched_off_is_never_imported(tmp_path):
    off = "".join(f"config {kind}\n\toption enabled 0\n" for kind in ("broker", "mqtt", "skysense", "ocpp"))
    program = "import sys; from evsed.cli.evsed import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", program, "--check", "-c", configuration(tmp_path, CONTROLLER + off)]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "evsed.drivers.prism" in modules
    unwanted = ("evsed.bridges", "evsed.drivers.openevse", "evsed.sim", "paho", "zmq", "websockets", "nats")
    assert [name for name in modules if name.startswith(unwanted)] == []


async def test_a_second_daemon_is_refused_and_the_first_goes_on(tmp_path):
    async with Bench(tmp_path, boards=["prism"]) as bench:
        assert "another evsed is using this state" in await refusal(bench.config_path)
        bench.plug()
        await bench.until_port(status="charging", error=0)


async def test_boards_are_released_only_while_the_daemon_is_stopped(tmp_path, capsys):
    async with Bench(tmp_path, boards=["openevse"] * 2) as bench:
        release = ["--config", str(bench.config_path), "--release-boards"]
        assert await asyncio.to_thread(main, release) == 1
        assert "the daemon is running" in capsys.readouterr().err
        await bench.stop()
        bench.fault("vanish", port=1)
        assert await asyncio.to_thread(main, release) == 1
        printed = capsys.readouterr()
        assert "port 1 is not released" in printed.err
        assert "any car 32 A" in printed.out
        bench.fault("none", port=1)
        assert await asyncio.to_thread(main, release) == 0


async def test_a_car_charges_on_through_a_stop_and_a_crash_in_one_session(tmp_path):
    async with Bench(tmp_path, boards=["prism", "openevse"], process=True) as bench:
        for port in (1, 2):
            await bench.call("set_current", port=port, current_max=12)
            bench.plug(port)
        before = [await bench.until_port(port, status="charging", current_offered=12) for port in (1, 2)]
        seen = set()

        async def watch():
            while True:
                seen.update((board.contactor_closed, round(board.pilot_a, 1)) for board in bench.boards)
                await asyncio.sleep(0.01)

        watching = asyncio.create_task(watch())
        assert await bench.child.stop(signal.SIGINT) == 0
        await bench.restart()
        await bench.restart(crash=True)
        for record in before:
            await bench.until_port(record["port"], current_offered=12, session_id=record["session_id"])
        watching.cancel()
        assert seen == {(True, 12)}
        assert not any("Traceback" in line for line in bench.log)


async def test_a_port_is_under_control_before_ubusd_is_there(tmp_path):
    async with Bench(tmp_path, boards=["prism"], limit_a=9) as bench:
        await bench.stop()
        await bench.bus.stop()
        bench.board.reset()
        child = await Child.start(daemon_command(str(bench.config_path)), print)
        try:
            await until(lambda: round(bench.board.pilot_a, 1) == 9)
            await bench.bus.start()
            bench.client = await bench.bus.client(wait_for=OBJECT)
            await bench.until_port(current_limit=9, error=0)
        finally:
            assert await child.stop() == 0


async def test_a_board_that_is_missing_at_start_holds_up_no_other_and_is_taken_up_later(tmp_path):
    async with Bench(tmp_path, boards=["prism", "openevse"]) as bench:
        await bench.stop()
        bench.fault("vanish", port=1)
        heard = await bench.bus.listen("error_change")
        await bench.start()
        await heard.next("error_change", port=1, error=Fault.DEVICE_MISSING)
        bench.plug(2)
        await bench.until_port(2, status="charging")
        assert (await bench.port(1))["voltage_now"] is None

        bench.fault("none", port=1)
        await heard.next("error_change", port=1, error=0)


@pytest.mark.parametrize("board", ["prism", "openevse"])
async def test_a_stop_leaves_the_board_at_the_current_that_was_just_set(tmp_path, monkeypatch, board):
    monkeypatch.setattr("evsed.daemon.LAST_ROUND_S", 30)
    async with Bench(tmp_path, boards=[board]) as bench:
        bench.plug()
        await bench.until_port(status="charging")
        assert bench.board.pilot_a > 30
        bench.station.port(1).set_current(12)
        await bench.stop()
        await until(lambda: round(bench.board.pilot_a, 1) == 12)
