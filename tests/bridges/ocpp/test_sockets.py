"""Over real WebSockets on loopback."""

import contextlib
import json
import ssl
import time

import pytest
from websockets.exceptions import ConnectionClosed

from evsed.bridges.ocpp.websocket import MAX_MESSAGE_BYTES, WebSocket
from evsed.sim.clock import SimClock
from evsed.sim.csms import CentralSystem
from tests.bridges.ocpp.central import CARD
from tests.bridges.ocpp.conftest import ocpp_section
from tests.support.certificates import make_certificates
from tests.support.rig import Rig
from tests.support.wait import until

pytestmark = pytest.mark.oldlibs


@pytest.fixture
async def station(tmp_path, server):
    rigs = []

    async def start(url=server.url, **options):
        rigs.append(Rig(tmp_path, ocpp_section(url, **options), clock=SimClock(time.time())))
        await rigs[0].start()
        rigs[0].advance(0)
        return rigs[0]

    yield start
    await rigs[0].stop()
    rigs[0].database.close()


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("keys"))


def report(rig):
    return rig.component("ocpp").diagnostics()


async def charge(rig):
    rig.plug()
    rig.station.present_card(1, CARD)
    await until(lambda: rig.port.session)
    rig.advance(2)


@pytest.mark.parametrize(
    ("options", "login"),
    [
        ({}, b""),
        ({"password": "pässword"}, "hall 1/a:pässword".encode()),
        ({"password": "00ff3a", "password_is_hex": 1}, b"hall 1/a:\x00\xff:"),
    ],
)
async def test_the_id_is_in_the_path_and_the_password_in_the_header(server, station, options, login):
    await server.start()
    await station(server.url + "/?fleet=7", station_id="hall 1/a", **options)
    await until(server.statuses)
    assert server.handshakes == [("/ocpp/hall%201%2Fa?fleet=7", login)]


async def test_a_refused_password_is_named_once_and_tried_for_ever(server, station, caplog):
    server.login = b"garage:another"
    await server.start()
    rig = await station(password="sesame")
    await until(lambda: len(server.handshakes) >= 3)
    assert "401; check station_id and password" in report(rig)["problem"]
    assert caplog.text.count("no connection") == 1
    assert "sesame" not in caplog.text + json.dumps(report(rig))
    server.login = b"garage:sesame"
    await until(server.statuses)


async def test_a_new_key_is_used_until_the_configured_password_changes(server, station):
    async def next_login(**options):
        await rig.stop()
        server.requests.clear()
        rig.config = ocpp_section(server.url, **options)
        rig.restart(crash=True)
        await rig.start()
        await until(lambda: server.heard("BootNotification"))
        return server.handshakes[-1][1]

    await server.start()
    rig = await station(password="first")
    await until(server.statuses)
    answer = await server.ask("ChangeConfiguration", key="AuthorizationKey", value="ab" * 20)
    assert answer == {"status": "Accepted"}
    await until(lambda: len(server.handshakes) == 2)
    assert server.handshakes[1][1] == await next_login(password="first") == b"garage:" + b"\xab" * 20
    assert await next_login(password="second") == b"garage:second"


async def serve_tls(server, keys, identity="server", wants_client=False):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=keys / "ca.pem")
    context.load_cert_chain(keys / f"{identity}.pem", keys / f"{identity}.key")
    context.verify_mode = ssl.CERT_REQUIRED if wants_client else ssl.CERT_NONE
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # from Python 3.13 on, it would refuse the authority
    await server.start(ssl=context)
    return server.url.replace("ws:", "wss:")


@pytest.mark.parametrize("mutual", [False, True])
async def test_a_session_over_tls(server, station, keys, mutual):
    server.login = b"garage:sesame"
    own = {"cert_file": keys / "client.pem", "key_file": keys / "client.key"} if mutual else {}
    url = await serve_tls(server, keys, wants_client=mutual)
    rig = await station(url, password="sesame", ca_file=keys / "ca.pem", **own)
    await until(server.statuses)
    await charge(rig)
    rig.unplug()
    await until(lambda: server.heard("StopTransaction"))


@pytest.mark.parametrize(
    ("identity", "ca_file", "problem"),
    [
        ("server", None, "certificate is not trusted"),
        ("other", "ca.pem", "certificate is not trusted: IP address mismatch"),
        ("server", "missing.pem", "ca_file cannot be used"),
    ],
)
async def test_a_server_that_is_not_verified_never_sees_the_password(
    server, station, keys, identity, ca_file, problem
):
    url = await serve_tls(server, keys, identity)
    rig = await station(url, password="sesame", **({"ca_file": keys / ca_file} if ca_file else {}))
    await until(lambda: problem in report(rig)["problem"])
    assert not server.handshakes


async def test_a_redirect_is_not_followed(server, station):
    server.redirect = server.url + "/elsewhere"
    await server.start()
    await station(password="sesame")
    await until(lambda: len(server.handshakes) >= 2)
    assert {path for path, _ in server.handshakes} == {"/ocpp/garage"}


async def test_a_server_that_does_not_agree_to_the_protocol_is_told_nothing(server, station):
    await server.start(subprotocols=None)
    rig = await station()
    await until(lambda: "does not agree to ocpp1.6" in report(rig)["problem"])
    assert not server.requests


async def test_an_oversized_frame_costs_the_connection_but_not_the_charge(server, station):
    await server.start()
    rig = await station()
    await until(server.statuses)
    await charge(rig)
    with contextlib.suppress(ConnectionClosed):
        await server.connection.send(json.dumps([2, "id", "DataTransfer", {"data": "x" * MAX_MESSAGE_BYTES}]))
    await until(lambda: report(rig)["connections"] == 2)
    rig.advance(2)
    assert rig.board.charging
    assert not server.answers


async def test_a_server_that_has_gone_deaf_is_found_by_a_ping(server, station, monkeypatch):
    monkeypatch.setattr(WebSocket, "PONG_TIMEOUT_S", 0.01)
    await server.start()
    rig = await station()
    await until(server.statuses)
    await server.ask("ChangeConfiguration", key="WebSocketPingInterval", value="1")
    rig.component("ocpp").actions()["reconnect"]()
    await until(lambda: len(server.statuses()) >= 2)
    deaf = server.connection.transport
    deaf.pause_reading()
    await until(lambda: report(rig)["connections"] > 2)
    deaf.abort()


async def test_the_demos_central_system_runs_a_session(station):
    lines = []
    central = CentralSystem(0, lines.append)
    await central.start()
    try:
        rig = await station(central.url)
        await until(lambda: any("connector 1 is Available" in line for line in lines))
        rig.station.present_card(1, "BAD1")
        await until(lambda: "central system: the idTag BAD1 is Blocked" in lines)
        await until(lambda: report(rig)["cached_tags"])
        await charge(rig)
        await until(lambda: rig.port.status.setpoint_a == 16)
        rig.advance(31)
        assert rig.board.pilot_a == 10
        rig.unplug()
        [books] = await rig.sessions()
        await until(
            lambda: f"central system: transaction 1 ends (EVDisconnected) with {books.energy_wh} Wh" in lines
        )
        assert sum(" reads " in line for line in lines) == 3
    finally:
        await central.stop()
