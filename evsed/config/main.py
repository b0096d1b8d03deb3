"""The daemon's own section."""

from dataclasses import dataclass

from evsed.config.schema import choice, integer, number, option, path
from evsed.station.station import DEFAULT_GRANT_TIMEOUT_S
from evsed.system.paths import DEFAULT_SOCKET

DEFAULT_STATE_DIR = "/etc/evsed"

_BINDINGS = {"native": "The system's ubusd", "python3-ubus": "python3-ubus", "builtin": "The daemon itself"}
_LOG_LEVELS = {"debug": "Debugging", "info": "Events", "warning": "Warnings", "error": "Errors"}


@dataclass(frozen=True, kw_only=True)
class MainConfig:
    """The options of `config evsed`."""

    state_dir: str = option(
        path,
        "Holds the sessions and the installer's settings. They are not moved when it changes.",
        default=DEFAULT_STATE_DIR,
        label="State directory",
    )
    ubus_socket: str = option(path, "The socket of the bus.", default=DEFAULT_SOCKET, label="ubus socket")
    ubus_binding: str = option(
        choice(labels=_BINDINGS),
        "How the daemon reaches ubus. Through python3-ubus, LuCI's settings work but its other pages do not. "
        "With builtin the daemon serves the bus itself, for a system that has no ubusd.",
        default="native",
        label="ubus binding",
    )
    log_level: str = option(
        choice(labels=_LOG_LEVELS),
        "What is logged. Debugging adds every frame to and from the boards.",
        default="info",
        label="Log level",
    )
    max_sessions: int = option(
        integer(1, 1_000_000),
        "How many finished sessions are kept. Older ones are deleted.",
        default=10_000,
        label="Sessions to keep",
    )
    authorisation_timeout_s: float = option(
        number(1, 86400),
        "How long a card or Start stays valid when no car is plugged in yet.",
        default=DEFAULT_GRANT_TIMEOUT_S,
        name="authorisation_timeout",
        label="Wait for a car",
        unit="s",
    )
