"""OpenWrt splits the standard library. Each package must run with only the parts that it asks for."""

import ast
import asyncio
import compileall
import contextlib
import functools
import importlib.util
import os
import re
import sys
from pathlib import Path

import pytest

from packaging_tools.imports import PROVIDERS, STANDARD_PARTS, THEIR_NEEDS, module_name
from packaging_tools.model import CODE_DIR, ROOT
from packaging_tools.packages import LUCI, PACKAGES, all_packages
from tests.support.bus import OBJECT, bus, bus_path  # noqa: F401
from tests.support.programs import built_peer, free_port
from tests.support.wait import until

# In no package at all, or only there because this is a development environment.
NOWHERE = ["ubus", "tkinter", "webbrowser", "typing_extensions", "aiohttp", "tornado", "cffi"]

PYZMQ_RECIPE = (ROOT / "openwrt-feed/python-pyzmq/Makefile").read_text()
INSTALLABLE = all_packages()
NEEDS = {
    **{name: package.needs for name, package in INSTALLABLE.items()},
    **THEIR_NEEDS,
    "python3-pyzmq": re.findall(r"\+(python3-\w+)", PYZMQ_RECIPE),
}

# A host name, because Python's own way to look one up needs python3-codecs.
BROKER = "config broker 'b'\n option url 'mqtt://localhost:{port}'\n"
EVM = "config evm\n option broker b\n option port 1\n option device_id F255B594\n"
OCPP = "config ocpp\n option url 'ws://localhost:{port}/ocpp'\n option station_id s\n"
METER = "config meter\n option type TYPE\n option role grid\n option host 'localhost:{port}'\n"
PRICES = (
    "config tariff\n option source energy-charts\n option area DE-LU\n option url 'http://localhost:{port}'\n"
)
# Packages that are installed together, and a configuration that uses them. Any other package only has
# all its modules imported.
SECTIONS = {
    "evsed-broker evsed-evm": BROKER + EVM,
    "evsed-evm evsed-tls": BROKER.replace("mqtt:", "mqtts:") + EVM,
    "evsed-nats evsed-evm": BROKER.replace("mqtt:", "nats:") + EVM,
    "evsed-mqtt": BROKER + "config mqtt\n option broker b\n option base_topic prism\n",
    "evsed-mechi": BROKER + "config mechi\n option broker b\n option port 1\n",
    "evsed-delfast": BROKER + "config delfast\n option broker b\n option port 1\n option station_id s\n",
    "evsed-skysense": "config skysense\n option listen '127.0.0.1:{port}'\n",
    "evsed-ocpp": OCPP,
    "evsed-meters": METER.replace("TYPE", "shelly"),
    "evsed-modbus-meters": METER.replace("TYPE", "sdm630"),
    "evsed-wallboxes": "config controller\n option driver alfen\n option host 'localhost:{port}'\n",
    "evsed-prices": PRICES,
    "evsed-tls evsed-ocpp": OCPP.replace("ws:", "wss:"),
}
_TRIED = {names.split()[0] for names in SECTIONS}
SECTIONS |= {each.name: "" for each in PACKAGES if each is not LUCI and each.name not in _TRIED}
OLD_LIBRARY = ("evsed-broker evsed-evm",)  # OpenWrt ships an older paho-mqtt
# Their library is for the user to install, with the option that asks for it.
OPTIONAL = ("evsed.ubus.relay", "evsed.ubus.relay_process")
# The code looks for ssl, and names evsed-tls if it is not there.
STANDARD = sys.stdlib_module_names - {"ssl"}


def installed_with(name):
    return {name}.union(*map(installed_with, NEEDS.get(name, ())))


