"""Judges the true current at the main fuse, by the bounds in docs/energy.md."""

import math

from tests.soak.watched_port import LEAST_A, SLACK_A

FOLLOWS_S = 7.0  # a review, a command, and a car that follows 5 s late
RELIEF_S = 30.0  # from the first reading above the limit, whatever the cause
RESTART_S = 25.0  # for so long a new daemon may leave the cars as they are
APPLIES_S = 2.0  # from a command until the pilot signal shows it
MEASURING_ERROR_A = 0.2  # for each car


class Fuse:
    """An overload needs a cause outside the daemon, and must end within that cause's bound.

    A raise has no excuse but a load in the house that is too new for the daemon to know of.
    """

    def __init__(self, limit_a, ports, meter, clock, findings):
        self.limit_a = limit_a
        self.house_a = [0.0] * 3
        self._ports = ports
        self._meter = meter
        self._clock = clock
        self._findings = findings
        self._excused_until = [-math.inf] * 3
        self._over_s = [0.0] * 3
        self._cause = [""] * 3
        self._unsteered = set(ports)
        self._drawing = set()
        self._plugged = set()
        self._started_s = 0.0
        self._pilots_a = dict.fromkeys(ports, 0.0)
        self._house_known_s = [-math.inf] * 3  # from then on the daemon must know of the latest load

    def true_a(self):
        true_a = list(self.house_a)
        for port in self._ports:
            for phase in port.live_feed:
                true_a[phase] += port.board.car.current_a
        return true_a

    def set_house(self, phase, current_a):
        if current_a > self.house_a[phase]:
            self._excuse([phase], "a load in the house")
            self._house_known_s[phase] = self._clock.now_s + self._meter.delay_s + APPLIES_S
        self.house_a[phase] = current_a

    def daemon_starts(self):
        self._started_s = math.inf

    def put_off(self, cause, phases=range(3)):
        """The daemon has been kept from relieving an overload that is there, or may be on its way."""
        true_a, now_s = self.true_a(), self._clock.now_s
        open_cases = [p for p in phases if true_a[p] > self.limit_a or now_s < self._excused_until[p]]
        self._excuse(open_cases, cause)

    def meter_fails(self):
        self.put_off("a meter that failed")
        for phase, known_s in enumerate(self._house_known_s):
            if known_s > self._clock.now_s:
                self._house_known_s[phase] = self._clock.now_s + self._meter.delay_s + APPLIES_S

    def watch(self, fair_s):
        if any(port.spoken_to for port in self._ports):
            self._started_s = min(self._started_s, self._clock.now_s)
        for port in self._ports:
            self._follow(port)
        for phase, true_a in enumerate(self.true_a()):
            if cars := [port for port in self._drawing if phase in port.live_feed]:
                self._judge(phase, true_a, cars, fair_s)
            else:
                self._over_s[phase] = 0.0

    def _follow(self, port):
        car, steered = port.board.car, port.in_reach and not port.hurt
        pilot_a = port.board.pilot_a
        was_told = self._clock.now_s < port.told_s + APPLIES_S and not (port.hurt or port.on_its_own)
        if pilot_a > max(self._pilots_a[port], LEAST_A * (not port.can_pause)) and was_told and car.plugged:
            self._judge_raise(port)
        self._pilots_a[port] = pilot_a
        if port.on_its_own:
            self._excuse(port.feed, "a board that raised its offer by itself")
        if car.plugged and port not in self._plugged and port.board.pilot_a > LEAST_A * (not port.can_pause):
            self._excuse(port.feed, "a car that found the last car's offer")
        if steered and port in self._unsteered:
            self.put_off("a board that was out of reach", port.feed)
        if car.current_a and port not in self._drawing:
            if not (steered and port.can_pause):  # it starts whether or not the house has left room
                self.put_off("a car that could not be held off", port.live_feed)
            for phase in port.live_feed if car.offset_a > 0 else ():
                self._over_s[phase] = 0.0
        for ports, belongs in (
            (self._unsteered, not steered),
            (self._drawing, car.current_a),
            (self._plugged, car.plugged),
        ):
            (ports.add if belongs else ports.discard)(port)

    def _judge_raise(self, port):
        """What the other cars take beyond their offers is left to `_judge`."""
        others = [other for other in self._drawing if other is not port]
        if self._meter.miswired or any(other.on_its_own for other in others):
            return
        for phase in port.live_feed:
            cars = [other for other in others if phase in other.live_feed]
            true_a = self.house_a[phase] + port.board.pilot_a
            true_a += sum(each.board.car.current_a - max(each.board.car.offset_a, 0) for each in cars)
            if self._clock.now_s > self._house_known_s[phase] + port.LOWERS_IN_S:
                holds = true_a <= self.limit_a + self._meter.rounding_a + MEASURING_ERROR_A * (len(cars) + 1)
                story = f"port {port.number} is raised, and so {self._story(phase, true_a, [port, *cars])}"
                self._findings.check("site", holds, story)

    def _excuse(self, phases, cause):
        now_s = self._clock.now_s
        for phase in phases:
            slowest_s = max(port.LOWERS_IN_S for port in self._ports if self._matters(port, phase))
            from_s = max(now_s, min(self._started_s, now_s) + RESTART_S)
            until_s = from_s + self._meter.delay_s + FOLLOWS_S + slowest_s
            self._excused_until[phase] = max(self._excused_until[phase], until_s)
            self._over_s[phase], self._cause[phase] = 0.0, cause

    @staticmethod
    def _matters(port, phase):
        return not port.LOWERS_IN_S or (phase in port.feed and port.board.car.plugged)

    def _judge(self, phase, true_a, cars, fair_s):
        findings = self._findings
        least_a = self.house_a[phase] + sum(map(self._least_a, cars))
        error_a = self._meter.rounding_a + MEASURING_ERROR_A * len(cars) + SLACK_A
        excess_a = true_a - max(self.limit_a, least_a) - error_a
        excused = self._clock.now_s < self._excused_until[phase]
        findings.count("Seconds for which a phase fed cars: in all", fair_s)
        findings.count(
            "Seconds for which a phase fed cars: within 6 A of the limit",
            fair_s * (true_a > self.limit_a - 6),
        )
        findings.count("Seconds for which a phase fed cars: with an excuse for an overload", fair_s * excused)
        findings.count("Seconds for which a phase fed cars: overloaded", fair_s * (excess_a > 0))
        self._over_s[phase] = self._over_s[phase] + fair_s if excess_a > 0 else 0.0
        findings.measure("An overload of the fuse since its last cause, in s", self._over_s[phase])
        if excused:
            return
        # The daemon cannot know beforehand that a car takes more than its offer, or that the meter lies.
        unknown_a = math.inf if self._meter.miswired else sum(max(p.board.car.offset_a, 0) for p in cars)
        holds = excess_a <= unknown_a and self._over_s[phase] <= self._meter.delay_s + RELIEF_S
        story = "" if holds else self._story(phase, true_a, cars)
        findings.check("fuse", holds, story)
        if not holds:
            self._excuse([phase], "an overload that has been reported")

    def _least_a(self, port):
        """What no daemon could take from this port's car."""
        car = port.board.car
        if port in self._unsteered:
            return car.current_a
        return 0.0 if port.can_pause else min(car.current_a, LEAST_A + max(car.offset_a, 0))

    def _story(self, phase, true_a, cars):
        ago_s = self._clock.now_s - self._excused_until[phase]
        draws = {p.number: (p.board.pilot_a, round(p.board.car.current_a, 1)) for p in cars}
        return (
            f"L{phase + 1} carries {true_a:.1f} A, and has been over for {self._over_s[phase]:.1f} s; "
            f"the house takes {self.house_a[phase]:.1f} A; the ports offer and draw {draws}; "
            f"the excuse of {self._cause[phase]} ended {ago_s:.1f} s ago; "
            f"{self._meter}"
        )
