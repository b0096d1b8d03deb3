"""A message broker, and the connections that bridges make to it."""

from evsed.bridges.broker.broker import Broker, connect
from evsed.bridges.broker.connection import Connection
from evsed.bridges.broker.transport import Message, Will

__all__ = ["Broker", "Connection", "Message", "Will", "connect"]
