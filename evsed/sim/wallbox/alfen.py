"""An Alfen Eve with one socket."""

import math

from evsed.modbus.registers import from_integer, from_real, from_text, real
from evsed.sim.car import Car
from evsed.sim.modbus import ILLEGAL_ADDRESS, ILLEGAL_FUNCTION, ILLEGAL_VALUE, ExceptionReply, SimUnit
from evsed.sim.wallbox.base import SimWallbox

IDLE_CLOSE_S = 60.0
APPLIES_AFTER_S = 1.0

Table = dict[int, list[int]]


def _read(table: Table, function: int, address: int, count: int) -> list[int]:
    """What it does not have reads as all ones."""
    if function != 3:
        raise ExceptionReply(ILLEGAL_FUNCTION)
    words = {start + offset: word for start, value in table.items() for offset, word in enumerate(value)}
    return [words.get(each, 0xFFFF) for each in range(address, address + count)]


class SimAlfen(SimWallbox):
    """A simulated Alfen Eve. The attributes are the settings of Alfen's installer program."""

    UNIT = 1

    def __init__(self, car: Car | None = None, serial: int = 1) -> None:
        super().__init__(car, serial)
        self.safe_current_a = 6.0
        self.validity_s = 60
        self.allows_writing = True
        self.allows_switching = True
        self.meter_works = True
        self.logged_changes = 0  # it logs each new value of the current
        self.server.units[200] = _Station(self)
        self.server.max_clients = 2

    def _lose_memory(self) -> None:
        self._given_a = self._applied_a = 0.0
        self._given_at = self._changed_at = -math.inf
        self._heard_at = self._now_s

    def _valid_s(self) -> float:
        return max(0.0, self._given_at + self.validity_s - self._now_s)

    def _offer_a(self) -> float:
        follows = self._valid_s() and "ignores-current" not in self._causes
        offer_a = self._applied_a if follows else self.safe_current_a
        return offer_a if offer_a >= 6 else 0.0

    def _advance(self, energy_wh: float) -> None:
        if self._now_s >= self._changed_at + APPLIES_AFTER_S:
            self._applied_a = self._given_a
        if self._now_s > self._heard_at + IDLE_CLOSE_S:
            self._heard_at = self._now_s
            self.server.drop_connections()

    def _hear(self) -> None:
        self._require_running()
        self._heard_at = self._now_s

    def _state(self) -> str:
        if "leakage" in self._causes:
            return "F"
        return "C2" if self._closed else f"B{1 + bool(self.pilot_a)}" if self.car.plugged else "E"

    def read(self, function: int, address: int, count: int) -> list[int]:
        self._hear()
        counts = bool(self._valid_s()) and "ignores-current" not in self._causes
        table = {
            300: [3 if self.meter_works else 9],
            1200: [1, *from_text(self._state(), 5)],
            1206: from_real(min(self._offer_a(), self.hardware_max_a)),
            1208: from_integer(math.ceil(self._valid_s()), 2),
            1210: from_real(self._given_a),
            1212: from_real(self.safe_current_a),
            1214: [int(counts), self._switching_to or self.switched_phases],
        }
        if self.meter_works:
            table[306] = from_real(self.voltage_v) * 3
            table[320] = [word for each in self.phase_currents_a for word in from_real(each)]
            table[344] = from_real(self._power_w)
            table[374] = from_real(float(self.lifetime_wh // 10 * 10), 4)
        return _read(table, function, address, count)

    def write(self, function: int, address: int, values: list[int]) -> None:
        self._hear()
        if (address, len(values)) == (1210, 2) and self.allows_writing:
            given_a = real(values) or 0.0
            if not self._valid_s():
                self._applied_a = self.safe_current_a
            if given_a != self._given_a or not self._valid_s():
                self.logged_changes += 1
                self._changed_at = self._now_s
            self._given_a, self._given_at = given_a, self._now_s
        elif (address, len(values)) == (1215, 1):
            if not self.allows_switching or values[0] not in (1, 3):
                raise ExceptionReply(ILLEGAL_VALUE)
            self._begin_switch(values[0])
        else:
            raise ExceptionReply(ILLEGAL_ADDRESS)


class _Station(SimUnit):
    """The registers at unit 200."""

    def __init__(self, box: SimAlfen) -> None:
        self._box = box

    def read(self, function: int, address: int, count: int) -> list[int]:
        box = self._box
        box._hear()
        table = {
            100: from_text("Simulated Eve", 17),
            117: [*from_text("Alfen NV", 5), 1],
            123: from_text("6.4.0-4210", 17),
            140: from_text("NG910", 17),
            157: from_text(f"SIM{box.serial:07d}", 11),
            1100: [*from_real(box.hardware_max_a), *from_real(box.temperature_c), 0, 1],
        }
        return _read(table, function, address, count)
