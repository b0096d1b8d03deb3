"""Turns a port's readings into OCPP's measurands."""

from collections.abc import Iterable, Sequence
from typing import Any

from evsed.bridges.ocpp.dates import Calendar
from evsed.bridges.ocpp.frames import Payload
from evsed.station.clock import Moment
from evsed.station.port import Port

ENERGY = "Energy.Active.Import.Register"
UNITS = {
    ENERGY: "Wh",
    "Power.Active.Import": "W",
    "Power.Offered": "W",
    "Current.Import": "A",
    "Current.Offered": "A",
    "Voltage": "V",
    "Temperature": "Celsius",
}

# Kept short for the store: [moment, context, [[measurand, value, phase or ""], ...]]
Sample = Sequence[Any]


def wired_phases(port: Port) -> int:
    return 1 if port.status.single_phase else port.capabilities.phases


def take(
    port: Port, measurands: Iterable[str], context: str, moment: Moment, energy_wh: int | None = None
) -> Sample | None:
    """What the board does not measure is left out. None if that leaves nothing."""
    values = []
    for measurand in measurands:
        found = _read(port, measurand) if measurand != ENERGY or energy_wh is None else [(energy_wh, "")]
        digits = 0 if UNITS[measurand] in ("Wh", "W") else 1
        values += [[measurand, f"{value:.{digits}f}", phase] for value, phase in found if value is not None]
    return [moment, context, values] if values else None


def _read(port: Port, measurand: str) -> list[tuple[float | None, str]]:
    status, can = port.status, port.capabilities
    if measurand == "Current.Import" and status.phase_currents_a:
        return list(zip(status.phase_currents_a, ("L1", "L2", "L3"), strict=False))
    offered_w = None
    if status.offered_a is not None:
        offered_w = status.offered_a * can.nominal_voltage_v * (status.phases or wired_phases(port))
    readings = {
        ENERGY: status.energy_total_wh,
        "Power.Active.Import": status.power_w,
        "Power.Offered": offered_w,
        "Current.Import": status.current_a,
        "Current.Offered": status.offered_a,
        "Voltage": status.voltage_v if can.measures_voltage else None,
        "Temperature": max((found for found in status.temperatures_c if found is not None), default=None),
    }
    return [(readings[measurand], "")]


def render(sample: Sample, calendar: Calendar) -> Payload:
    moment, context, values = sample
    sampled = [
        {"value": value, "context": context, "measurand": measurand, "unit": UNITS[measurand]}
        | ({"phase": phase} if phase else {})
        | ({"location": "Body"} if measurand == "Temperature" else {})
        for measurand, value, phase in values
    ]
    return {"timestamp": calendar.stamp(moment), "sampledValue": sampled}
