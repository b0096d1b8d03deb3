"""A Heidelberg Energy Control, and an Amperfied connect.solar."""

import math

from evsed.modbus.registers import from_integer
from evsed.sim.car import Car
from evsed.sim.modbus import ILLEGAL_ADDRESS, ILLEGAL_VALUE, ExceptionReply, NoReply, read_table
from evsed.sim.wallbox.base import SimWallbox

STANDBY_AFTER_S = 600.0
STATE_F_S = 10.0
HOLD_S = 20.0
DEFAULTS = {257: 15_000, 258: 0, 259: 1, 262: 0}


class SimHeidelberg(SimWallbox):
    """A simulated Energy Control. `layout` 0x0107 is the older one, which saves no setting."""

    UNIT = 1

    def __init__(self, car: Car | None = None, serial: int = 1, *, layout: int = 0x0108) -> None:
        self.layout = layout
        self.settings = dict(DEFAULTS)
        self.saved_wh = 0.0  # it saves its counter only on entering standby
        self.input_closed = True
        self.in_standby = False
        super().__init__(car, serial)
        self.hardware_max_a = 16

    def _lose_memory(self) -> None:
        if self.layout < 0x0108:
            self.settings = dict(DEFAULTS)
        self.lifetime_wh = self.saved_wh
        self._tenths = 0
        self._since_power_on_wh = 0.0
        self._heard_at = self._had_car_at = self._now_s
        self._state_f_until = self._changed_at = -math.inf

    @property
    def _lapsed(self) -> bool:
        return 0 < self.settings[257] / 1000 < self._now_s - self._heard_at

    def _offer_a(self) -> float:
        return (self.settings[262] if self._lapsed else self._tenths) / 10 * self.input_closed

    def _in_state_f(self) -> bool:
        return self._now_s < self._state_f_until

    def _may_stand_by(self) -> bool:
        return self.settings[258] != 4

    def _advance(self, energy_wh: float) -> None:
        self._since_power_on_wh += energy_wh
        if not self.settings[259] or (self._lapsed and not self.settings[262]):
            self._state_f_until = max(self._state_f_until, self._now_s + STATE_F_S)
        if self.car.plugged:
            self._had_car_at = self._now_s
            if self.in_standby:
                self.in_standby = False
                self._lose_memory()
        elif (
            not self.in_standby and self._may_stand_by() and self._now_s > self._had_car_at + STANDBY_AFTER_S
        ):
            self.in_standby, self.saved_wh = True, self.lifetime_wh
            self.eeprom_writes += 1

    def _hear(self) -> None:
        self._require_running()
        if self.in_standby:
            raise NoReply
        self._heard_at = self._now_s

    def _state(self) -> int:
        if "leakage" in self._causes:
            return 11
        if self._in_state_f():
            return 10
        return (6 if self._closed else 4 if self.car.plugged else 2) + bool(self.pilot_a)

    def _inputs(self) -> dict[int, list[int]]:
        return {
            4: [self.layout, self._state(), *(round(each * 10) for each in self.phase_currents_a)],
            9: [*from_integer(round(self.temperature_c * 10)), *[round(self.voltage_v)] * 3],
            13: [int(self.input_closed), round(self._power_w)],
            15: from_integer(int(self._since_power_on_wh), 2),
            17: from_integer(int(self.lifetime_wh), 2),
            100: [self.hardware_max_a, 6],
        }

    def _holdings(self) -> dict[int, list[int]]:
        hidden = (258, 259) if self.layout < 0x0108 else ()
        return {
            261: [self._tenths],
            **{at: [value] for at, value in self.settings.items() if at not in hidden},
        }

    def read(self, function: int, address: int, count: int) -> list[int]:
        self._hear()
        return read_table(self._inputs() if function == 4 else self._holdings(), address, count)

    def write(self, function: int, address: int, values: list[int]) -> None:
        self._hear()
        for register, value in enumerate(values, address):
            self._set(register, value)

    def _set(self, register: int, value: int) -> None:
        if register in (261, 262) and value > self.hardware_max_a * 10:
            raise ExceptionReply(ILLEGAL_VALUE)
        if register == 261:
            if value > self._tenths > 0 and self._now_s < self._changed_at + HOLD_S - 0.5:
                self.breaches.append("the current was raised within 20 s of a change")
            if "ignores-current" not in self._causes:
                self._tenths, self._changed_at = value if value >= 60 else 0, self._now_s
        elif register in self.settings:
            self.settings[register] = value
            self.eeprom_writes += self.layout >= 0x0108
        else:
            raise ExceptionReply(ILLEGAL_ADDRESS)


class SimAmperfied(SimHeidelberg):
    """A simulated connect.solar. Without `can_switch` it is a connect.business."""

    UNIT = 255
    SWITCH_S = 90.0

    def __init__(self, car: Car | None = None, serial: int = 1, *, can_switch: bool = True) -> None:
        super().__init__(car, serial, layout=0x0204)
        self.can_switch = can_switch
        del self.settings[258]

    def _may_stand_by(self) -> bool:
        return False

    def _advance(self, energy_wh: float) -> None:
        super()._advance(energy_wh)
        self.saved_wh = self.lifetime_wh

    def _inputs(self) -> dict[int, list[int]]:
        inputs = super()._inputs()
        inputs[2002] = from_integer(int.from_bytes(self.card.ljust(12, b"\0")), 6)
        if self.can_switch:
            inputs[5001] = [0 if self._switching_to else self.switched_phases]
        return inputs

    def _set(self, register: int, value: int) -> None:
        if register == 501 and self.can_switch:
            if value not in (1, 3):
                raise ExceptionReply(ILLEGAL_VALUE)
            if self._closed:  # it ignores the command while no car charges
                self._begin_switch(value)
            return
        if register == 261 and self._switching_to:
            self.breaches.append("the current was written during a phase switch, which aborts it")
            self._switching_to, self._switch_ends_at = 0, math.inf
        super()._set(register, value)
