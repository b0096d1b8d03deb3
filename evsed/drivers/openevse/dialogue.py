"""Asks the board, with repeats where they are harmless, and keeps what it has answered."""

import math
from collections.abc import Callable

from evsed.drivers.base import BoardLost, loop_time
from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Line
from evsed.drivers.openevse.link import RapiLink
from evsed.drivers.openevse.view import BoardView
from evsed.station.faults import Fault

Values = tuple[str, ...]


class Restarted(Exception):
    """The board has booted, so that whatever the round has learnt is void."""


class Dialogue:
    """The questions that the driver asks. Each raises Restarted or BoardLost if the board does not last."""

    REPLY_S = 1.0
    SILENT_S = 6.5  # the firmware hears nothing for 5 s when it overheats

    def __init__(self, link: RapiLink, voltage_v: float, on_timeout: Callable[[], None]) -> None:
        self.link = link
        self.view = BoardView()
        self.firmware = self.protocol = self.serial = ""
        self.has_voltmeter = False
        self.round_is_void = False  # the board has booted, and has not been set up since
        self.unnumbered_version: tuple[str, str] | None = None
        self.polled_at = -math.inf
        self._voltage_v = voltage_v
        self._on_timeout = on_timeout
        self._unanswered_since = math.inf

    def begin(self) -> None:
        self._unanswered_since = math.inf
        if not self.round_is_void:
            # A fault that sleep hides is known only from memory.
            fault, self.view = self.view.fault, BoardView()
            self.view.fault = fault

    def take_boot(self) -> None:
        self.view = BoardView()
        self.round_is_void = True
        self.link.abandon()

    async def _exchange(self, command: str, take: Callable[[Line], object], again: bool) -> Line | None:
        if self.round_is_void:
            raise Restarted
        self._unanswered_since = min(self._unanswered_since, loop_time())
        reply = await self.link.ask(command, take, self.REPLY_S, again=again)
        if reply is not None:
            self._unanswered_since = math.inf
        elif loop_time() > self._unanswered_since + self.SILENT_S:  # also one that does nothing but reboot
            raise BoardLost(Fault.BOARD_SILENT, "the OpenEVSE does not answer")
        if self.round_is_void:
            raise Restarted
        if reply is None:
            self._on_timeout()
        return reply

    async def ask(self, command: str, take: Callable[[Line], object] = lambda reply: None) -> Line:
        """For what can be repeated without harm."""
        again = False
        while (reply := await self._exchange(command, take, again)) is None:
            if command == "GV" and self.unnumbered_version:
                raise self._unsupported("does not number its replies", *self.unnumbered_version)
            again = True
        return reply

    async def read(self, command: str, take: Callable[[Values], object]) -> bool:
        """Returns whether the firmware has that command."""
        reply = await self.ask(command, lambda reply: reply.word == "OK" and take(reply.values))
        return reply.word == "OK"

    async def tell(self, command: str, take: Callable[[Line], object] = lambda reply: None) -> Line | None:
        """For what changes the board: one attempt."""
        reply = await self._exchange(command, take, False)
        if reply is None:
            self.polled_at = -math.inf
        return reply

    def _unsupported(self, problem: str, firmware: str, protocol: str) -> BoardLost:
        return BoardLost(
            Fault.BOARD_UNSUPPORTED,
            f"OpenEVSE firmware {firmware!r} with RAPI {protocol!r} {problem}; "
            "firmware 6.0.0 (RAPI 5) or later is needed",
        )

    async def read_version(self) -> None:
        def take(values: Values) -> None:
            self.firmware, self.protocol = codec.parse_version(values)

        self.firmware = self.protocol = ""
        self.unnumbered_version = None
        await self.read("GV", take)
        # The protocol's number is no longer kept up, so the shape of the status decides.
        if len((await self.ask("GS")).values) < 4:
            raise self._unsupported("is too old", self.firmware, self.protocol)

    async def read_serial(self) -> None:
        def take(values: Values) -> None:
            self.serial = codec.parse_serial(values)

        self.serial = ""
        await self.read("GI", take)

    async def set_voltage(self) -> None:
        """The board sums its energy with this, and forgets it at a reset or a change of service level."""
        reply = await self.ask(f"SV {round(self._voltage_v * 1000)}")
        self.has_voltmeter = reply.word == "NK"

    async def poll(self) -> None:
        def take(values: Values) -> None:
            view.hardware_max_a, view.pilot_a, view.saved_max_a = codec.parse_currents(values)

        view = self.view
        self.polled_at = loop_time()
        if not await self.read("GC", take):
            raise self._unsupported("does not tell its current", self.firmware, self.protocol)
        await self.read_status()

    async def read_status(self) -> None:
        view = self.view
        if not await self.read("GS", lambda values: view.take_status(codec.parse_status(values))):
            raise self._unsupported("does not tell its state", self.firmware, self.protocol)

    async def read_temperatures(self) -> tuple[float | None, ...]:
        found: list[tuple[float | None, ...]] = [(None, None, None)]
        await self.read("GP", lambda values: found.append(codec.parse_temperatures(values)))
        return found[-1]

    async def measure(self, *, with_lock: bool) -> bool:
        """Returns whether plug and relay stood still meanwhile, which the status at the end proves."""

        def take_load(values: Values) -> None:
            view.current_a, view.voltage_v = codec.parse_load(values)

        def take_lock(values: Values) -> None:
            view.locked = codec.parse_locked(values)

        view = self.view
        changes = view.changes
        energy: list[codec.Energy] = []
        await self.read("GG", take_load)
        if with_lock or view.measured_at != changes:
            await self.read("G5", take_lock)
        await self.read("GU", lambda values: energy.append(codec.parse_energy(values)))
        await self.read_status()
        if view.changes != changes:
            view.counter_wh = None
            return False
        view.measured_at = changes
        if energy:
            view.take_energy(energy[0])
        if not self.has_voltmeter and abs((view.voltage_v or 0) - self._voltage_v) > 0.01:
            await self.set_voltage()
        return True
