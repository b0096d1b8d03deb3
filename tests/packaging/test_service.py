"""The installed package under the real procd, ubusd and rc.common, with a simulated board on ttyS1."""

import asyncio
import re
import shutil

from evsed.ubus.methods import EVENTS
from tests.packaging.charger import Charger, installed
from tests.packaging.router import Router
from tests.support.wait import until

REFUSAL = "/var/run/evsed/refusal"


async def logged(router, text):
    async def is_logged():
        return text in await router.sh("logread")

    await until(is_logged)


async def test_a_car_charges_on_through_reload_kill_and_upgrade_in_the_jail(tmp_path, ipk):
    async with installed(tmp_path, ipk("evsed"), "ujail") as (charger, router):
        await logged(router, "no 'config controller' section is switched on")
        assert charger.pid() is None
        assert list(router.path("/usr/lib/evsed/evsed/__pycache__").glob("daemon.*.pyc"))

        await router.sh("reload_config; ubus listen >/share/events 2>&1 &")
        charger.configure()
        await router.sh("reload_config")
        pid = await until(charger.pid)
        # The board comes late, as a USB adapter may.
        await charger.port(status="error")
        charger.wire_up()
        await charger.charge()
        for event in EVENTS:
            await until(lambda event=event: f'"{event}"' in (router.share / "events").read_text())

        uid = int(await router.sh("id -u evsed"))
        assert f"\nUid:\t{uid}\t{uid}\t{uid}\t{uid}\n" in router.path(f"/proc/{pid}/status").read_text()
        assert await router.sh(f"ls /proc/{pid}/root/etc/evsed/evsed.db")
        assert (await router.run(f"ls /proc/{pid}/root/etc/config"))[0] != 0
        assert (await router.run(f"touch /proc/{pid}/root/usr/new"))[0] != 0
        await logged(router, "runs 1 port(s)")

        await router.sh("uci set evsed.main.max_sessions=99; uci commit; reload_config")
        pid = await charger.replaced(pid)

        await router.sh(f"kill -9 {pid}")
        pid = await charger.replaced(pid)

        await router.install(ipk("evsed", later=1))
        await charger.replaced(pid)
        assert await router.sh("uci get evsed.main.max_sessions; uci get evsed-opkg.main") == "99\nevsed"

        await router.sh("opkg remove evsed")
        assert charger.pid() is None
        assert not router.path("/usr/lib/evsed").exists()
        assert await router.sh("ls /etc/evsed/evsed.db /etc/config/evsed; test ! -e /etc/evsed.last-good")
        assert charger.board.contactor_closed
        assert charger.board.interruptions == 0


async def test_a_refused_configuration_never_takes_the_running_daemon_away(tmp_path, ipk):
    async with installed(tmp_path, ipk("evsed")) as (charger, router):
        charger.wire_up()
        charger.configure()
        await router.sh("/etc/init.d/evsed start")
        await charger.port(status="idle")
        pid = charger.pid()
        assert await router.sh(f"stat -c %U /proc/{pid}") == "evsed"

        charger.configure("config derating\n option strat 60\n")
        for action in ("reload", "restart"):
            status, output = await router.run(f"/etc/init.d/evsed {action}")
            assert status == 1
            assert "/etc/config/evsed:7: config derating, option strat: unknown option" in output
        await logged(router, "option strat")
        assert "option strat" in await router.sh(f"cat {REFUSAL}")
        assert await router.sh(f"stat -c %U:%a {REFUSAL}") == "root:600"

        charger.configure("config evsed 'main'\n option state_dir '/etc'\n")
        assert "holds other files" in (await router.run("/etc/init.d/evsed reload"))[1]
        assert "holds other files" in await router.sh(f"cat {REFUSAL}")
        assert await router.sh("stat -c %U /etc /etc/shadow") == "root\nroot"

        charger.configure()
        await router.sh("/etc/init.d/evsed reload")
        assert await charger.port(status="idle")
        assert charger.pid() == pid
        await router.sh(f"test ! -e {REFUSAL}")

        await router.sh("/etc/init.d/evsed stop")
        assert charger.pid() is None
        assert await router.run("/etc/init.d/evsed status") == (3, "inactive")


async def test_after_a_reboot_a_refused_configuration_gives_way_to_the_last_good_one(tmp_path, ipk):
    async with installed(tmp_path, ipk("evsed"), "ujail") as (charger, router):
        charger.wire_up()
        charger.configure()
        await router.sh("/etc/init.d/evsed start")
        await charger.charge()

        charger.configure("config mqqt\n")
        await router.sh("/etc/init.d/evsed stop; rm -r /var/run/evsed")
        assert "runs on the last good configuration" in (await router.run("/etc/init.d/evsed boot"))[1]
        pid = await charger.replaced(None)
        assert "last good" in await router.sh("evsectl status")
        assert "mqqt" in await router.sh(f"cat {REFUSAL}")

        charger.configure()
        await router.sh("/etc/init.d/evsed reload")
        await charger.replaced(pid)
        assert "last good" not in await router.sh("evsectl status")


async def test_a_state_directory_whose_disk_is_not_mounted_opens_no_port(tmp_path, ipk):
    async with installed(tmp_path, ipk("evsed"), "ujail") as (charger, router):
        charger.wire_up()
        charger.configure("config evsed 'main'\n option state_dir /mnt/usb/evsed\n")
        await router.sh("/etc/init.d/evsed start")
        await charger.charge()

        await router.sh("/etc/init.d/evsed stop; mv /mnt/usb /mnt/away; /etc/init.d/evsed start")
        await charger.port(current_limit=6, opt_autostart=False)
        assert "289" in await router.sh("evsectl status || true")

        await router.sh("mount --bind /mnt/away /mnt/usb; /etc/init.d/evsed restart")
        await charger.port(status="charging", current_limit=16)


