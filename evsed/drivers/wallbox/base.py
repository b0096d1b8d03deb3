"""What the drivers of all Modbus wallboxes share.

Each round reads the wallbox, reports to the port, and only then steers.
"""

import contextlib
import dataclasses
import math
from abc import abstractmethod
from collections.abc import Awaitable, Callable, Iterator, Sequence
from typing import ClassVar, TypeVar

from evsed.drivers.driver import BoardLost, Driver, loop_time
from evsed.drivers.wallbox.config import PhaseSwitchingConfig, WallboxConfig
from evsed.drivers.wallbox.phases import LOAD_A, PhaseSwitch
from evsed.modbus import Failure, ModbusDevice, ModbusError
from evsed.station.board import MIN_CURRENT_A, BoardInfo, Capabilities, Reading, Setpoint
from evsed.station.faults import Fault
from evsed.station.plausible import within
from evsed.system.trace import Frame

T = TypeVar("T")

_FAULTS = {
    Failure.SILENT: Fault.BOARD_SILENT,
    Failure.BAD_FRAME: Fault.BAD_FRAMES,
    Failure.REFUSED: Fault.REQUEST_REFUSED,
}
# Beyond these, a value is a marker for "not measured", or garbled.
_MOST_A = 200.0
_MOST_V = 500.0
_MOST_W = 100_000.0


def with_load(
    reading: Reading,
    currents_a: Sequence[float | None],
    voltages_v: Sequence[float | None],
    power_w: float | None,
) -> Reading:
    """Adds the measured values. A phase that is not measured makes all the currents unknown."""
    known_a = tuple(round(abs(each), 3) for each in currents_a if each is not None and abs(each) <= _MOST_A)
    known_v = [each for each in voltages_v if each is not None and 0 <= each <= _MOST_V]
    live_v = [each for each in known_v if each >= 50]
    power_w = within(power_w, -100, _MOST_W)
    reading = reading._replace(
        voltage_v=round(sum(live_v) / len(live_v), 1) if live_v else None,
        phase_voltages_v=tuple(round(each, 1) for each in known_v) if len(known_v) == 3 else None,
        power_w=None if power_w is None else round(max(power_w, 0.0), 1),
    )
    if len(known_a) < 3:
        return reading
    phases = sum(each >= LOAD_A for each in known_a)
    return reading._replace(current_a=max(known_a), phase_currents_a=known_a, phases=phases or None)