def modules_of(package):
    """Its own, and those of the standard library that it imports anywhere, also inside a function."""
    for file in package.files():
        if not file.target.endswith(".py") or file.source.name == "__main__.py":
            continue
        name = module_name(file.source)
        if name not in OPTIONAL:
            yield name
        for node in ast.walk(ast.parse(file.source.read_text())):
            imported = [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            imported += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            yield from (each for each in imported if each.partition(".")[0] in STANDARD)


@functools.cache
def files_of(name):
    """Pairs of source and target. The checkout's byte code spares each daemon the compiling."""
    pairs = [(str(file.source), file.target) for file in INSTALLABLE[name].files()]
    modules = [
        pair for pair in pairs if pair[0].endswith(".py") and compileall.compile_file(pair[0], quiet=2)
    ]
    return pairs + [tuple(map(importlib.util.cache_from_source, pair)) for pair in modules]


async def start_daemon(bus, directory, packages, sections, without=(), port=None, import_all=True):  # noqa: F811
    present = set().union(*map(installed_with, packages.split())) - set(without)
    for source, target in (pair for name in present & INSTALLABLE.keys() for pair in files_of(name)):
        os.makedirs(os.path.dirname(f"{directory}{target}"), exist_ok=True)
        os.symlink(source, f"{directory}{target}")
    config = directory / "config"
    config.write_text(
        f"config evsed\n option state_dir {directory}/state\n option ubus_socket {bus.path}\n"
        f"config controller\n option driver openevse\n option device {directory}/tty\n"
        + sections.format(port=port or free_port())
    )
    absent = [module for module, name in PROVIDERS.items() if name not in present]
    modules = modules_of(INSTALLABLE[packages.split()[0]]) if import_all else ()
    libraries = [path for path in sys.path if path and not Path(path, "evsed").exists()]
    return await bus.spawn(
        *(sys.executable, "-S", "-P", Path(__file__).with_name("with_parts.py")),
        *(" ".join(absent + NOWHERE), " ".join(modules), "--config", config),
        env={**os.environ, "PYTHONPATH": os.pathsep.join([f"{directory}{CODE_DIR}", *libraries])},
    )


@pytest.mark.parametrize(
    "package", [pytest.param(name, marks=[pytest.mark.oldlibs] * (name in OLD_LIBRARY)) for name in SECTIONS]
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
    daemon = await start_daemon(bus, tmp_path, "evsed", "", without=["python3-sqlite3"], import_all=False)
    done = await daemon.finish()

    assert "No module named 'sqlite3'" in done.stderr


@pytest.mark.parametrize(
    ("installed", "wanted", "missing"),
    [
        ("evsed", "evsed-ocpp", "evsed-ocpp"),
        ("evsed", "evsed-mqtt", "evsed-broker"),
        ("evsed", "evsed-wallboxes", "evsed-wallboxes"),
        ("evsed-meters", "evsed-modbus-meters", "evsed-modbus-meters"),
        ("evsed-evm", "evsed-nats evsed-evm", "evsed-nats"),
        ("evsed-evm", "evsed-evm evsed-tls", "evsed-tls"),
        ("evsed-ocpp", "evsed-tls evsed-ocpp", "evsed-tls"),
    ],
)
async def test_a_section_whose_package_is_missing_names_it(installed, wanted, missing, bus, tmp_path):  # noqa: F811
    done = await (await start_daemon(bus, tmp_path, installed, SECTIONS[wanted], import_all=False)).finish()

    assert done.returncode == 1
    assert f"needs the package {missing}," in done.stderr


def test_the_table_of_parts_is_the_one_in_openwrts_recipe():
    recipes = Path(built_peer("the packages feed", "EVSED_OPENWRT_PACKAGES"), "lang/python/python3/files")

    for recipe in set(recipes.glob("python3-package-*.mk")) - {recipes / "python3-package-dev.mk"}:
        modules = re.findall(r"VERSION\)/(?:lib-dynload/)?(\w+)", recipe.read_text())
        assert set(modules) == set(STANDARD_PARTS[recipe.stem.removeprefix("python3-package-")].split())
    assert (recipes / "python3-package-asyncio.mk").exists()
