"""A SunSpec device: by default a hybrid inverter with a battery, and a grid meter behind it."""

import math

from evsed.modbus.registers import from_integer, from_real, from_text
from evsed.sim.meters.circuit import Circuit
from evsed.sim.meters.registers import SimModbusMeter, Table

# The length of each model's body.
_LENGTHS = {
    1: 66,
    103: 50,
    113: 60,
    124: 24,
    160: 88,
    201: 105,
    203: 105,
    213: 124,
    701: 153,
    713: 7,
    802: 62,
}
_UNKNOWN_MODEL_LENGTH = 30


def _scaled(factor_at: int, values: dict[int, float]) -> Table:
    """Integers with the smallest factor at which all fit, so that the factor moves as on a real inverter."""
    exponent = max(math.ceil(math.log10(max(*map(abs, values.values()), 1) / 32000)), -2)
    table = {offset: from_integer(round(value / 10**exponent)) for offset, value in values.items()}
    return table | {factor_at: from_integer(exponent)}


class SimSunSpec(SimModbusMeter):
    """The models follow each other from `base` on, so their addresses depend on the list."""

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.base = 40000
        self.models = [1, 103, 160, 124, 1, 203]
        self.low_word_first = False  # in floats

    def table(self, function: int) -> Table:
        words = from_text("SunS", 2)
        for model in self.models:
            length = _LENGTHS.get(model, _UNKNOWN_MODEL_LENGTH)
            block = [
                model,
                length,
                *([0x7FC0, 0] * (length // 2) if model in (113, 213) else [0x8000] * length),
            ]
            for offset, value in self._points(model).items():
                block[offset : offset + len(value)] = value
            words += block
        return {self.base: [*words, 0xFFFF, 0]} if function == 3 else {}

    def _points(self, model: int) -> Table:
        circuit = self.circuit
        inverter_w = circuit.solar_w + circuit.battery_w
        match model:
            case 1:
                return {2: from_text("EVSEsd", 48), 50: from_text(str(self.serial), 16)}
            case 103:
                return _scaled(15, {14: inverter_w})
            case 113:
                return self._floats({22: inverter_w})
            case 701:
                return _scaled(116, {10: inverter_w})
            case 160:
                inputs_w = (circuit.solar_w / 2, circuit.solar_w / 2, -circuit.battery_w, circuit.battery_w)
                return {8: [4]} | _scaled(4, {21 + 20 * n: max(each, 0) for n, each in enumerate(inputs_w)})
            case 124:
                return _scaled(22, {8: circuit.soc_percent})
            case 713:
                return _scaled(8, {4: circuit.soc_percent})
            case 802:
                return _scaled(56, {11: circuit.soc_percent}) | _scaled(63, {47: circuit.battery_w})
            case 201 | 203:
                return {
                    **_scaled(6, dict(enumerate(map(abs, circuit.currents_a), 3))),
                    **_scaled(15, dict.fromkeys((8, 9, 10), circuit.voltage_v)),
                    **_scaled(22, dict(enumerate([circuit.power_w, *circuit.powers_w], 18))),
                    38: from_integer(int(circuit.export_wh), 2),
                    46: from_integer(int(circuit.import_wh), 2),
                    54: [0],
                }
            case 213:
                values = {28: circuit.power_w, 60: circuit.export_wh, 68: circuit.import_wh}
                for phase, current_a in enumerate(circuit.currents_a):
                    values[4 + 2 * phase], values[12 + 2 * phase] = abs(current_a), circuit.voltage_v
                    values[30 + 2 * phase] = circuit.powers_w[phase]
                return self._floats(values)
        return {}

    def _floats(self, values: dict[int, float]) -> Table:
        step = -1 if self.low_word_first else 1
        return {offset: from_real(value)[::step] for offset, value in values.items()}
