from tests.bridges.broker.nats_server import idle_nats  # noqa: F401
from tests.support.brokers import idle_mosquitto, memory_broker, mosquitto  # noqa: F401
