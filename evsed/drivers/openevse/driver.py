"""Keeps an OpenEVSE at the wanted state.

Each round reads the board, takes away what it may not offer, reports, and only then gives more. Nothing
that changes the board is repeated blindly: after a lost reply the next round looks, and decides again.
"""

import asyncio
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass

from evsed.config.schema import integer, number, option
from evsed.drivers.base import BoardLost, ControllerConfig, SerialDriver
from evsed.drivers.openevse import codec
from evsed.drivers.openevse.codec import Line, State
from evsed.drivers.openevse.link import Link
from evsed.drivers.openevse.view import BoardView
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A, BoardInfo, Capabilities, Reading, Setpoint
from evsed.station.errors import BoardError, Refused, Unsupported
from evsed.station.faults import Fault, fault_text

log = logging.getLogger(__name__)

Values = tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class OpenEvseConfig(ControllerConfig):
    voltage_v: float = option(
        number(90, 280), "The supply's voltage on one phase.", default=230.0, name="voltage"
    )
    phases: int = option(integer(1, 3), "How many phases the port is wired for.", default=1)
    # The board multiplies the interval by 1000 in 16 bits.
    heartbeat_interval_s: int = option(
        integer(15, 65),
        "After this many seconds without the daemon, the board falls to the heartbeat current.",
        default=30,
        name="heartbeat_interval",
    )
    heartbeat_current_a: int = option(
        integer(6, 80),
        "The most that the board offers without the daemon.",
        default=6,
        name="heartbeat_current",
    )


class _Restarted(Exception):
    """The board has booted, so that whatever the round has learnt is void."""


