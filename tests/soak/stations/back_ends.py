"""Six serial boards with every back end, where faults come thick and the daemon's lives are short."""

import asyncio
import contextlib
from functools import partial

import zmq

from evsed.sim.demo.config import section
from tests.soak import processes
from tests.soak.back_ends import DEVICE, CentralSystem, EvmOnMqtt, EvmOnNats
from tests.soak.serial_boards import WatchedOpenEvse, WatchedPrism
from tests.soak.world import World
from tests.support.programs import free_port

KINDS = (WatchedPrism, WatchedOpenEvse, WatchedPrism, WatchedOpenEvse, WatchedOpenEvse, WatchedOpenEvse)
SPEED = 4  # of the boards' own delays, cars and meters
AMPLE_SITE_A = 220


class BackEndStation(World):
    NAME = "back-ends"

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self._tcp = {name: free_port(2) for name in ("mqtt", "nats", "ocpp", "skysense")}
        self._brokers = (
            processes.mosquitto(self.directory, self._tcp["mqtt"]),
            processes.nats_server(self._tcp["nats"]),
        )
        self._back_ends = {
            "ocpp": CentralSystem("OCPP", 4),
            "mqtt": EvmOnMqtt("EVM on MQTT", 5),
            "nats": EvmOnNats("EVM on NATS", 6),
        }

    def make_boards(self):
        return [kind(number, self, SPEED) for number, kind in enumerate(KINDS, 1)]

    def sections(self):
        tcp = self._tcp
        return [
            *super().sections(),
            # Load management holds back each raise in a fault, and so would hide a driver that does not.
            self.chance.choice(("", section("site", max_current=AMPLE_SITE_A, phases=1))),
            section("broker", "mqtt", url=f"mqtt://127.0.0.1:{tcp['mqtt']}"),
            section("broker", "nats", url=f"nats://127.0.0.1:{tcp['nats']}"),
            section("mqtt", broker="mqtt"),
            section("mechi", broker="mqtt", port=3, report_only=1),
            section("skysense", listen=f"127.0.0.1:{tcp['skysense']}"),
            section("ocpp", url=f"ws://127.0.0.1:{tcp['ocpp']}", station_id=DEVICE, port=[4]),
            section("evm", broker="mqtt", port=5, device_id=DEVICE),
            section("evm", broker="nats", port=6, device_id=f"{DEVICE}2"),
        ]

    async def start_peers(self, stack):
        for broker in self._brokers:
            await broker.start()
            stack.push_async_callback(broker.stop)
        for name, back_end in self._back_ends.items():
            await back_end.start(self._tcp[name])
            stack.push_async_callback(back_end.stop)

    async def set_up(self):
        await super().set_up()
        for port in self.ports:
            await self.user(port).set_fuse()

    def life_s(self):
        return self.chance.uniform(0, 6 if self.short else 9)

    def troubles(self, storm):
        rest_s = 3 if self.short else 6
        for port in self.ports:
            needs_card = any(each.port == port.number for each in self._back_ends.values())
            yield storm.drive(port, stay_s=10, needs_card=needs_card)
            yield storm.adjust(port, every_s=1)
            yield storm.install(port, every_s=10)
            yield storm.trouble(port, 1.5 * rest_s)
        system = self._back_ends["ocpp"]
        decks = [
            [partial(storm.restart, self.bus), partial(storm.freeze, self.bus), storm.flood_bus],
            *([partial(storm.restart, each), partial(storm.freeze, each)] for each in self._brokers),
            [partial(storm.restart, system), partial(self._deafen, storm, system)],
            [storm.fill_disk, storm.step_clock, self._flood_broker],
            [storm.step_clock, partial(self._flood_skysense, storm)],
        ]
        for deck in decks:
            yield storm.deal(deck, rest_s)

    def unpaid_bills(self):
        sessions = self.ledger.sessions
        return [text for each in self._back_ends.values() for text in each.unbilled(sessions).values()]

    async def _deafen(self, storm, system, chance):
        self.findings.did(f"Peers: {system.name} stops reading")
        system.read(False)
        await storm.wait(chance.uniform(0.2, 3))
        system.read(True)

    async def _flood_broker(self, chance):
        self.findings.did("Floods: MQTT")
        for number in range(1000):
            payload = chance.choice(
                [str(chance.uniform(20, 80)), "80", "nan", "[" * 500, chance.randbytes(9)]
            )
            topic = f"prism/{chance.randrange(8)}/command/set_current_limit"
            self._back_ends["mqtt"].client.publish(topic, payload)
            if number % 100 == 0:
                await asyncio.sleep(0.01)

    async def _flood_skysense(self, storm, chance):
        """This client never reads its replies."""
        self.findings.did("Floods: Skysense")
        with zmq.Context() as context, context.socket(zmq.DEALER) as client:
            client.linger = 0
            client.connect(f"tcp://127.0.0.1:{self._tcp['skysense']}")
            with contextlib.suppress(zmq.Again):
                for _ in range(1000):
                    client.send_multipart([b"", chance.choice([b"\x11\0", chance.randbytes(5)])], zmq.NOBLOCK)
            await storm.wait(2)
