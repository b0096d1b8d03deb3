"""Keeps an OpenEVSE at the wanted state.

Each round reads the board, takes away what it may not offer, reports, and only then gives more.
"""

import asyncio
import contextlib
import logging
import math
from collections.abc import Callable
from enum import Enum, auto

from evsed.drivers.base import SerialDriver, loop_time
from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Line, State
from evsed.drivers.openevse.config import OpenEvseConfig
from evsed.drivers.openevse.dialogue import Dialogue, Restarted
from evsed.drivers.openevse.heartbeat import Heartbeat
from evsed.drivers.openevse.link import RapiLink
from evsed.drivers.openevse.settings import BoardSettings
from evsed.drivers.openevse.steering import Steering
from evsed.station.board import MAX_CURRENT_A, BoardInfo, Capabilities, Reading, Setpoint
from evsed.station.errors import BoardError, Refused, Unsupported
from evsed.station.faults import Fault, fault_text

log = logging.getLogger(__name__)


class Stage(Enum):
    """The board's life cycle. A boot leads to SELF_TEST from any stage, and a lost link to CONNECTING."""

    CONNECTING = auto()  # it is being read for the first time in this conversation
    SELF_TEST = auto()  # it has announced a boot, and hears nothing yet
    BOOTED = auto()  # it is about to offer its saved maximum, and is being set up again
    RUNNING = auto()  # the port has its readings


