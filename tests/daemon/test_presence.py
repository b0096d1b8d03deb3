"""Whatever is wrong with the configuration, a section or a device, the daemon goes on guarding its ports."""

import asyncio
import fcntl
import os
import signal
import socket
import stat

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evsed.config import uci
from evsed.config.uci import ConfigError, Entry, Section
from evsed.hardware.cards import LocalCard
from evsed.sim.demo.child import daemon_command
from evsed.startup import choice
from evsed.startup.last_good import FILE_NAME, LastGood
from evsed.startup.watchdog import ping_procd, ping_systemd
from evsed.station.faults import Fault
from evsed.ubus.client import Client
from tests.support.bench import Bench
from tests.support.wait import until

CARD = "config card\n option uid 04A1B2C3\n"
TYPO = "config mqtt\n option brokr home\n"
CONTROLLER = "config controller\n option driver openevse\n option device /nowhere/tty\n"


async def warnings(bench):
    return (await bench.call("get_status"))["warnings"]


@pytest.fixture
def configure(tmp_path):
    """Writes the configuration, after the daemon has once run on one with a card."""
    path = tmp_path / "evsed.conf"

    def write(text):
        path.write_text(f"config evsed\n option state_dir '{tmp_path}/my state'\n{CONTROLLER}{text}")
        return str(path)

    (tmp_path / "my state").mkdir()
    first = choice.given_or_last_good(write(CARD))
    first.keep_in.keep(first.sections)
    return write


def kinds(chosen):
    return [section.type for section in chosen.sections]


async def test_after_a_typo_and_a_crash_the_daemon_runs_on_the_last_good_configuration(tmp_path):
    async with Bench(tmp_path, CARD, process=True) as bench:
        copy = bench.state_dir / FILE_NAME
        await until(copy.exists)
        written = copy.stat()
        assert stat.S_IMODE(written.st_mode) == 0o600
        bench.config = CARD + TYPO
        await bench.restart(crash=True)
        (warning,) = await warnings(bench)
        assert "runs on the last good one" in warning
        assert "option brokr: unknown option" in warning
        assert any(warning in line for line in bench.log)
        bench.plug()
        await bench.until_port(status="waiting", limited_by="authorisation", current_offered=0)

        bench.config = "# mended\n" + CARD
        await bench.restart()
        assert await warnings(bench) == []
    assert (copy.stat().st_ino, copy.stat().st_mtime_ns) == (written.st_ino, written.st_mtime_ns)


@pytest.mark.parametrize(
    "mistake",
    [
        TYPO,
        "option x 'never closed\n",
        "config card\n option uid 04A1\n list port 2\n",
        "\0",
        "config mqqt\n",
    ],
    ids=["option", "syntax", "sections that do not fit", "binary", "kind"],
)
def test_every_kind_of_refusal_falls_back(configure, mistake):
    chosen = choice.given_or_last_good(configure(mistake))
    assert kinds(chosen) == ["evsed", "controller", "card"]
    assert (chosen.keep_in, chosen.plan.holds_ports) == (None, False)
    assert "evsed.conf" in chosen.warning


def test_a_good_change_replaces_the_copy(configure):
    chosen = choice.given_or_last_good(configure(""))
    assert chosen.warning == ""
    chosen.keep_in.keep(chosen.sections)
    assert kinds(choice.given_or_last_good(configure(TYPO))) == ["evsed", "controller"]


def test_a_missing_file_falls_back_only_to_a_copy_that_is_named(configure, tmp_path):
    absent = str(tmp_path / "absent")
    with pytest.raises(ConfigError, match="absent: cannot be read"):
        choice.given_or_last_good(absent)
    assert "card" in kinds(choice.given_or_last_good(absent, LastGood.in_state_dir(f"{tmp_path}/my state")))


@pytest.mark.parametrize("damage", [lambda copy: copy.unlink(), lambda copy: copy.write_text("'")])
def test_without_a_usable_copy_the_files_own_mistake_is_named(configure, tmp_path, damage):
    damage(tmp_path / "my state" / FILE_NAME)
    with pytest.raises(ConfigError, match="option brokr"):
        choice.given_or_last_good(configure(TYPO))


@pytest.mark.parametrize(("more", "holds_ports"), [(CARD, False), (TYPO, True)])
def test_a_copy_that_the_service_manager_hands_over_runs_with_a_warning(configure, more, holds_ports):
    chosen = choice.last_good_copy(configure(more))
    assert (chosen.plan.holds_ports, chosen.keep_in) == (holds_ports, None)
    assert ("no car may charge" if holds_ports else "runs on the last good one") in chosen.warning


def test_a_copy_that_cannot_be_written_is_only_a_warning(tmp_path, caplog):
    LastGood(str(tmp_path / "absent/copy")).keep(uci.parse(CARD))
    assert "cannot be kept" in caplog.text


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0\r"), min_size=1), min_size=1))
def test_the_copy_holds_any_value_exactly(tmp_path, values):
    entries = {"one": Entry((values[0],), 1, False), "many": Entry(tuple(values), 1, True)}
    copy = LastGood(str(tmp_path / "copy"))
    copy.keep([Section("", 1, "kind", "name", entries)])
    (section,) = uci.read(copy.path)
    assert (section.type, section.name) == ("kind", "name")
    assert [(entry.values, entry.is_list) for entry in section.entries.values()] == [
        ((values[0],), False),
        (tuple(values), True),
    ]


