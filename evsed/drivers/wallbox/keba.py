"""The KEBA KeContact P30 and P40, on Modbus TCP.

They take one read of one value each half second, and one write in five seconds. So the most urgent write is
chosen afresh before every read.
"""

import asyncio
import math
from dataclasses import dataclass
from enum import IntEnum

from evsed.config.schema import number, option
from evsed.drivers.driver import BoardLost, loop_time
from evsed.drivers.ration import DAY_S, Ration
from evsed.drivers.wallbox.base import WallboxDriver, with_load
from evsed.drivers.wallbox.config import PhaseSwitchingConfig, WatchdogConfig
from evsed.modbus import Failure, LinkDefaults, ModbusError, registers
from evsed.station.board import BoardInfo, Capabilities, Reading
from evsed.station.errors import BoardError
from evsed.station.faults import Fault

# To read: each has 32 bits.
STATE = 1000
CABLE = 1004
ERROR_CODE = 1006
CURRENTS_MA = (1008, 1010, 1012)
SERIAL = 1014
PRODUCT = 1016
FIRMWARE = 1018
POWER_MW = 1020
ENERGY = 1036
VOLTAGE_L1 = 1040
OFFERED_MA = 1100
CARD = 1500
PHASE_SOURCE = 1550
PHASES_IN_FORCE = 1552
FAILSAFE_MA = 1600
FAILSAFE_S = 1602
# To write: each has 16 bits, and cannot be read back.
SET_CURRENT_MA = 5004
UNLOCK_PLUG = 5012
SET_ENABLED = 5014
SET_FAILSAFE_MA = 5016
SET_FAILSAFE_S = 5018
SAVE_FAILSAFE = 5020
SET_PHASE_SOURCE = 5050
SET_THREE_PHASES = 5052

SOURCE_MODBUS = 3
P40_COUNTS_TENTHS_FROM = 10201  # software 1.2.1

Write = tuple[int, int]


class ChargingState(IntEnum):
    """The values of register 1000."""

    STARTING = 0
    NOT_READY = 1  # no car, or the wallbox's own authorisation is missing
    READY = 2
    CHARGING = 3
    ERROR = 4
    SUSPENDED = 5  # paused, or too hot


@dataclass(frozen=True, kw_only=True)
class KebaConfig(PhaseSwitchingConfig, WatchdogConfig):
    """The options of a KEBA."""

    hardware_max_a: float = option(
        number(6, 32),
        "The limit that is set in the wallbox itself. It offers this much after a restart.",
        default=32.0,
        name="hardware_max",
        label="Wallbox's own limit",
        unit="A",
    )

    def link_defaults(self) -> LinkDefaults:
        return LinkDefaults(address=255, gap_s=0.5, timeout_s=2.0)


