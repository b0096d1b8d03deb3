"""The reading of a port's own meter, which takes the place of what the board measures or estimates."""

from typing import NamedTuple

from evsed.station.board import Reading

NO_LOAD_A = 1.0  # a phase under this carries only the electronics of the wallbox and the car


class MeterReading(NamedTuple):
    """What a meter in the port's feed shows. None means unknown, and leaves that value to the board."""

    counter_wh: float | None = None  # the meter's lifetime count of imported energy
    power_w: float | None = None
    currents_a: tuple[float, ...] | None = None  # in the order of the port's own phases
    voltage_v: float | None = None
    serial: str = ""  # if the meter tells it; another one's count is not compared with this one's
    voltages_v: tuple[float, ...] | None = None

    def laid_over(self, reading: Reading) -> Reading:
        """The board's reading, with the electrical values that the meter knows better."""
        if self.currents_a:
            currents_a = tuple(abs(current_a) for current_a in self.currents_a)
            reading = reading._replace(
                current_a=max(currents_a),
                phase_currents_a=currents_a,
                phases=sum(current_a >= NO_LOAD_A for current_a in currents_a) or None,
            )
        return reading._replace(
            power_w=reading.power_w if self.power_w is None else self.power_w,
            voltage_v=reading.voltage_v if self.voltage_v is None else self.voltage_v,
            phase_voltages_v=self.voltages_v or reading.phase_voltages_v,
        )
