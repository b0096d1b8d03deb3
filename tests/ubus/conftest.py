from tests.support.bus import any_bus, bus, bus_path, real_bus  # noqa: F401
