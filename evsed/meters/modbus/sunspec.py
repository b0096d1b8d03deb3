"""A SunSpec device, whose list of models says where its values are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from evsed.component import Context
from evsed.meters.measurement import Measurement
from evsed.meters.modbus import sunspec_models as models
from evsed.meters.modbus.meter import ModbusMeter, ModbusMeterConfig
from evsed.modbus import Failure, LinkDefaults, ModbusError
from evsed.system.network import PeerError

MARKER = [0x5375, 0x6E53]  # "SunS"
BASE_ADDRESSES = (40000, 50000, 0)
END_OF_LIST = 0xFFFF

_MAX_MODELS = 64
_MAX_MODEL_WORDS = 500
_MAX_READ_WORDS = 125


@dataclass(frozen=True, kw_only=True)
class SunSpecConfig(ModbusMeterConfig):
    """The options of a SunSpec device."""

    def link_defaults(self) -> LinkDefaults:
        return LinkDefaults(timeout_s=2.0)  # inverters are slow to answer

    def shares_address(self) -> bool:
        return True


class SunSpecMeter(ModbusMeter):
    """The meter, inverter or battery in a SunSpec device, according to the section's role."""

    Config = SunSpecConfig

    def __init__(self, config: SunSpecConfig, context: Context) -> None:
        super().__init__(config, context)
        self._models: dict[int, range] = {}  # the addresses of the first model with each id

    async def identify(self) -> None:
        self._models = {}
        address, common = await self._find_first_model(), None
        for _ in range(_MAX_MODELS):
            model, length = await self._header(address)
            if model in (0, END_OF_LIST) or address + 2 + length > 0xFFFE:
                break
            self._models.setdefault(model, range(address, address + 2 + min(length, _MAX_MODEL_WORDS)))
            # A meter behind an inverter follows a common model of its own.
            if model == models.COMMON and not self._first(models.METERS):
                common = range(address, address + min(2 + length, _MAX_READ_WORDS))
            address += 2 + length
        if common:
            self.serial = models.serial(await self.device.read_holding(common.start, len(common)))

    async def read(self) -> Measurement:
        if self.role == "battery":
            power_w = await self._battery_w()
            soc_percent = await self._point(models.STATE_OF_CHARGE)
            if power_w is not None or soc_percent is not None:
                return Measurement(power_w, soc_percent=soc_percent)
        elif self.role == "solar" and self._is_hybrid:  # its AC power includes the battery's
            return Measurement(models.hybrid_powers_w(await self._words(models.DC_INPUTS))[0])
        elif self.role == "solar" and self._first(models.INVERTER_POWER):
            return Measurement(await self._point(models.INVERTER_POWER))
        # An inverter's meter is at the grid connection, and must not stand in for a battery that is missing.
        is_meter = self.role in ("grid", "port") or not self._first(models.INVERTER_POWER)
        if is_meter and (model := self._first(models.METERS)):
            return models.meter(await self._words(model))
        listed = ", ".join(map(str, self._models)) or "none"
        raise PeerError(
            Failure.REFUSED, f"it has no values for the role {self.role}; its models are {listed}"
        )

    @property
    def _is_hybrid(self) -> bool:
        inputs = models.count_inputs(len(self._models.get(models.DC_INPUTS, ())))
        return models.STORAGE in self._models and inputs >= 3 and not self._first(models.BATTERY_POWER)

    async def _battery_w(self) -> float | None:
        if self._is_hybrid:
            return models.hybrid_powers_w(await self._words(models.DC_INPUTS))[1]
        return await self._point(models.BATTERY_POWER)

    def _first(self, wanted: Iterable[int]) -> int | None:
        return next((model for model in wanted if model in self._models), None)

    async def _point(self, points: Mapping[int, models.Point]) -> float | None:
        model = self._first(points)
        return None if model is None else points[model].value(await self._words(model, points[model].end))

    async def _words(self, model: int, count: int | None = None) -> list[int]:
        """A value and its factor come in one request wherever they fit, since factors can change."""
        addresses = self._models[model][:count]
        words = []
        for start in addresses[::_MAX_READ_WORDS]:
            words += await self.device.read_holding(start, min(_MAX_READ_WORDS, addresses.stop - start))
        if words[0] != model:
            raise PeerError(Failure.BAD_FRAME, "its list of models has changed")
        return words

    async def _find_first_model(self) -> int:
        for base in BASE_ADDRESSES:
            if await self._header(base) == MARKER:
                return base + 2
        raise PeerError(Failure.REFUSED, "it is not a SunSpec device, or SunSpec is switched off")

    async def _header(self, address: int) -> list[int]:
        """A device may refuse the end of its list, as it does a base address that it does not use."""
        try:
            return await self.device.read_holding(address, 2)
        except ModbusError as error:
            if error.is_unsupported:
                return [END_OF_LIST, 0]
            raise
