"""The NATS transport against a real nats-server."""

import asyncio
import socket
import threading

import pytest

from evsed.bridges.broker.nats import NatsTransport
from evsed.system.clock import LoopClock
from tests.bridges.broker.nats_server import idle_nats  # noqa: F401
from tests.bridges.broker.probe import WILL, Probe
from tests.support.certificates import make_certificates
from tests.support.wait import until

STATUS = WILL.topic


@pytest.fixture
def server(idle_nats):  # noqa: F811
    return idle_nats


@pytest.fixture
async def probe(server):
    """Afterwards it checks that no task is left behind."""
    made = []

    def make(url=server.url, **options):
        made.append(Probe(LoopClock(), url, **options))
        made[-1].connection.subscribe("in.*", made[-1].messages.append)
        return made[-1]

    yield make
    for one in made:
        await one.connection.stop()
    await server.close()
    await until(lambda: len(asyncio.all_tasks()) == 1)


async def connected(server, probe, login=None, **options):
    await server.start()
    client = await server.client(**login or {})
    station = probe(**options)
    await until(lambda: client.last(STATUS) == "here")
    return client, station


async def test_a_burst_arrives_whole_in_both_directions_also_after_a_restart(server, probe):
    client, station = await connected(server, probe)
    burst = [f"{number} é" * (1 + number % 3 * 900) for number in range(60)]
    for _ in range(2):
        for text in burst:
            await client.nats.publish("in.x", text.encode())
            assert station.connection.publish("out", text, reply_to="in.reply")
        await until(lambda: station.texts == burst == client.texts("out"))
        assert {message.reply_to for message in client.heard if message.topic == "out"} == {"in.reply"}
        await server.stop()
        await until(lambda: station.problem == "Connection refused")
        assert not station.connection.publish("out", "never sent")
        client.heard.clear()
        station.messages.clear()
        await server.start()
        await until(lambda: station.connection.publish("ping", "") and client.texts("ping"))


async def test_a_stop_sends_what_waits_and_then_the_will(server, probe):
    client, station = await connected(server, probe)
    station.connection.publish("out", "last words")
    await station.connection.stop()
    await until(lambda: client.last(STATUS) == "gone")
    assert client.texts("out") == ["last words"]


async def test_an_unsubscribed_subject_no_longer_reaches_the_station(server, probe):
    client, station = await connected(server, probe)
    station.connection.subscribe("other", station.messages.append)
    station.connection.unsubscribe("in.*")
    station.connection.publish("out", "done")
    await until(lambda: client.texts("out"))
    await client.send("in.x", "unwanted")
    await client.send("other", "wanted")
    await until(lambda: station.texts == ["wanted"])
    assert station.connection.diagnostics()["received"] == 1


async def test_oversized_and_garbled_messages_are_dropped_with_a_line_each(server, probe, caplog):
    client, station = await connected(server, probe)
    for payload in (b"x" * 900_000, b"\xff\xfe", b"fine"):
        await client.send("in.x", payload)
    await until(lambda: station.texts == ["fine"])
    assert [caplog.text.count(words) for words in ("longer than 16384", "not UTF-8")] == [1, 1]
    assert not station.connection.publish("out", "x" * 2_000_000)
    assert station.connection.connected


async def test_the_servers_notice_that_nobody_listens_is_not_taken_for_a_reply(server, probe):
    await server.start()
    station = probe()
    await until(lambda: station.connection.publish("nobody", "?", reply_to="in.reply"))
    station.connection.publish("in.echo", "after")
    await until(lambda: station.texts == ["after"])


@pytest.mark.parametrize(
    ("rule", "login"),
    [("user: station, password: s3cret", {"username": "station"}), ("token: s3cret", {})],
)
async def test_a_login_is_checked_and_never_logged(server, probe, rule, login, caplog):
    caplog.set_level("DEBUG", "evsed")
    server.settings = f"authorization {{ {rule} }}"
    await server.start()
    good, bad = probe(password="s3cret", **login), probe(password="wr0ng", **login)
    await until(lambda: good.connection.connected and bad.problem == "the broker refused the login")
    assert "s3cret" not in caplog.text
    assert "wr0ng" not in caplog.text


