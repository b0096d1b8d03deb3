"""The two ways onto the bus. The same service runs behind both."""

import socket
from typing import Protocol

from evsed.component import Control
from evsed.ubus.connection import dial
from evsed.ubus.service import Service


class Route(Protocol):
    async def connect(self) -> socket.socket:
        """A socket that speaks ubusd's protocol. Raises BusError."""

    async def close(self) -> None: ...


class _Direct:
    def __init__(self, socket_path: str) -> None:
        self._socket_path = socket_path

    async def connect(self) -> socket.socket:
        return dial(self._socket_path)

    async def close(self) -> None:
        pass


class Binding:
    def __init__(self, name: str, socket_path: str, route: Route, control: Control) -> None:
        self._facts = {"binding": name, "socket": socket_path}
        self._route = route
        self._publisher = Service(control, route.connect).publisher

    def start(self) -> None:
        """Returns at once, and keeps the object on the bus from then on."""
        self._publisher.start()

    async def stop(self) -> None:
        await self._publisher.stop()
        await self._route.close()

    def diagnostics(self) -> dict[str, object]:
        return {**self._facts, **self._publisher.diagnostics()}


def open_binding(name: str, socket_path: str, control: Control) -> Binding:
    """Does no I/O. Raises ImportError if python3-ubus is chosen but missing."""
    if name == "native":
        return Binding(name, socket_path, _Direct(socket_path), control)
    from evsed.ubus.relay_process import RelayProcess

    return Binding(name, socket_path, RelayProcess(socket_path), control)
