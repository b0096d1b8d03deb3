"""The Heidelberg Energy Control on Modbus RTU, and its successor, the Amperfied connect, on Modbus TCP."""

import dataclasses
import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar

from evsed.config.schema import boolean, option
from evsed.drivers.driver import BoardLost, loop_time
from evsed.drivers.ration import DAY_S, Ration
from evsed.drivers.wallbox.base import WallboxDriver, with_load
from evsed.drivers.wallbox.config import PhaseSwitchingConfig, WatchdogConfig
from evsed.modbus import Failure, LinkDefaults, ModbusError, registers
from evsed.station.board import MIN_CURRENT_A, BoardInfo, Capabilities, Reading
from evsed.station.faults import Fault
from evsed.station.plausible import within

# Input registers
LAYOUT = 4
STATE_AND_METER = 5  # to 18
HARDWARE_MAX = 100
CARD = 2002  # six words
PHASES_IN_FORCE = 5001
# Holding registers. 260 does not exist, so no read may span it.
WATCHDOG_MS = 257
STANDBY = 258
UNLOCKED = 259  # 0 holds the pilot in state F
CURRENT = 261  # in 0.1 A, like the next
FAILSAFE_CURRENT = 262
PHASES = 501

NO_STANDBY = 4
# From this layout on, 258 and 259 can be read, and all but the current outlast a power cut.
LAYOUT_THAT_SAVES = 0x0108


class PilotState(IntEnum):
    """IEC 61851's states. A 2 says that the wallbox allows charging."""

    A1 = 2
    A2 = 3
    B1 = 4
    B2 = 5
    C1 = 6
    C2 = 7
    DERATING = 8
    E = 9
    F = 10


@dataclass(frozen=True, kw_only=True)
class HeidelbergConfig(WatchdogConfig):
    """The options of a Heidelberg Energy Control."""

    wake_car: bool = option(
        boolean,
        "Wakes a car that has fallen asleep in a pause, by interrupting the pilot signal.",
        default=True,
        label="Wake a sleeping car",
    )

    def link_defaults(self) -> LinkDefaults:
        return LinkDefaults(address=1, baud=19200, parity="even", gap_s=0.1)


@dataclass(frozen=True, kw_only=True)
class AmperfiedConfig(PhaseSwitchingConfig, HeidelbergConfig):
    """The options of an Amperfied connect."""

    def link_defaults(self) -> LinkDefaults:
        return LinkDefaults(address=255, baud=19200, parity="even", timeout_s=2.0)


