"""Sets the demo's station up, and runs it until it is cancelled."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable
from typing import NamedTuple

from evsed.sim.demo import servers
from evsed.sim.demo.child import Child, daemon_command
from evsed.sim.demo.config import section
from evsed.sim.demo.control import SimControl
from evsed.sim.demo.guide import Guide
from evsed.sim.demo.ports import SimPort, make_ports
from evsed.sim.demo.servers import DemoError
from evsed.sim.web import WebServer
from evsed.ubus.client import BusError, Client
from evsed.ubus.connection import dial
from evsed.ubus.publisher import Publisher

OBJECT = "evse.control"
CARD = "04A1B2C3"
INSTALLED_A = 32
WEB_PORT = 8080

_MODELS = {"prism": "a Prism", "openevse": "an OpenEVSE"}


class Choices(NamedTuple):
    boards: tuple[str, ...]
    bridge: str = ""
    speed: float = 1.0
    web_port: int = WEB_PORT
    extra_config: str = ""


class Demo:
    """Everything that it writes is in `directory`."""

    def __init__(self, choices: Choices, directory: str, guide: Guide, say: Callable[[str], None]) -> None:
        self.socket = os.path.join(directory, "ubus.sock")
        self.url = ""
        self._choices = choices
        self._directory = directory
        self._config_path = os.path.join(directory, "evsed.conf")
        self._guide = guide
        self._say = say
        self._ports = make_ports(choices.boards, directory, choices.speed)
        pausing = [port for port in self._ports if port.can_pause]
        # The port that waits for a card or a bridge: port 2, unless it cannot wait.
        self._guarded = min(pausing, key=lambda port: port.number != 2, default=None)
        self._stack = contextlib.AsyncExitStack()
        self._told = False

    async def run(self, on_ready: Callable[[], object]) -> None:
        """Raises DemoError."""
        async with self._stack:
            bus_name = await self._stack.enter_async_context(servers.bus(self.socket))
            self._start_boards()
            await self._start_web()
            self._describe_station()
            self._write_config()
            self._guide.fact("Bus", f"{self.socket} ({bus_name})")
            self._guide.fact("Configuration", self._config_path)
            try:
                client = await self._stack.enter_async_context(await Client.connect(self.socket))
                daemon = await self._start_daemon(client)
                await asyncio.gather(*(self._install(client, port) for port in self._ports))
            except BusError as error:
                raise DemoError(f"the station could not be set up: {error}") from error
            on_ready()
            self._say(self._guide.text())
            self._told = True
            raise DemoError(await self._first_end(daemon, client))

    def _start_boards(self) -> None:
        async def connect() -> socket.socket:
            return dial(self.socket)

        for port in self._ports:
            port.start()
            self._stack.callback(port.stop)
            port.plug()
        publisher = Publisher(SimControl(self._ports), connect)
        publisher.start()
        self._stack.push_async_callback(publisher.stop)

    async def _start_web(self) -> None:
        serving = servers.serving(lambda port: WebServer(self.socket, port), self._choices.web_port)
        self.url = (await self._stack.enter_async_context(serving)).url
        self._guide.fact("Web page", self.url)

    def _write_config(self) -> None:
        state_dir = os.path.join(self._directory, "state")
        text = "# Written by 'evsed demo', and removed when it ends.\n\n"
        text += section("evsed", "main", state_dir=state_dir, ubus_socket=self.socket)
        text += "".join(port.section() for port in self._ports)
        if self._guarded:
            text += section("card", "guest", uid=CARD, name="Guest", port=[self._guarded.number])
        with open(self._config_path, "w", encoding="utf-8") as file:
            file.write(text + self._choices.extra_config)

    async def _start_daemon(self, client: Client) -> Child:
        def hear(line: str) -> None:
            if self._told:
                self._say(f"evsed: {line}")

        async def ready() -> bool:
            return len(await client.lookup("evse.*")) == 2

        command = daemon_command(self._config_path)
        return await self._stack.enter_async_context(servers.program("the daemon", command, ready, hear))

    async def _install(self, client: Client, port: SimPort) -> None:
        """Does what an installer does, once the board can save its maximum."""
        for _ in range(int(servers.START_S / 0.1)):
            record = (await client.call(OBJECT, "get_status"))["result"]["ports"][port.number - 1]
            if record["current_offered"] is not None:
                break
            await asyncio.sleep(0.1)
        await client.call(OBJECT, "set_port_info", {"port": port.number, "current_max_limit": INSTALLED_A})

    async def _first_end(self, daemon: Child, client: Client) -> str:
        ends = [asyncio.create_task(daemon.wait()), asyncio.create_task(client.wait_closed())]
        try:
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for end in ends:
                end.cancel()
        return "the bus has ended" if daemon.running else f"the daemon has ended ({await daemon.wait()})"

    def _describe_station(self) -> None:
        guide, evsectl = self._guide, self._guide.evsectl
        for port in self._ports:
            doing = "waits for a card" if port is self._guarded else "charges by itself"
            guide.fact(f"Port {port.number}", f"{_MODELS[port.kind]}; its car {doing}")

        def step(arguments: str, remark: str = "") -> None:
            guide.step("Try these in another terminal, in this directory.", f"{evsectl} {arguments}", remark)

        step("status", "See the ports, and slow a car down")
        step("call evse.control get_status")
        step("set-current 1 16")
        if self._guarded:
            number = self._guarded.number
            step(f"card {number} {CARD}", f"Show a card at port {number}, and stop it at 50 Wh")
            step(f"target {number} 50Wh")
        step("sim fault 1 leakage", "Cause an earth fault, clear it, and drive off")
        step("sim fault 1 none")
        step("sim unplug 1")
        step("sessions", "Read the books, and follow the station live")
        step("watch")
