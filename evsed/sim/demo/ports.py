"""The simulated ports of a station, and what can be done to them."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

from evsed import registry
from evsed.config import schema, uci
from evsed.config.uci import near_miss
from evsed.sim.demo.config import section
from evsed.sim.pty import PtyBoard
from evsed.station.board import Capabilities

if TYPE_CHECKING:
    from evsed.sim.modbus import ModbusServer
    from evsed.sim.wallboxes.base import SimWallbox

BOARDS = {name: entry for name, entry in registry.DRIVERS.items() if entry.simulator}
SLEEPY_CAR = "sleepy-car"
SLEEPS_AFTER_S = 3.0


class SimPort(PtyBoard):
    """A simulated board on a serial device, and the car in front of it."""

    LINE_FAULTS: tuple[str, ...] = ("silent", "noise", "vanish")

    def __init__(self, number: int, kind: str, directory: str, speed: float = 1.0) -> None:
        board = registry.load_target(BOARDS[kind].simulator)(serial=number)
        super().__init__(board, os.path.join(directory, f"tty{number}"), speed, number)
        self.number = number
        self.kind = kind
        self.phase = (number - 1) % 3  # of the supply, from 0; each port has one
        self.fault_names = (*self.board.FAULTS, "reset", *self.LINE_FAULTS, SLEEPY_CAR)
        self.active_faults: list[str] = []
        driver = registry.load(BOARDS[kind])
        self.option_names = {option.name for option in schema.options_of(driver.Config)}
        config = schema.load(driver.Config, uci.parse(self.section())[0])
        self.capabilities: Capabilities = driver(config).capabilities
        self.can_pause = self.capabilities.can_pause

    async def listen(self) -> None:
        """Makes the board reachable, if starting it does not."""

    def section(self, **options: object) -> str:
        return section("controller", f"port{self.number}", driver=self.kind, **self._address(), **options)

    def _address(self) -> dict[str, str]:
        return {"device": self.path}

    def _set_silent(self, silent: bool) -> None:
        self.silent = silent

    def plug(self, battery: float | None = None) -> None:
        """`battery` is how full the car is, from 0 to 1. It also applies to one that is already there."""
        if battery is not None:
            self.board.car.plug(battery)
        elif not self.board.car.plugged:
            self.board.car.plug()

    def unplug(self) -> None:
        self.board.car.unplug()

    def fault(self, name: str) -> None:
        """'none' removes every cause; the board then recovers as the real one does. Raises ValueError."""
        match name:
            case "none":
                self.board.clear_faults()
                self._set_silent(False)
                self.noise = 0.0
                self.board.car.sleeps_after_s, self.board.car.asleep = None, False
                self.attach()
                self.active_faults.clear()
            case "reset":
                self.board.reset()
            case "silent":
                self._set_silent(True)
            case "noise" if name in self.LINE_FAULTS:
                self.noise = 0.01
            case "vanish":
                self.detach()
            case _ if name == SLEEPY_CAR:
                self.board.car.sleeps_after_s = SLEEPS_AFTER_S * self.speed
            case _ if name in self.board.FAULTS:
                self.board.inject(name)
            case _:
                hint = near_miss(name, ("none", *self.fault_names))
                raise ValueError(f"the {self.kind} board has no fault {name[:40]!r}; {hint}")
        if name not in ("none", "reset", *self.active_faults):
            self.active_faults.append(name)


class NetworkPort(SimPort):
    """A simulated wallbox that answers Modbus TCP on loopback, as its own or through a gateway."""

    LINE_FAULTS = ("silent", "vanish")
    _host = "127.0.0.1"  # with its port, once it listens

    @property
    def _server(self) -> "ModbusServer":
        return cast("SimWallbox", self.board).server

    async def listen(self) -> None:
        self._host = await self._server.listen_tcp()

    def attach(self) -> None:
        self._server.unplugged = False

    def detach(self) -> None:
        self._server.unplug()

    def stop(self) -> None:
        super().stop()
        self._server.close()

    def _address(self) -> dict[str, str]:
        return {"host": self._host}

    def _set_silent(self, silent: bool) -> None:
        self._server.silent = silent


def is_wallbox(kind: str) -> bool:
    """Raises ImportError."""
    return any(option.name == "host" for option in schema.options_of(registry.load(BOARDS[kind]).Config))


def make_ports(kinds: Sequence[str], directory: str, speed: float = 1.0) -> list[SimPort]:
    return [
        (NetworkPort if is_wallbox(kind) else SimPort)(number, kind, directory, speed)
        for number, kind in enumerate(kinds, 1)
    ]
