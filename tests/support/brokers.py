"""Brokers for tests: one in memory for simulated time, and a real mosquitto with a plain client."""

import asyncio
import getpass
import json
import signal
import socket
import subprocess
from typing import NamedTuple

import pytest
from paho.mqtt import client as paho

from evsed.bridges.broker import Connection
from evsed.bridges.broker import broker as broker_module
from evsed.bridges.broker.transport import SYNTAXES
from tests.support.programs import debian_program, free_port
from tests.support.rig import Rig
from tests.support.wait import until


class Heard(NamedTuple):
    topic: str
    text: str
    retain: bool = False
    qos: int = 0
    reply_to: str = ""


class Listener:
    """Ways to look at the messages in `heard`."""

    def __init__(self):
        self.heard = []

    def texts(self, topic):
        return [message.text for message in self.heard if message.topic == topic]

    def objects(self, topic):
        return [json.loads(text) for text in self.texts(topic)]

    def last(self, topic):
        return (self.texts(topic) or [None])[-1]


def _as_bytes(payload):
    return payload if isinstance(payload, bytes) else str(payload).encode()


class MemoryBroker(Listener):
    """Stands in for every broker. `heard` has what the station published, and its wills.

    A link comes up at the next `rig.advance`, even one of 0. `send` delivers before it returns.
    """

    def __init__(self):
        super().__init__()
        self.retained = {}
        self.links = {}
        self.running = True
        self.attempts = 0

    def send(self, topic, payload="", retain=False):
        if retain:
            self.retained[topic] = payload
        for link in list(self.links.values()):
            if any(link.syntax.matches(pattern, topic) for pattern in link.topics):
                link.listener.transport_received(topic, _as_bytes(payload), False)

    def stop(self):
        self.running = False
        for link in list(self.links.values()):
            link.cut()

    def start(self):
        """The station is back within Connection.LONGEST_WAIT_S."""
        self.running = True

    def record(self, message):
        self.heard.append(message)
        if message.retain and message.text:
            self.retained[message.topic] = message.text
        elif message.retain:
            self.retained.pop(message.topic, None)


class _MemoryLink:
    def __init__(self, broker, config, client_id, will, listener):
        self.broker, self.client_id, self.will, self.listener = broker, client_id, will, listener
        self.syntax = SYNTAXES[config.url.protocol]
        self.topics = set()
        self._clock = listener._clock
        self._attempt = self._clock.call_later(0, self._connect)

    def _connect(self):
        self.broker.attempts += 1
        if not self.broker.running:
            self.listener.transport_down("Connection refused")
            return
        if former := self.broker.links.get(self.client_id):  # of a daemon that has since been restarted
            former.vanish()
        self.broker.links[self.client_id] = self
        self.listener.transport_up()

    def vanish(self):
        del self.broker.links[self.client_id]
        if self.will:
            self.broker.record(Heard(*self.will, qos=1))

    def cut(self):
        self.vanish()
        self.listener.transport_down("the broker closed the connection")

    def subscribe(self, topic):
        self.topics.add(topic)
        self._clock.call_later(0, lambda: self._send_retained(topic))

    def _send_retained(self, pattern):
        for topic, payload in list(self.broker.retained.items()):
            if self.syntax.matches(pattern, topic):
                self.listener.transport_received(topic, _as_bytes(payload), True)

    def unsubscribe(self, topic):
        self.topics.discard(topic)

    def publish(self, topic, payload, qos, retain, reply_to):
        self.broker.record(Heard(topic, payload.decode(), retain, qos, reply_to))
        return True

    async def close(self):
        self._attempt.cancel()
        self.broker.links.pop(self.client_id, None)


@pytest.fixture
def memory_broker(monkeypatch):
    broker = MemoryBroker()
    monkeypatch.setattr(broker_module, "load_transport", lambda _: lambda *args: _MemoryLink(broker, *args))
    return broker