class HeidelbergDriver(WallboxDriver):
    """The driver of a Heidelberg Energy Control. Any request feeds its watchdog."""

    Config: ClassVar[type[Any]] = HeidelbergConfig
    MODEL = "Heidelberg Energy Control"
    ON_SERIAL_LINE = True
    HAS_STANDBY = True
    SWITCH_S = 0.0

    HOLD_S = 20.0  # the maker asks that a current be held this long; only raises can wait
    SETTINGS_S = 15.0
    STATE_F_S = 30.0  # it shows state F for about 10 s after each lock and each lapse of its watchdog

    def __init__(self, config: HeidelbergConfig) -> None:
        capabilities = Capabilities(
            model=self.MODEL,
            can_pause=True,
            max_current_a=32.0,
            step_a=0.1,
            counter_step_wh=1.0,
            temperature_sensors=1,
            measures_voltage=True,
            energy_estimated=True,  # it counts volt-ampere-hours
            can_wake=config.wake_car,
            phase_switch_s=self.SWITCH_S,
        )
        super().__init__(config, capabilities)
        self._config = config
        self._layout = 0
        self._held: dict[int, int] = {}  # the holding registers, as last read or written
        self._saves = Ration(12, DAY_S)
        self._wakes = Ration(12, DAY_S)  # for each car; the lock is a saved setting too
        self._heard_at = math.inf
        self._last_tenths = 0  # the most that it may be offering
        self._locked_for_waking = False
        self._since_power_on_vah = 0
        self._settings_at = self._current_at = self._explained_f_at = -math.inf

    async def _input(self, register: int, count: int = 1) -> list[int]:
        return await self.ask(lambda: self.modbus.read_input(register, count))

    async def _read_holding(self, register: int, count: int) -> None:
        values = await self.ask(lambda: self.modbus.read_holding(register, count))
        self._held.update(enumerate(values, register))

    async def _write(self, register: int, value: int) -> None:
        self._held.pop(register, None)
        await self.ask(lambda: self.modbus.write_registers(register, [value]))
        self._held[register] = value

    async def converse(self) -> None:
        try:
            await super().converse()
        except ModbusError as error:
            if error.kind in (Failure.SILENT, Failure.BAD_FRAME):
                await self._fall_back_unheard()
            raise

    async def _fall_back_unheard(self) -> None:
        """If only its replies are lost, the attempts to reach it feed its watchdog, which then never acts."""
        overdue = loop_time() >= self._heard_at + self._config.heartbeat_interval_s
        if overdue and self._last_tenths > (tenths := self._failsafe_tenths()):
            self._current_at = -math.inf
            await self.ask_once(lambda: self.modbus.write_registers(CURRENT, [tenths]))

    async def read_identity(self) -> BoardInfo:
        self._held.clear()
        self._settings_at, self._explained_f_at = -math.inf, loop_time()
        (self._layout,) = await self._input(LAYOUT)
        if not 0x0100 <= self._layout <= 0x02FF:
            raise BoardLost(Fault.BOARD_UNSUPPORTED, f"register layout {self._layout:#06x} is not known")
        (hardware_max_a,) = await self._input(HARDWARE_MAX)
        return BoardInfo(
            firmware=".".join(f"{self._layout:03x}"),
            serial="",
            counter_id=f"heidelberg:{self.address}",
            max_current_a=min(max(float(hardware_max_a), MIN_CURRENT_A), self.capabilities.max_current_a),
        )

    async def read_state(self) -> Reading:
        words = await self._input(STATE_AND_METER, 14)
        state, input_is_free = words[0], words[8]
        since_power_on_vah = registers.unsigned(words[10:12])
        if since_power_on_vah < self._since_power_on_vah:
            self.board_resets += 1
            self._held.clear()
        self._since_power_on_vah = since_power_on_vah
        await self._read_settings(at_once=state == PilotState.F or WATCHDOG_MS not in self._held)
        self.warn("input", None if input_is_free else "The wallbox's enable input is open, which locks it")
        if state != PilotState.F or not input_is_free or self._held.get(UNLOCKED) == 0:
            self._explained_f_at = loop_time()
        lifetime_vah = registers.unsigned(words[12:14])
        reading = Reading(
            connected=None,
            fault=self._fault(state),
            offered_a=self._held[CURRENT] / 10 if input_is_free and state < PilotState.E else 0.0,
            counter_wh=within(lifetime_vah, 0, 0xFFFFFFFE),
            temperatures_c=(within(registers.signed(words[4:5]) / 10, -60, 200),),
        )
        power_va = within(words[9], 0, 0xFFFE)
        reading = with_load(reading, [each / 10 for each in words[1:4]], words[5:8], power_va)
        if PilotState.A1 <= state <= PilotState.C2:
            return reading._replace(connected=state >= PilotState.B1, charging=state == PilotState.C2)
        # The other states hide the plug, unless current flows.
        return reading._replace(connected=True, charging=True) if reading.phases else reading

    async def _read_settings(self, *, at_once: bool) -> None:
        await self._read_holding(CURRENT, 2)
        self._heard_at, self._last_tenths = loop_time(), self._held[CURRENT]
        if self._held[CURRENT] and self._current_at == -math.inf:  # an earlier daemon may just have set it
            self._current_at = loop_time()
        if at_once or loop_time() >= self._settings_at + self.SETTINGS_S:
            self._settings_at = loop_time()
            await self._read_holding(WATCHDOG_MS, 1)
            if self._layout >= LAYOUT_THAT_SAVES:
                first = STANDBY if self.HAS_STANDBY else UNLOCKED
                await self._read_holding(first, UNLOCKED - first + 1)
        # Until the daemon's own setting is in force, the wallbox may fall to the one that it has.
        unattended_a = max(self._held[FAILSAFE_CURRENT], self._failsafe_tenths()) / 10
        self.info = dataclasses.replace(self.info, unattended_a=min(unattended_a, self.info.max_current_a))

    def _fault(self, state: int) -> Fault:
        if state == PilotState.E:
            return Fault.PILOT
        if state == PilotState.F:
            return Fault.BOARD_OTHER if loop_time() > self._explained_f_at + self.STATE_F_S else Fault.NONE
        return Fault.NONE if PilotState.A1 <= state <= PilotState.DERATING else Fault.BOARD_OTHER

    def _failsafe_tenths(self) -> int:
        most_a = min(self.setpoint.ceiling_a, self.info.max_current_a)
        return int(min(self._config.heartbeat_current_a, most_a)) * 10

    async def steer(self) -> bool:
        before = dict(self._held)
        if self._target_tenths() < self._held[CURRENT]:
            await self._write_current()
        await self._keep_settings()
        await self._work_lock()
        if self._target_tenths() > self._held[CURRENT] and loop_time() >= self._current_at + self.HOLD_S:
            await self._write_current()
        return self._held != before

    def _target_tenths(self) -> int:
        return round(self.target_a() * 10)

    async def _write_current(self) -> None:
        self._current_at = loop_time()
        self._last_tenths = max(self._last_tenths, self._target_tenths())
        await self._write(CURRENT, self._target_tenths())

    async def _keep_settings(self) -> None:
        """In standby the wallbox does not answer. These go to its EEPROM, so only a wrong one is written."""
        wanted = {
            FAILSAFE_CURRENT: self._failsafe_tenths(),
            WATCHDOG_MS: self._config.heartbeat_interval_s * 1000,
            **({STANDBY: NO_STANDBY} if self.HAS_STANDBY else {}),
        }
        problem = None
        for register, value in wanted.items():
            if self._held.get(register) != value and not await self._save(register, value):
                problem = "The wallbox does not keep its watchdog settings"
        self.warn("heartbeat", problem)

    async def _save(self, register: int, value: int) -> bool:
        if allowed := self._layout < LAYOUT_THAT_SAVES or self._saves.take():
            await self._write(register, value)
        return allowed

    async def _work_lock(self) -> None:
        """Wakes the car by locking the wallbox. A lock that an earlier daemon left is released."""
        reading, problem = self.reading, None
        if reading.connected is False:
            self._wakes.refill()
        if self.setpoint.wake and self._config.wake_car and self.wanted_a():
            if not (self._locked_for_waking or reading.charging or reading.fault) and self._wakes.take():
                self._locked_for_waking = True
                await self._write(UNLOCKED, 0)
        elif self._locked_for_waking:
            await self._write(UNLOCKED, 1)
            self._locked_for_waking = False
        elif self._held.get(UNLOCKED) != 1 and not await self._save(UNLOCKED, 1):
            problem = "Something else keeps locking the wallbox"
        self.warn("lock", problem)

    async def undo_settings(self) -> str:
        most_a = (await self.read_identity()).max_current_a
        for register, value in ((FAILSAFE_CURRENT, round(most_a * 10)), (WATCHDOG_MS, 15_000), (UNLOCKED, 1)):
            await self._write(register, value)
        if self.HAS_STANDBY:
            await self._write(STANDBY, 0)
        return f"after 15 s without Modbus it offers any car {most_a:g} A"


