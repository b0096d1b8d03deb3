"""Through real ZeroMQ sockets and the real daemon, down to the simulated board."""

import asyncio
import socket
import struct

import pytest
import zmq
import zmq.asyncio

from evsed.bridges.skysense import SkysenseBridge
from tests.support.bench import Bench
from tests.support.programs import built_peer, free_port
from tests.support.wait import until


class Client:
    def __init__(self, port):
        self.context = zmq.asyncio.Context()
        self.commands, self.events = self.context.socket(zmq.REQ), self.context.socket(zmq.SUB)
        self.commands.connect(f"tcp://127.0.0.1:{port}")
        self.events.connect(f"tcp://127.0.0.1:{port + 1}")

    async def __aenter__(self):
        (listed,) = await self.ask(b"\x11\0")
        self.uuid, self.name = listed[16:32], listed[32:].rstrip(b"\0")
        self.events.subscribe(self.uuid + self.name)
        return self

    async def __aexit__(self, *_):
        self.context.destroy(linger=0)

    async def ask(self, *frames):
        await self.commands.send_multipart(frames)
        return await self.commands.recv_multipart()

    async def command(self, kind):
        assert await self.ask(bytes([kind, 0]), self.name, self.uuid) == [
            bytes([kind + 1, 0, 0, 0]),
            self.uuid,
        ]

    async def until_event(self, state):
        async with asyncio.timeout(30):
            while True:
                topic, body = await self.events.recv_multipart()
                assert (topic, body[:2]) == (self.uuid + self.name, b"\x80\0")
                if struct.unpack("<6H", body)[4] == state:
                    return


@pytest.fixture
def port(monkeypatch):
    monkeypatch.setattr(SkysenseBridge, "EVENT_EVERY_S", 0.05)
    monkeypatch.setattr(SkysenseBridge, "RETRY_S", 0.05)
    return free_port(2)


def config(port):
    return f"config skysense\n option listen 127.0.0.1:{port}\n"


async def test_a_whole_session_with_the_client_and_then_the_daemon_restarted(tmp_path, port):
    async with Bench(tmp_path, config(port)) as bench:
        async with Client(port) as client:
            await client.until_event(2)
            bench.plug()
            await client.until_event(16)
            await client.command(7)
            await client.until_event(250)
            assert not bench.board.contactor_closed
        async with Client(port) as client:
            await bench.restart()
            await client.until_event(250)
            await client.command(5)
            await until(lambda: bench.board.contactor_closed)
            bench.unplug()
            await client.until_event(2)
        assert len((await bench.call("get_sessions"))["sessions"]) == 1


async def test_a_taken_address_and_an_oversized_frame_disturb_nothing(tmp_path, port):
    with socket.create_server(("127.0.0.1", port + 1)) as taken:
        async with Bench(tmp_path, config(port)) as bench:
            bridge = bench.component("skysense")
            await until(lambda: "cannot listen" in bridge.diagnostics()["problem"])
            taken.close()
            await until(lambda: not bridge.diagnostics()["problem"])
            async with Client(port) as client:
                dropped = client.commands.get_monitor_socket(zmq.EVENT_DISCONNECTED)
                await client.commands.send(b"\x13\0" + bytes(100_000))
                await dropped.recv_multipart()
            async with Client(port):
                assert bridge.diagnostics()["requests"] == 2


async def test_every_command_of_the_real_client(tmp_path, port):
    program = built_peer("skysense-cli")

    async def spawn(*arguments):
        command = ["stdbuf", "-oL", program, *arguments, "127.0.0.1", str(port)]
        return await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)

    async def cli(*arguments):
        process = await spawn(*arguments)
        output = (await process.communicate())[0].decode()
        assert process.returncode == 0
        return " ".join(output.split())

    cover = tmp_path / "cover"
    cover.touch()
    extra = f" list cover lid\nconfig output lid\n option path {cover}"
    async with Bench(tmp_path, config(port) + extra) as bench:
        assert "2.0" in await cli("peer-info")
        assert "OUTDOOR port1" in await cli("list-devs")
        assert "Firmware version: 8.2.3" in await cli("dev-info")
        await cli("set-dev-param", "WET_DELAY", "42")
        assert "WET_DELAY 42" in await cli("show-dev-params")
        await cli("open-cover")
        await until(lambda: cover.read_text() == "1\n")
        await cli("close-cover")
        await until(lambda: cover.read_text() == "0\n")
        bench.plug()
        for command, status in [("stop", "waiting"), ("start", "charging"), ("stop", "waiting")]:
            await cli(f"{command}-charge")
            await bench.until_port(status=status)
        assert "AUTOSCAN_DISABLED Voltage: 65535 mV" in await cli("show-charging-state")
        await cli("reset")
        monitor = await spawn("monitor", "50", "--raw")
        try:
            while b"\tSKY_CHARGING_RUN" not in (line := await monitor.stdout.readline()):
                assert line
        finally:
            monitor.kill()
            await monitor.wait()
