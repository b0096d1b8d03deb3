"""The type of an option that names a host on the network."""

from evsed.config.schema import described, text
from evsed.system.network import Endpoint

host = described(
    Endpoint.parse,
    like=text(r"(\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9_.-]+)(:[0-9]{1,5})?", "a host or host:port"),
)
