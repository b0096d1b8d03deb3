"""LuCI itself, with uhttpd and rpcd, each in a private mount namespace that looks like a router.

$EVSED_LUCI_ROOT is a tree in which they, ucode, lucihttp and the Bootstrap theme are installed under /usr,
/etc and /www, with rpcd's access list unauthenticated.json. The namespaces need root.
"""

import asyncio
import contextlib
import os
import re
import shutil
import signal
from pathlib import Path

import pytest

from generators import APP
from packaging_tools.translations import LANGUAGES, translations
from tests.support.bench import Bench
from tests.support.bus import RealBus
from tests.support.programs import free_port
from tests.support.wait import until

ROOT = os.environ.get("EVSED_LUCI_ROOT")
needs_luci = pytest.mark.skipif(not ROOT or os.geteuid() != 0, reason="needs root, and $EVSED_LUCI_ROOT")

# /tmp goes last, since the other sources may be in it.
MOUNTS = """set -e
mount -t overlay none -o "lowerdir=$OWN/etc:/etc" /etc
mount --bind "$OWN/etc/config" /etc/config
mount -t overlay none -o "lowerdir=$OWN/usr:$APP/root/usr:$ROOT/usr:/usr" /usr
mount --bind "$OWN/run" /run
mount --bind "$BUS" /run/ubus
mount -t overlay none -o "lowerdir=$APP/htdocs:$ROOT/www" /run/www
mount --bind "$OWN/tmp" /tmp
exec "$@"
"""
# The theme asks procd for the router's name.
SYSTEM = """#!/bin/sh
[ "$1" = list ] && echo '{"board": {}}' || echo '{"hostname": "OpenWrt"}'
"""


def documented_logins():
    """The manual's own, without their passwords."""
    manual = (APP.parents[1] / "docs/luci.md").read_text(encoding="utf-8")
    return re.sub(
        r"option password .*", "option password '$p$none'", manual.split("```uci\n")[1].split("```")[0]
    )


class Luci:
    def __init__(self, directory, config="", process=False):
        self.directory = directory
        self.address = f"127.0.0.1:{free_port()}"
        self.programs = contextlib.AsyncExitStack()
        self.bench = Bench(directory, config, process=process, bus=RealBus)
        self.bench.config_path = directory / "etc/config/evsed"

    async def log_in(self, page, user, path):
        await page.context.clear_cookies()
        await page.goto(f"http://{self.address}/cgi-bin/luci/admin/services/evsed/{path}")
        await page.locator("[name=luci_username]:visible").fill(user)
        await page.locator("[name=luci_password]:visible").fill("none")
        await page.get_by_role("button", name="Log in").click()

    def lay_out(self):
        for name in ("etc/config", "usr/libexec/rpcd", "run/ubus", "run/www", "run/evsed", "tmp"):
            (self.directory / name).mkdir(parents=True)
        shutil.copy(Path(ROOT, "etc/config/luci"), self.directory / "etc/config")
        with open(self.directory / "etc/config/luci", "a") as config:
            config.write("config internal languages\n")
            config.writelines(f" option {code} '{name}'\n" for code, name in LANGUAGES.items())
        for package in translations():
            shutil.copytree(package.trees[0].source / "usr", self.directory / "usr", dirs_exist_ok=True)
        (self.directory / "etc/config/system").write_text("config system\n")
        (self.directory / "etc/config/rpcd").write_text(documented_logins())
        # A user with no password at all.
        (self.directory / "etc/passwd").write_text("root::0:0::/:\nnone::1:1::/:\n")
        (self.directory / "etc/shadow").write_text("none::0:0:99999:7:::\n")
        (self.directory / "usr/libexec/rpcd/system").write_text(SYSTEM)
        (self.directory / "usr/libexec/rpcd/system").chmod(0o755)

    async def spawn(self, command):
        places = {"OWN": self.directory, "APP": APP, "ROOT": ROOT, "BUS": Path(self.bench.bus.path).parent}
        libraries = {"LD_LIBRARY_PATH": f"/usr/lib:{os.environ.get('LD_LIBRARY_PATH', '')}"}
        namespace = ("unshare", "--mount", "--propagation", "private", "sh", "-c", MOUNTS, "sh")
        process = await asyncio.create_subprocess_exec(
            *namespace, *command.split(), env=os.environ | places | libraries, start_new_session=True
        )
        self.programs.push_async_callback(process.wait)
        self.programs.callback(os.killpg, process.pid, signal.SIGKILL)  # with the requests that it has forked

    async def listens(self):
        with contextlib.suppress(OSError):
            (await asyncio.open_connection(*self.address.split(":")))[1].close()
            return True
        return False


@contextlib.asynccontextmanager
async def real_luci(directory, page, **options):
    luci = Luci(directory, **options)
    luci.lay_out()
    async with luci.bench as bench, luci.programs:
        await luci.spawn("/usr/sbin/rpcd")
        await bench.client.wait_for("luci")
        await bench.client.wait_for("system")
        handler = "-o /cgi-bin/luci -O /usr/share/ucode/luci/uhttpd.uc"
        await luci.spawn(f"/usr/bin/uhttpd -f -p {luci.address} -h /run/www -u /ubus {handler}")
        await until(luci.listens)
        yield luci
        await page.goto("about:blank")  # LuCI throws when its router goes away
