"""The `meter` section: reads a meter for ever, and hands its readings to the grid or to a port."""

import asyncio
import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from evsed.component import Component, Context
from evsed.config.schema import BadOption, boolean, choice, number, option, port_number, text
from evsed.meters.measurement import Measurement
from evsed.station.faults import Fault
from evsed.station.port_meter import MeterReading
from evsed.system.network import Failure, PeerError

log = logging.getLogger(__name__)

_ROLES = {"grid": "Grid connection", "solar": "Solar panels", "battery": "House battery", "port": "A port"}


@dataclass(frozen=True, kw_only=True)
class MeterConfig:
    """The options of every meter section."""

    type: str = option(text(), "The kind of meter.", label="Type", example="sdm630")
    role: str = option(choice(labels=_ROLES), "What it measures.", default="grid", label="Role", column=True)
    port: int | None = option(
        port_number, "The port in whose supply it sits.", default=None, label="Port", when={"role": "port"}
    )
    invert: bool = option(
        boolean,
        "Flips the sign. Import, solar power, battery discharge and charging must read as positive.",
        default=False,
        label="Mounted backwards",
    )

    def __post_init__(self) -> None:
        if self.role == "port" and self.port is None:
            raise BadOption("port", "is missing; the role port needs the port's number")
        if self.role != "port" and self.port is not None:
            raise BadOption("port", "needs the role port")


@dataclass(frozen=True, kw_only=True)
class PolledMeterConfig(MeterConfig):
    """The options of a meter that must be asked for each reading."""

    interval_s: float = option(
        number(0.1, 10),
        "The pause between two readings.",
        default=2.0,
        name="interval",
        label="Interval",
        unit="s",
    )


class Meter(Component, ABC):
    """The base of every kind of meter. A subclass says where the meter is, and implements `read`."""

    Config: ClassVar[type[Any]] = MeterConfig
    IDENTIFY_S = 60.0
    READ_S = 8.0  # for a reading and its second attempt
    RETRY_S = 2.0

    def __init__(self, config: MeterConfig, context: Context, place: str) -> None:
        """`place` is the meter's address, with whatever else tells it from another meter."""
        self.role = config.role
        self.serial = ""
        self._name = context.name
        self._place = place
        self._station = context.station
        self._invert = config.invert
        self._interval_s = config.interval_s if isinstance(config, PolledMeterConfig) else 0.0
        self._port = context.port(config.port) if config.port else None
        self._task: asyncio.Task[None] | None = None
        self._latest: Measurement | None = None
        self._problem: PeerError | None = None
        self._readings = self._failures = 0
        if self._port:
            context.reserve(f"the meter of port {self._port.number}", "port")
            self._port.use_meter(f"{config.type.lower()} {place}{' inverted' * config.invert}")
        elif self.role == "grid":
            context.reserve("the grid meter", "role")
        else:
            grid = self._station.grid
            (grid.solar_w if self.role == "solar" else grid.battery_w).expect(self._name)

    async def identify(self) -> None:
        """Finds out what the meter is, at the start and after each failure. Raises PeerError."""

    @abstractmethod
    async def read(self) -> Measurement:
        """Raises PeerError."""

    def close(self) -> None:
        """Gives up the line or connection."""

    async def start(self) -> None:
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        self.close()

    def diagnostics(self) -> dict[str, object]:
        latest = self._latest or Measurement()
        return {
            "role": self.role,
            "address": self._place,
            "serial": self.serial or None,
            "fault": self._problem.kind.value if self._problem else None,
            "problem": str(self._problem) if self._problem else None,
            "readings": self._readings,
            "failures": self._failures,
            "power": latest.power_w,
            "currents": list(latest.currents_a or ()) or None,
            "voltages": list(latest.voltages_v or ()) or None,
            "energy_import": latest.import_wh,
            "energy_export": latest.export_wh,
            "soc": latest.soc_percent,
        }

    async def _run(self) -> None:
        while True:
            try:
                async with asyncio.timeout(self.IDENTIFY_S):
                    await self.identify()
                while True:
                    async with asyncio.timeout(self.READ_S):
                        measurement = await self._read_with_retry()
                    self._publish(measurement)
                    await asyncio.sleep(self._interval_s)
            except TimeoutError:
                self._fail(PeerError(Failure.SILENT, "no reading has come in time"))
            except PeerError as error:
                self._fail(error)
            except Exception as error:
                if self._problem is None:
                    log.exception("meter %s: the reader has failed", self._name)
                self._fail(PeerError(Failure.BAD_FRAME, f"the reader has failed: {type(error).__name__}"))
            await asyncio.sleep(self.RETRY_S)

    async def _read_with_retry(self) -> Measurement:
        """One garbled frame must not drop the site to its safe current."""
        try:
            return await self._read_checked()
        except PeerError as error:
            self._failures += 1
            log.debug("meter %s: %s", self._name, error)
        return await self._read_checked()

    async def _read_checked(self) -> Measurement:
        measurement = (await self.read()).checked()
        also_enough = {"grid": measurement.currents_a, "battery": measurement.soc_percent}.get(self.role)
        if measurement.power_w is None and also_enough is None:
            raise PeerError(Failure.BAD_FRAME, "it gives no power")
        return measurement.inverted() if self._invert else measurement

    def _publish(self, measurement: Measurement) -> None:
        before, self._latest = self._latest, measurement
        self._readings += 1
        if self._port:
            self._port.meter_read(self._as_port_reading(measurement))
        else:
            values = self._grid_values(measurement)
            if before and values.keys() != self._grid_values(before).keys():
                self._station.grid.withdraw(self._name)  # a value that is now missing must not linger
            self._station.grid.report(
                **values, max_age_s=self.READ_S + self._interval_s + 1, source=self._name
            )
        if self._problem is not None:
            log.info("meter %s: it gives readings again", self._name)
            self._show(None)

    def _grid_values(self, measurement: Measurement) -> dict[str, Any]:
        values: dict[str, Any] = {"solar_w": measurement.power_w}
        if self.role == "grid":
            values = {"power_w": measurement.power_w, "currents_a": measurement.currents_a}
        elif self.role == "battery":
            values = {"battery_w": measurement.power_w, "battery_soc_percent": measurement.soc_percent}
        return {name: value for name, value in values.items() if value is not None}

    def _as_port_reading(self, measurement: Measurement) -> MeterReading:
        voltages_v = measurement.voltages_v
        return MeterReading(
            counter_wh=measurement.import_wh,
            power_w=measurement.power_w,
            currents_a=measurement.currents_a,
            voltage_v=voltages_v[0] if voltages_v else None,
            serial=self.serial,
            voltages_v=voltages_v,
        )

    def _fail(self, error: PeerError) -> None:
        self._failures += 1
        if self._latest is not None:
            self._latest = None
            if self._port:
                self._port.meter_read(None)
            else:
                self._station.grid.withdraw(self._name)
        self._show(error)

    def _show(self, problem: PeerError | None) -> None:
        self._problem = problem
        what = f"The {self.role} meter {self._name} at {self._place} gives no readings: {problem}."
        self._station.set_warning(f"meter {self._name}", what if problem else None)
        fault = Fault.NONE
        # Many inverters switch off for the night, and nothing depends on their reading.
        if problem and self.role != "solar":
            silent = problem.kind in (Failure.UNREACHABLE, Failure.SILENT)
            fault = Fault.METER_SILENT if silent else Fault.METER_BAD_REPLY
        self._station.set_fault(self, fault)
