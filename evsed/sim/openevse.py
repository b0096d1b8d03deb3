"""An OpenEVSE with firmware 8.2.3, traps included: European limits, and continuous earth monitoring.

It shares no code with the driver, so that a mistake in one shows against the other.
"""

import math
from collections import deque
from functools import reduce
from operator import xor

from evsed.sim.board import SimBoard
from evsed.sim.car import Car

STARTING, UNPLUGGED, PLUGGED, CHARGING, VENTILATION, DIODE, LEAKAGE, NO_GROUND = range(8)
STUCK_RELAY, SELF_TEST, OVERHEATED, OVERCURRENT, RELAY_OPEN = 0x08, 0x09, 0x0A, 0x0B, 0x0E
SLEEPING, DISABLED = 0xFE, 0xFF

STEP_S = 0.25  # also how long a new pilot state must last
BOOT_S = 2.0
LEAKAGE_TEST_S = 1.0  # before each closing of the relay
LEAKAGE_RETRY_S = 300.0
LEAKAGE_RETRIES = 6
RECEIVE_BUFFER = 63
THROTTLE_C, RESTORE_C, QUARTER_C, PANIC_C = 65.0, 62.0, 68.0, 71.0

# The settings' bit that switches each feature off, by its letter in FF, and the faults that go unseen then.
FEATURE_BITS = {"D": 0x0002, "V": 0x0004, "G": 0x0008, "R": 0x0010, "F": 0x0200, "T": 0x0400, "B": 0x8000}
CHECKED_BY = {
    DIODE: "D",
    VENTILATION: "V",
    NO_GROUND: "G",
    STUCK_RELAY: "R",
    RELAY_OPEN: "R",
    OVERHEATED: "T",
}

Reply = tuple[bool, str]
_OK: Reply = (True, "")
_NK: Reply = (False, "")


def _number(text: str, bits: int = 8) -> int:
    """As the firmware reads one: any character counts as a digit, and the high bits are lost."""
    return reduce(lambda total, char: total * 10 + ord(char) - 48, text, 0) % (1 << bits)


def _hex_byte(text: str) -> int:
    return int(text[:2], 16) if text and all(c in "0123456789abcdefABCDEF" for c in text[:2]) else 0