class KebaDriver(WallboxDriver):
    """The driver of a KEBA P30 or P40."""

    Config = KebaConfig
    CARD_REGISTER = CARD
    POLL_S = LONGEST_REST_S = SETTLING_POLL_S = 0.01  # the line keeps the reads apart
    WRITE_GAP_S = 5.0
    REPEAT_S = 30.0  # between repeats of a setpoint that the wallbox does not show
    REFUSED_S = 30.0
    REFUSAL_HINT = "The wallbox ignores its setpoint: check that DIP switch DSW2.5 is off"
    SWITCH_GAP_S = 305.0  # it ignores a second switch within five minutes
    RELEASE_S = 25.0

    def __init__(self, config: KebaConfig) -> None:
        capabilities = Capabilities(
            model="KEBA KeContact",
            can_pause=True,
            max_current_a=config.hardware_max_a,
            step_a=0.1,
            counter_step_wh=1.0,
            temperature_sensors=0,
            measures_voltage=True,
            energy_estimated=False,
            phase_switch_s=30.0,
        )
        super().__init__(config, capabilities)
        self._config = config
        self._is_p40 = self._has_meter = self._has_reader = False
        self._counts_per_wh = 10
        self._values: dict[int, int] = {}  # as last read
        self._given: dict[int, int] = {}  # as written in this conversation
        self._unread_settings: list[int] = []
        self._may_write = False  # the port has had a reading in this conversation
        self._unsaved = False
        self._saves = Ration(4, DAY_S)
        self._repeats = Ration(6, 3600.0)
        self._releasing = self._car_uses_one = False
        self._asked_phases: int | None = None
        self._code_1_means: int | None = None  # phases, in a P30's register 1552
        self._written_at = self._beat_at = self._setpoint_at = -math.inf

    # Reading

    async def _read(self, register: int) -> int:
        if self._may_write:
            await self.try_to_steer()
        words = await self.ask(lambda: self.modbus.read_holding(register, 2))
        self._values[register] = registers.unsigned(words)
        return self._values[register]

    async def read_identity(self) -> BoardInfo:
        self._may_write = False
        self._values, self._given, self._unread_settings = {}, {}, []
        self._beat_at = -math.inf
        product = str(await self._read(PRODUCT))
        if (product[0], len(product)) not in (("3", 6), ("4", 7)):
            raise BoardLost(Fault.BOARD_UNSUPPORTED, f"product {product} is neither a P30 nor a P40")
        self._is_p40, self._has_meter, self._has_reader = (
            product[0] == "4",
            product[4] != "0",
            product[5] == "1",
        )
        version = await self._read(FIRMWARE)
        self._counts_per_wh = 1 if self._is_p40 and version < P40_COUNTS_TENTHS_FROM else 10
        parts = (
            (version // 10000, version // 100 % 100, version % 100) if self._is_p40 else version.to_bytes(4)
        )
        serial = str(await self._read(SERIAL))
        for register in self._settings():
            await self._read(register)
        return BoardInfo(
            firmware=f"P{product[0]}0 {parts[0]}.{parts[1]}.{parts[2]}",
            serial=serial,
            counter_id=f"keba:{serial}:/{self._counts_per_wh}",
            # Register 1110 cannot give this: it follows the cable, and shows 6 A without one.
            max_current_a=self._config.hardware_max_a,
            has_lock=True,
            unattended_a=self._config.hardware_max_a,  # a restart loses the current and the pause
        )

    def _settings(self) -> list[int]:
        return [FAILSAFE_MA, FAILSAFE_S, *([PHASE_SOURCE] if self.capabilities.can_switch_phases else [])]

    async def read_state(self) -> Reading:
        self._unread_settings = self._unread_settings or [*self._settings(), VOLTAGE_L1]
        await self._read(self._unread_settings.pop(0))
        if self._has_reader:
            card = await self._read(CARD)
            self.take_card(f"{card:08X}" if card else "")
        phases = (
            self._phases(await self._read(PHASES_IN_FORCE)) if self.capabilities.can_switch_phases else None
        )
        offered_a = await self._read(OFFERED_MA) // 100 / 10
        cable, state = await self._read(CABLE), await self._read(STATE)
        connected = cable >= 5 if state != ChargingState.STARTING and cable <= 7 else None
        waits = state == ChargingState.NOT_READY and (connected or self._given.get(SET_ENABLED) == 0)
        reading = Reading(
            connected=connected,
            charging=state == ChargingState.CHARGING,
            fault=await self._read_fault(state),
            offered_a=min(offered_a, 63.0) if 1 <= state <= ChargingState.CHARGING and not waits else 0.0,
            locked=cable in (3, 7),
            switched_phases=phases,
        )
        if connected is False:
            self._releasing = False
        return await self._read_meter(reading) if self._has_meter else reading

    def _phases(self, in_force: int) -> int | None:
        """On a P30, some sources take 1 for one phase, and others for three.

        The other value that it shows decides. Until then it is three, unless a car is seen to use one,
        or it stays after two commands to use one: the wallbox may have ignored the first, but not both.
        """
        if self.reading.phases or self.reading.connected is False:
            self._car_uses_one = self.reading.phases == 1
        self._code_1_means = {0: 3, 3: 1}.get(in_force, self._code_1_means)
        if in_force == 1 and not self._is_p40:
            return self._code_1_means or (1 if self._car_uses_one and self._asked_phases != 3 else 3)
        return {0: 1, 1: 1, 3: 3}.get(in_force)

    async def _read_fault(self, state: int) -> Fault:
        code = await self._read(ERROR_CODE) if state == ChargingState.ERROR else 0
        self.warn("error", f"The wallbox shows its error {code:X}" if code else None)
        return Fault.BOARD_OTHER if state == ChargingState.ERROR or state > 5 else Fault.NONE

    async def _read_meter(self, reading: Reading) -> Reading:
        """The energy comes last, so that a reading without a car holds all of that car's energy."""
        if reading.charging:  # it measures no voltage at other times
            currents_a = [await self._read(register) / 1000 for register in CURRENTS_MA]
            power_w = await self._read(POWER_MW) / 1000
            reading = with_load(reading, currents_a, [self._values.get(VOLTAGE_L1)], power_w)
        else:
            reading = with_load(reading, [0.0] * 3, [], 0.0)
        energy = await self._read(ENERGY)
        known = reading.connected is not None and energy != 0xFFFFFFFF
        return reading._replace(counter_wh=energy // self._counts_per_wh if known else None)

    # Writing

    def wanted_a(self) -> float:
        return 0.0 if self._releasing else super().wanted_a()

    def may_switch_now(self) -> bool:
        return super().may_switch_now() and self._values.get(PHASE_SOURCE) == SOURCE_MODBUS

    async def steer(self) -> bool:
        self._may_write = True
        await self._write_if_due()
        return False

    async def _write_if_due(self) -> None:
        now = loop_time()
        if now < self._written_at + self.WRITE_GAP_S or self._values.get(STATE) == ChargingState.STARTING:
            return
        interval_s = self._config.heartbeat_interval_s
        lapsed = math.isfinite(self._beat_at) and now > self._beat_at + interval_s
        if lapsed:  # once, or repeating the setpoint would take every turn from the next beat
            self._beat_at = -math.inf
        if lapsed or (now > self._setpoint_at + self.REPEAT_S and not self._shows_setpoint()):
            self._given.pop(SET_CURRENT_MA, None)
            self._given.pop(SET_ENABLED, None)
        # A beat goes first only when another write would make it late, and it has begun at all.
        left_s = self._beat_at + interval_s - now
        beat = (SET_FAILSAFE_S, interval_s)
        write = (
            (beat if 0 < left_s < self.WRITE_GAP_S + 2.5 else None)
            or self._reduction()
            or self._failsafe_write()
            or (beat if left_s < interval_s / 2 else None)
            or self._other_write()
        )
        if write:
            await self._write(*write)

    def _shows_setpoint(self) -> bool:
        error_a = abs((self.reading.offered_a or 0.0) - self.target_a())
        return error_a <= self.capabilities.step_a or self.phase_switch.target is not None

    def _reduction(self) -> Write | None:
        target_ma = round(self.target_a() * 1000)
        if not target_ma and not self._is_p40:
            return None if self._given.get(SET_ENABLED) == 0 else (SET_ENABLED, 0)
        # Without a write of our own, the offer may be the wallbox's default or its fail-safe current.
        return (SET_CURRENT_MA, target_ma) if self._given.get(SET_CURRENT_MA, math.inf) > target_ma else None

    def _failsafe_write(self) -> Write | None:
        """The current comes before the time-out, which switches the fail-safe on."""
        failsafe_ma = int(min(self._config.heartbeat_current_a, self.setpoint.ceiling_a)) * 1000
        wanted = {
            FAILSAFE_MA: (SET_FAILSAFE_MA, failsafe_ma),
            FAILSAFE_S: (SET_FAILSAFE_S, self._config.heartbeat_interval_s),
        }
        for register, write in wanted.items():
            if self._values[register] != write[1] and self._may_repeat(write):
                self._values[register], self._unsaved = write[1], True
                return write
        wrong = any(self._values[register] != write[1] for register, write in wanted.items())
        self.warn("heartbeat", "The wallbox does not keep its fail-safe settings" if wrong else None)
        return None

    def _may_repeat(self, write: Write) -> bool:
        """A setting that does not stick must not take every turn from the setpoints."""
        return self._given.get(write[0]) != write[1] or self._repeats.take()

    def _other_write(self) -> Write | None:
        if self._releasing and self.reading.locked and self._values[STATE] == ChargingState.SUSPENDED:
            return UNLOCK_PLUG, 0
        if phases := self.due_phases():
            if phases == self._asked_phases == 1 and self._values.get(PHASES_IN_FORCE) == 1:
                self._code_1_means = self._code_1_means or 1
            self._asked_phases = phases
            self.phase_switch.begin(phases, loop_time())
            return SET_THREE_PHASES, int(phases == 3)
        if (target_ma := round(self.target_a() * 1000)) and self._given.get(SET_CURRENT_MA) != target_ma:
            return SET_CURRENT_MA, target_ma
        if target_ma and not self._is_p40 and self._given.get(SET_ENABLED) != 1:
            return SET_ENABLED, 1
        if self._unsaved and self._saves.take():
            self._unsaved = False
            return SAVE_FAILSAFE, 1
        take_source = SET_PHASE_SOURCE, SOURCE_MODBUS
        if self._values.get(PHASE_SOURCE, SOURCE_MODBUS) != SOURCE_MODBUS and self._may_repeat(take_source):
            self._values[PHASE_SOURCE] = SOURCE_MODBUS
            return take_source
        return None

    async def _write(self, register: int, value: int) -> None:
        """A write without a reply may have been carried out or not. It gets a later turn."""
        self._given.pop(register, None)
        try:
            await self.ask_once(lambda: self.modbus.write_register(register, value))
        except ModbusError as error:
            if error.kind is Failure.REFUSED and register in (SET_PHASE_SOURCE, SET_THREE_PHASES):
                self.phase_switch.refuse("the wallbox has no phase switch, or refuses the command")
            elif error.kind is Failure.REFUSED and register == UNLOCK_PLUG:
                self._releasing = False
            elif error.kind in (Failure.SILENT, Failure.BAD_FRAME):
                self._unsaved |= register == SAVE_FAILSAFE
                return
            else:
                raise
        finally:
            self._written_at = loop_time()
        self._given[register] = value
        if register == SET_FAILSAFE_S:
            self._beat_at = self._written_at
        elif register in (SET_CURRENT_MA, SET_ENABLED):
            self._setpoint_at = self._written_at

    async def release_cable(self) -> None:
        """The wallbox unlocks the plug only in a pause, which then lasts until the car has left."""
        await self.refresh()
        deadline = loop_time() + self.RELEASE_S
        self._releasing = bool(self.reading.locked)
        try:
            while self.reading.locked:
                if loop_time() > deadline or not self._releasing:
                    raise BoardError(f"{self.address}: the wallbox does not unlock its plug")
                await self.refresh()
        except BoardError:
            self._releasing = False
            raise

    async def undo_settings(self) -> str:
        most_a = (await self.read_identity()).max_current_a
        for write in (
            (SET_FAILSAFE_S, 0),
            (SAVE_FAILSAFE, 1),
            (SET_CURRENT_MA, int(most_a * 1000)),
            (SET_ENABLED, 1),
        ):
            await asyncio.sleep(max(0.0, self._written_at + self.WRITE_GAP_S - loop_time()))
            await self._write(*write)
            if write[0] not in self._given:
                raise BoardError(f"{self.address}: the wallbox does not answer")
        return f"its fail-safe is off, and it offers any car {most_a:g} A"