async def test_what_the_server_forbids_is_logged_and_the_link_stays(server, probe, caplog):
    permissions = 'permissions: { subscribe: { deny: "Secret" }, publish: { deny: "out" } }'
    server.settings = f"authorization {{ users = [{{ user: a, password: b, {permissions} }}] }}"
    await server.start()
    station = probe(username="a", password="b")
    station.connection.subscribe("Secret", station.messages.append)
    await until(lambda: station.connection.publish("out", "x"))
    await until(lambda: "does not allow publishing to out" in caplog.text)
    assert "does not allow a subscription to Secret" in caplog.text
    assert station.connection.diagnostics()["connects"] == 1


async def test_tls_checks_both_sides(server, probe, tmp_path):
    keys = tmp_path
    make_certificates(keys)
    files = f'cert_file: "{keys}/server.pem", key_file: "{keys}/server.key", ca_file: "{keys}/ca.pem"'
    server.settings = f"tls {{ {files}, verify: true, timeout: 30 }}"
    await server.start()
    url = server.url.replace("nats:", "nats+tls:")
    trust, identity = (
        {"ca_file": keys / "ca.pem"},
        {"cert_file": keys / "client.pem", "key_file": keys / "client.key"},
    )
    for station in (probe(url, **trust, **identity), probe(url, verify=0, **identity)):
        await until(lambda station=station: station.connection.connected)
    for address, options, problem in (
        (url, {"ca_file": keys / "client.pem", **identity}, "its certificate is not trusted"),
        (url.replace("127.0.0.1", "localhost"), trust | identity, "not valid for 'localhost'"),
        (url, {"ca_file": keys / "missing.pem"}, "ca_file cannot be used"),
        (url, trust, ""),
    ):
        station = probe(address, **options)
        assert problem in await until(lambda station=station: station.problem)
        assert station.connection.diagnostics()["connects"] == 0
        await station.connection.stop()


async def test_a_server_without_tls_is_refused_where_the_url_asks_for_it(server, probe):
    await server.start()
    station = probe(server.url.replace("nats:", "nats+tls:"), verify=0)
    await until(lambda: station.problem == "the broker does not offer TLS")


async def test_a_silent_server_is_given_up_and_found_again(server, probe):
    _, station = await connected(server, probe, keepalive=1)
    server.freeze()
    await until(lambda: station.problem == "the broker does not answer")
    server.thaw()
    await until(lambda: station.connection.connected)


async def test_the_queue_to_a_server_that_does_not_read_is_bounded(server, probe, monkeypatch):
    monkeypatch.setattr(NatsTransport, "MAX_UNSENT_BYTES", 1_500_000)
    _, station = await connected(server, probe)
    server.freeze()
    await until(lambda: not station.connection.publish("out", "x" * 500_000))
    await until(lambda: station.problem == "the broker does not take what is sent to it")


async def test_a_look_up_that_hangs_delays_neither_the_loop_nor_the_stop(probe, monkeypatch):
    asked, released = [], threading.Event()

    def hang(*_, **__):
        asked.append(threading.current_thread())
        released.wait()
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", hang)
    station = probe()
    try:
        await until(lambda: asked)
        await station.connection.stop()
        assert asked[0].daemon
    finally:
        released.set()


async def test_a_server_of_another_protocol_is_reported(probe):
    async def greet(_, writer):
        writer.write(b"220 mail\r\n")
        writer.close()

    async with await asyncio.start_server(greet, "127.0.0.1", 0) as other:
        station = probe(f"nats://127.0.0.1:{other.sockets[0].getsockname()[1]}")
        await until(lambda: "expecting INFO" in station.problem)
