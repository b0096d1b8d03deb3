"""Options that say where a device is: on the network, or on a serial line."""

from evsed.config.schema import BadOption, described, text
from evsed.system.network import Endpoint

host = described(
    Endpoint.parse,
    like=text(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9_.-]+)(:[0-9]{1,5})?", "a host or host:port"),
)


def check_device_or_host(device: str, host: Endpoint | None) -> None:
    if bool(device) == bool(host):
        problem = "cannot be given together with host" if device else "is missing"
        raise BadOption("device", f"{problem}; give either a serial device or a host")
