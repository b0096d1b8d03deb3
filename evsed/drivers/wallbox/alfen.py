"""One socket of an Alfen Eve, on Modbus TCP."""

import dataclasses
import math
from dataclasses import dataclass

from evsed.drivers.driver import loop_time
from evsed.drivers.wallbox.base import WallboxDriver, with_load
from evsed.drivers.wallbox.config import PhaseSwitchingConfig
from evsed.modbus import Failure, LinkDefaults, ModbusDevice, ModbusError, registers
from evsed.station.board import MAX_CURRENT_A, MIN_CURRENT_A, BoardInfo, Capabilities, Reading
from evsed.station.faults import Fault
from evsed.station.plausible import within

STATION_UNIT = 200
# The station's registers
FIRMWARE = 123  # 17 words
SERIAL = 157  # 11 words
MAXIMUM_AND_TEMPERATURE = 1100
# A socket's registers
METER = 300  # to 377
STATE = 1200  # to 1215
VALID_S = 1208
CURRENT = 1210
PHASES = 1215

METER_INITIALISED, METER_ERROR = 0x01, 0x08
ABSENT = 0xFFFF
_CONNECTED = ("B1", "B2", "C1", "C2", "D1", "D2")
_UNPLUGGED = ("A", "A1", "A2", "E")  # an idle socket keeps its pilot at 0 V, which is state E


@dataclass(frozen=True, kw_only=True)
class AlfenConfig(PhaseSwitchingConfig):
    """The options of an Alfen socket. Its address is the socket's number."""

    def link_defaults(self) -> LinkDefaults:
        return LinkDefaults(address=1, timeout_s=2.0)


