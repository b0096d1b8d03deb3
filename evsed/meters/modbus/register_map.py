"""How a meter's table is written, and how its values are decoded."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from evsed.meters.measurement import Measurement, Phase
from evsed.modbus import LinkDefaults, registers


class NumberType(NamedTuple):
    """How a number is laid out in registers."""

    words: int
    decode: Callable[[Sequence[int]], float | None]
    missing: int | None = None  # the value that marks a missing one


F32 = NumberType(2, registers.real)
U32 = NumberType(2, registers.unsigned, 2**32 - 1)
I32 = NumberType(2, registers.signed, 2**31 - 1)
U64 = NumberType(4, registers.unsigned, 2**64 - 1)


class Register(NamedTuple):
    """One value: its first address as on the wire, its type, and the factor that gives V, A, W or Wh."""

    address: int
    type: NumberType
    scale: float = 1.0

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.type.words)

    def value(self, words: Mapping[int, int]) -> float | None:
        """None if it is marked as missing, or was not read."""
        if not all(address in words for address in self.addresses):
            return None
        raw = self.type.decode([words[address] for address in self.addresses])
        return None if raw is None or raw == self.type.missing else round(raw * self.scale, 3)


def per_phase(first: int, type: NumberType, scale: float = 1.0) -> tuple[Register, ...]:
    return tuple(Register(first + phase * type.words, type, scale) for phase in range(3))


def blocks(wanted: Iterable[Register]) -> list[range]:
    """Joins neighbours into one request. A gap is never read, since some meters refuse that."""
    joined: list[range] = []
    for addresses in sorted({register.addresses for register in wanted}, key=min):
        if joined and joined[-1].stop == addresses.start:
            joined[-1] = range(joined[-1].start, addresses.stop)
        else:
            joined.append(addresses)
    return joined


class RegisterMap(NamedTuple):
    """Where one kind of meter keeps its values."""

    link: LinkDefaults
    function: int
    voltages_v: tuple[Register, ...]
    currents_a: tuple[Register, ...]
    powers_w: tuple[Register, ...]
    power_w: Register
    import_wh: Register
    export_wh: Register
    serial: Register  # a holding register, which older meters may lack
    phases_optional: bool = False  # some versions refuse the values of single phases

    @property
    def phase_registers(self) -> tuple[Register, ...]:
        return (*self.voltages_v, *self.currents_a, *self.powers_w)

    def decode(self, words: Mapping[int, int]) -> Measurement:
        phases = zip(self.currents_a, self.powers_w, self.voltages_v, strict=True)
        return Measurement(
            self.power_w.value(words),
            tuple(Phase(*(register.value(words) for register in phase)) for phase in phases),
            self.import_wh.value(words),
            self.export_wh.value(words),
        )
