"""A stand-in for ubusd, for demos and tests on machines that have none."""

from evsed.ubus.server import BusServer


class StandInBus(BusServer):
    """The built-in bus, open only to its own user, and with room for a test's many clients."""

    socket_mode = 0o600
    max_clients = 1024
