"""The station alone, on a store in memory. The test gives each reading itself, so all figures are exact."""

import asyncio
import collections
import dataclasses
import json

from evsed.sim.clock import SimClock
from evsed.sim.ideal import PAUSING, IdealBoard
from evsed.station.board import Reading
from evsed.station.faults import Fault
from evsed.station.station import Station
from tests.support.rig import KINDS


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


class MemoryStorage:
    """The station's Storage, and its History."""

    def __init__(self):
        self.corner = collections.defaultdict(MemoryStore).__getitem__
        self.history = self
        self.sessions = []

    def add(self, session):
        self.sessions.append(session)

    def shift(self, step_s, first_id, ended_ids):
        """No scripted test reads the dates of finished sessions after a step of the clock."""


class QuietBoard(IdealBoard):
    """It never reports by itself, and notes the maximums that it is asked to save."""

    def __init__(self, clock, capabilities=PAUSING, serial="A"):
        super().__init__(clock, capabilities)
        self.saved_a = []
        self.become(serial=serial, counter_id=serial)

    def become(self, **info):
        self.info = dataclasses.replace(self.info, **info)

    def attach(self, listener):
        self.port = listener

    def read(self, counter_wh, connected=True, charging=False, plug_in_wh=None, **fields):
        self.port.board_identified(self.info)
        self.port.board_read(
            Reading(connected, charging, counter_wh=counter_wh, counter_at_plug_in_wh=plug_in_wh, **fields)
        )

    async def save_maximum(self, current_a):
        self.saved_a.append(current_a)


class Scripted:
    """`cards` has a name for each UID in the configuration. The boards' serial numbers are A, B and C."""

    def __init__(self, boards=(PAUSING,), cards=None, limit_a=32.0):
        self.clock, self.storage, self.events = SimClock(), MemoryStorage(), []
        self.cards = cards or {}
        self.advance = self.clock.advance
        self.boards = [
            QuietBoard(self.clock, each, serial) for each, serial in zip(boards, "ABC", strict=False)
        ]
        for number in (1, 2, 3):
            self.storage.corner(f"port.{number}").put("settings", limit_a and {"limit_a": limit_a})
        self._boot()

    def _boot(self, settings_lost=False):
        self.station = Station(self.boards, self.clock, self.storage, settings_lost)
        self.ports, self.port, self.board = self.station.ports, self.station.ports[0], self.boards[0]
        self.read = self.board.read
        for port in self.ports:
            for uid, name in self.cards.items():
                port.add_card(uid, name)
        for kind in KINDS:
            self.station.events.listen(kind, self.events.append)

    def lose(self):
        self.port.board_lost(Fault.BOARD_SILENT)

    def restart(self, *boards, **how):
        self.station.save()
        self.crash(*boards, **how)

    def crash(self, *boards, down_s=0, reboot=False, settings_lost=False):
        """`boards` is the new list of controllers, if that changes."""
        self.clock.advance(0)
        self.clock.drop_timers()
        self.clock.advance(down_s)
        self.clock.boot_id += " and another" * reboot
        self.boards = list(boards) or self.boards
        self._boot(settings_lost)

    def seen(self, kind):
        return [event for event in self.events if type(event) is kind]

    @property
    def bills(self):
        return [
            (each.card or each.started_by, each.energy_wh, each.end_reason) for each in self.storage.sessions
        ]
