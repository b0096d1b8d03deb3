"""Notices a board that keeps undoing the driver's commands, so that the driver does not fight it."""

import math

from evsed.drivers.base import loop_time
from evsed.drivers.openevse.view import BoardView
from evsed.drivers.ration import Ration


class ConflictWatch:
    """Counts the changes that the driver did not ask for. After too many, the port rests for a while."""

    REST_S = 600.0

    def __init__(self) -> None:
        self._switchings = Ration(4, self.REST_S)  # each may cost the contactor a cycle
        self._raises = Ration(10, 60.0)  # a board that heats up and cools down makes a few
        self._rest_until = -math.inf
        self._had_car = False
        self.forget()

    @property
    def contested(self) -> bool:
        return loop_time() < self._rest_until

    def forget(self) -> None:
        """The board's next state is no surprise, since it has been sent a command or has restarted."""
        self._was_off: bool | None = None
        self._pilot_a: int | None = None

    def observe(self, view: BoardView) -> None:
        if self._had_car and view.connected is False:  # the next car gets a fresh start
            self._rest_until = -math.inf
            self._switchings.refill()
        if view.connected is not None:
            self._had_car = view.connected
        if view.fault or view.in_menu:
            self.forget()
            return
        switched = self._was_off not in (None, view.switched_off)
        raised = self._pilot_a is not None and view.pilot_a > self._pilot_a
        self._was_off, self._pilot_a = view.switched_off, view.pilot_a
        if (switched and not self._switchings.take()) or (raised and not self._raises.take()):
            self._rest_until = loop_time() + self.REST_S
