"""Uploads a file to a directory that the central system has named, over HTTP, HTTPS, FTP or FTPS."""

import asyncio
import base64
import os
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from evsed.system import tls
from evsed.system.http import HttpClient
from evsed.system.network import Endpoint, Failure, PeerError

TIMEOUT_S = 120.0
_NO_POST_HERE = (404, 405, 501)
_SCHEMES = ("ftp", "ftps", "http", "https")


class Location(NamedTuple):
    """A URL, taken apart. Its login and its query may be secret, so only `endpoint` is ever logged."""

    scheme: str
    endpoint: Endpoint
    path: str
    query: str
    user: str
    password: str

    @classmethod
    def parse(cls, given: str) -> "Location":
        """Raises ValueError."""
        try:
            parts = urlsplit(given)
        except ValueError:  # its own text may repeat the login
            raise ValueError("it is no URL") from None
        if parts.scheme not in _SCHEMES:
            raise ValueError(f"its scheme is not one of {', '.join(_SCHEMES)}")
        if parts.scheme.endswith("s") and not tls.available():
            raise ValueError(f"{parts.scheme}:// {tls.MISSING}")
        if not unquote(given).isprintable():
            raise ValueError("it holds a control character")
        try:
            endpoint = Endpoint.parse(parts.netloc.rpartition("@")[2])
        except ValueError:
            raise ValueError("it has no valid host and port") from None
        login = (unquote(parts.username or ""), unquote(parts.password or ""))
        return cls(parts.scheme, endpoint, parts.path, parts.query, *login)

    def url(self, path: str) -> str:
        return f"{self.scheme}://{self.endpoint}{path}{'?' if self.query else ''}{self.query}"


async def upload(location: Location, name: str, data: bytes, ca_file: str) -> None:
    """`name` must need no quoting. Raises PeerError."""
    try:
        async with asyncio.timeout(TIMEOUT_S):
            send = _over_http if location.scheme.startswith("http") else _over_ftp
            await send(location, name, data, ca_file)
    except TimeoutError:
        raise PeerError(Failure.SILENT, "the server does not answer") from None


async def _over_http(location: Location, name: str, data: bytes, ca_file: str) -> None:
    """The standard names no method. Most servers take a form, and the others a PUT into the directory."""
    client, headers = HttpClient(TIMEOUT_S, 65536, ca_file), {}
    if location.user:
        login = base64.b64encode(f"{location.user}:{location.password}".encode()).decode()
        headers["Authorization"] = f"Basic {login}"
    boundary = os.urandom(16).hex()
    head = f'--{boundary}\r\nContent-Disposition: form-data; name="file"; filename="{name}"\r\n'
    form = f"{head}Content-Type: text/plain\r\n\r\n".encode() + data + f"\r\n--{boundary}--\r\n".encode()
    kind = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
    response = await client.request("POST", location.url(location.path), headers | kind, form)
    if response.status in _NO_POST_HERE:
        target = location.url(f"{location.path.removesuffix('/')}/{name}")
        response = await client.request("PUT", target, headers | {"Content-Type": "text/plain"}, data)
    if not 200 <= response.status < 300:
        raise PeerError(Failure.REFUSED, f"the server answers with HTTP status {response.status}")


async def _over_ftp(location: Location, name: str, data: bytes, ca_file: str) -> None:
    from evsed.bridges.ocpp.ftp import FtpUpload  # only now, since few stations ever need its memory

    ftp = FtpUpload(location.endpoint, location.user, location.password, location.scheme == "ftps", ca_file)
    directory = unquote(location.path.removeprefix("/"))  # as RFC 1738 says, from the login's own
    await ftp.store(directory, name, data)
