"""The service on a bus, in front of the real station on ideal boards."""

import contextlib

import pytest

from evsed.station.errors import NotFound
from evsed.ubus.binding import open_binding
from evsed.ubus.client import BusError
from tests.support.bus import OBJECT
from tests.support.rig import NOT_PAUSING, PAUSING, Rig


class Served(Rig):
    """Port 1 cannot pause and port 2 can. It is also the daemon, as far as the service can tell."""

    def __init__(self, directory, **options):
        super().__init__(directory, **{"boards": (NOT_PAUSING, PAUSING), **options})
        self.facts = {}
        self.actions = []
        self.client = self.binding = None

    def diagnostics(self):
        return self.facts

    async def support_report(self):
        return "Versions\n\tevsed\x1b[2J\n"

    def run_action(self, section, action):
        if section != "door":
            raise NotFound("section: is not known")
        self.actions.append(action)

    async def call(self, method, /, **arguments):
        reply = await self.client.call(OBJECT, method, arguments)
        assert list(reply) == ["status", "result"]
        assert reply["status"] == "success"
        return reply["result"]

    async def refusal(self, method, /, **arguments):
        with pytest.raises(BusError) as failure:
            await self.client.call(OBJECT, method, arguments)
        assert failure.value.reply == {"status": "error", "message": str(failure.value)}
        return failure.value.status, str(failure.value)

    async def record(self, port):
        return (await self.call("get_status"))["ports"][port - 1]


@contextlib.asynccontextmanager
async def serving(bus, directory, binding="native", warm_up_s=1, **options):
    served = Served(directory, **options)
    if warm_up_s:
        served.advance(warm_up_s)
    served.binding = open_binding(binding, bus.path, served)
    served.binding.start()
    try:
        served.client = await bus.client(wait_for=OBJECT)
        yield served
    finally:
        await served.binding.stop()
        served.database.close()
