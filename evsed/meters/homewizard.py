"""HomeWizard's P1 meter and kWh meters, through version 1 of their local API."""

import contextlib
from typing import Any

from evsed.component import Context
from evsed.meters import web
from evsed.meters.measurement import Measurement, Phase, total
from evsed.meters.meter import Meter
from evsed.meters.web import WebMeterConfig, number_in
from evsed.system.network import PeerError


def decode(data: dict[str, Any]) -> Measurement:
    """A field is absent where the meter lacks it."""

    def phase(name: str) -> Phase:
        fields = (f"active_current{name}_a", f"active_power{name}_w", f"active_voltage{name}_v")
        return Phase(*(number_in(data, field) for field in fields)).refined()

    def counter_wh(direction: str) -> float | None:
        whole = number_in(data, f"total_power_{direction}_kwh", 1000)
        by_tariff = (number_in(data, f"total_power_{direction}_t{each}_kwh", 1000) for each in range(1, 5))
        return total(*(each for each in by_tariff if each is not None)) if whole is None else whole

    phases = tuple(map(phase, ("_l1", "_l2", "_l3")))
    # A single-phase kWh meter names no phase. On the others, the unnamed current is the sum of all three.
    if phases[0].current_a is None and phases[1] == Phase():
        phases = (phase(""),)
    return Measurement(number_in(data, "active_power_w"), phases, counter_wh("import"), counter_wh("export"))


class HomeWizardMeter(Meter):
    """A HomeWizard meter on the network."""

    Config = WebMeterConfig

    def __init__(self, config: WebMeterConfig, context: Context) -> None:
        super().__init__(config, context, str(config.host))
        self._url = f"http://{config.host}/api"
        self._client = web.new_client()

    async def identify(self) -> None:
        response = await self._client.get(self._url)
        with contextlib.suppress(PeerError):  # the first reading names the cause
            self.serial = web.serial_in(web.json_object(response), "serial")

    async def read(self) -> Measurement:
        response = await self._client.get(f"{self._url}/v1/data")
        return decode(web.json_object(response, "switch the local API on in the HomeWizard app"))
