"""Simulated meters that the daemon reads over their real protocols, on loopback.

circuit = Circuit()
meter = SimShelly(circuit)
options = await meter.start()  # for a `config meter` section, which also needs its type and role
circuit.flow((10.0, -4.0, 0.0), seconds=1)
"""

from evsed.sim.meters.circuit import Circuit, SimulatedMeter
from evsed.sim.meters.p1 import SimP1
from evsed.sim.meters.registers import SimAbb, SimSdm72, SimSdm120, SimSdm630
from evsed.sim.meters.sunspec import SimSunSpec
from evsed.sim.meters.web import SimHomeWizard, SimShelly

__all__ = [
    "Circuit",
    "SimAbb",
    "SimHomeWizard",
    "SimP1",
    "SimSdm72",
    "SimSdm120",
    "SimSdm630",
    "SimShelly",
    "SimSunSpec",
    "SimulatedMeter",
]
