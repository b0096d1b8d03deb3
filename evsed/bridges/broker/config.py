"""Where a broker is, and how to prove who is who."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from evsed.bridges.options import ca_file_option, cert_file_option, key_file_option, topic_level
from evsed.config.schema import BadOption, boolean, described, integer, option, text
from evsed.system import tls
from evsed.system.network import Endpoint

if TYPE_CHECKING:
    from ssl import SSLContext

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443, "nats": 4222, "nats+tls": 4222}
_URL = re.compile(r"(?P<scheme>[A-Za-z+]+)://(?P<host>[^/@]+)(?P<path>/[!-~]*)?", re.ASCII)
_URL_FORM = text(
    r"(?i)(mqtts?|wss?|nats|nats\+tls)://[^\s@/]+(/\S*)?",
    "an address like mqtt://host:1883, with no login in it",
    longest=2048,
)


class Url(NamedTuple):
    """A broker's address, taken apart."""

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
    """The options of a `broker` section."""

    url: Url = option(
        described(parse_url, like=_URL_FORM),
        "Where the broker is, with no login in it. It begins with mqtt, mqtts, ws, wss, nats or nats+tls.",
        label="Address",
        example="mqtt://192.168.1.2:1883",
    )
    username: str = option(
        text(),
        "The name to log in with, if the broker wants one.",
        default="",
        label="User name",
        example="garage",
        column=True,
    )
    password: str = option(
        text(longest=4096),
        "Without TLS it crosses the network as plain text.",
        default="",
        secret=True,
        label="Password",
        example="secret",
    )
    ca_file: str = ca_file_option()
    cert_file: str = cert_file_option()
    key_file: str = key_file_option()
    verify: bool = option(
        boolean,
        "Checks the broker's certificate and name. Without this, anyone can pose as it.",
        default=True,
        label="Verify the broker",
        group="Encryption",
    )
    keepalive_s: int = option(
        integer(1, 3600),
        "After this much silence the link is tested.",
        default=60,
        name="keepalive",
        label="Keep-alive",
        unit="s",
    )
    client_prefix: str = option(
        topic_level,
        "How each client id begins. The section's type and the station's id or base topic follow.",
        default="evsed",
        label="Client id prefix",
    )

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
