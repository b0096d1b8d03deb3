from tests.support.brokers import idle_mosquitto, memory_broker, mosquitto  # noqa: F401
