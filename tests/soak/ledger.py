"""Judges what the daemon shows of its settings, limits, energy and sessions."""

import math
from collections import defaultdict

from evsed.station.meter import OWN_METER_LEAD_WH, STRAY_WH
from evsed.station.recorder import CHECKPOINT_S

UNDATED = ("port", "duration", "energy", "meter_start", "meter_stop", "started_by", "card", "end_reason")
MOST_W = 35 * 230  # on each phase


class Ledger:
    def __init__(self, ports, findings):
        self.sessions = {}
        self._ports = ports
        self._findings = findings
        self._shown_wh = defaultdict(dict)  # by port, then by the way that it came
        self._may_fall = {}  # by port: why, until the next daemon has shown a total
        self._stored_wh = {}  # by port: the total when the store was last known to be written, and when
        self._safe_wh = defaultdict(float)  # by port: a total that is known to be on disk
        self._counter_stored_at = defaultdict(lambda: -math.inf)
        self._rearranged = set()  # the ports that have another board since their last total
        self._session_shown, self._session_stored = {}, {}  # by port: an id or None
        self._start_unsaved = set()  # the ports whose newest session may not have outlasted a crash

    def expectations(self):
        """Taken as a request for the status is sent, and given to `judge_status` with its reply."""
        return [port.promises.possible for port in self._ports]

    def judge_status(self, status, expectations):
        for port, record, possible in zip(self._ports, status["ports"], expectations, strict=True):
            for name in port.promises.settings:
                problem = f"port {port.number} has {name} {record[name]}, and not one of {possible[name]}"
                self._findings.check("setting", record[name] in possible[name], problem)
            plan_wh = record["plan"] and record["plan"]["energy"]
            problem = f"port {port.number} has a plan for {plan_wh} Wh, and not one of {possible['plan']}"
            self._findings.check("plan", plan_wh in possible["plan"], problem)
            for name in port.promises.limits:
                limit_a, most_a = record["limits"].get(name, math.inf), max(possible[name])
                problem = f"port {port.number} has the limit {name} at {limit_a} A, above {most_a} A"
                self._findings.check("limit", limit_a <= most_a, problem)
            self.judge_total(record, "status")

    def judge_total(self, record, way):
        number, total_wh = record["port"], record["energy_total"]
        if total_wh is None:
            return
        shown_wh = self._shown_wh[number]
        self._session_shown[number] = record["session_id"]
        fall_wh = shown_wh.get(way, shown_wh.get("earlier", 0)) - total_wh
        if number in self._may_fall:
            unread = record["status"] == "error" or record["current_offered"] is None
            if unread and total_wh >= self._safe_wh[number]:
                return  # the store's, which lacks the last moment before the crash, or all of a full disk
            cause, most_wh = self._allowance(self._ports[number - 1], self._may_fall.pop(number))
            if 0 < fall_wh <= most_wh:
                self._findings.did(f"Outcomes: a total fell back after a crash {cause}", f"port {number}")
                self._findings.measure(f"A total's fall after a crash {cause}, in Wh", fall_wh)
                shown_wh["earlier"], fall_wh = total_wh, 0
        self._findings.check("energy", fall_wh <= 0, f"port {number} fell by {fall_wh:g} to {total_wh:g} Wh")
        shown_wh[way] = total_wh

    def _allowance(self, port, unwritable):
        """What neither the store nor the board has kept cannot be known."""
        unsaved_wh = MOST_W * len(port.feed) * port.speed * CHECKPOINT_S / 3600
        start_unsaved = port.number in self._start_unsaved
        self._start_unsaved.discard(port.number)
        if port.number in self._rearranged:
            self._rearranged.remove(port.number)
            return "and a change of the port's board", unsaved_wh
        if port.lost_count_at > self._counter_stored_at[port.number]:
            return "and a reset or fault in which the board loses count", unsaved_wh
        if port.has_meter:
            return "on a port with a meter of its own", OWN_METER_LEAD_WH
        on_a_full_disk_wh = port.STEP_WH if unwritable else 0
        if start_unsaved and on_a_full_disk_wh < STRAY_WH:
            return "just as a session began", STRAY_WH
        return "on a full disk", on_a_full_disk_wh

    def rearranged(self, number):
        """What the port had shown beyond its stored total is booked on its board's next port."""
        self._rearranged.add(number)

    def stored(self, status, asked_s):
        """The store has been written since this status."""
        for record in status["ports"]:
            self._session_stored[record["port"]] = record["session_id"]
            before_wh, before_at = self._stored_wh.get(record["port"], (math.inf, 0))
            if record["energy_total"] is not None:
                if record["energy_total"] > before_wh:  # so the counter was read in between
                    self._counter_stored_at[record["port"]] = before_at
                self._stored_wh[record["port"]] = record["energy_total"], asked_s
                if not record["session_id"]:
                    self._safe_wh[record["port"]] = record["energy_total"]

    def crashed(self, unwritable):
        self._stored_wh.clear()
        for port in self._ports:
            if self._session_shown.pop(port.number, None) not in (
                None,
                self._session_stored.get(port.number),
            ):
                self._start_unsaved.add(port.number)
            self._shown_wh[port.number] = {"earlier": max(self._shown_wh[port.number].values(), default=0)}
            self._may_fall[port.number] = unwritable or self._may_fall.get(port.number, False)

    def judge_sessions(self, listed, whole):
        """`listed` is the newest page, or with `whole` the entire history."""
        listed = {session["id"]: {name: session[name] for name in UNDATED} for session in listed}
        oldest = 0 if whole else min(listed, default=0)
        for number, known in list(self.sessions.items()):
            if number >= oldest:
                found = listed.get(number)
                self._findings.check("session", found == known, f"{number} was {known}, and is {found}")
                del self.sessions[number]
        for number, session in listed.items():
            # A step of the clock must not get into a duration.
            if not (session["energy"] >= 0 and 0 <= session["duration"] <= self._findings.elapsed_s + 1):
                self._findings.check("session", False, f"{number} is impossible: {session}")
        self.sessions |= listed

    def judge_books(self, status):
        """With every car gone, and the whole history read."""
        check = self._findings.check
        for record in status["ports"]:
            port, total_wh, meter_wh = record["port"], record["energy_total"], 0
            for number, session in sorted(self.sessions.items()):
                if session["port"] == port:
                    problem = f"session {number} starts at {session['meter_start']} Wh, not at {meter_wh}"
                    check("meter", session["meter_start"] == meter_wh, problem)
                    meter_wh = session["meter_stop"]
            problem = f"port {port} shows {total_wh} Wh, and its sessions end at {meter_wh}"
            check("meter", total_wh == meter_wh, problem)
