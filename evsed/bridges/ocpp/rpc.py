"""Requests and answers over anything that has `send` and `recv`."""

import asyncio
import logging
import os
import re
from collections.abc import Awaitable, Callable
from typing import Protocol

from evsed.bridges.ocpp import frames
from evsed.bridges.ocpp.frames import Call, CallError, Code, Failure, Malformed, Payload, Result
from evsed.bridges.ocpp.messages import ANSWERS, REQUESTS, UNSUPPORTED

log = logging.getLogger(__name__)

# Takes an action and its checked payload. It returns the answer, or None to stay silent, or raises CallError.
Handler = Callable[[str, Payload], Awaitable[Payload | None]]


class LinkDown(Exception):
    """The connection is gone, or could not be made. The text says why."""


class Link(Protocol):
    """A connection that carries frames. Both methods raise LinkDown."""

    async def send(self, text: str) -> None: ...

    async def recv(self) -> str | bytes: ...


class Endpoint:
    """One connection's end. `read` and `serve` must both be running."""

    TIMEOUT_S = 30.0

    def __init__(self, link: Link, handler: Handler, on_malformed: Callable[[], None]) -> None:
        self._on_malformed = on_malformed
        self._link = link
        self._handler = handler
        self._requests: asyncio.Queue[Call] = asyncio.Queue(4)
        self._turn = asyncio.Lock()  # the standard allows one open request in each direction
        self._not_serving = asyncio.Event()
        self._not_serving.set()
        self._open: tuple[str, asyncio.Future[Result | Failure | None]] | None = None
        self._closed = False

    async def call(self, action: str, payload: Payload) -> Payload:
        """Raises CallError, TimeoutError or LinkDown."""
        async with self._turn:
            # What a request sets off must follow the answer to it.
            await self._not_serving.wait()
            if self._closed:
                raise LinkDown("the connection is closed")
            self._open = call_id, waiter = os.urandom(8).hex(), asyncio.get_running_loop().create_future()
            log.debug("OCPP: sending %s", action)
            try:
                async with asyncio.timeout(self.TIMEOUT_S):
                    await self._link.send(frames.encode(Call(call_id, action, payload)))
                    answer = await waiter
            finally:
                self._open = None
        if answer is None:
            raise LinkDown("the connection is closed")
        if isinstance(answer, Failure):
            description = _without(payload.get("idTag"), answer.description)
            raise CallError(_one_line(answer.code[:40]), _one_line(description[:200]))
        checked: Payload = ANSWERS[action](answer.payload, action) if action in ANSWERS else {}
        return checked

    async def read(self) -> None:
        """Ends with LinkDown."""
        try:
            while True:
                frame = frames.parse(await self._link.recv())
                if isinstance(frame, Call):
                    await self._requests.put(frame)
                elif isinstance(frame, Malformed):
                    await self._refuse(frame)
                else:
                    self._answered(frame)
                # An answer takes effect before the next frame, and a flood leaves the loop to others.
                await asyncio.sleep(0)
        finally:
            self._closed = True
            self._not_serving.set()
            if self._open and not self._open[1].done():
                self._open[1].set_result(None)

    async def serve(self) -> None:
        while True:
            request = await self._requests.get()
            self._not_serving.clear()
            try:
                if answer := await self._answer(request):
                    await self._link.send(frames.encode(answer))
            finally:
                self._not_serving.set()

    async def answered_all(self) -> None:
        """Returns once the request that is being served, if any, has its answer."""
        await self._not_serving.wait()

    async def _answer(self, request: Call) -> Result | Failure | None:
        action = request.action
        try:
            if action not in REQUESTS:
                code = Code.NOT_SUPPORTED if action in UNSUPPORTED else Code.NOT_IMPLEMENTED
                raise CallError(code, f"this station does not take {action[:40]!a}")
            log.debug("OCPP: received %s", action)
            payload = await self._handler(action, REQUESTS[action](request.payload, action))
        except CallError as error:
            log.warning("OCPP: a request is refused with %s", error)
            return Failure(request.id, error.code, error.description)
        except Exception:
            log.exception("OCPP: %s has failed", action)
            return Failure(request.id, Code.INTERNAL, "the station's log has the cause")
        return None if payload is None else Result(request.id, payload)

    async def _refuse(self, frame: Malformed) -> None:
        self._on_malformed()
        log.warning("OCPP: a frame is refused: %s", frame.problem)
        if frame.call_id is not None:
            await self._link.send(frames.encode(Failure(frame.call_id, Code.FORMATION, frame.problem)))
        elif frame.answer_id is not None:
            self._answered(Failure(frame.answer_id, Code.FORMATION, frame.problem))

    def _answered(self, answer: Result | Failure) -> None:
        if self._open and self._open[0] == answer.id and not self._open[1].done():
            self._open[1].set_result(answer)
        else:
            log.warning("OCPP: an answer is dropped, since no request waits for it")


def _one_line(text: str) -> str:
    """The peer's words end up in the log."""
    return "".join(character if character.isprintable() else " " for character in text)


def _without(tag: str | None, text: str) -> str:
    """An idTag is a key, which must not reach the log or the support report."""
    return re.sub(re.escape(tag), "(idTag)", text, flags=re.IGNORECASE) if tag else text
