"""GetDiagnostics, against Python's own HTTP server and pyftpdlib's FTP server on loopback."""

import asyncio
import contextlib
import email
import http.server
import socket
import ssl
import threading
from functools import partial

import pytest
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from evsed.assembly import Assembly
from evsed.bridges.ocpp.ftp import FtpUpload
from evsed.system.network import Endpoint
from tests.support.certificates import make_certificates
from tests.support.programs import free_port
from tests.support.wait import until

REPORT = "EVSEsd support report\nall is wëll\n"


@pytest.fixture(autouse=True)
def report(monkeypatch):
    async def support_report():
        return REPORT

    monkeypatch.setattr("tests.support.rig.Assembly", partial(Assembly, support_report=support_report))


@contextlib.contextmanager
def running(step):
    over = threading.Event()

    def run():
        while not over.is_set():
            step()

    thread = threading.Thread(target=run)
    thread.start()
    yield
    over.set()
    thread.join()


@pytest.fixture
def web():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            server.received.append((self.command, self.path, self.headers, body))
            self.send_response(server.statuses.pop(0) if server.statuses else 200)
            self.end_headers()

        do_PUT = do_POST

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.timeout, server.received, server.statuses = 0.02, [], []
        server.host = f"127.0.0.1:{server.server_port}"
        with running(server.handle_request):
            yield server


@pytest.fixture
def ftp(tmp_path):
    (tmp_path / "ftp/my logs").mkdir(parents=True)
    users = DummyAuthorizer()
    users.add_user("cp", "p@ss", str(tmp_path / "ftp"), perm="ew")
    server = FTPServer(
        ("127.0.0.1", 0),
        type("Handler", (FTPHandler,), {"authorizer": users, "auth_failed_timeout": 0.01}),
        ioloop=IOLoop(),
    )
    with running(lambda: server.serve_forever(0.02, blocking=False, handle_exit=False)):
        yield f"127.0.0.1:{server.address[1]}"
    server.close_all()


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("keys"))


def server_context(keys, identity="server"):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(keys / f"{identity}.pem", keys / f"{identity}.key")
    return context


@contextlib.contextmanager
def serving_once(converse):
    """Gives the host and port of a server that hands its first connection to `converse`."""

    def run():
        with contextlib.suppress(OSError), listener.accept()[0] as connection:
            converse(connection)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        yield f"127.0.0.1:{listener.getsockname()[1]}"
        thread.join()


def ftps_server(context, stored, control):
    """pyftpdlib has TLS only with pyOpenSSL. `stored` gets the file, and whether the session was reused."""
    control.sendall(b"220 ready\r\n")
    assert control.recv(100) == b"AUTH TLS\r\n"
    control.sendall(b"234 go on\r\n")
    with context.wrap_socket(control, True) as secured, socket.create_server(("127.0.0.1", 0)) as passive:
        while line := secured.recv(200):
            if line.startswith(b"PASV"):
                secured.sendall(b"227 (127,0,0,1,%d,%d)\r\n" % divmod(passive.getsockname()[1], 256))
            elif line.startswith(b"STOR"):
                secured.sendall(b"150 send it\r\n")
                with context.wrap_socket(passive.accept()[0], True) as data, data.makefile("rb") as file:
                    stored.append((file.read(), data.session_reused))
                secured.sendall(b"226 stored\r\n")
            else:
                secured.sendall(b"200 fine\r\n")


def statuses(site):
    return [each["status"] for each in site.central.heard("DiagnosticsStatusNotification")]


async def upload(site, location, **more):
    name = (await site.ask("GetDiagnostics", location=location, **more))["fileName"]
    await until(lambda: site.rig.advance(0.5) or len(statuses(site)) == 2)
    return name


async def test_the_report_is_posted_as_a_form_with_the_login(one, web):
    name = await upload(one, f"http://cp:p%40ss@{web.host}/logs?token=1")
    [(method, path, headers, body)] = web.received
    assert (method, path, headers["Authorization"]) == ("POST", "/logs?token=1", "Basic Y3A6cEBzcw==")
    [part] = email.message_from_bytes(
        f"Content-Type: {headers['Content-Type']}\r\n\r\n".encode() + body
    ).get_payload()
    assert (part.get_filename(), part.get_payload(decode=True)) == (name, REPORT.encode())
    assert statuses(one) == ["Uploading", "Uploaded"]
    await one.ask("TriggerMessage", requestedMessage="DiagnosticsStatusNotification")
    assert statuses(one)[-1] == "Idle"


async def test_a_server_that_takes_no_post_gets_a_put(one, web):
    web.statuses = [405]
    name = await upload(one, f"http://{web.host}/logs/")
    method, path, _, body = web.received[1]
    assert (method, path, body, statuses(one)[-1]) == ("PUT", f"/logs/{name}", REPORT.encode(), "Uploaded")