class Client(Listener):
    """A plain paho client on its own thread. It comes back by itself after a restart of the broker."""

    def __init__(self, port, topics, login=None):
        super().__init__()
        self.ready = False
        versions = getattr(paho, "CallbackAPIVersion", None)
        self.paho = paho.Client(*([versions.VERSION2] if versions else []))
        if login:
            self.paho.username_pw_set(*login)
        self.paho.reconnect_delay_set(0.02, 0.05)
        self.paho.on_connect = lambda *_: self.paho.subscribe([(topic, 1) for topic in topics])
        self.paho.on_subscribe = lambda *_: setattr(self, "ready", True)
        self.paho.on_message = lambda _client, _data, message: self.heard.append(
            Heard(message.topic, message.payload.decode(errors="replace"), bool(message.retain), message.qos)
        )
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()

    async def send(self, topic, payload="", retain=False):
        """Returns once the broker has it."""
        await until(self.paho.publish(topic, _as_bytes(payload), qos=1, retain=retain).is_published)

    async def expect(self, topic, text=None):
        """Waits until the topic's latest message is `text`, or until there is any, and returns it."""
        await until(lambda: self.last(topic) is not None and text in (None, self.last(topic)))
        return self.last(topic) if text is None else text

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()


class Mosquitto:
    """On loopback. `settings` are further lines of mosquitto.conf; set them before `start`."""

    def __init__(self, directory):
        self.program = debian_program("mosquitto")
        self.directory = directory
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.settings = "allow_anonymous true"
        self._log = directory / "mosquitto.log"
        self._process = None
        self._clients = []

    async def start(self):
        """Returns once it listens and this object's clients are back."""
        config = self.directory / "mosquitto.conf"
        config.write_text(
            f"user {getpass.getuser()}\nlog_dest stderr\nlog_type all\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{self.settings}\n"
        )
        with self._log.open("w") as log:
            self._process = subprocess.Popen([self.program, "-c", config], stdout=log, stderr=log)
        await until(self._listening)
        await until(lambda: all(client.ready for client in self._clients))

    def _listening(self):
        assert self._process.poll() is None, self.log
        with socket.socket() as probe:
            return " running" in self.log and probe.connect_ex(("127.0.0.1", self.port)) == 0

    async def stop(self):
        """As a power cut does: no will is sent, and what was retained is gone."""
        if self._process is not None:
            self._process.kill()
            await asyncio.to_thread(self._process.wait)
            self._process = None
        for client in self._clients:
            client.ready = False

    async def restart(self):
        await self.stop()
        await self.start()

    def freeze(self):
        """Its sockets stay open, but it neither reads nor answers."""
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    @property
    def log(self):
        """Since the last start."""
        return self._log.read_text(errors="replace")

    async def subscribed(self, topic):
        """Waits until a bridge has subscribed to exactly this, since the last start."""
        await until(lambda: any(" evsed-" in x and x.endswith(f" 1 {topic}") for x in self.log.splitlines()))

    async def client(self, *topics, login=None):
        """Listens to the topics, or to all."""
        client = Client(self.port, topics or ["#"], login)
        self._clients.append(client)
        await until(lambda: client.ready)
        return client

    async def close(self):
        if self._process is not None:
            self.thaw()
        await asyncio.gather(*(asyncio.to_thread(client.close) for client in self._clients))
        await self.stop()


def retry_quickly(monkeypatch):
    monkeypatch.setattr(Connection, "FIRST_WAIT_S", 0.05)
    monkeypatch.setattr(Connection, "LONGEST_WAIT_S", 0.1)


@pytest.fixture
async def idle_mosquitto(tmp_path, monkeypatch):
    """Not yet started. Bridges retry quickly."""
    retry_quickly(monkeypatch)
    server = Mosquitto(tmp_path)
    yield server
    await server.close()


@pytest.fixture
async def mosquitto(idle_mosquitto):
    await idle_mosquitto.start()
    return idle_mosquitto


def broker_section(url="mqtt://memory.invalid"):
    """UCI text for the broker 'home'. The default is for the memory broker, which dials nothing."""
    return f"config broker 'home'\n option url '{url}'\n"


async def connected_rig(directory, section, **rig_options):
    """A started Rig whose `section` of UCI text is on the memory broker 'home'."""
    rig = Rig(directory, broker_section() + section, **rig_options)
    await rig.start()
    rig.advance(0)
    return rig


async def restart_rig(rig, **options):
    rig.restart(**options)
    await rig.start()
    rig.advance(0)
