"""A KEBA KeContact P30 with the S10 phase switch, and a P40."""

import math

from evsed.modbus.registers import from_integer
from evsed.sim.car import Car
from evsed.sim.modbus import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, ExceptionReply
from evsed.sim.wallbox.base import STEP_S, SimWallbox

READ_GAP_S = 0.5
WRITE_GAP_S = 5.0
SWITCH_GAP_S = 300.0


class SimKeba(SimWallbox):
    """A simulated P30. `phase_codes` is what register 1552 shows for one phase and for three."""

    UNIT = 255
    PRODUCT = 304_111

    def __init__(self, car: Car | None = None, serial: int = 1) -> None:
        self.saved_failsafe = (0, 0)  # mA and seconds
        super().__init__(car, serial)
        self.product = self.PRODUCT
        self.firmware = 0x030A3900
        self.counts_per_wh = 10
        self.phase_codes = (1, 3)
        self.phase_source = 0
        self.can_switch = True
        self._read_at = self._written_at = self._switched_at = -math.inf

    def _lose_memory(self) -> None:
        self.failsafe = self.saved_failsafe
        self._current_ma, self._enabled = 63_000, True
        self._fed_at = self._now_s
        self._unlocked = False
        self._had_car = self.car.plugged

    def _offer_a(self) -> float:
        return self._current_ma / 1000 * self._enabled

    def _advance(self, energy_wh: float) -> None:
        failsafe_ma, timeout_s = self.failsafe
        if timeout_s and self._now_s > self._fed_at + timeout_s:  # it stays so until it is told again
            self._fed_at = self._now_s
            self._take_current(failsafe_ma)
        if self._had_car and not self.car.plugged:
            self._unlocked, self.card = False, b""
        self._had_car = self.car.plugged

    def _take_current(self, current_ma: int) -> None:
        self._enabled = bool(current_ma)
        self._current_ma = current_ma or self._current_ma

    def _state(self) -> int:
        if "leakage" in self._causes:
            return 4
        if not self._offer_a() or self._switching_to:
            return 5
        return 3 if self._closed else 2 if self.car.plugged else 1

    def _values(self) -> dict[int, float]:
        plugged, most_ma = self.car.plugged, self.hardware_max_a * 1000
        return {
            1000: self._state(),
            1004: (5 if self._unlocked else 7) * plugged,
            1006: 0x40003 * ("leakage" in self._causes),
            **{1008 + 2 * phase: each * 1000 for phase, each in enumerate(self.phase_currents_a)},
            1014: 20_000_000 + self.serial,
            1016: self.product,
            1018: self.firmware,
            1020: self._power_w * 1000,
            1036: int(self.lifetime_wh * self.counts_per_wh),
            **dict.fromkeys((1040, 1042, 1044), self.voltage_v * self._closed),
            1046: 1000 * self._closed,
            1100: min(self._current_ma, most_ma),
            1110: most_ma if plugged else 6000,
            1500: int.from_bytes(self.card[:4]),
            1502: 0,
            1550: self.phase_source,
            1552: self.phase_codes[self.switched_phases == 3],
            1600: self.failsafe[0],
            1602: self.failsafe[1],
        }

    def read(self, function: int, address: int, count: int) -> list[int]:
        self._require_running()
        if function != 3:
            raise ExceptionReply(ILLEGAL_FUNCTION)
        if self._now_s < self._read_at + READ_GAP_S - STEP_S - 0.01:
            self.breaches.append("two reads came within half a second")
        self._read_at = self._now_s
        if count != 2 or address not in (values := self._values()):
            raise ExceptionReply(ILLEGAL_ADDRESS)
        return from_integer(round(values[address]) % (1 << 32), 2)

    def write(self, function: int, address: int, values: list[int]) -> None:
        self._require_running()
        if function != 6:
            raise ExceptionReply(ILLEGAL_FUNCTION)
        if self._now_s < self._written_at + WRITE_GAP_S - STEP_S:
            self.breaches.append("two writes came within five seconds")
        self._written_at = self._now_s
        if address not in (5004, 5014) or "ignores-current" not in self._causes:
            self._set(address, values[0])

    def _set(self, register: int, value: int) -> None:
        match register:
            case 5004 if 6000 <= value <= 63_000:
                self._current_ma = value
            case 5014 if value <= 1:
                self._enabled = bool(value)
            case 5012 if value == 0:
                self._unlocked |= self._state() == 5
            case 5016 if value == 0 or 6000 <= value <= 32_000:
                self.failsafe = (value, self.failsafe[1])
            case 5018 if value == 0 or 5 <= value <= 600:
                self.failsafe, self._fed_at = (self.failsafe[0], value), self._now_s
            case 5020 if value == 1:
                self.saved_failsafe = self.failsafe
                self.eeprom_writes += 1
            case 5050 if value <= 4 and self.can_switch:
                self.phase_source = value
                self.eeprom_writes += 1
            case 5052 if value <= 1 and self.can_switch:
                if self.phase_source == 3 and self._now_s >= self._switched_at + SWITCH_GAP_S:
                    self._switched_at = self._now_s
                    self._begin_switch(3 if value else 1)
            case _:
                raise ExceptionReply(ILLEGAL_VALUE)


class SimKebaP40(SimKeba):
    """A simulated P40, which pauses at a current of 0. Before software 1.2.1 it counts whole Wh."""

    PRODUCT = 4_212_111

    def __init__(self, car: Car | None = None, serial: int = 1, *, software: int = 10_300) -> None:
        super().__init__(car, serial)
        self.firmware = software
        self.counts_per_wh = 10 if software >= 10_201 else 1

    def _take_current(self, current_ma: int) -> None:
        self._current_ma = current_ma

    def _set(self, register: int, value: int) -> None:
        if (register, value) == (5004, 0):
            self._current_ma = 0
        elif register != 5014:  # it takes that one, and does nothing
            super()._set(register, value)
