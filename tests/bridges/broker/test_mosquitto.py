"""The paho transport against a real broker."""

import asyncio
import logging
import shutil
import socket
import ssl
import subprocess
import threading
import tracemalloc

import pytest

from evsed.bridges.broker.paho import PahoTransport
from evsed.system.clock import LoopClock
from tests.bridges.broker.probe import WILL, Probe
from tests.support.certificates import make_certificates
from tests.support.programs import debian_program, free_port
from tests.support.wait import until

pytestmark = pytest.mark.oldlibs


@pytest.fixture
async def probe():
    made = []

    def make(url, **options):
        made.append(Probe(LoopClock(), url, **options))
        return made[-1]

    yield make
    for one in made:
        await one.connection.stop()


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("keys"))


async def listen(server, scheme, keys=None, identity="server", more=""):
    """Starts the broker with a second listener, and returns that one's URL."""
    port = free_port()
    server.settings += f"\nlistener {port} 127.0.0.1\nsocket_domain ipv4\n{more}\n"
    if scheme in ("ws", "wss"):
        server.settings += "protocol websockets\n"
    if scheme in ("mqtts", "wss"):
        server.settings += (
            f"cafile {keys}/ca.pem\ncertfile {keys}/{identity}.pem\nkeyfile {keys}/{identity}.key"
        )
    await server.start()
    return f"{scheme}://127.0.0.1:{port}"


@pytest.mark.parametrize("scheme", ["mqtt", "mqtts", "ws", "wss"])
async def test_a_burst_arrives_whole_in_both_directions_also_after_a_restart(
    idle_mosquitto, probe, keys, scheme
):
    url = await listen(idle_mosquitto, scheme, keys)
    client = await idle_mosquitto.client("probe/status", "probe/out")
    station = probe(url, **({"ca_file": keys / "ca.pem"} if scheme in ("mqtts", "wss") else {}))
    burst = [f"{number} é" * (1 + number % 3 * 900) for number in range(40)]
    for _ in range(2):
        await client.expect("probe/status", "here")
        for number, text in enumerate(burst):
            client.paho.publish("probe/in/x", text)
            assert station.connection.publish("probe/out", text, qos=number % 2)
        await until(lambda: station.texts == client.texts("probe/out") == burst)
        station.messages.clear()
        client.heard.clear()
        await idle_mosquitto.restart()


async def test_a_broker_that_comes_up_late_is_found(idle_mosquitto, probe):
    station = probe(idle_mosquitto.url)
    await until(lambda: "refused" in station.problem)
    assert not station.connection.publish("probe/out", "too early")
    await idle_mosquitto.start()
    await until(lambda: station.connection.connected)


async def test_a_password_is_checked_and_never_shown(idle_mosquitto, probe, tmp_path, caplog):
    caplog.set_level(logging.DEBUG, "evsed")
    tool = debian_program("mosquitto_passwd", "mosquitto")
    subprocess.run([tool, "-b", "-c", tmp_path / "users", "box", "right sécret"], check=True)
    idle_mosquitto.settings = f"password_file {tmp_path}/users"
    await idle_mosquitto.start()
    wrong = probe(idle_mosquitto.url, username="box", password="wrong sécret", client_prefix="other")
    right = probe(idle_mosquitto.url, username="box", password="right sécret")
    await until(lambda: right.connection.connected and idle_mosquitto.log.count("not authorised") >= 3)
    assert "refused the login: not authori" in wrong.problem.lower()
    assert caplog.text.count("refused the login") == 1
    assert "cret" not in f"{caplog.text}{wrong.connection.diagnostics()}{wrong.broker.diagnostics()}"


async def test_an_unknown_authority_is_refused_unless_verification_is_off(idle_mosquitto, probe, keys):
    url = await listen(idle_mosquitto, "mqtts", keys)
    strict, lax = probe(url), probe(url, verify=0)
    await until(lambda: "certificate is not trusted" in strict.problem and lax.connection.connected)


async def test_an_authority_without_key_usage_works_where_python_is_strict(
    idle_mosquitto, probe, keys, monkeypatch
):
    def as_from_3_13(create=ssl.create_default_context, **options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_3_13)
    station = probe(await listen(idle_mosquitto, "mqtts", keys), ca_file=keys / "ca.pem")
    await until(lambda: station.connection.connected or station.problem)
    assert station.problem == ""


