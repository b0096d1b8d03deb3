"""The real Prism Core firmware as a simulated board, so that the same tests run on both.

$EVSED_PRISM_FIRMWARE names a program that runs the firmware's code on stand-in pins, in step with these
lines on its standard input. The last two are answered with `DUTY_PERCENT RELAY [SENT_HEX]`.

    set NAME N      `car` (0, 1, 2 for pilot states A, B, C), or one of the faults (0 or 1)
    reg ADDRESS N   a register of the meter chip; energy pulses are added to what is there
    rx HEX          bytes from the host
    run MS          lets time pass
    reset FILL      restarts the firmware, keeping its flash, with that byte in all uninitialised memory
"""

import subprocess

from evsed.sim.board import SimBoard
from evsed.sim.prism import CAR_REACTS_S, SimPrism
from tests.support.programs import built_peer

STEP_S = 0.1


class FirmwarePrism(SimBoard):
    FAULTS = SimPrism.FAULTS

    def __init__(self):
        super().__init__()
        program = built_peer("prism-firmware", "EVSED_PRISM_FIRMWARE")
        self._process = subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.faults = set()
        self.supply_phases = 1
        self._duty_percent, self._relay_driven = 100, False
        self._pilot_running_s = self._pulses = 0.0

    def close(self):
        self._process.communicate()

    @property
    def pilot_a(self):
        """Unlike the simulator, the pins do not show what an absent car would be offered."""
        return round(self._duty_percent * 0.6, 1) if self._duty_percent < 100 else 0.0

    @property
    def contactor_closed(self):
        return self._relay_driven or "stuck-relay" in self.faults

    def receive(self, data):
        self._run(2, *([f"rx {data.hex()}"] if data else []))

    def tick(self, seconds):
        while seconds > 0.001:
            step_s = min(seconds, STEP_S)
            seconds -= step_s
            self._pilot_running_s = self._pilot_running_s + step_s if self.pilot_a else 0.0
            offered_a = self.pilot_a if self._relay_driven else 0.0
            self._pulses += 3.2 * self.car.draw(offered_a, self.voltage_v, step_s * self.energy_speed)
            self._run(round(step_s * 1000))

    def reset(self, fill=0):
        self._exchange(f"reset {fill}")
        self._run(1)

    def inject(self, fault):
        self.faults.add(fault)
        if fault in ("self-test", "uncalibrated"):
            self.reset()
        elif fault == "stuck-relay":
            self._pilot_running_s = 0.0
        self._run(1)

    def clear_faults(self):
        self.faults.clear()
        self._run(1)

    def _run(self, milliseconds, *lines):
        car = self.car
        asking = car.wants_charge and self._pilot_running_s >= CAR_REACTS_S
        pulses, self._pulses = divmod(self._pulses, 1)
        registers = {
            0x90: pulses,
            0xB0: (car.current_a * car.phases * self.voltage_v or -4) / 4,
            0xFC: self.temperature_c,
        }
        for phase in range(3):
            registers[0xD9 + phase] = self.voltage_v * 100 * (phase < max(self.supply_phases, car.phases))
            registers[0xDD + phase] = car.current_a * 1000 * (phase < car.phases)
        self._exchange(
            f"set car {car.plugged + asking}",
            *(f"set {fault} {int(fault in self.faults)}" for fault in self.FAULTS),
            *(f"reg {address} {round(value) & 0xFFFF}" for address, value in registers.items()),
            *lines,
            f"run {milliseconds}",
        )

    def _exchange(self, *lines):
        print(*lines, sep="\n", file=self._process.stdin, flush=True)
        duty, relay, *sent = self._process.stdout.readline().split()
        self._duty_percent, self._relay_driven = int(duty), relay == "1"
        if not self._relay_driven:
            self.car.current_a = 0.0
        if sent:
            self.send(bytes.fromhex(sent[0]))
