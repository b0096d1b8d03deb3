"""Eastron's and ABB's Modbus meters. All of them give currents without a sign."""

from abc import abstractmethod

from evsed.modbus.registers import from_integer, from_real
from evsed.sim.meters.circuit import Circuit, SimulatedMeter
from evsed.sim.modbus import ILLEGAL_ADDRESS, ExceptionReply, ModbusServer, NoReply, SimUnit, read_table

Table = dict[int, list[int]]


class SimModbusMeter(SimulatedMeter, SimUnit):
    """A meter with a server of its own. As a unit, it can also join the server of a wallbox."""

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.server = ModbusServer({1: self})
        self.overrides: Table = {}  # for markers and other odd values

    @abstractmethod
    def table(self, function: int) -> Table: ...

    def read(self, function: int, address: int, count: int) -> list[int]:
        if self.silent:
            raise NoReply
        words = read_table(self.table(function) | self.overrides, address, count)
        return words[1:] if self.garbled else words

    async def start(self, port: int = 0) -> dict[str, str]:
        return {"host": await self.server.listen_tcp(port)}

    def stop(self) -> None:
        self.server.close()


class SimSdm630(SimModbusMeter):
    """Floats in input registers, where it answers 0 for the values that are not simulated."""

    MOST_WORDS = 80

    def values(self) -> dict[int, float]:
        circuit = self.circuit
        per_phase = [*[circuit.voltage_v] * 3, *map(abs, circuit.currents_a), *circuit.powers_w]
        return (
            dict.fromkeys(range(0, 0x180, 2), 0.0)
            | dict(zip(range(0, 18, 2), per_phase, strict=True))
            | self.totals()
        )

    def totals(self) -> dict[int, float]:
        circuit = self.circuit
        return {0x34: circuit.power_w, 0x48: circuit.import_wh / 1000, 0x4A: circuit.export_wh / 1000}

    def table(self, function: int) -> Table:
        if function == 3:
            return {0xFC00: from_integer(self.serial, 2)}
        return {address: from_real(value) for address, value in self.values().items()}

    def read(self, function: int, address: int, count: int) -> list[int]:
        if not self.silent and (address % 2 or count % 2 or count > self.MOST_WORDS):
            raise ExceptionReply(ILLEGAL_ADDRESS)
        return super().read(function, address, count)


class SimSdm72(SimSdm630):
    """An SDM72, in either of its versions."""

    first_version = False  # it has no values for single phases

    def values(self) -> dict[int, float]:
        return self.totals() if self.first_version else super().values()


class SimSdm120(SimSdm630):
    """It measures L1 alone, and refuses the addresses between its values."""

    def values(self) -> dict[int, float]:
        three_phase = super().values()
        return {address: three_phase[address] for address in (0x00, 0x06, 0x0C, 0x48, 0x4A)}


class SimAbb(SimModbusMeter):
    """Integers in holding registers, where all ones mark the values that are not simulated."""

    def table(self, function: int) -> Table:
        if function != 3:
            return {}
        circuit = self.circuit
        raw = {0x5B14: circuit.power_w * 100, 0x8900: self.serial}
        for phase, current_a in enumerate(circuit.currents_a):
            raw[0x5B00 + 2 * phase] = circuit.voltage_v * 10
            raw[0x5B0C + 2 * phase] = abs(current_a) * 100
            raw[0x5B16 + 2 * phase] = circuit.powers_w[phase] * 100
        table = {address: [0xFFFF, 0xFFFF] for address in range(0x5B00, 0x5B42, 2)}
        table |= {address: from_integer(round(value), 2) for address, value in raw.items()}
        table[0x5000] = from_integer(int(circuit.import_wh / 10), 4)
        table[0x5004] = from_integer(int(circuit.export_wh / 10), 4)
        return table
