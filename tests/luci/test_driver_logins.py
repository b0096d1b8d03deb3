"""A driver's login is made and revoked in LuCI, and rpcd keeps it to the driver's page."""

import json
import re
import subprocess
import sys

import pytest
from playwright.async_api import expect

from evsed.ubus.methods import DRIVER_METHODS
from packaging_tools.model import ROOT
from tests.luci.accessibility import serious_faults
from tests.luci.real import needs_luci, real_luci

in_the_browser = pytest.mark.asyncio(loop_scope="session")

PLUG_IN = ROOT / "files/luci/root/usr/libexec/rpcd/evsed.logins"
NO_SESSION = "0" * 32
DENIED = -32002
WRONG_PASSWORD = 6
NAME = '<b>Zoë\'s</b> "phone" $(id)'


class Phone:
    """Calls ubus through uhttpd, as the driver's page does."""

    def __init__(self, page, luci, link):
        self._request, self._url = page.request, f"http://{luci.address}/ubus"
        self.username, self.key = link.partition("#")[2].split(":")
        self.session = NO_SESSION

    async def call(self, path, method, **arguments):
        """The reply, or the number of the refusal."""
        call = {
            "jsonrpc": "2.0",
            "id": 1,
            "method": "call",
            "params": [self.session, path, method, arguments],
        }
        reply = await (await self._request.post(self._url, data=call)).json()
        return reply["error"]["code"] if "error" in reply else reply["result"][-1]

    async def log_in(self, key=None):
        self.session = NO_SESSION
        reply = await self.call("session", "login", username=self.username, password=key or self.key)
        self.session = reply["ubus_rpc_session"] if isinstance(reply, dict) else NO_SESSION
        return reply


async def create(page, name):
    await page.get_by_label("Name of the driver or phone").fill(name)
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("cell", name=name)).to_be_visible()
    return await page.get_by_label("Link", exact=True).input_value()


@needs_luci
@in_the_browser
async def test_a_login_reaches_only_the_drivers_methods_outlasts_a_reboot_and_ends_when_revoked(
    page, tmp_path
):
    (tmp_path / "a").mkdir()
    async with real_luci(tmp_path / "a", page) as luci:
        await luci.log_in(page, "installer", "settings/drivers")
        link = await create(page, NAME)
        assert re.fullmatch(rf"http://{luci.address}/evsed/#driver-\w{{8}}:\w{{32}}", link)
        assert await serious_faults(page, ".evsed") == []
        phone = Phone(page, luci, link)
        stored = (tmp_path / "a/etc/config/rpcd").read_text()
        assert phone.key not in stored

        assert await phone.log_in("0" * 32) == WRONG_PASSWORD
        rights = (await phone.log_in())["acls"]
        assert rights["ubus"].keys() == {"evse.control"}
        assert rights.keys() == {"ubus", "access-group"}
        assert (await phone.call("evse.control", "get_driver_status"))["status"] == "success"
        on_the_bus = {
            (found.path, method) for found in await luci.bench.client.lookup() for method in found.methods
        }
        assert {"evse.control", "evsed.logins", "file", "luci", "session", "uci"} <= dict(on_the_bus).keys()
        for path, method in on_the_bus - {("evse.control", name) for name in DRIVER_METHODS}:
            assert await phone.call(path, method) == DENIED, (path, method)

        # LuCI's form takes the login too, and then has nothing to show it.
        await page.goto("about:blank")
        await page.context.clear_cookies()
        for path in ("overview", "cards", "sessions", "settings/installer"):
            answer = await page.request.post(
                f"http://{luci.address}/cgi-bin/luci/admin/services/evsed/{path}",
                form={"luci_username": phone.username, "luci_password": phone.key},
            )
            assert answer.status in (403, 404), path

    (tmp_path / "b").mkdir()
    async with real_luci(tmp_path / "b", page) as luci:
        (tmp_path / "b/etc/config/rpcd").write_text(stored)
        old_session, phone = phone.session, Phone(page, luci, link)
        phone.session = old_session
        assert await phone.call("evse.control", "get_driver_status") == DENIED
        await phone.log_in()
        await luci.log_in(page, "installer", "settings/drivers")
        other = Phone(page, luci, await create(page, "Ben"))
        await other.log_in()
        assert (await phone.call("evse.control", "get_driver_status"))["status"] == "success"

        await page.get_by_role("row", name=NAME).get_by_role("button").click()
        await page.get_by_role("button", name="Revoke", exact=True).click()
        await expect(page.get_by_role("cell", name=NAME)).to_have_count(0)

        assert await phone.call("evse.control", "get_driver_status") == DENIED
        assert await phone.log_in() == WRONG_PASSWORD
        assert (await other.call("evse.control", "get_driver_status"))["status"] == "success"


@pytest.fixture
def plug_in(tmp_path):
    """Calls it with stand-ins for ubus, uci and uhttpd. Returns its reply, and what uci was told."""

    def call(method, arguments, hashed="$1$$0123456789abcdefghijkl"):
        known = {"evsed_driver_0123abcd": {"evsed_name": "Ben"}, "cfg01": {"username": "root"}}
        programs = {
            "ubus": f"echo '{json.dumps({'values': known})}'",
            "uhttpd": f"echo '{hashed}'",
            "uci": f'echo "$*" >>{tmp_path}/told',
        }
        for name, script in programs.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        (tmp_path / "told").write_text("")
        command = [sys.executable, "-IS", PLUG_IN, "call", method]
        reply = subprocess.check_output(command, input=json.dumps(arguments).encode(), env={"PATH": tmp_path})
        return json.loads(reply), (tmp_path / "told").read_text().splitlines()

    return call


def test_a_new_login_has_a_password_before_it_has_a_name_and_gets_only_the_drivers_group(plug_in):
    reply, told = plug_in("create", {"name": "Ann", "read": "*"})

    options = [re.sub(r".*?evsed_driver_\w+\.?|=.*", "", line) for line in told]
    assert options.index("password") < options.index("username")
    assert {line.partition("=")[2] for line in told if "add_list" in line} == {"luci-app-evsed-drive"}
    assert told[-1] == "commit rpcd"
    assert reply["result"]["key"] not in "".join(told)


@pytest.mark.parametrize(
    ("method", "arguments", "hashed", "message"),
    [
        *(("create", {"name": name}, "", "name: write one line") for name in (" ", "a\nb", "x" * 41, 7)),
        ("create", {"name": "Ben"}, "", "name: there is a login of that name"),
        ("create", {"name": "Ann"}, "", "did not make a hash"),
        ("revoke", {"id": "cfg01"}, "", "id: there is no such login"),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(method, arguments, hashed, message, plug_in):
    reply, told = plug_in(method, arguments, hashed)

    assert (reply["status"], message in reply["message"], told) == ("error", True, [])
