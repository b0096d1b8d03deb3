"""The WebSocket to the central system.

It uses the websockets library's protocol layer on asyncio's streams. The library's own clients import
`ssl` even for ws://, and follow redirects, which would take the password along to another host.
"""

import asyncio
import base64
import contextlib
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from typing import TYPE_CHECKING

from websockets.client import ClientProtocol
from websockets.exceptions import WebSocketException
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import parse_uri

from evsed import __version__
from evsed.bridges.ocpp.frames import MAX_FRAME
from evsed.bridges.ocpp.rpc import LinkDown
from evsed.system import network

if TYPE_CHECKING:
    from ssl import SSLContext

SUBPROTOCOL = Subprotocol("ocpp1.6")
# A frame between MAX_FRAME and this is answered with an error. A longer one ends the connection unread.
MAX_MESSAGE_BYTES = 4 * MAX_FRAME
OPEN_TIMEOUT_S = 30.0
CLOSE_TIMEOUT_S = 0.5

_READ_BYTES = 4096
_NORMAL_CLOSURE = 1000


class WebSocket:
    """An open connection. Pings and pongs are handled only while `recv` is awaited. Raises LinkDown."""

    PONG_TIMEOUT_S = 30.0

    def __init__(
        self, protocol: ClientProtocol, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._protocol = protocol
        self._reader = reader
        self._writer = writer
        self._messages: deque[tuple[Opcode, bytes]] = deque()
        self._fragments = bytearray()
        self._opcode = Opcode.TEXT  # of the message that the fragments belong to
        self._pong = asyncio.Event()

    async def send(self, text: str) -> None:
        with _as_link_down():
            self._protocol.send_text(text.encode())
            await self._flush()

    async def recv(self) -> str | bytes:
        with _as_link_down():
            while not self._messages:
                if self._protocol.state is not State.OPEN:
                    farewell = self._protocol.close_rcvd or self._protocol.close_sent or "without notice"
                    raise LinkDown(f"the connection was closed: {str(farewell)[:200]}")
                await self._read()
            opcode, data = self._messages.popleft()
            return data.decode() if opcode is Opcode.TEXT else data

    async def keep_alive(self, interval_s: Callable[[], float]) -> None:
        """Pings, unless the interval is 0. Ends with LinkDown."""
        waited_s = 0.0
        while True:
            step_s = min(interval_s() or 60, 60)  # so that a new interval takes effect within a minute
            await asyncio.sleep(step_s)
            waited_s += step_s
            if 0 < interval_s() <= waited_s:
                waited_s = 0.0
                self._pong.clear()
                with _as_link_down():
                    async with asyncio.timeout(self.PONG_TIMEOUT_S):
                        self._protocol.send_ping(b"")
                        await self._flush()
                        await self._pong.wait()

    async def handshake(self, headers: dict[str, str]) -> None:
        request = self._protocol.connect()
        request.headers.update(headers)
        self._protocol.send_request(request)
        await self._flush()
        while self._protocol.state is State.CONNECTING and self._protocol.handshake_exc is None:
            await self._read()
        if self._protocol.handshake_exc is not None:
            raise self._protocol.handshake_exc
        if self._protocol.subprotocol != SUBPROTOCOL:
            raise LinkDown(f"the server does not agree to {SUBPROTOCOL}")

    async def say_goodbye(self) -> None:
        """Waits briefly for the server's answer, which shows that it has read all that was sent."""
        if self._protocol.state is State.OPEN:
            with contextlib.suppress(LinkDown), _as_link_down():
                async with asyncio.timeout(CLOSE_TIMEOUT_S):
                    self._protocol.send_close(_NORMAL_CLOSURE)
                    await self._flush()
                    while self._protocol.close_rcvd is None:
                        await self._read()

    async def _read(self) -> None:
        if self._reader.at_eof() and self._protocol.state is State.CLOSED:
            raise LinkDown("the connection was closed")
        if data := await self._reader.read(_READ_BYTES):
            self._protocol.receive_data(data)
        else:
            self._protocol.receive_eof()
        for event in self._protocol.events_received():
            if isinstance(event, Frame):
                self._take(event)
        await self._flush()
        await asyncio.sleep(0)  # a flood of frames must not hold up the loop

    def _take(self, frame: Frame) -> None:
        if frame.opcode is Opcode.PONG:
            self._pong.set()
        elif frame.opcode in (Opcode.TEXT, Opcode.BINARY, Opcode.CONT):
            self._opcode = self._opcode if frame.opcode is Opcode.CONT else frame.opcode
            self._fragments += frame.data
            if frame.fin:
                self._messages.append((self._opcode, bytes(self._fragments)))
                self._fragments.clear()

    async def _flush(self) -> None:
        if data := b"".join(self._protocol.data_to_send()):
            self._writer.write(data)
            await self._writer.drain()


@contextlib.asynccontextmanager
async def opened(url: str, user: str, password: bytes, tls: "SSLContext | None") -> AsyncIterator[WebSocket]:
    """Raises LinkDown."""
    headers = {"User-Agent": f"evsed/{__version__}"}
    if password:
        headers["Authorization"] = "Basic " + base64.b64encode(user.encode() + b":" + password).decode()
    async with contextlib.AsyncExitStack() as stack:
        with _as_link_down():
            uri = parse_uri(url)
            async with asyncio.timeout(OPEN_TIMEOUT_S):
                reader, writer = await network.open_stream(network.Endpoint(uri.host, uri.port), tls)
                stack.callback(writer.transport.abort)
                protocol = ClientProtocol(uri, subprotocols=[SUBPROTOCOL], max_size=MAX_MESSAGE_BYTES)
                socket = WebSocket(protocol, reader, writer)
                await socket.handshake(headers)
        stack.push_async_callback(socket.say_goodbye)
        yield socket


@contextlib.contextmanager
def _as_link_down() -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise LinkDown("the server does not answer") from None
    except OSError as error:
        raise LinkDown(network.explain(error)[:200]) from None
    except (EOFError, ValueError, WebSocketException) as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        hint = "; check station_id and password" if status in (401, 403, 404) else ""
        raise LinkDown(f"{str(error)[:200] or type(error).__name__}{hint}") from None
