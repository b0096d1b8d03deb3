"""Gives each port its own board, in whatever order the USB adapters have come up.

The configured serial devices form one pool. Each driver holds one of them, and two drivers exchange theirs
when a board answers to the wrong one. A port whose controller section has changed has no claim on a board,
so the user's order of controllers still decides the ports' numbers.
"""

import logging
import math

from evsed.drivers.base import SerialDriver
from evsed.station.faults import Fault
from evsed.station.port import Port
from evsed.station.station import MAX_PORTS, Station
from evsed.station.storage import KeyValueStore

log = logging.getLogger(__name__)

# A board does not answer the other kind's driver, so silent devices are offered to that driver this often.
TRY_AGAIN_S = 120.0


class _Member:
    """One port with a serial driver, and what is known of the device that it holds."""

    def __init__(self, port: Port, driver: SerialDriver, stored: KeyValueStore) -> None:
        self.port = port
        self.driver = driver
        self.home = driver.address  # the device on which its own board answered last
        self.found: str | None = None  # the name of the board that answers; empty if the driver does not tell
        self.failed = False  # no board has answered in a whole attempt on this device
        self.is_undecided = False
        self._stored = stored
        self._controller = f"{port.capabilities.model} {driver.address}"
        record = stored.get(str(port.number))
        self.own: str  # the name of the port's board, or empty if it has no claim on one
        if record is None:
            # Version 0.1.0 named a board without a serial number after its device, which proves nothing.
            self.own = "" if " /" in port.last_board else port.last_board
        else:
            self.own = record["board"] if record["controller"] == self._controller else ""

    @property
    def has_own_board(self) -> bool:
        return self.found == self.own

    def accept(self) -> None:
        """Makes the board that answers, if there is one, the port's own."""
        if self.found is None:
            return
        self.own, self.home = self.found, self.driver.address
        self._stored.put(str(self.port.number), {"controller": self._controller, "board": self.own})
        self.set_undecided(None)

    def set_undecided(self, why: str | None) -> None:
        if why or self.is_undecided:
            self.is_undecided = bool(why)
            self.port.set_undecided(why)

    def move_to(self, device: str) -> None:
        self.found, self.failed = None, False
        self.driver.move_to(device)


class DeviceMatcher:
    """The watcher of all serial drivers, which moves them between the configured devices."""

    def __init__(self, station: Station, stored: KeyValueStore) -> None:
        self._clock = station.clock
        self._members: dict[SerialDriver, _Member] = {}
        self._faults: dict[str, int] = {}  # of each device at its latest attempt
        self._tried_at: dict[tuple[str, str], float] = {}  # by model and device
        for port in station.ports:
            if isinstance(port.board, SerialDriver):
                member = self._members[port.board] = _Member(port, port.board, stored)
                port.board.watcher = self
                port.on_installed = member.accept
        # A port that is gone or changed gives up its claim for good. Otherwise the claim would come back
        # with its section, and take the board from the port that has had it since.
        claiming = {member.port.number for member in self._members.values() if member.own}
        for number in range(1, MAX_PORTS + 1):
            if number not in claiming and (record := stored.get(str(number))):
                stored.put(str(number), record | {"board": ""})

    def identified(self, driver: SerialDriver, name: str) -> None:
        member = self._members[driver]
        member.found, member.failed = name, False
        self._note(driver.address, Fault.NONE)
        self._review()

    def lost(self, driver: SerialDriver, fault: int) -> None:
        member = self._members[driver]
        member.found, member.failed = None, True
        self._note(driver.address, fault)
        self._tried_at[driver.capabilities.model, driver.address] = self._clock.monotonic()
        self._review()
        if member.failed:
            self._search(member, fault)

    def _note(self, device: str, fault: int) -> None:
        """An adapter that comes or goes may bring another board, so every attempt is worth making again."""
        was_missing = self._faults.get(device) == Fault.DEVICE_MISSING
        if was_missing != (fault == Fault.DEVICE_MISSING):
            self._tried_at.clear()
        self._faults[device] = fault

    def _review(self) -> None:
        members = self._members.values()
        for member in members:
            if member.found and not member.has_own_board and (owner := self._waiting_owner(member.found)):
                log.warning(
                    "port %d: its board answers on %s; the adapters have been renumbered",
                    *(owner.port.number, member.driver.address),
                )
                _exchange(member, owner)
        for member in members:
            if member.found is not None:
                if doubt := self._doubt(member):
                    member.set_undecided(
                        f"{doubt}. Mend that, or set the installer's limit again to accept it"
                    )
                else:
                    member.accept()

    def _waiting_owner(self, name: str) -> _Member | None:
        members = self._members.values()
        return next((each for each in members if each.own == name and not each.has_own_board), None)

    def _doubt(self, member: _Member) -> str:
        """Why the board that answers cannot be taken for the port's own or its replacement."""
        if member.has_own_board or not (member.own and member.found):
            return ""
        device = member.driver.address
        for other in self._members.values():
            if other.own == member.found:
                return f"The board on {device} has the same name as that of port {other.port.number}"
        for other in self._members.values():
            if other.found is None:
                return (
                    f"An unknown board answers on {device}, and the port's own may be on "
                    f"{other.driver.address}, where none answers"
                )
        return ""

    def _search(self, member: _Member, fault: int) -> None:
        """Offers a silent device to a driver of another kind that misses its board, or takes that back."""
        device, now = member.driver.address, self._clock.monotonic()
        others = [other for other in self._members.values() if other.failed and other is not member]
        for other in others:
            model = other.port.capabilities.model
            is_due = now - self._tried_at.get((model, device), -math.inf) >= TRY_AGAIN_S
            if fault == Fault.BOARD_SILENT and other.own and is_due:
                _exchange(member, other)
                return
        for other in others:
            if other.driver.address == member.home:
                _exchange(member, other)
                return


def _exchange(first: _Member, second: _Member) -> None:
    first_device, second_device = first.driver.address, second.driver.address
    first.move_to(second_device)
    second.move_to(first_device)
