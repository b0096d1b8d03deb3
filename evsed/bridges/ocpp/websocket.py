"""The connection itself, on either of the websockets library's two asyncio clients."""

import asyncio
import base64
import contextlib
from collections.abc import AsyncIterator, Callable, Iterator
from typing import TYPE_CHECKING, Any

from websockets.exceptions import ConnectionClosed, SecurityError, WebSocketException
from websockets.version import version as websockets_version

from evsed import __version__
from evsed.bridges.ocpp.frames import MAX_FRAME
from evsed.bridges.ocpp.rpc import LinkDown
from evsed.system.tls import explain_tls

if TYPE_CHECKING:
    from ssl import SSLContext

SUBPROTOCOL = "ocpp1.6"
# A frame between MAX_FRAME and this is answered with an error. A longer one ends the connection unread.
MAX_MESSAGE_BYTES = 4 * MAX_FRAME
OPEN_TIMEOUT_S = 30.0
CLOSE_TIMEOUT_S = 0.5

# Redirects are not followed: the older client would take the password along to any host.
if int(websockets_version.partition(".")[0]) >= 15:
    from websockets.asyncio.client import connect

    class _Connect(connect):
        def process_redirect(self, exc: Exception) -> Exception:
            return exc

    def _connect(url: str, headers: dict[str, str], **options: Any) -> Any:
        return _Connect(url, additional_headers=headers, proxy=None, **options)

else:
    from websockets.legacy.client import Connect

    class _LegacyConnect(Connect):
        def handle_redirect(self, uri: str) -> None:
            raise SecurityError("the server redirects to another address")

    def _connect(url: str, headers: dict[str, str], **options: Any) -> Any:
        return _LegacyConnect(url, extra_headers=headers, **options)


class WebSocket:
    PONG_TIMEOUT_S = 30.0

    def __init__(self, socket: Any) -> None:
        self._socket = socket

    async def send(self, text: str) -> None:
        with _as_link_down():
            await self._socket.send(text)

    async def recv(self) -> str | bytes:
        with _as_link_down():
            data: str | bytes = await self._socket.recv()
        return data

    async def keep_alive(self, interval_s: Callable[[], float]) -> None:
        """Pings, unless the interval is 0. Ends with LinkDown."""
        waited_s = 0.0
        while True:
            step_s = min(interval_s() or 60, 60)  # so that a new interval takes effect within a minute
            await asyncio.sleep(step_s)
            waited_s += step_s
            if 0 < interval_s() <= waited_s:
                waited_s = 0.0
                with _as_link_down():
                    async with asyncio.timeout(self.PONG_TIMEOUT_S):
                        await (await self._socket.ping())


@contextlib.asynccontextmanager
async def opened(url: str, user: str, password: bytes, tls: "SSLContext | None") -> AsyncIterator[WebSocket]:
    """Raises LinkDown."""
    login = base64.b64encode(user.encode() + b":" + password).decode()
    with _as_link_down():
        socket = await _connect(
            url,
            {"Authorization": f"Basic {login}"} if password else {},
            subprotocols=[SUBPROTOCOL],
            user_agent_header=f"evsed/{__version__}",
            compression=None,
            open_timeout=OPEN_TIMEOUT_S,
            close_timeout=CLOSE_TIMEOUT_S,
            ping_interval=None,
            max_size=MAX_MESSAGE_BYTES,
            max_queue=2,
            **({"ssl": tls} if tls else {}),
        )
    try:
        if socket.subprotocol != SUBPROTOCOL:
            raise LinkDown(f"the server does not agree to {SUBPROTOCOL}")
        yield WebSocket(socket)
    finally:
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(2 * CLOSE_TIMEOUT_S):
                    await socket.close()
        finally:
            socket.transport.abort()


@contextlib.contextmanager
def _as_link_down() -> Iterator[None]:
    try:
        yield
    except TimeoutError:
        raise LinkDown("the server does not answer") from None
    except ConnectionClosed as error:
        raise LinkDown(f"the connection was closed: {str(error)[:200]}") from None
    except (OSError, EOFError, ValueError, WebSocketException) as error:
        if tls_problem := explain_tls(error):
            raise LinkDown(tls_problem) from None
        status = getattr(getattr(error, "response", error), "status_code", None)
        hint = "; check station_id and password" if status in (401, 403, 404) else ""
        raise LinkDown(f"{str(error)[:200] or type(error).__name__}{hint}") from None
