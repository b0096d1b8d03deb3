"""Puts a simulated board behind a pseudo-terminal, on a line that can misbehave."""

import asyncio
import contextlib
import os
import random
import tty

from evsed.sim.board import SimBoard

TICK_S = 0.05


class PtyBoard:
    """A simulated board on a terminal device. `path` is a symbolic link, so it can vanish and come back."""

    def __init__(self, board: SimBoard, path: str, speed: float = 1.0, seed: int = 0) -> None:
        self.board = board
        self.path = path
        self.speed = speed  # the board's own delays pass this much faster
        self.silent = False
        self.noise = 0.0  # the chance, for each byte, of being changed or dropped
        self._random = random.Random(seed)
        self._ends: tuple[int, int] | None = None
        self._task: asyncio.Task[None] | None = None
        board.send = self._send

    def start(self) -> None:
        self.attach()
        self._task = asyncio.create_task(self._tick())

    def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
        self.detach()

    def attach(self) -> None:
        """Plugs the serial device in."""
        if self._ends is not None:
            return
        master, slave = self._ends = os.openpty()
        tty.setraw(slave)
        os.set_blocking(master, False)
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self.path)
        os.symlink(os.ttyname(slave), self.path)
        asyncio.get_running_loop().add_reader(master, self._read, master)

    def detach(self) -> None:
        """Unplugs the serial device. The board runs on."""
        if self._ends is None:
            return
        asyncio.get_running_loop().remove_reader(self._ends[0])
        with contextlib.suppress(FileNotFoundError):
            os.unlink(self.path)
        for end in self._ends:
            os.close(end)
        self._ends = None

    async def _tick(self) -> None:
        loop = asyncio.get_running_loop()
        last = loop.time()
        while True:
            await asyncio.sleep(TICK_S)
            now = loop.time()
            self.board.tick((now - last) * self.speed)
            last = now

    def _read(self, master: int) -> None:
        with contextlib.suppress(BlockingIOError):
            data = os.read(master, 1024)
            if not self.silent:
                self.board.receive(self._garble(data))

    def _send(self, data: bytes) -> None:
        if self._ends is not None and not self.silent:
            with contextlib.suppress(BlockingIOError):  # nobody is listening
                os.write(self._ends[0], self._garble(data))

    def _garble(self, data: bytes) -> bytes:
        if not self.noise:
            return data
        garbled = bytearray()
        for byte in data:
            if self._random.random() >= self.noise:
                garbled.append(byte)
            elif self._random.random() < 0.5:
                garbled.append(byte ^ 1 << self._random.randrange(8))
        return bytes(garbled)
