import asyncio
import contextlib
import ssl

import pytest

from evsed.system.http import HttpClient, HttpError
from evsed.system.network import Failure
from tests.support.certificates import make_certificates
from tests.support.programs import free_port

OK = b"HTTP/1.1 200 OK\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"


@contextlib.asynccontextmanager
async def serving(reply, then=b"", tls=None, requests=None):
    """Sends `reply` and closes, or goes on to send `then` for ever."""

    async def serve(reader, writer):
        with contextlib.suppress(OSError), contextlib.closing(writer):
            request = await reader.readuntil(b"\r\n\r\n")
            if requests is not None:
                requests.append(request)
            writer.write(reply)
            while then:
                writer.write(then)
                await writer.drain()
                await asyncio.sleep(0.01)

    server = await asyncio.start_server(serve, "127.0.0.1", 0, ssl=tls)
    with contextlib.closing(server):
        yield f"http{'s' if tls else ''}://127.0.0.1:{server.sockets[0].getsockname()[1]}"


@pytest.mark.parametrize(
    "reply",
    [
        OK + b"Content-Length: 5\r\n\r\nhello and more",
        CHUNKED + b"2;x=y\r\nhe\r\n3\r\nllo\r\n0\r\n\r\n",
        b"HTTP/1.0 200\nServer: tiny\n\nhello",
        b"HTTP/1.1 103 Early Hints\r\nLink: x\r\n\r\n" + OK + b"\r\nhello",
    ],
)
async def test_each_way_to_end_a_body(reply):
    requests = []
    async with serving(reply, requests=requests) as url:
        response = await HttpClient().get(f"{url.replace('127.0.0.1', 'localhost')}?a=1", {"X-Key": "k"})
    assert (response.status, response.text) == (200, "hello")
    assert requests[0].startswith(b"GET /?a=1 HTTP/1.1\r\nHost: localhost:")
    assert b"\r\nX-Key: k\r\n" in requests[0]


async def test_an_error_status_is_returned_with_its_headers():
    async with serving(b"HTTP/1.1 429 Slow down\r\nRetry-After: 60\r\n\r\n") as url:
        assert await HttpClient().get(url) == (429, {"retry-after": "60"}, b"")


@pytest.mark.parametrize(
    ("reply", "then", "kind", "problem"),
    [
        (OK + b"Content-Length: 999999999\r\n\r\n", b"x", Failure.BAD_FRAME, "longer than 1000"),
        (OK + b"\r\n", b"x" * 600, Failure.BAD_FRAME, "longer than 1000"),
        (CHUNKED, b"100\r\n" + b"x" * 256 + b"\r\n", Failure.BAD_FRAME, "longer than 1000"),
        (CHUNKED + b"-1\r\n", b"", Failure.BAD_FRAME, "no number"),
        (OK, b"A: b\r\n" * 1000, Failure.BAD_FRAME, "of headers"),
        (b"", b"HTTP/1.1 100 Go on\r\n\r\n" * 500, Failure.BAD_FRAME, "of headers"),
        (OK, b"x" * 9000, Failure.BAD_FRAME, "too long"),
        (OK + b"Content-Encoding: gzip\r\n\r\n", b"", Failure.BAD_FRAME, "compressed"),
        (b"SSH-2.0-dropbear\r\n", b"", Failure.BAD_FRAME, "not HTTP"),
        (OK + b"Content-Length: 9\r\n\r\nhalf", b"", Failure.UNREACHABLE, "before the reply was whole"),
    ],
    ids=range(10),
)
async def test_a_bad_reply_is_named(reply, then, kind, problem):
    async with serving(reply, then) as url:
        with pytest.raises(HttpError, match=problem) as caught:
            await HttpClient(max_bytes=1000).get(url)
    assert caught.value.kind is kind


async def test_a_reply_that_trickles_runs_out_of_time():
    async with serving(OK + b"\r\n", b"x") as url:
        with pytest.raises(HttpError, match=r"within 0\.2 s"):
            await HttpClient(timeout_s=0.2).get(url)


async def test_requests_that_cannot_be_made():
    url = f"http://127.0.0.1:{free_port()}"
    for target, headers, problem in [
        (url, {}, "^Connection refused$"),
        (f"{url}/a b", {}, "is not an address"),
        (url, {"X": "a\r\nY: b"}, "control character"),
    ]:
        with pytest.raises(HttpError, match=problem):
            await HttpClient().get(target, headers)


async def test_tls_verifies_the_chain_and_the_name_also_under_a_home_made_authority(tmp_path):
    """The authority has no key usage, which Python refuses by default from 3.13 on."""
    folder = make_certificates(tmp_path)

    async def get(certificate, ca_file):
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(folder / f"{certificate}.pem", folder / f"{certificate}.key")
        async with serving(OK + b"Content-Length: 2\r\n\r\nhi", tls=tls) as url:
            return await HttpClient(ca_file=ca_file).get(url)

    assert (await get("server", str(folder / "ca.pem"))).text == "hi"
    for certificate, ca_file in [("other", str(folder / "ca.pem")), ("server", "")]:
        with pytest.raises(HttpError, match="its certificate is not trusted"):
            await get(certificate, ca_file)
