"""The servers that are owed bills. Each tap has a card of its own, which ties a bill to its session."""

import asyncio
import contextlib
import json
import logging
from collections import defaultdict
from datetime import UTC, datetime

import nats
import websockets
from ocpp.routing import on
from ocpp.v16 import ChargePoint, call_result
from paho.mqtt import client as paho

DEVICE = "soak"


class BackEnd:
    def __init__(self, name, port):
        self.name = name
        self.port = port  # the station's
        self.billed_wh = defaultdict(set)  # by card

    def unbilled(self, sessions):
        """What is wrong with each session that it has started, and has no fitting bill for."""
        own = {
            number: session
            for number, session in sessions.items()
            if session["port"] == self.port and session["card"]
        }
        return {
            number: ""
            if session["energy"] in self.billed_wh[session["card"]]
            else f"{self.name} has {self.billed_wh[session['card']] or 'no bill'} for {number}: {session}"
            for number, session in own.items()
        }


class EvmServer(BackEnd):
    """It knows every card, and loses the first copy of every third final bill, for a kill to hit."""

    def __init__(self, name, port):
        super().__init__(name, port)
        self._cards_heard = set()

    def answer(self, subject, payload):
        """The subject and payload of the reply, if there is one."""
        stem, _, command = subject.rpartition(".")
        if command == "RESP_CARD_READ":
            start = {"cardUid": json.loads(payload)["cardUid"], "cardBalance": 10**6, "price": 500}
            return f"{stem}.START_CHARGING", json.dumps(start).encode()
        if command == "RESP_CHARGING_INFO" and (bill := json.loads(payload)).pop("status") != "Charging":
            is_new = bill["cardUid"] not in self._cards_heard
            self._cards_heard.add(bill["cardUid"])
            if is_new and len(self._cards_heard) % 3 == 0:
                return None
            self.billed_wh[bill["cardUid"]].add(bill["energy"])
            return f"{stem}.TRANS_ACK", json.dumps(bill | {"acknowledgement": "SUCCESS"}).encode()
        return None


class EvmOnMqtt(EvmServer):
    async def start(self, tcp_port):
        loop = asyncio.get_running_loop()

        def heard(topic, payload):
            if reply := self.answer(topic, payload):
                self.client.publish(*reply, qos=1)

        topics = [(f"{DEVICE}.{command}", 1) for command in ("RESP_CARD_READ", "RESP_CHARGING_INFO")]
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.on_connect = lambda *_: self.client.subscribe(topics)
        self.client.on_message = lambda _, __, got: loop.call_soon_threadsafe(heard, got.topic, got.payload)
        self.client.connect_async("127.0.0.1", tcp_port)
        self.client.loop_start()

    async def stop(self):
        self.client.disconnect()
        await asyncio.to_thread(self.client.loop_stop)


class EvmOnNats(EvmServer):
    async def start(self, tcp_port):
        async def heard(message):
            if reply := self.answer(message.subject, message.data):
                await self._client.publish(*reply)

        async def ignore(error):
            pass

        self._client = await nats.connect(
            f"nats://127.0.0.1:{tcp_port}",
            reconnect_time_wait=0.1,
            max_reconnect_attempts=-1,
            error_cb=ignore,
        )
        await self._client.subscribe("evm.*.*", cb=heard)

    async def stop(self):
        with contextlib.suppress(OSError, nats.errors.Error):
            await self._client.close()


class CentralSystem(BackEnd):
    """Built on the ocpp library, which answers a message that breaks the schemas with an error."""

    def __init__(self, name, port):
        super().__init__(name, port)
        self.starts = []  # the card and the meter's reading; a transaction's id is its place here
        self._server = None
        logging.getLogger("websockets.server").setLevel(logging.CRITICAL)  # kills cut handshakes short

    async def start(self, tcp_port=None):
        self._tcp_port = tcp_port or self._tcp_port
        self._server = await websockets.serve(
            self._serve,
            "127.0.0.1",
            self._tcp_port,
            subprotocols=["ocpp1.6"],
            open_timeout=2,
            close_timeout=0,
        )

    async def stop(self):
        for connection in self._server.connections:
            connection.transport.abort()
        self._server.close()
        await self._server.wait_closed()

    def read(self, reading):
        for connection in self._server.connections:
            (connection.transport.resume_reading if reading else connection.transport.pause_reading)()

    async def _serve(self, connection):
        with contextlib.suppress(websockets.ConnectionClosed):
            await _Conversation(self, connection).start()


class _Conversation(ChargePoint):
    def __init__(self, system, connection):
        super().__init__(DEVICE, connection)
        self._system = system

    @on("BootNotification")
    def boot(self, **_):
        return call_result.BootNotification(datetime.now(UTC).isoformat(), 60, "Accepted")

    @on("Heartbeat")
    def heartbeat(self):
        return call_result.Heartbeat(datetime.now(UTC).isoformat())

    @on("StatusNotification")
    def status(self, **_):
        return call_result.StatusNotification()

    @on("MeterValues")
    def meter_values(self, **_):
        return call_result.MeterValues()

    @on("Authorize")
    def authorize(self, **_):
        return call_result.Authorize({"status": "Accepted"})

    @on("StartTransaction")
    def start_transaction(self, id_tag, meter_start, **_):
        self._system.starts.append((id_tag, meter_start))
        return call_result.StartTransaction(len(self._system.starts), {"status": "Accepted"})

    @on("StopTransaction")
    def stop_transaction(self, transaction_id, meter_stop, **_):
        if transaction_id > 0:
            card, meter_start = self._system.starts[transaction_id - 1]
            self._system.billed_wh[card].add(meter_stop - meter_start)
        return call_result.StopTransaction()
