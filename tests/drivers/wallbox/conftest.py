from tests.support.brokers import memory_broker  # noqa: F401