class OpenEvseDriver(SerialDriver):
    Config = OpenEvseConfig

    REPLY_S = 1.0
    SILENT_S = 6.5  # the firmware hears nothing for 5 s when it overheats
    SETTLING_POLL_S = 0.25
    CHARGING_POLL_S = 1.0
    IDLE_POLL_S = 3.0
    CHORES_S = 5.0  # heartbeat and temperatures
    REFUSED_S = 5.0  # how long the board may offer too much before that is a fault
    INSIST_S = 10.0  # between attempts at what the board has turned down

    def __init__(self, config: OpenEvseConfig) -> None:
        super().__init__(config)
        self.capabilities = Capabilities(
            model="OpenEVSE",
            can_pause=True,
            max_current_a=MAX_CURRENT_A,
            step_a=1.0,
            counter_step_wh=float(config.phases),
            temperature_sensors=3,
            measures_voltage=False,
            energy_estimated=True,
            nominal_voltage_v=config.voltage_v,
            phases=config.phases,
        )
        self._config = config
        self._link = Link(self._write, self._take_line, self._take_damage)
        self._view = BoardView()
        self._firmware = self._protocol = self._serial = ""
        self._has_voltmeter = False
        self._has_heartbeat = True
        self._heartbeats_missed = 0
        self._info: BoardInfo | None = None
        self._reported: Reading | None = None
        self._introduced = False  # the port has had a reading, so the setpoint is a considered one
        self._booting = False  # between the first line of a boot and the last, which count as one reset
        self._booted = False  # and the conversation has yet to start afresh
        self._unnumbered_version: tuple[str, str] | None = None
        self._polled_at = self._chores_at = -math.inf
        self._unanswered_since = math.inf
        self._over_since: float | None = None
        self._setpoint_refused = False
        self._turned_down: dict[str, float] = {}
        self._to_save_a: int | None = None
        self._save_problem = ""
        self._releasing = False
        self._waiting: list[asyncio.Future[None]] = []  # for the next round
        self._served: list[asyncio.Future[None]] = []  # by this one

    # What the port asks for

    def want(self, setpoint: Setpoint) -> None:
        # Until the first round, so that a restart takes up a save that the last daemon could not finish.
        # After it, so that no save outlasts the limit that it was for.
        if setpoint.save_ceiling and (not self._introduced or self._to_save_a is not None):
            self._to_save_a = _whole_a(setpoint.ceiling_a)
        super().want(setpoint)

    async def refresh(self) -> None:
        await self._full_round()

    async def read_temperatures(self) -> None:
        await self._full_round()

    async def save_maximum(self, current_a: float) -> None:
        self._to_save_a = _whole_a(current_a)
        self._save_problem = ""
        self._turned_down.pop("save", None)
        await self._rounds_until(lambda: self._is_saved() or bool(self._save_problem or self._view.fault))
        if not self._is_saved():
            problem = self._save_problem or fault_text(self._view.fault)
            raise BoardError(f"the OpenEVSE has not saved its maximum yet, and is asked again: {problem}")

    async def release_cable(self) -> None:
        await self._full_round()
        if self._view.locked is None:
            raise Unsupported("this OpenEVSE's firmware has no connector lock")
        if self._view.fault == Fault.STUCK_RELAY:
            raise Refused("the contactor is stuck closed, so the cable stays locked")
        if self._view.locked:
            self._releasing = True
            try:
                await self._rounds_until(lambda: not self._view.locked)
            except BoardError:
                self._releasing = False
                raise

    def diagnostics(self) -> dict[str, object]:
        return {
            **super().diagnostics(),
            "protocol": self._protocol,
            "late_replies": self._link.late_replies,
            "heartbeat": self._has_heartbeat,
            "heartbeats_missed": self._heartbeats_missed,
        }

    def link_is_down(self, reason: str) -> None:
        self._reported = None
        waiters, self._waiting, self._served = self._waiting + self._served, [], []
        for waiter in waiters:
            if not waiter.done():
                waiter.set_exception(BoardError(f"{self.line.path}: {reason}"))

    async def _full_round(self) -> None:
        if self.link_problem:
            raise BoardError(f"{self.line.path}: {self.link_problem}")
        waiter = asyncio.get_running_loop().create_future()
        self._waiting.append(waiter)
        self.wake.set()
        await waiter

    async def _rounds_until(self, done: Callable[[], bool]) -> None:
        deadline = _now() + self.SILENT_S
        await self._full_round()
        while not done():
            if _now() > deadline:
                raise BoardError(f"{self.line.path}: the OpenEVSE does not carry the request out")
            await asyncio.sleep(self.SETTLING_POLL_S)
            await self._full_round()

    # The line, and what the board says unasked

    def _write(self, data: bytes) -> None:
        self.line.write(data)

    def feed(self, data: bytes) -> None:
        self._link.feed(data)

    def _take_line(self, line: Line) -> None:
        if line.word == "AT":
            self._take_transition(*codec.parse_transition(line.values))
        elif line.word == "AB":
            self._begin_boot()
            self._booting = False
        elif line.word == "OK":
            self._unnumbered_version = codec.parse_version(line.values)

    def _take_transition(self, status: codec.Status, pilot_a: int) -> None:
        if status.state == State.STARTING and not pilot_a:  # sent once, ahead of the self-test
            self._booting = False
            self._begin_boot()
            self._booting = True
            return
        view = self._view
        fault, connected = view.fault, view.connected
        if view.saved_max_a is not None:  # RAPI 5.0 sends its maximum in place of the pilot current
            view.pilot_a = pilot_a
        if view.saved_max_a is None or status.state != view.state:  # a cable may change the maximum
            self._polled_at = -math.inf
        view.take_status(status)
        self.wake.set()
        # A round can be slow on a faulty board. Unplugging waits for it, to bring the last energy along.
        if view.fault != fault and view.connected == connected and self._reported is not None:
            asyncio.get_running_loop().call_soon(self._report_fault)

    def _report_fault(self) -> None:
        if self._reported is not None and self._view.connected == self._reported.connected:
            self._report()

    def _begin_boot(self) -> None:
        if not self._booting:
            self.board_resets += 1
            if self._reported is not None:  # a board that keeps rebooting must not fill the log
                log.warning("%s: the OpenEVSE has restarted", self.line.path)
        self._view = BoardView()
        self._booted = True
        self._link.abandon()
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
            self._unnumbered_version = line.values[0], line.values[1]  # RAPI 1 replies have no checksum
        # It may have been news. The next poll comes soon, yet noise cannot make the driver spin.
        self._polled_at = min(self._polled_at, _now() - self._poll_s() + self.SETTLING_POLL_S)
        self.wake.set()

    # The conversation

    async def converse(self) -> None:
        self._reported = None
        self._unanswered_since = math.inf
        if not self._booted:
            # A fault that sleep hides is known only from memory.
            fault, self._view = self._view.fault, BoardView()
            self._view.fault = fault
        while True:
            try:
                await self._set_up()
                while True:
                    await self._round()
                    await self._rest()
            except _Restarted:
                continue

    async def _set_up(self) -> None:
        booted, self._booted = self._booted, False
        self._over_since, self._setpoint_refused = None, False
        self._turned_down.clear()
        if booted and self._introduced:  # it is about to offer its saved maximum
            await self._poll()
            await self._restrain()
        await self._read_version()
        self._booting = False
        await self._poll()
        self._serial = ""
        await self._read("GI", self._take_serial)
        await self._set_voltage()
        self._has_heartbeat = True
        self._chores_at = -math.inf

    async def _round(self) -> None:
        self.wake.clear()
        self._served += self._waiting
        self._waiting = []
        now = _now()
        chores = bool(self._served) or now >= self._chores_at + self.CHORES_S
        due = chores or now >= self._polled_at + self._poll_s()
        if due:
            await self._poll()
        if self._introduced:
            await self._restrain()
        view = self._view
        if chores:
            view.temperatures_c = await self._read_temperatures()
        if (
            self._served
            or view.measured_at != view.changes
            or (due and (view.relay_closed or self._has_voltmeter))
        ):
            await self._measure()
        self.link_is_up()
        self._report(always=due)
        if not self._introduced:
            self._introduced = True
            await self._restrain()
        await self._save()
        await self._work_lock()
        if chores:
            await self._beat()
            self._chores_at = now
        await self._offer()
        if view.measured_at != view.changes:
            await self._measure()
        self._report()
        while self._served:
            if not (waiter := self._served.pop()).done():
                waiter.set_result(None)

    async def _rest(self) -> None:
        delay_s = self._polled_at + self._poll_s() - _now()
        if delay_s > 0:
            timer = asyncio.get_running_loop().call_later(delay_s, self.wake.set)
            try:
                await self.wake.wait()
            finally:
                timer.cancel()
        if self._booted:
            raise _Restarted

    def _poll_s(self) -> float:
        view = self._view
        if self._setpoint_refused:
            return self.CHARGING_POLL_S
        if self._over_since is not None or (view.asleep and view.relay_closed):  # no line says it has opened
            return self.SETTLING_POLL_S
        return self.CHARGING_POLL_S if view.relay_closed else self.IDLE_POLL_S

    async def _exchange(self, command: str, take: Callable[[Line], object], again: bool) -> Line | None:
        if self._booted:
            raise _Restarted
        self._unanswered_since = min(self._unanswered_since, _now())
        reply = await self._link.ask(command, take, self.REPLY_S, again=again)
        if reply is not None:
            self._unanswered_since = math.inf
        elif _now() > self._unanswered_since + self.SILENT_S:  # also a board that does nothing but reboot
            raise BoardLost(Fault.BOARD_SILENT, "the OpenEVSE does not answer")
        if self._booted:
            raise _Restarted
        self.timeouts += reply is None
        return reply

    async def _ask(self, command: str, take: Callable[[Line], object] = lambda reply: None) -> Line:
        """For what can be repeated without harm."""
        again = False
        while (reply := await self._exchange(command, take, again)) is None:
            if command == "GV" and self._unnumbered_version:
                raise self._unsupported("does not number its replies", *self._unnumbered_version)
            again = True
        return reply

    async def _read(self, command: str, take: Callable[[Values], object]) -> bool:
        """Returns whether the firmware has that command."""
        reply = await self._ask(command, lambda reply: reply.word == "OK" and take(reply.values))
        return reply.word == "OK"

    async def _tell(self, command: str, take: Callable[[Line], object] = lambda reply: None) -> Line | None:
        """For what changes the board: one attempt."""
        reply = await self._exchange(command, take, False)
        if reply is None:
            self._polled_at = -math.inf
        return reply

    def _unsupported(self, problem: str, firmware: str, protocol: str) -> BoardLost:
        return BoardLost(
            Fault.BOARD_UNSUPPORTED,
            f"OpenEVSE firmware {firmware!r} with RAPI {protocol!r} {problem}; "
            "firmware 6.0.0 (RAPI 5) or later is needed",
        )

    # Reading

    async def _read_version(self) -> None:
        def take(values: Values) -> None:
            self._firmware, self._protocol = codec.parse_version(values)

        self._firmware = self._protocol = ""
        self._unnumbered_version = None
        await self._read("GV", take)
        # The protocol's number is no longer kept up, so the shape of the status decides.
        if len((await self._ask("GS")).values) < 4:
            raise self._unsupported("is too old", self._firmware, self._protocol)

    def _take_serial(self, values: Values) -> None:
        self._serial = codec.parse_serial(values)

    async def _set_voltage(self) -> None:
        """The board sums its energy with this, and forgets it at a reset or a change of service level."""
        reply = await self._ask(f"SV {round(self._config.voltage_v * 1000)}")
        self._has_voltmeter = reply.word == "NK"

    async def _poll(self) -> None:
        def take(values: Values) -> None:
            view.hardware_max_a, view.pilot_a, view.saved_max_a = codec.parse_currents(values)

        view = self._view
        self._polled_at = _now()
        if not await self._read("GC", take):
            raise self._unsupported("does not tell its current", self._firmware, self._protocol)
        await self._read_status()

    async def _read_status(self) -> None:
        view = self._view
        if not await self._read("GS", lambda values: view.take_status(codec.parse_status(values))):
            raise self._unsupported("does not tell its state", self._firmware, self._protocol)

    async def _read_temperatures(self) -> tuple[float | None, ...]:
        found: list[tuple[float | None, ...]] = [(None, None, None)]
        await self._read("GP", lambda values: found.append(codec.parse_temperatures(values)))
        return found[-1]

    async def _measure(self, attempts: int = 3) -> None:
        """The status that ends this proves that plug and relay stood still while the meter was read."""

        def take_load(values: Values) -> None:
            view.current_a, view.voltage_v = codec.parse_load(values)

        def take_lock(values: Values) -> None:
            view.locked = codec.parse_locked(values)

        view = self._view
        changes = view.changes
        energy: list[codec.Energy] = []
        await self._read("GG", take_load)
        if self._served or view.measured_at != changes:
            await self._read("G5", take_lock)
        await self._read("GU", lambda values: energy.append(codec.parse_energy(values)))
        await self._read_status()
        if view.changes != changes:
            view.counter_wh = None
            if self._introduced:
                await self._restrain()
            if attempts > 1:
                await self._measure(attempts - 1)
            return
        view.measured_at = changes
        if energy:
            view.take_energy(energy[0])
        if not self._has_voltmeter and abs((view.voltage_v or 0) - self._config.voltage_v) > 0.01:
            await self._set_voltage()

    def _report(self, *, always: bool = False) -> None:
        view = self._view
        phases = 1 if self.setpoint.single_phase else self._config.phases
        # The board has one current transformer. Only the builds named 3P multiply by themselves.
        scale = phases / 3 if self._firmware.endswith(".3P") else phases
        info = BoardInfo(
            firmware=self._firmware,
            serial=self._serial,
            counter_id=f"openevse:{self._serial}:x{scale:.3g}",
            max_current_a=float(min(view.hardware_max_a, MAX_CURRENT_A)),
            has_lock=view.locked is not None,
            saved_max_a=None if view.saved_max_a is None else float(view.saved_max_a),
            device=self.line.path,
        )
        if info != self._info or self._reported is None:
            self._info = info
            self.listener.board_identified(info)
        voltage_v = (self._has_voltmeter and view.voltage_v) or self._config.voltage_v
        reading = view.reading(voltage_v, phases, scale)
        if self._setpoint_refused and not reading.fault:
            reading = reading._replace(fault=Fault.SETPOINT_REFUSED)
        if always or reading != self._reported:
            self._reported = reading
            self.listener.board_read(reading)

    # Steering

    def _held(self) -> bool:
        return self.setpoint.current_a < MIN_CURRENT_A or self._releasing or self._view.cable_released

    def _allowed_a(self) -> int:
        """A held board is kept at the least current too, in case its button or a fault's end wakes it."""
        return int(MIN_CURRENT_A if self._held() else min(self.setpoint.current_a, MAX_CURRENT_A))

    def _may_try(self, what: str) -> bool:
        return _now() >= self._turned_down.get(what, -math.inf) + self.INSIST_S

    async def _restrain(self) -> None:
        view = self._view
        if (self._held() or self._setpoint_refused) and not view.asleep:
            await self._sleep()
        # This is safe in a fault, and the board would otherwise come out of it at the old current.
        if view.pilot_a > self._allowed_a():
            await self._set_pilot(self._allowed_a())
        if view.pilot_a <= self._allowed_a() and (view.asleep or view.fault or not self._held()):
            self._over_since, self._setpoint_refused = None, False
        elif self._over_since is None:
            self._over_since = _now()
        elif _now() > self._over_since + self.REFUSED_S:
            self._setpoint_refused = True

    async def _sleep(self) -> None:
        """Sleep would overwrite a fault's state, and stop the board's checks. So look just before."""
        if not self._view.fault:
            await self._read_status()
        if not self._view.fault and not self._view.asleep and await self._tell("FS"):
            await self._read_status()

    async def _set_pilot(self, current_a: int, *, saved: bool = False) -> Line | None:
        def take(reply: Line) -> None:
            if reply.values:
                view.pilot_a = codec.parse_pilot(reply.values)

        view = self._view
        return await self._tell(codec.set_current(current_a, saved=saved), take)

    async def _offer(self) -> None:
        view = self._view
        if view.fault or self._setpoint_refused:
            return
        wanted_a = min(self._allowed_a(), view.saved_max_a or view.hardware_max_a)
        if view.pilot_a < wanted_a and self._may_try("raise"):
            reply = await self._set_pilot(wanted_a)
            if reply is None:
                return
            if view.pilot_a < wanted_a:  # it is hot, or its cable is thin
                self._turned_down["raise"] = _now()
        if view.flags & codec.BOOT_LOCKED and (view.asleep or self._may_start()):
            await self._start("SB")
        # Waking while the car still draws would make the board open its relay under load.
        if view.switched_off and not view.relay_closed and self._may_start():
            await self._start("FE")
        if view.flags & codec.AUTH_LOCKED and self._may_start():
            await self._start("S4 0")

    def _may_start(self) -> bool:
        return not (self._held() or self._view.fault) and self._view.pilot_a <= self._allowed_a()

    async def _start(self, command: str) -> None:
        if self._may_try(command) and (reply := await self._tell(command)):
            if reply.word == "NK":
                self._turned_down[command] = _now()
            await self._read_status()

    async def _beat(self) -> None:
        """A missed beat is cleared by setting the heartbeat up again, which leaves the pilot alone.

        The acknowledgement meant for that, SY 165, would raise the pilot to the saved maximum.
        """

        def take(reply: Line) -> None:
            if reply.values:  # NK has them too, after a missed beat
                found.append(codec.parse_heartbeat(reply.values))

        if not self._has_heartbeat:
            return
        found: list[codec.Heartbeat] = []
        await self._ask("SY", take)
        wanted = codec.Heartbeat(self._config.heartbeat_interval_s, self._config.heartbeat_current_a, False)
        if not found:
            self._has_heartbeat = False
            log.warning("%s: this OpenEVSE has no heartbeat: alone, it keeps its current", self.line.path)
        elif found[0] != wanted:
            self._heartbeats_missed += found[0].missed
            await self._ask(f"SY {wanted.interval_s} {wanted.current_a}")

    def _is_saved(self) -> bool:
        view = self._view
        return self._to_save_a is None or view.saved_max_a == min(self._to_save_a, view.hardware_max_a)

    async def _save(self) -> None:
        view = self._view
        if self._to_save_a is None or view.fault:
            return
        if self._is_saved():
            # In use, some builds show the cable's rating in place of a higher maximum.
            if not view.in_use:
                await self._poll()
                if self._is_saved() and not view.in_use:
                    self._to_save_a = None
            return
        # A second attempt must not keep stopping a car.
        if not self._may_try("save") or (self._save_problem and view.in_use):
            return
        asked_a = self._to_save_a
        maximum_a = min(asked_a, view.hardware_max_a)
        if self._held() or maximum_a > self._allowed_a():  # saving also sets the pilot
            await self._sleep()
            if view.fault or not view.asleep or self._to_save_a != asked_a:
                return
        reply = await self._set_pilot(maximum_a, saved=True)
        if reply is not None and self._to_save_a == asked_a:
            if reply.word == "OK":
                self._to_save_a = None
            else:
                self._turned_down["save"] = _now()
                self._save_problem = f"it refuses {maximum_a} A, being hot or having a thinner cable"
        await self._poll()
        await self._restrain()

    async def _work_lock(self) -> None:
        view = self._view
        if view.connected is False:
            self._releasing = False
        if view.flags & codec.LOCK_MANUAL and view.connected is False and view.locked is not None:
            commands = ["S5 A"]
        elif self._releasing and view.locked and not view.relay_closed and (view.asleep or view.fault):
            commands = [] if view.fault == Fault.STUCK_RELAY else ["S5 M", "S5 0"]
        else:
            return
        for command in commands:
            await self._ask(command)
        view.measured_at = -1
        await self._measure()


def _whole_a(current_a: float) -> int:
    return int(min(max(current_a, MIN_CURRENT_A), MAX_CURRENT_A))


def _now() -> float:
    return asyncio.get_running_loop().time()
