"""The installer's lasting settings for one port."""

import asyncio
from collections.abc import Sequence
from typing import NamedTuple

from evsed.station.board import MIN_CURRENT_A
from evsed.station.storage import KeyValueStore

BOARDS_REMEMBERED = 8


class Values(NamedTuple):
    """What the installer has said of a port, as it is stored. None means that nothing was said."""

    limit_a: float | None = None
    autostart: bool | None = None
    single_phase: bool = False  # all that version 0.1.0 knew of the phases
    former_a: float | None = None  # the highest earlier limit, until the board has taken this one
    phases: int | None = None


class BoardSettings(NamedTuple):
    """What the installer has allowed one board. It is stored as a list, in this order."""

    installer_a: float
    autostart: bool | None
    phases: int | None = None


class Settings:
    """The installer's settings of one port.

    They belong to the port's number, which moves to another board when the controllers are rearranged. So
    each port remembers what its boards were allowed, and none of them gets more by moving.
    """

    def __init__(
        self, store: KeyValueStore, all_ports: Sequence[KeyValueStore], can_pause: bool, lost: bool
    ) -> None:
        """`lost` says that a damaged or missing database may have held settings for this port."""
        self._store = store
        self._all_ports = all_ports
        self._can_pause = can_pause
        self._changing = asyncio.Lock()
        self._values = Values(**store.get("settings") or {})
        self._had_cards = can_pause and bool(store.get("had_cards"))
        self._board = ""
        self._carried_over: BoardSettings | None = None  # by a board that has moved here from another port
        self.in_doubt = lost and store.get("settings") is None
        if lost:
            self.close_if_unset()

    @property
    def installer_a(self) -> float:
        installer_a = self._values.limit_a or MIN_CURRENT_A
        return min(installer_a, self._carried_over.installer_a) if self._carried_over else installer_a

    limit_a = installer_a  # its name in version 0.1.0

    @property
    def installer_limit_is_set(self) -> bool:
        return self._values.limit_a is not None

    @property
    def former_a(self) -> float | None:
        return self._values.former_a

    @property
    def phases(self) -> int | None:
        own = 1 if self._values.single_phase else self._values.phases
        return (self._carried_over and self._carried_over.phases) or own

    @property
    def single_phase(self) -> bool:
        return self.phases == 1

    def autostart(self, default: bool = True) -> bool:
        """Whether a car charges without an authorisation. `default` holds if nothing has decided it."""
        chosen = self._chosen_autostart()
        return not self._can_pause or (default if chosen is None else chosen)

    def warnings(self, has_cards: bool = True) -> list[str]:
        found = []
        if not self.installer_limit_is_set:
            found.append("The installer's limit is not set, so the port offers 6 A")
        if self._values.autostart is False and not self._can_pause:
            found.append("Autostart is switched off, but this board cannot refuse a car")
        if self._carried_over:
            found.append(
                "This board was set up earlier with stricter settings or other phases than this port's, and "
                "keeps them; check the order of the controllers, then set the installer's limit again"
            )
        if self._had_cards and not has_cards and self._values.autostart is None:
            found.append(
                "The port's last card was removed, so it waits for Start until the installer sets autostart"
            )
        return found

    def close_if_unset(self) -> None:
        """Closes a port that has no settings, since those that were lost may have closed it."""
        if self._store.get("settings") is None:
            self._values = Values(autostart=False if self._can_pause else None)

    def note_cards(self) -> None:
        """From now on only the installer can open the port, and not the removal of its cards."""
        self._had_cards = True
        self._store.put("had_cards", True)
        self._remember_board()

    async def change(
        self,
        board_behind: bool,
        limit_a: float | None = None,
        autostart: bool | None = None,
        single_phase: bool | None = None,
        phases: int | None = None,
    ) -> None:
        """Takes the values that are not None, once they are on disk.

        `board_behind` says that the board has yet to take the limit among them.
        """
        async with self._changing:
            old, carried = self._values, self._carried_over
            if autostart is None:
                autostart = False if carried and carried.autostart is False else old.autostart
            if phases is None:
                phases = _phases_after(single_phase, self.phases)
            former_a = old.former_a
            if board_behind:
                former_a = max(old.limit_a or MIN_CURRENT_A, former_a or 0.0)
            values = Values(limit_a or old.limit_a, autostart, phases == 1, former_a, phases)
            await self._store.commit("settings", values._asdict())
            self._values, self.in_doubt = values, False
            # Autostart and phases are the port's own now. The limit is so only once it has been set again.
            self._carried_over = None
            if carried and limit_a is None:
                self._carried_over = BoardSettings(carried.installer_a, None)
            self._remember_board()

    def board_caught_up(self) -> None:
        if not self._changing.locked():
            self._values = self._values._replace(former_a=None)
            self._store.put("settings", self._values._asdict())

    def board_identified(self, board: str, former_name: str = "") -> None:
        """A board that no port knows takes this port's settings: it replaces a broken one.

        `former_name` is the board's name in the records of version 0.1.0.
        """
        self._board, self._carried_over = board, None
        own = next(reversed(self._store.get("boards") or {}), None)
        if own not in (board, former_name):
            earlier = self._settings_of(board) or self._settings_of(former_name)
            installer_a = min((each.installer_a for each in earlier), default=self.installer_a)
            closed = self._chosen_autostart() is not False and any(e.autostart is False for e in earlier)
            phases = max((each.phases or 0 for each in earlier), default=0) or self.phases
            if installer_a < self.installer_a or closed or phases != self.phases:
                self._carried_over = BoardSettings(installer_a, False if closed else None, phases)
        self._remember_board()

    meet = board_identified  # its name in version 0.1.0

    def _chosen_autostart(self) -> bool | None:
        if self._carried_over and self._carried_over.autostart is False:
            return False
        return False if self._had_cards and self._values.autostart is None else self._values.autostart

    def _settings_of(self, board: str) -> list[BoardSettings]:
        known = (store.get("boards") or {} for store in self._all_ports)
        return [BoardSettings(*boards[board]) for boards in known if board in boards]

    def _remember_board(self) -> None:
        """The port's own board comes last."""
        if self._board and self._values.limit_a and not self._carried_over:
            others = [each for each in (self._store.get("boards") or {}).items() if each[0] != self._board]
            own = self._board, BoardSettings(self._values.limit_a, self._chosen_autostart(), self.phases)
            self._store.put("boards", dict([*others, own][-BOARDS_REMEMBERED:]))


def _phases_after(single_phase: bool | None, before: int | None) -> int | None:
    """`opt_singlephase` says that there is one phase, or withdraws that without giving another number."""
    if single_phase:
        return 1
    return None if single_phase is False and before == 1 else before
