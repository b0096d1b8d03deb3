"""Runs blocking jobs one after another, away from the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

Done = Callable[["Future[Any]"], None]


class InlineWorker:
    """Runs each job on the spot. This is for simulated time, which has no loop to block."""

    def run(self, job: Callable[[], Any], done: Done) -> None:
        future: Future[Any] = Future()
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)
        done(future)

    async def result(self, job: Callable[[], Any]) -> Any:
        return job()

    def close(self) -> None:
        pass


class ThreadWorker(InlineWorker):
    """A worker with one thread, which hands each result back to the loop."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)

    def run(self, job: Callable[[], Any], done: Done) -> None:
        loop = asyncio.get_running_loop()
        self._thread.submit(job).add_done_callback(lambda future: loop.call_soon_threadsafe(done, future))

    async def result(self, job: Callable[[], Any]) -> Any:
        return await asyncio.wrap_future(self._thread.submit(job))

    def close(self) -> None:
        self._thread.shutdown(wait=False)
