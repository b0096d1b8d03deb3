"""What the meters on Modbus have in common."""

from dataclasses import dataclass

from evsed.component import Context
from evsed.meters.meter import Meter, PolledMeterConfig
from evsed.modbus import ModbusDevice, ModbusOptions


@dataclass(frozen=True, kw_only=True)
class ModbusMeterConfig(ModbusOptions, PolledMeterConfig):
    """The options of every meter on Modbus."""

    def __post_init__(self) -> None:
        PolledMeterConfig.__post_init__(self)
        ModbusOptions.__post_init__(self)


class ModbusMeter(Meter):
    """A meter at one address of a Modbus line, which it may share with wallboxes and other meters."""

    def __init__(self, config: ModbusMeterConfig, context: Context) -> None:
        super().__init__(config, context, str(config.link))
        self.device = ModbusDevice(config.link)

    def close(self) -> None:
        self.device.close()
