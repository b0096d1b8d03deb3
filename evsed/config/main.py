"""The daemon's own section."""

from dataclasses import dataclass

from evsed.config.schema import choice, integer, number, option, path
from evsed.station.station import DEFAULT_GRANT_TIMEOUT_S

DEFAULT_FILE = "/etc/config/evsed"
DEFAULT_SOCKET = "/var/run/ubus/ubus.sock"


@dataclass(frozen=True, kw_only=True)
class MainConfig:
    state_dir: str = option(path, "Where settings and sessions are kept.", default="/etc/evsed")
    ubus_socket: str = option(path, "The socket of ubusd.", default=DEFAULT_SOCKET)
    ubus_binding: str = option(choice("native", "python3-ubus"), "How to reach ubus.", default="native")
    log_level: str = option(choice("debug", "info", "warning", "error"), "What is logged.", default="info")
    max_sessions: int = option(integer(1, 1_000_000), "How many sessions are kept.", default=10_000)
    authorisation_timeout_s: float = option(
        number(1, 86400),
        "How many seconds an authorisation waits for a car.",
        default=DEFAULT_GRANT_TIMEOUT_S,
        name="authorisation_timeout",
    )