class SimOpenEvse(SimBoard):
    """A simulated OpenEVSE.

    For observers: `highest_pilot_a` (set it to 0 to start afresh), `eeprom_writes` and `commands`.
    """

    FAULTS = (
        "leakage",
        "stuck-relay",
        "no-ground",
        "diode",
        "overheat",
        "ventilation",
        "overcurrent",
        "self-test",
        "relay-open",
    )

    def __init__(
        self, car: Car | None = None, serial: int = 1, *, saved_max_a: int = 32, boot_lock: bool = False
    ) -> None:
        super().__init__(car, serial)
        self.firmware = "8.2.3.EU"
        self.boot_lock = boot_lock  # a build that waits for SB
        self.cable_a: int | None = None  # a build with a socket reads the cable's rating
        self.minute_of_day = 12 * 60  # its clock stands still
        self.shake_s = 0.0  # firmware 9.3 works a stuck relay for up to 30 s, and hears nothing meanwhile
        self.highest_pilot_a = 0.0
        self.eeprom_writes = 0
        self.commands: deque[str] = deque(maxlen=10_000)  # as carried out, without id and checksum
        # In the EEPROM
        self.saved_max_a = saved_max_a
        self.hardware_max_a = 32
        self.lifetime_wh = 0
        self.heartbeat = (0, 0)  # seconds and amperes
        self.timer = (0, 0, 0, 0)  # the hour and minute of its start and of its end
        self.features_off: set[str] = set()  # letters as in FF
        self._hardware_max_written = False
        self._trips = {LEAKAGE: 0, NO_GROUND: 0, STUCK_RELAY: 0}

        self._causes: set[str] = set()
        self._now_s = 0.0
        self._clear_memory()
        self._finish_boot()
        self.tick(2 * STEP_S)

    def _clear_memory(self) -> None:
        self.state = STARTING
        self.locked = False
        self.display_updates = True
        self._in_menu = False
        self._timer_at = self._now_s
        self._capacity_a = 0
        self._pwm = self._relay = self._connected = self._was_connected = False
        self._hard_fault = self._leakage = self._leakage_seen = self._lock_manual = False
        self._session_ended = True
        self._boot_locked = self.boot_lock
        self._booting = self._halted = self._for_good = False
        self._throttled = self._quartered = False
        self._pilot_state = self._seen_state = self._next_state = STARTING
        self._seen_at = self._relay_at = self._fault_at = self._beat_at = self._deaf_until = self._now_s
        self._dead_at = self._now_s  # when the output last looked as it should
        self._over_since: float | None = None
        self._reboot_at, self._closed_at = math.inf, -math.inf
        self._retries = self._trigger = 0
        self._charged_s = self._session_ws = 0.0
        self._in_session = False
        self._nominal_mv = 230_000
        self._unread = self._line = b""
        self._announced = (STARTING, STARTING, 0, 0)

    @property
    def pilot_a(self) -> float:
        would = self.state <= CHARGING and not (self._booting or self._hard_fault or self._boot_locked)
        if self._pwm or not would:
            return float(self._capacity_a * self._pwm)
        return float(min(self._capacity_a, (self.car.plugged and self.cable_a) or 80))

    @property
    def contactor_closed(self) -> bool:
        return self._relay

    def reset(self) -> None:
        self._clear_memory()
        self._booting = True
        self._deaf_until = self._now_s + BOOT_S
        self.car.current_a = 0.0
        self.send(b"\nrelayCloseMs: 25\r\nrelayHoldPwm: 75\r\n")
        self._announce(force=True)

    def inject(self, fault: str) -> None:
        if fault not in self.FAULTS:
            raise ValueError(f"no fault {fault!r}; there are: {', '.join(self.FAULTS)}")
        self._causes.add(fault)
        if fault == "leakage":  # an interrupt: it acts in every state
            self._leakage = self._leakage_seen = True
            self._pwm = False
            self._switch(False)

    def clear_faults(self) -> None:
        self._causes.clear()

    def press_button(self, *, long: bool = False) -> None:
        """A long press opens the menu. The next one stands for walking through it to its exit."""
        if "B" in self.features_off:
            self._say(f"AN {int(long)}")
        elif long or not self._in_menu:
            self._carry_out("FE" if self.state >= SLEEPING and long == self._in_menu else "FS", [])
            self._in_menu ^= long
            self._announce()

    # The main loop

    def tick(self, seconds: float) -> None:
        steps = max(1, math.ceil(seconds / STEP_S))
        for _ in range(steps):
            self._step(seconds / steps)

    def _step(self, seconds: float) -> None:
        self._now_s += seconds
        self._feed_car(seconds)
        if self._now_s >= self._reboot_at:
            self.reset()
        if self._now_s < self._deaf_until:
            return
        if self._booting:
            self._finish_boot()
        if self._next_state:
            self._finish_transition()
        if self._hard_fault:
            self._sit_in_hard_fault()
        elif not (self._halted or self._boot_locked):
            self._control()
            self._follow_timer()
            if not self._hard_fault:
                self._keep_session()
        self._observe()
        unread, self._unread = self._unread, b""
        self.receive(unread)

    def _follow_timer(self) -> None:
        faulty = VENTILATION <= self.state <= RELAY_OPEN
        if not any(self.timer) or faulty or self.state == DISABLED or self._now_s <= self._timer_at + 1:
            return
        self._timer_at = self._now_s
        start, end = (hour * 60 + minute for hour, minute in (self.timer[:2], self.timer[2:]))
        self._carry_out("FE" if (self.minute_of_day - start) % 1440 < (end - start) % 1440 else "FS", [])
        self._announce()

    def _observe(self) -> None:
        self.highest_pilot_a = max(self.highest_pilot_a, self.pilot_a)

    def _feed_car(self, seconds: float) -> None:
        if self.state == DISABLED:
            self.car.interrupt_pilot(seconds)
        offered_a = self._capacity_a if self._relay and self._pwm else 0
        self.car.draw(offered_a, self.voltage_v, seconds * self.energy_speed)
        if self._relay and self._in_session:
            self._charged_s += seconds
            self._session_ws += self._load_a() * self._nominal_mv / 1000 * seconds * self.energy_speed

    def _load_a(self) -> float:
        if not self._relay:
            return 0.0
        return self._capacity_a + 10.0 if "overcurrent" in self._causes else self.car.current_a

    def _heat_c(self) -> float:
        return 75.0 if "overheat" in self._causes else self.temperature_c

    def _finish_boot(self) -> None:
        self._booting = False
        if "stuck-relay" in self._causes:
            self.state, self._halted = STUCK_RELAY, True
        elif self._causes & {"self-test", "leakage"}:
            self.state, self._halted = SELF_TEST, True
        else:
            self._capacity_a = self._maximum_a()
            self._beat_at = self._now_s
        self._say(f"AB {self.state:02x} {self.firmware}")
        if self._halted:
            self._announce(force=True)

    def _read_plug(self) -> None:
        self._was_connected, self._connected = self._connected, self.car.plugged
        self._session_ended |= not self._connected
        if not self._lock_manual:
            self.locked = self._connected

    def _keep_session(self) -> None:
        if self._connected and not self._in_session:
            self._session_ws = self._charged_s = 0.0
        elif self._in_session and not self._connected and self._session_ws >= 1:
            self.lifetime_wh += int(self._session_ws) // 3600
            self.eeprom_writes += 1
        self._in_session = self._connected

    def _control(self) -> None:
        if self.state == DISABLED:
            return
        self._read_plug()
        if self.state == SLEEPING:  # no fault, heartbeat or temperature is looked at
            self._dead_at = self._now_s
            if self._relay and (self._load_a() <= 1 or self._now_s >= self._relay_at + 3):
                self._switch(False)
            self._announce()
            return
        if fault := self._find_fault():
            if fault != self.state:
                self._enter_fault(fault)
            elif fault == LEAKAGE:
                self._retry_after_leakage()
        else:
            self._follow_pilot()
        if self._hard_fault or self._next_state:
            return
        self._check_heartbeat()
        self._check_heat()
        self._announce()

    def _find_fault(self) -> int:
        settled = self._now_s > self._relay_at + 1
        if self.state != CHARGING or self._load_a() < self._capacity_a + 5:
            self._over_since = None
        elif self._over_since is None:
            self._over_since = self._now_s
        if self._relay or "stuck-relay" not in self._causes:
            self._dead_at = self._now_s
        found = {
            OVERHEATED: self._heat_c() >= PANIC_C,
            LEAKAGE: self._leakage,
            NO_GROUND: "no-ground" in self._causes,
            RELAY_OPEN: "relay-open" in self._causes and self._relay and settled,
            STUCK_RELAY: self._now_s > self._dead_at + 1,
            DIODE: "diode" in self._causes and self._pwm and self._connected,
            VENTILATION: "ventilation" in self._causes and self._pwm and self.car.wants_charge,
            OVERCURRENT: self._over_since is not None and self._now_s >= self._over_since + 10,
        }
        seen = (fault for fault in found if found[fault] and CHECKED_BY.get(fault) not in self.features_off)
        return next(seen, 0)

    def _enter_fault(self, fault: int) -> None:
        if fault == STUCK_RELAY and self.shake_s and not self._connected:
            self._next_state, self._deaf_until = fault, self._now_s + self.shake_s
            return
        at_once = self.state == CHARGING and self._now_s <= self._closed_at + 2
        self.state, self._fault_at, self._retries = fault, self._now_s, 0
        self._pwm = False
        if fault not in (STUCK_RELAY, OVERHEATED, OVERCURRENT):  # those stop the loop that would change it
            self._pilot_state = fault if fault in (DIODE, VENTILATION) else STARTING
        if fault in self._trips:
            self._trips[fault] += 1
            self.eeprom_writes += 1
        if fault in (OVERHEATED, OVERCURRENT):  # the car gets time to stop, in which nothing is heard
            self._next_state = fault
            self._deaf_until = self._now_s + (5 if fault == OVERHEATED else 1)
            return
        self._switch(False)
        if at_once or fault not in (LEAKAGE, NO_GROUND, RELAY_OPEN):
            self._harden(for_good=fault == STUCK_RELAY)

    def _retry_after_leakage(self) -> None:
        if not self._connected:
            self.state, self._leakage = STARTING, "leakage" in self._causes
        elif self._now_s >= self._fault_at + LEAKAGE_RETRY_S:
            self._retries += 1
            if self._retries > LEAKAGE_RETRIES:
                self._harden()
            else:
                self._leakage, self._fault_at = "leakage" in self._causes, -math.inf

    def _harden(self, *, for_good: bool = False) -> None:
        self._hard_fault, self._for_good = True, for_good
        self._announce()

    def _sit_in_hard_fault(self) -> None:
        self._read_plug()
        if not self._connected and not self._for_good:
            self.state, self._hard_fault = STARTING, False
            self._keep_session()

    def _follow_pilot(self) -> None:
        if VENTILATION <= self.state <= RELAY_OPEN:
            self.state = STARTING
        seen = (
            UNPLUGGED if not self._connected else CHARGING if self._pwm and self.car.wants_charge else PLUGGED
        )
        if seen != self._seen_state:
            self._seen_state, self._seen_at = seen, self._now_s
            return
        if self._now_s < self._seen_at + (0 if seen == UNPLUGGED else STEP_S):
            return
        self._pilot_state = seen
        if seen == self.state:
            return
        self.state, self._pwm = seen, seen != UNPLUGGED
        if self.cable_a and seen != UNPLUGGED:
            self._capacity_a = min(self._capacity_a, self.cable_a)
        if seen == CHARGING:
            self._next_state, self._deaf_until = CHARGING, self._now_s + LEAKAGE_TEST_S
        else:
            self._switch(False)

    def _finish_transition(self) -> None:
        state, self._next_state = self._next_state, STARTING
        if state == CHARGING and not self._causes & {"self-test", "leakage"}:
            self._leakage = self._session_ended = False
            self._switch(True)
            self._closed_at = self._now_s
            return
        if state == STUCK_RELAY and "stuck-relay" not in self._causes:  # the shaking has freed it
            return
        self.state, self._pwm = SELF_TEST if state == CHARGING else state, False
        self._switch(False)
        self._harden(for_good=state == STUCK_RELAY)

    def _switch(self, closed: bool) -> None:
        if closed != self._relay:
            self._relay, self._relay_at = closed, self._now_s
        if not closed:
            self.car.current_a = 0.0

    def _check_heartbeat(self) -> None:
        interval_s, fallback_a = self.heartbeat
        if interval_s and self._now_s - self._beat_at > interval_s * 1000 % 0x10000 / 1000:
            if fallback_a < self._capacity_a:
                self._set_capacity(fallback_a)
            self._trigger, self._beat_at = 2, self._now_s

    def _check_heat(self) -> None:
        """Each step is a share of the saved maximum, even where that is more than was offered."""
        heat_c = self._heat_c()
        if self._throttled and heat_c <= RESTORE_C:
            self._throttled, divisor = False, 1
        elif self._quartered and heat_c <= THROTTLE_C:
            self._quartered, divisor = False, 2
        elif self.state == CHARGING and not self._throttled and heat_c >= THROTTLE_C:
            self._throttled, divisor = True, 2
        elif self.state == CHARGING and not self._quartered and heat_c >= QUARTER_C:
            self._quartered, divisor = True, 4
        else:
            return
        self._set_capacity(self._maximum_a() // divisor)

    def _cable_limit_a(self) -> int:
        return self.cable_a if self.cable_a and self.state in (PLUGGED, CHARGING) else 80

    def _maximum_a(self) -> int:
        return max(6, min(self.saved_max_a, self.hardware_max_a, self._cable_limit_a()))

    def _set_capacity(self, current_a: int, *, save: bool = False) -> bool:
        highest_a = min(self.hardware_max_a, self._cable_limit_a()) if save else self._maximum_a()
        self._capacity_a = max(6, min(current_a, highest_a))
        if save:
            self.saved_max_a = self._capacity_a
            self.eeprom_writes += 1
        self._observe()
        return self._capacity_a == current_a

    # The serial protocol

    def _flags(self) -> int:
        bits = {
            0x0002: self._hard_fault,
            0x0040: self._relay,
            0x0080: self._leakage_seen,
            0x0100: self._connected,
            0x0200: self._session_ended,
            0x0400: self._was_connected,
            0x0800: self._in_menu,
            0x1000: any(self.timer),
            0x4000: self._boot_locked,
            0x8000: self._lock_manual,
        }
        return sum(bit for bit, is_set in bits.items() if is_set)

    def _say(self, text: str) -> None:
        body = f"${text}".encode("latin-1")
        self.send(b"%b^%02X\r" % (body, reduce(xor, body)))

    def _announce(self, *, force: bool = False) -> None:
        news = (self.state, self._pilot_state, self._capacity_a, self._flags() & 0x0102)
        unsettled = self.state == STARTING or (
            self.state <= CHARGING and self._connected == (self.state == UNPLUGGED)
        )
        if force or (news != self._announced and not unsettled):
            self._announced = news
            self._say(f"AT {self.state:02x} {self._pilot_state:02x} {self._capacity_a} {self._flags():04x}")

    def receive(self, data: bytes) -> None:
        for index, byte in enumerate(data):
            if self._now_s < self._deaf_until:
                self._unread = (self._unread + data[index:])[:RECEIVE_BUFFER]
                return
            if byte == ord("$"):
                self._line = b"$"
            elif not self._line:
                continue
            elif len(self._line) >= 32:
                self._line = b""
            elif byte == ord("\r"):
                line, self._line = self._line, b""
                self._take_request(line.partition(b"\0")[0].decode("latin-1"))
            else:
                self._line += bytes([byte])

    def _take_request(self, line: str) -> None:
        end = next((i for i, char in enumerate(line) if i > 1 and char in "^*"), len(line))
        body = line[:end].encode("latin-1")
        expected = reduce(xor, body) if line[end : end + 1] == "^" else sum(body) % 256
        command, *arguments = line[1:end].split(" ")
        if len(arguments) > 9 or (end < len(line) and _hex_byte(line[end + 1 :]) != expected):
            self._say("NK")
            return
        sequence = _hex_byte(arguments.pop()[1:]) if arguments and arguments[-1][:1] == ":" else 0
        self.commands.append(" ".join([command, *arguments]))
        if command[:2] == "FR":
            self._pwm = False
            self._reboot_at = self._now_s + (4 if self._relay else 1)
            self._deaf_until = math.inf
            return
        done, values = self._carry_out(command[:2], arguments)
        numbered = f":{sequence:02X}" if sequence else ""
        self._say(" ".join(filter(None, ["OK" if done else "NK", values, numbered])))
        self._observe()
        self._announce()

    def _carry_out(self, command: str, arguments: list[str]) -> Reply:
        match command, *arguments:
            case ("FS", *_):
                if self.state != SLEEPING:  # whatever it was, a fault included
                    self.state, self._pwm, self._relay_at = SLEEPING, False, self._now_s
            case ("FD", *_):
                self.state, self._pwm = DISABLED, False
                self.locked &= self._lock_manual
                self._switch(False)
            case ("FE", *_):
                if self.state in (SLEEPING, DISABLED):
                    self.state = STARTING
            case ("SC", amperes, mode) if mode[:1] == "M":
                return self._set_hardware_max(_number(amperes))
            case ("SC", amperes, *volatile) if len(volatile) < 2:
                too_hot = self._throttled and _number(amperes) > self._capacity_a
                done = not too_hot and self._set_capacity(_number(amperes), save=not volatile)
                return done, str(self._capacity_a)
            case ("SY", *_):
                return self._supervise(arguments), self._heartbeat_text()
            case ("S5", mode) if mode[:1] in ("A", "M"):
                self._lock_manual = mode[:1] == "M"
            case ("S5", mode) if mode[:1] in ("0", "1"):
                self.locked = mode[:1] == "1"
            case ("SV", millivolts):
                self._nominal_mv = _number(millivolts, 32)
            case ("ST", start_h, start_min, end_h, end_min):
                self.timer = (_number(start_h), _number(start_min), _number(end_h), _number(end_min))
                self.eeprom_writes += 1
            case ("FF", letter, "0" | "1" as on) if letter in FEATURE_BITS:
                self.features_off = self.features_off - {letter} | ({letter} if on == "0" else set())
                self.eeprom_writes += 1
            case ("F0", on):
                self.display_updates = on != "0"
            case ("SK", energy_wh, *_):
                self.lifetime_wh = _number(energy_wh, 32)
                self.eeprom_writes += 1
            case ("SB", *_) if self.boot_lock:
                faulty = VENTILATION <= self.state <= RELAY_OPEN
                self._boot_locked &= faulty
                return True, str(int(faulty))
            case _:
                values = self._get(command)
                return (True, values) if values else _NK
        return _OK

    def _get(self, command: str) -> str | None:
        tenths = round(self._heat_c() * 10)
        return {
            "G0": "2" if self.state == DISABLED else str(int(self._connected)),
            "G5": f"{int(self.locked)} {'M' if self._lock_manual else 'A'}",
            "GC": f"6 {self.hardware_max_a} {self._capacity_a} {self._maximum_a()}",
            "GD": " ".join(map(str, self.timer)),
            "GE": f"{self._capacity_a} {0x1021 | sum(FEATURE_BITS[off] for off in self.features_off):04x}",
            "GF": " ".join(f"{count:x}" for count in self._trips.values()),
            "GG": f"{round(self._load_a() * 1000)} {self._nominal_mv}",
            "GI": f" SIMEVS{self.serial:08X}",
            "GP": f"{tenths - 15} {tenths} -2560",
            "GS": f"{self.state:02x} {int(self._charged_s)} {self._pilot_state:02x} {self._flags():04x}",
            "GU": f"{int(self._session_ws) % (1 << 32)} {self.lifetime_wh % (1 << 32)}",
            "GV": f"{self.firmware} 5.2.1",
            "GY": self._heartbeat_text(),
        }.get(command)

    def _set_hardware_max(self, current_a: int) -> Reply:
        done = 6 <= current_a <= 32 and not self._hardware_max_written
        if done:
            self.hardware_max_a, self._hardware_max_written = current_a, True
            self.eeprom_writes += 1
            self._capacity_a = min(self._capacity_a, current_a)
        return done, str(self.hardware_max_a)

    def _heartbeat_text(self) -> str:
        return f"{self.heartbeat[0]} {self.heartbeat[1]} {self._trigger}"

    def _supervise(self, arguments: list[str]) -> bool:
        match arguments:
            case []:
                self._beat_at = self._now_s
                return self._trigger != 2
            case [cookie] if _number(cookie) == 165:
                if self._trigger == 2 and self._restore_maximum():
                    self._trigger = 1
                return self._trigger != 2
            case [interval_s, fallback_a]:
                heartbeat = (_number(interval_s, 16), _number(fallback_a))
                done = bool(heartbeat[0]) or not self._trigger or self._restore_maximum()
                self.eeprom_writes += sum(a != b for a, b in zip(heartbeat, self.heartbeat, strict=True))
                self.heartbeat, self._trigger, self._beat_at = heartbeat, 0, self._now_s
                return done
        return False

    def _restore_maximum(self) -> bool:
        return not self._throttled and self._set_capacity(self._maximum_a())
