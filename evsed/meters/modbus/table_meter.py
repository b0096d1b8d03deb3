"""Reads a Modbus meter by its table."""

from collections.abc import Iterable
from dataclasses import dataclass

from evsed.component import Context
from evsed.meters.measurement import Measurement
from evsed.meters.modbus.meter import ModbusMeter, ModbusMeterConfig
from evsed.meters.modbus.register_map import Register, RegisterMap, blocks
from evsed.meters.modbus.tables import TABLES
from evsed.modbus import READ_HOLDING, Failure, LinkDefaults, ModbusError


@dataclass(frozen=True, kw_only=True)
class TableMeterConfig(ModbusMeterConfig):
    """The options of a meter whose type names its table."""

    @property
    def table(self) -> RegisterMap:
        return TABLES[self.type.lower()]

    def link_defaults(self) -> LinkDefaults:
        return self.table.link


class TableMeter(ModbusMeter):
    """A meter whose values are at fixed addresses."""

    Config = TableMeterConfig

    def __init__(self, config: TableMeterConfig, context: Context) -> None:
        super().__init__(config, context)
        self._table = config.table
        self._wanted: list[Register] = []

    async def identify(self) -> None:
        table = self._table
        # This comes first, so that a meter that is absent costs the line one time-out for each attempt.
        await self._read_words(table.function, [table.power_w])
        self._wanted = [table.power_w, *((table.import_wh, table.export_wh) if self.role == "port" else ())]
        if not table.phases_optional or await self._words_if_present(table.function, table.phase_registers):
            self._wanted += table.phase_registers
        if self.role == "port":
            serial = table.serial.value(await self._words_if_present(READ_HOLDING, [table.serial]))
            self.serial = f"{serial:.0f}" if serial else ""

    async def read(self) -> Measurement:
        return self._table.decode(await self._read_words(self._table.function, self._wanted))

    async def _words_if_present(self, function: int, wanted: Iterable[Register]) -> dict[int, int]:
        """Some meters refuse an address that they lack, and some say nothing."""
        try:
            return await self._read_words(function, wanted)
        except ModbusError as error:
            if error.is_unsupported or (error.kind is Failure.SILENT and function == READ_HOLDING):
                return {}
            raise

    async def _read_words(self, function: int, wanted: Iterable[Register]) -> dict[int, int]:
        words: dict[int, int] = {}
        for block in blocks(wanted):
            words.update(zip(block, await self.device.read(function, block.start, len(block)), strict=True))
        return words