@pytest.mark.parametrize("scheme", ["mqtts", "wss"])
async def test_a_certificate_for_another_host_is_refused(idle_mosquitto, probe, keys, scheme):
    station = probe(await listen(idle_mosquitto, scheme, keys, "other"), ca_file=keys / "ca.pem")
    await until(lambda: "mismatch" in station.problem)


async def test_a_client_certificate_is_presented(idle_mosquitto, probe, keys):
    url = await listen(idle_mosquitto, "mqtts", keys, more="require_certificate true")
    without = probe(url, ca_file=keys / "ca.pem")
    known = probe(url, ca_file=keys / "ca.pem", cert_file=keys / "client.pem", key_file=keys / "client.key")
    await until(lambda: known.connection.connected and without.problem)
    assert without.connection.diagnostics()["connects"] == 0


async def test_a_missing_certificate_file_is_named_and_read_once_it_is_there(
    idle_mosquitto, probe, keys, tmp_path
):
    station = probe(await listen(idle_mosquitto, "mqtts", keys), ca_file=tmp_path / "late.pem")
    await until(lambda: station.problem == "ca_file cannot be used: No such file or directory")
    shutil.copy(keys / "ca.pem", tmp_path / "late.pem")
    await until(lambda: station.connection.connected)


async def test_the_will_is_published_at_a_stop_after_all_that_went_before(mosquitto, probe):
    client = await mosquitto.client()
    station = probe(mosquitto.url)
    await client.expect(WILL.topic, "here")
    station.connection.publish("probe/out", "last words")
    await station.connection.stop()
    await until(lambda: "Received DISCONNECT from evsed-probe-a" in mosquitto.log)
    await client.expect(WILL.topic, "gone")
    assert [message.text for message in client.heard] == ["here", "last words", "gone"]


async def test_the_broker_publishes_the_will_when_the_link_breaks(mosquitto, probe):
    client = await mosquitto.client()
    station = probe(mosquitto.url)
    await client.expect(WILL.topic, "here")
    station.connection._transport._socket.shutdown(socket.SHUT_RDWR)
    await until(lambda: client.texts(WILL.topic) == ["here", "gone", "here"])


async def test_retained_oversized_and_undecodable_messages_cost_one_line_each(mosquitto, probe, caplog):
    client = await mosquitto.client("probe/status")
    await client.send("probe/in/old", "start", retain=True)
    station = probe(mosquitto.url)
    await client.expect(WILL.topic, "here")
    await client.send("probe/in/long", "x" * 16385)
    await client.send("probe/in/bytes", b"\xff\xfe")
    await client.send("probe/in/good", "x" * 16384)
    await until(lambda: station.messages)
    assert [message.topic for message in station.messages] == ["probe/in/good"]
    assert [line.partition(" on ")[2] for line in caplog.messages if "dropped" in line] == [
        "probe/in/old: it is retained, so its age is unknown",
        "probe/in/long: it is longer than 16384 bytes",
        "probe/in/bytes: it is not UTF-8",
    ]


async def send_huge(server, tmp_path):
    """From another process, so that its memory is not counted as ours."""
    (tmp_path / "huge").write_bytes(bytes(8 << 20))
    tool = debian_program("mosquitto_pub", "mosquitto-clients")
    arguments = f"-h 127.0.0.1 -p {server.port} -q 1 -t probe/in/huge -f {tmp_path}/huge".split()
    await server.subscribed("probe/in/+")
    tracemalloc.start()
    await asyncio.to_thread(subprocess.run, [tool, *arguments], check=True)


async def test_a_huge_message_is_passed_over_without_being_held(mosquitto, probe, tmp_path):
    station = probe(mosquitto.url)
    try:
        await send_huge(mosquitto, tmp_path)
        await until(lambda: station.connection.diagnostics()["dropped"])
        assert tracemalloc.get_traced_memory()[1] < 2 << 20
    finally:
        tracemalloc.stop()
    station.connection.publish("probe/in/x", "still here")
    await until(lambda: station.texts == ["still here"])
    assert station.connection.diagnostics()["connects"] == 1


