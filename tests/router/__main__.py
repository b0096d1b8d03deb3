"""Two simulated cars charge on an emulated MIPS router, through power cuts and a full flash."""

import argparse
import asyncio
import json
import tempfile
from pathlib import Path

from evsed.sim.demo.config import section
from evsed.sim.demo.ports import make_ports
from packaging_tools import flash
from packaging_tools.model import ROOT
from tests.router import image
from tests.router.machine import FLASH_MIB, NS_PER_INSTRUCTION, PATIENCE_S, Machine
from tests.support.wait import until

CANNOT_WRITE = 288
SOCKET = "/tmp/ubus.sock"
WINDOW_S = 30
# evsectl keeps the machine busy, and its clock then falls behind that of the boards.
POLL_S = 5
# Nothing listens, so they only load their code and dial.
MQTT = section("broker", "b", url="mqtt://127.0.0.1") + section("mqtt", broker="b")
OCPP = section("ocpp", url="ws://127.0.0.1/ocpp", station_id="s", port=[2])
BRIDGES = {
    "MQTT": MQTT,
    "MQTT and OCPP": MQTT + OCPP,
    "both over TLS": (MQTT + OCPP).replace("mqtt:", "mqtts:").replace("ws:", "wss:"),
}


def show(what, figure):
    print(f"| {what} | {figure} |", flush=True)


class Router:
    """The daemon on the machine. Everything is asked through the packaged evsectl."""

    def __init__(self, machine, ports):
        self.machine, self.ports = machine, ports
        self.pid = None

    async def start(self, more=""):
        config = (
            section("evsed", "main", ubus_binding="builtin", ubus_socket=SOCKET)
            + section("controller", driver="prism", device="/dev/ttyS1")
            # The boards' time is the host's, which may run faster than the machine's.
            + section("controller", driver="openevse", device="/dev/ttyS2", heartbeat_interval=65)
            + more
        )
        await self.machine.sh(f"rm -f {SOCKET}; printf {json.dumps(config)} >/tmp/config")
        daemon = "exec /usr/bin/evsed --config /tmp/config --no-last-good"
        start = f"su -s /tmp/bin/sh evsed -c '{daemon}' >>/tmp/log 2>&1 & echo $!"
        self.pid = int(await self.machine.sh(start))
        await self.machine.sh(f"until [ -S {SOCKET} ] || [ ! -d /proc/{self.pid} ]; do usleep 50000; done")

    async def stop(self):
        await self.machine.sh(f"kill {self.pid}; wait {self.pid}")

    async def try_call(self, method, **arguments):
        command = f"evsectl -s {SOCKET} -t 60 -S call evse.control {method} '{json.dumps(arguments)}'"
        status, output = await self.machine.run(command)
        return None if status else json.loads(output)

    async def call(self, method, **arguments):
        reply = await self.try_call(method, **arguments)
        assert reply is not None, f"{method} failed"
        assert reply["status"] == "success", reply
        return reply.get("result")

    async def until_ports(self, **fields):
        async def match():
            await self.machine.sh(f"sleep {POLL_S}")
            ports = (await self.call("get_status"))["ports"]
            return all(fields.items() <= port.items() for port in ports) and ports

        try:
            return await until(match, PATIENCE_S)
        except AssertionError:
            raise AssertionError(f"the ports never had {fields}: {await self.call('get_status')}") from None

    async def error_codes(self):
        return [error["error_code"] for error in (await self.call("get_status"))["errors"]]

    async def instructions(self):
        """Of the daemon's threads so far, in the kernel too."""
        times = await self.machine.sh(f"cut -d' ' -f1 /proc/{self.pid}/task/*/schedstat")
        return sum(map(int, times.split())) / NS_PER_INSTRUCTION

    async def show_load(self, state):
        before = await self.instructions()
        await self.machine.sh(f"sleep {WINDOW_S}")
        show(
            f"Instructions, {state}",
            f"{(await self.instructions() - before) / WINDOW_S / 1e6:.1f} M a second",
        )

    async def show_command(self, name, command):
        """The second run, for which the files are in memory."""
        times = await self.machine.sh(f"{command} >/dev/null; time -f '%U %S' {command} 2>&1 >/dev/null")
        seconds = sum(map(float, times.split()))
        show(f"Instructions, {name}", f"{seconds / NS_PER_INSTRUCTION:.2f} G")

    async def show_memory(self, what):
        sizes = await self.machine.sh(f"awk '/^(VmRSS|RssAnon)/ {{ print $2 }}' /proc/{self.pid}/status")
        resident, private = (int(size) / 1024 for size in sizes.split())
        show(f"Memory, {what}", f"{resident:.1f} MiB, of which {private:.1f} are not files")


