"""The `broker` section. It holds no link itself: each bridge has its own, with its own last will."""

import importlib
import logging
import os
import re
from typing import cast

from evsed.bridges.broker.config import BrokerConfig
from evsed.bridges.broker.connection import Connection
from evsed.bridges.broker.transport import SYNTAXES, Transport, Will
from evsed.component import Component, Context
from evsed.config.schema import BadOption, missing_package

log = logging.getLogger(__name__)

# For each protocol: the module beside this one, its class, and the package that it needs.
_TRANSPORTS = {
    "mqtt": ("paho", "PahoTransport", "python3-paho-mqtt"),
    "nats": ("nats", "NatsTransport", "evsed-nats"),
}


def load_transport(protocol: str) -> type[Transport]:
    module, name, package = _TRANSPORTS[protocol]
    try:
        return cast(type[Transport], getattr(importlib.import_module(f"{__package__}.{module}"), name))
    except ImportError as error:
        raise BadOption("url", missing_package(error, package, protocol)) from error


class Broker(Component):
    """A broker's address and login, from which bridges make their connections."""

    Config = BrokerConfig

    def __init__(self, config: BrokerConfig, context: Context) -> None:
        self.protocol = config.url.protocol
        self.syntax = SYNTAXES[self.protocol]
        self._name = context.name
        self._config = config
        self._transport = load_transport(self.protocol)
        self._connections: dict[str, Connection] = {}

    @staticmethod
    def named(name: str, context: Context) -> "Broker":
        return cast(Broker, context.find("broker", name, "broker"))

    def connection(self, context: Context, identity: str = "", will: Will | None = None) -> Connection:
        """A link for one section, not yet started.

        `identity` tells this station from others on the broker, and goes into the client id. A will needs
        one: only under the same id does a new link end the old, whose will might otherwise come later.
        """
        unique = re.sub(r"[^\w:.-]", lambda odd: f"%{ord(odd[0]):02x}", identity, flags=re.ASCII)
        client_id = f"{self._config.client_prefix}-{context.kind}-{unique or os.urandom(6).hex()}"
        if client_id in self._connections:
            raise BadOption(None, f"another {context.kind} section is already '{identity}' on this broker")
        name = context.name if context.name.startswith("@") else f"{context.kind} '{context.name}'"
        connection = Connection(name, self._config, self._transport, context.clock, client_id, will)
        self._connections[client_id] = connection
        return connection

    def has_subscriber(self, topic: str) -> bool:
        """Whether one of the sections that were built so far listens to the topic."""
        return any(connection.listens_to(topic) for connection in self._connections.values())

    async def start(self) -> None:
        if self._config.url.tls and not self._config.verify:
            log.warning("broker '%s': its certificate is not checked, so anyone can pose as it", self._name)

    def diagnostics(self) -> dict[str, object]:
        return {
            "broker": str(self._config.url),
            "connections": len(self._connections),
            "connected": sum(connection.connected for connection in self._connections.values()),
        }


def connect(context: Context, broker: str, identity: str = "", will: Will | None = None) -> Connection:
    """A link for a bridge that speaks MQTT alone, through the broker section of that name."""
    found = Broker.named(broker, context)
    if found.protocol != "mqtt":
        raise BadOption("broker", f"'{broker}' is a NATS server, but {context.kind} needs MQTT")
    return found.connection(context, identity, will)