async def test_a_huge_message_on_a_websocket_costs_a_reconnection(idle_mosquitto, probe, tmp_path, caplog):
    station = probe(await listen(idle_mosquitto, "ws"))
    await send_huge(idle_mosquitto, tmp_path)
    tracemalloc.stop()
    await until(lambda: station.connection.diagnostics()["connects"] == 2)
    assert "a message of more than 1048576 bytes" in caplog.text


@pytest.mark.parametrize("qos", [0, 1])
async def test_a_broker_that_stops_reading_is_given_up_before_the_queue_grows(mosquitto, probe, caplog, qos):
    station = probe(mosquitto.url)
    await until(lambda: station.connection.connected)
    mosquitto.freeze()
    taken = 0
    while station.connection.publish("probe/out", "x" * 50_000, qos=qos):
        taken += 1
        assert taken < 1000
        await asyncio.sleep(0)
    await until(lambda: "does not take what is sent" in caplog.text)
    mosquitto.thaw()
    await until(lambda: station.connection.connected)


async def test_a_broker_that_falls_silent_is_noticed(mosquitto, probe):
    station = probe(mosquitto.url, keepalive=1)
    await until(lambda: station.connection.connected)
    mosquitto.freeze()
    await until(lambda: station.problem == "the broker does not answer")
    mosquitto.thaw()
    await until(lambda: station.connection.connected)


async def test_a_frozen_broker_does_not_hold_up_a_stop(mosquitto, probe, monkeypatch):
    monkeypatch.setattr(PahoTransport, "GOODBYE_S", 0.05)
    station = probe(mosquitto.url)
    await until(lambda: station.connection.connected)
    link = station.connection._transport._socket
    mosquitto.freeze()
    await asyncio.wait_for(station.connection.stop(), 20)
    assert link.fileno() == -1


async def test_a_hanging_name_look_up_holds_up_neither_the_loop_nor_the_exit(probe, monkeypatch):
    release, askers = threading.Event(), []

    def hang(*_):
        askers.append(threading.current_thread())
        release.wait(60)
        raise socket.gaierror(-2, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", hang)
    station = probe("mqtt://broker.invalid")
    await until(lambda: askers)
    await station.connection.stop()
    assert askers[0].is_alive()
    assert askers[0].daemon
    release.set()


async def test_a_hanging_tls_handshake_does_not_hold_up_a_stop(probe):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        station = probe(f"mqtts://127.0.0.1:{silent.getsockname()[1]}", verify=0)
        silent.setblocking(False)
        peer, _ = await asyncio.get_running_loop().sock_accept(silent)
        with peer:
            await asyncio.wait_for(station.connection.stop(), 4)
            assert station.problem == ""


@pytest.mark.parametrize(
    "answer", [b"HTTP/1.1 400 Bad Request\r\n\r\n" * 9, b"\x20\x02\x00\x00\x30\x01\x00", b"\x20\x02\x00\x01"]
)
async def test_a_server_that_speaks_something_else_is_tried_again(probe, idle_mosquitto, answer, caplog):
    visits = []

    def greet(_reader, writer):
        visits.append(writer)
        writer.write(answer)

    async with await asyncio.start_server(greet, "127.0.0.1", idle_mosquitto.port):
        station = probe(idle_mosquitto.url)
        await until(lambda: len(visits) >= 2)
        await station.connection.stop()
        for writer in visits:
            writer.close()
    assert "keeps trying" in caplog.text
    assert "Traceback" not in caplog.text


async def test_a_refused_subscription_is_logged(probe, idle_mosquitto, caplog):
    async def refuse(reader, writer):
        await reader.read(1000)
        writer.write(b"\x20\x02\x00\x00")
        writer.write(b"\x90\x03" + (await reader.read(1000))[2:4] + b"\x80")
        await until(lambda: "does not allow" in caplog.text)
        writer.close()

    async with await asyncio.start_server(refuse, "127.0.0.1", idle_mosquitto.port):
        station = probe(idle_mosquitto.url)
        await until(lambda: station.problem)
    assert "the broker does not allow a subscription to probe/in/+" in caplog.text
