"""The packaged daemon on the machine, with a simulated Prism and OpenEVSE on its serial ports."""

import contextlib
import json
import tempfile
from pathlib import Path

from evsed.sim.demo.config import section
from evsed.sim.demo.ports import LONGEST_HEARTBEAT_S, make_ports
from tests.router.machine import PATIENCE_S, Machine
from tests.support.wait import until

SOCKET = "/tmp/ubus.sock"
CONFIG = (
    section("evsed", "main", ubus_binding="builtin", ubus_socket=SOCKET)
    + section("controller", driver="prism", device="/dev/ttyS1")
    # The boards' time is the host's, which may run faster than the machine's.
    + section("controller", driver="openevse", device="/dev/ttyS2", heartbeat_interval=LONGEST_HEARTBEAT_S)
)


class Station:
    def __init__(self, machine, ports):
        self.machine, self.ports = machine, ports
        self.pid = None

    async def boot(self, counting=False):
        await self.machine.boot(counting)
        await self.machine.sh("mkfifo /tmp/arguments /tmp/status")
        await self.machine.sh("PYTHONPATH=/usr/lib/evsed python3 /caller.py &")

    async def start(self, more=""):
        await self.machine.sh(f"rm -f {SOCKET}; printf {json.dumps(CONFIG + more)} >/tmp/config")
        daemon = "exec /usr/bin/evsed --config /tmp/config --no-last-good"
        start = f"su -s /tmp/bin/sh evsed -c '{daemon}' >>/tmp/log 2>&1 & echo $!"
        self.pid = int(await self.machine.sh(start))
        await self.machine.sh(f"until [ -S {SOCKET} ] || [ ! -d /proc/{self.pid} ]; do sleep 1; done")
        await until(self._answers, PATIENCE_S)

    async def _answers(self):
        await self.machine.sh(f"kill -0 {self.pid}")
        return await self.try_call("get_status")

    async def stop(self):
        await self.machine.sh(f"kill {self.pid}; wait {self.pid}")

    async def try_call(self, method, **arguments):
        """The reply, or None if the call fails."""
        words = f"-s {SOCKET} -t 60 -S call evse.control {method} '{json.dumps(arguments)}'"
        status, output = await self.machine.run(
            f"printf '%s\\n' {words} >/tmp/arguments; (exit $(cat /tmp/status))"
        )
        return None if status else json.loads(output)

    async def call(self, method, **arguments):
        reply = await self.try_call(method, **arguments)
        assert reply is not None, f"{method} failed"
        return reply.get("result")

    async def until_status(self, condition):
        status = None

        async def holds():
            nonlocal status
            await self.machine.sh("sleep 2")
            status = await self.call("get_status")
            return condition(status)

        try:
            await until(holds, PATIENCE_S)
        except AssertionError as error:
            raise AssertionError(f"the status stays {status}") from error
        return status

    async def until_ports(self, **fields):
        def match(status):
            return all(fields.items() <= port.items() for port in status["ports"])

        return (await self.until_status(match))["ports"]

    async def until_error(self, code):
        await self.until_status(lambda status: status["error"] == code)

    async def commission(self):
        await self.until_ports(status="idle")
        for port in self.ports:
            await self.call("set_port_info", port=port.number, current_max_limit=16)

    async def plug_in(self):
        for port in self.ports:
            port.plug(0)
        return await self.until_ports(status="charging", charging=True, current_limit=16)


@contextlib.asynccontextmanager
async def new_station(image):
    """With an empty flash, and not yet booted."""
    with tempfile.TemporaryDirectory() as scratch:
        ports = make_ports(["prism", "openevse"], scratch)
        machine = Machine(image, Path(scratch), [port.path for port in ports])
        for port in ports:
            port.start()
        try:
            yield Station(machine, ports)
        except AssertionError:
            print((await machine.run("tail -n 40 /tmp/log; dmesg | tail"))[1])
            raise
        finally:
            await machine.cut_power()
            for port in ports:
                port.stop()
