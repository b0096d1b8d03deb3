"""When a board that can switch between one and three phases is told to. The driver knows how."""

import logging
from collections.abc import Callable

from evsed.station.board import Capabilities, Reading
from evsed.station.clock import Alarm, Clock

log = logging.getLogger(__name__)

BETWEEN_SWITCHES_S = 600.0
OVERDUE_S = 60.0  # beyond the board's own pause, a switch no longer counts as under way


class PhaseSwitch:
    """The number of phases that one board is told to use, and the rules for changing it."""

    def __init__(self, port: int, clock: Clock, board: Capabilities, changed: Callable[[], None]) -> None:
        self.told: int | None = None  # None leaves the board as it is, until its state is known
        self.wanted: int | None = None  # what it would be told if load management agreed
        self.three_allowed = True  # load management has reserved the current on all three phases
        self._port = port
        self._board = board
        self._has_car = False
        self._charged_on_one = False  # the present car has
        self._rest = Alarm(clock, changed)
        self._under_way = Alarm(clock, changed)

    @property
    def switching(self) -> bool:
        return self._under_way.pending

    def may_switch_to(self, phases: int) -> bool:
        """Whether the rules allow that now. Load management may still have to make room for three."""
        if self.told is None or self._rest.pending:
            return phases == self.told
        # Going up during a charge can destroy the charger of some cars.
        return phases == 1 or self.told == 3 or not (self._board.switches_down_only and self._charged_on_one)

    def follow(self, reading: Reading | None, asked: int, has_charged: bool) -> None:
        """`has_charged` says that the present car has taken energy, perhaps before the daemon started."""
        if reading is None:
            return
        if self.told is None and reading.switched_phases is not None:
            self.told = reading.switched_phases
            self._charged_on_one = has_charged and self.told == 1
            if has_charged or reading.charging:
                self._rest.set(BETWEEN_SWITCHES_S)  # nobody knows when it last switched
        if reading.connected is not None:
            self._has_car = reading.connected
        if not self._has_car:
            self._charged_on_one = False
        elif reading.charging and reading.switched_phases == 1:
            self._charged_on_one = True
        if reading.switched_phases == self.told:
            self._under_way.cancel()

        # An empty port is left alone, so that the next car's phases can be chosen without a wait.
        self.wanted = asked if self._has_car and self.may_switch_to(asked) else self.told
        if self.wanted != self.told and (self.wanted == 1 or self.three_allowed):
            log.info("port %d: switches to %s", self._port, "one phase" if asked == 1 else "three phases")
            self.told = self.wanted
            self._rest.set(BETWEEN_SWITCHES_S)
            self._under_way.set(self._board.phase_switch_s + OVERDUE_S)

    def forget_board(self) -> None:
        """Another board has taken its place, and is left as it is until its state is known."""
        self.told = self.wanted = None
        self._under_way.cancel()

    def on_one_phase(self, reading: Reading | None) -> bool:
        """Whether the board is known to be on one phase, and to stay there."""
        return self.told == 1 and reading is not None and reading.switched_phases == 1
