"""A rig for the tests that let much time pass in which nothing changes."""

from tests.support.rig import Rig

EDGE_S = 5
QUIET_PERIOD_S = 10


class QuickRig(Rig):
    """In the middle of a long wait its boards report every 10 s, and not every second."""

    def advance(self, seconds):
        quiet_s = (seconds - 2 * EDGE_S) // QUIET_PERIOD_S * QUIET_PERIOD_S
        if quiet_s > 0 and all(board.period_s == 1 for board in self.boards):
            super().advance(EDGE_S)
            self._report_every(QUIET_PERIOD_S)
            super().advance(quiet_s)
            self._report_every(1)
            seconds -= EDGE_S + quiet_s
        super().advance(seconds)

    def _report_every(self, period_s):
        for board in self.boards:
            board.period_s = period_s
