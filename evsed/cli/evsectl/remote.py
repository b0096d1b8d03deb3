"""The way to the station: the bus that was named, or else the running demo's, or else the system's."""

import asyncio
import time

from evsed.cli.evsectl import demo_record
from evsed.config.main import DEFAULT_SOCKET
from evsed.ubus.blobmsg import Table
from evsed.ubus.client import BusError, Client, Status

CONTROL = "evse.control"
SIM = "evse.sim"
DEFAULT_TIMEOUT_S = 30.0

_ABSENT = {
    CONTROL: "evsed is not running, or not on this bus",
    SIM: "there is no simulator on this bus; 'sim' works only with 'evsed demo'",
}


class Remote:
    """Every failure is a BusError with a message for the user."""

    def __init__(self, socket_path: str | None, timeout_s: float | None) -> None:
        self._named_path = socket_path
        self._timeout_s = timeout_s or DEFAULT_TIMEOUT_S
        self._client: Client | None = None
        self._to_demo = False

    async def client(self) -> Client:
        """Connects, or connects again."""
        if self._client is None or self._client.closed:
            path = await self._path()
            try:
                self._client = await Client.connect(path, self._timeout_s)
            except BusError as error:
                if self._named_path is not None or self._to_demo:
                    raise
                hint = "no demo is running either; start one with 'make run' or 'evsed demo', or give -s"
                raise BusError(error.status, f"{error}; {hint}") from None
        return self._client

    def close(self) -> None:
        if self._client:
            self._client.close()

    async def call(self, method: str, target: str = CONTROL, /, **arguments: object) -> Table:
        """The `result` of a call. Arguments that are None are left out."""
        client = await self.client()
        given = {name: value for name, value in arguments.items() if value is not None}
        try:
            result = (await client.call(target, method, given)).get("result")
        except BusError as error:
            if error.status == Status.NOT_FOUND and error.reply is None:
                raise BusError(error.status, _ABSENT[target]) from None
            raise
        if not isinstance(result, dict):
            raise BusError(Status.PARSE_ERROR, f"the reply of {target} is not evsed's")
        return result

    async def _path(self) -> str:
        if self._named_path is not None:
            return self._named_path
        deadline = time.monotonic() + self._timeout_s
        while demo := demo_record.find():
            self._to_demo = True
            if demo.url:
                return demo.socket
            if time.monotonic() > deadline:
                raise BusError(Status.CONNECTION_FAILED, "the demo is still starting")
            await asyncio.sleep(0.05)
        if self._to_demo:  # whoever was talking to a demo must not end up at a real station
            raise BusError(Status.CONNECTION_FAILED, "the demo has ended")
        if directory := demo_record.named_directory():
            message = f"no demo is running in {directory}, which ${demo_record.VARIABLE} names"
            raise BusError(Status.CONNECTION_FAILED, message)
        return DEFAULT_SOCKET
