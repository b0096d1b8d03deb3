"""A program that never outlives the process that started it."""

import asyncio
import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import Self

import evsed

_PR_SET_PDEATHSIG = 1


class Child:
    STOP_S = 5.0

    def __init__(self, process: asyncio.subprocess.Process, on_line: Callable[[str], object]) -> None:
        self.process = process
        self._reading = asyncio.create_task(self._read(on_line))

    @classmethod
    async def start(cls, command: Sequence[str], on_line: Callable[[str], object]) -> Self:
        """`on_line` gets all that it prints. It has its own session, so that Ctrl-C reaches only us."""
        prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

        def die_with_parent() -> None:
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL, 0, 0, 0)
            if os.getppid() != parent:
                os._exit(1)

        process = await asyncio.create_subprocess_exec(
            *command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=die_with_parent,
            limit=1 << 20,
        )
        return cls(process, on_line)

    @property
    def running(self) -> bool:
        return self.process.returncode is None

    async def wait(self) -> int:
        """The exit status, once all output has been passed on."""
        await asyncio.shield(self._reading)
        return await self.process.wait()

    async def stop(self, number: int = signal.SIGTERM) -> int:
        self._signal(number)
        with contextlib.suppress(TimeoutError):
            return await asyncio.wait_for(self.wait(), self.STOP_S)
        self._signal(signal.SIGKILL)
        return await self.wait()

    def _signal(self, number: int) -> None:
        # Not process.send_signal: it may reap the child behind asyncio's back.
        if self.running:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.process.pid, number)

    async def _read(self, on_line: Callable[[str], object]) -> None:
        assert self.process.stdout is not None
        async for line in self.process.stdout:
            on_line(line.decode(errors="replace").rstrip("\n"))


def daemon_command(config_path: str) -> list[str]:
    # Without -P, whatever is called evsed or serial in the present directory would be imported instead.
    runs_from_here = os.path.dirname(evsed.__path__[0]) == os.getcwd()
    return [sys.executable, *([] if runs_from_here else ["-P"]), "-m", "evsed", "--config", config_path]
