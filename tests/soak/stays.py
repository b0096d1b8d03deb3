"""Follows each car and its card, and judges whose authorisation it charges on and who pays for it."""

import math
import time
from collections import Counter
from dataclasses import dataclass

from evsed.station.meter import STRAY_WH
from tests.soak.users import CARDS

ROUNDING_WH = 3


@dataclass
class Stay:
    """One car's time at one board. It includes a next car that the board cannot tell from it."""

    card: str
    came_wh: float  # this and the next two are the board's delivered energy at that moment
    owed_from_wh: float = math.inf  # the card's session was seen to be on disk
    left_wh: float = math.inf
    tapped: bool = False


class Bay:
    """The place in front of one board.

    Only one thing happens to its car between two looks of the daemon, so what the board can tell is known.
    """

    def __init__(self, port, findings):
        self.port = port
        self.stay = None
        self.stays = []
        self.record = None  # as the daemon that runs now has shown the port
        self.seen = False  # the daemon has stored the present car, or that there is none
        self._changed_at = 0.0
        self._findings = findings
        self._unauthorised_s = 0.0

    def arrive(self, chance):
        self.port.arrive(chance)
        self.stay = Stay(next(CARDS), self.port.delivered_wh)
        self.stays.append(self.stay)
        self._changed()

    def leave(self):
        self.port.unplug()
        self.stay.left_wh, self.stay = self.port.delivered_wh, None
        self._changed()

    def change_car(self, chance):
        """While the daemon is down. An OpenEVSE's lifetime count shows it if the first car took energy."""
        port, first = self.port, self.stay
        before_wh = getattr(port.board, "lifetime_wh", 0)
        self.leave()
        port.board.tick(1)
        if port.kind == "openevse" and port.board.lifetime_wh > before_wh + port.STEP_WH:
            self._findings.did("Changes while down: a car, with evidence", f"{port.number} from {first.card}")
            self.arrive(chance)
        else:
            self._findings.did("Changes while down: a car, without evidence", port.number)
            port.arrive(chance)
            self.stay, first.left_wh = first, math.inf
        port.board.tick(1)

    def audited(self, record, asked_at):
        port, stay = self.port, self.stay
        self.record = record if record["online"] and not record["undecided"] else None
        if self.record is None or asked_at < self._changed_at or record["connected"] != bool(stay):
            return
        self.seen = record["energy_total"] is not None
        if stay and record["session_id"] and record["authorised"] and port.can_pause:
            problem = f"port {port.number} has {stay.card}'s car in a session of {record['user']!r}"
            self._findings.check("authorisation", record["user"] == stay.card, problem)
            stay.owed_from_wh = min(stay.owed_from_wh, port.delivered_wh)

    def watch(self, fair_s, patience_s):
        port, stay = self.port, self.stay
        if stay and port.can_pause and self.record and port.in_reach:
            offends = port.offered_a and not stay.tapped
            self._unauthorised_s = self._unauthorised_s + fair_s if offends else 0.0
            late = self._unauthorised_s > patience_s + port.LOWERS_IN_S
            self._findings.check("authorisation", not late, f"port {port.number} charges {stay} with no card")
            if late:
                self._unauthorised_s = 0.0
        else:
            self._unauthorised_s = 0.0

    def _changed(self):
        self.seen, self._changed_at = False, time.monotonic()


def judge_cards(bays, sessions, findings):
    """With every car gone. A card never pays for more than its car took.

    Where the board gives evidence, it also pays for all that its car took once its session was on disk.
    """
    booked_wh = Counter()
    for session in sessions.values():
        booked_wh[session["card"]] += session["energy"]
    for bay in bays:
        slack_wh = STRAY_WH + ROUNDING_WH + bay.port.STEP_WH
        while bay.stays:
            stay = bay.stays.pop()
            owed_wh = stay.left_wh - stay.owed_from_wh if bay.port.kind == "openevse" else 0
            holds = owed_wh - slack_wh <= booked_wh[stay.card] <= stay.left_wh - stay.came_wh + slack_wh
            findings.check("card", holds, f"{booked_wh[stay.card]} Wh are booked for {stay}")
