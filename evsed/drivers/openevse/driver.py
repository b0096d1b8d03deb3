"""Keeps an OpenEVSE at the wanted state.

Each round reads the board, takes away what it may not offer, reports, and only then gives more.
"""

import asyncio
import logging
import math
from collections.abc import Callable

from evsed.drivers.base import SerialDriver, loop_time
from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Line, State
from evsed.drivers.openevse.config import OpenEvseConfig
from evsed.drivers.openevse.dialogue import Dialogue, Restarted
from evsed.drivers.openevse.heartbeat import Heartbeat
from evsed.drivers.openevse.link import Link
from evsed.drivers.openevse.steering import Steering
from evsed.station.board import MAX_CURRENT_A, BoardInfo, Capabilities, Reading, Setpoint
from evsed.station.errors import BoardError, Refused, Unsupported
from evsed.station.faults import Fault, fault_text

log = logging.getLogger(__name__)


class OpenEvseDriver(SerialDriver):
    Config = OpenEvseConfig
    TEXT_PROTOCOL = True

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
        )
        self._config = config
        self.forget_board()

    def forget_board(self) -> None:
        link = Link(self._write, self._take_line, self._take_damage)
        self._board = Dialogue(link, self._config.voltage_v, self._count_timeout)
        self._steering = Steering(self._board, lambda: self.setpoint.current_a)
        self._heartbeat = Heartbeat(self._board, self._config)
        self._info: BoardInfo | None = None
        self._reported: Reading | None = None
        self._introduced = False  # the port has had a reading, so the setpoint is a considered one
        self._booting = False  # between the first line of a boot and the last, which count as one reset
        self._chores_at = -math.inf

    # What the port asks for

    def want(self, setpoint: Setpoint) -> None:
        # Until the first round, so that a restart takes up a save that the last daemon could not finish.
        # After it, so that no save outlasts the limit that it was for.
        if setpoint.save_ceiling and (not self._introduced or self._steering.saving):
            self._steering.plan_save(setpoint.ceiling_a)
        super().want(setpoint)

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
        self._reported = None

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
            self._begin_boot()
            self._booting = False
        elif line.word == "OK":
            self._board.unnumbered_version = codec.parse_version(line.values)

    def _take_transition(self, status: codec.Status, pilot_a: int) -> None:
        if status.state == State.STARTING and not pilot_a:  # sent once, ahead of the self-test
            self._booting = False
            self._begin_boot()
            self._booting = True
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
        if view.fault != fault and view.connected == connected and self._reported is not None:
            asyncio.get_running_loop().call_soon(self._report_fault)

    def _report_fault(self) -> None:
        if self._reported is not None and self._board.view.connected == self._reported.connected:
            self._report()

    def _begin_boot(self) -> None:
        if not self._booting:
            self.board_resets += 1
            if self._reported is not None:  # a board that keeps rebooting must not fill the log
                log.warning("%s: the OpenEVSE has restarted", self.line.path)
        self._board.take_boot()
        self.wake.set()
        if self._reported is not None:
            self._reported = None
            asyncio.get_running_loop().call_soon(self._report_unknown)

    def _report_unknown(self) -> None:
        if self._reported is None and not self.link_problem:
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
        self._reported = None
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
        booted, self._board.booted = self._board.booted, False
        self._steering.begin()
        if booted and self._introduced and self.is_identified:  # it is about to offer its saved maximum
            await self._board.poll()
            await self._steering.restrain()
        await self._board.read_version()
        self._booting = False
        await self._board.poll()
        await self._board.read_serial()
        self.identify(self._board.serial)
        await self._board.set_voltage()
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
        if self._introduced:
            await self._steering.restrain()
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
        if not self._introduced:
            self._introduced = True
            await self._steering.restrain()
        await self._steering.save()
        if await self._steering.work_lock():
            await self._measure()
        if chores:
            await self._heartbeat.beat()
            self._chores_at = began
        await self._steering.offer()
        if view.measured_at != view.changes:
            await self._measure()
        self._report()
        self.refresh_requests.finish()

    async def _rest(self) -> None:
        poll_at = self._board.polled_at + self._poll_s()
        if poll_at > loop_time():
            await self.sleep_until(poll_at)
        if self._board.booted:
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
            if self._introduced:
                await self._steering.restrain()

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
        if info != self._info or self._reported is None:
            self._info = info
            self.listener.board_identified(info)
        voltage_v = (self._board.has_voltmeter and view.voltage_v) or self._config.voltage_v
        reading = view.reading(voltage_v, phases, scale)
        if self._steering.setpoint_refused and not reading.fault:
            reading = reading._replace(fault=Fault.SETPOINT_REFUSED)
        if always or reading != self._reported:
            self._reported = reading
            self.listener.board_read(reading)
