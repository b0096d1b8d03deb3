"""What a port knows of its board, and what it has told it."""

from evsed.station.board import Board, BoardInfo, Reading, Setpoint
from evsed.station.errors import Unsupported
from evsed.station.faults import NOTICES


class BoardLink:
    """A port's side of the conversation with its driver."""

    def __init__(self, board: Board, installer_a: float) -> None:
        self.board = board
        self.capabilities = board.capabilities
        self.info: BoardInfo | None = None
        self.reading: Reading | None = None  # None while the board does not answer
        self.connected = False  # the last that was known
        self.fault = 0
        self.setpoint: Setpoint | None = None
        # Until it has answered, a board may be at anything that an earlier run of the daemon allowed.
        self._highest_a = installer_a

    @property
    def max_current_a(self) -> float:
        return self.info.max_current_a if self.info else self.capabilities.max_current_a

    @property
    def own_limit_a(self) -> float:
        """No setpoint takes a board beyond its saved maximum."""
        return min(self.max_current_a, (self.info and self.info.saved_max_a) or self.max_current_a)

    @property
    def may_draw_a(self) -> float:
        if self.reading is None and self.info is not None:
            # A board that is out of reach may reset unseen, or fall back on its watchdog's current.
            return max(self._highest_a, self.info.saved_max_a or 0.0, self.info.unattended_a or 0.0)
        return self._highest_a

    def has_taken(self, installer_a: float) -> bool:
        """Whether the board is known to keep within the installer's limit, and to have saved it if it can."""
        if self.reading is None or self.reading.offered_a is None or self.info is None:
            return False
        expected_a = self.capabilities.round_down(min(installer_a, self.max_current_a))
        return self.info.saved_max_a in (None, expected_a) and self._highest_a <= installer_a

    def require_pause(self, what: str) -> None:
        if not self.capabilities.can_pause:
            raise Unsupported(
                f"{what}: the {self.capabilities.model}'s firmware cannot pause or refuse a car"
            )

    def read(self, reading: Reading) -> None:
        self.reading, self.fault = reading, reading.fault
        if reading.connected is not None:
            self.connected = reading.connected
        if reading.offered_a is not None:
            # A board in a fault offers nothing, but comes out of it at the current that it had.
            before_a = 0.0 if reading.fault in NOTICES else self._highest_a
            self._highest_a = max(reading.offered_a, before_a)

    def lose(self, fault: int) -> None:
        self.reading, self.fault = None, fault

    def command(self, setpoint: Setpoint) -> None:
        self._highest_a = max(self._highest_a, setpoint.current_a)
        if setpoint != self.setpoint:
            self.setpoint = setpoint
            self.board.want(setpoint)