class WallboxDriver(Driver):
    """The driver of one socket of a wallbox. A subclass knows the registers."""

    ATTEMPTS = 3  # at a request that gets no reply, or a damaged one
    POLL_S = 2.0
    SETTLING_POLL_S = 0.5  # after a command
    LONGEST_REST_S = 6.0
    REFUSED_S = 20.0  # how long the wallbox may offer too much before that is a fault
    REFUSAL_HINT: ClassVar[str] = ""  # what makes this kind of wallbox ignore its setpoint
    CARD_REGISTER: ClassVar[int | None] = None
    REFUSAL_SHOWN_S = 15.0  # longer than the wait for the next attempt
    SWITCH_GAP_S = 60.0

    def __init__(self, config: WallboxConfig, capabilities: Capabilities) -> None:
        super().__init__(config, str(config.link))
        self.modbus = ModbusDevice(
            config.link, control=True, trace=self.trace, card_register=self.CARD_REGISTER
        )
        if isinstance(config, PhaseSwitchingConfig) and config.phase_switching:
            capabilities = dataclasses.replace(
                capabilities,
                can_switch_phases=True,
                switches_down_only=config.switch_down_only,
                min_current_one_phase_a=capabilities.round_up(config.min_current_one_phase_a),
            )
        self.capabilities = capabilities
        self.phase_switch = PhaseSwitch(capabilities.phase_switch_s, self.SWITCH_GAP_S)
        self.info = BoardInfo("", "", "", capabilities.max_current_a)
        self.reading = Reading(connected=None)
        self._unreachable = Fault.HOST_UNREACHABLE if config.host else Fault.DEVICE_MISSING
        self._told_info: BoardInfo | None = None
        self._over_since = math.inf
        self._before_switch_a = 0.0  # the last offer outside a switch
        self._card: str | None = None
        self._refusal, self._refused_at = "", -math.inf

    @abstractmethod
    async def read_identity(self) -> BoardInfo:
        """Begins a conversation: forgets what the wallbox was told, and writes nothing."""

    @abstractmethod
    async def read_state(self) -> Reading:
        """May also change `info`, and call `take_card`."""

    @abstractmethod
    async def steer(self) -> bool:
        """Moves the wallbox towards `target_a`, and feeds its watchdog. Returns whether it changed it."""

    def want(self, setpoint: Setpoint) -> None:
        if setpoint != getattr(self, "setpoint", None):
            super().want(setpoint)

    async def try_to_steer(self) -> bool:
        """A wallbox that refuses a command is in a fault, but its readings still hold."""
        try:
            return await self.steer()
        except ModbusError as error:
            if error.kind is not Failure.REFUSED:
                raise
            self._refusal, self._refused_at = str(error), loop_time()
            return False

    def ignores_setpoint(self, reading: Reading) -> bool:
        """Whether the wallbox does not follow at this moment. That is a fault if it lasts."""
        wanted_a = self.wanted_a()
        still_draws = not wanted_a and (reading.current_a or 0.0) >= LOAD_A
        return still_draws or (reading.offered_a or 0.0) > wanted_a + self.capabilities.step_a

    def may_switch_now(self) -> bool:
        return not self.reading.fault

    def wanted_a(self) -> float:
        current_a = self.capabilities.round_down(min(self.setpoint.current_a, self.info.max_current_a))
        return current_a if current_a >= MIN_CURRENT_A else 0.0

    def target_a(self) -> float:
        """The wanted current is meant for the wanted phases, so no raise comes ahead of a switch."""
        if self.phase_switch.target is not None or self.due_phases():
            return min(self.wanted_a(), self._before_switch_a)
        return self.wanted_a()

    def due_phases(self) -> int | None:
        """The phases that the wallbox is to be switched to now, if any."""
        wanted = self.setpoint.switch_phases if self.capabilities.can_switch_phases else None
        return wanted if self.phase_switch.is_due(wanted, loop_time()) and self.may_switch_now() else None

    def take_card(self, uid: str) -> None:
        """Takes the register that holds the last card. What it held at the start is of unknown age."""
        if uid and self._card not in (None, uid):
            self.notify("board_card_read", uid)
        self._card = uid

    async def ask(self, request: Callable[[], Awaitable[T]]) -> T:
        """For a request that can be repeated without harm."""
        for _ in range(self.ATTEMPTS - 1):
            try:
                return await self.ask_once(request)
            except ModbusError as error:
                if not error.is_passing:
                    raise
        return await self.ask_once(request)

    async def ask_once(self, request: Callable[[], Awaitable[T]]) -> T:
        try:
            return await request()
        except ModbusError as error:
            self.timeouts += error.kind is Failure.SILENT
            self.frame_errors += error.kind is Failure.BAD_FRAME
            raise

    async def converse(self) -> None:
        self._told_info, self._card, self._over_since = None, None, math.inf
        self.info = await self.read_identity()
        # A wallbox may have restarted behind a connection that was opened again.
        connections = self.modbus.connections
        while connections == self.modbus.connections:
            await self._round()

    @contextlib.contextmanager
    def losing_the_board(self) -> Iterator[None]:
        try:
            yield
        except ModbusError as error:
            raise BoardLost(_FAULTS.get(error.kind, self._unreachable), str(error)) from error

    async def read_version(self) -> tuple[str, str]:
        info = await self.read_identity()
        return info.firmware, info.serial

    def frames_without_cards(self) -> list[Frame]:
        return self.modbus.frames_without_cards()

    def disconnect(self) -> None:
        self.modbus.close()

    async def _round(self) -> None:
        self.wake.clear()
        self.refresh_requests.begin()
        began = loop_time()
        self._report(await self.read_state())
        read_s = loop_time() - began
        changed = await self.try_to_steer()
        self.refresh_requests.finish()
        # On a crowded line each wallbox waits longer, which leaves room for the meters.
        rest_s = min(max(self.POLL_S, 2 * read_s), self.LONGEST_REST_S)
        hurried = changed or self.phase_switch.target is not None
        await self.sleep_until(loop_time() + (min(self.SETTLING_POLL_S, rest_s) if hurried else rest_s))

    def _report(self, reading: Reading) -> None:
        now, switch = loop_time(), self.phase_switch
        if self.capabilities.can_switch_phases:
            switch.follow(reading, now)
            stays = f"The port switches no phases until the car leaves: {switch.problem}"
            self.warn("phases", stays if switch.problem else None)
        if switch.target is None:
            self._before_switch_a = reading.offered_a or 0.0
        ignores = switch.target is None and self.ignores_setpoint(reading)
        self._over_since = min(self._over_since, now) if ignores else math.inf
        overdue = now >= self._over_since + self.REFUSED_S
        self.warn("setpoint", self.REFUSAL_HINT if overdue and self.REFUSAL_HINT else None)
        refused = now < self._refused_at + self.REFUSAL_SHOWN_S
        self.warn("command", f"{self.address}: {self._refusal}" if refused else None)
        own_fault = Fault.REQUEST_REFUSED if refused else Fault.SETPOINT_REFUSED if overdue else Fault.NONE
        self.reading = reading
        self.link_is_up()
        if self.info != self._told_info:
            self._told_info = self.info
            self.listener.board_identified(dataclasses.replace(self.info, device=self.address))
        fault = reading.fault or own_fault
        self.listener.board_read(reading._replace(fault=fault, switched_phases=switch.phases))
