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
_PHASES = {"Current.Import": ("L1", "L2", "L3"), "Voltage": ("L1-N", "L2-N", "L3-N")}

# What a configuration key may list, and the measurand and phase that it stands for.
NAMES = {measurand: (measurand, "") for measurand in UNITS} | {
    f"{measurand}.{written}": (measurand, phase)
    for measurand, phases in _PHASES.items()
    for phase in phases
    for written in (phase, phase[:2])
}

# Kept short for the store: [moment, context, [[measurand, value, phase or ""], ...]]
Sample = Sequence[Any]


def wired_phases(port: Port) -> int:
    return 1 if port.status.single_phase else port.phases


def measured_by(ports: Sequence[Port]) -> list[str]:
    """The measurands that at least one of the ports can give."""
    has = {
        "Voltage": any(port.capabilities.measures_voltage or port.has_meter for port in ports),
        "Temperature": any(port.capabilities.temperature_sensors for port in ports),
    }
    return [measurand for measurand in UNITS if has.get(measurand, True)]


def take(
    port: Port | None, names: Iterable[str], context: str, moment: Moment, energy_wh: int | None = None
) -> Sample | None:
    """What is not measured is left out; None if that leaves nothing. A removed port has only `energy_wh`."""
    values: dict[tuple[str, str], str] = {}
    for measurand, wanted in map(NAMES.__getitem__, names):
        found = _read(port, measurand) if port else {}
        if measurand == ENERGY and energy_wh is not None:
            found = {"": energy_wh}
        elif wanted.startswith("L1") and port and wired_phases(port) == 1:
            found = {wanted: found.get(wanted, found.get(""))}
        digits = 0 if UNITS[measurand] in ("Wh", "W") else 1
        for phase, value in found.items():
            if value is not None and wanted in ("", phase):
                values[measurand, phase] = f"{value:.{digits}f}"
    listed = [[measurand, value, phase] for (measurand, phase), value in values.items()]
    return [moment, context, listed] if listed else None


def _read(port: Port, measurand: str) -> dict[str, float | None]:
    """By phase, where an empty phase stands for all of them together."""
    status, capabilities = port.status, port.capabilities
    if each := {"Current.Import": status.phase_currents_a, "Voltage": status.phase_voltages_v}.get(measurand):
        return dict(zip(_PHASES[measurand], each, strict=False))
    offered_w = None
    if status.offered_a is not None:
        phases = status.phases or min(wired_phases(port), status.may_use_phases)
        offered_w = status.offered_a * capabilities.nominal_voltage_v * phases
    readings = {
        ENERGY: status.energy_total_wh,
        "Power.Active.Import": status.power_w,
        "Power.Offered": offered_w,
        "Current.Import": status.current_a,
        "Current.Offered": status.offered_a,
        "Voltage": status.voltage_v if capabilities.measures_voltage or status.metered else None,
        "Temperature": status.hottest_c,
    }
    return {"": readings[measurand]}


def render(sample: Sample, calendar: Calendar) -> Payload:
    moment, context, values = sample
    sampled = [
        {"value": value, "context": context, "measurand": measurand, "unit": UNITS[measurand]}
        | ({"phase": phase} if phase else {})
        | ({"location": "Body"} if measurand == "Temperature" else {})
        for measurand, value, phase in values
    ]
    return {"timestamp": calendar.stamp(moment), "sampledValue": sampled}
