"""A real nats-server, with a plain client that looks like the one for mosquitto."""

import asyncio
import signal
import subprocess

import nats
import pytest

from tests.support.brokers import Heard, Listener, retry_quickly
from tests.support.programs import debian_program, free_port
from tests.support.wait import until


class Client(Listener):
    """It comes back by itself after a restart of the server."""

    async def connect(self, url, subject, **options):
        async def hear(message):
            self.heard.append(
                Heard(message.subject, message.data.decode(errors="replace"), reply_to=message.reply)
            )

        async def ignore(_):
            pass

        self.nats = await nats.connect(
            url, error_cb=ignore, reconnect_time_wait=0.02, max_reconnect_attempts=-1, **options
        )
        await self.nats.subscribe(subject, cb=hear)
        await self.caught_up()

    async def caught_up(self):
        # Twice, because the library's ping overtakes what it has yet to write.
        await self.nats.flush(30)
        await self.nats.flush(30)

    async def send(self, subject, payload=""):
        await self.nats.publish(subject, payload if isinstance(payload, bytes) else payload.encode())
        await self.caught_up()


class NatsServer:
    """On loopback. `settings` are further lines of its configuration; set them before `start`."""

    def __init__(self, directory):
        self.program = debian_program("nats-server")
        self.port = free_port()
        self.url = f"nats://127.0.0.1:{self.port}"
        self.settings = ""
        self._config = directory / "nats.conf"
        self._log = directory / "nats.log"
        self._process = None
        self._clients = []

    async def start(self):
        """Returns once it listens and this object's clients are back."""
        self._config.write_text(f"listen: 127.0.0.1:{self.port}\n{self.settings}\n")
        with self._log.open("w") as log:
            self._process = subprocess.Popen([self.program, "-c", self._config], stdout=log, stderr=log)
        await until(self._ready)
        await until(lambda: all(client.nats.is_connected for client in self._clients))
        for client in self._clients:
            await client.caught_up()

    def _ready(self):
        assert self._process.poll() is None, self._log.read_text()
        return "Server is ready" in self._log.read_text()

    async def stop(self):
        if self._process is not None:
            self._process.kill()
            await asyncio.to_thread(self._process.wait)
            self._process = None
        await until(lambda: not any(client.nats.is_connected for client in self._clients))

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    async def client(self, subject=">", **options):
        client = Client()
        await client.connect(self.url, subject, **options)
        self._clients.append(client)
        return client

    async def close(self):
        if self._process is not None:
            self.thaw()
        for client in self._clients:
            await client.nats.close()
        await self.stop()


@pytest.fixture
async def idle_nats(tmp_path, monkeypatch):
    """Not yet started. Bridges retry quickly."""
    retry_quickly(monkeypatch)
    server = NatsServer(tmp_path)
    yield server
    await server.close()
