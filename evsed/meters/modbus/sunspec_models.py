"""Decodes the SunSpec models for meters, inverters and batteries. Offsets count from a model's id."""

from collections.abc import Sequence
from typing import NamedTuple

from evsed.meters.measurement import Measurement, Phase, total
from evsed.modbus import registers

COMMON, DC_INPUTS, STORAGE = 1, 160, 124

_FIRST_INPUT, _INPUT_WORDS, _INPUT_POWER, _INPUT_FACTOR = 10, 20, 11, 4
_MAINS_V = (40, 500)


class Point(NamedTuple):
    """One value. An integer is multiplied by 10 to the power of the word at `factor`."""

    offset: int
    type: str  # int16, uint16, acc32 or float32
    factor: int = 0

    @property
    def end(self) -> int:
        return max(self.offset + (2 if self.type.endswith("32") else 1), self.factor + 1)

    def value(self, words: Sequence[int], low_word_first: bool = False) -> float | None:
        if len(words) < self.end:
            return None
        own = words[self.offset : self.offset + (2 if self.type.endswith("32") else 1)]
        if self.type == "float32":
            value = registers.real(own[::-1] if low_word_first else own)
            return None if value is None else round(value, 3)
        exponent = registers.signed([words[self.factor]])
        if registers.unsigned(own) == {"int16": 0x8000, "uint16": 0xFFFF, "acc32": 0}[self.type]:
            return None
        if not -10 <= exponent <= 10:  # that includes the marker for a missing factor
            return None
        raw = registers.signed(own) if self.type == "int16" else registers.unsigned(own)
        return round(raw * 10.0**exponent, 3)


def _three(first: int, type: str, factor: int = 0) -> tuple[Point, ...]:
    return tuple(Point(first + phase * (2 if type == "float32" else 1), type, factor) for phase in range(3))


class MeterModel(NamedTuple):
    """Where a meter model keeps its values."""

    currents_a: tuple[Point, ...]
    powers_w: tuple[Point, ...]
    voltages_v: tuple[Point, ...]
    power_w: Point
    import_wh: Point
    export_wh: Point


_INTEGER_METER = MeterModel(
    _three(3, "int16", 6),
    _three(19, "int16", 22),
    _three(8, "int16", 15),
    Point(18, "int16", 22),
    Point(46, "acc32", 54),
    Point(38, "acc32", 54),
)
_FLOAT_METER = MeterModel(
    _three(4, "float32"),
    _three(30, "float32"),
    _three(12, "float32"),
    Point(28, "float32"),
    Point(68, "float32"),
    Point(60, "float32"),
)
METERS = dict.fromkeys(range(201, 205), _INTEGER_METER) | dict.fromkeys(range(211, 215), _FLOAT_METER)
INVERTER_POWER = {
    **dict.fromkeys(range(101, 104), Point(14, "int16", 15)),
    **dict.fromkeys(range(111, 114), Point(22, "float32")),
    701: Point(10, "int16", 116),
}
BATTERY_POWER = {802: Point(47, "int16", 63)}
STATE_OF_CHARGE = {802: Point(11, "uint16", 56), STORAGE: Point(8, "uint16", 22), 713: Point(4, "uint16", 8)}


def serial(words: Sequence[int]) -> str:
    """From the common model."""
    return registers.text(words[50:66])


def meter(words: Sequence[int]) -> Measurement:
    model = METERS[words[0]]
    # Some makers send floats with the low word first, which shows in the voltage.
    as_specified, swapped = (model.voltages_v[0].value(words, order) or 0 for order in (False, True))
    backwards = _MAINS_V[0] < swapped < _MAINS_V[1] and not _MAINS_V[0] < as_specified < _MAINS_V[1]
    points = zip(model.currents_a, model.powers_w, model.voltages_v, strict=True)
    phases = tuple(Phase(*(point.value(words, backwards) for point in phase)) for phase in points)
    return Measurement(
        model.power_w.value(words, backwards),
        phases[: {1: 1, 2: 2}.get(words[0] % 10, 3)],  # the id's last digit tells the wiring
        model.import_wh.value(words, backwards),
        model.export_wh.value(words, backwards),
    )


def count_inputs(length: int) -> int:
    return max(length - _FIRST_INPUT, 0) // _INPUT_WORDS


def hybrid_powers_w(words: Sequence[int]) -> tuple[float | None, float | None]:
    """The solar and the battery power, from the DC inputs. The last two are charge and discharge."""
    starts = (_FIRST_INPUT + number * _INPUT_WORDS for number in range(count_inputs(len(words))))
    points = (Point(start + _INPUT_POWER, "uint16", _INPUT_FACTOR) for start in starts)
    *strings_w, charge_w, discharge_w = (point.value(words) for point in points)
    return total(*strings_w), None if charge_w is None or discharge_w is None else discharge_w - charge_w
