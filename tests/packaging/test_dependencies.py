"""OpenWrt splits the standard library. Each package must run with only the parts that it asks for."""

import ast
import asyncio
import contextlib
import os
import re
import shutil
import sys
from pathlib import Path

import pytest

from packaging_tools.packages import CODE_DIR, PACKAGES, ROOT, nats_py
from tests.support.bus import OBJECT, bus, bus_path  # noqa: F401
from tests.support.programs import built_peer, free_port
from tests.support.wait import until

# What python3-light lacks, by the package python3-NAME that brings it.
STANDARD_PARTS = {
    "asyncio": "asyncio",
    "cgi": "cgi cgitb",
    "codecs": "_codecs_cn _codecs_hk _codecs_iso2022 _codecs_jp _codecs_kr _codecs_tw unicodedata",
    "ctypes": "ctypes _ctypes",
    "dbm": "dbm _dbm _gdbm",
    "decimal": "decimal _decimal",
    "distutils": "distutils",
    "email": "email",
    "lib2to3": "lib2to3",
    "logging": "logging",
    "lzma": "lzma _lzma",
    "multiprocessing": "multiprocessing _multiprocessing",
    "ncurses": "curses _curses _curses_panel",
    "openssl": "_hashlib _ssl",
    "pydoc": "doctest pydoc pydoc_data",
    "readline": "readline",
    "sqlite3": "sqlite3 _sqlite3",
    "unittest": "unittest",
    "urllib": "urllib",
    "uuid": "uuid _uuid",
    "venv": "ensurepip venv",
    "xml": "xml xmlrpc _elementtree pyexpat",
}
LIBRARIES = {
    "pyserial": "serial",
    "paho-mqtt": "paho",
    "nats-py": "nats",
    "pyzmq": "zmq",
    "websockets": "websockets",
}
MODULES = {f"python3-{name}": modules.split() for name, modules in (STANDARD_PARTS | LIBRARIES).items()}
# In no package at all, or only there because this is a development environment.
NOWHERE = ["ubus", "tkinter", "webbrowser", "typing_extensions", "aiohttp", "tornado", "cffi"]

PYZMQ_RECIPE = (ROOT / "openwrt-feed/python-pyzmq/Makefile").read_text()
NEEDS = {
    **{package.name: [name.split()[0] for name in package.depends] for package in (*PACKAGES, nats_py())},
    "python3-pyzmq": re.findall(r"\+(python3-\w+)", PYZMQ_RECIPE),
    "python3-urllib": ["python3-email"],
    "python3-pyserial": ["python3-logging", "python3-urllib"],
    "python3-paho-mqtt": ["python3-uuid"],
    "python3-websockets": [f"python3-{name}" for name in STANDARD_PARTS if name not in ("lib2to3", "venv")],
}

# A host name, because looking one up needs unicodedata.
BROKER = "config broker 'b'\n option url 'mqtt://localhost:{port}'\n"
EVM = "config evm\n option broker b\n option port 1\n option device_id F255B594\n"
SECTIONS = {
    "evsed": "",
    "evsed-broker": BROKER.replace("mqtt:", "mqtts:") + EVM,
    "evsed-nats": BROKER.replace("mqtt:", "nats:") + EVM,
    "evsed-mqtt": BROKER + "config mqtt\n option broker b\n option base_topic prism\n",
    "evsed-mechi": BROKER + "config mechi\n option broker b\n option port 1\n",
    "evsed-evm": BROKER + EVM,
    "evsed-delfast": BROKER + "config delfast\n option broker b\n option port 1\n option station_id s\n",
    "evsed-skysense": "config skysense\n option listen '127.0.0.1:{port}'\n",
    "evsed-ocpp": "config ocpp\n option url 'wss://localhost:{port}/ocpp'\n option station_id s\n",
}
WITH_CODE = {package.name: package for package in PACKAGES if package.name != "luci-app-evsed"}
OLD_LIBRARY = ("evsed-broker", "evsed-ocpp")  # OpenWrt ships an older paho-mqtt and websockets
# Their library is for the user to install, with the option that asks for it.
OPTIONAL = ("evsed.ubus.relay", "evsed.ubus.relay_process")


def installed_with(name):
    return {name}.union(*map(installed_with, NEEDS.get(name, ())))


