from tests.bridges.ocpp.conftest import no_swallowed_errors, site  # noqa: F401
from tests.support.brokers import memory_broker  # noqa: F401
