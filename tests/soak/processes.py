"""The daemon and the servers around it, as processes that can be killed, frozen and starved of disk."""

import contextlib
import getpass
import mmap
import os
import resource
import shutil
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

from evsed.sim.demo.child import Child
from tests.support.bus import stand_in_command
from tests.support.programs import find_program


class Process:
    def __init__(self, name, command, on_line=lambda line: None):
        self.name = name
        self.command = [str(word) for word in command]
        self.child = None
        self._on_line = on_line

    async def start(self):
        self.child = await Child.start(self.command, self._on_line)
        self.child.STOP_S = 60.0  # the machine may be busy

    async def stop(self, number=signal.SIGKILL):
        child, self.child = self.child, None
        return await child.stop(number) if child else None

    def send(self, number):
        if self.child and self.child.running:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.child.process.pid, number)


def bus(socket_path):
    if ubusd := shutil.which("ubusd"):
        return Process("ubusd", [ubusd, "-s", socket_path, "-A", socket_path.parent / "acl"])
    return Process("the stand-in bus", stand_in_command(socket_path))


def mosquitto(directory, port):
    config = directory / "mosquitto.conf"
    config.write_text(f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n")
    return Process("mosquitto", [_program("mosquitto"), "-c", config])


def nats_server(port):
    return Process("nats-server", [_program("nats-server"), "-a", "127.0.0.1", "-p", port])


def _program(name):
    return find_program(name) or sys.exit(f"the campaign needs {name}: sudo apt-get install {name}")


class Daemon(Process):
    """`source` is the directory that holds the package under test."""

    def __init__(self, directory, source, on_line):
        super().__init__("evsed", [], on_line)
        self.config_path = directory / "evsed.conf"
        self.boots = 0
        self._source = source
        self._offset_path = directory / "clock-offset"
        self._offset_path.write_bytes(bytes(8))
        with self._offset_path.open("r+b") as file:
            self._offset = mmap.mmap(file.fileno(), 8)
        self._file_limit = None
        self._waited_s = 0.0

    async def start(self):
        self.command = [
            *("env", "-u", "PYTHONDONTWRITEBYTECODE", f"PYTHONPATH={self._source}"),  # it starts often
            *(sys.executable, str(Path(__file__).with_name("launch.py"))),
            *(str(self._offset_path), f"boot {self.boots}", "--config", str(self.config_path)),
        ]
        await super().start()
        self._waited_s = 0.0
        self.limit_files(self._file_limit)

    def set_clock_offset(self, seconds):
        self._offset[:] = struct.pack("d", seconds)

    def wall(self):
        """The date as the daemon sees it."""
        return time.time() + struct.unpack("d", self._offset[:])[0]

    def limit_files(self, size):
        """No write of the daemon's gets past this offset in any file. None lifts that."""
        self._file_limit = size
        hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
        if self.child and self.child.running:
            with contextlib.suppress(ProcessLookupError):
                resource.prlimit(
                    self.child.process.pid, resource.RLIMIT_FSIZE, (hard if size is None else size, hard)
                )

    def starved_s(self):
        """How long its main thread has waited for a core since the last call."""
        before_s = self._waited_s
        with contextlib.suppress(OSError, IndexError):
            self._waited_s = int(self._about("schedstat").split()[1]) / 1e9
        return self._waited_s - before_s

    def _about(self, name):
        return Path(f"/proc/{self.child.process.pid}/{name}").read_text() if self.child else ""


class LimitedDisk:
    """Writes fail with EFBIG, and one that crosses the limit is torn. It needs no privileges."""

    def __init__(self, daemon, directory):
        self._daemon = daemon
        self._log = directory / "evsed.db-wal"

    def fill(self, chance):
        size = 0
        with contextlib.suppress(FileNotFoundError):
            size = self._log.stat().st_size
        self._daemon.limit_files(chance.choice([0, size + chance.randrange(4096)]))

    def free(self):
        self._daemon.limit_files(None)


class SmallDisk:
    """A real file system that runs out of blocks. Only for a process in a mount namespace of its own."""

    def __init__(self, directory):
        directory.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "soak", directory], check=True)
        self._directory = directory
        self._ballast = directory / "ballast"

    def fill(self, chance):
        with contextlib.suppress(OSError), self._ballast.open("ab", buffering=0) as file:
            while file.write(bytes(65536)):
                pass

    def free(self):
        self._ballast.unlink(missing_ok=True)

    def close(self):
        subprocess.run(["umount", self._directory], check=True)
