"""One request at a time, each matched to its own reply."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Line

# After a damaged line, the reply is probably lost. It gets this share of the usual wait.
_AFTER_DAMAGE = 0.1


class _Request(NamedTuple):
    sequence: int
    take: Callable[[Line], object]
    answer: asyncio.Future[Line | None]


class RapiLink:
    """Numbers the requests, and sorts what arrives into replies, news and damaged lines."""

    def __init__(
        self,
        write: Callable[[bytes], None],
        on_line: Callable[[Line], None],
        on_damage: Callable[[Line], None],
    ) -> None:
        """`on_line` gets the intact lines that have no sequence id, and may raise ValueError."""
        self.late_replies = 0
        self._write = write
        self._on_line = on_line
        self._on_damage = on_damage
        self._decoder = codec.Decoder()
        self._sequence = 0
        self._request: _Request | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._wait_s = 0.0

    async def ask(
        self, command: str, take: Callable[[Line], object], wait_s: float, *, again: bool = False
    ) -> Line | None:
        """Returns the reply, or None if none came in time.

        `take` gets the reply as it arrives, so that it is never applied on top of a newer line. It may
        raise ValueError. `again` keeps the last sequence id: a busy board answers the first copies of a
        request when it comes back, and has lost the later ones.
        """
        loop = asyncio.get_running_loop()
        if not again:
            self._sequence = self._sequence % 0xFF + 1
        request = self._request = _Request(self._sequence, take, loop.create_future())
        self._wait_s = wait_s
        self._timer = loop.call_later(wait_s, self._finish, None)
        try:
            self._write(codec.encode(command, self._sequence))
            return await request.answer
        finally:
            self._request = None
            self._timer.cancel()

    def abandon(self) -> None:
        """Stops waiting for a reply that cannot come."""
        self._finish(None)

    def feed(self, data: bytes) -> None:
        for line in self._decoder.feed(data):
            try:
                self._dispatch(line)
            except ValueError:
                self._give_up_soon()
                self._on_damage(line)

    def _dispatch(self, line: Line) -> None:
        if not line.intact or line == Line("NK"):  # the latter: our request arrived damaged
            raise ValueError(line)
        if not line.sequence:
            self._on_line(line)
        elif line.word not in ("OK", "NK"):
            raise ValueError(line)
        elif self._request is not None and self._request.sequence == line.sequence:
            self._request.take(line)
            self._finish(line)
        else:
            self.late_replies += 1

    def _finish(self, reply: Line | None) -> None:
        request, self._request = self._request, None
        if request is not None and not request.answer.done():
            request.answer.set_result(reply)

    def _give_up_soon(self) -> None:
        loop = asyncio.get_running_loop()
        soon = loop.time() + self._wait_s * _AFTER_DAMAGE
        if self._request is not None and self._timer is not None and soon < self._timer.when():
            self._timer.cancel()
            self._timer = loop.call_at(soon, self._finish, None)
