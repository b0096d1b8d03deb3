"""The ways onto the bus. The same service runs behind each."""

import socket
from typing import Protocol

from evsed.component import Control
from evsed.ubus.connection import dial
from evsed.ubus.service import Service


class Route(Protocol):
    """A source of connections to the bus."""

    async def connect(self) -> socket.socket:
        """A socket that speaks ubusd's protocol. Raises BusError."""

    async def close(self) -> None: ...


class _Direct:
    """The route to ubusd's own socket."""

    def __init__(self, socket_path: str) -> None:
        self._socket_path = socket_path

    async def connect(self) -> socket.socket:
        return dial(self._socket_path)

    async def close(self) -> None:
        pass


class Binding:
    """The daemon's place on the bus, where it keeps the evse.control object."""

    def __init__(self, name: str, socket_path: str, route: Route, control: Control) -> None:
        self._facts = {"binding": name, "socket": socket_path}
        self._route = route
        self._publisher = Service(control, route.connect, exact_arguments=name == "python3-ubus").publisher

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
    route: Route
    if name == "native":
        route = _Direct(socket_path)
    elif name == "builtin":
        from evsed.ubus.builtin import BuiltIn

        route = BuiltIn(socket_path)
    else:
        from evsed.ubus.relay_process import RelayProcess

        route = RelayProcess(socket_path)
    return Binding(name, socket_path, route, control)
