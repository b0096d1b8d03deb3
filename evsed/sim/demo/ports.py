"""The simulated ports of a station, and what can be done to them."""

import os
from collections.abc import Sequence

from evsed import registry
from evsed.config import schema, uci
from evsed.config.uci import near_miss
from evsed.sim.demo.config import section
from evsed.sim.pty import PtyBoard
from evsed.station.board import Capabilities

BOARDS = {name: entry for name, entry in registry.DRIVERS.items() if entry.simulator}
SLEEPY_CAR = "sleepy-car"
SLEEPS_AFTER_S = 3.0
LONGEST_HEARTBEAT_S = 65
NAMES = {1: "Garage", 2: "Driveway"}


class SimPort(PtyBoard):
    """A simulated board on a serial device, and the car in front of it."""

    def __init__(self, number: int, kind: str, directory: str, speed: float = 1.0) -> None:
        board = registry.load_target(BOARDS[kind].simulator)(serial=number)
        super().__init__(board, os.path.join(directory, f"tty{number}"), speed, number)
        if is_wallbox(kind):  # its watchdog would expire between two polls
            self.speed, board.energy_speed = 1.0, speed
        self._sleeps_after_s = SLEEPS_AFTER_S * speed
        self.number = number
        self.kind = kind
        self.phase = (number - 1) % 3  # of the supply, from 0; each port has one
        self.fault_names = (*self.board.FAULTS, "reset", "silent", "noise", "vanish", SLEEPY_CAR)
        self.active_faults: list[str] = []
        driver = registry.load(BOARDS[kind])
        self._option_names = {option.name for option in schema.options_of(driver.Config)}
        config = schema.load(driver.Config, uci.parse(self.section())[0])
        self.capabilities: Capabilities = driver(config).capabilities
        self.can_pause = self.capabilities.can_pause

    def section(self, **options: object) -> str:
        return section("controller", f"port{self.number}", driver=self.kind, device=self.path, **options)

    def patience(self) -> dict[str, int]:
        """The option that a board needs if it runs fast, and so misses its heartbeat sooner."""
        needed = self.speed > 1 and "heartbeat_interval" in self._option_names
        return {"heartbeat_interval": LONGEST_HEARTBEAT_S} if needed else {}

    def naming(self) -> dict[str, str]:
        """The option that names it on the pages, if it has a name."""
        return {"name": NAMES[self.number]} if self.number in NAMES else {}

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
                self.silent, self.noise = False, 0.0
                self.board.car.sleeps_after_s, self.board.car.asleep = None, False
                self.attach()
                self.active_faults.clear()
            case "reset":
                self.board.reset()
            case "silent":
                self.silent = True
            case "noise":
                self.noise = 0.01
            case "vanish":
                self.detach()
            case _ if name == SLEEPY_CAR:
                self.board.car.sleeps_after_s = self._sleeps_after_s
            case _ if name in self.board.FAULTS:
                self.board.inject(name)
            case _:
                hint = near_miss(name, ("none", *self.fault_names))
                raise ValueError(f"the {self.kind} board has no fault {name[:40]!r}; {hint}")
        if name not in ("none", "reset", *self.active_faults):
            self.active_faults.append(name)


def is_wallbox(kind: str) -> bool:
    return BOARDS[kind].extra == "modbus"


def make_ports(kinds: Sequence[str], directory: str, speed: float = 1.0) -> list[SimPort]:
    return [SimPort(number, kind, directory, speed) for number, kind in enumerate(kinds, 1)]