def patched(statement):
    """The daemon's command line, with a fault put in first."""

    def command(path):
        program = f"import sys\n{statement}\nfrom evsed.cli.evsed import main\nsys.exit(main())"
        return [daemon_command(path)[0], "-c", program, "--config", path]

    return command


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("sys.modules['evsed.hardware.cards'] = None", "needs the package"),
        ("from evsed.hardware.cards import LocalCard\nLocalCard.__init__ = lambda *_: 1 / 0", "division"),
    ],
    ids=["package gone", "bug"],
)
async def test_when_no_configuration_can_run_every_port_is_held(tmp_path, fault, cause):
    async with Bench(tmp_path, CARD, process=True) as bench:
        await until((bench.state_dir / FILE_NAME).exists)
        bench.command = patched(fault)
        await bench.restart()
        (warning,) = await warnings(bench)
        assert "no car may charge" in warning
        assert cause in warning
        bench.plug()
        await bench.until_port(status="waiting", current_offered=0, session_id=None, authorised=False)


async def test_a_section_that_fails_to_start_leaves_its_port_guarded(tmp_path, monkeypatch):
    async def fail(self):
        raise OSError("it is broken")

    monkeypatch.setattr(LocalCard, "start", fail)
    async with Bench(tmp_path, CARD) as bench:
        assert await warnings(bench) == ["The section @card[0] has not started: it is broken"]
        bench.plug()
        await bench.until_port(status="waiting", limited_by="authorisation", current_offered=0)


async def test_a_device_that_a_terminal_program_has_locked_affects_only_its_port(tmp_path):
    async with Bench(tmp_path, CARD, boards=["openevse"] * 2) as bench:
        await bench.stop()
        descriptor = os.open(bench.ptys[0].path, os.O_RDWR | os.O_NOCTTY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            bench.boards[1].reset()
            await bench.start()
            bench.plug(2)
            await bench.until_port(2, status="waiting", current_offered=0, error=0)
            locked = await bench.until_port(1, error=Fault.DEVICE_MISSING)
            assert any(bench.ptys[0].path in text and "in use" in text for text in locked["warnings"])
        finally:
            os.close(descriptor)
        await bench.until_port(1, error=0, online=True)


async def test_a_state_directory_that_is_an_empty_mount_point_opens_no_port(tmp_path):
    async with Bench(tmp_path) as bench:
        await bench.call("set_port_info", port=1, opt_autostart=False)
        await bench.stop()
        disk = bench.state_dir.rename(tmp_path / "disk")
        bench.state_dir.mkdir()
        await bench.start()
        bench.plug()
        await bench.until_port(status="waiting", authorised=False, current_offered=0)
        assert (await bench.call("get_status"))["error"] in (Fault.STORE_UNWRITABLE, Fault.STORE_DAMAGED)

        await bench.stop()
        bench.state_dir.rename(tmp_path / "beneath the mount")
        disk.rename(bench.state_dir)
        await bench.start()
        await bench.until_port(current_limit=32, opt_autostart=False)
        assert (await bench.call("get_status"))["error"] == 0


@pytest.fixture
def systemd():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")  # an abstract address of the kernel's choice
        listener.setblocking(False)
        yield listener, "@" + listener.getsockname()[1:].decode()


async def test_systemd_hears_from_the_daemon_until_its_loop_hangs(tmp_path, monkeypatch, systemd):
    listener, address = systemd
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    monkeypatch.setenv("WATCHDOG_USEC", "200000")
    hang = (
        "import signal, time\n"
        "signal.signal(signal.SIGUSR1, lambda *_: (print('hangs', flush=True), time.sleep(600)))"
    )
    receive = asyncio.get_running_loop().sock_recv
    async with Bench(tmp_path, process=True, command=patched(hang), limit_a=None) as bench:
        assert [await receive(listener, 99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        os.kill(bench.child.process.pid, signal.SIGUSR1)
        await until(lambda: "hangs" in bench.log)
        with pytest.raises(TimeoutError):  # noqa: PT012 - what was sent before the hang comes first
            for _ in range(30):
                await asyncio.wait_for(receive(listener, 99), 0.3)
        await bench.kill()


@pytest.mark.parametrize("more", [{}, {"WATCHDOG_USEC": "x"}, {"WATCHDOG_USEC": "1", "WATCHDOG_PID": "1"}])
async def test_systemd_is_not_pinged_unless_it_asks_this_process(systemd, more):
    listener, address = systemd
    await ping_systemd({"NOTIFY_SOCKET": address, **more})
    assert listener.recv(99) == b"READY=1"
    with pytest.raises(BlockingIOError):
        listener.recv(99)


async def test_procd_is_pinged_again_after_it_was_out_of_reach(monkeypatch, caplog, tmp_path):
    calls = []

    async def call(self, *arguments):
        calls.append(arguments)

    monkeypatch.setattr(Client, "call", call)
    async with Bench(tmp_path, limit_a=None) as bench:
        await bench.stop()
        await bench.bus.stop()
        pinging = asyncio.create_task(ping_procd(bench.bus.path, 0.4))
        await until(lambda: "watchdog cannot be reached" in caplog.text)
        await bench.bus.start()
        await until(lambda: len(calls) >= 2)
        pinging.cancel()
    assert calls[0] == ("service", "watchdog", {"name": "evsed", "instance": "main"})
