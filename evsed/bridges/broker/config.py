"""Where a broker is, and how to prove who is who."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from evsed.bridges.options import topic_level
from evsed.config.schema import BadOption, boolean, integer, option, path, text
from evsed.system import tls
from evsed.system.network import Endpoint

if TYPE_CHECKING:
    from ssl import SSLContext

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443, "nats": 4222, "nats+tls": 4222}
_URL = re.compile(r"(?P<scheme>[A-Za-z+]+)://(?P<host>[^/@]+)(?P<path>/[!-~]*)?", re.ASCII)


class Url(NamedTuple):
    scheme: str
    host: str
    port: int
    path: str  # of a WebSocket

    @property
    def protocol(self) -> str:
        return "nats" if self.scheme.startswith("nats") else "mqtt"

    @property
    def tls(self) -> bool:
        return self.scheme in ("mqtts", "wss", "nats+tls")

    @property
    def websocket(self) -> bool:
        return self.scheme in ("ws", "wss")

    def __str__(self) -> str:
        """Without the path, whose query may hold a token."""
        return f"{self.scheme}://{Endpoint(self.host, self.port)}"


def parse_url(given: str) -> Url:
    match = _URL.fullmatch(given) if len(given) <= 2048 else None
    if match is None and "@" in given:
        raise ValueError("holds a login; give that in the options username and password")
    if match is None or match["scheme"].lower() not in _DEFAULT_PORTS:
        raise ValueError(f"is not scheme://host[:port], with one of {', '.join(_DEFAULT_PORTS)}")
    scheme = match["scheme"].lower()
    try:
        endpoint = Endpoint.parse(match["host"]).with_default_port(_DEFAULT_PORTS[scheme])
    except ValueError as error:
        raise ValueError(f"is not scheme://host[:port]: {match['host'][:80]} {error}") from None
    url = Url(scheme, *endpoint, match["path"] or "/mqtt")
    if match["path"] not in (None, "/") and not url.websocket:
        raise ValueError("has a path, which only ws:// and wss:// take")
    return url


@dataclass(frozen=True, kw_only=True)
class BrokerConfig:
    url: Url = option(
        parse_url, "Where the broker is, e.g. mqtt://192.168.1.2:1883. Also mqtts, ws, wss, nats, nats+tls."
    )
    username: str = option(text(), "The name to log in with, if the broker wants one.", default="")
    password: str = option(text(longest=4096), "The password for that name.", default="", secret=True)
    ca_file: str = option(
        path, "A PEM file with the authority that signed the broker's certificate, if private.", default=""
    )
    cert_file: str = option(path, "A PEM file with this station's client certificate.", default="")
    key_file: str = option(
        path, "A PEM file with that certificate's unencrypted key, unless cert_file holds it.", default=""
    )
    verify: bool = option(
        boolean, "Check the broker's certificate and name. Without it, anyone can pose as it.", default=True
    )
    keepalive_s: int = option(
        integer(1, 3600), "Seconds of silence after which the link is tested.", default=60, name="keepalive"
    )
    client_prefix: str = option(topic_level, "How each bridge's client id begins.", default="evsed")

    def __post_init__(self) -> None:
        if self.url.tls and not tls.available():
            raise BadOption("url", f"{self.url.scheme}:// {tls.MISSING}")
        for name in ("ca_file", "cert_file", "key_file"):
            if getattr(self, name) and not self.url.tls:
                raise BadOption(name, f"{self.url.scheme}:// is not encrypted; use mqtts, wss or nats+tls")
        if self.key_file and not self.cert_file:
            raise BadOption("key_file", "needs the option cert_file")
        if self.password and not self.username and self.url.protocol == "mqtt":
            raise BadOption("password", "needs the option username")

    def tls_context(self) -> "SSLContext":
        """Blocks while it reads the files. Raises OSError, whose text names the option."""
        return tls.tls_context(self.ca_file, self.cert_file, self.key_file, self.verify)
