"""One station with six ports, its bus, brokers and back ends, all on loopback, and the observer's clock."""

import asyncio
import contextlib
import signal
import time

from evsed.sim.demo.config import section
from tests.soak import processes
from tests.soak.back_ends import DEVICE, CentralSystem, EvmOnMqtt, EvmOnNats
from tests.soak.caller import Caller
from tests.soak.ledger import Ledger
from tests.soak.observer import AMPLE_SITE_A, WatchedOpenEvse, WatchedPrism
from tests.support.programs import free_port

KINDS = (WatchedPrism, WatchedOpenEvse, WatchedPrism, WatchedOpenEvse, WatchedOpenEvse, WatchedOpenEvse)
WATCH_EVERY_S = 0.05


class World:
    def __init__(self, directory, source, findings, patience_s, tmpfs):
        self.findings = findings
        self.ports = [
            kind(number, str(directory), findings, patience_s) for number, kind in enumerate(KINDS, 1)
        ]
        for port in self.ports:
            port.neighbours = self.ports
        self.ledger = Ledger(self.ports, findings)
        self.caller = Caller(directory / "ubus.sock", self.ports, self.ledger, findings)
        self.tcp = {name: free_port(2) for name in ("mqtt", "nats", "ocpp", "skysense")}
        self.bus = processes.bus(directory / "ubus.sock")
        self.brokers = (
            processes.mosquitto(directory, self.tcp["mqtt"]),
            processes.nats_server(self.tcp["nats"]),
        )
        self.back_ends = {
            "ocpp": CentralSystem("OCPP", 4),
            "mqtt": EvmOnMqtt("EVM on MQTT", 5),
            "nats": EvmOnNats("EVM on NATS", 6),
        }
        self.daemon = processes.Daemon(directory, source, self._logged)
        self._directory = directory
        self._tmpfs = tmpfs
        self._disk_full = False
        self._disk_freed_at = 0.0

    @contextlib.asynccontextmanager
    async def running(self):
        async with contextlib.AsyncExitStack() as stack:
            state = self._directory / "state"
            if self._tmpfs:
                self._disk = stack.enter_context(contextlib.closing(processes.SmallDisk(state)))
            else:
                self._disk = processes.LimitedDisk(self.daemon, state)
            self.configure(AMPLE_SITE_A)
            for port in self.ports:
                port.start()
                stack.callback(port.stop)
            for process in (self.bus, *self.brokers, self.daemon):
                await process.start()
                stack.push_async_callback(process.stop)
            for name, back_end in self.back_ends.items():
                await back_end.start(self.tcp[name])
                stack.push_async_callback(back_end.stop)
            group = await stack.enter_async_context(asyncio.TaskGroup())
            for work in (self.caller.run(), self._watch()):
                stack.callback(group.create_task(work).cancel)
            yield self

    def fill_disk(self, chance):
        self._disk_full = True
        self._disk.fill(chance)

    def free_disk(self):
        self._disk.free()
        self._disk_full, self._disk_freed_at = False, time.monotonic()

    async def end_daemon(self, number):
        unwritable = self._disk_full or self.caller.stored_at < self._disk_freed_at
        freed_at = self._disk_freed_at
        self.caller.hang_up()
        self._expect_crash()
        status = await self.daemon.stop(number)
        # One that is still importing has no handler yet.
        self.findings.check("crash", status in (0, -number), f"the daemon ended with status {status}")
        self.caller.hang_up()
        self._expect_crash()
        self.ledger.crashed(unwritable or self._disk_full or freed_at != self._disk_freed_at)
        for port in self.ports:
            port.catch_up()
            port.spoken_to = False
        if status == 0 and number != signal.SIGKILL:
            self.findings.did("outcome: the daemon stopped in good order")

    def _expect_crash(self):
        for port in self.ports:
            for promise in port.limits.values():
                promise.crashed()

    def _logged(self, line):
        self.findings.note(f"evsed: {line}")
        if line.startswith("Traceback"):
            self.findings.check("crash", False, "the daemon logged a traceback")

    async def _watch(self):
        """Time in which the machine held up the daemon or the boards is not held against the daemon."""
        then = time.monotonic()
        while True:
            await asyncio.sleep(WATCH_EVERY_S)
            seconds, then = time.monotonic() - then, time.monotonic()
            fair_s = seconds - self.daemon.starved_s()
            for port in self.ports:
                port.watch(min(fair_s, 0.0) if seconds > 2 * WATCH_EVERY_S else fair_s)

    def configure(self, site_a):
        """For the next daemon."""
        for port in self.ports:
            port.site_a = site_a
        tcp, directory = self.tcp, self._directory
        sections = [
            section("evsed", "main", state_dir=directory / "state", ubus_socket=directory / "ubus.sock"),
            *(port.section(**{"heartbeat_interval": 65} if port.can_pause else {}) for port in self.ports),
            section("site", max_current=site_a, phases=1),
            section("broker", "mqtt", url=f"mqtt://127.0.0.1:{tcp['mqtt']}"),
            section("broker", "nats", url=f"nats://127.0.0.1:{tcp['nats']}"),
            section("mqtt", broker="mqtt"),
            section("mechi", broker="mqtt", port=3, report_only=1),
            section("skysense", listen=f"127.0.0.1:{tcp['skysense']}"),
            section("ocpp", url=f"ws://127.0.0.1:{tcp['ocpp']}", station_id=DEVICE, port=[4]),
            section("evm", broker="mqtt", port=5, device_id=DEVICE),
            section("evm", broker="nats", port=6, device_id=f"{DEVICE}2"),
        ]
        self.daemon.config_path.write_text("".join(sections))
