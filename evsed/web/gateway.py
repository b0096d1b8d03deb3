"""JSON-RPC calls to the bus, in the form of uhttpd's /ubus."""

import asyncio
import json
from collections.abc import Collection, Mapping
from typing import Any

from evsed.ubus.client import BusError, Client, Status
from evsed.ubus.methods import METHODS, OBJECT

CALL_TIMEOUT_S = 10.0

# The pages have no login of their own, so they get what their controls need, and never an installer's method.
_CONTROLS = ("set_current", "set_mode", "set_target", "start", "stop", "set_plan", "boost")

NOT_JSON = -32700
BAD_REQUEST = -32600
BAD_PARAMETERS = -32602
NO_OBJECT = -32000
DENIED = -32002


def page_methods(control: bool) -> dict[str, set[str]]:
    """What the pages may call, by object."""
    viewing = {method.name for method in METHODS if method.access == "view"}
    return {OBJECT: viewing.union(_CONTROLS) if control else viewing}


class RpcError(Exception):
    """A call that is answered with a JSON-RPC error."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code


class Gateway:
    """Passes the allowed calls from the pages to the bus."""

    def __init__(self, socket_path: str, allowed: Mapping[str, Collection[str]]) -> None:
        self._allowed = allowed
        self._socket_path = socket_path
        self._client: Client | None = None
        self._connecting = asyncio.Lock()

    def close(self) -> None:
        if self._client:
            self._client.close()

    async def answer(self, body: bytes) -> bytes:
        reply: dict[str, object] = {"jsonrpc": "2.0", "id": None}
        try:
            request = _parse(body)
            reply["id"] = request.get("id")
            reply["result"] = await self._call(*_parameters(request))
        except RpcError as error:
            reply["error"] = {"code": error.code, "message": str(error)}
        return json.dumps(reply).encode()

    async def _call(self, target: str, method: str, arguments: dict[str, Any]) -> list[object]:
        if (target, method) == ("session", "access"):
            return [Status.OK, {"access": self._allows(arguments.get("object"), arguments.get("function"))}]
        if not self._allows(target, method):
            raise RpcError(DENIED, "Access denied")
        try:
            client = await self._connected()
            found = await client.lookup(target)
        except BusError as error:
            raise RpcError(NO_OBJECT, f"Object not found: {error}") from None
        if not found:
            raise RpcError(NO_OBJECT, "Object not found")
        try:
            return [Status.OK, await client.call(found[0].id, method, arguments)]
        except BusError as error:
            return [error.status, error.reply or {"status": "error", "message": str(error)}]

    async def _connected(self) -> Client:
        async with self._connecting:
            if self._client is None or self._client.closed:
                self._client = await Client.connect(self._socket_path, CALL_TIMEOUT_S)
            return self._client

    def _allows(self, target: object, method: object) -> bool:
        return isinstance(target, str) and isinstance(method, str) and method in self._allowed.get(target, ())


def _parse(body: bytes) -> dict[str, Any]:
    try:
        request = json.loads(body, parse_constant=_refuse_constant)
    except RecursionError:
        raise RpcError(NOT_JSON, "Parse error: nested too deeply") from None
    except ValueError as error:
        raise RpcError(NOT_JSON, f"Parse error: {error}") from None
    if not isinstance(request, dict) or not isinstance(request.get("id"), int | str):
        raise RpcError(BAD_REQUEST, "Invalid request: send one JSON-RPC object with an id")
    return request


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number")


def _parameters(request: dict[str, Any]) -> tuple[str, str, dict[str, Any]]:
    match request:
        case {"method": "call", "params": [str(), str(target), str(method), dict(arguments)]}:
            return target, method, arguments
    raise RpcError(BAD_PARAMETERS, "Invalid parameters: 'call' takes [session, object, method, arguments]")
