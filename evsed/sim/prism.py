"""A Prism Core that behaves as firmware 0.3 does, traps included."""

import struct
from enum import IntEnum

from evsed.drivers.prism.codec import Deframer, check_byte, frame
from evsed.sim.board import SimBoard
from evsed.sim.car import Car

CHECK_S = 0.5  # the firmware's slow timer, which finds a car and reports changes
CHECKS_TO_FIND_CAR = 7
CHECKS_TO_SELF_TEST = 2
CHECKS_TO_REPEAT_SELF_TEST = 12
SECONDS_BETWEEN_REPORTS = 122
CAR_REACTS_S = 1.0  # from the start of the pilot signal until the car asks for the contactor


class State(IntEnum):
    """Numbered as in the firmware's debug lines."""

    IDLE = 2
    WAITING = 3
    CHARGING = 4
    PILOT_ERROR = 10
    LEAKAGE = 11
    STUCK_RELAY = 12


# The two trips are missing, so their status repeats a byte of the frame before.
_FLAGS = {State.IDLE: 0x00, State.WAITING: 0x11, State.CHARGING: 0x12, State.PILOT_ERROR: 0x80}


class SimPrism(SimBoard):
    """A simulated Prism Core, with the flaws of its firmware."""

    FAULTS = ("leakage", "stuck-relay", "pilot", "self-test", "uncalibrated", "meter")

    def __init__(self, car: Car | None = None, serial: int = 1) -> None:
        super().__init__(car, serial)
        self.supply_phases = 1  # or as many as the car draws on, if that is more
        self.idle_power_w = -4.0  # the meter's offset
        self.counter_wh = 0  # kept in flash
        self.faults: set[str] = set()
        self.setpoints = 0
        self.setpoints_in_trip = 0  # also those that no host can avoid, where the trip follows the probe
        self.setpoints_in_detectable_trip = 0  # with no probe since the last one, or one that showed the trip
        self.wild_writes = 0  # setpoints for the port past the end of the firmware's table
        self._power_on()

    def _power_on(self) -> None:
        self.booted = False
        self.state = self._reported_state = State.IDLE
        self._limit_da = self._commanded_da = 0
        self._duty_percent = 100
        self._relay_driven = False
        self._deframer = Deframer()
        self._held: bytes | None = None
        self._arguments = bytearray(40)
        self._buffer = bytearray(40)
        self._to_check_s = CHECK_S
        self._checks = self._car_sightings = 0
        self._self_test_at = CHECKS_TO_SELF_TEST
        self._pilot_running_s = self._uncounted_wh = 0.0
        self._session_start = self._flash_count
        self._probe_begun = self._probe_passed = False
        self.car.current_a = 0.0

    @property
    def pilot_a(self) -> float:
        if not self.booted:
            return 0.0
        percent = self._percent(self._checked_command()) if self.state is State.IDLE else self._duty_percent
        return round(percent * 0.6, 1) if percent < 100 else 0.0

    @property
    def contactor_closed(self) -> bool:
        return self._relay_driven or "stuck-relay" in self.faults

    @property
    def limit_a(self) -> float:
        return self._limit_da / 10

    @property
    def commanded_a(self) -> float:
        return self._commanded_da / 10

    @property
    def tripped(self) -> bool:
        return self.state not in _FLAGS

    @property
    def _flash_count(self) -> int:
        return self.counter_wh // 100 or 0xFFFF_FFFF  # blank until the first step

    def reset(self) -> None:
        self._power_on()
        self._debug("VER00.03")
        self._send_identity()
        self._debug("Hello")

    def inject(self, fault: str) -> None:
        if fault not in self.FAULTS:
            raise ValueError(f"a Prism has no fault {fault!r}; it has {', '.join(self.FAULTS)}")
        if fault in self.faults:
            return
        self.faults.add(fault)
        if fault in ("self-test", "uncalibrated"):  # only a boot finds these
            self.reset()
        elif fault == "stuck-relay":  # only a start finds this, so the car takes a breath
            self._pilot_running_s = 0.0
        elif fault == "leakage" and self.booted:
            self._debug("RCDstop")
            self._open_relay()
            self._enter(State.LEAKAGE)
            self._reply(b"\xf1\x51")

    def clear_faults(self) -> None:
        self.faults.clear()
        if self.state is State.LEAKAGE:
            self._enter(State.IDLE)

    def receive(self, data: bytes) -> None:
        # The firmware holds one command, so any that come with it or during the boot are lost.
        for body in self._deframer.feed(data):
            if body and self._held is None:
                self._held = body
        self._serve()

    def tick(self, seconds: float) -> None:
        while seconds > 0:
            step_s = min(seconds, self._to_check_s)
            seconds -= step_s
            self._to_check_s -= step_s
            self._follow_pilot(step_s)
            self._deliver(step_s)
            if self._to_check_s < 1e-9:
                self._to_check_s = CHECK_S
                self._checks += 1
                self._check()

    def _check(self) -> None:
        if not self.booted:
            if self._checks == self._self_test_at:
                self._self_test()
            return
        if self.state is State.STUCK_RELAY:
            self._debug("ResetRelayErr")
            self._debug("Still error..." if self.contactor_closed else "Error clear...")
            if not self.contactor_closed:
                self._enter(State.IDLE)
        elif self.state is not State.LEAKAGE:
            if self.state is not self._reported_state:
                self._reported_state = self.state
                self._send_status()
            if self.state is State.IDLE and self.car.plugged:
                self._car_sightings += 1
                if self._car_sightings == CHECKS_TO_FIND_CAR:
                    self._enter(State.WAITING)
        if self._checks % 2 == 0:
            if "meter" in self.faults:  # the firmware takes the all-ones reading for that many pulses
                self._uncounted_wh += 0xFFFF / 3.2
            steps, self._uncounted_wh = divmod(self._uncounted_wh, 100)
            self.counter_wh += int(steps) * 100
            if self.state is State.CHARGING:
                self._send_status()
            if self._checks % (2 * SECONDS_BETWEEN_REPORTS) == 0:
                self._send_status()

    def _self_test(self) -> None:
        if self.faults & {"self-test", "leakage"}:
            self._reply(b"\xf1\x50")
            self._debug("RCD test ERROR")
            self._self_test_at += CHECKS_TO_REPEAT_SELF_TEST
            return
        self.booted = True
        self._debug("RCD test OK!")
        self._open_relay()
        self._announce(0, State.IDLE)
        self._debug("EE check")
        if "uncalibrated" in self.faults:
            self._reply(b"\xf1\x10")
            self._debug("NO CAL DATA!")
        self._send_status()
        self._debug("Startup OK")
        self._serve()

    def _follow_pilot(self, seconds: float) -> None:
        """The firmware looks at the car on each edge of the pilot, whatever state it is in itself."""
        if not 0 < self._duty_percent < 100:
            self._pilot_running_s = 0.0
            return
        if not self.car.plugged:
            seen = State.IDLE
        elif "pilot" in self.faults:
            seen = State.PILOT_ERROR
        elif self.car.wants_charge and self._pilot_running_s >= CAR_REACTS_S:
            seen = State.CHARGING
        else:
            seen = State.WAITING
        self._pilot_running_s += seconds
        if seen is not self.state:
            self._enter(seen)

    def _deliver(self, seconds: float) -> None:
        offered_a = self.pilot_a if self._relay_driven else 0.0
        energy_wh = self.car.draw(offered_a, self.voltage_v, seconds * self.energy_speed)
        if "meter" not in self.faults:
            self._uncounted_wh += energy_wh

    def _enter(self, state: State) -> None:
        if state is not self.state and state is not State.CHARGING:
            self._announce(self.state, state)
        self.state = state
        self._car_sightings = 0
        if state is State.WAITING:
            self._debug("cReady")
            self._drive_pilot()
            self._open_relay()
        elif state is State.CHARGING:
            self._close_relay()
        elif state is not State.PILOT_ERROR:
            self._duty_percent = 100

    def _announce(self, old: int, new: State) -> None:
        # These two lines end in a byte of the firmware's stack.
        self._debug(f"oldStat={old:04X}\xa5")
        self._debug(f"newStat={new:04X}\xa5")
        self._open_relay()

    def _close_relay(self) -> None:
        if self.contactor_closed:
            self._enter(State.STUCK_RELAY)
            self._open_relay()
            self._debug("ERRORE START!")
        else:
            self._session_start = self._flash_count
            self._relay_driven = True

    def _open_relay(self) -> None:
        self._debug("STOPc")
        self._relay_driven = False
        self.car.current_a = 0.0

    def _checked_command(self) -> int:
        return min(self._commanded_da if 60 <= self._commanded_da <= 510 else 60, self._limit_da)

    @staticmethod
    def _percent(current_da: int) -> int:
        return int(current_da / 6 + 0.5)

    def _drive_pilot(self) -> None:
        """It does so in a trip too, and the pilot's edges then take the board out of the trip."""
        if self.state is not State.IDLE:
            self._commanded_da = self._checked_command()
            self._duty_percent = self._percent(self._commanded_da)

    def _serve(self) -> None:
        if not self.booted or self._held is None:
            return
        body, self._held = self._held, None
        # No length is checked: a short command runs on into its check byte and an older command.
        command = self._arguments
        command[: len(body) + 1] = body + bytes([check_byte(body)])
        match command[0]:
            case 0x01:
                self._send_identity()
            case 0x02 | 0x07 | 0x42 if command[1] > 0:
                self._reply(b"\xf1\x02")
            case 0x02:
                self._send_limit()
            case 0x07:
                self._send_status()
            case 0x42 if command[9:11] != b"\x55\xaa":
                self._reply(b"\xf1\x04")
            case 0x42:
                self._limit_da = min(max(int.from_bytes(command[3:5]), 60), 320)
                self._send_limit()
            case 0x10:
                self._set_current(command[1], int.from_bytes(command[2:4], signed=True))
            case 0x06:
                self._reply(bytes([0x86, command[1] ^ 0xFF]))
            case 0x30:
                address = int.from_bytes(command[1:3])
                self._reply(struct.pack(">BHH", 0xB0, address, self._register(address)))
            case 0x05 | 0x32 | 0x35 | 0x55:
                pass  # the factory's commands are not simulated
            case _:
                self._reply(b"\xf1\x01")

    def _set_current(self, port: int, current_da: int) -> None:
        if port == 1:
            self.wild_writes += 1
        elif port > 1:
            self._reply(b"\xf1\x02")
        else:
            self.setpoints += 1
            self.setpoints_in_trip += self.tripped
            self.setpoints_in_detectable_trip += self.tripped and not self._probe_passed
            self._probe_begun = self._probe_passed = False
            self._commanded_da = current_da
            self._drive_pilot()
            self._reply(struct.pack(">Bxh", 0x90, self._commanded_da))

    def _register(self, address: int) -> int:
        if "meter" in self.faults:
            return 0xFFFF
        car = self.car
        if 0xD9 <= address <= 0xDB:
            return round(self.voltage_v * 100) * (address - 0xD9 < max(self.supply_phases, car.phases))
        if 0xDD <= address <= 0xDF:
            return round(car.current_a * 1000) * (address - 0xDD < car.phases)
        if address == 0xB0:
            return round((car.current_a * car.phases * self.voltage_v or self.idle_power_w) / 4) & 0xFFFF
        if address == 0x90:  # reading clears it, and the energy is never counted
            pulses, self._uncounted_wh = int(self._uncounted_wh * 3.2), 0.0
            return pulses & 0xFFFF
        return round(self.temperature_c) & 0xFFFF if address == 0xFC else 0

    def _send_identity(self) -> None:
        self._reply(b"\x81\x00\x03\x55\xaa" + b"SIMPRISM" + self.serial.to_bytes(4) + b"\x01")

    def _send_limit(self) -> None:
        self._probe_begun, self._probe_passed = True, False
        self._reply(struct.pack(">BxBH", 0x82, 0x55, self._limit_da))

    def _send_status(self) -> None:
        self._probe_passed |= self._probe_begun and not self.tripped
        self._reply(
            struct.pack(
                ">BxBhHHHII",
                0x87,
                _FLAGS.get(self.state, self._buffer[2]),
                self._commanded_da,
                max(map(self._register, (0xDD, 0xDE, 0xDF))) // 100,
                sum(map(self._register, (0xD9, 0xDA, 0xDB))) // 30,
                (self._register(0xB0) * 4 & 0xFFFF) // 10,
                self._flash_count,
                (self._flash_count - self._session_start) & 0xFFFF_FFFF,
            )
        )

    def _reply(self, body: bytes) -> None:
        self._buffer[: len(body)] = body
        self.send(frame(body))

    def _debug(self, text: str) -> None:
        self.send(frame(b"\xf0" + text.encode("latin-1")))
