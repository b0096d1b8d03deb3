"""Who may do what: rpcd's groups for people, and ubusd's ACL for the daemon."""

import json
import shutil

import pytest

from evsed.ubus.methods import DRIVER_METHODS, METHODS
from packaging_tools.model import ROOT
from tests.packaging.router import Router
from tests.support.wait import until

ACL_FILE = ROOT / "files/luci/root/usr/share/rpcd/acl.d/luci-app-evsed.json"
GROUPS = {
    name.removeprefix("luci-app-evsed-"): group for name, group in json.loads(ACL_FILE.read_text()).items()
}
DRIVE = GROUPS.pop("drive")  # it takes a few methods from the others, and gives no access to LuCI


def granted(group, kind):
    return GROUPS[group].get(kind, {}).get("ubus", {}).get("evse.control", [])


def test_each_method_is_in_exactly_the_group_that_it_declares():
    listed = [
        (name, group) for group in GROUPS for kind in ("read", "write") for name in granted(group, kind)
    ]

    assert sorted(listed) == sorted((method.name, method.access) for method in METHODS)


def test_the_drivers_group_has_its_methods_and_nothing_else():
    rights = [DRIVE[kind] for kind in ("read", "write") if kind in DRIVE]

    assert {(scope, *objects) for each in rights for scope, objects in each.items()} == {
        ("ubus", "evse.control")
    }
    assert {name for each in rights for name in each["ubus"]["evse.control"]} == set(DRIVER_METHODS)


def test_read_access_to_every_group_changes_nothing():
    assert [group for group in GROUPS if granted(group, "read")] == ["view"]


def test_only_installers_set_the_ports_limits_or_touch_the_configuration():
    assert "set_port_info" in granted("install", "write")
    assert [name for name, group in GROUPS.items() if '"uci"' in json.dumps(group)] == ["install"]


@pytest.mark.parametrize("role", ["view", "operate", "install"])
async def test_the_real_rpcd_gives_a_login_its_groups_and_no_more(role, tmp_path):
    groups = list(GROUPS)[: list(GROUPS).index(role) + 1]
    async with Router(tmp_path, "rpcd") as router:
        router.path("/usr/share/rpcd/acl.d").mkdir(parents=True)
        shutil.copy(ACL_FILE, router.path("/usr/share/rpcd/acl.d"))
        shutil.copy(ROOT / "files/evsed/etc/config/evsed", router.path("/etc/config"))
        router.path("/etc/config/rpcd").write_text(
            "config login\n option username someone\n option password '$p$root'\n"
            + "".join(
                f" list {kind} luci-app-evsed-{group}\n" for group in groups for kind in ("read", "write")
            )
        )
        await router.sh("rpcd >/dev/null 2>&1 &")
        login = await until(lambda: router.call("session", "login", username="someone", password=""))
        config = await router.call("uci", "get", config="evsed", ubus_rpc_session=login["ubus_rpc_session"])

    assert set(login["acls"]["ubus"]["evse.control"]) == {
        each.name for each in METHODS if each.access in groups
    }
    assert (config is not None) == (role == "install")
