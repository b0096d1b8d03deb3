"""Talks to a Prism Core: one command at a time, and a setpoint only straight after a clean probe."""

import asyncio
import logging
import math
from collections.abc import Callable

from evsed.drivers.base import BoardLost, ControllerConfig, SerialDriver, loop_time
from evsed.drivers.prism import codec
from evsed.drivers.prism.codec import Commanded, Error, Identity, Limit, Message, Register, Status
from evsed.drivers.prism.view import MAX_CURRENT_A, STEP_A, BoardView
from evsed.station.board import MIN_CURRENT_A, BoardInfo, Capabilities, Setpoint
from evsed.station.faults import Fault

log = logging.getLogger(__name__)

KNOWN_FIRMWARE = "0.3"
OLD_FIRMWARE = ("0.0", "0.1", "0.2")  # 0.2 sends the same status, with a constant in place of the power
_SLOW_REGISTERS = (*codec.VOLTAGE_REGISTERS, codec.TEMPERATURE_REGISTER)


class PrismDriver(SerialDriver):
    """The driver of a Prism Core."""

    ON_SERIAL_LINE = True
    REPLY_S = 0.25
    ATTEMPTS = 10  # together they outlast a boot, during which nothing is answered for a second
    POLL_S = 5.0
    TRIP_POLL_S = 1.0  # when a trip ends, there are 3 s to set the current before the pilot starts
    PUSH_OVERDUE_S = 2.0  # a charging board reports each second; one that has tripped falls silent
    PROBE_GAP_S = 0.1  # so that a noisy line does not keep us probing
    METER_S = 20.0
    RAISE_GAP_S = 5.0  # each setpoint risks crossing a trip, so raises are rationed
    RAISE_BURST = 5
    WRITE_ATTEMPTS = 5
    REFUSED_RETRY_S = 10.0
    SELF_TEST_S = 15.0  # a failed self-test is repeated, and reported, every 6 s

    capabilities = Capabilities(
        model="Prism Core",
        can_pause=False,
        max_current_a=MAX_CURRENT_A,
        step_a=STEP_A,
        counter_step_wh=100.0,
        temperature_sensors=1,
        measures_voltage=True,
        energy_estimated=False,
    )

    def __init__(self, config: ControllerConfig) -> None:
        super().__init__(config)
        self.setpoint = Setpoint(MIN_CURRENT_A, MIN_CURRENT_A)
        self.setpoints_sent = 0
        self._deframer = codec.Deframer()
        self._view = BoardView()
        self._identity: Identity | None = None
        self._live = False  # set up, and reporting to the port
        self._awaited: tuple[Callable[[Message], bool], asyncio.Future[Message | None]] | None = None
        self._unread: list[int] = []
        self._registers: dict[int, int | None] = {}
        self._register_failures = 0
        self._tried: tuple[float, float] | None = None
        self._write_failures = 0
        self._probed_at = self._status_at = self._meter_at = self._currents_at = -math.inf
        self._written_at = self._raise_at = self._self_test_failed_at = -math.inf

    def want(self, setpoint: Setpoint) -> None:
        if setpoint != self.setpoint:
            self._view.doubt |= setpoint.single_phase != self.setpoint.single_phase
            super().want(setpoint)

    def forget_board(self) -> None:
        self._deframer = codec.Deframer()
        self._view = BoardView()
        self._identity, self._live, self._awaited = None, False, None
        self._raise_at = self._self_test_failed_at = -math.inf

    async def read_version(self) -> tuple[str, str]:
        identity = await self._identify()
        return identity.firmware, identity.cpu_id

    def diagnostics(self) -> dict[str, object]:
        return {
            **super().diagnostics(),
            "setpoints_sent": self.setpoints_sent,
            "board_limit": self._view.limit_a if self._live else None,
        }

    def feed(self, data: bytes) -> None:
        for body in self._deframer.feed(data):
            message = codec.decode(body) if body else None
            if message is None:
                self.frame_errors += 1
                self._view.damaged_frame()
            else:
                self._take(message)
        if self._view.doubt:
            self.wake.set()

    async def converse(self) -> None:
        try:
            await self._set_up()
            while True:
                await self._step()
        finally:
            self._live = False

    def _take(self, message: Message) -> None:
        now, view = loop_time(), self._view
        if (self._live and isinstance(message, Identity)) or view.shows_restart(message):
            self._board_restarted()
        if isinstance(message, Error) and message.code == Fault.LEAKAGE_SELF_TEST:
            self._self_test_failed_at = now
        before, overridden = view.status, view.overridden_trip
        if view.take(message, now):
            self._report()
        if view.overridden_trip and not overridden:
            log.error("%s: a setpoint crossed a leakage trip: the contactor may close again", self.line.path)
        if self._awaited is not None and self._awaited[0](message):
            _resolve(self._awaited[1], message)
        if view.status is not None and view.status is not before:
            self._status_at = now
            if before is None or self._needs_attention(before, view.status):
                self.wake.set()

    def _needs_attention(self, before: Status, status: Status) -> bool:
        """Most of a charging board's reports need nothing more, and then the task sleeps on."""
        return (
            (before.state, before.commanded_a) != (status.state, status.commanded_a)
            or not self._view.counter_confirmed
            or bool(self._view.meter.outdated(status))
        )

    def _board_restarted(self) -> None:
        log.warning("%s: the board has restarted", self.line.path)
        self.board_resets += 1
        self._view.restarted()
        self._raise_at = self._meter_at = -math.inf
        self._report()
        if self._live:
            self._live = False
            self.reinitialise()

    def _report(self) -> None:
        if self._live:
            fault = Fault.SETPOINT_REFUSED if self._write_failures >= self.WRITE_ATTEMPTS else 0
            self.listener.board_read(self._view.reading(loop_time(), fault, self.setpoint.single_phase))

    async def _set_up(self) -> None:
        self._view.forget()
        self._tried, self._write_failures = None, 0
        self._unread, self._registers = [], {}
        identity = await self._identify()
        self.identify(identity.cpu_id)
        await self._probe()
        self._queue_registers(_SLOW_REGISTERS + codec.CURRENT_REGISTERS)
        while self._unread:
            await self._read_register()
        await self._probe()
        self._self_test_failed_at = -math.inf
        self.link_is_up()
        self.listener.board_identified(
            BoardInfo(
                firmware=identity.firmware,
                serial=identity.cpu_id,
                counter_id=f"prism:{identity.cpu_id}",
                max_current_a=MAX_CURRENT_A,
                device=self.line.path,
                usb_path=self.line.usb_path,
            )
        )
        self._live = True
        self._report()

    async def _identify(self) -> Identity:
        """A new identity must be heard twice: the port would take a damaged one for a new meter."""
        heard = self._identity
        for _ in range(self.ATTEMPTS + 1):
            reply = await self._ask(codec.ASK_IDENTITY, Identity)
            if not isinstance(reply, Identity):
                continue
            if reply == heard:
                if reply.firmware in OLD_FIRMWARE:
                    reason = f"firmware {reply.firmware} is too old: {KNOWN_FIRMWARE} is needed"
                    raise BoardLost(Fault.BOARD_UNSUPPORTED, reason)
                if reply != self._identity and reply.firmware != KNOWN_FIRMWARE:
                    log.warning("%s: firmware %s is untested", self.line.path, reply.firmware)
                self._identity = reply
                return reply
            heard = reply
        raise self._unanswered()

    async def _step(self) -> None:
        """Does the most urgent thing, so that a lower current never waits behind the meter."""
        self.wake.clear()
        now = loop_time()
        write_at, probe_at = self._write_at(), self._probe_at()
        if now >= write_at:
            await self._write()
        elif now >= probe_at:
            await self._poll()
        elif self._unread:
            await self._read_register()
        elif self.refresh_requests.served:
            self.refresh_requests.finish()
        elif self.refresh_requests.waiting:
            self.refresh_requests.begin()
            self._queue_registers(_SLOW_REGISTERS + codec.CURRENT_REGISTERS)
            await self._poll()
        elif outdated := self._outdated_registers(now):
            self._queue_registers(outdated)
        else:
            await self.sleep_until(min(write_at, probe_at))

    def _probe_at(self) -> float:
        view = self._view
        if view.doubt or view.status is None or not view.counter_confirmed:
            return self._probed_at + self.PROBE_GAP_S
        if view.trip:
            return self._probed_at + self.TRIP_POLL_S
        if view.status.state == codec.CHARGING:
            return min(self._probed_at + self.POLL_S, self._status_at + self.PUSH_OVERDUE_S)
        return self._probed_at + self.POLL_S

    async def _poll(self) -> None:
        await self._probe()
        if not self._view.counter_confirmed:
            await self._ask(codec.ASK_STATUS, Status)
        self._note_convergence()

    async def _probe(self) -> None:
        for _ in range(self.ATTEMPTS):
            self._view.doubt = False
            self._probed_at = loop_time()
            if await self._ask(codec.ASK_LIMIT, Limit) and await self._ask(codec.ASK_STATUS, Status):
                return
        if not self._live and self._identity and self._identity.firmware != KNOWN_FIRMWARE:
            reason = f"firmware {self._identity.firmware} does not answer as {KNOWN_FIRMWARE} does"
            raise BoardLost(Fault.BOARD_UNSUPPORTED, reason)
        raise self._unanswered()

    def _unanswered(self) -> BoardLost:
        if loop_time() < self._self_test_failed_at + self.SELF_TEST_S:
            return BoardLost(Fault.LEAKAGE_SELF_TEST, "the board fails its leakage self-test")
        return BoardLost(Fault.BOARD_SILENT, "the board does not answer")

    def _target(self) -> tuple[float, float]:
        """The limit and the current, on whole percents of duty, since the firmware would round up."""
        round_down = self.capabilities.round_down
        limit_a = round_down(min(max(self.setpoint.ceiling_a, MIN_CURRENT_A), MAX_CURRENT_A))
        return limit_a, round_down(min(max(self.setpoint.current_a, MIN_CURRENT_A), limit_a))

    def _write_at(self) -> float:
        view = self._view
        if view.trip or view.status is None:
            return math.inf
        limit_a, current_a = target = self._target()
        if target == (view.limit_a, view.status.commanded_a):
            return math.inf
        if target == self._tried:
            refused = self._write_failures >= self.WRITE_ATTEMPTS
            return self._written_at + (self.REFUSED_RETRY_S if refused else self.PROBE_GAP_S)
        if limit_a == view.limit_a and current_a > view.status.commanded_a:
            return self._raise_at
        return -math.inf

    async def _write(self) -> None:
        view = self._view
        limit_a, _ = self._tried = self._target()
        self._written_at = loop_time()
        sent = limit_a != view.limit_a
        if sent:
            await self._ask(codec.write_limit(limit_a), Limit)
        await self._probe()
        # Look at the line once more. From here to the write, nothing may wait.
        self.line.read_now()
        _, current_a = self._target()
        if self._is_clear() and view.status is not None and current_a != view.status.commanded_a:
            if current_a > view.status.commanded_a:
                allowance_s = (self.RAISE_BURST - 1) * self.RAISE_GAP_S
                self._raise_at = (
                    min(max(self._raise_at, loop_time() - allowance_s), loop_time()) + self.RAISE_GAP_S
                )
            sent = True
            self.setpoints_sent += 1
            view.setpoint_sent()
            await self._ask(codec.write_current(current_a), Commanded)
            await self._probe()
        if sent and self._tried == self._target() and not view.trip:
            self._write_failures += 1
        self._note_convergence()

    def _is_clear(self) -> bool:
        """Whether a probe has just shown no trip, with nothing on the line since that could be one."""
        view = self._view
        fresh = loop_time() - self._probed_at < self.REPLY_S
        return fresh and self._live and not (view.trip or view.doubt or self._deframer.in_frame)

    def _note_convergence(self) -> None:
        view = self._view
        refused = self._write_failures >= self.WRITE_ATTEMPTS
        if view.status is not None and (view.limit_a, view.status.commanded_a) in (
            self._tried,
            self._target(),
        ):
            self._tried, self._write_failures = None, 0
        if refused:
            self._report()

    def _outdated_registers(self, now: float) -> tuple[int, ...]:
        status = self._view.status
        if status is None:
            return ()
        registers: tuple[int, ...] = _SLOW_REGISTERS if now >= self._meter_at + self.METER_S else ()
        if status.state == codec.CHARGING and now >= self._currents_at + self.POLL_S:
            registers += codec.CURRENT_REGISTERS
        if self._status_at > max(self._meter_at, self._currents_at):  # at most once for each status
            registers += self._view.meter.outdated(status)
        return registers

    def _queue_registers(self, registers: tuple[int, ...]) -> None:
        self._unread = list(dict.fromkeys(registers))
        if codec.VOLTAGE_REGISTERS[0] in registers:
            self._meter_at = loop_time()
            if codec.TEMPERATURE_REGISTER not in registers:
                self._unread.append(codec.TEMPERATURE_REGISTER)
        if codec.CURRENT_REGISTERS[0] in registers:
            self._currents_at = loop_time()

    async def _read_register(self) -> None:
        address = self._unread[0]
        reply = await self._exchange(
            codec.ask_register(address), lambda got: isinstance(got, Register) and got.address == address
        )
        if not isinstance(reply, Register):
            self._register_failures += 1
            await self._probe()  # which ends the conversation if the whole board is silent
            if self._register_failures < 3:
                return
        self._register_failures = 0
        self._registers[self._unread.pop(0)] = reply.value if isinstance(reply, Register) else None
        if not self._unread:
            self._view.meter.update(self._registers)
            self._registers = {}
            self._report()

    async def _ask(self, command: bytes, kind: type[Message]) -> Message | None:
        return await self._exchange(command, lambda got: isinstance(got, kind))

    async def _exchange(self, command: bytes, fits: Callable[[Message], bool]) -> Message | None:
        """Sends once, and returns None after a timeout. The board drops a command while it holds one."""
        loop = asyncio.get_running_loop()
        reply: asyncio.Future[Message | None] = loop.create_future()
        self._awaited = fits, reply
        self.line.write(command)
        timer = loop.call_later(self.REPLY_S, _resolve, reply, None)
        try:
            message = await reply
        finally:
            timer.cancel()
            self._awaited = None
        if message is None:
            self.timeouts += 1
        return message


def _resolve(reply: asyncio.Future[Message | None], message: Message | None) -> None:
    if not reply.done():
        reply.set_result(message)
