"""The real OpenEVSE firmware as a simulated board, so that the same tests run on both.

$EVSED_OPENEVSE_FIRMWARE names a program that runs the firmware's code (8.2.3 with European limits, a socket
and continuous earth monitoring) on stand-in pins, in step with these lines on its standard input.

    set NAME N   `car` (0, 1, 2 for pilot states A, B, C), `ma`, `tenths`, `cable`, `button` or a fault
    rx HEX       bytes from the host
    reset        restarts the firmware, keeping its EEPROM
    run MS       lets time pass; answered with `PILOT_A HIGHEST_PILOT_A RELAY EEPROM_WRITES [SENT_HEX]`

PILOT_A is -1 at -12 V. The board's clock shows 12:00.
$EVSED_OPENEVSE_FIRMWARE_9 names such a program for firmware 9, with its boot lock.
"""

import subprocess

from evsed.sim.board import SimBoard
from evsed.sim.openevse import SimOpenEvse
from tests.support.programs import built_peer


class FirmwareOpenEvse(SimBoard):
    FAULTS = SimOpenEvse.FAULTS

    def __init__(self, name="openevse-firmware", variable="EVSED_OPENEVSE_FIRMWARE"):
        super().__init__()
        program = built_peer(name, variable)
        self._process = subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        self.is_9 = name.endswith("9")
        self.cable_a = None
        self.highest_pilot_a = self.eeprom_writes = self._pilot_a = 0
        self._relay = self._at_minus_12_v = False
        self._pressed_s = 0
        self._faults = set()
        self._inputs = {}
        self._lines = []
        self.tick(5)

    def close(self):
        self._process.communicate()

    @property
    def pilot_a(self):
        """Unlike the simulator, the pins do not show what an absent car would be offered."""
        return self._pilot_a

    @property
    def contactor_closed(self):
        return self._relay

    def receive(self, data):
        if data:
            self._lines.append(f"rx {data.hex()}")

    def reset(self):
        self._lines.append("reset")

    def inject(self, fault):
        self._faults.add(fault)

    def clear_faults(self):
        self._faults.clear()

    def press_button(self, *, long=False):
        self._pressed_s = 0.8 if long else 0.2

    def tick(self, seconds):
        steps = max(1, round(seconds / 0.05))
        for _ in range(steps):
            self._step(seconds / steps)

    def _step(self, seconds):
        car = self.car
        if self._at_minus_12_v:
            car.interrupt_pilot(seconds)
        self._pressed_s -= seconds
        car.draw(self._pilot_a if self._relay else 0, self.voltage_v, seconds)
        inputs = {
            "car": car.plugged + (car.wants_charge and self._pilot_a > 0),
            "ma": round(1000 * (self._pilot_a + 10 if "overcurrent" in self._faults else car.current_a)),
            "tenths": 750 if "overheat" in self._faults else round(self.temperature_c * 10),
            "button": int(self._pressed_s > 0),
            "cable": self.cable_a or 32,
            **{fault: int(fault in self._faults) for fault in self.FAULTS},
        }
        changes = [f"set {name} {value}" for name, value in inputs.items() if self._inputs.get(name) != value]
        lines, self._lines, self._inputs = (
            [*changes, *self._lines, f"run {round(seconds * 1000)}"],
            [],
            inputs,
        )
        self._process.stdin.write("\n".join(lines) + "\n")
        self._process.stdin.flush()
        fields = self._process.stdout.readline().split()
        self._pilot_a, highest_a, relay, self.eeprom_writes = map(int, fields[:4])
        self._at_minus_12_v, self._pilot_a = self._pilot_a < 0, max(self._pilot_a, 0)
        self._relay = bool(relay)
        self.highest_pilot_a = max(self.highest_pilot_a, highest_a)
        if fields[4:]:
            self.send(bytes.fromhex(fields[4]))