class AmperfiedDriver(HeidelbergDriver):
    """The driver of an Amperfied connect, which adds a card reader and may have a phase switch."""

    Config = AmperfiedConfig
    MODEL = "Amperfied connect"
    ON_SERIAL_LINE = False
    CARD_REGISTER = CARD
    HAS_STANDBY = False
    SWITCH_S = 90.0
    SWITCH_GAP_S = 150.0

    async def read_identity(self) -> BoardInfo:
        self._missing: set[int] = set()
        self._phases_known_at = loop_time()
        return await super().read_identity()

    async def _optional(self, register: int, count: int) -> list[int]:
        """Nothing, if this model does not have the register."""
        try:
            return [] if register in self._missing else await self._input(register, count)
        except ModbusError as error:
            if not error.is_unsupported:
                raise
            self._missing.add(register)
            return []

    async def read_state(self) -> Reading:
        reading = await super().read_state()
        self.take_card(_uid(await self._optional(CARD, 6)))
        if not self.capabilities.can_switch_phases:
            return reading
        if not (in_force := await self._optional(PHASES_IN_FORCE, 1)):
            self.phase_switch.refuse("this model has no phase switch")
            return reading._replace(switched_phases=3)
        if in_force[0] in (1, 3):
            self._phases_known_at = loop_time()
            return reading._replace(switched_phases=in_force[0])
        # It goes on at this current after the switch, whatever it shows meanwhile.
        if self._is_switching():
            self._explained_f_at = loop_time()
        return reading._replace(offered_a=self._held[CURRENT] / 10)

    def _is_switching(self) -> bool:
        """Also in a switch that an earlier daemon began."""
        unknown = self.capabilities.can_switch_phases and self.phase_switch.phases is None
        return unknown and loop_time() < self._phases_known_at + self.SWITCH_S + self.phase_switch.PATIENCE_S

    def may_switch_now(self) -> bool:
        return self.reading.charging and not self.reading.fault  # it ignores the command at other times

    def ignores_setpoint(self, reading: Reading) -> bool:
        return not (self._is_switching() and not reading.charging) and super().ignores_setpoint(reading)

    async def steer(self) -> bool:
        # Writing the current would abort a switch. A car that draws too much is not being switched.
        if self._is_switching() and not (self.reading.phases and self._target_tenths() < self._held[CURRENT]):
            return False
        changed = await super().steer()
        if phases := self.due_phases():
            self.phase_switch.begin(phases, loop_time())
            await self.ask_once(lambda: self.modbus.write_registers(PHASES, [phases]))
        return changed


def _uid(words: list[int]) -> str:
    """ISO 14443 UIDs have 4, 7 or 10 bytes, and the register is filled up with zeros."""
    data = b"".join(word.to_bytes(2) for word in words)
    used = len(data.rstrip(b"\0"))
    return data[: next((size for size in (0, 4, 7, 10) if used <= size), used)].hex().upper()
