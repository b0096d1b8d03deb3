"""For each bridge: its far side, its section, and a session for the user to try."""

import asyncio
import contextlib
import importlib.util
import json
import shlex
from collections.abc import Callable

from evsed import registry
from evsed.sim.demo import servers
from evsed.sim.demo.config import section
from evsed.sim.demo.guide import Guide
from evsed.sim.demo.ports import SimPort
from evsed.sim.demo.servers import LOOPBACK, DemoError
from evsed.ubus.client import BusError, Client
from evsed.ubus.methods import OBJECT

BROKER_PORT = 18830
SKYSENSE_PORT = 5555  # and the next, for its events
OCPP_PORT = 18900

CARD = "04A1B2C3"
STATION_ID = "demo"
# MEChI wants UUIDs: the station's own, and two that its back end would make up.
MECHI_DEVICE = "00000000-0000-4000-8000-000000000001"
MECHI_CHARGEPOINT = "00000000-0000-4000-8000-000000000002"
MECHI_SESSION = "00000000-0000-4000-8000-000000000003"

# The library that each one needs.
NEEDS = {
    "mqtt": "paho",
    "mechi": "paho",
    "evm": "paho",
    "delfast": "paho",
    "ocpp": "websockets",
    "skysense": "zmq",
}
OWNERS = ("mechi", "evm", "delfast", "ocpp")  # these decide who may charge


def lack(bridge: str) -> str:
    """What the bridge cannot run without, if anything."""
    if importlib.util.find_spec(NEEDS[bridge]):
        return ""
    return f"needs a library: pip install 'evsed[{registry.SECTIONS[bridge].extra}]'"


class Bridges:
    """Each method that is named after a bridge starts its far side, and returns its UCI text."""

    def __init__(
        self,
        stack: contextlib.AsyncExitStack,
        directory: str,
        port: SimPort,
        guide: Guide,
        say: Callable[[str], None],
        any_ports: bool,
    ) -> None:
        self._stack = stack
        self._directory = directory
        self._number = port.number
        self._report_only = int(not port.can_pause)
        self._guide = guide
        self._say = say
        self._any_ports = any_ports
        self._broker_port = 0
        self._heading = ""

    async def start(self, name: str, skysense: bool = True) -> str:
        """Skysense, and the named one if there is a name."""
        if name and lack(name):
            raise DemoError(f"the {name} bridge {lack(name)}")
        text = self._skysense() if skysense else ""
        if name in ("", "skysense"):
            return text
        self._heading = f"For the {name} bridge:"
        if name == "ocpp":
            return text + await self._ocpp()
        on_broker = {"mqtt": self._mqtt, "mechi": self._mechi, "evm": self._evm, "delfast": self._delfast}
        return text + await self._broker() + on_broker[name]()

    def _choose_port(self, label: str, usual: int, count: int = 1) -> int:
        wanted = 0 if self._any_ports else usual
        port = self._stack.enter_context(servers.free_ports(wanted, count))
        self._guide.fact(label, f"{LOOPBACK}:{port}{servers.instead(port, wanted)}")
        return port

    def _skysense(self) -> str:
        if problem := lack("skysense"):
            self._guide.fact("Skysense", f"is off, since it {problem}")
            return ""
        port = self._choose_port("Skysense", SKYSENSE_PORT, count=2)
        return section("skysense", "skysense", listen=f"{LOOPBACK}:{port}")

    async def _broker(self) -> str:
        port = self._broker_port = self._choose_port("Broker", BROKER_PORT)
        await self._stack.enter_async_context(servers.broker(self._directory, port))
        self._guide.fact("Its traffic", f"mosquitto_sub -h {LOOPBACK} -p {port} -v -t '#'")
        return section("broker", "demo", url=f"mqtt://{LOOPBACK}:{port}")

    def _publish(self, topic: str, payload: str, remark: str = "") -> None:
        words = ["mosquitto_pub", "-h", LOOPBACK, "-p", str(self._broker_port), "-t", topic, "-m", payload]
        self._guide.step(self._heading, shlex.join(words), remark)

    def _evsectl(self, arguments: str, remark: str = "") -> None:
        self._guide.step(self._heading, f"{self._guide.evsectl} {arguments}", remark)

    def _card(self, uid: str, remark: str = "") -> None:
        if not self._report_only:
            self._evsectl(f"card {self._number} {uid}", remark)

    def _back_end(self, kind: str, **options: object) -> str:
        return section(kind, kind, broker="demo", port=self._number, report_only=self._report_only, **options)

    def _mqtt(self) -> str:
        commands = f"prism/{self._number}/command"
        self._publish(f"{commands}/set_mode_traps", "-auth", "Authorise the car, and give it 10 A")
        self._publish(f"{commands}/set_current_user", "10")
        return section("mqtt", "mqtt", broker="demo", base_topic="prism")

    def _mechi(self) -> str:
        session = f"chargepoint/{MECHI_CHARGEPOINT}/session"
        self._publish(f"wakeup/{MECHI_DEVICE}", MECHI_CHARGEPOINT, "Answer the station's registration")
        self._card(CARD, "Show a card, and start a session as the back end does")
        self._publish(f"{session}/start", MECHI_SESSION)
        self._publish(f"{session}/stop", MECHI_SESSION, "Later, stop it")
        return self._back_end("mechi", device_id=MECHI_DEVICE)

    def _evm(self) -> str:
        start = json.dumps({"cardUid": CARD, "cardBalance": 25, "price": 500})
        self._card(CARD, "Show a card, and answer with a balance worth 50 Wh")
        self._publish(f"{STATION_ID}.START_CHARGING", start)
        return self._back_end("evm", device_id=STATION_ID, answer_timeout=120)  # a person is typing

    def _delfast(self) -> str:
        commands = f"charger/{STATION_ID}/commands"
        self._publish(commands, "hello:rider", "Greet the station and connect, as the rider's app does")
        self._publish(commands, "connect:rider:B0")
        self._publish(commands, "stop:rider", "Later, stop")
        return self._back_end("delfast", station_id=STATION_ID)

    async def _ocpp(self) -> str:
        from evsed.sim.csms import BLOCKED, CentralSystem  # it needs the websockets library

        serving = servers.serving(
            lambda port: CentralSystem(port, self._say), 0 if self._any_ports else OCPP_PORT
        )
        url = (await self._stack.enter_async_context(serving)).url
        self._guide.fact("Central system", f"{url}; it prints here what it hears")
        self._evsectl(
            f"sim unplug {self._number}", "The first session starts by itself; end it, and come back"
        )
        self._evsectl(f"sim plug {self._number}")
        self._card(f"{BLOCKED}1", "Show a card that is blocked, and then one that is accepted")
        self._card(CARD)
        options = {"station_id": STATION_ID, "port": [self._number], "report_only": self._report_only}
        return section("ocpp", "ocpp", url=url, **options)

    async def show_ocpp_card(self, client: Client) -> None:
        """Plays the first driver, once the central system has accepted the station."""

        async def registered() -> bool:
            sections = (await client.call(OBJECT, "get_diagnostics"))["result"]["sections"]
            return any(each.get("registration") == "Accepted" for each in sections)

        with contextlib.suppress(BusError):  # the user was quicker
            while not await registered():  # noqa: ASYNC110
                await asyncio.sleep(0.1)
            await client.call(OBJECT, "present_card", {"port": self._number, "uid": CARD})
