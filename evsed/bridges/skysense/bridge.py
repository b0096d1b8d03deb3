"""The two ZeroMQ sockets: commands, and on the next port events."""

import asyncio
import contextlib
import logging

import zmq
import zmq.asyncio

from evsed.bridges.skysense.config import SkysenseConfig
from evsed.bridges.skysense.server import Server
from evsed.component import Component, Context

log = logging.getLogger(__name__)

MAX_FRAME_BYTES = 1024  # a client that sends more is disconnected
MAX_QUEUED = 64  # messages to or from one client


class SkysenseBridge(Component):
    """The `skysense` section: the ports as charging pads on ZeroMQ."""

    Config = SkysenseConfig
    EVENT_EVERY_S = 1.0
    RETRY_S = 5.0

    def __init__(self, config: SkysenseConfig, context: Context) -> None:
        self.server = Server(config, context)
        self._address = config.listen
        self._problem = "not started"
        self._task: asyncio.Task[None] | None = None

    async def start(self) -> None:
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        for device in self.server.devices:
            device.save()
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])

    def diagnostics(self) -> dict[str, object]:
        return {
            "listen": str(self._address),
            "problem": self._problem,
            "requests": self.server.requests,
            "refused": self.server.refused,
            "stopped_ports": [device.port.number for device in self.server.devices if device.stopped],
        }

    async def _run(self) -> None:
        """An address that is taken, or not there yet while the router boots, is tried again."""
        while True:
            try:
                await self._serve()
            except* zmq.ZMQError as errors:
                problem = f"cannot listen on {self._address} and the next port: {errors.exceptions[0]}"
                if problem != self._problem:
                    log.error("skysense: %s", problem)
                self._problem = problem
            except* Exception:
                log.exception("skysense: failed")
            await asyncio.sleep(self.RETRY_S)

    async def _serve(self) -> None:
        with contextlib.ExitStack() as stack:
            context = zmq.asyncio.Context()
            stack.callback(context.destroy, linger=0)
            commands = self._bind(context.socket(zmq.ROUTER), self._address.port)
            events = self._bind(context.socket(zmq.PUB), self._address.port + 1)
            log.info("skysense: listens on %s", self._address)
            self._problem = ""
            async with asyncio.TaskGroup() as group:
                group.create_task(self._answer(commands))
                group.create_task(self._publish(events))

    def _bind(self, socket: zmq.asyncio.Socket, port: int) -> zmq.asyncio.Socket:
        socket.setsockopt(zmq.LINGER, 0)
        socket.setsockopt(zmq.MAXMSGSIZE, MAX_FRAME_BYTES)
        socket.setsockopt(zmq.RCVHWM, MAX_QUEUED)
        socket.setsockopt(zmq.SNDHWM, MAX_QUEUED)
        socket.setsockopt(zmq.TCP_KEEPALIVE, 1)
        socket.setsockopt(zmq.IPV6, self._address.host.startswith("["))
        socket.bind(f"tcp://{self._address.host}:{port}")
        return socket

    async def _answer(self, socket: zmq.asyncio.Socket) -> None:
        while True:
            frames = await socket.recv_multipart()
            # The way back ends with an empty frame, or else is the client's identity alone.
            cut = frames.index(b"") + 1 if b"" in frames else 1
            await socket.send_multipart([*frames[:cut], *self.server.answer(frames[cut:])])
            await asyncio.sleep(0)  # neither call above yields while requests are waiting

    async def _publish(self, socket: zmq.asyncio.Socket) -> None:
        # A PUB socket drops what it cannot send, so the plain, cheaper calls never block.
        plain: zmq.Socket[bytes] = zmq.Socket.shadow(socket.underlying)
        while True:
            for topic, body in self.server.events():
                plain.send(topic, zmq.SNDMORE)
                plain.send(body)
            await asyncio.sleep(self.EVENT_EVERY_S)
