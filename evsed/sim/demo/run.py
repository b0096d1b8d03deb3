"""Sets the demo's station up, and runs it until it is cancelled."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable, Coroutine
from typing import NamedTuple
from urllib.parse import urlsplit

from evsed import registry
from evsed.sim.demo import history, meter, servers, tariff
from evsed.sim.demo.bridges import CARD, OWNERS, Bridges
from evsed.sim.demo.child import Child, daemon_command
from evsed.sim.demo.config import Addition, section
from evsed.sim.demo.control import SimControl
from evsed.sim.demo.guide import Guide, ports_label
from evsed.sim.demo.ports import BOARDS, SLEEPY_CAR, SimPort, make_ports
from evsed.sim.demo.servers import DemoError
from evsed.sim.web import WebServer
from evsed.ubus.client import BusError, Client
from evsed.ubus.connection import dial
from evsed.ubus.methods import OBJECT
from evsed.ubus.publisher import Publisher

INSTALLED_A = 32
WEB_PORT = 8080
WARM_UP_S = 10.0


class Choices(NamedTuple):
    """What the user has asked for on the command line."""

    boards: tuple[str, ...]
    bridge: str = ""
    speed: float = 1.0
    web_port: int = WEB_PORT
    any_ports: bool = False
    house: bool = True
    addition: Addition = Addition()
    meter: str = ""  # a kind of meter for the daemon to read
    history: bool = True
    plan: bool = True


class Demo:
    """The daemon with its simulated station and servers. Everything that it writes is in `directory`."""

    def __init__(self, choices: Choices, directory: str, guide: Guide, say: Callable[[str], None]) -> None:
        self.socket = os.path.join(directory, "ubus.sock")
        self.url = ""
        self._choices = choices
        self._directory = directory
        self._config_path = os.path.join(directory, "evsed.conf")
        self._state_dir = os.path.join(directory, "state")
        self._guide = guide
        self._say = say
        self._ports = make_ports(choices.boards, directory, choices.speed)
        self._meter = meter.HouseMeter(self._ports, choices.meter) if choices.house else None
        pausing = [port for port in self._ports if port.can_pause]
        # The port that waits for a card or a bridge: port 2, unless it cannot wait.
        self._guarded = min(pausing, key=lambda port: port.number != 2, default=None)
        self._owner = choices.bridge if choices.bridge in OWNERS else ""
        self._has_tariff = not choices.addition.replaces("tariff")
        self._planned = (self._guarded or self._ports[-1]) if choices.plan else None
        self._stack = contextlib.AsyncExitStack()
        self._early: list[str] | None = []  # what comes before the guide waits until after it

    async def run(self, on_ready: Callable[[], object]) -> None:
        """Raises DemoError."""
        async with self._stack:
            bus_name = await self._stack.enter_async_context(servers.bus(self.socket))
            self._start_boards()
            await self._start_web()
            self._describe_station()
            bridged = self._guarded or self._ports[0]
            bridges = Bridges(
                self._stack, self._directory, bridged, self._guide, self._tell, self._choices.any_ports
            )
            own_skysense = not self._choices.addition.replaces("skysense")
            sections = await self._start_meter() + await bridges.start(self._choices.bridge, own_skysense)
            own_lines = self._write_config(sections)
            if self._choices.history:
                await history.invent(self._state_dir, self._ports, self._guarded)
            self._guide.fact("Bus", f"{self.socket} ({bus_name})")
            self._guide.fact("Configuration", self._config_path)
            try:
                client = await self._stack.enter_async_context(await Client.connect(self.socket))
                daemon = await self._start_daemon(client, own_lines)
                if self._meter:
                    self._keep_running(self._meter.report_for_ever(client))
                await asyncio.gather(*(self._install(client, port) for port in self._ports))
                if self._has_tariff:
                    await tariff.report_prices(client)
                if self._planned:
                    await tariff.set_plan(client, self._planned.number)
            except BusError as error:
                raise DemoError(f"the station could not be set up: {error}") from error
            if self._choices.bridge == "ocpp" and self._guarded:
                self._keep_running(bridges.show_ocpp_card(client))
            on_ready()
            self._say(self._guide.text())
            self._guide_is_shown()
            raise DemoError(await self._first_end(daemon, client))

    def _keep_running(self, work: Coroutine[None, None, None]) -> None:
        self._stack.callback(asyncio.create_task(work).cancel)

    def _tell(self, line: str) -> None:
        if self._early is None:
            self._say(line)
        else:
            self._early.append(line)

    def _guide_is_shown(self) -> None:
        early, self._early = self._early or [], None
        for line in early:
            self._say(line)

    def _start_boards(self) -> None:
        async def connect() -> socket.socket:
            return dial(self.socket)

        for port in self._ports:
            if not port.can_pause:
                port.plug()
                port.board.tick(WARM_UP_S)  # a Prism needs seconds to boot and to find its car
            port.start()
            self._stack.callback(port.stop)
        publisher = Publisher(SimControl(self._ports, self._meter), connect)
        publisher.start()
        self._stack.push_async_callback(publisher.stop)

    async def _start_web(self) -> None:
        serving = servers.serving(lambda port: WebServer(self.socket, port), self._choices.web_port)
        self.url = (await self._stack.enter_async_context(serving)).url
        port = urlsplit(self.url).port or 0
        self._guide.fact("Web page", self.url + servers.instead(port, self._choices.web_port))

    async def _start_meter(self) -> str:
        if self._meter is None:
            return ""
        self._stack.callback(self._meter.stop)
        if self._choices.meter:
            self._guide.fact("Grid meter", registry.METERS[self._choices.meter].title)
        return await self._meter.start()

    def _write_config(self, more_sections: str) -> int:
        """Returns how many of its lines are the demo's own."""
        text = "# Written by 'evsed demo', and removed when it ends.\n\n"
        text += section("evsed", "main", state_dir=self._state_dir, ubus_socket=self.socket)
        text += "".join(port.section(**port.patience(), **port.naming()) for port in self._ports)
        if self._guarded and not self._owner:
            text += section("card", "guest", uid=CARD, name="Guest", port=[self._guarded.number])
        if not self._choices.addition.replaces("solar"):
            text += meter.SOLAR_SECTION
        if self._meter and not self._choices.addition.replaces("site"):
            text += meter.site_section(self._ports)
        if self._has_tariff:
            text += tariff.SECTION
        text += more_sections
        with open(self._config_path, "w", encoding="utf-8") as file:
            file.write(text + self._choices.addition.text)
        return text.count("\n")

    async def _start_daemon(self, client: Client, own_lines: int) -> Child:
        def hear(line: str) -> None:
            if self._early is None:  # until the ports are installed, it warns that they are not
                self._say(f"evsed: {line}")

        async def ready() -> bool:
            return len(await client.lookup("evse.*")) == 2

        command = daemon_command(self._config_path)
        try:
            return await self._stack.enter_async_context(servers.program("the daemon", command, ready, hear))
        except DemoError as error:
            raise DemoError(self._choices.addition.blame(str(error), self._config_path, own_lines)) from None

    async def _install(self, client: Client, port: SimPort) -> None:
        """Does what an installer does, once the board can save its maximum."""
        for _ in range(int(servers.START_S / 0.1)):
            record = (await client.call(OBJECT, "get_status"))["result"]["ports"][port.number - 1]
            if record["current_offered"] is not None:
                break
            await asyncio.sleep(0.1)
        limit_a = min(INSTALLED_A, record["board_max_current"])
        await client.call(
            OBJECT, "set_port_info", {"port": port.number, "current_max_limit": limit_a, "phases": 1}
        )
        port.plug()  # only now, or an OpenEVSE would charge until the daemon had put it to sleep

    async def _first_end(self, daemon: Child, client: Client) -> str:
        ends = [asyncio.create_task(daemon.wait()), asyncio.create_task(client.wait_closed())]
        try:
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for end in ends:
                end.cancel()
        return "the bus has ended" if daemon.running else f"the daemon has ended ({await daemon.wait()})"

    def _describe_station(self) -> None:
        guide, guarded = self._guide, self._guarded
        alike: dict[str, list[int]] = {}
        for port in self._ports:
            doing = f"waits for {self._owner or 'a card'}" if port is guarded else "charges by itself"
            alike.setdefault(f"{BOARDS[port.kind].title}, whose car {doing}", []).append(port.number)
        for text, numbers in alike.items():
            guide.fact(ports_label(numbers), text)
        if self._owner and not guarded:
            guide.fact("Note", f"no board here can pause, so {self._owner} only reports")

        def step(arguments: str, remark: str = "") -> None:
            heading = "Try these in another terminal, in this directory."
            guide.step(heading, f"{guide.evsectl} {arguments}", remark)

        step("status", "See the ports, and slow a car down")
        step("call evse.control get_status")
        step("set-current 1 24")
        if guarded and not self._owner:
            step(f"card {guarded.number} {CARD}", f"Show a card at port {guarded.number}, and stop at 50 Wh")
            step(f"target {guarded.number} 50Wh")
        if self._choices.house:
            step("mode 1 solar", "Let port 1 follow the sun; the web page has the chart")
        if self._planned:
            step(f"plan {self._planned.number}", "See the plan and the prices, and plan for yourself")
            step("prices")
            step(f"plan {self._planned.number} 20kWh 7:00")
        step("sim fault 1 leakage", "Cause an earth fault, and clear it")
        step("sim fault 1 none")
        if self._meter:
            step(
                "sim meter reversed",
                "Mount the grid meter backwards, wait for the warning, and mend it",
            )
            step("sim meter none")
        if guarded:
            step(
                f"sim fault {guarded.number} {SLEEPY_CAR}",
                "Let a car fall asleep whenever it waits, and see it woken",
            )
        step("sessions", "Read the charge log, and follow the station live")
        step("watch")