class OpenEvseDriver(SerialDriver):
    """The driver of an OpenEVSE controller."""

    Config = OpenEvseConfig
    ON_SERIAL_LINE = TEXT_PROTOCOL = True

    SETTLING_POLL_S = 0.25
    CHARGING_POLL_S = 1.0
    IDLE_POLL_S = 3.0
    CHORES_S = 5.0  # heartbeat and temperatures

    def __init__(self, config: OpenEvseConfig) -> None:
        super().__init__(config)
        self.capabilities = Capabilities(
            model="OpenEVSE",
            can_pause=True,
            max_current_a=MAX_CURRENT_A,
            step_a=1.0,
            counter_step_wh=float(config.phases or 1),
            temperature_sensors=3,
            measures_voltage=False,
            energy_estimated=True,
            nominal_voltage_v=config.voltage_v,
            phases=config.phases or 1,
            stated_phases=config.phases,
            can_wake=config.wake_car,
        )
        self._config = config
        self.forget_board()

    def forget_board(self) -> None:
        link = RapiLink(self._write, self._take_line, self._take_damage)
        self._board = Dialogue(link, self._config.voltage_v, self._count_timeout)
        self._steering = Steering(self._board, lambda: self.setpoint)
        self._heartbeat = Heartbeat(self._board, self._config, self.warn)
        self._settings = BoardSettings(self._board, self._config, self.address, self.warn)
        self._info: BoardInfo | None = None
        self._reported = Reading(connected=None)
        self._stage = Stage.CONNECTING
        # The port's setpoint counts only once it has had a reading: before that it cannot know of the car.
        self._setpoint_is_informed = False
        self._chores_at = -math.inf

    # What the port asks for

    def want(self, setpoint: Setpoint) -> None:
        # Until the first round, so that a restart takes up a save that the last daemon could not finish.
        # After it, so that no save outlasts the limit that it was for.
        if setpoint.save_ceiling and (not self._setpoint_is_informed or self._steering.saving):
            self._steering.plan_save(setpoint.ceiling_a)
        super().want(setpoint._replace(wake=setpoint.wake and self._config.wake_car))

    async def read_version(self) -> tuple[str, str]:
        while True:
            self._board.round_is_void = False
            with contextlib.suppress(Restarted):  # opening the device resets some boards
                await self._board.read_version()
                await self._board.read_serial()
                return self._board.firmware, self._board.serial

    async def undo_settings(self) -> str:
        board = self._board
        await self.read_version()
        await board.poll()
        heartbeat_off = f"SY 0 {self._config.heartbeat_current_a}"
        full_current = codec.set_current(board.view.saved_max_a or board.view.hardware_max_a)
        for command in (heartbeat_off, "FF B 1", "S5 A", full_current, "FE"):
            await board.ask(command)
        if board.firmware.startswith("9."):  # or it would wait for the daemon after each reset
            await board.ask("FF L 0")
        await board.ask("SB")
        await board.poll()
        return f"the heartbeat is off, the button works, and it offers any car {board.view.pilot_a} A"

    async def save_maximum(self, current_a: float) -> None:
        steering = self._steering
        steering.plan_save(current_a, afresh=True)
        await self._rounds_until(
            lambda: steering.is_saved() or bool(steering.save_problem or self._board.view.fault)
        )
        if not steering.is_saved():
            problem = steering.save_problem or fault_text(self._board.view.fault)
            raise BoardError(f"the OpenEVSE has not saved its maximum yet, and is asked again: {problem}")

    async def release_cable(self) -> None:
        await self.refresh()
        if self._board.view.locked is None:
            raise Unsupported("this OpenEVSE's firmware has no connector lock")
        if self._board.view.fault == Fault.STUCK_RELAY:
            raise Refused("the contactor is stuck closed, so the cable stays locked")
        if self._board.view.locked:
            self._steering.releasing = True
            try:
                await self._rounds_until(lambda: not self._board.view.locked)
            except BoardError:
                self._steering.releasing = False
                raise

    def diagnostics(self) -> dict[str, object]:
        return {
            **super().diagnostics(),
            "protocol": self._board.protocol,
            "late_replies": self._board.link.late_replies,
            "heartbeat": self._heartbeat.supported,
            "heartbeats_missed": self._heartbeat.missed,
        }

    def link_is_down(self, reason: str) -> None:
        self._stage = Stage.CONNECTING

    async def _rounds_until(self, done: Callable[[], bool]) -> None:
        deadline = loop_time() + Dialogue.SILENT_S
        await self.refresh()
        while not done():
            if loop_time() > deadline:
                raise BoardError(f"{self.line.path}: the OpenEVSE does not carry the request out")
            await asyncio.sleep(self.SETTLING_POLL_S)
            await self.refresh()

    # The line, and what the board says unasked

    def _write(self, data: bytes) -> None:
        self.line.write(data)

    def _count_timeout(self) -> None:
        self.timeouts += 1

    def feed(self, data: bytes) -> None:
        self._board.link.feed(data)

    def _take_line(self, line: Line) -> None:
        if line.word == "AT":
            self._take_transition(*codec.parse_transition(line.values))
        elif line.word == "AB":
            self._take_boot(Stage.BOOTED)
        elif line.word == "AN" and line.values == ("0",) and self._stage is Stage.RUNNING:  # a short press
            asyncio.get_running_loop().call_soon(self.notify, "board_button_pressed")
        elif line.word == "OK":
            self._board.unnumbered_version = codec.parse_version(line.values)

    def _take_transition(self, status: codec.Status, pilot_a: int) -> None:
        if status.state == State.STARTING and not pilot_a:  # sent once, ahead of the self-test
            self._take_boot(Stage.SELF_TEST)
            return
        view = self._board.view
        fault, connected = view.fault, view.connected
        if view.saved_max_a is not None:  # RAPI 5.0 sends its maximum in place of the pilot current
            view.pilot_a = pilot_a
        if view.saved_max_a is None or status.state != view.state:  # a cable may change the maximum
            self._board.polled_at = -math.inf
        view.take_status(status)
        self.wake.set()
        # A round can be slow on a faulty board. Unplugging waits for it, to bring the last energy along.
        if view.fault != fault and view.connected == connected:
            asyncio.get_running_loop().call_soon(self._report_fault)

    def _report_fault(self) -> None:
        if self._stage is Stage.RUNNING and self._board.view.connected == self._reported.connected:
            self._report()

    def _take_boot(self, stage: Stage) -> None:
        before, self._stage = self._stage, stage
        if (before, stage) != (Stage.SELF_TEST, Stage.BOOTED):  # the first and last line of one boot
            self.board_resets += 1
        self._board.take_boot()
        self.wake.set()
        if before is Stage.RUNNING:  # a board that keeps rebooting must not fill the log
            log.warning("%s: the OpenEVSE has restarted", self.line.path)
            asyncio.get_running_loop().call_soon(self._report_unknown)

    def _report_unknown(self) -> None:
        if self._stage is not Stage.RUNNING and not self.link_problem:
            self.listener.board_read(Reading(connected=None))

    def _take_damage(self, line: Line) -> None:
        self.frame_errors += 1
        if line.word == "OK" and len(line.values) == 2 and line.values[1][:2] == "1.":
            self._board.unnumbered_version = line.values[0], line.values[1]  # RAPI 1 replies have no checksum
        # It may have been news. The next poll comes soon, yet noise cannot make the driver spin.
        self._board.polled_at = min(
            self._board.polled_at, loop_time() - self._poll_s() + self.SETTLING_POLL_S
        )
        self.wake.set()

    # The conversation

    async def converse(self) -> None:
        if self._stage is Stage.RUNNING:
            self._stage = Stage.CONNECTING
        self._board.begin()
        while True:
            try:
                await self._set_up()
                while True:
                    await self._round()
                    await self._rest()
            except Restarted:
                continue

    async def _set_up(self) -> None:
        self._board.round_is_void = False
        self._steering.begin()
        if self._stage is not Stage.CONNECTING and self._setpoint_is_informed and self.is_identified:
            await self._board.poll()
            await self._steering.apply_reductions()
        await self._board.read_version()
        if self._stage is Stage.SELF_TEST:  # the line that ends the boot was lost
            self._stage = Stage.BOOTED
        await self._board.poll()
        await self._board.read_serial()
        self.identify(self._board.serial)
        await self._board.set_voltage()
        await self._settings.begin()
        self._heartbeat.supported = True
        self._chores_at = -math.inf

    async def _round(self) -> None:
        self.wake.clear()
        self.refresh_requests.begin()
        began = loop_time()
        chores = bool(self.refresh_requests.served) or began >= self._chores_at + self.CHORES_S
        due = chores or began >= self._board.polled_at + self._poll_s()
        if due:
            await self._board.poll()
        if self._setpoint_is_informed:
            await self._steering.apply_reductions()
        view = self._board.view
        if chores:
            view.temperatures_c = await self._board.read_temperatures()
        if (
            self.refresh_requests.served
            or view.measured_at != view.changes
            or (due and (view.relay_closed or self._board.has_voltmeter))
        ):
            await self._measure()
        self.link_is_up()
        self._report(always=due)
        if not self._setpoint_is_informed:
            self._setpoint_is_informed = True
            await self._steering.apply_reductions()
        await self._settings.review()
        await self._steering.save()
        if chores:
            await self._heartbeat.beat()
            self._chores_at = began
        await self._steering.apply_increases()
        await self._steering.work_lock()
        if view.measured_at != view.changes:
            await self._measure()
        self._report()
        self.refresh_requests.finish()

    async def _rest(self) -> None:
        poll_at = self._board.polled_at + self._poll_s()
        if poll_at > loop_time():
            await self.sleep_until(poll_at)
        if self._board.round_is_void:
            raise Restarted

    def _poll_s(self) -> float:
        view = self._board.view
        if self._steering.setpoint_refused:
            return self.CHARGING_POLL_S
        opening = view.asleep and view.relay_closed  # no line says that it has opened
        if opening or self._steering.over_since is not None:
            return self.SETTLING_POLL_S
        return self.CHARGING_POLL_S if view.relay_closed else self.IDLE_POLL_S

    async def _measure(self) -> None:
        for _ in range(3):
            if await self._board.measure(with_lock=bool(self.refresh_requests.served)):
                return
            if self._setpoint_is_informed:
                await self._steering.apply_reductions()

    def _report(self, *, always: bool = False) -> None:
        view = self._board.view
        phases = self.setpoint.phases_or(self.capabilities.phases)
        # The board has one current transformer. Only the builds named 3P multiply by themselves.
        scale = phases / 3 if self._board.firmware.endswith(".3P") else phases
        info = BoardInfo(
            firmware=self._board.firmware,
            serial=self._board.serial,
            counter_id=f"openevse:{self._board.serial}:x{scale:.3g}",
            max_current_a=float(min(view.hardware_max_a, MAX_CURRENT_A)),
            has_lock=view.locked is not None,
            saved_max_a=None if view.saved_max_a is None else float(view.saved_max_a),
            device=self.line.path,
            usb_path=self.line.usb_path,
        )
        is_first, self._stage = self._stage is not Stage.RUNNING, Stage.RUNNING
        if is_first or info != self._info:
            self._info = info
            self.listener.board_identified(info)
        voltage_v = (self._board.has_voltmeter and view.voltage_v) or self._config.voltage_v
        reading = view.reading(voltage_v, phases, scale)
        reading = reading._replace(fault=reading.fault or self._steering.fault)
        if always or is_first or reading != self._reported:
            self._reported = reading
            self.listener.board_read(reading)