class AlfenDriver(WallboxDriver):
    """The driver of an Alfen socket. Only writing the current feeds its watchdog."""

    Config = AlfenConfig
    LONGEST_REST_S = 2.0  # validities of 10 s occur
    REFUSED_S = 30.0
    REFUSAL_HINT = (
        "The wallbox ignores its setpoint: switch Active Load Balancing on, with the data source EMS"
    )
    STATION_S = 15.0

    def __init__(self, config: AlfenConfig) -> None:
        capabilities = Capabilities(
            model="Alfen Eve",
            can_pause=True,
            max_current_a=32.0,
            step_a=0.1,
            counter_step_wh=10.0,
            temperature_sensors=1,
            measures_voltage=True,
            energy_estimated=False,
            phase_switch_s=30.0,
        )
        super().__init__(config, capabilities)
        self.station = ModbusDevice(
            config.link._replace(address=STATION_UNIT), control=True, trace=self.trace
        )
        self._temperature_c: float | None = None
        self._station_at = -math.inf
        self._given_a: float | None = None
        self._counts = False  # the wallbox says that it takes the setpoint into account
        self._valid_s = self._validity_s = 0

    def disconnect(self) -> None:
        self.station.close()
        super().disconnect()

    async def _read(self, device: ModbusDevice, register: int, count: int) -> list[int]:
        return await self.ask(lambda: device.read_holding(register, count))

    async def read_identity(self) -> BoardInfo:
        self._station_at, self._validity_s = -math.inf, 0
        await self._read(self.modbus, STATE, 1)  # a wrong socket is reported under its own address
        firmware = registers.text(await self._read(self.station, FIRMWARE, 17))
        serial = f"{registers.text(await self._read(self.station, SERIAL, 11))}-{self.modbus.link.address}"
        return BoardInfo(firmware, serial, f"alfen:{serial}", self.capabilities.max_current_a)

    async def _read_station(self) -> None:
        self._station_at = loop_time()
        words = await self._read(self.station, MAXIMUM_AND_TEMPERATURE, 4)
        most_a = within(registers.real(words[:2]), MIN_CURRENT_A, MAX_CURRENT_A) or MAX_CURRENT_A
        self.info = dataclasses.replace(
            self.info, max_current_a=min(round(most_a, 1), self.capabilities.max_current_a)
        )
        temperature_c = within(registers.real(words[2:]), -60, 200)
        self._temperature_c = temperature_c and round(temperature_c, 1)

    async def read_state(self) -> Reading:
        if self.refresh_requests.served or loop_time() >= self._station_at + self.STATION_S:
            await self._read_station()
        words = await self._read(self.modbus, STATE, 16)
        state = registers.text(words[1:6])
        applied_a, self._given_a, safe_a = (
            within(registers.real(words[at : at + 2]), 0, 1000) for at in (6, 10, 12)
        )
        self._valid_s, self._counts = registers.unsigned(words[8:10]), words[14] == 1
        self._take_safe_current(safe_a)
        self.warn("availability", "The wallbox has been taken out of service" if words[0] == 0 else None)
        known = state in _CONNECTED + _UNPLUGGED
        reading = Reading(
            connected=state in _CONNECTED if known else None,
            charging=state in ("C2", "D2"),
            fault=Fault.NONE if known else Fault.BOARD_OTHER,
            offered_a=None if applied_a is None else round(applied_a, 1) * (applied_a >= MIN_CURRENT_A),
            temperatures_c=(self._temperature_c,),
            switched_phases=words[15] if words[15] in (1, 3) else None,
        )
        return _with_meter(reading, await self._read(self.modbus, METER, 78))

    def _take_safe_current(self, safe_a: float | None) -> None:
        most_a = self.info.max_current_a
        unattended_a = most_a if safe_a is None else min(round(safe_a, 1), most_a)
        self.info = dataclasses.replace(self.info, unattended_a=unattended_a)
        text = f"Without the daemon the wallbox offers {unattended_a:g} A, more than the installer's limit"
        self.warn("heartbeat", text if unattended_a > self.setpoint.ceiling_a else None)

    def ignores_setpoint(self, reading: Reading) -> bool:
        return bool(reading.connected) and (not self._counts or super().ignores_setpoint(reading))

    async def steer(self) -> bool:
        target_a = self.target_a()
        differs = self._given_a is None or abs(self._given_a - target_a) > 0.01
        if differs or not self._validity_s * 2 / 3 < self._valid_s <= self._validity_s:
            await self._write_current(target_a)
        if phases := self.due_phases():
            await self._switch(phases)
        return differs and self._given_a is not None

    async def _write_current(self, current_a: float) -> None:
        try:
            await self.ask(lambda: self.modbus.write_registers(CURRENT, registers.from_real(current_a)))
        except ModbusError as error:
            if error.kind is not Failure.REFUSED:
                raise
            problem = "it refuses the current: allow writing maximum currents, and set a safe current"
            raise ModbusError(error.kind, problem, error.code) from error
        # The validity time has no register, but shows in what is left of it just after a write.
        self._validity_s = min(registers.unsigned(await self._read(self.modbus, VALID_S, 2)), 3600)

    async def _switch(self, phases: int) -> None:
        self.phase_switch.begin(phases, loop_time())
        try:
            await self.ask_once(lambda: self.modbus.write_registers(PHASES, [phases]))
        except ModbusError as error:
            if error.kind is not Failure.REFUSED:
                raise
            self.phase_switch.refuse("the wallbox's setting 'Allow 1- and 3-phased charging' is off")

    async def undo_settings(self) -> str:
        return "it falls to its own safe current; only Alfen's installer program changes that"


def _with_meter(reading: Reading, words: list[int]) -> Reading:
    def real(register: int, count: int = 2) -> float | None:
        return registers.real(words[register - METER :][:count])

    if words[0] != ABSENT and words[0] & (METER_INITIALISED | METER_ERROR) != METER_INITIALISED:
        return reading
    currents_a = [real(register) for register in (320, 322, 324)]
    if currents_a[0] is not None and currents_a[1:] == [None, None]:  # a single-phase model
        currents_a[1:] = [0.0, 0.0]
    reading = with_load(reading, currents_a, [real(register) for register in (306, 308, 310)], real(344))
    return reading._replace(counter_wh=within(real(374, 4), 0, 1e12))
