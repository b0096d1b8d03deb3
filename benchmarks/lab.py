"""What the measurements share: the daemon as a router has it, its surroundings, and a row of results."""

import compileall
import itertools
import shutil
import sysconfig
import tempfile
import venv
from pathlib import Path
from typing import NamedTuple, Self

import evsed
from tests.support.bench import Bench
from tests.support.bus import Bus, RealBus, stand_in_command

_DAEMON = "import sys; from evsed.cli.evsed import main; sys.exit(main())"


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None

    @property
    def verdict(self) -> str:
        return {True: "yes", False: "**no**", None: ""}[self.met]


def ratio(what: str, ours: float, theirs: float, unit: str, most: float | None) -> Row:
    measured = f"{ours / theirs:.2f}x ({ours:.3g} / {theirs:.3g} {unit})"
    return Row(what, measured) if most is None else Row(what, measured, f"{most:g}x", ours / theirs <= most)


class StandInProcess(RealBus):
    """The stand-in bus in a process of its own, so that a measuring client may block."""

    def __init__(self, path: str) -> None:
        Bus.__init__(self, path)
        self._command = stand_in_command(self.path)
        self.process = None


class Lab:
    """The daemon runs from a byte-compiled copy, in an interpreter with no editable install's hooks.

    So do the programs that it is compared with.
    """

    def __init__(self) -> None:
        self.real_bus = bool(shutil.which("ubusd"))
        self.bus_name = "OpenWrt's ubusd" if self.real_bus else "the stand-in bus"
        self.left_out: list[str] = []
        self._numbers = itertools.count()

    def __enter__(self) -> Self:
        self._root = Path(tempfile.mkdtemp(prefix="bench"))
        venv.create(self._root / "python", symlinks=True)
        self.python = str(self._root / "python/bin/python")
        (packages,) = self._root.glob("python/lib/*/site-packages")
        shutil.copytree(Path(evsed.__file__).parent, packages / "evsed", ignore=shutil.ignore_patterns("sim"))
        compileall.compile_dir(packages, quiet=1)
        (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._root)

    def directory(self) -> Path:
        path = self._root / str(next(self._numbers))
        path.mkdir()
        return path

    def program(self, source: str, *arguments: str) -> list[str]:
        return [self.python, "-I", "-c", source, *arguments]

    def daemon(self, config_path: str) -> list[str]:
        return self.program(_DAEMON, "--config", config_path)

    def bench(self, boards: list[str], config: str = "", **options: object) -> Bench:
        """Boards and cars in real time, and the drivers at their default pace."""
        bus = RealBus if self.real_bus else StandInProcess
        return Bench(
            self.directory(), config, boards, process=True, speed=1, bus=bus, command=self.daemon, **options
        )


async def charge(bench: Bench) -> None:
    for pty in bench.ptys:
        bench.plug(pty.number)
    for pty in bench.ptys:
        await bench.until_port(pty.number, status="charging")


def proc_number(pid: int | str, file: str, field: str) -> int:
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:"))
