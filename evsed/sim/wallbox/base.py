"""What the simulated wallboxes share: the car, the contactor, the phase switch and the Modbus server."""

import contextlib
import math
from abc import abstractmethod
from typing import ClassVar

from evsed.sim.board import SimBoard
from evsed.sim.car import Car
from evsed.sim.modbus import DropConnection, ModbusServer, NoReply, SimUnit, crc

STEP_S = 0.25
BOOT_S = 4.0
CAR_REACTS_S = 1.0


class SimWallbox(SimBoard, SimUnit):
    """A simulated wallbox. It speaks Modbus RTU through `receive`, and Modbus TCP through `server`.

    For observers: `highest_pilot_a`, `eeprom_writes`, `phase_currents_a`, and `breaches`, which lists
    each request that broke one of the maker's rules.
    """

    FAULTS = ("leakage", "ignores-current", "phase-relay")
    UNIT: ClassVar[int]
    SWITCH_S: ClassVar[float] = 20.0

    def __init__(self, car: Car | None = None, serial: int = 1) -> None:
        super().__init__(car, serial)
        self.server = ModbusServer({self.UNIT: self})
        self.hardware_max_a = 32
        self.lifetime_wh = 0.0
        self.highest_pilot_a = 0.0
        self.eeprom_writes = 0
        self.breaches: list[str] = []
        self.switched_phases = 3  # as the wallbox believes
        self.card = b""  # the last one
        self._causes: set[str] = set()
        self._now_s = self._booted_at = self._offered_s = 0.0
        self._closed = False
        self._switching_to, self._switch_ends_at = 0, math.inf
        self._unread = b""
        self._lose_memory()

    @abstractmethod
    def _lose_memory(self) -> None:
        """Sets what a restart loses."""

    @abstractmethod
    def _offer_a(self) -> float:
        """What the registers and the watchdog allow."""

    def _in_state_f(self) -> bool:
        return False

    def _advance(self, energy_wh: float) -> None:
        """Runs the wallbox's own timers, after each step."""

    @property
    def pilot_a(self) -> float:
        blocked = self._booting or self._switching_to or self._in_state_f() or "leakage" in self._causes
        return 0.0 if blocked else float(min(self._offer_a(), self.hardware_max_a))

    @property
    def contactor_closed(self) -> bool:
        return self._closed

    @property
    def live_phases(self) -> int:
        return 3 if "phase-relay" in self._causes else self.switched_phases

    @property
    def phase_currents_a(self) -> tuple[float, ...]:
        used = min(self.car.phases, self.live_phases)
        return tuple(self.car.current_a * (phase < used) for phase in range(3))

    @property
    def _power_w(self) -> float:
        return sum(self.phase_currents_a) * self.voltage_v

    @property
    def _booting(self) -> bool:
        return self._now_s < self._booted_at

    def present_card(self, uid: str) -> None:
        self.card = bytes.fromhex(uid)

    def reset(self) -> None:
        self._booted_at = self._now_s + BOOT_S
        self._closed, self.car.current_a, self.card = False, 0.0, b""
        self.switched_phases, self._switching_to, self._switch_ends_at = 3, 0, math.inf
        self._lose_memory()
        self.server.drop_connections()

    def inject(self, fault: str) -> None:
        if fault not in self.FAULTS:
            raise ValueError(f"no fault {fault!r}; there are: {', '.join(self.FAULTS)}")
        self._causes.add(fault)

    def clear_faults(self) -> None:
        self._causes.clear()

    def tick(self, seconds: float) -> None:
        steps = max(1, math.ceil(seconds / STEP_S))
        for _ in range(steps):
            self._step(seconds / steps)

    def _step(self, seconds: float) -> None:
        self._now_s += seconds
        if self._now_s >= self._switch_ends_at:
            self.switched_phases, self._switching_to, self._switch_ends_at = self._switching_to, 0, math.inf
        if self._in_state_f():
            self.car.interrupt_pilot(seconds)
        pilot_a = self.pilot_a
        self.highest_pilot_a = max(self.highest_pilot_a, pilot_a)
        self._offered_s = self._offered_s + seconds if pilot_a and self.car.wants_charge else 0.0
        self._closed = self._offered_s >= CAR_REACTS_S
        offered_a = pilot_a * self._closed
        energy_wh = self.car.draw(offered_a, self.voltage_v, seconds * self.energy_speed, self.live_phases)
        self.lifetime_wh += energy_wh
        self._advance(energy_wh)

    def _begin_switch(self, phases: int) -> None:
        if phases != self.switched_phases:
            self._switching_to, self._switch_ends_at = phases, self._now_s + self.SWITCH_S

    def _require_running(self) -> None:
        if self._booting:
            raise NoReply

    def receive(self, data: bytes) -> None:
        """The last whole frame is the request, as on a line where silence ends each frame."""
        self._unread = (self._unread + data)[-64:]
        for start in range(len(self._unread) - 7):
            frame = self._unread[start:]
            if crc(frame[:-2]) == frame[-2:]:
                self._unread = b""
                with contextlib.suppress(NoReply, DropConnection):
                    reply = frame[:1] + self.server.answer(frame[0], frame[1:-2])
                    self.send(reply + crc(reply))
                return
