"""Waiting on conditions. The deadlines only end a failing test, so they are generous."""

import asyncio
import inspect
import time


async def until(condition, timeout=30.0):
    """Polls `condition`, which may be a coroutine function, and returns its first true result."""
    began = time.monotonic()
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        waited_s = time.monotonic() - began
        if waited_s > timeout:
            raise AssertionError(f"still false after {timeout} s: {_describe(condition)}")
        # Many conditions call the daemon, so a long wait asks less often.
        await asyncio.sleep(min(max(0.01, waited_s / 20), 0.04))


def _describe(condition):
    try:
        return inspect.getsource(condition).strip()
    except (OSError, TypeError):
        return repr(condition)
