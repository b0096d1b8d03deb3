"""What the meter chip's registers add to a status: true voltage, phases and temperature."""

from evsed.drivers.prism.codec import (
    CHARGING,
    CURRENT_REGISTERS,
    TEMPERATURE_REGISTER,
    VOLTAGE_REGISTERS,
    Status,
)

LIVE_V = 50.0  # an unwired input picks up a few volts
CARRYING_A = 0.5
# A status this far from the registers shows that they are out of date.
VOLTAGE_DRIFT_V = 20.0
CURRENT_DRIFT_A = 0.5
# A chip that does not answer reads as all ones.
_ABSENT_MEAN_V = 655.3


def is_absent(status: Status) -> bool:
    return status.mean_voltage_v >= _ABSENT_MEAN_V


class Meter:
    """The meter chip's registers as last read. A value is unknown if its register could not be read."""

    def __init__(self) -> None:
        self._voltages_v: tuple[float, ...] | None = None
        self._currents_a: tuple[float, ...] | None = None
        self._temperature_c: float | None = None

    def update(self, registers: dict[int, int | None]) -> None:
        if VOLTAGE_REGISTERS[0] in registers:
            self._voltages_v = _scaled(registers, VOLTAGE_REGISTERS, 100)
        if CURRENT_REGISTERS[0] in registers:
            self._currents_a = _scaled(registers, CURRENT_REGISTERS, 1000)
        if TEMPERATURE_REGISTER in registers:
            raw = registers[TEMPERATURE_REGISTER]
            degrees = None if raw is None else (raw ^ 0x8000) - 0x8000
            self._temperature_c = float(degrees) if degrees is not None and -50 <= degrees <= 150 else None

    def forget_currents(self) -> None:
        self._currents_a = None

    def outdated(self, status: Status) -> tuple[int, ...]:
        """The registers that `status` contradicts."""
        registers: tuple[int, ...] = ()
        if self._voltages_v and self.voltage_v(status) is None and not is_absent(status):
            registers += VOLTAGE_REGISTERS
        if status.state == CHARGING and self._currents_drifted(status):
            registers += CURRENT_REGISTERS
        return registers

    def voltage_v(self, status: Status) -> float | None:
        """The mean of the live phases. The status averages in the dead ones, but is the fresher."""
        if self._voltages_v is None or is_absent(status):
            return None
        mean_then_v = round(sum(self._voltages_v) * 100) // 30 / 10  # truncated as the firmware does
        drift_v = status.mean_voltage_v - mean_then_v
        if abs(drift_v) > VOLTAGE_DRIFT_V:
            return None
        live = [volts for volts in self._voltages_v if volts > LIVE_V] or self._voltages_v
        return round((sum(live) + 3 * drift_v) / len(live), 1)

    def phase_voltages_v(self, status: Status) -> tuple[float, ...] | None:
        return None if self.voltage_v(status) is None else self._voltages_v

    def phase_currents_a(self, status: Status) -> tuple[float, ...] | None:
        if is_absent(status):
            return None
        if status.current_a == 0:
            return (0.0, 0.0, 0.0)
        return self._currents_a if status.state == CHARGING and not self._currents_drifted(status) else None

    def phases(self, status: Status) -> int | None:
        """None while too little flows to tell. A change of current alone does not put it in doubt."""
        if status.current_a < CARRYING_A or is_absent(status):
            return None
        return sum(amps >= CARRYING_A for amps in self._currents_a or ()) or None

    def temperature_c(self, status: Status) -> float | None:
        return None if is_absent(status) else self._temperature_c

    def _currents_drifted(self, status: Status) -> bool:
        return abs(max(self._currents_a or (0.0,)) - status.current_a) > CURRENT_DRIFT_A


def _scaled(
    registers: dict[int, int | None], addresses: tuple[int, ...], per_unit: int
) -> tuple[float, ...] | None:
    values = [value for address in addresses if (value := registers.get(address)) is not None]
    return tuple(value / per_unit for value in values) if len(values) == len(addresses) else None