def modules_of(package):
    """Its own, and those of the standard library that it imports anywhere, also inside a function."""
    for file in package.files():
        # What the bridges share is in the core package, but runs only with a bridge and what that needs.
        shared = file.source.parent.name == "bridges"
        if shared or not file.target.endswith(".py") or file.source.name == "__main__.py":
            continue
        name = file.target.removeprefix(f"{CODE_DIR}/").removesuffix(".py").replace("/", ".")
        if name not in OPTIONAL:
            yield name.removesuffix(".__init__")
        for node in ast.walk(ast.parse(file.source.read_text())):
            imported = [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            imported += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            yield from (each for each in imported if each.partition(".")[0] in sys.stdlib_module_names)


async def start_daemon(bus, directory, package, sections, without=(), port=None):  # noqa: F811
    present = installed_with(package) - set(without)
    if "evsed-broker" in present:
        present.add("evsed-evm")  # a broker section connects only for a bridge
    for file in (file for name in present & WITH_CODE.keys() for file in WITH_CODE[name].files()):
        target = directory / file.target[1:]
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file.source, target)
    config = directory / "config"
    config.write_text(
        f"config evsed\n option state_dir {directory}/state\n option ubus_socket {bus.path}\n"
        f"config controller\n option driver openevse\n option device {directory}/tty\n"
        + sections.format(port=port or free_port())
    )
    absent = [module for name, modules in MODULES.items() if name not in present for module in modules]
    libraries = [path for path in sys.path if path and not Path(path, "evsed").exists()]
    return await bus.spawn(
        *(sys.executable, "-S", "-P", Path(__file__).with_name("with_parts.py")),
        *(" ".join(absent + NOWHERE), " ".join(modules_of(WITH_CODE[package])), "--config", config),
        env={**os.environ, "PYTHONPATH": os.pathsep.join([f"{directory}{CODE_DIR}", *libraries])},
    )


@pytest.mark.parametrize(
    "package", [pytest.param(name, marks=[pytest.mark.oldlibs] * (name in OLD_LIBRARY)) for name in WITH_CODE]
)
async def test_a_package_runs_with_only_what_it_depends_on(package, bus, tmp_path):  # noqa: F811
    port, dialled = free_port(2), asyncio.Event()
    daemon = await start_daemon(bus, tmp_path, package, SECTIONS[package], port=port)
    client = await bus.client()

    def hang_up(_reader, writer):
        dialled.set()
        writer.close()

    async def up_or_gone():
        return daemon.process.returncode is not None or (dialled.is_set() and await client.lookup(OBJECT))

    async with contextlib.AsyncExitStack() as stack:
        if "localhost" in SECTIONS[package]:
            await stack.enter_async_context(await asyncio.start_server(hang_up, "127.0.0.1", port))
        else:
            dialled.set()
        await until(up_or_gone)
    assert daemon.process.returncode is None, (await daemon.finish()).stderr
    for method in ("get_status", "get_sessions", "get_diagnostics"):
        assert (await client.call(OBJECT, method))["status"] == "success"
    daemon.process.terminate()
    done = await daemon.finish()

    assert done.returncode == 0, done.stderr
    assert not re.search("Traceback|No module named|unknown encoding", done.stderr), done.stderr


async def test_a_part_that_is_left_out_is_missed(bus, tmp_path):  # noqa: F811
    done = await (await start_daemon(bus, tmp_path, "evsed", "", without=["python3-sqlite3"])).finish()

    assert "No module named 'sqlite3'" in done.stderr


@pytest.mark.parametrize(
    ("installed", "missing"),
    [("evsed", "evsed-ocpp"), ("evsed", "evsed-broker"), ("evsed-broker", "evsed-nats")],
)
async def test_a_section_whose_package_is_missing_names_it(installed, missing, bus, tmp_path):  # noqa: F811
    done = await (await start_daemon(bus, tmp_path, installed, SECTIONS[missing])).finish()

    assert done.returncode == 1
    assert f"needs the package {missing}," in done.stderr


def test_the_table_of_parts_is_the_one_in_openwrts_recipe():
    recipes = Path(built_peer("the packages feed", "EVSED_OPENWRT_PACKAGES"), "lang/python/python3/files")

    for recipe in set(recipes.glob("python3-package-*.mk")) - {recipes / "python3-package-dev.mk"}:
        modules = re.findall(r"VERSION\)/(?:lib-dynload/)?(\w+)", recipe.read_text())
        assert set(modules) == set(STANDARD_PARTS[recipe.stem.removeprefix("python3-package-")].split())
    assert (recipes / "python3-package-asyncio.mk").exists()
