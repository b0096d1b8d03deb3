import asyncio
import contextlib
import json
import socket
import tempfile
from types import SimpleNamespace
from typing import NamedTuple

import pytest

from evsed.assembly import make_plan
from evsed.config import uci
from evsed.daemon import running
from evsed.sim.web import WebServer
from evsed.ubus.methods import METHODS
from evsed.web.server import MAX_BODY_BYTES, MAX_HEAD_BYTES
from generators import RESOURCES
from tests.support.bus import bus, bus_path  # noqa: F401
from tests.support.programs import free_port
from tests.support.wait import until
from tests.ubus.served import serving


class Answer(NamedTuple):
    status: int
    head: str
    body: bytes


class Site:
    def __init__(self, server, served):
        self.server, self.served = server, served
        self.host = server.url.removeprefix("http://").rstrip("/")
        self.port = int(self.host.partition(":")[2])

    async def send(self, request):
        reader, writer = await asyncio.open_connection("127.0.0.1", self.port)
        writer.write(request)
        head, _, body = (await reader.read()).partition(b"\r\n\r\n")
        writer.close()
        return Answer(int(head.split()[1]) if head else 0, head.decode(), body)

    async def request(self, method, path, body=b"", headers=None):
        usual = {"Host": self.host, "Content-Type": "application/json", "Content-Length": len(body)}
        lines = [f"{name}: {value}" for name, value in (usual | (headers or {})).items() if value is not None]
        return await self.send("\r\n".join([f"{method} {path} HTTP/1.1", *lines, "", ""]).encode() + body)

    async def call(self, method, target="evse.control", **arguments):
        return json.loads((await self.request("POST", "/ubus", rpc(target, method, arguments))).body)


def rpc(target, method, arguments):
    return json.dumps(
        {"jsonrpc": "2.0", "id": 7, "method": "call", "params": ["", target, method, arguments]}
    ).encode()


SET_CURRENT = rpc("evse.control", "set_current", {"port": 1, "current_max": 10})


@pytest.fixture
async def site(bus, tmp_path):  # noqa: F811
    async with serving(bus, tmp_path) as served:
        server = WebServer(bus.path, 0)
        await server.start()
        yield Site(server, served)
        await server.stop()


async def test_it_serves_the_luci_apps_own_files_and_forbids_framing(site):
    for name in ("view/evsed/overview.js", "view/evsed/sessions.js", "evsed/evsed.css"):
        answer = await site.request("GET", f"/luci-static/resources/{name}?v=1")
        assert answer.body == (RESOURCES / name).read_bytes()
    assert "frame-ancestors 'none'" in (await site.request("GET", "/")).head


@pytest.mark.parametrize("path", ["/../server.py", "/luci-static/resources/../../page/luci.js", "/nothing"])
async def test_nothing_else_is_served(site, path):
    assert (await site.request("GET", path)).status == 404


async def test_a_call_is_answered_as_uhttpd_does(site):
    success = {"status": "success", "result": {"port": 1, "current_max": 10}}
    assert await site.call("set_current", port=1, current_max=10) == {
        "jsonrpc": "2.0",
        "id": 7,
        "result": [0, success],
    }
    status, reply = (await site.call("set_current", port=1, current_max=2))["result"]
    assert (status, reply["message"]) == (2, "current_max: 2 is not between 6 and 80 A")
    assert (await site.call("get_status", "evse.sim"))["error"]["code"] == -32000


async def test_the_installers_methods_and_other_objects_are_out_of_reach(site):
    assert (await site.call("set_port_info", port=1, current_max_limit=16))["error"]["code"] == -32002
    assert (await site.call("reboot", "system"))["error"]["code"] == -32002
    assert site.served.port.status.installer_a == 32
    for method, allowed in (("set_port_info", False), ("set_current", True), ([], False)):
        reply = await site.call("access", "session", object="evse.control", function=method)
        assert reply["result"] == [0, {"access": allowed}]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.example"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Host": None}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": None}, 415),
        ({"Content-Length": None}, 411),
        ({"Content-Length": -1}, 411),
        ({"Content-Length": MAX_BODY_BYTES + 1}, 413),
        ({"Cookie": "x" * MAX_HEAD_BYTES}, 431),
    ],
)
async def test_a_request_from_another_site_or_past_a_limit_does_nothing(site, headers, status):
    assert (await site.request("POST", "/ubus", SET_CURRENT, headers)).status == status
    assert site.served.port.status.user_a == 32


