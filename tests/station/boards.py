"""Simulated boards that can be told apart, and that know when their car was plugged in."""

import dataclasses
import itertools

from evsed.sim.ideal import IdealBoard

_serials = itertools.count(1)


class TellingBoard(IdealBoard):
    """Like an OpenEVSE: it has a serial number, and reports its count at the last plugging in."""

    tells = True

    def __init__(self, clock, capabilities):
        super().__init__(clock, capabilities)
        serial = f"S{next(_serials)}"
        self.info = dataclasses.replace(self.info, serial=serial, counter_id=serial)
        self.plug_in_wh = 0
        self._port = None

    def change_car(self):
        """Nobody reports the moment in between."""
        self.car.unplug()
        self.plug_in_wh = int(self.energy_wh)
        self.car.plug()

    def attach(self, listener):
        self._port = listener
        super().attach(self)

    def board_identified(self, info):
        self._port.board_identified(info)

    def board_lost(self, fault):
        self._port.board_lost(fault)

    def board_read(self, reading):
        if not self.car.plugged:
            self.plug_in_wh = int(self.energy_wh)
        if self.tells:
            reading = reading._replace(counter_at_plug_in_wh=self.plug_in_wh)
        self._port.board_read(reading)
