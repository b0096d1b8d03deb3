"""The real apk and opkg on a running system: the manual's steps, and upgrades while a car charges."""

import re
import shutil
import subprocess
import sys

import pytest

import packaging_tools.apk
import packaging_tools.ipk
from packaging_tools.model import ROOT
from packaging_tools.packages import all_packages
from tests.packaging.charger import bare
from tests.packaging.conftest import EPOCH
from tests.support.certificates import make_certificates
from tests.support.programs import built_peer, debian_program
from tests.support.wait import until

RELEASED = "75bbf2e"
MANUAL = (ROOT / "docs/openwrt.md").read_text()
FOR_OCPP = re.search(r"`(evsed-http_[^`]*)`", MANUAL)[1]
FORMATS = {"apk": packaging_tools.apk, "opkg": packaging_tools.ipk}
MQTT_OVER_TLS = """
config broker 'home'
    option url 'mqtts://127.0.0.1:8883'
    option ca_file '/etc/ca.pem'
config mqtt
    option broker 'home'
    option base_topic 'garage'
"""


def step(pattern):
    """The one block of commands in the manual that matches."""
    (found,) = (
        each for each in re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL) if re.search(pattern, each)
    )
    return found


def lay_out_feed(router, manager, build, later=0):
    """What `make` builds and `scp` copies."""
    feed = router.path("/tmp/evsed")
    shutil.rmtree(feed, ignore_errors=True)
    feed.mkdir()
    files = [feed / shutil.copy(build(name, later), feed) for name in all_packages()]
    FORMATS[manager].write_index(files, feed, EPOCH)


async def starts(router):
    return len(re.findall(r"runs \d port", await router.sh("logread")))


@pytest.mark.parametrize("manager", FORMATS)
async def test_the_manual_leads_to_a_charging_car_and_through_upgrade_and_removal(
    manager, tmp_path, apk, ipk
):
    built_peer(manager)
    build = apk if manager == "apk" else ipk
    async with bare(tmp_path, "ujail", "apk") as (charger, router):
        if manager == "apk":
            await router.use_apk()
        else:
            await router.sh("echo 'option check_signature' >>/etc/opkg.conf")  # as on OpenWrt
        router.add_library("paho")
        charger.wire_up("/dev/ttyUSB0")
        lay_out_feed(router, manager, build)

        await router.manage(step(rf"{manager} (add|install) .*luci-app-evsed"))
        await router.sh(step("uci add evsed controller"))
        await charger.port(status="idle")
        await router.sh(f"{step('evsectl install').strip()} --yes")
        charger.board.car.plug()
        await charger.port(status="charging", current_offered=16)
        # BusyBox's logread stands in for logd's, and has no -e.
        shown = await router.sh(step("evsectl status").replace("logread -e", "logread | grep"))
        assert re.search(r"1 +charging .*16 A.*a car is plugged in", shown, re.DOTALL)

        await router.manage(step(rf"{manager} (add|install) .*evsed-mqtt"))
        await charger.port(status="charging")
        pid, before = charger.pid(), await starts(router)
        lay_out_feed(router, manager, build, later=1)
        await router.manage(step("apk upgrade" if manager == "apk" else "opkg list-installed"))
        await until(lambda: charger.pid() not in (pid, None))
        await charger.port(status="charging", current_offered=16)
        assert await starts(router) == before + 1
        listing = await router.sh("apk list --installed" if manager == "apk" else "opkg list-installed")
        assert re.findall(r"evsed\S*?(?:-| - )[\d.]+-r(\d)", listing) == ["2"] * 4

        await router.sh(step("--release-boards"))
        await router.manage(re.search(rf"`({manager} (?:del|remove) -\S+ evsed)`", MANUAL)[1])
        assert list(router.path("/usr/lib").glob("evsed/**/*")) == []
        assert not router.path("/etc/rc.d/S95evsed").is_symlink()
        assert await router.sh("uci get evsed.@controller[0].driver") == "openevse"
        assert await router.sh("ls /etc/evsed/evsed.db")
        assert charger.board.interruptions == 0


async def test_opkg_finds_dependencies_in_the_index(tmp_path, ipk):
    async with bare(tmp_path) as (_, router):
        await router.sh("mkdir /etc/opkg; echo 'option check_signature' >>/etc/opkg.conf")
        lay_out_feed(router, "opkg", ipk)

        await router.manage(f"set +e; {step('src/gz')}")

        assert "evsed-websockets - " in await router.sh("opkg list-installed")


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The first release's packages, by name."""
    directory = tmp_path_factory.mktemp("released")
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASED], capture_output=True, check=False)
    if archive.returncode:
        pytest.skip(f"needs the commit {RELEASED} in the repository's history")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=directory, check=True)
    subprocess.run([sys.executable, "-m", "packaging_tools.build_ipk", "dist"], cwd=directory, check=True)
    return {file.name.partition("_")[0]: file for file in directory.glob("dist/*.ipk")}


async def test_opkg_upgrades_every_package_of_the_first_release(tmp_path, ipk, released):
    async with bare(tmp_path) as (_, router):
        await router.install(*released.values())
        lay_out_feed(router, "opkg", ipk)

        await router.manage(step("opkg list-installed").replace("opkg install", f"opkg install {FOR_OCPP}"))

        ours, listing = all_packages(), await router.sh("opkg list-installed")
        assert {f"{name} - {ours[name].full_version}" for name in released} <= set(listing.splitlines())
        assert not router.path("/usr/lib/python3.11/site-packages/nats/__init__.py").exists()


async def test_opkg_upgrades_the_first_release_with_its_session_its_history_and_a_tls_broker(
    tmp_path, ipk, released
):
    debian_program("mosquitto")
    async with bare(tmp_path, "ujail") as (charger, router):
        make_certificates(router.share)
        (router.share / "mosquitto.conf").write_text(
            "user root\nallow_anonymous true\nlistener 8883 127.0.0.1\n"
            "certfile /share/server.pem\nkeyfile /share/server.key\n"
        )
        await router.sh("install -m 644 /share/ca.pem /etc; mosquitto -d -c /share/mosquitto.conf")
        router.add_library("paho")
        charger.wire_up()
        # If opkg removes this package, the daemon really loses TLS.
        await router.sh(
            "python3 -c 'import _ssl; print(_ssl.__file__)' >/usr/lib/opkg/info/python3-openssl.list"
        )
        await router.install(*map(released.get, ("evsed", "evsed-broker", "evsed-mqtt", "luci-app-evsed")))
        charger.configure(MQTT_OVER_TLS)
        await router.sh("/etc/init.d/evsed start")
        await charger.charge()
        charger.board.car.unplug()
        (finished,) = await until(charger.sessions)
        charger.board.car.plug()
        await charger.call("set_current", port=1, current_max=13)
        running = await charger.port(status="charging", current_offered=13)
        pid, before = charger.pid(), await starts(router)
        charger.board.interruptions = 0

        lay_out_feed(router, "opkg", ipk, later=1)
        await router.manage(step("opkg list-installed"))

        assert "python3-openssl - " in await router.sh("opkg list-installed")
        await charger.replaced(pid)
        assert await starts(router) == before + 1
        assert (await charger.port())["session_id"] == running["session_id"]
        assert finished.items() <= (await charger.sessions())[-1].items()
        assert charger.board.interruptions == 0

        async def obeys_the_broker():
            publish = "mosquitto_pub -h 127.0.0.1 -p 8883 --cafile /etc/ca.pem"
            await router.sh(f"{publish} -t garage/1/command/set_current_user -m 9")
            return (await charger.port())["current_offered"] == 9

        await until(obeys_the_broker)