async def test_procd_restarts_a_daemon_that_hangs_and_leaves_one_that_runs(tmp_path, ipk):
    async with installed(tmp_path, ipk("evsed"), "ujail") as (charger, router):
        charger.wire_up()
        charger.configure()
        shorter = "s/^WATCHDOG_S=.*/WATCHDOG_S=6/; s/^TERM_TIMEOUT_S=.*/TERM_TIMEOUT_S=1/"
        await router.sh(f"sed -i '{shorter}' /etc/init.d/evsed; /etc/init.d/evsed start")
        await charger.charge()
        pid = charger.pid()

        await asyncio.sleep(8)  # for something that must not happen
        assert charger.pid() == pid

        await router.sh(f"kill -STOP {pid}")
        await until(lambda: not router.path(f"/proc/{pid}/fd/0").is_symlink(), 30)
        await charger.replaced(pid)
        assert charger.board.interruptions == 0


async def test_settings_and_history_come_back_after_a_sysupgrade(tmp_path, ipk):
    old, new = tmp_path / "old", tmp_path / "new"
    for directory in (old, new):
        directory.mkdir()
    async with installed(old, ipk("evsed")) as (charger, router):
        charger.wire_up()
        charger.configure()
        await router.sh("/etc/init.d/evsed start")
        await charger.charge()
        charger.board.car.unplug()
        (session,) = await until(charger.sessions)
        # As in a real upgrade, the daemon is running while its files are copied.
        await router.sh("sysupgrade --list-backup | grep evsed | tar -cf /share/backup.tar -T -")

    async with Router(new) as router:
        shutil.copy(old / "share/backup.tar", router.share)
        # The new image gives the user another number. A second upgrade comes before the package does.
        await router.sh("tar -xf /share/backup.tar -C / --keep-directory-symlink; chown -R 999 /etc/evsed")
        assert "/etc/evsed/evsed.db" in (await router.sh("sysupgrade --list-backup")).split()

        await router.install(ipk("evsed"))

        charger = Charger(router)
        assert await until(charger.sessions) == [session]
        assert await charger.port(current_limit=16)


async def test_the_jailed_daemon_works_its_pins_and_is_given_no_other_file(tmp_path, ipk):
    async with installed(tmp_path, ipk("evsed"), "ujail") as (charger, router):
        # The layout of sysfs, in plain files. GPIO 9 is not exported yet.
        await router.sh(
            "mkdir -p /sys/class/gpio /sys/devices/gpio7 /sys/devices/gpio8 /sys/class/gpio/gpio9;"
            "ln -s ../../devices/gpio7 ../../devices/gpio8 /sys/class/gpio;"
            "echo 0 >/sys/devices/gpio7/value; echo 1 >/sys/devices/gpio8/value"
        )
        charger.configure(
            "config output 'lamp'\n option path /sys/class/gpio/gpio7/value\n option safe_state 1\n"
            "config input 'door'\n option path /sys/class/gpio/gpio8/value\n"
            "config output 'lock'\n option path /sys/class/gpio/gpio9/value\n option active_low 1\n"
            "config output 'slip'\n option path /etc/hosts\n"
        )
        await router.sh("/etc/init.d/evsed start")

        await until(lambda: charger.call("get_status"))
        await until(lambda: router.path("/sys/devices/gpio7/value").read_text().strip() == "1")
        assert await router.sh("cat /sys/class/gpio/export /sys/class/gpio/gpio9/direction") == "9\nhigh"
        assert await router.sh("stat -c %U /etc/hosts /sys/devices/gpio8/value") == "root\nroot"
        assert "localhost" in router.path("/etc/hosts").read_text()


async def test_a_sub_package_starts_the_daemon_that_waited_for_it_and_a_new_certificate_restarts_it(
    tmp_path, ipk
):
    async with installed(tmp_path, ipk("evsed"), "ujail") as (charger, router):
        router.add_library("paho")
        router.path("/etc/ca.pem").write_text("old")
        charger.configure(
            "config broker 'home'\n option url mqtts://localhost\n option ca_file /etc/ca.pem\n"
        )
        assert "needs the package evsed-broker" in (await router.run("/etc/init.d/evsed start"))[1]
        # Listing shows a caller only the methods that it may call.
        may_call = "setpriv --reuid evsed --regid evsed --clear-groups ubus -v list system || true"
        assert "reboot" not in await router.sh(may_call)
        of_procd = await router.sh(may_call.replace("system", "service"))
        assert re.findall(r'"(\w+)":\{', of_procd) == ["watchdog"]

        await router.install(ipk("evsed-broker"), ipk("evsed-delfast"))

        await until(lambda: charger.call("get_status"))
        assert re.findall(r'"(\w+)":\{', await router.sh(may_call)) == ["reboot"]

        pid = charger.pid()
        await router.sh("echo renewed >/etc/ca.new; mv /etc/ca.new /etc/ca.pem; service evsed reload")
        pid = await until(lambda: (new := charger.pid()) != pid and new)
        assert await router.sh(f"cat /proc/{pid}/root/etc/ca.pem") == "renewed"

        await router.sh("/etc/init.d/evsed stop; opkg remove evsed-delfast evsed-broker")
        assert "reboot" not in await router.sh(may_call)
        assert "needs the package evsed-broker" in (await router.run("evsed --check"))[1]
