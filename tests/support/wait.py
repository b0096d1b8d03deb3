"""Waiting on conditions. The deadlines only end a failing test, so they are generous."""

import asyncio
import inspect
import time


async def until(condition, timeout=30.0):
    """Polls `condition`, which may be a coroutine function, and returns its first true result."""
    deadline = time.monotonic() + timeout
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        if time.monotonic() > deadline:
            raise AssertionError(f"still false after {timeout} s: {_describe(condition)}")
        await asyncio.sleep(0.01)


def _describe(condition):
    try:
        return inspect.getsource(condition).strip()
    except (OSError, TypeError):
        return repr(condition)
