"""Rigs and stand-ins that keep the station's tests quick."""

import asyncio
import dataclasses
import json

from evsed.sim.ideal import IdealBoard
from evsed.station.board import Reading
from evsed.station.events import SessionEnded
from evsed.station.faults import Fault
from tests.support.rig import PAUSING, Rig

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


class QuietBoard(IdealBoard):
    """It never reports by itself."""

    def attach(self, listener):
        self._listener = listener


class ScriptedRig(Rig):
    """The test gives each reading itself, so times and energies are exact."""

    def __init__(self, directory, config="", boards=(PAUSING,), **options):
        super().__init__(directory, config, boards, board=QuietBoard, **options)

    def read(self, counter_wh, connected=True, charging=False, port=1, **fields):
        self.ports[port - 1].board_identified(self.boards[port - 1].info)
        self.ports[port - 1].board_read(Reading(connected, charging, counter_wh=counter_wh, **fields))

    def lose(self):
        self.port.board_lost(Fault.BOARD_SILENT)

    def crash(self, **how):
        self.advance(0)
        self.restart(crash=True, **how)

    def become(self, port=1, **info):
        board = self.boards[port - 1]
        board.info = dataclasses.replace(board.info, **info)

    @property
    def bills(self):
        ended = (event.session for event in self.seen(SessionEnded))
        return [(each.card or each.started_by, each.energy_wh, each.end_reason) for each in ended]


class MemoryStore(dict):
    """A KeyValueStore for testing one part alone."""

    def get(self, key):
        return json.loads(self[key]) if key in self else None

    def put(self, key, value):
        if value is None:
            self.pop(key, None)
        else:
            self[key] = json.dumps(value)

    async def commit(self, key, value):
        await asyncio.sleep(0)
        self.put(key, value)