async def test_its_own_page_may_call_through_a_tunnel_but_a_preflight_is_refused(site):
    tunnel = {"Host": "localhost:9", "Origin": "http://localhost:9"}
    assert (await site.request("POST", "/ubus", SET_CURRENT, tunnel)).status == 200
    assert site.served.port.status.user_a == 10
    answer = await site.request("OPTIONS", "/ubus")
    assert answer.status == 405
    assert "access-control" not in answer.head.lower()


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (b"\xff{", -32700),
        (b"[" * MAX_BODY_BYTES, -32700),
        (SET_CURRENT.replace(b"10", b"NaN"), -32700),
        (b"[]", -32600),
        (rpc("evse.control", "get_status", []), -32602),
    ],
    ids=["not JSON", "nested", "NaN", "no call", "no table"],
)
async def test_a_malformed_call_gets_its_error(site, body, code):
    assert json.loads((await site.request("POST", "/ubus", body)).body)["error"]["code"] == code


@pytest.mark.parametrize("value", [10**30, "\ud800", "a\0b", json.loads("[" * 200 + "]" * 200)], ids=type)
async def test_a_value_that_the_bus_cannot_carry_is_refused(site, value):
    status, reply = (await site.call("set_current", port=1, current_max=value))["result"]
    assert (status, reply["status"]) == (2, "error")


async def test_an_unfinished_request_is_dropped_and_garbage_is_refused(site):
    assert (await site.send(b"hello\r\n\r\n")).status == 400
    site.server.request_timeout_s = 0.01
    assert (await site.send(b"GET / HT")).status == 0


async def test_it_outlasts_the_bus(site, bus):  # noqa: F811
    await site.call("get_status")
    await bus.stop()
    assert (await site.call("get_status"))["error"]["code"] == -32000
    await bus.start()
    await bus.client(wait_for="evse.control")
    assert (await site.call("get_status"))["result"][0] == 0


async def test_a_taken_port_is_an_oserror_and_stopping_frees_it_at_once(site):
    second = WebServer("", site.port)
    with pytest.raises(OSError, match="in use"):
        await second.start()
    _, idle = await asyncio.open_connection("127.0.0.1", site.port)
    await site.server.stop()
    await second.start()
    await second.stop()
    idle.close()


@pytest.fixture
async def daemon_site(tmp_path):
    """`config web` in the daemon, beside the built-in bus."""

    @contextlib.asynccontextmanager
    async def start(options="", port=None):
        port = port or free_port()
        path = tmp_path / "evsed.conf"
        path.write_text(f"""
            config evsed
                option state_dir {tmp_path}/state
                option ubus_binding builtin
                option ubus_socket {bus_socket}
            config controller
                option driver openevse
                option device {tmp_path}/absent
            config web
                option port {port}
                {options}""")
        async with running(make_plan(uci.read(str(path)), str(path))) as daemon:
            yield Site(SimpleNamespace(url=f"http://127.0.0.1:{port}/"), daemon)

    with tempfile.TemporaryDirectory() as short:
        bus_socket = f"{short}/bus"
        yield start


async def answered(site):
    return "result" in await site.call("get_status")


async def test_the_daemon_serves_the_pages_to_its_proxy_and_to_no_other_site(daemon_site):
    async with daemon_site("list origin 'HTTPS://Charger.example:443/'") as site:
        await until(lambda: answered(site))
        page = await site.request("GET", "/diagnostics", headers={"Host": "charger.example"})
        assert (page.status, b"/main.js" in page.body, b"Demo" in page.body) == (200, True, False)
        assert (await site.request("GET", "/simulator.js")).status == 404
        for host, origin, status in (
            ("charger.example", "https://charger.example", 200),
            (site.host, "https://charger.example", 200),
            ("charger.example", "http://charger.example", 403),
            ("charger.example", "https://charger.example.other.example", 403),
            ("other.example", "https://charger.example", 403),
        ):
            answer = await site.request("POST", "/ubus", SET_CURRENT, {"Host": host, "Origin": origin})
            assert answer.status == status, (host, origin)
        assert (await site.call("set_current", port=1, current_max=6))["result"][0] == 0
        for method in (each.name for each in METHODS if each.access == "install"):
            assert (await site.call(method))["error"]["code"] == -32002


async def test_read_only_pages_control_nothing(daemon_site):
    async with daemon_site("option read_only 1") as site:
        await until(lambda: answered(site))
        for method in (each.name for each in METHODS if each.access != "view"):
            assert (await site.call(method))["error"]["code"] == -32002


async def test_a_taken_port_is_a_warning_until_it_is_free(daemon_site, monkeypatch):
    monkeypatch.setattr("evsed.web.component.RETRY_S", 0.01)
    with socket.create_server(("127.0.0.1", 0)) as other:
        async with daemon_site(port=other.getsockname()[1]) as site:
            station = site.served.station
            assert ["already in use" in warning for warning in station.warnings] == [True]
            other.close()
            await until(lambda: not station.warnings)
            assert (await site.request("GET", "/")).status == 200
