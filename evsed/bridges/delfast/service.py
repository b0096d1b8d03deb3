"""Runs the operator's programs for reboot and fwupdate, one at a time and never through a shell."""

import asyncio
import contextlib
import logging
import subprocess
from collections.abc import Callable
from typing import NamedTuple

from evsed.bridges.delfast.config import DEFAULT_REBOOT, DelfastConfig
from evsed.station.errors import Refused, StoreError, Unsupported
from evsed.store.store import Namespace

log = logging.getLogger(__name__)


class Job(NamedTuple):
    """An operator's program, with the event and the name that are reported while it runs."""

    event: str
    arguments: tuple[str, ...]
    name: str = ""


class Service:
    """The runner of the operator's programs. One can wait while the port is rented."""

    POLL_S = 0.1
    LONGEST_S = 1800.0

    def __init__(self, config: DelfastConfig, store: Namespace, changed: Callable[[], None]) -> None:
        self._config = config
        self._store = store
        self._changed = changed
        self._task: asyncio.Task[None] | None = None
        self.waiting: Job | None = None  # for the rider to leave
        self.running: Job | None = None
        self.last_result = ""

    def order_reboot(self) -> None:
        self._order(Job("reboot", self._config.reboot_command or DEFAULT_REBOOT))

    def order_update(self, name: str) -> None:
        if not self._config.fwupdate_command:
            raise Unsupported("fwupdate is refused, since the option fwupdate_command is not set")
        if self.waiting and self.waiting.event == "reboot":
            raise Refused("a reboot is under way")
        self._order(Job("fwupdate", (*self._config.fwupdate_command, name), name))

    def run_waiting(self) -> None:
        if self.waiting is not None:
            self.running, self.waiting = self.waiting, None
            self._task = asyncio.create_task(self._run(self.running))

    def close(self) -> None:
        """The program goes on: it may be the very thing that is stopping the daemon."""
        if self._task is not None:
            self._task.cancel()

    def _order(self, job: Job) -> None:
        if self.running is not None:
            raise Refused(f"{self.running.event} is under way")
        self.waiting = job

    async def _run(self, job: Job) -> None:
        with contextlib.suppress(StoreError):
            await self._store.flush()
        log.warning("Delfast's %s runs %s", job.event, job.arguments[0])
        try:
            problem = await self._wait_for(await asyncio.to_thread(_launch, job.arguments))
        except OSError as error:
            problem = f"cannot be run: {error.strerror}"
        self.running, self.last_result = None, f"{job.event} {problem or 'succeeded'}"
        log.log(logging.ERROR if problem else logging.INFO, "Delfast's %s", self.last_result)
        self._changed()

    async def _wait_for(self, process: "subprocess.Popen[bytes]") -> str:
        waited_s = 0.0
        while process.poll() is None:
            if waited_s >= self.LONGEST_S:
                process.kill()
            await asyncio.sleep(self.POLL_S)
            waited_s += self.POLL_S
        if process.returncode and waited_s >= self.LONGEST_S:
            return f"was killed after {self.LONGEST_S:g} s"
        return f"failed with status {process.returncode}" if process.returncode else ""


def _launch(arguments: tuple[str, ...]) -> "subprocess.Popen[bytes]":
    """Not as asyncio's subprocess, which is killed when the loop closes."""
    nothing = subprocess.DEVNULL
    return subprocess.Popen(arguments, stdin=nothing, stdout=nothing, stderr=nothing, start_new_session=True)