@pytest.mark.parametrize(("retries", "outcome"), [(1, "UploadFailed"), (2, "Uploaded")])
async def test_it_is_tried_again_as_often_as_asked(one, web, retries, outcome):
    web.statuses = [500, 302]
    await upload(one, f"http://{web.host}", retries=retries, retryInterval=2)
    assert (len(web.received), statuses(one)) == (retries + 1, ["Uploading", outcome])


async def test_the_report_is_stored_by_ftp(one, ftp, tmp_path):
    name = await upload(one, f"ftp://cp:p%40ss@{ftp}/my%20logs/")
    assert ((tmp_path / "ftp/my logs" / name).read_bytes(), statuses(one)[-1]) == (
        REPORT.encode(),
        "Uploaded",
    )


@pytest.mark.parametrize(("identity", "outcome"), [("server", "Uploaded"), ("other", "UploadFailed")])
@pytest.mark.parametrize("scheme", ["https", "ftps"])
async def test_over_tls_only_a_verified_server_gets_the_report(site, web, keys, scheme, identity, outcome):
    await site.start(url="wss://127.0.0.1/ocpp", ca_file=keys / "ca.pem")
    await until(site.central.statuses)
    context, stored = server_context(keys, identity), []

    def https_server(connection):
        with context.wrap_socket(connection, True) as secured:
            web.finish_request(secured, ("127.0.0.1", 0))
        stored.extend(REPORT.encode() in body for *_, body in web.received)

    with serving_once(https_server if scheme == "https" else partial(ftps_server, context, stored)) as host:
        await upload(site, f"{scheme}://{host}/", retries=0)
    whole = [True] if scheme == "https" else [(REPORT.encode(), True)]
    assert (statuses(site)[-1], stored) == (outcome, whole if outcome == "Uploaded" else [])


async def test_a_new_request_hangs_up_on_an_ftp_server_that_is_still_talking(one, web):
    seen = []

    def never_finishes(connection):
        connection.sendall(b"220 welcome\r\n")
        connection.recv(100)  # the user's name, so the client has its connection
        connection.sendall(b"331-and another thing\r\n")
        seen.append("connected")
        try:
            seen.append(connection.recv(1))
        except ConnectionResetError:  # it has hung up before reading that
            seen.append(b"")

    with serving_once(never_finishes) as host:
        await one.ask("GetDiagnostics", location=f"ftp://{host}")
        await until(lambda: seen)
        await one.ask("GetDiagnostics", location=f"http://{web.host}")
        await until(lambda: seen == ["connected", b""])
        await until(lambda: one.rig.advance(0.5) or statuses(one)[-1] == "Uploaded")


async def test_an_upload_that_is_cancelled_while_it_connects_hangs_up_too(monkeypatch):
    dialling, cancelled, seen = threading.Event(), threading.Event(), []
    connect = socket.create_connection

    def connect_late(*arguments, **options):
        dialling.set()
        cancelled.wait()
        return connect(*arguments, **options)

    def never_finishes(connection):
        try:
            connection.sendall(b"220-a welcome without an end\r\n")
            seen.append(connection.recv(1))
        except ConnectionError:
            seen.append(b"")

    with serving_once(never_finishes) as host:
        monkeypatch.setattr(socket, "create_connection", connect_late)
        task = asyncio.create_task(
            FtpUpload(Endpoint.parse(host), "", "", False, "").store("", "a.txt", b"a")
        )
        await until(dialling.is_set)
        task.cancel()
        await asyncio.wait([task])
        cancelled.set()
        await until(lambda: seen == [b""])


@pytest.mark.parametrize(
    "location",
    [
        "ftp://cp:secret@{ftp}/",
        "ftp://cp:p%40ss@{ftp}/secret%0D%0ADELE%20x",
        "ftps://cp:secret@{ftp}/",
        "http://cp:secret@127.0.0.1:{closed}/",
        "file:///tmp/secret",
        "http://cp:secret@[/",
    ],
)
async def test_a_location_that_does_not_work_fails_without_its_secrets_in_the_log(one, ftp, caplog, location):
    await upload(one, location.format(ftp=ftp, closed=free_port()), retries=0)
    assert statuses(one) == ["Uploading", "UploadFailed"]
    assert not [each for each in caplog.records if each.name.startswith("evsed") and "secret" in each.message]


async def test_the_outcome_is_told_after_an_outage(one, web, caplog):
    web.statuses = [500]
    await one.ask("GetDiagnostics", location=f"http://{web.host}", retryInterval=5)
    await one.cut()
    await until(lambda: one.rig.advance(1) or "has been uploaded" in caplog.text)
    await one.mend()
    assert statuses(one) == ["Uploading", "Uploaded"]


async def test_it_can_be_switched_off(site, web):
    await site.start(upload_diagnostics=0)
    assert await site.ask("GetDiagnostics", location=f"http://{web.host}") == {}
    assert not statuses(site)
