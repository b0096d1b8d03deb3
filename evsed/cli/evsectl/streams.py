"""Standard streams that are closed, and pipes that nobody reads any more."""

import asyncio
import contextlib
import fcntl
import io
import os
import stat
import sys
from collections.abc import AsyncIterator


def prepare() -> None:
    """Python gives None for a stream that is closed, and `print` then puts errors among the output."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def discard_output() -> None:
    """After a failed write, or the exit would try the same bytes again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextlib.asynccontextmanager
async def while_read(timeout_s: float | None) -> AsyncIterator[None]:
    """Ends its block after that time, or with the pipe's reader: a quiet station causes no write."""
    loop, pipe = asyncio.get_running_loop(), _output_pipe()
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(timeout_s or None) as deadline:

            def unread(descriptor: int) -> None:
                loop.remove_reader(descriptor)
                if not deadline.expired():
                    deadline.reschedule(0)

            if pipe is not None:
                loop.add_reader(pipe, unread, pipe)  # the writing end is "readable" only on an error
            try:
                yield
            finally:
                if pipe is not None:
                    loop.remove_reader(pipe)


def _output_pipe() -> int | None:
    with contextlib.suppress(OSError):
        descriptor = sys.stdout.fileno()
        write_only = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_WRONLY
        if write_only and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
            return descriptor
    return None
