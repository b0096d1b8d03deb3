"""The real opkg and apk in an offline root, as for a firmware image, with OpenWrt's own functions.sh."""

import os
import shutil
import subprocess

import pytest

from packaging_tools.libraries import LIBRARIES
from packaging_tools.packages import all_packages
from tests.packaging.ipk import read_apk
from tests.packaging.router import (
    NAMESPACES,
    from_openwrts_feeds,
    needs_namespaces,
    openwrt_source,
    pretend_dependencies_are_installed,
)
from tests.support.programs import built_peer

NAMES = list(all_packages())
LIBRARY_NAMES = [library.name for library in LIBRARIES]


class OfflineRoot:
    def __init__(self, path):
        self.path = path
        packages = openwrt_source() / "package"
        base = packages / "base-files/files"
        for name in ("etc/rc.d", "lib/functions", "tmp", "usr/share/libubox", "var/lock"):
            (path / name).mkdir(parents=True)
        for name in ("etc/group", "etc/passwd", "etc/shadow", "etc/rc.common", "lib/functions.sh"):
            shutil.copy(base / name, path / name)
        shutil.copy(base / "lib/functions/service.sh", path / "lib/functions")
        shutil.copy(packages / "system/procd/files/procd.sh", path / "lib/functions")
        (path / "usr/share/libubox/jshn.sh").touch()
        pretend_dependencies_are_installed(path)

    def opkg(self, *arguments):
        command = [built_peer("opkg"), "--offline-root", self.path, "--conf", self.path / "etc/opkg.conf"]
        done = subprocess.run(
            ["unshare", *NAMESPACES, "--fork", "--mount-proc", *command, "--force-postinstall", *arguments],
            env={**os.environ, "IPKG_INSTROOT": str(self.path)},
            capture_output=True,
            text=True,
            check=False,
        )
        return done.returncode, done.stdout + done.stderr

    def version(self, name):
        return self.opkg("list-installed", name)[1].partition(" - ")[2].strip()


@pytest.fixture
def root(tmp_path):
    needs_namespaces()
    return OfflineRoot(tmp_path)


def test_install_upgrade_and_removal_keep_an_edited_configuration_and_the_history(root, ipk):
    config, history = root.path / "etc/config/evsed", root.path / "etc/evsed/evsed.db"

    status, output = root.opkg("install", *map(ipk, NAMES))
    assert status == 0, output
    assert all(f"_{root.version(name)}_" in ipk(name).name for name in NAMES)
    assert "\nevsed:x:" in (root.path / "etc/passwd").read_text()
    assert "\ndialout:x:20:evsed\n" in (root.path / "etc/group").read_text()
    assert (root.path / "etc/rc.d/S95evsed").is_symlink()

    config.write_text("config evsed 'mine'\n")
    history.parent.mkdir()
    history.write_text("sessions")
    status, output = root.opkg("install", *(ipk(name, later=1) for name in NAMES))
    assert status == 0, output
    assert all(f"_{root.version(name)}_" in ipk(name, later=1).name for name in NAMES)
    assert (config.read_text(), history.read_text()) == ("config evsed 'mine'\n", "sessions")
    assert (root.path / "etc/passwd").read_text().count("\nevsed:") == 1

    status, output = root.opkg("remove", "--force-removal-of-dependent-packages", "evsed", *LIBRARY_NAMES)
    assert status == 0, output
    assert [name for name in NAMES if root.version(name)] == []
    assert (config.read_text(), history.read_text()) == ("config evsed 'mine'\n", "sessions")
    assert not (root.path / "etc/rc.d/S95evsed").is_symlink()
    assert not (root.path / "usr/lib/evsed").exists()


def test_the_image_builders_steps_with_apk_make_the_user_and_enable_the_service(root, apk, tmp_path_factory):
    feed = tmp_path_factory.mktemp("packages")
    for name in ("evsed", "evsed-broker", "evsed-mqtt"):
        shutil.copy(apk(name), feed)
    shutil.rmtree(root.path / "usr/lib/opkg")
    command = [built_peer("apk"), "--root", root.path, "--allow-untrusted"]
    subprocess.run([*command, "add", "--initdb"], check=True)
    for name in from_openwrts_feeds():
        subprocess.run([*command, "add", "--force-non-repository", "--virtual", name], check=True)

    subprocess.run([*command, "mkndx", "--output", "packages.adb", *os.listdir(feed)], cwd=feed, check=True)
    subprocess.run([*command, "add", "--no-scripts", "-X", feed / "packages.adb", "evsed-mqtt"], check=True)
    script = read_apk(apk("evsed")).control["post-install"]
    environment = {**os.environ, "IPKG_INSTROOT": str(root.path)}
    subprocess.run(["unshare", *NAMESPACES, "--fork", "bash", "-c", script], env=environment, check=True)

    assert (root.path / "usr/lib/evsed/evsed/bridges/broker/paho.py").exists()
    assert "\ndialout:x:20:evsed\n" in (root.path / "etc/group").read_text()
    assert (root.path / "etc/rc.d/S95evsed").is_symlink()


def test_a_bridge_is_not_installed_without_the_core(root, ipk):
    status, output = root.opkg("install", ipk("evsed-ocpp"))

    assert status != 0
    assert "evsed (>= " in output
    assert root.version("evsed-ocpp") == ""


def test_plain_mqtt_is_installed_where_there_is_no_openssl(root, ipk):
    assert root.opkg("remove", "python3-openssl")[0] == 0

    status, output = root.opkg("install", *map(ipk, ("evsed", "evsed-broker", "evsed-mqtt")))

    assert status == 0, output
    assert (bool(root.version("evsed-mqtt")), root.version("python3-openssl")) == (True, "")
