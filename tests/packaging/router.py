"""A private root with OpenWrt's real procd, ubusd, opkg, apk and shell libraries. Nothing outlasts it."""

import asyncio
import importlib.util
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from packaging_tools.flash import with_dependencies
from packaging_tools.imports import THEIR_NEEDS
from packaging_tools.packages import all_packages
from tests.support.programs import built_peer, debian_program
from tests.support.wait import until

ENVIRONMENT = {"PATH": "/usr/sbin:/usr/bin:/sbin:/bin", "PYTHONDONTWRITEBYTECODE": "1"}
NAMESPACES = ("--mount", "--pid", "--ipc", "--net", "--uts")
PEERS = ("jshn", "jsonpath", "opkg", "procd", "ubus", "ubusd", "uci")


def openwrt_source():
    return Path(built_peer("OpenWrt's source", "EVSED_OPENWRT_SOURCE"))


def needs_namespaces():
    """The packages' scripts signal processes by name, which must never reach the host's."""
    if os.geteuid() or subprocess.run(["unshare", *NAMESPACES, "--fork", "true"], check=False).returncode:
        pytest.skip("needs root, for private namespaces")


def from_openwrts_feeds():
    ours = all_packages()
    released = {"python3-codecs", "python3-websockets"}  # what earlier versions asked for
    return sorted(with_dependencies(ours, ours) - ours.keys() | released)


def pretend_dependencies_are_installed(root):
    """Tells opkg that what comes from OpenWrt's own feeds is there, and came as a dependency."""
    info = root / "usr/lib/opkg/info"
    info.mkdir(parents=True, exist_ok=True)
    with open(root / "usr/lib/opkg/status", "w") as status:
        for name in (*from_openwrts_feeds(), "libc"):
            status.write(f"Package: {name}\nVersion: 1\nStatus: install ok installed\nArchitecture: all\n")
            if name in THEIR_NEEDS:
                status.write(f"Depends: {', '.join(THEIR_NEEDS[name])}\n")
            status.write("Auto-Installed: yes\n\n")
            (info / f"{name}.list").touch()
    (root / "etc/opkg.conf").write_text("dest root /\nlists_dir ext /tmp/opkg-lists\narch all 1\n")


class Router:
    def __init__(self, scratch, *more_peers):
        needs_namespaces()
        debian_program("busybox")
        self._arguments = [scratch, openwrt_source(), *map(built_peer, PEERS + more_peers)]
        self.share = scratch / "share"  # /share inside
        self.share.mkdir()

    async def __aenter__(self):
        self._process = await asyncio.create_subprocess_exec(
            *("unshare", *NAMESPACES, "--fork", "--kill-child"),
            *("bash", Path(__file__).with_name("router.sh"), *self._arguments),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**ENVIRONMENT, "LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH", "")},
        )
        assert await self._process.stdout.readline() == b"ready\n"
        self._pid = Path(f"/proc/{self._process.pid}/task/{self._process.pid}/children").read_text().strip()
        pretend_dependencies_are_installed(self.path("/"))
        self.add_library("serial")
        return self

    async def __aexit__(self, failure, *_):
        if failure:
            print((await self.run("logread; cat /tmp/procd.log"))[1])
        self._process.stdin.close()
        await self._process.wait()

    def path(self, inside):
        """The way to a file from outside. It must not lead through an absolute link."""
        return Path(f"/proc/{self._pid}/root{inside}")

    def add_library(self, name):
        source = importlib.util.find_spec(name).submodule_search_locations[0]
        shutil.copytree(source, self.path(f"/usr/lib/python3/dist-packages/{name}"), dirs_exist_ok=True)

    async def run(self, script):
        """Returns the exit status and all output."""
        process = await asyncio.create_subprocess_exec(
            *("nsenter", "--target", self._pid, *NAMESPACES, "sh", "-ec", script),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=ENVIRONMENT,
        )
        output, _ = await process.communicate()
        return process.returncode, output.decode().strip()

    async def sh(self, script):
        status, output = await self.run(script)
        assert status == 0, f"{script}: {output}"
        return output

    async def install(self, *packages):
        for package in packages:
            shutil.copy(package, self.share)
        command = "apk add --allow-untrusted" if packages[0].suffix == ".apk" else "opkg install"
        return await self.manage(f"{command} {' '.join(f'/share/{package.name}' for package in packages)}")

    async def manage(self, script):
        """Runs a package manager, and waits for the restart that follows it."""
        output = await self.sh(script)

        async def settled():
            return (await self.run("grep -qsE 'restart-after-instal[l]|evsed.restar[t]' /proc/*/cmdline"))[0]

        await until(settled)
        return output

    async def use_apk(self):
        """Makes apk the package manager, and tells it that what comes from OpenWrt's own feeds is there."""
        await self.sh("rm -r /usr/lib/opkg; mkdir -p /etc/apk; apk add --initdb")
        for name in from_openwrts_feeds():
            await self.sh(f"apk add --force-non-repository --virtual {name}")  # the root is in RAM

    async def call(self, path, method, **arguments):
        """The reply, or None if the call fails."""
        status, output = await self.run(f"ubus call {path} {method} '{json.dumps(arguments)}'")
        return None if status else json.loads(output or "{}")
