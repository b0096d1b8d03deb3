"""The decisions of the init script and of the packages' scripts, on a stand-in for the system."""

import json

import pytest

from evsed.cli import evsed
from evsed.ubus.methods import EVENTS
from packaging_tools.model import ROOT
from tests.packaging.ipk import read_apk, read_ipk
from tests.packaging.stand_in import StandInSystem
from tests.support.wait import until

GOOD = "config controller\n option driver openevse\n option device /dev/ttyS1\n"


@pytest.fixture
def system(tmp_path):
    return StandInSystem(tmp_path)


def configure(system, more=""):
    (system.root / "etc/config/evsed").write_text(GOOD + more)


def runs_on(system):
    return (system.root / "var/run/evsed/config").read_text()


def command(system):
    return [word for line in system.instance if line.startswith("command ") for word in line.split()[1:]]


def test_the_daemon_is_started_as_its_own_user_in_a_jail_under_a_watchdog(system, capsys):
    configure(system)

    assert system.service("start").returncode == 0

    assert {"user evsed", "no_new_privs 1", "watchdog 1 60", "respawn 3600 3 0"} <= set(system.instance)
    assert {line for line in system.instance if line.startswith("rw ")} == {
        "rw /etc/evsed",
        "rw /var/run/evsed/tmp",
    }
    assert {"ro /dev", "ro /sys", "ro /var/run/ubus"} <= set(system.instance)
    assert command(system)[:3] == ["/usr/bin/evsed", "--config", "/var/run/evsed/config"]
    assert (
        evsed.main([*command(system)[1:], "--config", str(system.root / "etc/config/evsed"), "--check"]) == 0
    )
    assert (system.root / "var/run/evsed/config").stat().st_mode & 0o777 == 0o640


def test_a_refused_configuration_leaves_the_daemon_alone_and_gives_way_after_a_reboot(system):
    last_good = system.root / "etc/evsed.last-good"
    configure(system)
    system.service("start")
    written = last_good.stat()
    assert written.st_mode & 0o777 == 0o600

    configure(system, "config mqqt\n")
    for action in ("reload", "restart"):
        done = system.service(action)
        assert (done.returncode, "mqqt" in done.stderr) == (1, True)
    assert system.history == ["start"]

    system.reboot()
    assert system.service("start").returncode == 1
    assert (runs_on(system), command(system)[-1]) == (GOOD, "--is-last-good")
    assert "mqqt" in system.lines("var/run/evsed/refusal")[0]

    configure(system)
    assert system.service("reload").returncode == 0
    assert "--is-last-good" not in command(system)
    assert system.lines("var/run/evsed/refusal") == []
    assert last_good.stat().st_ino == written.st_ino, "an equal copy was written again"


def test_nothing_starts_if_no_configuration_has_ever_been_good(system):
    configure(system, "config mqqt\n")

    assert system.service("start").returncode == 1
    assert (system.instance, system.lines("etc/evsed.last-good")) == ([], [])


def test_a_state_directory_with_other_files_is_not_handed_to_the_daemon(system):
    configure(system, f"config evsed main\n option state_dir {system.root}/etc\n")

    assert "holds other files" in system.service("start").stderr
    assert [call for call in system.lines("var/calls") if call.startswith("chown")] == []


def test_only_pins_change_hands_and_a_pin_is_found_by_its_chips_label(system):
    gpio = system.root / "sys/class/gpio"
    files = {"gpiochip512/label": "1000.gpio:bank0", "gpiochip512/base": "512", "gpiochip512/ngpio": "32"}
    for name, text in {**files, "../../devices/gpio7/value": "0", "../../../secret": ""}.items():
        (gpio / name).resolve().parent.mkdir(parents=True, exist_ok=True)
        (gpio / name).write_text(f"{text}\n")
    (gpio / "gpio7").symlink_to("../../devices/gpio7")
    (gpio / "gpio522").mkdir()
    configure(
        system,
        f"config output lamp\n option path {gpio}/gpio7/value\n"
        "config output lock\n option path gpio:1000.gpio:bank0:10\n option active_low 1\n"
        "config output beyond\n option path gpio:1000.gpio:bank0:32\n"
        f"config output slip\n option path {system.root}/secret\n",
    )

    assert system.service("start").returncode == 0

    assert system.lines("sys/class/gpio/export") == ["522"]
    assert system.lines("sys/class/gpio/gpio522/direction") == ["high"]
    given = [call for call in system.lines("var/calls") if call.startswith("chown evsed ")]
    assert given == ["chown evsed /sys/devices/gpio7/value"]


def test_a_renewed_certificate_restarts_the_daemon_at_a_reload_and_an_unchanged_one_does_not(system):
    authority = system.root / "ca.pem"
    authority.write_text("old")
    configure(system, f"config broker b\n option url mqtts://localhost\n option ca_file '{authority}'\n")

    system.service("start")
    system.service("reload")
    assert system.history == ["start"]

    authority.write_text("renewed")
    system.service("reload")
    assert system.history == ["start", "stop", "start"]
    assert "ro /ca.pem" in system.instance


def _steps(manager, apk, ipk):
    """The scripts that an upgrade of three packages runs, in the package manager's order."""
    names = ("evsed", "evsed-broker", "evsed-mqtt")
    if manager == "apk":
        return [(read_apk(apk(name)).control["post-upgrade"], {}) for name in names]
    variables = {"PKG_ROOT": "/", "PKG_UPGRADE": "1"}
    return [
        (read_ipk(ipk(name)).control[hook], variables) for hook in ("prerm", "postinst") for name in names
    ]


@pytest.mark.parametrize("manager", ["apk", "opkg"])
async def test_an_upgrade_of_three_packages_restarts_the_daemon_once_after_the_last(
    manager, system, apk, ipk
):
    configure(system)
    system.service("start")
    orphan = system.root / "usr/lib/evsed/evsed/gone/__pycache__/old.cpython-313.pyc"
    kept = system.root / "usr/lib/evsed/evsed/__pycache__/kept.cpython-313.pyc"
    for path in (orphan, kept, kept.parents[1] / "kept.py"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    installing = system.root / "var/installing"
    installing.touch()

    for script, variables in _steps(manager, apk, ipk):
        done = system.run(system.add_script("script", script.replace("$IPKG_INSTROOT/", "/")), **variables)
        assert (done.returncode, done.stderr) == (0, "")
    assert system.history == ["start"]
    installing.unlink()

    await until(lambda: len(system.history) >= 3)
    assert system.history == ["start", "stop", "start"]
    assert (system.root / "etc/evsed.last-good").exists()
    assert (kept.exists(), orphan.parents[1].exists()) == (True, False)


def test_a_removal_stops_the_daemon_and_deletes_the_copy_with_its_passwords(system, ipk):
    configure(system)
    system.service("start")
    script = read_ipk(ipk("evsed")).control["prerm"].replace("$IPKG_INSTROOT/", "/")

    system.run(system.add_script("script", script), PKG_ROOT="/", PKG_UPGRADE="0")

    assert system.history == ["start", "stop"]
    assert not (system.root / "etc/evsed.last-good").exists()


def test_ubusd_lets_the_daemon_send_its_events_and_call_nothing_but_the_watchdog():
    rights = json.loads((ROOT / "files/evsed/usr/share/acl.d/evsed.json").read_text())

    assert set(rights["send"]) == set(EVENTS)
    assert rights["access"] == {"service": {"methods": ["watchdog"]}}