async def charge(router):
    await router.start()
    show("Instructions, start until on the bus", f"{await router.instructions() / 1e9:.2f} G")
    await router.until_ports(status="idle")
    for port in router.ports:
        await router.call("set_port_info", port=port.number, current_max_limit=16)
    await router.show_load("two idle ports")
    for port in router.ports:
        port.plug(0)
    await router.until_ports(status="charging", current_offered=16)
    await router.show_load("two ports charging")
    await router.show_memory("two ports charging")
    await router.show_command("`evsectl status`", f"evsectl -s {SOCKET} status")
    await router.show_command(
        "a script with argparse, json and socket", "python3 -Ic 'import argparse,json,socket'"
    )
    await router.show_command("`evsed --check`", "evsed --config /tmp/config --check")

    for port in router.ports:
        port.unplug()
    await router.until_ports(status="idle")
    history = (await router.call("get_sessions"))["sessions"]
    assert sorted(each["port"] for each in history) == [1, 2], history
    assert all(each["energy"] > 0 for each in history), history
    for port in router.ports:
        port.plug(0)
    return history, [port["session_id"] for port in await router.until_ports(status="charging")]


async def cut_during_a_write(router, limit_a, writes):
    """Cuts the power as soon as the flash is seen to have changed `writes` times, or the call returns."""
    seen = router.machine.flash()
    call = asyncio.create_task(router.try_call("set_port_info", port=2, current_max_limit=limit_a))
    while writes and not call.done():
        await asyncio.sleep(0.001)
        before, seen = seen, router.machine.flash()
        writes -= before != seen
    answered = call.done() and bool(call.result())
    call.cancel()
    await router.machine.cut_power()
    return answered


async def come_back(router, history, sessions):
    await router.machine.boot()
    await router.start()
    ports = await router.until_ports(status="charging")
    assert await router.error_codes() == []
    assert [port["session_id"] for port in ports] == sessions
    assert (await router.call("get_sessions"))["sessions"] == history
    return ports[1]["current_limit"]


async def power_cuts(router, history, sessions, cuts):
    stored_a, unanswered = 16, 0
    for cut in range(cuts):
        new_a = 10 + cut % 5
        answered = await cut_during_a_write(router, new_a, writes=1 + cut % 4)
        found_a = await come_back(router, history, sessions)
        assert found_a in ({new_a} if answered else {stored_a, new_a}), (stored_a, new_a, found_a)
        stored_a, unanswered = found_a, unanswered + (not answered)
    show("Power cuts survived", f"{cuts}, of which {unanswered} during a write")


async def full_flash(router, history, sessions):
    machine = router.machine
    await machine.run("dd if=/dev/urandom of=/etc/evsed/filler bs=4k")
    # JFFS2 finds a little more room each time that it collects garbage.
    for attempt in range(200):
        await machine.run("dd if=/dev/urandom bs=256 >>/etc/evsed/filler")
        reply = await router.try_call("set_port_info", port=2, current_max_limit=20 + attempt % 2)
        if not (reply and reply["status"] == "success"):
            break
    assert await router.error_codes() == [CANNOT_WRITE]
    await router.call("set_current", port=2, current_max=8)
    await until(lambda: router.ports[1].board.pilot_a == 8, PATIENCE_S)
    assert all(port.board.contactor_closed for port in router.ports)

    await machine.sh("rm /etc/evsed/filler")

    async def writes_again():
        return await router.error_codes() == []

    await until(writes_again, PATIENCE_S)
    await router.call("set_port_info", port=2, current_max_limit=15)
    await machine.cut_power()
    assert await come_back(router, history, sessions) == 15
    show("A full flash", f"error {CANNOT_WRITE}, both cars charge on, and nothing is lost")


async def check_store(router):
    await router.stop()
    pragmas = "[c.execute('pragma ' + p) for p in ('locking_mode=exclusive', 'integrity_check')]"
    check = f"import sqlite3; c = sqlite3.connect('/etc/evsed/evsed.db'); print(*{pragmas}[1])"
    result = await router.machine.sh(f'python3 -c "{check}"')
    assert result == "('ok',)", result
    size = await router.machine.sh("cat /etc/evsed/evsed.db* | wc -c")
    show(f"The store, on {FLASH_MIB} MiB of JFFS2", f"{int(size) / 1024:.0f} KiB")


async def with_bridges(router):
    for name, sections in BRIDGES.items():
        await router.start(sections)
        await router.call("get_diagnostics")
        await router.machine.sh("sleep 10")
        await router.show_memory(f"with {name} dialling")
        await router.stop()


async def run(directory, cuts):
    built = image.build(directory)
    print("| What | Measured |\n|---|---|")
    show(
        "Flash for the daemon, LuCI and MQTT", f"{sum(flash.sizes_mib(flash.SMALL_ROUTER).values()):.1f} MiB"
    )
    with tempfile.TemporaryDirectory() as scratch:
        ports = make_ports(["prism", "openevse"], scratch)
        for port in ports:
            port.start()
        router = Router(Machine(built, Path(scratch), [port.path for port in ports]), ports)
        try:
            await router.machine.boot(counting=True)
            history, sessions = await charge(router)
            await power_cuts(router, history, sessions, cuts)
            await full_flash(router, history, sessions)
            await check_store(router)
            await with_bridges(router)
        except AssertionError:
            print((await router.machine.run("tail -n 40 /tmp/log; dmesg | tail"))[1])
            raise
        finally:
            await router.machine.cut_power()


parser = argparse.ArgumentParser(prog="python -m tests.router", description=__doc__)
parser.add_argument("--cuts", type=int, default=4, help="how many power cuts; default: %(default)s")
asyncio.run(run(ROOT / "build/router", parser.parse_args().cuts))
