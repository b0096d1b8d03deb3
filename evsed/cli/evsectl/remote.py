"""The way to the station: the bus that was named, or else the running demo's, or else the system's."""

import time
from collections.abc import Mapping
from typing import TYPE_CHECKING

from evsed.cli.evsectl import demo_record
from evsed.system.paths import DEFAULT_SOCKET
from evsed.ubus.blobmsg import Table
from evsed.ubus.blocking import BlockingClient
from evsed.ubus.message import BusError, Status

if TYPE_CHECKING:
    from evsed.ubus.client import Client

CONTROL = "evse.control"
SIM = "evse.sim"
DEFAULT_TIMEOUT_S = 30.0
DEMO_POLL_S = 0.05

_ABSENT = {
    CONTROL: "evsed is not running, or not on this bus",
    SIM: "there is no simulator on this bus; 'sim' works only with 'evsed demo'",
}


class _Finder:
    """The choice of a bus."""

    def __init__(self, socket_path: str | None, timeout_s: float | None) -> None:
        self._named_path = socket_path
        self._timeout_s = timeout_s or DEFAULT_TIMEOUT_S
        self._to_demo = False

    def _path(self, since: float) -> str | None:
        """None while a demo is starting."""
        if self._named_path is not None:
            return self._named_path
        if demo := demo_record.find():
            self._to_demo = True
            if not demo.url and time.monotonic() - since > self._timeout_s:
                raise BusError(Status.CONNECTION_FAILED, "the demo is still starting")
            return demo.socket if demo.url else None
        if self._to_demo:  # whoever was talking to a demo must not end up at a real station
            raise BusError(Status.CONNECTION_FAILED, "the demo has ended")
        if directory := demo_record.named_directory():
            message = f"no demo is running in {directory}, which ${demo_record.VARIABLE} names"
            raise BusError(Status.CONNECTION_FAILED, message)
        return DEFAULT_SOCKET

    def _with_hint(self, error: BusError) -> BusError:
        if isinstance(error.__cause__, PermissionError):
            hint = "run this as root, or as a member of the socket's group"
        elif self._named_path is None and not self._to_demo:
            hint = (
                "is evsed running? Give -s for another socket, or try a simulated station with 'evsed demo'"
            )
        else:
            return error
        return BusError(error.status, f"{error}; {hint}")


class BlockingRemote(_Finder):
    """The station, for a command that asks and ends. Every failure is a BusError that a user can read."""

    _client: BlockingClient | None = None

    def client(self) -> BlockingClient:
        if self._client is None:
            since = time.monotonic()
            while (path := self._path(since)) is None:
                time.sleep(DEMO_POLL_S)
            try:
                self._client = BlockingClient(path, self._timeout_s)
            except BusError as error:
                raise self._with_hint(error) from None
        return self._client

    def close(self) -> None:
        """The next call connects again."""
        if self._client:
            self._client.close()
        self._client = None

    def call(self, method: str, target: str = CONTROL, /, **arguments: object) -> Table:
        """The `result` of a call. Arguments that are None are left out."""
        try:
            return _result(target, self.client().call(target, method, _given(arguments)))
        except BusError as error:
            raise _reworded(target, error) from None


class Remote(_Finder):
    """The same on an event loop, for whatever follows the station for a while."""

    _client: "Client | None" = None

    async def client(self) -> "Client":
        """Connects, or connects again."""
        import asyncio

        from evsed.ubus.client import Client

        if self._client is None or self._client.closed:
            since = time.monotonic()
            while (path := self._path(since)) is None:  # noqa: ASYNC110 (nothing announces the demo)
                await asyncio.sleep(DEMO_POLL_S)
            try:
                self._client = await Client.connect(path, self._timeout_s)
            except BusError as error:
                raise self._with_hint(error) from None
        return self._client

    def close(self) -> None:
        if self._client:
            self._client.close()

    async def call(self, method: str, target: str = CONTROL, /, **arguments: object) -> Table:
        try:
            return _result(target, await (await self.client()).call(target, method, _given(arguments)))
        except BusError as error:
            raise _reworded(target, error) from None


def _given(arguments: Mapping[str, object]) -> Table:
    return {name: value for name, value in arguments.items() if value is not None}


def _result(target: str, reply: Table) -> Table:
    result = reply.get("result")
    if not isinstance(result, dict):
        raise BusError(Status.PARSE_ERROR, f"the reply of {target} is not evsed's")
    return result


def _reworded(target: str, error: BusError) -> BusError:
    absent = error.status == Status.NOT_FOUND and error.reply is None
    return BusError(error.status, _ABSENT[target]) if absent else error
