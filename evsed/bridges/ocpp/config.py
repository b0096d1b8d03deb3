"""The `ocpp` section."""

from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from evsed.bridges.options import ca_file_option, cert_file_option, key_file_option
from evsed.config.schema import (
    BadOption,
    Parser,
    boolean,
    described,
    integer,
    list_option,
    option,
    port_number,
    text,
)
from evsed.system import tls


def _url(given: str) -> str:
    text(r"(?i:wss?)://[!-~]+", "an address like wss://csms.example/ocpp", longest=1024)(given)
    try:
        parts = urlsplit(given)
        reachable = bool(parts.hostname) and parts.port != 0
    except ValueError:
        reachable = False
    if not reachable:
        raise ValueError("has no valid host and port")
    if "@" in parts.netloc:
        raise ValueError("must not hold a login; use option password")
    if "#" in given:
        raise ValueError("must not hold a '#'")
    return parts.geturl()


def _printable(longest: int) -> Parser[str]:
    return text(r"[ -~]+", "plain ASCII text", longest)


@dataclass(frozen=True, kw_only=True)
class OcppConfig:
    """The options of an `ocpp` section."""

    url: str = option(
        described(
            _url,
            like=text(
                r"(?i)wss?://[^\s@#/]+(/[^\s#]*)?", "a ws:// or wss:// address, with no login in it", 1024
            ),
        ),
        "The central system's address, ws:// or wss://. The station id is added, unless it ends in that.",
        label="Address",
        example="wss://csms.example/ocpp",
    )
    station_id: str = option(
        text(r"(?!\.+$)[ -9;-~]+", "an id of plain ASCII without ':'", longest=48),
        "The charge point identity that the operator gave this station.",
        label="Station id",
        example="garage",
    )
    password: str = option(
        text(),
        "For HTTP Basic authentication, as the station id. Over ws:// it travels as plain text.",
        default="",
        secret=True,
        label="Password",
        example="secret",
    )
    password_is_hex: bool = option(
        boolean,
        "The password is a binary key written in hexadecimal, and is sent as bytes.",
        default=False,
        label="Password is hexadecimal",
    )
    ca_file: str = ca_file_option()
    cert_file: str = cert_file_option()
    key_file: str = key_file_option()
    ports: tuple[int, ...] = list_option(
        port_number,
        "The ports that become connectors 1, 2, … in this order.",
        name="port",
        label="Ports",
        unset="All ports",
    )
    report_only: bool = option(
        boolean,
        "Reports sessions, but neither starts nor stops a car. A board that cannot pause needs this.",
        default=False,
        label="Report only",
        column=True,
    )
    obey_profiles: bool = option(
        boolean,
        "Lets the central system limit the current although the station only reports.",
        default=False,
        label="Obey charging profiles",
        when={"report_only": "1"},
    )
    upload_diagnostics: bool = option(
        boolean,
        "Lets the central system fetch the support report, with the station's configuration and log.",
        default=True,
        label="Upload diagnostics",
        group="Advanced",
    )
    default_id_tag: str = option(
        _printable(20),
        "The idTag that is reported for a session without a card.",
        default="EVSEsd",
        label="Default idTag",
        group="Advanced",
    )
    vendor: str = option(
        _printable(20),
        "The vendor named in BootNotification.",
        default="EVSEsd",
        label="Vendor",
        group="Advanced",
    )
    model: str = option(
        _printable(20),
        "The model named in BootNotification.",
        default="",
        label="Model",
        unset="That of the first board",
        example="Garage",
        group="Advanced",
    )
    queue_size: int = option(
        integer(50, 10_000),
        "How many transaction messages may wait offline. Meter values are thinned out to fit.",
        default=1000,
        label="Offline queue",
        group="Advanced",
    )

    def __post_init__(self) -> None:
        if self.secure and not tls.available():
            raise BadOption("url", f"wss:// {tls.MISSING}")
        for name in ("ca_file", "cert_file", "key_file"):
            if getattr(self, name) and not self.secure:
                raise BadOption(name, "needs a wss:// url")
        if self.key_file and not self.cert_file:
            raise BadOption("key_file", "needs option cert_file")
        try:
            self.secret()
        except ValueError:
            raise BadOption("password", "is not hexadecimal, as password_is_hex says") from None

    @property
    def secure(self) -> bool:
        return self.url.startswith("wss:")

    @property
    def smart(self) -> bool:
        return self.obey_profiles or not self.report_only

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def server(self) -> str:
        """What tells two servers on one host apart. A change from ws:// to wss:// alone does not."""
        parts = urlsplit(self.endpoint)
        return f"{'' if parts.port in (None, 80, 443) else parts.port}{parts.path}"

    @property
    def endpoint(self) -> str:
        """The URL with the station id as its last segment, unless it ends in that already."""
        parts, segment = urlsplit(self.url), "/" + quote(self.station_id, safe="")
        base = parts.path.rstrip("/").removesuffix(segment)
        return parts._replace(path=base + segment).geturl()

    def secret(self) -> bytes:
        return bytes.fromhex(self.password) if self.password_is_hex else self.password.encode()
